"""Every root of n equations in a box of n unknowns, with proof, by branch and prune.

A part of the box is dropped only where it is proved to hold no root, or no root but one that is listed. All else is
returned as undecided, so the list is complete exactly if nothing is.
"""

from typing import NamedTuple

import numpy as np

from contin import progress
from contin.arrays import TINY, Array
from contin.intervals.arithmetic import Interval, side_by_side
from contin.intervals.enclosure import Enclosure
from contin.intervals.krawczyk import (
    LEAST_INFLATION,
    MeanValueForm,
    Verified,
    contracted,
    krawczyk,
    mean_value_form,
    tightened,
    verified,
)

BOXES_IN_A_BATCH = 8192  # enough to hide the cost of a call of numpy, and few enough to stay in the cache
NARROWEST_BOX = 1e-11  # of each unknown's size: a narrower side is not cut again
CUT_SHARE = 0.4871  # where a side is cut: off its middle, where symmetric equations have roots
LENGTH_WEIGHT = 0.2  # of the longest side, beside an influence of 1 from each equation
FEW_BOXES = 256  # a smaller batch costs no less, so its boxes are cut more than once


class Roots(NamedTuple):
    """The outcome of a search. Both batches have a row for each unknown and a column for each box."""

    found: Interval  # narrow, disjoint boxes, each of which holds exactly one root
    undecided: Interval  # any other root lies in one of these
    boxes: int  # how many were examined
    is_exhausted: bool  # whether the budget ran out

    @property
    def is_complete(self) -> bool:
        return not self.undecided.lower.size


def _influence(form: MeanValueForm, boxes: Interval) -> Array:
    """Return each side's share in the error of each mean-value form, summed over those. It is nan at a singularity."""
    total = np.zeros(boxes.lower.shape)
    for gradient in form.gradients:
        changes = {k: slope.width * boxes[k].width for k, slope in gradient.items()}
        whole = sum(changes.values()) + TINY
        for k, change in changes.items():
            total[k] += change / whole
    return total


def _can_be_cut(boxes: Interval, sizes: Array) -> Array:
    return boxes.width > NARROWEST_BOX * (boxes.magnitude + sizes)


def _bisected(boxes: Interval, influence: Array, sizes: Array) -> tuple[Interval, Array]:
    """Cut each box across the side that matters most, and return the halves with their sides' influence.

    A side is measured and cut in asinh(x/size), and so geometrically where it spans decades. Its length counts beside
    its influence, so that none stays uncut for ever.
    """
    first, last = np.arcsinh(boxes.lower / sizes), np.arcsinh(boxes.upper / sizes)
    length = (last - first) / ((last - first).max(axis=0) + TINY)
    merit = np.where(np.isfinite(influence).all(axis=0), influence + LENGTH_WEIGHT * length, length)
    side = np.where(_can_be_cut(boxes, sizes), merit, -1.0).argmax(axis=0)
    is_cut = np.arange(len(sizes))[:, None] == side
    cut = np.clip(sizes * np.sinh(first + CUT_SHARE * (last - first)), boxes.lower, boxes.upper)
    left = Interval(boxes.lower, np.where(is_cut, cut, boxes.upper))
    right = Interval(np.where(is_cut, cut, boxes.lower), boxes.upper)
    return side_by_side([left, right]), np.tile(np.where(is_cut, influence / 2, influence), 2)


def _lies_within(inner: Interval, outer: Interval) -> Array:
    return np.asarray(((outer.lower <= inner.lower) & (inner.upper <= outer.upper)).all(axis=0))


class _Search:
    """The roots that have been proved so far, and the boxes that have been given up."""

    def __init__(self, system: Enclosure, bounds: Interval, sizes: Array) -> None:
        self.system, self.bounds, self.sizes = system, bounds, sizes
        self.proofs: list[Verified] = []  # in which a root on a face may occur several times
        self.found = self.regions = bounds[:, :0]  # each distinct root, and the box in which it is the only one
        self.undecided = [bounds[:, :0]]

    def _file(self, root: Interval, region: Interval) -> None:
        """List a root unless it is known. One that may or may not be a known one is undecided."""
        if (root & self.bounds).is_empty.any():
            return
        if (_lies_within(root, self.regions) | _lies_within(self.found, region)).any():
            return
        if (root & self.found).is_empty.any(axis=0).all():
            self.found, self.regions = side_by_side([self.found, root]), side_by_side([self.regions, region])
        else:
            self.undecided.append(root)

    def file_the_roots(self) -> None:
        """Narrow all proved roots down to rounding error, in one batch, and list each once."""
        if not self.proofs:
            return
        roots = tightened(self.system, side_by_side([proof.roots for proof in self.proofs]))
        regions = side_by_side([proof.regions for proof in self.proofs])
        for k in range(roots.lower.shape[1]):
            self._file(roots[:, k : k + 1], regions[:, k : k + 1])

    def examine(self, boxes: Interval) -> Interval:
        """Contract a batch, take out the boxes that are decided, and return the halves of the others."""
        boxes = self.system.narrowed(boxes)
        if not boxes.lower.size:
            return boxes
        form = mean_value_form(self.system, boxes)
        image = krawczyk(form, boxes)
        narrower = contracted(form, boxes) & image
        is_open = np.asarray(~narrower.is_empty.any(axis=0))
        noise = LEAST_INFLATION * (boxes.magnitude + self.sizes)
        promising = np.flatnonzero(is_open & (image.width <= 1.5 * boxes.width + noise).all(axis=0))
        proof = verified(self.system, narrower[:, promising], self.sizes)
        is_open[promising[proof.succeeded]] = False
        self.proofs.append(proof)
        is_too_small = is_open & ~_can_be_cut(boxes, self.sizes).any(axis=0)
        self.undecided.append(narrower[:, is_too_small])
        is_open &= ~is_too_small
        halves, influence = _bisected(narrower[:, is_open], _influence(form, narrower)[:, is_open], self.sizes)
        while 0 < halves.lower.shape[1] < FEW_BOXES / 2:
            halves, influence = _bisected(halves, influence, self.sizes)
        return halves


def all_roots(system: Enclosure, bounds: Interval, sizes: Array, most_boxes: int) -> Roots:
    """Find every root within finite bounds, which have an entry for each unknown, as its positive `sizes` have.

    The largest boxes come first, so that a continuum of roots cannot use up the budget before the isolated ones are
    found. A root within rounding error of the bounds is listed.
    """
    search = _Search(system, bounds[:, None], sizes[:, None])
    waiting, count = [bounds[:, None]], 0
    with np.errstate(all="ignore"):
        while waiting and count < most_boxes:
            boxes = side_by_side(waiting)
            waiting = []
            for first in range(0, boxes.lower.shape[1], BOXES_IN_A_BATCH):
                batch = boxes[:, first : first + BOXES_IN_A_BATCH]
                if count < most_boxes:
                    count += max(batch.lower.shape[1], FEW_BOXES)
                    progress.update(f"proof: {count:,} boxes")
                    batch = search.examine(batch)
                if batch.lower.size:
                    waiting.append(batch)
        search.file_the_roots()
    return Roots(search.found, side_by_side(search.undecided + waiting), count, bool(waiting))
