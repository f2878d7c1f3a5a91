"""Detection of special points: which test functions have changed sign within a step, and where.

A test function keeps the sign that it had when it last exceeded its noise. So the eigenvalues of a centre, which wander
about the imaginary axis by rounding error, never count as crossing it.
"""

import math

from contin.arrays import Array
from contin.continuation.workspace import (
    HERE,
    LEFT,
    NEXT,
    NO_SPECTRUM,
    OWN_TEST_FUNCTIONS,
    POLE,
    REGULARITY,
    ROOT,
    TURN,
    WHOLE_SPECTRUM,
    Work,
)
from contin.jit import compiled, shared

COINCIDENT_ZEROS = 2e-5  # zeros that are closer than this share of the bracket belong to one special point
REBOUND = 2.0  # a test function that turns away from zero and grows this many times in one step is not resolved
KEPT_EIGENVALUES = 12  # how many of the rightmost eigenvalues are stored with each point
GREATEST_PAIR_MOVE = 0.3  # the farthest that a complex pair may move in a step, as a share of its frequency
OFF_THE_AXIS = 1e-9  # of the largest stored eigenvalue: a smaller real part may be rounding error
VANISHING = 0.02  # a test function below this share of its values at the bracket's ends is suspected to be zero


@compiled
def mark_crossings(work: Work, slot: int) -> bool:
    """Mark in `work.crossing` the test functions that have changed sign at a slot, by more than their noise.

    Returns whether any marked function, including those marked earlier in this step, has the opposite sign at this
    slot.
    """
    found = False
    for j in range(len(work.sign)):
        if work.test_value[slot, j] * work.sign[j] < 0:
            if abs(work.test_value[slot, j]) > work.noise[slot, j]:
                work.crossing[j] = 1.0
            found = found or work.crossing[j] != 0
    return found


@compiled
def rebounded(work: Work) -> bool:
    """Return whether a test function that was approaching zero at HERE has grown much at NEXT, with the same sign.

    It may have passed through zero twice in between.
    """
    for j in range(OWN_TEST_FUNCTIONS, len(work.sign)):
        here, there = work.test_value[HERE, j], work.test_value[NEXT, j]
        if here * work.rate[j] < 0 and abs(here) > work.noise[HERE, j] and there / here > REBOUND:
            return True
    return False


@shared
def _has_lost_a_pair(these: Array, those: Array) -> bool:
    """Return whether a weakly damped or weakly growing pair among `these` eigenvalues has no near one among `those`.

    Both arrays hold real and imaginary parts in turn, rightmost first. If `those` is a truncated spectrum, a pair to
    the left of its last entry is passed over, since its match may not have been stored.
    """
    for j in range(0, len(these), 2):
        real, imaginary = these[j], these[j + 1]
        nearest = math.inf
        if imaginary > abs(real) and (real > those[-2] or len(those) < 2 * KEPT_EIGENVALUES):
            for k in range(0, len(those), 2):
                nearest = min(nearest, (those[k] - real) ** 2 + (abs(those[k + 1]) - imaginary) ** 2)
            if nearest > (GREATEST_PAIR_MOVE * imaginary) ** 2:
                return True
    return False


@shared
def _has_crossed(these: Array, those: Array, side: float) -> bool:
    """Return whether an eigenvalue among `these` has its nearest among `those` across the axis, on this `side`."""
    size = 0.0
    for j in range(len(these)):
        size = abs(these[j]) if abs(these[j]) > size else size  # passes over the nan of a short spectrum
    for j in range(0, len(these), 2):
        if side * these[j] < -OFF_THE_AXIS * size:
            nearest, match = math.inf, 0.0
            for k in range(0, len(those), 2):
                gap = (those[k] - these[j]) ** 2 + (abs(those[k + 1]) - abs(these[j + 1])) ** 2
                if gap < nearest:
                    nearest, match = gap, those[k]
            if side * match > OFF_THE_AXIS * size:
                return True
    return False


