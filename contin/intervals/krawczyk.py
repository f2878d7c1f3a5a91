"""Contracting boxes by the mean value theorem, and proving that one holds exactly one root.

For a box X with the centre m, the range J of the Jacobian, and any matrix C, Krawczyk's (1969) operator is

    K(X) = m - C f(m) + (I - C J)(X - m).

Every root in X lies in K(X). If K(X) lies in the interior of X, then X holds exactly one root (Neumaier, 1990).

With a parameter in an interval P with the centre q, the term -C J_p (P - q) is added, and both statements hold for
each of its values. The roots then form one continuous curve x(p) over P.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.intervals.arithmetic import OUTWARD_SHARE, UNDERFLOW_MARGIN, Interval, exactly, outwards, stacked, with_row
from contin.intervals.enclosure import Enclosure, Gradient

INFLATIONS = 3  # attempts to find a box that its image lies within
INFLATION_SHARE = 0.25  # of its width, by which a box grows on each side in an attempt
LEAST_INFLATION = 1e-13  # of each unknown's size: well above the rounding error of a well-conditioned root
TIGHTENINGS = 40  # at most. The contraction is quadratic, but only linear on a kink


class MeanValueForm(NamedTuple):
    """The enclosure f(x) in f(m) + J (x - m), for all x in each box of a batch."""

    centre: Interval
    at_centre: Interval
    gradients: list[Gradient]
    is_valid: Array  # by equation and box: whether the equation is defined and Lipschitz continuous there

    def of(self, boxes: Array) -> "MeanValueForm":
        """Return the form of the boxes with these indices."""
        gradients = [
            {k: slope[boxes] if np.ndim(slope.lower) else slope for k, slope in gradient.items()}
            for gradient in self.gradients
        ]
        return MeanValueForm(self.centre[:, boxes], self.at_centre[:, boxes], gradients, self.is_valid[:, boxes])


class Verified(NamedTuple):
    """The outcome of trying to prove that each box of a batch holds at most one root."""

    succeeded: Array
    regions: Interval  # for each success: a box around the given one, which holds exactly one root
    roots: Interval  # and a smaller box around that root


class Image(NamedTuple):
    """The image K(X) of each box of a batch."""

    boxes: Interval  # a parameter's row holds those of its values for which K(X) can meet X
    thickness: Array  # its width at one value of the parameter, by equation and box


def mean_value_form(system: Enclosure, boxes: Interval) -> MeanValueForm:
    centre = exactly(boxes.middle)
    at_centre, gradients = system.values(centre), system.gradients(boxes)
    is_valid = np.isfinite(at_centre.magnitude)
    for row, gradient in enumerate(gradients):
        for slope in gradient.values():
            is_valid[row] &= np.isfinite(slope.magnitude)
    return MeanValueForm(centre, at_centre, gradients, is_valid)


def contracted(form: MeanValueForm, boxes: Interval) -> Interval:
    """Solve each equation's mean-value form for each of its unknowns in turn. A box without a root may become empty."""
    sides = [boxes[k] for k in range(len(boxes.lower))]
    for row, gradient in enumerate(form.gradients):
        terms = [slope * (sides[k] - form.centre[k]) for k, slope in gradient.items()]
        before = [form.at_centre[row].unless(~form.is_valid[row])]  # the sums of the terms before each
        for term in terms[:-1]:
            before.append(before[-1] + term)
        after = exactly(0.0)
        for (k, slope), term, earlier in reversed(list(zip(gradient.items(), terms, before))):
            sides[k] = sides[k] & (form.centre[k] - (earlier + after) / slope)
            after = after + term
    return stacked(sides, boxes.lower.shape[1])


def _centre_and_radius(intervals: Interval) -> tuple[Array, Array]:
    """Return centres and radii. A radius may be short by one rounding, which `krawczyk` allows for with its own."""
    centre = 0.5 * intervals.lower + 0.5 * intervals.upper
    return centre, np.maximum(intervals.upper - centre, centre - intervals.lower)


def _inverses(matrices: Array) -> Array:
    """Return approximate inverses, and the identity in place of those that do not exist. Any matrix is valid as C."""
    identity = np.eye(matrices.shape[1])
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        is_regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        return np.linalg.inv(np.where(is_regular[:, None, None], matrices, identity))


