"""Locating the first zero of any monitor within a step.

Newton's method is singular at a branch point, so the locator never corrects near the zero. It closes a bracket on it
from both sides, and then finds it on the cubic through the bracket's ends. With a bracket of width w the cubic is
wrong by w^4 and its ends by epsilon/w; w is chosen to keep both near 1e-12. No defining system is needed, so
the same code serves multiple points, cycles and sparse problems. A point that turns out to be regular is then polished
on the curve itself.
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
POLISHED = 1e-14  # a shift along the curve this short is rounding error
LEAST_SLACK = 1e-9  # how far a point may be off the curve, however fine the discretisation
CUBIC_ERROR = 2e-11  # that is allowed of the cubic through a bracket's ends
AT_ZERO = 2e-10  # a monitor that has fallen to this share of its swing is zero
SAME_FRACTION = 1e-9  # of the bracket, between two iterates
DELICATE_TANGENT = 2e-9  # the error allowed of the tangents at the bracket's ends, near a fold or a singular point
PLAIN_TANGENT = 1e-6  # and elsewhere


@shared
def separation(work: Work, a: int, b: int) -> float:
    combine(work.update, work.y[b], -1.0, work.y[a])
    return math.sqrt(dot(work.update, work.update, work.scale))


@shared
def _settle(problem: Problem, work: Work, slot: int, reach: float) -> bool:
    normal_of(work.row, work.tangent[slot], work.scale)
    return correct(problem, work, slot, reach, CAREFUL) == MORE


@shared
def _narrow(problem: Problem, work: Work) -> bool:
    """Shrink LEFT..NEXT about the first zero. Fails where the ends are not on one smooth curve: a step that jumped."""
    width = separation(work, LEFT, NEXT)
    slack = work.control[0]["resolution"] + LEAST_SLACK
    radius = 10 * work.control[0]["step"]  # of curvature, as step control has found it
    target, caution = min(work.control[0]["leap"], max((CUBIC_ERROR * radius**3) ** 0.25, 100 * slack)), 1.0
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
            if 0.1 * margin < fraction + (margin if slot == LATE else -margin) < 1 - 0.1 * margin:
                if not _settle(problem, work, slot, 0.02 * width + 10 * slack):
                    return False
                if dot(work.tangent[slot], work.tangent[LEFT], work.scale) < 0.95:
                    return False
                crossed = mark_crossings(work, slot)
                copy_slot(work, slot, NEXT if crossed else LEFT)
                if crossed:
                    break
        before, width = width, separation(work, LEFT, NEXT)
        caution = 1.0 if width < 2.2 * margin * before else 4 * caution
    return False


@shared
def _stand_back(problem: Problem, work: Work) -> None:
    """An end that happens to lie right beside a singular point is inaccurate. Move it outwards."""
    fraction = first_crossing(work, TURN)[1]
    just_short = (
        0 < work.test_value[NEXT, REGULARITY] * work.sign[REGULARITY] < 0.05 * abs(work.test_value[LEFT, REGULARITY])
    )
    just_short = just_short and work.crossing[TURN] != 0  # there, rounding error alone can turn the tangent back
    if not just_short and (work.crossing[REGULARITY] == 0 or 0.2 < fraction < 0.8):
        return
    late = just_short or fraction > 0.5
    interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, 1.6 if late else -0.6, LATE)
    settled = _settle(problem, work, LATE, 0.2 * separation(work, LEFT, NEXT)) and not outside(work, LATE)
    if settled and mark_crossings(work, LATE) == late:
        copy_slot(work, LATE, NEXT if late else LEFT)


@shared
def _zero_on_cubic(problem: Problem, work: Work, j: int) -> float:
    """Put the zero of monitor j into ROOT by the Illinois method, and return its fraction of the bracket, or nan."""
    a, b, at_a, at_b = 0.0, 1.0, work.test_value[LEFT, j], work.test_value[NEXT, j]
    small = AT_ZERO * (abs(at_a) + abs(at_b))
    fraction = math.nan
    for iteration in range(60):
        fraction = b - at_b * (b - a) / (at_b - at_a) if at_a * at_b < 0 else 0.0
        interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, fraction, ROOT)
        if not _settle(problem, work, ROOT, 0.0):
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
    """Whether a monitor changes its sign at ROOT without passing through zero."""
    beside = max(abs(work.test_value[LEFT, j]), abs(work.test_value[NEXT, j]))
    return abs(work.test_value[ROOT, j]) > max(0.1 * beside, work.noise[ROOT, j])


@shared
def _polish(problem: Problem, work: Work, j: int, width: float) -> bool:
    """At a regular point, move ROOT from the cubic onto the curve, and along that to the zero of monitor j."""
    slope = (work.test_value[NEXT, j] - work.test_value[LEFT, j]) / width
    shift, before = 0.0, math.inf
    for attempt in range(5):
        copy_slot(work, ROOT, EARLY)
        combine(work.y[ROOT], work.y[ROOT], shift, work.tangent[ROOT])
        if not (_settle(problem, work, ROOT, width) and abs(work.test_value[ROOT, j]) < abs(before)):
            copy_slot(work, EARLY, ROOT)
            return _settle(problem, work, ROOT, 0.0) and attempt > 0
        value = work.test_value[ROOT, j]
        slope = (value - before) / shift if attempt else slope
        shift, before = -value / slope, value
        if not POLISHED < abs(shift) < width or (j != TURN and abs(value) <= work.noise[ROOT, j]):
            break
    return True


@shared
def _has_crossed_on_the_curve(problem: Problem, work: Work, j: int, reach: float) -> bool:
    """Whether monitor j has changed its sign by LATE. The cubic's word is not enough if it joins two curves."""
    return _settle(problem, work, LATE, reach) and work.test_value[LATE, j] * work.sign[j] < 0