@compiled
def lost_a_complex_pair(work: Work) -> bool:
    """Return whether the eigenvalues near the imaginary axis cannot be followed one by one from HERE to NEXT.

    The test functions are the real parts in descending order, which look the same if two pairs have changed places.
    So each eigenvalue is matched with the nearest at the other end of the step. The step is too long if one seems to
    cross the axis in a direction that the unstable count does not show, for another may have crossed back, with a
    window of stability between; or, where the whole spectrum is known, if a pair has no near match.
    """
    here, there = work.stored[HERE], work.stored[NEXT]
    watched = work.control[0]["eigenvalues"]
    if watched == WHOLE_SPECTRUM and (_has_lost_a_pair(here, there) or _has_lost_a_pair(there, here)):
        return True
    if watched == NO_SPECTRUM:
        return False
    rising = _has_crossed(here, there, 1.0) or _has_crossed(there, here, -1.0)
    falling = _has_crossed(here, there, -1.0) or _has_crossed(there, here, 1.0)
    gained = 0
    for j in range(0, len(here), 2):
        gained += (1 if there[j] > 0 else 0) - (1 if here[j] > 0 else 0)
    return (rising and gained <= 0) or (falling and gained >= 0)


@compiled
def first_crossing(work: Work, first: int) -> tuple[int, float]:
    """Return the marked test function, from index `first` on, whose secant across the bracket is zero soonest.

    The result is its index and the zero's fraction of the bracket, or (-1, infinity) if none has changed sign.
    """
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
    """Return the earliest test function whose zero in the bracket is distinct from that of `located`, at ROOT.

    The result is its index and its zero's offset from ROOT, as a signed fraction of the bracket, or (-1, infinity) if
    there is none. Zeros are distinct if the errors of the curve and of the test functions cannot explain the offset.
    TURN is considered only `with_turn`, which says that ROOT's tangent is exact, and REGULARITY only where no mesh
    moves the curve.
    """
    resolution = work.control[0]["resolution"]
    change = work.test_value[NEXT, located] - work.test_value[LEFT, located]
    uncertainty = COINCIDENT_ZEROS + 10 * resolution / width
    own_error = 10 * (abs(work.test_value[ROOT, located]) + work.noise[ROOT, located]) / abs(change)
    chosen, offset = -1, math.inf
    for j in range(len(work.sign)):
        if j == POLE or (j == TURN and not with_turn) or (j == REGULARITY and resolution > 0):
            continue
        a, b = work.test_value[LEFT, j], work.test_value[NEXT, j]
        root = work.test_value[ROOT, j]
        if work.crossing[j] != 0 and a * b < 0 and abs(root) > work.noise[ROOT, j]:
            fraction = root / (a - b)
            if abs(fraction) > uncertainty + (own_error if j < OWN_TEST_FUNCTIONS else 0.0) and fraction < offset:
                chosen, offset = j, fraction
    return chosen, offset


@shared
def vanishes(work: Work, j: int) -> bool:
    """Return whether test function j is within its noise at ROOT, or far smaller than at the bracket's ends."""
    beside = max(abs(work.test_value[LEFT, j]), abs(work.test_value[NEXT, j]))
    return abs(work.test_value[ROOT, j]) <= max(VANISHING * beside, work.noise[ROOT, j])


@shared
def may_be_singular(work: Work) -> bool:
    """Return whether the bordered Jacobian seems to be singular at ROOT, or elsewhere in the bracket."""
    return work.test_value[LEFT, REGULARITY] * work.test_value[NEXT, REGULARITY] <= 0 or vanishes(work, REGULARITY)


@compiled
def record_crossings(work: Work) -> None:
    """Record in `work.crossing` what each test function does at ROOT, and reverse the signs of those that cross.

    The entry is 1 for a change of sign, -1 for a function that only touches zero, and 0 otherwise.
    """
    for j in range(len(work.sign)):
        if work.crossing[j] != 0 and work.test_value[NEXT, j] * work.sign[j] < 0:
            work.sign[j] = -work.sign[j]
        elif vanishes(work, j):
            work.crossing[j] = -1.0
        else:
            work.crossing[j] = 0.0


@compiled
def take_signs(work: Work, before: int, length: float) -> float:
    """Adopt the signs of the test functions at NEXT, and return the unstable count there.

    Their rates become the slopes of the secants from the slot `before`, which lies the arclength `length` behind.
    """
    count = 0.0
    for j in range(len(work.sign)):
        value = work.test_value[NEXT, j]
        work.rate[j] = (value - work.test_value[before, j]) / length
        if abs(value) > work.noise[NEXT, j]:
            work.sign[j] = 1.0 if value > 0 else -1.0
        if work.sign[j] > 0:
            count += work.weight[j]
    return count
