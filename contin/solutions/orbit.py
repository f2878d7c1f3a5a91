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


class Orbit(NamedTuple):
    """One period of a cycle: a piecewise polynomial on `mesh`, which runs from 0 to 1, through `values`.

    A connecting orbit is *open*: it has its last node too, where a cycle would come back to its first. The orbit of
    a map has an interval for each step, whose nodes are all equal.
    """

    mesh: Array
    values: Array  # by node, class of cells and variable


def is_open(orbit: Orbit) -> bool:
    """Return whether an orbit has a last node of its own, as a connecting orbit has."""
    return len(orbit.values) == DEGREE * (len(orbit.mesh) - 1) + 1


def of_steps(states: Array) -> Orbit:
    """Return the periodic orbit of a map that passes through these states."""
    return Orbit(np.linspace(0, 1, len(states) + 1), np.repeat(states, DEGREE, axis=0))


def is_of_steps(orbit: Orbit) -> bool:
    """Return whether an orbit stands still within each interval, as that of a map does."""
    nodes = orbit.values[: DEGREE * (len(orbit.mesh) - 1)].reshape(len(orbit.mesh) - 1, DEGREE, -1)
    return not is_open(orbit) and bool(np.abs(nodes - nodes[:, :1]).max() <= SAME_NODES * np.abs(nodes).max())


def timed(orbit: Orbit, duration: float) -> tuple[Array, Array]:
    """Return an orbit's times and states, with a cycle's first point repeated at the end."""
    mesh, values = orbit
    if is_of_steps(orbit):
        return mesh * duration, np.concatenate([values[::DEGREE], values[:1]])
    if not is_open(orbit):
        values = np.concatenate([values, values[:1]])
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
