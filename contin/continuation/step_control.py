"""Step-length control: how far the next step may go without passing anything unseen.

The angle between the last two tangents proposes a length (see stepper.py). This module shortens it before whatever lies
ahead: a predicted zero of a test function, the zero of the parameter, or a large change in one of the terms of
step_limits.py. Each limit compares a quantity with its own size, so none depends on the units.
"""

import math

from contin.continuation.step_limits import limited_step
from contin.continuation.workspace import HERE, LEAP, OWN_TEST_FUNCTIONS, POLE, REGULARITY, Work
from contin.jit import compiled, shared

# A step of this many times the distance to a predicted zero brackets it, but does not pass a double zero.
OVERSHOOT = 1.5
UNDERSHOOT = 0.6  # the share of that distance that is taken where a step must stop short of the zero
DISTINCT_CROSSINGS = 3.0  # two opposite crossings are approached until one is this many times as far as the other
SMALLEST_PARAMETER = 1e-6  # down to this share of the parameter's scale, every decade gets its own steps
CREEPING = 1e-6  # a step limit that allows more than this length is obeyed, for however many steps
MOST_HELD_STEPS = 100  # more shortened steps in a row mean that rounding error, and no zero, holds them back


@shared
def _distance_to_zero(work: Work, j: int) -> float:
    """Return the arclength to the zero of test function j, as its secant predicts it.

    It is infinite if the function is moving away from zero, or is within its noise.
    """
    value = work.test_value[HERE, j]
    return -value / work.rate[j] if value * work.rate[j] < 0 and abs(value) > work.noise[HERE, j] else math.inf


@shared
def _step_for_test_functions(work: Work, step: float) -> float:
    """Shorten a step so that it goes little beyond the nearest predicted zero, and does not end right on it.

    An eigenvalue that crosses and comes back within a step leaves the unstable count unchanged, and so do two that
    cross in opposite directions. Approaching each predicted zero by its own secant resolves both cases.
    """
    rising = falling = nearest = math.inf
    for j in range(len(work.sign)):
        distance = math.inf if j == POLE else _distance_to_zero(work, j)
        nearest = min(nearest, distance)
        if work.weight[j] > 0 and work.test_value[HERE, j] < 0:
            rising = min(rising, distance)
        elif work.weight[j] > 0:
            falling = min(falling, distance)
    step = min(step, OVERSHOOT * nearest)
    if max(rising, falling) < DISTINCT_CROSSINGS * min(rising, falling):
        step = min(step, UNDERSHOOT * min(rising, falling))
    return UNDERSHOOT * nearest if 0.85 * nearest < step < 1.15 * nearest else step


@shared
def _step_for_parameter(work: Work, step: float) -> float:
    """Shorten a step so that it changes the parameter by at most a factor of three.

    A rate constant that is small beside its range may still govern the model, so small values must not be stepped over.
    """
    value, slope = work.y[HERE, -1], work.tangent[HERE, -1]
    change = max(abs(value) * (2 / 3 if value * slope < 0 else 2.0), SMALLEST_PARAMETER * work.scale[-1])
    return change / abs(slope) if step * abs(slope) > change else step


@shared
def _clear_of_noise(work: Work, step: float, longest: float) -> float:
    """Lengthen a step, up to `longest`, that would end where a test function is within its noise.

    The function would have no sign there, so its zero would be detected only when it is already behind.
    """
    for j in range(OWN_TEST_FUNCTIONS, len(work.sign)):
        distance = _distance_to_zero(work, j)
        if distance < longest:
            band = 2 * work.noise[HERE, j] / abs(work.rate[j])
            if abs(step - distance) < band and distance + band < longest:
                step = distance + band
    return step


@compiled
def planned_step(work: Work, may_leap: bool) -> tuple[float, bool]:
    """Return the length of the next step, and whether it is a *leap* across a singular point.

    Newton's method loses its digits near a singular point, so the steps must not creep up on one. Where one is
    predicted within the length `control["leap"]`, the step has that full length, whatever else lies ahead. The caller
    accepts a leap only if it does find a singular point in it.

    Also clears `work.crossing` for the new step, and sets `control["held"]`.
    """
    control = work.control[0]
    for j in range(len(work.sign)):
        work.crossing[j] = 0.0
    wanted = control["step"]
    to_singular_point = _distance_to_zero(work, REGULARITY)
    leap = min(wanted, control["leap"])
    limited = limited_step(work, _step_for_parameter(work, wanted), control["finest"])
    unheld = leap if limited < CREEPING else min(leap, limited)
    shortest = unheld if control["held_steps"] > MOST_HELD_STEPS else min(wanted, control["finest"])
    step = _step_for_test_functions(work, limited)
    if control["leap"] < LEAP:  # a narrowed bracket: two branches may pass close by each other without meeting
        step = min(step, UNDERSHOOT * to_singular_point)
    control["held"] = step < unheld
    if may_leap and max(step, shortest) < leap and to_singular_point < 0.85 * leap:
        return leap, True
    return _clear_of_noise(work, max(step, shortest), leap), False
