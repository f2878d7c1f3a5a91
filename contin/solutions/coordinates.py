"""The vectors by which cycles are compared."""

import numpy as np

from contin.arrays import Array
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import moments

TANGENT_STEP = 1e-5  # along a unit direction, for a central difference of the coordinates


def cycle_coordinates(cycle: Cycle, classes: Array) -> Array:
    mean, deviation = moments(cycle.orbit)
    return np.append(np.column_stack([mean, deviation, np.full(len(mean), cycle.period)])[classes], cycle.parameter)


def cycle_scale(sizes: Array, period: float, cells: int) -> Array:
    return np.tile([*sizes, *sizes, period], cells) * cells**0.5


def cycle_tangent(cycle: Cycle, direction: Cycle, classes: Array) -> Array:
    ahead, behind = (
        cycle_coordinates(cycle.like(cycle.flat() + step * direction.flat()), classes)
        for step in (TANGENT_STEP, -TANGENT_STEP)
    )
    return (ahead - behind) / (2 * TANGENT_STEP)