def krawczyk(form: MeanValueForm, boxes: Interval) -> Image:
    """Return K(X) for each box, or the whole space where the mean-value form is not valid.

    The products are taken in floating point, with centres and radii (Rump, 1999). A sum of n products errs by less
    than n machine epsilons of the sum of their absolute values, in any order, and several times that is added.
    """
    n, (sides, count) = len(form.gradients), boxes.lower.shape
    is_valid = form.is_valid.all(axis=0)
    jacobian, spread = np.zeros((2, count, n, sides))
    for row, gradient in enumerate(form.gradients):
        for k, slope in gradient.items():
            jacobian[:, row, k], spread[:, row, k] = _centre_and_radius(slope)
    jacobian[~is_valid] = np.eye(n, sides)
    value, error = (part.T[:, :, None] for part in _centre_and_radius(form.at_centre))
    reach = (boxes - form.centre).magnitude.T[:, :, None]
    rounding, inverse = (sides + 4) * OUTWARD_SHARE, _inverses(jacobian[:, :, :n])
    uncertain = error + rounding * np.abs(value) + (spread + rounding * np.abs(jacobian)) @ reach + UNDERFLOW_MARGIN
    product = inverse @ jacobian
    remainder = np.abs(np.eye(n) - product[:, :, :n]) + UNDERFLOW_MARGIN
    radius = (np.abs(inverse) @ uncertain + remainder @ reach[:, :n])[:, :, 0].T
    step = (inverse @ value)[:, :, 0].T
    image = form.centre[:n] - Interval(step, step) + outwards(-radius, radius, 4 * rounding)
    is_valid &= np.isfinite(step + radius).all(axis=0)
    if sides > n:
        is_valid &= np.isfinite(product[:, :, n]).all(axis=1)
        image = _along_the_tangent(image, -product[:, :, n].T, boxes, form.centre[n])
    return Image(image.unless(~is_valid), np.where(is_valid, 2 * radius, np.inf))


def _along_the_tangent(image: Interval, slopes: Array, boxes: Interval, centre: Interval) -> Interval:
    """Return the hull of the tube image + slopes*(p - centre), and below it the p at which that meets the box."""
    tangent = outwards(slopes, slopes)
    tube = image + tangent * (boxes[-1] - centre)
    values = centre + (boxes[:-1] - image) / tangent
    return with_row(tube, Interval(values.lower.max(axis=0), values.upper.min(axis=0)))


def _image(system: Enclosure, boxes: Interval) -> Interval:
    """Return K(X), with the parameter's interval, if there is one, left as it is."""
    image, n = krawczyk(mean_value_form(system, boxes), boxes).boxes, len(system.equations)
    image.lower[n:], image.upper[n:] = boxes.lower[n:], boxes.upper[n:]
    return image


def tightened(system: Enclosure, boxes: Interval, enough: Array | float = 0.0) -> Interval:
    """Contract boxes that each hold a root, until rounding error stops it, or their sides are narrow `enough`."""
    boxes, shrinking = Interval(boxes.lower.copy(), boxes.upper.copy()), np.arange(boxes.lower.shape[1])
    earlier = np.ones(len(shrinking))
    for _ in range(TIGHTENINGS):
        if not len(shrinking):
            break
        wider = boxes[:, shrinking]
        narrower = wider & _image(system, wider)
        boxes.lower[:, shrinking], boxes.upper[:, shrinking] = narrower.lower, narrower.upper
        ratios = np.where(narrower.width > enough, narrower.width / wider.width, 1.0).min(axis=0)
        goes_on = ratios < np.maximum(earlier, 0.9)  # a slow contraction gathers speed as the box shrinks
        shrinking, earlier = shrinking[goes_on], ratios[goes_on]
    return boxes


def verified(system: Enclosure, boxes: Interval, sizes: Array) -> Verified:
    """Try to prove that a slightly larger box around each holds exactly one root.

    The enlargement (epsilon-inflation) is what lets a root on the face of a box be proved.
    """
    n, succeeded = len(system.equations), np.zeros(boxes.lower.shape[1], bool)
    regions, images = (Interval(boxes.lower.copy(), boxes.upper.copy()) for _ in range(2))
    for _ in range(INFLATIONS):
        waiting = np.flatnonzero(~succeeded & np.isfinite(images.width).all(axis=0))
        if not len(waiting):
            break
        trial = boxes[:, waiting] | images[:, waiting]
        growth = INFLATION_SHARE * trial.width + LEAST_INFLATION * (trial.magnitude + sizes)
        trial.lower[:n] -= growth[:n]
        trial.upper[:n] += growth[:n]
        image = _image(system, trial)
        succeeded[waiting] = ((trial.lower < image.lower) & (image.upper < trial.upper))[:n].all(axis=0)
        for whole, part in ((regions, trial), (images, image)):
            whole.lower[:, waiting], whole.upper[:, waiting] = part.lower, part.upper
    return Verified(succeeded, regions[:, succeeded], images[:, succeeded])
