"""Location of the first zero of any test function within a step.

Newton's method is singular at a branch point, so the locator never corrects near the zero. It closes a bracket on it
from both sides, and then finds it on the cubic Hermite interpolant between the bracket's ends. With a bracket of width
w the cubic is wrong by w^4, and its ends by epsilon/w; w is chosen to keep both near 1e-12. No extended system is
needed, so the same code serves multiple points, cycles and sparse problems. A point that turns out to be regular is
then refined on the curve itself.

The bracket's ends are the slots LEFT and NEXT, and a "fraction" is a position between them, from 0 to 1.
"""

import math

from contin.continuation.corrector import CAREFUL, copy_slot, correct
from contin.continuation.geometry import dot, interpolate, normal_of, outside
from contin.continuation.test_functions import first_crossing, mark_crossings, may_be_singular, nearest_other_zero
from contin.continuation.workspace import (
    EARLY,
    HERE,
    LATE,
    LEFT,
    MORE,
    NEXT,
    OWN_TEST_FUNCTIONS,
    REGULARITY,
    ROOT,
    TURN,
    Problem,
    Work,
)
from contin.jit import shared
from contin.linalg.vectors import combine

NARROWEST_KINK = 2e-8  # a narrower bracket about a kink has no digits left in its tangents
NEGLIGIBLE_SHIFT = 1e-14  # a shift along the curve this short is rounding error
LEAST_SLACK = 1e-9  # the distance from the curve that is allowed for, however fine the discretisation
CUBIC_ERROR = 2e-11  # the error allowed of the interpolant; it is about w^4 / R^3 for a radius of curvature R
ZERO_ON_CUBIC = 2e-10  # a test function below this share of its change across the bracket counts as zero
SAME_FRACTION = 1e-9  # iterates that differ by less than this share of the bracket have converged
DELICATE_TANGENT = 2e-9  # the error allowed of the tangents at the bracket's ends, near a fold or a singular point
PLAIN_TANGENT = 1e-6  # the same elsewhere, where nothing magnifies that error


@shared
def separation(work: Work, a: int, b: int) -> float:
    """Return the scaled distance between two slots' points, and leave y[b] - y[a] in `work.update`."""
    combine(work.update, work.y[b], -1.0, work.y[a])
    return math.sqrt(dot(work.update, work.update, work.scale))


@shared
def _correct_across(problem: Problem, work: Work, slot: int, reach: float) -> bool:
    """Correct a slot's point at right angles to its tangent, and return whether that succeeded.

    With a reach of 0 the point stays where it is, and only its test functions are computed.
    """
    normal_of(work.row, work.tangent[slot], work.scale)
    return correct(problem, work, slot, reach, CAREFUL) == MORE


@shared
def _narrow_bracket(problem: Problem, work: Work) -> bool:
    """Shrink the bracket round the first zero, until the interpolant between its ends is accurate enough.

    Each round estimates the zero by the secant, and corrects a trial point a margin before it and another a margin
    after it. So both ends move in, and neither comes close to the zero. The margin widens whenever the secant proves a
    poor guide.

    Returns False if a trial point needs a long correction or has a very different tangent. Then the ends are not on one
    smooth curve: the step has jumped to another branch.
    """
    width = separation(work, LEFT, NEXT)
    slack = work.control[0]["resolution"] + LEAST_SLACK
    radius = 10 * work.control[0]["step"]  # the radius of curvature, since a step aims to turn by 0.1 radians
    target = min(work.control[0]["leap"], max((CUBIC_ERROR * radius**3) ** 0.25, 100 * slack))
    caution = 1.0
    for _ in range(40):
        if width <= 1.2 * target:
            return True
        fraction = first_crossing(work, TURN)[1]
        margin = min(0.25, caution * max(0.5 * target / width, 0.5 * width))
        if margin == 0.25:
            fraction = min(max(fraction, 0.3), 0.7)
        interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, fraction - margin, EARLY)
        interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, fraction + margin, LATE)
        for slot in range(EARLY, LATE + 1):
            position = fraction + margin if slot == LATE else fraction - margin
            if 0.1 * margin < position < 1 - 0.1 * margin:
                if not _correct_across(problem, work, slot, 0.02 * width + 10 * slack):
                    return False
                if dot(work.tangent[slot], work.tangent[LEFT], work.scale) < 0.95:
                    return False
                crossed = mark_crossings(work, slot)
                copy_slot(work, slot, NEXT if crossed else LEFT)
                if crossed:
                    break
        before = width
        width = separation(work, LEFT, NEXT)
        caution = 1.0 if width < 2.2 * margin * before else 4 * caution
    return False


