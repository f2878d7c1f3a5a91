"""One connecting orbit, cut off where it has come near its equilibria; or a direction in which one changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.solutions.interpolation import stencil_at
from contin.solutions.mesh import fitted_mesh
from contin.solutions.orbit import Orbit, node_times
from contin.solutions.special_point import SpecialPoint

CONNECTION_TYPES = ("homoclinic", "heteroclinic", "snic")
LEAST_CONNECTION_AMPLITUDE = 1e-3  # of the variable that moves most, so that one which stands still has a scale
MOST_EVEN_OPEN_INTERVALS = 300  # that are spread evenly over an open orbit, which bounds the cost of a long one


class ConnectionType(NamedTuple):
    """Which connection is meant. The eigenvalues at its ends are counted from the right."""

    type: str
    blocked: int  # so many directions are unstable, and the orbit must arrive without them

    @property
    def leaving(self) -> int:
        """The number of directions in which the orbit may leave: the unstable ones, and a saddle-node's centre."""
        return self.blocked + (self.type == "snic")


class Connection(NamedTuple):
    """A connecting orbit, truncated to a finite duration, on a mesh from 0 to 1; or a direction in which it changes."""

    mesh: Array
    values: Array  # by node and unknown, with the last node too
    ends: Array  # the equilibrium that it leaves, and the one that it reaches if that is another
    duration: float
    parameters: Array
    advance: Array | float = 0.0  # the whole turns of the angles, by which a loop round the cylinder arrives further on

    @property
    def arrival(self) -> Array:
        """The equilibrium that it reaches."""
        return self.ends[-1] + self.advance

    def flat(self) -> Array:
        """Return the unknowns as one vector: the nodes' values, the equilibria, the duration and the parameters."""
        return np.concatenate([self.values.ravel(), self.ends.ravel(), [self.duration], self.parameters])

    def like(self, y: Array) -> "Connection":
        """Return the connection on this mesh whose unknowns, in the order of `flat`, are y."""
        values, ends, rest = np.split(y.copy(), np.cumsum([self.values.size, self.ends.size]))
        return Connection(
            self.mesh, values.reshape(self.values.shape), ends.reshape(self.ends.shape), rest[0], rest[1:], self.advance
        )

    def along(self, change: Array | list[float]) -> "Connection":
        """Return the direction in which only the parameters change."""
        return self.like(0 * self.flat())._replace(parameters=np.array(change, float))

    def orbit(self, variables: int) -> Orbit:
        return Orbit(self.mesh, self.values.reshape(len(self.values), -1, variables))

    def amplitudes(self, sizes: Array) -> Array:
        """Return each unknown's range along the orbit, with a floor in proportion to its entry in `sizes`."""
        amplitudes = np.ptp(self.values, axis=0)
        return amplitudes + LEAST_CONNECTION_AMPLITUDE * (amplitudes / sizes).max() * sizes

    def at(self, times: Array, rates: tuple[float, float] = (0.0, 0.0)) -> Array:
        """Return the orbit's states at some shares of its duration.

        Before 0 and after 1 it decays exponentially towards its equilibria, at these `rates` per duration.
        """
        values = stencil_at(self.mesh, times.clip(0, 1), closed=False).of(self.values)
        for end, beyond, rate in zip((self.ends[0], self.arrival), (-times, times - 1), rates):
            values[beyond > 0] = end + (values[beyond > 0] - end) * np.exp(-rate * beyond[beyond > 0, None])
        return values


def open_times(mesh: Array) -> Array:
    """Return the times of an open orbit's nodes, which unlike a cycle's include the last."""
    return np.append(node_times(mesh), 1.0)


def open_mesh(mesh: Array, values: Array, sizes: Array, even: float) -> Array:
    """Return a mesh that is fitted to an open orbit, with `even` intervals more that are spread evenly.

    There and back again, the orbit is a closed one. So the method for cycles serves, and half of its mesh is kept.
    """
    both = Orbit(np.append(mesh[:-1], 2 - mesh[::-1]) / 2, np.concatenate([values[:-1], values[:0:-1]])[:, None])
    fitted = fitted_mesh(both, sizes, even=2 * min(even, MOST_EVEN_OPEN_INTERVALS))
    shares = np.linspace(0, 0.5, len(fitted) // 2 + 1)
    half = np.interp(shares, np.linspace(0, 1, len(fitted)), fitted)
    return half / half[-1]


@dataclass(eq=False, kw_only=True)
class SpecialConnection(SpecialPoint):
    """A connecting orbit as a special point: the end of a branch of cycles, or a point of codimension two."""

    connection: Connection
    form: ConnectionType  # on a curve: that of the curve which goes on from here
