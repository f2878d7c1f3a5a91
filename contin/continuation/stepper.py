"""The main loop of pseudo-arclength continuation, which every kind of branch goes through. Begin at `advance`."""

import math

from contin.arrays import Array
from contin.continuation.corrector import CAREFUL, HASTY, copy_slot, correct
from contin.continuation.geometry import dot, outside
from contin.continuation.kinks import AT_KINK, crossed_a_kink, kink_ahead, short_of, turn_corner
from contin.continuation.locator import LEAST_SLACK, locate, separation
from contin.continuation.predictor import forget_if_moved, learn_bend, nearest_bound, predict
from contin.continuation.scales import lower_floors, raise_floors, rescale, strayed
from contin.continuation.step_control import MOST_HELD_STEPS, planned_step
from contin.continuation.test_functions import (
    lost_a_complex_pair,
    mark_crossings,
    may_be_singular,
    rebounded,
    record_crossings,
    take_signs,
)
from contin.continuation.workspace import (
    ALL_KINKS,
    CLOSED,
    HERE,
    LEAP,
    LEFT,
    MORE,
    NEXT,
    NO_KINKS,
    ORIGIN,
    RANGE,
    REBUILD,
    ROOT,
    STALLED,
    ZERO_FOUND,
    Problem,
    Work,
)
from contin.jit import compiled, shared
from contin.linalg.vectors import assign

AIMED_TURN = 0.1  # the angle between successive tangents, in radians, at which the step length aims
GREATEST_TURN = 0.25  # a step that turns by more may have jumped to another branch, and is rejected
FIRST_REACH = 0.5  # the longest Newton update at a curve's first point, which may be only a rough guess
STEP_REDUCTION = 0.4  # the factor by which a failed step is shortened
LEAST_LOOP = 1e-4  # the arclength before which a curve cannot close, since it has hardly left its first point
LOOP_CLOSED = 1e-7  # a curve that comes this near its first point has closed; it is well above the corrector's error
NEGLIGIBLE_TURN = 1e-3  # smaller angles count as this one, which avoids a division by zero


@compiled
def _distance_to_start(work: Work) -> float:
    """Return how far ahead along the tangent the curve's first point lies, or 0 if the curve has closed.

    The distance is infinite unless that point is nearly straight ahead, and its tangent points the same way.
    """
    if not work.control[0]["loops"] or work.control[0]["travelled"] < LEAST_LOOP:
        return math.inf
    distance = separation(work, HERE, ORIGIN)
    if dot(work.tangent[HERE], work.tangent[ORIGIN], work.scale) <= 0:
        return math.inf
    along = dot(work.update, work.tangent[HERE], work.scale)
    if distance < LOOP_CLOSED:
        return 0.0
    return along if along > 0.98 * distance else math.inf


@compiled
def _write_row(work: Work, slot: int, unstable: float, rows: Array) -> None:
    """Write a slot's point, the unstable count and the slot's stored numbers into the next free row."""
    row = rows[work.control[0]["rows"]]
    n = work.y.shape[1]
    assign(row[:n], work.y[slot])
    row[n] = unstable
    assign(row[n + 1 :], work.stored[slot])
    work.control[0]["rows"] += 1


@shared
def _accept(problem: Problem, work: Work, rows: Array, before: int, length: float) -> bool:
    """Write NEXT as a row and make it the current point. Return False if the problem asks for another size.

    The rates of the test functions are taken from the slot `before`, which lies the arclength `length` behind.
    """
    _write_row(work, NEXT, take_signs(work, before, length), rows)
    copy_slot(work, NEXT, HERE)
    fits = problem.adapt(work.y[HERE], work.tangent[HERE], work.scale)
    forget_if_moved(work)
    rescale(work)
    return fits


@shared
def _begin(problem: Problem, work: Work, rows: Array) -> int:
    """Correct and accept the curve's first point, at right angles to the direction given in HERE. Return the status."""
    rescale(work)
    predict(work, 0.0)
    status = correct(problem, work, NEXT, FIRST_REACH, CAREFUL)
    if status != MORE:
        return status
    fits = _accept(problem, work, rows, HERE, math.inf)
    copy_slot(work, HERE, ORIGIN)
    work.control[0]["begun"] = 1
    return MORE if fits else REBUILD


@shared
def _try_step(problem: Problem, work: Work, step: float) -> tuple[int, float, float]:
    """Predict and correct NEXT, and locate the first zero of a test function before it.

    Returns the status, the step length that was used, and the angle between the two tangents. The status is STALLED not
    only if Newton's method fails, but also if the step turns too far, leaves the range, or shows signs of having passed
    over something.
    """
    control = work.control[0]
    step, index, bound = predict(work, step)
    reach = 0.2 * step + 10 * control["resolution"] + LEAST_SLACK
    status = correct(problem, work, NEXT, reach, CAREFUL if control["careful"] else HASTY)
    floors_adapt = control["finest"] < LEAP
    if status == STALLED and floors_adapt:
        raise_floors(work, step)
    if status != MORE:
        return status, step, 0.0
    if index >= 0:
        work.y[NEXT, index] = bound
    turn = math.acos(min(1.0, dot(work.tangent[HERE], work.tangent[NEXT], work.scale)))
    if turn > GREATEST_TURN or outside(work, NEXT):
        return STALLED, step, turn
    if step > 2 * LEAP and (rebounded(work) or lost_a_complex_pair(work) or (floors_adapt and strayed(work, step))):
        return STALLED, step, turn
    if not mark_crossings(work, NEXT):
        return MORE, step, turn
    status = ZERO_FOUND if locate(problem, work) else STALLED
    return status, step, turn


