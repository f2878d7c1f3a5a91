"""Corners of a curve, where abs, min or max changes its side.

A *switch* is a term whose sign chooses the side. The walk lands just short of its zero, and goes on along the tangent
of the other side. Of the two ways along that, the right one keeps the sign of the bordered determinant.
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
ACROSS = 1e-8  # far enough beyond a switch's zero for its sign to be sure
CLEAR = 1e-13  # a switch this small beside its size has no sign


@shared
def _distance_along(work: Work, direction: Array, step: float) -> float:
    """To the first zero of a switch within a straight step, or infinity."""
    step_limits = work.step_limits
    read_along(work, direction, step)
    for k in range(2):
        before, after, nearest = step_limits.readings[k], step_limits.readings[k + 1], math.inf
        for first in range(2 * step_limits.terms, len(before), 2 * (step_limits.terms + step_limits.switches)):
            for j in range(first, first + 2 * step_limits.switches, 2):
                if before[j] * after[j] <= 0 and abs(before[j]) > CLEAR * before[j + 1]:
                    nearest = min(nearest, before[j] / (before[j] - after[j]))
        if nearest < math.inf:
            return 0.5 * step * (k + nearest)
    return math.inf


@compiled
def kink_ahead(work: Work, step: float) -> float:
    """The distance to the first kink within a step, or infinity."""
    if not work.control[0]["minds_kink"]:
        return math.inf
    distance = _distance_along(work, work.tangent[HERE], max(step, 2 * AT_KINK))
    return distance if distance > AT_KINK else _distance_along(work, work.tangent[HERE], 2 * AT_KINK)


@shared
def short_of(distance: float) -> float:
    """A step that ends before a kink, although the curve bends."""
    return distance - max(min(0.2, 10 * distance) * distance, 0.5 * AT_KINK) if distance < math.inf else distance


@compiled
def crossed_a_kink(work: Work) -> bool:
    """Whether there is one between HERE and NEXT. Uses up `work.row`."""
    combine(work.row, work.y[NEXT], -1.0, work.y[HERE])
    return _distance_along(work, work.row, normalise(work.row, work.scale)) < math.inf


@shared
def turn_corner(problem: Problem, work: Work, distance: float) -> int:
    """Put the corner into ROOT, with the monitors of this side, and a point just beyond it into NEXT."""
    copy_slot(work, HERE, LEFT)
    copy_slot(work, HERE, ROOT)
    corner, beyond, tangent = work.y[ROOT], work.y[NEXT], work.tangent[NEXT]
    combine(corner, corner, distance, work.tangent[HERE])
    combine(beyond, corner, ACROSS, work.tangent[HERE])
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
