"""How long the next step may be.

The corrector's last turn proposes a step. It is then held back before anything that lies ahead: a predicted zero of a
monitor, the zero of a parameter, or a change in a gauge. None of those limits depends on the units or on the range.
"""

import math

from contin.continuation.step_limits import limited_step
from contin.continuation.workspace import HERE, LEAP, OWN_TEST_FUNCTIONS, POLE, REGULARITY, Work
from contin.jit import compiled, shared

OVERSHOOT = 1.5  # times the distance to a predicted zero: enough to bracket it, and too little to pass a double one
UNDERSHOOT = 0.6  # times that distance, where the step must stop short
APART = 3.0  # two opposite crossings are neared until one is this many times as far as the other
SMALLEST_PARAMETER = 1e-6  # as a share of its scale. Down to here, every decade of a parameter gets its steps
CREEPING = 1e-6  # a gauge that allows a longer step than this is believed, however long it goes on
MOST_HELD_STEPS = 100  # in a row. More mean that rounding error, and no zero, is what holds them back


@shared
def _distance_to_zero(work: Work, j: int) -> float:
    """By a monitor's secant. Infinite where it is moving away, or is lost in its noise."""
    value = work.test_value[HERE, j]
    return -value / work.rate[j] if value * work.rate[j] < 0 and abs(value) > work.noise[HERE, j] else math.inf


@shared
def _step_for_test_functions(work: Work, step: float) -> float:
    """Pass at most one predicted zero, and do not end right on it.

    An eigenvalue that crosses and comes back within a step is missed by any count, as are two that cross in opposite
    directions. Approaching each predicted zero by its own secant resolves both.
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
    if max(rising, falling) < APART * min(rising, falling):
        step = min(step, UNDERSHOOT * min(rising, falling))
    return UNDERSHOOT * nearest if 0.85 * nearest < step < 1.15 * nearest else step


@shared
def _step_for_parameter(work: Work, step: float) -> float:
    """Change the parameter at most threefold. A rate that is small beside its range may still rule the model."""
    value, slope = work.y[HERE, -1], work.tangent[HERE, -1]
    change = max(abs(value) * (2 / 3 if value * slope < 0 else 2.0), SMALLEST_PARAMETER * work.scale[-1])
    return change / abs(slope) if step * abs(slope) > change else step


@shared
def _clear_of_noise(work: Work, step: float, longest: float) -> float:
    """Lengthen a step that would end where a monitor has no sign, since its zero would then be seen too late."""
    for j in range(OWN_TEST_FUNCTIONS, len(work.sign)):
        distance = _distance_to_zero(work, j)
        if distance < longest:
            band = 2 * work.noise[HERE, j] / abs(work.rate[j])
            if abs(step - distance) < band and distance + band < longest:
                step = distance + band
    return step


@compiled
def planned_step(work: Work, may_leap: bool) -> tuple[float, bool]:
    """The step, and whether it is a *leap*.

    Near a singular point Newton's method loses its digits, so one that is predicted is leapt over from a distance,
    whatever else lies ahead. A leap stands only if it does hold a singular point.
    """
    control = work.control[0]
    for j in range(len(work.sign)):
        work.crossing[j] = 0.0
    wanted, singular = control["step"], _distance_to_zero(work, REGULARITY)
    leap = min(wanted, control["leap"])
    limited = limited_step(work, _step_for_parameter(work, wanted), control["finest"])
    bold = leap if limited < CREEPING else min(leap, limited)
    shortest = bold if control["held_steps"] > MOST_HELD_STEPS else min(wanted, control["finest"])
    step = _step_for_test_functions(work, limited)
    if control["leap"] < LEAP:  # a close look at what may be a near miss
        step = min(step, UNDERSHOOT * singular)
    control["held"] = step < bold
    if may_leap and max(step, shortest) < leap and singular < 0.85 * leap:
        return leap, True
    return _clear_of_noise(work, max(step, shortest), leap), False
