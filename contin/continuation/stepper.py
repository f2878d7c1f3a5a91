"""Pseudo-arclength continuation: the one loop that every kind of branch goes through."""

import math

from contin.arrays import Array
from contin.continuation.corrector import CAREFUL, HASTY, copy_slot, correct
from contin.continuation.geometry import dot, outside
from contin.continuation.kinks import AT_KINK, crossed_a_kink, kink_ahead, short_of, turn_corner
from contin.continuation.locator import LEAST_SLACK, locate, separation
from contin.continuation.predictor import forget_if_moved, learn_bend, nearest_bound, predict
from contin.continuation.scales import coarsen, rescale, strayed, zoom
from contin.continuation.step_control import MOST_HELD_STEPS, planned_step
from contin.continuation.test_functions import (
    mark_crossings,
    may_be_singular,
    rebounded,
    settle_zero,
    swerved,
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

AIMED_TURN = 0.1  # radians from one tangent to the next
GREATEST_TURN = 0.25
FIRST_REACH = 0.5  # the longest correction of a curve's first point
SHRINK = 0.4  # of a step that failed
LEFT_HOME = 1e-4  # the way that a walk must have gone before it can come back
AT_HOME = 1e-7  # a walk this near its first point has closed
STRAIGHT = 1e-3  # radians: smaller turns all let the step grow as fast as it may


@compiled
def _way_home(work: Work) -> float:
    """How far straight ahead the curve's start lies: 0 when it is reached, and infinity when it is elsewhere."""
    if not work.control[0]["loops"] or work.control[0]["travelled"] < LEFT_HOME:
        return math.inf
    distance = separation(work, HERE, ORIGIN)
    if dot(work.tangent[HERE], work.tangent[ORIGIN], work.scale) <= 0:
        return math.inf
    along = dot(work.update, work.tangent[HERE], work.scale)
    return 0.0 if distance < AT_HOME else along if along > 0.98 * distance else math.inf


@compiled
def _emit(work: Work, slot: int, unstable: float, rows: Array) -> None:
    row, n = rows[work.control[0]["rows"]], work.y.shape[1]
    assign(row[:n], work.y[slot])
    row[n] = unstable
    assign(row[n + 1 :], work.stored[slot])
    work.control[0]["rows"] += 1


@shared
def _accept(problem: Problem, work: Work, rows: Array, before: int, length: float) -> bool:
    _emit(work, NEXT, take_signs(work, before, length), rows)
    copy_slot(work, NEXT, HERE)
    fits = problem.adapt(work.y[HERE], work.tangent[HERE], work.scale)
    forget_if_moved(work)
    rescale(work)
    return fits


@shared
def _begin(problem: Problem, work: Work, rows: Array) -> int:
    """Correct HERE itself, across its given tangent."""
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
    """Predict and correct NEXT, and locate any event before it. Returns the status, the step and the angle turned."""
    control = work.control[0]
    step, index, bound = predict(work, step)
    reach = 0.2 * step + 10 * control["resolution"] + LEAST_SLACK
    status = correct(problem, work, NEXT, reach, CAREFUL if control["careful"] else HASTY)
    if status == STALLED and control["finest"] < LEAP:
        coarsen(work, step)
    if status != MORE:
        return status, step, 0.0
    if index >= 0:
        work.y[NEXT, index] = bound
    turn = math.acos(min(1.0, dot(work.tangent[HERE], work.tangent[NEXT], work.scale)))
    if turn > GREATEST_TURN or outside(work, NEXT):
        return STALLED, step, turn
    if step > 2 * LEAP and (rebounded(work) or swerved(work) or (control["finest"] < LEAP and strayed(work, step))):
        return STALLED, step, turn
    if not mark_crossings(work, NEXT):
        return MORE, step, turn
    return ZERO_FOUND if locate(problem, work) else STALLED, step, turn


@shared
def _step_or_corner(problem: Problem, work: Work, step: float) -> tuple[int, float, float]:
    """Like `_try_step`, for equations that may have kinks. One that is minded is never stepped across."""
    control, kink = work.control[0], kink_ahead(work, step)
    control["corner"] = kink <= AT_KINK and kink < nearest_bound(work)[2]
    if control["corner"]:
        status = turn_corner(problem, work, kink)
        if status == MORE and outside(work, NEXT):
            control["minds_kink"] = 0  # the corner lies on the end of the range
            return STALLED, step, 0.0
        if status == MORE:
            control["minds_kink"] = control["kinks"] == ALL_KINKS
        return ZERO_FOUND if status == MORE and mark_crossings(work, NEXT) else status, step, 0.0
    status, step, turn = _try_step(problem, work, min(step, short_of(kink)) if kink > AT_KINK else step)
    if control["kinks"] != NO_KINKS and (control["minds_kink"] or status != MORE) and crossed_a_kink(work):
        control["minds_kink"] = 1
        return STALLED, step, turn
    return status, step, turn


@compiled
def _shorten(work: Work, step: float) -> bool:
    """Choose the step after a failure, and say whether there is one to try."""
    control = work.control[0]
    control["step"], control["bent_step"] = SHRINK * step, 0.0
    if control["step"] < control["min_step"] and 0 < control["held_steps"] <= MOST_HELD_STEPS:
        control["step"], control["held_steps"] = control["leap"], MOST_HELD_STEPS + 1  # it crept too near: go boldly
    return control["step"] >= control["min_step"]


@compiled
def _learn(work: Work, step: float, turn: float) -> None:
    """Fit the predictor, the scales and the next step to a step that succeeded."""
    control = work.control[0]
    learn_bend(work, step)
    if control["finest"] < LEAP:
        zoom(work, turn, step)
    growth = min(AIMED_TURN / max(turn, STRAIGHT), 3.0 if control["iterations"] <= 4 else 1.0)
    control["step"] = min(control["max_step"], max(growth * step, control["step"] if growth > 2 else 0.0))
    control["held_steps"] = control["held_steps"] + 1 if control["held"] else 0
    if step > 2 * LEAP:
        control["leap"] = LEAP


@shared
def _find_step(problem: Problem, work: Work, longest: float) -> tuple[int, float, float]:
    """Try ever shorter steps until one stands. Returns its status, its length and the angle that it turned."""
    control, may_leap = work.control[0], True
    while True:
        step, leaps = planned_step(work, may_leap)
        status, step, turn = _step_or_corner(problem, work, min(step, longest))
        if leaps and not control["corner"] and not (status == ZERO_FOUND and may_be_singular(work)):
            may_leap = False  # there was no singular point to leap over
            continue
        stands = status == MORE or status == ZERO_FOUND  # noqa: SIM109  (a test of membership is slow to compile)
        if stands or not _shorten(work, step):
            return status, step, turn


@shared
def _take_step(problem: Problem, work: Work, rows: Array, status: int, step: float, turn: float) -> bool:
    """Write any event and the new point, and move there. False if the problem asks for another size."""
    control = work.control[0]
    if status == ZERO_FOUND:
        settle_zero(work)
        _emit(work, ROOT, -1.0, rows)
        step, control["bent_step"] = separation(work, LEFT, NEXT), 0.0
    elif control["corner"]:
        step, control["bent_step"] = AT_KINK, 0.0
    else:
        _learn(work, step, turn)
    control["travelled"] += step
    length = step if step > 0 and not control["corner"] else math.inf  # beyond a corner, rates begin anew
    return _accept(problem, work, rows, LEFT if status == ZERO_FOUND else HERE, length)


@shared
def advance(problem: Problem, work: Work, rows: Array) -> int:
    """Step on from HERE until `rows` is full, an event is located or the curve ends, and say which.

    A step of length h from the point y with the unit tangent t solves

        G(z) = 0,    t . (z - y) = h

    which stays regular where the parameter turns back. The first call corrects HERE itself, across its given tangent.
    A row is a point, its unstable count and its notes. After an event, the last row but one is the event, and
    `work.crossing` says which monitors it belongs to.
    """
    control = work.control[0]
    control["rows"] = 0
    status = MORE if control["begun"] else _begin(problem, work, rows)
    while status == MORE and control["rows"] + 2 <= len(rows):
        home = _way_home(work)
        if home == 0 or nearest_bound(work)[2] <= 0:
            return CLOSED if home == 0 else RANGE
        status, step, turn = _find_step(problem, work, home)
        if status != MORE and status != ZERO_FOUND:
            return status
        fits = _take_step(problem, work, rows, status, step, turn)
        if status == MORE and not fits:
            return REBUILD
    return status
