"""Where a cycle of long period lingers: at equilibria, or at the ghost of a fold."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import DEGREE, states_on_mesh
from contin.systems.start.newton import damped_newton
from contin.systems.system import System

AMPLITUDE_FLOOR = 1e-6  # of its size, so that a variable which stands still has a scale
NEAR_SADDLE = 0.05  # of the amplitudes: an orbit that comes this near an equilibrium passes it
AWAY = 0.25  # of the amplitudes: a passage is over once the orbit has gone this far
AT_SADDLE = 1e-3  # of the amplitudes: an orbit that comes this near an equilibrium may be close to a connection
LINGERS_FOR = 0.2  # of the period: so much time near one state is lingering
SLOW_PASSAGE = 0.1  # of its greatest speed, below which an orbit may be near an equilibrium
MOST_VISITS = 6  # passages that are looked for on one cycle


class SaddlePassage(NamedTuple):
    """A node at which a cycle is slowest for a while, with the equilibrium beside it."""

    node: int
    state: Array  # flat: the equilibrium, or if there is none near, the orbit's own state
    gap: float  # to the equilibrium, as a share of the amplitudes
    slowness: float  # the speed there, over the greatest


def amplitudes_of(system: System, cycle: Cycle) -> Array:
    """Return each unknown's scale on a cycle: the range of its variable over time and cells, with a small floor."""
    values = cycle.orbit.states
    sizes = np.maximum(np.abs(values).max(axis=(0, 1)), system.setup.typical)
    return np.tile(np.ptp(values, axis=(0, 1)) + AMPLITUDE_FLOOR * sizes, values.shape[1])


def saddle_passages(system: System, cycle: Cycle, most: int = MOST_VISITS) -> list[SaddlePassage]:
    """Return the places at which a cycle is slow, the slowest first. There is always at least one.

    From the slowest node, Newton's method looks for an equilibrium. The nodes round it are then struck out, as far as
    the orbit stays within AWAY of it, and the slowest of the rest is taken.
    """
    values, advance = cycle.orbit.states.reshape(len(cycle.orbit.values), -1), cycle.orbit.advance.ravel()
    amplitudes = amplitudes_of(system, cycle)
    moves = np.abs(np.diff(values, axis=0, append=values[:1] + advance) / amplitudes).max(axis=1)
    speeds = moves / np.repeat(np.diff(cycle.orbit.mesh), DEGREE)
    speeds = speeds / speeds.max()
    found: list[SaddlePassage] = []
    while len(found) < most and (speeds[node := int(np.argmin(speeds))] < SLOW_PASSAGE or not found):
        with np.errstate(all="ignore"):
            rest = damped_newton(system, np.append(values[node], cycle.parameter))
        gap = float(np.abs((rest.y[:-1] - values[node]) / amplitudes).max()) if rest else np.inf
        state = rest.y[:-1] if rest and gap < NEAR_SADDLE else values[node]
        found.append(SaddlePassage(node, state, gap, float(speeds[node])))
        onwards = np.vstack([values[node:], values[:node] + advance]) - values[node]
        is_away, was_away = (np.abs(gaps / amplitudes).max(axis=1) > AWAY for gaps in (onwards, onwards - advance))
        speeds[(node + np.arange(-np.argmax(was_away[::-1]), max(int(np.argmax(is_away)), 1))) % len(speeds)] = np.inf
    return found


def slow_share(system: System, cycle: Cycle) -> float:
    """Return the radius of the least neighbourhood in which a cycle spends the share LINGERS_FOR of its period.

    It is a share of the amplitudes, and tends to zero as the cycle nears a connecting orbit.
    """
    values = states_on_mesh(cycle.orbit, np.linspace(0, 1, 26)).reshape(25 * DEGREE, -1)
    distances = np.abs((values[:, None] - values) / amplitudes_of(system, cycle)).max(axis=2)
    return float(np.quantile(distances, LINGERS_FOR, axis=1).min())
