"""Reading the monitors: which have changed sign, and how long a step they allow.

A monitor keeps the sign that it last had outside its noise. So a centre's eigenvalues, which wander about the
imaginary axis by rounding error, never cross it.
"""

import math

from contin.continuation.workspace import HERE, LEFT, NEXT, OWN_MONITORS, POLE, ROOT, Work
from contin.jit import compiled

SHORTEST_APPROACH = 1e-3  # monitors never shorten a step below this, or one that only touches zero could not be passed
SAME_PLACE = 2e-8  # monitors whose zeros are closer than this belong to one point


@compiled
def mark_crossings(work: Work, slot: int) -> bool:
    """Mark the monitors that have clearly crossed by this slot, and say whether any marked one has changed sign."""
    found = False
    for j in range(len(work.sign)):
        if work.monitor[slot, j] * work.sign[j] < 0:
            if abs(work.monitor[slot, j]) > work.noise[slot, j]:
                work.crossing[j] = 1.0
            found = found or work.crossing[j] != 0
    return found


@compiled
def first_crossing(work: Work, first: int) -> tuple[int, float]:
    """Of the marked monitors from `first` on, the one whose chord from LEFT to NEXT is zero soonest, and where."""
    chosen, soonest = -1, math.inf
    for j in range(first, len(work.sign)):
        a, b = work.monitor[LEFT, j], work.monitor[NEXT, j]
        if work.crossing[j] != 0 and b * work.sign[j] < 0:
            fraction = a / (a - b) if a * b < 0 else 0.0
            if fraction < soonest:
                chosen, soonest = j, fraction
    return chosen, soonest


@compiled
def nearest_other_zero(work: Work, width: float) -> tuple[int, float]:
    """The earliest of the problem's crossing monitors that is not zero at ROOT, and its offset as a fraction."""
    chosen, offset = -1, math.inf
    for j in range(OWN_MONITORS, len(work.sign)):
        a, b, root = work.monitor[LEFT, j], work.monitor[NEXT, j], work.monitor[ROOT, j]
        if work.crossing[j] != 0 and a * b < 0 and abs(root) > work.noise[ROOT, j]:
            fraction = root / (a - b)
            if abs(fraction) * width > SAME_PLACE + 10 * work.control[0]["resolution"] and fraction < offset:
                chosen, offset = j, fraction
    return chosen, offset


@compiled
def settle_event(work: Work) -> None:
    """Leave in `crossing` 1 for the monitors that changed sign at ROOT, and -1 for those that only touch zero there."""
    for j in range(len(work.sign)):
        beside = max(abs(work.monitor[LEFT, j]), abs(work.monitor[NEXT, j]))
        if work.crossing[j] != 0 and work.monitor[NEXT, j] * work.sign[j] < 0:
            work.sign[j] = -work.sign[j]
        elif abs(work.monitor[ROOT, j]) <= max(0.02 * beside, work.noise[ROOT, j]):
            work.crossing[j] = -1.0
        else:
            work.crossing[j] = 0.0


@compiled
def take_signs(work: Work, before: int, length: float) -> float:
    """Adopt the signs at NEXT and the rates since `before`, and return the unstable count."""
    count = 0.0
    for j in range(len(work.sign)):
        value = work.monitor[NEXT, j]
        work.rate[j] = (value - work.monitor[before, j]) / length
        if abs(value) > work.noise[NEXT, j]:
            work.sign[j] = 1.0 if value > 0 else -1.0
        if work.sign[j] > 0:
            count += work.weight[j]
    return count


@compiled
def planned_step(work: Work) -> float:
    """The step, shortened so that it passes at most one predicted zero, and does not end right on it.

    An eigenvalue that crosses and comes back within a step is missed by any count, as are two that cross in opposite
    directions. Approaching each predicted zero by its own secant resolves both.
    """
    rising = falling = nearest = math.inf
    for j in range(len(work.sign)):
        work.crossing[j] = 0.0
        value = work.monitor[HERE, j]
        if value * work.rate[j] < 0 and abs(value) > work.noise[HERE, j] and j != POLE:
            distance = -value / work.rate[j]
            nearest = min(nearest, distance)
            if work.weight[j] > 0 and value < 0:
                rising = min(rising, distance)
            elif work.weight[j] > 0:
                falling = min(falling, distance)
    wanted = work.control[0]["step"]
    step = max(min(wanted, 1.5 * nearest, 0.7 * max(rising, falling)), min(wanted, SHORTEST_APPROACH))
    if 0.85 * nearest < step < 1.15 * nearest:
        step = 0.6 * nearest
    return step