@shared
def _move_end_off_singularity(problem: Problem, work: Work) -> None:
    """Move an end of the bracket outwards if it lies close to a singular point, where it is inaccurate.

    That is so if the determinant changes sign near one end, or if a fold is seen and NEXT is just short of a singular
    point. There, rounding error alone can turn the tangent back. The end stays if the new point cannot be corrected, is
    out of bounds, or is on the wrong side of the zero.
    """
    fraction = first_crossing(work, TURN)[1]
    remaining = work.test_value[NEXT, REGULARITY] * work.sign[REGULARITY]
    just_short = 0 < remaining < 0.05 * abs(work.test_value[LEFT, REGULARITY]) and work.crossing[TURN] != 0
    if not just_short and (work.crossing[REGULARITY] == 0 or 0.2 < fraction < 0.8):
        return
    moves_far_end = just_short or fraction > 0.5
    interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, 1.6 if moves_far_end else -0.6, LATE)
    settled = _correct_across(problem, work, LATE, 0.2 * separation(work, LEFT, NEXT)) and not outside(work, LATE)
    if settled and mark_crossings(work, LATE) == moves_far_end:
        copy_slot(work, LATE, NEXT if moves_far_end else LEFT)


@shared
def _zero_on_cubic(problem: Problem, work: Work, j: int) -> float:
    """Put the zero of test function j on the interpolant into ROOT, and return its fraction of the bracket.

    The Illinois method (Dowell and Jarratt, 1971) is regula falsi that halves the value at an end which is kept again.
    It needs no derivative and never loses the bracket. If the ends have the same sign, the zero is taken to be at LEFT.
    Returns nan if the test functions are undefined on the way.
    """
    a, at_a = 0.0, work.test_value[LEFT, j]
    b, at_b = 1.0, work.test_value[NEXT, j]
    small = ZERO_ON_CUBIC * (abs(at_a) + abs(at_b))
    fraction = math.nan
    for iteration in range(60):
        fraction = b - at_b * (b - a) / (at_b - at_a) if at_a * at_b < 0 else 0.0
        interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, fraction, ROOT)
        if not _correct_across(problem, work, ROOT, 0.0):
            return math.nan
        value = work.test_value[ROOT, j]
        if abs(value) <= small or abs(fraction - b) < SAME_FRACTION or fraction == 0:
            break
        if iteration > 1 and abs(value) <= work.noise[ROOT, j]:
            break
        if value * at_b < 0:
            a, at_a = b, at_b
        elif iteration > 1:
            at_a /= 2
        b, at_b = fraction, value
    return fraction


@shared
def _jumps(work: Work, j: int) -> bool:
    """Return whether test function j changes sign at ROOT by a jump or a pole, without passing through zero."""
    beside = max(abs(work.test_value[LEFT, j]), abs(work.test_value[NEXT, j]))
    return abs(work.test_value[ROOT, j]) > max(0.1 * beside, work.noise[ROOT, j])


