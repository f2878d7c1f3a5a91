"""The equations of an orbit as sparse matrices, for what the compiled collocation does not do.

    G(x, T, p) = slope(x) - T * width * f(value(x), p) = 0    at each Gauss point

`slope` and `value` are *taps*: weighted sums of nodes. A tap knows how many turns of the orbit away each node lies. So
G_x also acts on disturbances that grow by a multiplier m in each turn, and is singular just where m is one of the
orbit's Floquet multipliers.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.linalg.bordered_sparse_lu import Entries
from contin.solutions.mesh import GAUSS
from contin.solutions.orbit import DEGREE, LAGRANGE
from contin.systems.orbit_rates import OrbitRates
from contin.systems.system import System


class InterpolationStencil(NamedTuple):
    """Its arrays are by point and term."""

    nodes: Array
    weights: Array
    turns: Array

    def grown(self, multiplier: complex, by_logarithm: bool = False) -> Array:
        """The weights for a disturbance with this multiplier, or their derivatives by its logarithm."""
        weights = self.weights if multiplier == 1 else self.weights * multiplier**self.turns
        return weights * self.turns if by_logarithm else weights

    def of(self, values: Array, multiplier: complex = 1.0) -> Array:
        return np.einsum("pt,ptn->pn", self.grown(multiplier), values[self.nodes])

    def of_changes(self, values: Array) -> Array:
        """For weights that add up to zero. Only neighbours are subtracted, so that a deep dip keeps its digits."""
        return np.einsum("pt,ptn->pn", self.weights, values[self.nodes] - values[self.nodes[:, :1]])


def stencil_at(mesh: Array, times: Array, closed: bool = True, slope: bool = False) -> InterpolationStencil:
    """For an orbit's values at any times, or for its slopes times the widths of their intervals."""
    count, turns = len(mesh) - 1, np.floor(times) * closed
    interval = np.clip(np.searchsorted(mesh, times - turns, "right") - 1, 0, count - 1)
    powers = np.vander((times - turns - mesh[interval]) / np.diff(mesh)[interval], DEGREE + 1, increasing=True)
    weights = (powers[:, :-1] * np.arange(1, DEGREE + 1)) @ LAGRANGE[1:] if slope else powers @ LAGRANGE
    wraps, nodes = np.divmod(DEGREE * interval[:, None] + np.arange(DEGREE + 1), DEGREE * count + (not closed))
    return InterpolationStencil(nodes, weights, turns[:, None] + wraps)


class Scheme:
    """Gauss collocation on one mesh. An orbit's values are by node and unknown."""

    def __init__(self, system: System, mesh: Array, closed: bool = True) -> None:
        self.system, self.mesh, self.size = system, mesh, system.size
        self.times = (mesh[:-1, None] + np.diff(mesh)[:, None] * GAUSS).ravel()
        self.widths = np.repeat(np.diff(mesh), DEGREE)[:, None]
        self.value, self.slope = stencil_at(mesh, self.times, closed), stencil_at(mesh, self.times, closed, slope=True)
        self.along = OrbitRates(system, len(self.times))
        self.has_phase = "#cell phase" not in system.equations.local  # whether the orbit can slide along itself

    def set_value(self, name: str, value: float) -> None:
        """Of a parameter that the system does not vary."""
        if name in (names := self.along.system.equations.shared):
            self.along.cells.shared[names.index(name)] = value

    def inputs(self, values: Array, multiplier: complex = 1.0) -> Array:
        """What the rates are taken of."""
        return self.value.of(values, multiplier)

    def input_sizes(self, sizes: Array) -> Array:
        return sizes

    def pushes(self, rates: Array) -> Array:
        """What rates, or their derivatives, take from G."""
        return self.period * self.widths * rates

    def evaluate(self, values: Array, period: float, parameters: Array) -> Array | None:
        """G, or None where it is undefined. The other methods then hold for this orbit."""
        self.values, self.period = values, period
        self.along.set_phases(period * self.times)
        if not self.along.evaluate(self.inputs(values), parameters):
            return None
        self.jacobians, self.by_parameters = self.along.jacobians()
        return self.slope.of_changes(values) - self.pushes(self.along.rates)

    def _entries(
        self, stencil: InterpolationStencil, weights: Array, rows: Array, columns: Array, entries: Array
    ) -> Entries:
        """Of the matrix that takes a tap, and then applies a sparse matrix at each point."""
        down = np.arange(len(weights))[:, None, None] * self.size + rows
        parts = np.broadcast_arrays(down, stencil.nodes[..., None] * self.size + columns, weights[..., None] * entries)
        return Entries(*(part.ravel() for part in parts))

    def _rate_entries(self, multiplier: complex, by_logarithm: bool) -> list[Entries]:
        weights = -self.period * self.widths * self.value.grown(multiplier, by_logarithm)
        return [self._entries(self.value, weights, self.along.rows, self.along.columns, self.jacobians[:, None])]

    def matrix(self, multiplier: complex = 1.0, by_logarithm: bool = False) -> Entries:
        """G_x."""
        own = np.arange(self.size)
        slopes = self._entries(self.slope, self.slope.grown(multiplier, by_logarithm), own, own, np.ones(1))
        return Entries(*map(np.concatenate, zip(slopes, *self._rate_entries(multiplier, by_logarithm))))

    def columns(self) -> Array:
        """G_T and G_p."""
        by_period = -self.widths * self.along.rates
        by_parameters = -self.period * self.widths[..., None] * self.by_parameters
        return np.column_stack([by_period.ravel(), by_parameters.reshape(by_period.size, -1)])


def phase_row(values: Array, sizes: Array, closed: bool = True) -> Array:
    """The weights of a change that say how far it slides the orbit along itself."""
    change = np.roll(values, -1, axis=0) - np.roll(values, 1, axis=0) if closed else np.gradient(values, axis=0)
    return (change / sizes**2).ravel()
