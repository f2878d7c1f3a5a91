"""Kinks: the corners that a curve has where abs, min or max in the equations changes from one side to the other.

A *switch* is a term whose sign chooses the side, such as a - b in max(a, b). The corrector cannot follow the curve
round a sharp corner. So the stepper lands just short of the switch's zero, and goes on along the tangent of the other
side. Of the two directions of that tangent, the right one keeps the sign of the bordered Jacobian's determinant.
"""

import math

from contin.arrays import Array
from contin.continuation.corrector import CAREFUL, copy_slot, correct
from contin.continuation.geometry import normal_of, normalise
from contin.continuation.step_limits import read_along
from contin.continuation.workspace import HERE, LEFT, NEXT, REGULARITY, ROOT, STALLED, UNDEFINED, Problem, Work
from contin.jit import compiled, shared
from contin.linalg.vectors import combine, unit

AT_KINK = 1e-7  # from this near, the tangent leads to the corner with an error of its square
ACROSS_KINK = 1e-8  # an arclength far enough beyond a switch's zero for its sign to be sure
SIGNLESS_SWITCH = 1e-13  # a switch below this share of the terms that cancel in it is rounding error


@shared
def _distance_along(work: Work, direction: Array, step: float) -> float:
    """Return the distance to the first zero of a switch within a straight step from HERE, or infinity if none is.

    The switches are interpolated linearly over each half of the step.
    """
    step_limits = work.step_limits
    read_along(work, direction, step)
    for k in range(2):
        before, after = step_limits.readings[k], step_limits.readings[k + 1]
        nearest = math.inf
        for first in range(2 * step_limits.terms, len(before), 2 * (step_limits.terms + step_limits.switches)):
            for j in range(first, first + 2 * step_limits.switches, 2):
                if before[j] * after[j] <= 0 and abs(before[j]) > SIGNLESS_SWITCH * before[j + 1]:
                    nearest = min(nearest, before[j] / (before[j] - after[j]))
        if nearest < math.inf:
            return 0.5 * step * (k + nearest)
    return math.inf


@compiled
def kink_ahead(work: Work, step: float) -> float:
    """Return the distance along the tangent to the first kink within a step.

    It is infinite if there is none, or if the next kink is not to be landed on. A very near kink is measured again over
    a short step, where linear interpolation is accurate.
    """
    if not work.control[0]["minds_kink"]:
        return math.inf
    distance = _distance_along(work, work.tangent[HERE], max(step, 2 * AT_KINK))
    return distance if distance > AT_KINK else _distance_along(work, work.tangent[HERE], 2 * AT_KINK)


@shared
def short_of(distance: float) -> float:
    """Return a step length that ends before a kink at this distance.

    The distance was measured along the tangent, and the curve bends away from that. So the margin is of second order in
    the distance, and successive steps close in on the kink quadratically.
    """
    if not distance < math.inf:
        return distance
    margin = max(min(0.2, 10 * distance) * distance, 0.5 * AT_KINK)
    return distance - margin


@compiled
def crossed_a_kink(work: Work) -> bool:
    """Return whether a switch changes sign on the chord from HERE to NEXT. Overwrites `work.row`."""
    combine(work.row, work.y[NEXT], -1.0, work.y[HERE])
    return _distance_along(work, work.row, normalise(work.row, work.scale)) < math.inf


@shared
def turn_corner(problem: Problem, work: Work, distance: float) -> int:
    """Step round a kink that lies a tiny `distance` ahead of HERE, and return the corrector's status.

    The corner goes into ROOT, with the test functions of this side. The Jacobian just beyond the switch's zero gives
    the tangent of the other side, and a point a short way along that is corrected into NEXT.
    """
    copy_slot(work, HERE, LEFT)
    copy_slot(work, HERE, ROOT)
    corner = work.y[ROOT]
    beyond = work.y[NEXT]
    tangent = work.tangent[NEXT]
    combine(corner, corner, distance, work.tangent[HERE])
    combine(beyond, corner, ACROSS_KINK, work.tangent[HERE])
    if not problem.evaluate(beyond, work.update):
        return UNDEFINED
    normal_of(work.row, work.tangent[HERE], work.scale)
    orientation = problem.factor(work.row, work.scale) * work.sign[REGULARITY]
    unit(tangent, len(tangent) - 1, orientation)
    problem.solve(tangent)
    if not 0 < normalise(tangent, work.scale) < math.inf:
        return STALLED
    combine(beyond, corner, AT_KINK, tangent)
    normal_of(work.row, tangent, work.scale)
    return correct(problem, work, NEXT, AT_KINK, CAREFUL)
