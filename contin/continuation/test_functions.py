"""Reading the monitors: which have changed sign, and where.

A monitor keeps the sign that it last had outside its noise. So a centre's eigenvalues, which wander about the
imaginary axis by rounding error, never cross it.
"""

import math

from contin.arrays import Array
from contin.continuation.workspace import HERE, LEFT, NEXT, OWN_TEST_FUNCTIONS, POLE, REGULARITY, ROOT, TURN, Work
from contin.jit import compiled, shared

SAME_PLACE = 2e-5  # as a share of the bracket. Monitors whose zeros are closer than this belong to one point
REBOUND = 2.0  # a monitor that turns about, and grows this many times within one step, has not been resolved
KEPT_EIGENVALUES = 12  # the rightmost ones are stored with each point
SWERVE = 0.3  # the farthest that a complex pair may move in a step, as a share of its frequency
VANISHING = 0.02  # a monitor that falls to this share of its values beside a point is suspected to be zero there


@compiled
def mark_crossings(work: Work, slot: int) -> bool:
    """Mark the monitors that have clearly crossed by this slot, and say whether any marked one has changed sign."""
    found = False
    for j in range(len(work.sign)):
        if work.test_value[slot, j] * work.sign[j] < 0:
            if abs(work.test_value[slot, j]) > work.noise[slot, j]:
                work.crossing[j] = 1.0
            found = found or work.crossing[j] != 0
    return found


@compiled
def rebounded(work: Work) -> bool:
    """Whether a monitor that was nearing zero at HERE is far from it at NEXT. It may have dipped through between."""
    for j in range(OWN_TEST_FUNCTIONS, len(work.sign)):
        here, there = work.test_value[HERE, j], work.test_value[NEXT, j]
        if here * work.rate[j] < 0 and abs(here) > work.noise[HERE, j] and there / here > REBOUND:
            return True
    return False


@shared
def _has_lost_a_pair(these: Array, those: Array) -> bool:
    """Whether one of these eigenvalues oscillates faster than it grows or decays, and has none of those near it."""
    for j in range(0, len(these), 2):
        real, imaginary, nearest = these[j], these[j + 1], math.inf
        if imaginary > abs(real) and (real > those[-2] or len(those) < 2 * KEPT_EIGENVALUES):
            for k in range(0, len(those), 2):
                nearest = min(nearest, (those[k] - real) ** 2 + (abs(those[k + 1]) - imaginary) ** 2)
            if nearest > (SWERVE * imaginary) ** 2:
                return True
    return False


@compiled
def swerved(work: Work) -> bool:
    """Whether a complex pair near the axis has moved too far to be followed from HERE to NEXT.

    The monitors are real parts in descending order, which look the same if two pairs have changed places.
    """
    here, there = work.stored[HERE], work.stored[NEXT]
    return work.control[0]["eigenvalues"] != 0 and (_has_lost_a_pair(here, there) or _has_lost_a_pair(there, here))


@compiled
def first_crossing(work: Work, first: int) -> tuple[int, float]:
    """Of the marked monitors from `first` on, the one whose chord from LEFT to NEXT is zero soonest, and where."""
    chosen, soonest = -1, math.inf
    for j in range(first, len(work.sign)):
        a, b = work.test_value[LEFT, j], work.test_value[NEXT, j]
        if work.crossing[j] != 0 and b * work.sign[j] < 0:
            fraction = a / (a - b) if a * b < 0 else 0.0
            if fraction < soonest:
                chosen, soonest = j, fraction
    return chosen, soonest


@compiled
def nearest_other_zero(work: Work, located: int, width: float, with_turn: bool) -> tuple[int, float]:
    """Of the crossing monitors that are not zero with the `located` one, the earliest, and its offset as a fraction.

    TURN counts among them where ROOT's tangent is exact, and REGULARITY where the curve itself is.
    """
    resolution, change = work.control[0]["resolution"], work.test_value[NEXT, located] - work.test_value[LEFT, located]
    blur = SAME_PLACE + 10 * resolution / width
    own_error = 10 * (abs(work.test_value[ROOT, located]) + work.noise[ROOT, located]) / abs(change)
    chosen, offset = -1, math.inf
    for j in range(len(work.sign)):
        if j == POLE or (j == TURN and not with_turn) or (j == REGULARITY and resolution > 0):
            continue
        a, b, root = work.test_value[LEFT, j], work.test_value[NEXT, j], work.test_value[ROOT, j]
        if work.crossing[j] != 0 and a * b < 0 and abs(root) > work.noise[ROOT, j]:
            fraction = root / (a - b)
            if abs(fraction) > blur + (own_error if j < OWN_TEST_FUNCTIONS else 0.0) and fraction < offset:
                chosen, offset = j, fraction
    return chosen, offset


@shared
def vanishes(work: Work, j: int) -> bool:
    """Whether a monitor seems to be zero at ROOT."""
    beside = max(abs(work.test_value[LEFT, j]), abs(work.test_value[NEXT, j]))
    return abs(work.test_value[ROOT, j]) <= max(VANISHING * beside, work.noise[ROOT, j])


@shared
def may_be_singular(work: Work) -> bool:
    """Whether the bordered Jacobian seems to be singular at ROOT, or elsewhere in the bracket."""
    return work.test_value[LEFT, REGULARITY] * work.test_value[NEXT, REGULARITY] <= 0 or vanishes(work, REGULARITY)


@compiled
def settle_zero(work: Work) -> None:
    """Leave in `crossing` 1 for the monitors that changed sign at ROOT, and -1 for those that only touch zero there."""
    for j in range(len(work.sign)):
        if work.crossing[j] != 0 and work.test_value[NEXT, j] * work.sign[j] < 0:
            work.sign[j] = -work.sign[j]
        elif vanishes(work, j):
            work.crossing[j] = -1.0
        else:
            work.crossing[j] = 0.0


@compiled
def take_signs(work: Work, before: int, length: float) -> float:
    """Adopt the signs at NEXT and the rates since `before`, and return the unstable count."""
    count = 0.0
    for j in range(len(work.sign)):
        value = work.test_value[NEXT, j]
        work.rate[j] = (value - work.test_value[before, j]) / length
        if abs(value) > work.noise[NEXT, j]:
            work.sign[j] = 1.0 if value > 0 else -1.0
        if work.sign[j] > 0:
            count += work.weight[j]
    return count
