"""One cycle, or a direction in which one changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.solutions.orbit import Orbit, on_mesh
from contin.solutions.samples import Samples
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import Setup

POOR_MULTIPLIERS = 1e-3  # the error of the trivial multiplier, beyond which no special point is believed
REAL_ANGLE = 1e-5  # rounding can turn a double real multiplier by this many radians


class Cycle(NamedTuple):
    """A cycle, or a direction in which one changes. Under forcing, `period` counts periods of the forcing."""

    orbit: Orbit
    period: float
    parameter: float

    def flat(self) -> Array:
        """Return the unknowns as one vector: the nodes' values, the period and the parameter."""
        return np.append(self.orbit.values, (self.period, self.parameter))

    def like(self, y: Array) -> "Cycle":
        """Return the cycle on this mesh whose unknowns, in the order of `flat`, are y."""
        return Cycle(Orbit(self.orbit.mesh, y[:-2].reshape(self.orbit.values.shape), self.orbit.turns), y[-2], y[-1])

    def moved_to(self, mesh: Array) -> "Cycle":
        """Return the cycle interpolated on to another mesh."""
        return self._replace(orbit=Orbit(mesh, on_mesh(self.orbit, mesh), self.orbit.turns))

    def doubled(self) -> "Cycle":
        """Return the cycle gone round twice, as one of twice the period."""
        mesh, values, turns = self.orbit
        turns = turns and turns._replace(counts=2 * turns.counts)
        twice = Orbit(np.append(mesh[:-1], 1 + mesh) / 2, np.concatenate([values] * 2), turns)
        return Cycle(twice, 2 * self.period, self.parameter)

    def lifted(self, classes: Array) -> "Cycle":
        """Return the cycle on the whole space, where each cell takes the values of its class."""
        return self._replace(orbit=self.orbit.in_cells(classes))

    def along_parameter(self, change: float) -> "Cycle":
        """Return the direction in which only the parameter changes."""
        return self.like(np.append(np.zeros(self.orbit.values.size + 1), change))


def halved(cycle: Cycle) -> Cycle:
    """Return the cycle of half the period that a nearly doubled one goes round twice: the mean of its two halves."""
    mesh = np.append(cycle.orbit.mesh[cycle.orbit.mesh < 0.5], 0.5)
    values = (on_mesh(cycle.orbit, mesh) + on_mesh(cycle.orbit, mesh + 0.5)) / 2
    turns = cycle.orbit.turns and cycle.orbit.turns._replace(counts=cycle.orbit.turns.counts // 2)
    return Cycle(Orbit(2 * mesh, values, turns), cycle.period / 2, cycle.parameter)


@dataclass(eq=False, kw_only=True)
class SpecialCycle(SpecialPoint):
    """A special point on a branch of cycles, with the cycle and the branch's tangent there."""

    cycle: Cycle
    cycle_tangent: Cycle
    multiplier: complex = 1.0  # the one on the unit circle
    by_turn_alone: bool = False  # of a fold: whether no multiplier was seen to pass 1


@dataclass(eq=False, kw_only=True)
class EndOfFamily(SpecialPoint):
    """The Hopf point or period doubling at which a branch of cycles ends, estimated from a cycle just short of it."""

    cycle: Cycle  # the last, tiny one; or at a doubling, the shorter cycle gone round twice


def stored_cycle(setup: Setup, samples: Samples, row: int) -> Cycle:
    """Return the cycle in one row of the samples. Under forcing, its period is counted in periods of the forcing."""
    forcing = setup.model.period(dict(zip(setup.ranges, samples.parameters[row]))) if setup.forced else None
    return Cycle(samples.orbits[row], samples.periods[row] / (forcing or 1), samples.parameters[row, 0])


def stored_cycles(setup: Setup, pair: Samples) -> tuple[Cycle, Cycle]:
    """Return the two cycles of a pair of rows, both on the mesh of the first."""
    return stored_cycle(setup, pair, 0), stored_cycle(setup, pair, 1).moved_to(pair.orbits[0].mesh)
