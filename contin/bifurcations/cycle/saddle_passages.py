"""Where a cycle of long period lingers: at equilibria, or at the ghost of a fold."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import DEGREE, on_mesh
from contin.systems.start.newton import damped_newton
from contin.systems.system import System

LEAST_SWING = 1e-6  # of its size, so that a variable which stands still has a scale
NEAR, AWAY = 0.05, 0.25  # of the swing: an orbit that comes this near a place, and then goes this far, has visited it
AT_SADDLE = 1e-3  # of the swing: how near the orbit must come to an equilibrium
LINGERS_FOR = 0.2  # of its time
SLOW = 0.1  # of its greatest speed, below which an orbit may be near an equilibrium
MOST_VISITS = 6


class SaddlePassage(NamedTuple):
    node: int
    state: Array  # flat: the equilibrium, or if there is none near, the orbit's own state
    gap: float  # to the equilibrium, as a share of the swing
    slowness: float  # the speed there, over the greatest


def amplitudes_of(system: System, cycle: Cycle) -> Array:
    values = cycle.orbit.values
    sizes = np.maximum(np.abs(values).max(axis=(0, 1)), system.setup.typical)
    return np.tile(np.ptp(values, axis=(0, 1)) + LEAST_SWING * sizes, values.shape[1])


def saddle_passages(system: System, cycle: Cycle, most: int = MOST_VISITS) -> list[SaddlePassage]:
    """The slowest first."""
    values, amplitudes = cycle.orbit.values.reshape(len(cycle.orbit.values), -1), amplitudes_of(system, cycle)
    moves = np.abs((np.roll(values, -1, 0) - values) / amplitudes).max(axis=1)
    speeds = moves / np.repeat(np.diff(cycle.orbit.mesh), DEGREE)
    speeds, found = speeds / speeds.max(), list[SaddlePassage]()
    while len(found) < most and (speeds[node := int(np.argmin(speeds))] < SLOW or not found):
        with np.errstate(all="ignore"):
            rest = damped_newton(system, np.append(values[node], cycle.parameter))
        gap = float(np.abs((rest.y[:-1] - values[node]) / amplitudes).max()) if rest else np.inf
        found.append(
            SaddlePassage(node, rest.y[:-1] if rest and gap < NEAR else values[node], gap, float(speeds[node]))
        )
        is_away = np.roll(np.abs((values - values[node]) / amplitudes).max(axis=1) > AWAY, -node)
        speeds[(node + np.arange(-np.argmax(is_away[::-1]), max(int(np.argmax(is_away)), 1))) % len(speeds)] = np.inf
    return found


def slow_share(system: System, cycle: Cycle) -> float:
    """The least distance from one place, as a share of its swing, within which the orbit spends much time."""
    values = on_mesh(cycle.orbit, np.linspace(0, 1, 26)).reshape(25 * DEGREE, -1)
    distances = np.abs((values[:, None] - values) / amplitudes_of(system, cycle)).max(axis=2)
    return float(np.quantile(distances, LINGERS_FOR, axis=1).min())
