"""Solutions that move: piecewise polynomials of degree 4 in time.

Each interval of a mesh has four equally spaced nodes, and shares a fifth with the next interval.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.jit import compiled

DEGREE = 4
SAME_NODES = 1e-11  # relative: nodes this near each other differ by rounding error
LAGRANGE = np.linalg.inv(np.vander(np.linspace(0, 1, DEGREE + 1), increasing=True))  # by power and node


class Turns(NamedTuple):
    """How often each angle goes round in one period of a rotation."""

    counts: Array  # whole numbers, by class of cells and variable
    periods: Array  # by variable, with 0 for one that is no angle


class Orbit(NamedTuple):
    """One period of a cycle: a piecewise polynomial on `mesh`, which runs from 0 to 1, through `values`.

    A connecting orbit is *open*: it has its last node too, where a cycle would come back to its first. The orbit of
    a map has an interval for each step, whose nodes are all equal.

    A *rotation* has u(1) = u(0) + advance, where the advance is whole turns of its angles. Its `values` are those of
    the periodic part u(t) - advance * t, so that it is interpolated, and changes along a branch, as any other cycle.
    """

    mesh: Array
    values: Array  # by node, class of cells and variable
    turns: Turns | None = None  # of a rotation

    @property
    def advance(self) -> Array:
        """The change of the state over one period, by class of cells and variable."""
        return self.turns.counts * self.turns.periods if self.turns else np.zeros(self.values.shape[1:])

    @property
    def states(self) -> Array:
        """The states at the nodes."""
        return self.values + np.multiply.outer(node_times(self.mesh), self.advance) if self.turns else self.values

    @property
    def sizes(self) -> Array:
        """Each variable's greatest magnitude. That of an angle which turns is no less than its advance."""
        return np.maximum(np.abs(self.values).max(axis=(0, 1)), np.abs(self.advance).max(axis=0))

    @property
    def common_turns(self) -> int:
        """The greatest common divisor of all angles' turns, which is 0 unless the orbit is a rotation."""
        return int(np.gcd.reduce(self.turns.counts, axis=None)) if self.turns else 0

    def in_cells(self, rows: Array | slice) -> "Orbit":
        """Return the orbit whose cells are these rows of its own."""
        turns = self.turns and self.turns._replace(counts=self.turns.counts[rows])
        return Orbit(self.mesh, self.values[:, rows], turns)

    def in_variables(self, kept: Array | list[int] | slice) -> "Orbit":
        """Return the orbit of some of the variables."""
        turns = self.turns and Turns(self.turns.counts[:, kept], self.turns.periods[kept])
        return Orbit(self.mesh, self.values[..., kept], turns)


def whole_turns(change: Array, periods: Array) -> Array:
    """Return the whole numbers of turns nearest to a change of the state, with 0 for a variable that is no angle."""
    return np.rint(change / np.where(periods > 0, periods, np.inf)).astype(int)


def closed(orbit: Orbit, periods: Array) -> Orbit:
    """Return the cycle along an open orbit that ends where it began, up to whole turns of angles with these periods."""
    counts = whole_turns(orbit.values[-1] - orbit.values[0], periods)
    values = orbit.values[:-1] - np.multiply.outer(node_times(orbit.mesh), counts * periods)
    return Orbit(orbit.mesh, values, Turns(counts, periods) if counts.any() else None)


def open_steps(states: Array) -> Orbit:
    """Return the open orbit of a map through these states, with a step from each to the next."""
    return Orbit(np.linspace(0, 1, len(states)), np.repeat(states, DEGREE, axis=0)[: 1 - DEGREE])


def is_open(orbit: Orbit) -> bool:
    """Return whether an orbit has a last node of its own, as a connecting orbit has."""
    return len(orbit.values) == DEGREE * (len(orbit.mesh) - 1) + 1


def of_steps(states: Array) -> Orbit:
    """Return the periodic orbit of a map that passes through these states."""
    return Orbit(np.linspace(0, 1, len(states) + 1), np.repeat(states, DEGREE, axis=0))


def is_of_steps(orbit: Orbit) -> bool:
    """Return whether an orbit stands still within each interval, as that of a map does."""
    nodes = orbit.states[: DEGREE * (len(orbit.mesh) - 1)].reshape(len(orbit.mesh) - 1, DEGREE, -1)
    return not is_open(orbit) and bool(np.abs(nodes - nodes[:, :1]).max() <= SAME_NODES * np.abs(nodes).max())