@shared
def locate(problem: Problem, work: Work) -> bool:
    """Put the first event between HERE and NEXT into ROOT, and leave LEFT and NEXT closely on either side of it."""
    copy_slot(work, HERE, LEFT)
    if not _narrow(problem, work):
        return False
    _stand_back(problem, work)
    width = separation(work, LEFT, NEXT)
    delicate = work.crossing[REGULARITY] != 0 or work.crossing[TURN] != 0  # a singular point nearby magnifies errors
    stale = DELICATE_TANGENT if delicate else PLAIN_TANGENT
    for slot in range(NEXT, LEFT + 1):
        if work.noise[slot, TURN] > stale and not _settle(problem, work, slot, width):
            return False
    j = first_crossing(work, OWN_TEST_FUNCTIONS)[0]
    if j < 0:
        j = first_crossing(work, TURN + 1)[0]
    for _ in range(8):
        j = max(j, TURN)
        fraction = _zero_on_cubic(problem, work, j)
        if math.isnan(fraction):
            return False
        exact, jumps = work.control[0]["resolution"] == 0, j >= OWN_TEST_FUNCTIONS and _jumps(work, j)
        if exact and jumps and work.crossing[TURN] != 0 and width > NARROWEST_KINK:
            return False  # the cubic cuts the corner of a kink, so shorter steps must close in on it first
        regular = exact and fraction > 0 and not jumps and not may_be_singular(work)
        polished = regular and _polish(problem, work, j, width)
        if polished and j >= OWN_TEST_FUNCTIONS and work.test_value[LEFT, TURN] * work.test_value[NEXT, TURN] < 0:
            work.crossing[TURN] = 1.0  # on a flat fold the turn may be too slight to stand out by itself
        other, offset = nearest_other_zero(work, j, width, polished)
        if other < 0 or other == j:
            break
        if offset < 0:
            j = other
            continue
        # A second zero follows within the bracket: end the step between the two.
        interpolate(work.y, work.tangent, work.scale, LEFT, NEXT, min(fraction + offset / 2, 1.0), LATE)
        if other == REGULARITY and not _has_crossed_on_the_curve(problem, work, j, 0.1 * offset * width):
            return _settle(problem, work, ROOT, 0.0)
        if j == TURN and not _has_crossed_on_the_curve(problem, work, j, 0.1 * offset * width):
            return False
        if not _settle(problem, work, LATE, 0.0):
            return False
        mark_crossings(work, LATE)
        copy_slot(work, LATE, NEXT)
        return _settle(problem, work, ROOT, 0.0)
    return True
