"""Newton's method in a plane across the curve, and all that is measured at a point."""

import math

from contin.continuation.geometry import dot, normalise, probe
from contin.continuation.workspace import (
    MORE,
    NEXT,
    OWN_TEST_FUNCTIONS,
    POLE,
    REGULARITY,
    STALLED,
    TURN,
    UNDEFINED,
    Problem,
    Work,
)
from contin.jit import shared
from contin.linalg.vectors import assign, combine, unit

MOST_ITERATIONS = 12
CAREFUL, HASTY = 1e-8, 1e-5  # how stale a tangent may be: where a point is located, and on a plain step
STEPPING = 0.35  # the slowest contraction in a step. At 1/2 two solutions are equally near, and either wins
STARTING = 0.7  # the same from a rough first point, or after a new mesh
NOISE_FLOOR = 1e-7  # an update that has stopped shrinking below this is rounding error in the equations
TANGENT_NOISE = 1e-9  # the least error of a unit tangent
IDLE = 0.01  # of the tolerance: the next update, as quadratic convergence predicts it, that is not worth making
IDLE_AT_ONCE = 1e-5  # the same for the square of a first update, with room for a curvature of 1,000


@shared
def copy_slot(work: Work, source: int, target: int) -> None:
    assign(work.y[target], work.y[source])
    assign(work.tangent[target], work.tangent[source])
    assign(work.test_value[target], work.test_value[source])
    assign(work.noise[target], work.noise[source])
    assign(work.stored[target], work.stored[source])


@shared
def _observe(problem: Problem, work: Work, slot: int, sign: float, error: float) -> bool:
    """Fill a slot's monitors. With M the bordered Jacobian and M z = b, 1/|z| vanishes linearly where M is singular."""
    test_value, noise, z, spare = work.test_value[slot], work.noise[slot], work.update, work.row
    test_value[TURN], noise[TURN] = work.tangent[slot, -1] / work.scale[-1], max(TANGENT_NOISE, 30 * error)
    probe(z, work.scale)
    problem.solve(z)
    square = dot(z, z, work.scale)
    regular = 0 < square < math.inf
    test_value[REGULARITY] = sign / math.sqrt(square) if regular else 0.0
    if work.control[0]["poles"]:
        probe(spare, work.scale)
        test_value[POLE] = dot(z, spare, work.scale) / square if regular else 0.0
    return problem.measure(work.y[slot], test_value[OWN_TEST_FUNCTIONS:], noise[OWN_TEST_FUNCTIONS:], work.stored[slot])


@shared
def correct(problem: Problem, work: Work, slot: int, reach: float, stale: float) -> int:
    """Move a slot's point onto the curve, within the plane normal to `work.row`, and measure it there.

        [ G_y ]              [ G ]          [ G_y ]             [ 0 ]
        [ row ] * update  =  [ 0 ]          [ row ] * tangent = [ 1 ]

    No update may be longer than `reach`. A reach of 0 leaves the point and its tangent as they are. The last iteration
    is saved where quadratic convergence shows it to be idle, if the tangent is then no more than `stale` out of date.
    Returns MORE, STALLED or UNDEFINED, and uses up `work.row`.
    """
    y, update, control = work.y[slot], work.update, work.control[0]
    tolerance = control["tolerance"]
    contraction = STEPPING if control["begun"] and control["resolution"] == 0 else STARTING
    size, sign = 0.0, 0.0
    for iteration in range(MOST_ITERATIONS):
        if not problem.evaluate(y, update):
            return UNDEFINED
        sign = problem.factor(work.row, work.scale)
        if reach == 0:
            break
        update[-1] = 0.0
        problem.solve(update)
        previous, size = size, math.sqrt(dot(update, update, work.scale))
        if not size <= reach:
            return STALLED
        combine(y, y, -1.0, update)
        control["iterations"] = iteration + 1
        idle = (
            size**3 <= IDLE * tolerance * previous**2
            if iteration
            else slot == NEXT and size**2 <= IDLE_AT_ONCE * tolerance
        )
        if size <= tolerance or (size <= stale and idle):
            break
        if iteration > 0 and size > contraction * previous:
            if size > NOISE_FLOOR:
                return STALLED
            break
        if iteration == MOST_ITERATIONS - 1:
            return STALLED
    if reach > 0:
        tangent = work.tangent[slot]
        unit(tangent, len(tangent) - 1, 1.0)
        problem.solve(tangent)
        if not 0 < normalise(tangent, work.scale) < math.inf:
            return STALLED
    return MORE if _observe(problem, work, slot, sign, size) else UNDEFINED