def timed(orbit: Orbit, duration: float) -> tuple[Array, Array]:
    """Return an orbit's times and states, with a cycle's first point repeated at the end."""
    mesh, values = orbit.mesh, orbit.states
    if is_of_steps(orbit):
        return mesh * duration, np.concatenate([values[::DEGREE], values[:1] + orbit.advance])
    if not is_open(orbit):
        values = np.concatenate([values, values[:1] + orbit.advance])
    return np.append(node_times(mesh), 1.0) * duration, values


def node_times(mesh: Array) -> Array:
    """Return the times of a closed orbit's nodes, as shares of its period."""
    return (mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(DEGREE) / DEGREE).ravel()


@compiled
def resample(mesh: Array, y: Array, target: Array, per_interval: int, size: int, out: Array) -> None:
    """Evaluate a flat orbit at equally spaced times in each interval of another mesh."""
    j, nodes = 0, DEGREE * (len(mesh) - 1)
    for k in range(per_interval * (len(target) - 1)):
        interval = k // per_interval
        time = target[interval] + (target[interval + 1] - target[interval]) * (k % per_interval) / per_interval
        while j < len(mesh) - 2 and time >= mesh[j + 1]:
            j += 1
        s = (time - mesh[j]) / (mesh[j + 1] - mesh[j])
        for i in range(size):
            out[k * size + i] = y[DEGREE * j * size + i]
        for node in range(1, DEGREE + 1):
            weight = s * (LAGRANGE[1, node] + s * (LAGRANGE[2, node] + s * (LAGRANGE[3, node] + s * LAGRANGE[4, node])))
            for i in range(size):
                out[k * size + i] += weight * (y[(DEGREE * j + node) % nodes * size + i] - y[DEGREE * j * size + i])


def on_mesh(orbit: Orbit, mesh: Array, per_interval: int = DEGREE) -> Array:
    """Return an orbit's values at so many equally spaced times in each interval of a mesh."""
    if is_open(orbit):  # one more interval, beyond the end, closes it
        orbit = Orbit(np.append(orbit.mesh, 2.0), np.concatenate([orbit.values, orbit.values[[-1] * (DEGREE - 1)]]))
    values = np.empty((per_interval * (len(mesh) - 1), *orbit.values.shape[1:]))
    resample(orbit.mesh, orbit.values.flatten(), mesh, per_interval, values[0].size, values.reshape(-1))
    return values


def states_on_mesh(orbit: Orbit, mesh: Array, per_interval: int = DEGREE) -> Array:
    """Return an orbit's states at the times of `on_mesh`, which of a rotation gives only the periodic part."""
    values = on_mesh(orbit, mesh, per_interval)
    if not orbit.turns:
        return values
    times = mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(per_interval) / per_interval
    return values + np.multiply.outer(times.ravel(), orbit.advance)


def without_turns(orbit: Orbit) -> Orbit:
    """Return a closed orbit that stands for a rotation, and that no whole turn of an angle changes.

    Each angle gives way to a sine of it, plus its advance. The sine is shifted, so that mirror images stay apart.
    """
    if not orbit.turns:
        return orbit
    states, radii = orbit.states, orbit.turns.periods / (2 * np.pi)
    sines = radii * np.sin(states / np.where(radii > 0, radii, 1.0) + 1.0)
    return Orbit(orbit.mesh, np.where(radii > 0, sines + orbit.advance, states))


def quadrature_weights(mesh: Array) -> Array:
    """Return the weight of each node of a closed orbit in Boole's rule. Neighbouring intervals share a node."""
    weights = np.diff(mesh)[:, None] * np.array([7, 32, 12, 32]) / 90
    weights[:, 0] += np.roll(weights[:, 0], 1)
    return weights.ravel()


def moments(orbit: Orbit) -> tuple[Array, Array]:
    """Return the mean and the standard deviation over time, by Boole's rule. They do not depend on the phase."""
    weights = quadrature_weights(orbit.mesh)
    values = orbit.values[: weights.size]
    mean = np.tensordot(weights, values, 1)
    return mean, np.sqrt(np.tensordot(weights, (values - mean) ** 2, 1))