@shared
def _step_or_corner(problem: Problem, work: Work, step: float) -> tuple[int, float, float]:
    """Try a step as `_try_step` does, or turn the corner if HERE is at a kink. Return the same three values.

    While `control["minds_kink"]` is set, steps stop short of the next kink, and one that crosses it is rejected. A step
    that fails across a kink sets that flag. Test functions that change sign at a corner have their zero at the corner
    itself.
    """
    control = work.control[0]
    kink = kink_ahead(work, step)
    control["corner"] = kink <= AT_KINK and kink < nearest_bound(work)[2]
    if control["corner"]:
        status = turn_corner(problem, work, kink)
        if status == MORE and outside(work, NEXT):
            control["minds_kink"] = 0  # the corner lies on the end of the range
            return STALLED, step, 0.0
        if status == MORE:
            control["minds_kink"] = control["kinks"] == ALL_KINKS
            if mark_crossings(work, NEXT):
                status = ZERO_FOUND
        return status, step, 0.0
    if kink > AT_KINK:
        step = min(step, short_of(kink))
    status, step, turn = _try_step(problem, work, step)
    if control["kinks"] != NO_KINKS and (control["minds_kink"] or status != MORE) and crossed_a_kink(work):
        control["minds_kink"] = 1
        return STALLED, step, turn
    return status, step, turn


@compiled
def _shorten(work: Work, step: float) -> bool:
    """Choose the step length after a failure, and return whether it is long enough to be tried.

    If step control has been holding the steps back, they may have crept too near a singular point. Then, before giving
    up, one long step is tried, to get across it.
    """
    control = work.control[0]
    control["step"] = STEP_REDUCTION * step
    control["bent_step"] = 0.0
    if control["step"] < control["min_step"] and 0 < control["held_steps"] <= MOST_HELD_STEPS:
        control["step"] = control["leap"]
        control["held_steps"] = MOST_HELD_STEPS + 1
    return control["step"] >= control["min_step"]


@compiled
def _adapt_to_step(work: Work, step: float, turn: float) -> None:
    """Update the predictor, the floors and the proposed step length after a successful step.

    The angle is proportional to the length, so the next step is step * AIMED_TURN / turn. It grows at most threefold,
    and not at all after a slow correction. Where the curve is nearly straight, a longer earlier proposal is kept, so
    that the steps recover at once after step control has shortened them.
    """
    control = work.control[0]
    learn_bend(work, step)
    if control["finest"] < LEAP:
        lower_floors(work, turn, step)
    most_growth = 3.0 if control["iterations"] <= 4 else 1.0
    growth = min(AIMED_TURN / max(turn, NEGLIGIBLE_TURN), most_growth)
    proposed = growth * step
    if growth > 2:
        proposed = max(proposed, control["step"])
    control["step"] = min(control["max_step"], proposed)
    control["held_steps"] = control["held_steps"] + 1 if control["held"] else 0
    if step > 2 * LEAP:
        control["leap"] = LEAP


@shared
def _find_step(problem: Problem, work: Work, longest: float) -> tuple[int, float, float]:
    """Try ever shorter steps, none beyond `longest`, until one succeeds or the least length is reached.

    Returns the status, the length and the angle of the last step that was tried.
    """
    control = work.control[0]
    may_leap = True
    while True:
        step, leaps = planned_step(work, may_leap)
        status, step, turn = _step_or_corner(problem, work, min(step, longest))
        if leaps and not control["corner"] and not (status == ZERO_FOUND and may_be_singular(work)):
            may_leap = False  # there was no singular point to leap over
            continue
        succeeded = status == MORE or status == ZERO_FOUND  # noqa: SIM109  (a test of membership is slow to compile)
        if succeeded or not _shorten(work, step):
            return status, step, turn


@shared
def _take_step(problem: Problem, work: Work, rows: Array, status: int, step: float, turn: float) -> bool:
    """Complete a successful step: write the located zero, if there is one, and then accept NEXT.

    Only an ordinary step says anything about the curvature, so after a zero or a corner the predictor is of first
    order. Returns False if the problem asks for another size.
    """
    control = work.control[0]
    if status == ZERO_FOUND:
        record_crossings(work)
        _write_row(work, ROOT, -1.0, rows)
        step = separation(work, LEFT, NEXT)
        control["bent_step"] = 0.0
    elif control["corner"]:
        step = AT_KINK
        control["bent_step"] = 0.0
    else:
        _adapt_to_step(work, step, turn)
    control["travelled"] += step
    length = step if step > 0 and not control["corner"] else math.inf  # beyond a corner, rates begin anew
    return _accept(problem, work, rows, LEFT if status == ZERO_FOUND else HERE, length)


@shared
def advance(problem: Problem, work: Work, rows: Array) -> int:
    """Step on from HERE until `rows` is full, a zero is located or the curve ends, and return a status that says which.

    A step of length h from the point y with the unit tangent t solves Keller's pseudo-arclength system

        G(z) = 0,    t . (z - y) = h

    which stays regular where the parameter turns back. The first call corrects HERE itself, across its given tangent.

    Each row holds a point, its unstable count and its stored numbers; `work.control["rows"]` says how many were filled.
    After ZERO_FOUND the last row but one is the zero, with -1 for its count, and `work.crossing` says which test
    functions vanish there.
    """
    control = work.control[0]
    control["rows"] = 0
    status = MORE if control["begun"] else _begin(problem, work, rows)
    while status == MORE and control["rows"] + 2 <= len(rows):
        to_start = _distance_to_start(work)
        if to_start == 0:
            return CLOSED
        if nearest_bound(work)[2] <= 0:
            return RANGE
        status, step, turn = _find_step(problem, work, to_start)
        if status != MORE and status != ZERO_FOUND:
            return status
        fits = _take_step(problem, work, rows, status, step, turn)
        if status == MORE and not fits:
            return REBUILD
    return status
