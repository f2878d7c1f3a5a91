"""The corrector: Newton's method in a hyperplane across the curve, then the tangent and the test functions there."""

import math

from contin.continuation.geometry import dot, generic_right_side, normalise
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

MOST_CORRECTOR_ITERATIONS = 12  # a shorter step is cheaper than more iterations
# The tangent comes from the Jacobian before the last update, so its error is about the length of that update.
CAREFUL = 1e-8  # the longest last update where a zero is being located
HASTY = 1e-5  # the longest last update in an ordinary step
# The greatest ratio of successive updates. At 1/2 two solutions are equally near, and Newton's method may find either.
CONTRACTION_IN_A_STEP = 0.35
CONTRACTION_AT_A_START = 0.7  # the same for a rough first point, or where the mesh may have changed
NOISE_FLOOR = 1e-7  # an update that has stopped shrinking below this is rounding error in the equations
TANGENT_NOISE = 1e-9  # the least error of a unit tangent, so that rounding error on a vertical branch makes no folds
IDLE_UPDATE = 0.01  # an update that is predicted to be below this share of the tolerance is not made
IDLE_FIRST_UPDATE = 1e-5  # the same for the square of a first update, with room for a curvature of 1,000


@shared
def copy_slot(work: Work, source: int, target: int) -> None:
    """Copy a point, with its tangent, its test functions and its stored numbers, from one slot to another."""
    assign(work.y[target], work.y[source])
    assign(work.tangent[target], work.tangent[source])
    assign(work.test_value[target], work.test_value[source])
    assign(work.noise[target], work.noise[source])
    assign(work.stored[target], work.stored[source])


@shared
def _evaluate_test_functions(problem: Problem, work: Work, slot: int, sign: float, error: float) -> bool:
    """Compute all test functions at a slot's point. Return False if those of the problem are undefined there.

    Let M be the factorised bordered Jacobian, `sign` the sign of its determinant, and M z = b for a fixed generic b.
    Then

        REGULARITY = sign / |z|        POLE = (b . z) / |z|^2

    Both vanish linearly where M is singular, and unlike the determinant they neither overflow nor underflow in a large
    system. `error` is the length of the last Newton update, from which the tangent's error is estimated.
    """
    test_value = work.test_value[slot]
    noise = work.noise[slot]
    test_value[TURN] = work.tangent[slot, -1] / work.scale[-1]
    noise[TURN] = max(TANGENT_NOISE, 30 * error)
    z = work.update
    generic_right_side(z, work.scale)
    problem.solve(z)
    square = dot(z, z, work.scale)
    regular = 0 < square < math.inf
    test_value[REGULARITY] = sign / math.sqrt(square) if regular else 0.0
    if work.control[0]["poles"]:
        b = work.row
        generic_right_side(b, work.scale)
        test_value[POLE] = dot(z, b, work.scale) / square if regular else 0.0
    return problem.measure(work.y[slot], test_value[OWN_TEST_FUNCTIONS:], noise[OWN_TEST_FUNCTIONS:], work.stored[slot])


@shared
def correct(problem: Problem, work: Work, slot: int, reach: float, tangent_error: float) -> int:
    """Move a slot's point onto the curve by Newton's method, and compute its tangent and its test functions.

    The point stays in the hyperplane through it that is normal to `work.row`:

        [ G_y ]              [ G ]          [ G_y ]             [ 0 ]
        [ row ] * update  =  [ 0 ]          [ row ] * tangent = [ 1 ]

    The correction fails if an update is longer than `reach`, or if the updates shrink too slowly: either could lead to
    another branch. A reach of 0 leaves the point and its tangent as they are, and only computes the test functions.

    Under quadratic convergence, updates of lengths d0 and d1 are followed by one of d1^3 / d0^2. That iteration is
    saved if it would be far below the tolerance, and if d1, which is about the tangent's error, is at most
    `tangent_error`.

    Returns MORE, STALLED or UNDEFINED. Overwrites `work.row` and `work.update`.
    """
    y = work.y[slot]
    update = work.update
    control = work.control[0]
    tolerance = control["tolerance"]
    contraction = CONTRACTION_IN_A_STEP if control["begun"] and control["resolution"] == 0 else CONTRACTION_AT_A_START
    size, sign = 0.0, 0.0
    for iteration in range(MOST_CORRECTOR_ITERATIONS):
        if not problem.evaluate(y, update):
            return UNDEFINED
        sign = problem.factor(work.row, work.scale)
        if reach == 0:
            break
        update[-1] = 0.0
        problem.solve(update)
        previous = size
        size = math.sqrt(dot(update, update, work.scale))
        if not size <= reach:  # also if it is nan
            return STALLED
        combine(y, y, -1.0, update)
        control["iterations"] = iteration + 1
        if iteration > 0:
            next_is_idle = size**3 <= IDLE_UPDATE * tolerance * previous**2
        else:
            next_is_idle = slot == NEXT and size**2 <= IDLE_FIRST_UPDATE * tolerance
        if size <= tolerance or (size <= tangent_error and next_is_idle):
            break
        if iteration > 0 and size > contraction * previous:
            if size > NOISE_FLOOR:
                return STALLED
            break
        if iteration == MOST_CORRECTOR_ITERATIONS - 1:
            return STALLED
    if reach > 0:
        tangent = work.tangent[slot]
        unit(tangent, len(tangent) - 1, 1.0)
        problem.solve(tangent)
        if not 0 < normalise(tangent, work.scale) < math.inf:
            return STALLED
    return MORE if _evaluate_test_functions(problem, work, slot, sign, size) else UNDEFINED