@shared
def _refine_on_curve(problem: Problem, work: Work, j: int, width: float) -> bool:
    """Move ROOT from the interpolant onto the curve, and along that to the zero of test function j.

    This is the secant method in arclength, with a correction after each shift, so the point must be regular. A shift
    that does not reduce the test function is undone. Returns whether ROOT lies on the curve.
    """
    slope = (work.test_value[NEXT, j] - work.test_value[LEFT, j]) / width
    shift, before = 0.0, math.inf
    for attempt in range(5):
        copy_slot(work, ROOT, EARLY)
        combine(work.y[ROOT], work.y[ROOT], shift, work.tangent[ROOT])
        if not (_correct_across(problem, work, ROOT, width) and abs(work.test_value[ROOT, j]) < abs(before)):
            copy_slot(work, EARLY, ROOT)
            return _correct_across(problem, work, ROOT, 0.0) and attempt > 0
        value = work.test_value[ROOT, j]
        if attempt > 0:
            slope = (value - before) / shift
        shift = -value / slope
        before = value
        if not NEGLIGIBLE_SHIFT < abs(shift) < width or (j != TURN and abs(value) <= work.noise[ROOT, j]):
            break
    return True


@shared
def _has_crossed_on_the_curve(problem: Problem, work: Work, j: int, reach: float) -> bool:
    """Correct LATE, and return whether test function j has changed sign there.

    A change of sign on the interpolant is no proof, since the interpolant may join two curves that pass close by each
    other.
    """
    return _correct_across(problem, work, LATE, reach) and work.test_value[LATE, j] * work.sign[j] < 0


@shared
def locate(problem: Problem, work: Work) -> bool:
    """Put the first zero between HERE and NEXT into ROOT, and leave LEFT and NEXT closely on either side of it.

    The problem's test functions are tried first, and TURN last. If another test function then proves to have an earlier
    zero, that is located instead. If one has a distinct later zero, NEXT is moved between the two, and a later step
    finds the second.

    Returns False if the step must be tried again with a shorter length. After a success, the problem's last call of
    `measure` was at ROOT.
    """
    copy_slot(work, HERE, LEFT)
    if not _narrow_bracket(problem, work):
        return False
    _move_end_off_singularity(problem, work)
    width = separation(work, LEFT, NEXT)
    delicate = work.crossing[REGULARITY] != 0 or work.crossing[TURN] != 0  # a singular point nearby magnifies errors
    tangent_error = DELICATE_TANGENT if delicate else PLAIN_TANGENT
    for slot in range(NEXT, LEFT + 1):
        if work.noise[slot, TURN] > tangent_error and not _correct_across(problem, work, slot, width):
            return False
    j = first_crossing(work, OWN_TEST_FUNCTIONS)[0]
    if j < 0:
        j = first_crossing(work, TURN + 1)[0]
    for _ in range(8):
        j = max(j, TURN)
        fraction = _zero_on_cubic(problem, work, j)
        if math.isnan(fraction):
            return False
        exact = work.control[0]["resolution"] == 0
        jumps = j >= OWN_TEST_FUNCTIONS and _jumps(work, j)
        if exact and jumps and work.crossing[TURN] != 0 and width > NARROWEST_KINK:
            return False  # the cubic cuts the corner of a kink, so shorter steps must close in on it first
        regular = exact and fraction > 0 and not jumps and not may_be_singular(work)
        refined = regular and _refine_on_curve(problem, work, j, width)
        if refined and j >= OWN_TEST_FUNCTIONS and work.test_value[LEFT, TURN] * work.test_value[NEXT, TURN] < 0:
            work.crossing[TURN] = 1.0  # on a flat fold the turn may be too slight to stand out by itself
        other, offset = nearest_other_zero(work, j, width, refined)
        if other < 0 or other == j:
            break
        if offset < 0:
            j = other
            continue
        # A second zero follows within the bracket: end the step between the two.
        interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, min(fraction + offset / 2, 1.0), LATE)
        if other == REGULARITY and not _has_crossed_on_the_curve(problem, work, j, 0.1 * offset * width):
            return _correct_across(problem, work, ROOT, 0.0)
        if j == TURN and not _has_crossed_on_the_curve(problem, work, j, 0.1 * offset * width):
            return False
        if not _correct_across(problem, work, LATE, 0.0):
            return False
        mark_crossings(work, LATE)
        copy_slot(work, LATE, NEXT)
        return _correct_across(problem, work, ROOT, 0.0)
    return True
