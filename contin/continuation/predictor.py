"""The predictor: a step of length h along the tangent t, with a second-order term from the last two steps.

    y(h) = y + h t + h^2 bend

The bend is the distance by which the last corrected point missed the tangent line, over the square of that step. Unlike
a polynomial through earlier points and tangents, it also takes in any drift that comes from renewing a problem's
conditions, such as a cycle's phase condition.
"""

import math

from contin.continuation.geometry import dot, normal_of
from contin.continuation.workspace import HERE, LOWER, NEXT, UPPER, Work
from contin.jit import compiled
from contin.linalg.vectors import combine, unit

LEAST_SLOPE_TO_BOUND = 1e-12  # a smaller component of the unit tangent is rounding error, and heads for no bound
BOUND_REACHED = 1e-14  # a point within this share of its scale from a bound is on it but for rounding error


@compiled
def nearest_bound(work: Work) -> tuple[int, float, float]:
    """Return the index of the unknown that meets its bound first along the tangent, that bound, and the distance.

    If no unknown is heading for a bound, the index is -1 and the distance is infinite.
    """
    index, bound, distance = -1, 0.0, math.inf
    for back in range(1, work.control[0]["extras"] + 1):
        i = work.y.shape[1] - back
        k = work.sizes.shape[1] - back
        slope = work.tangent[HERE, i]
        if abs(slope) > LEAST_SLOPE_TO_BOUND * work.scale[i]:
            limit = work.sizes[UPPER if slope > 0 else LOWER, k]
            remaining = limit - work.y[HERE, i]
            gap = 0.0 if abs(remaining) < BOUND_REACHED * work.scale[i] else remaining / slope
            if gap < distance:
                index, bound, distance = i, limit, gap
    return index, bound, distance


@compiled
def predict(work: Work, step: float) -> tuple[float, int, float]:
    """Put the predicted point into NEXT, and the normal of the corrector's hyperplane into `work.row`.

    The hyperplane is usually normal to the tangent. If a bound lies within the step, or just beyond it, the step ends
    on the bound and the hyperplane holds that unknown fixed, so that the range's end is met exactly. The second-order
    term is left out if the step is much longer than the one from which it was estimated.

    Returns the step length, the index of the unknown that is on its bound (or -1), and that bound.
    """
    control = work.control[0]
    y = work.y[NEXT]
    tangent = work.tangent[HERE]
    index, bound, distance = nearest_bound(work)
    if not control["begun"] or distance > 1.1 * step:
        index = -1
        normal_of(work.row, tangent, work.scale)
    else:
        step = distance
        unit(work.row, index, math.copysign(1.0, tangent[index]) / work.scale[index])
    combine(y, work.y[HERE], step, tangent)
    if 0 < step < 3.1 * control["bent_step"]:
        bend = work.update
        combine(bend, work.bends[0], min(1.0, step / control["bent_step"]), work.bends[1])
        combine(bend, bend, -dot(bend, tangent, work.scale), tangent)  # keep only its part normal to the tangent
        combine(y, y, step * step, bend)
    if index >= 0:
        y[index] = bound
    return step, index, bound


@compiled
def learn_bend(work: Work, step: float) -> None:
    """Estimate the predictor's second-order term from the step between HERE and NEXT.

    Row 0 of `work.bends` becomes (y_next - y - h t) / h^2. Row 1 becomes its change since the step before, or zero if
    that step was much shorter.
    """
    bends = work.bends
    comparable = work.control[0]["bent_step"] > 0.3 * step
    for i in range(bends.shape[1]):
        bend = (work.y[NEXT, i] - work.y[HERE, i] - step * work.tangent[HERE, i]) * (1 / (step * step))
        bends[1, i] = bend - bends[0, i] if comparable else 0.0
        bends[0, i] = bend
    work.control[0]["bent_step"] = step


@compiled
def forget_if_moved(work: Work) -> None:
    """Drop the second-order term if `Problem.adapt` has changed HERE: on a new mesh the unknowns have a new meaning."""
    for i in range(work.y.shape[1]):
        if work.y[HERE, i] != work.y[NEXT, i]:
            work.control[0]["bent_step"] = 0.0
            return
