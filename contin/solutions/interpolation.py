"""An orbit's values and slopes at any times, as weighted sums of its nodes."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.solutions.orbit import DEGREE, LAGRANGE, node_times


class InterpolationStencil(NamedTuple):
    """Some weighted sums of an orbit's nodes. The arrays are by sum and term.

    `turns` says how many periods ahead each node lies. So a stencil also applies to a Floquet solution, which is
    multiplied by m in each period: the weights are then multiplied by m^turns.
    """

    nodes: Array
    weights: Array
    turns: Array

    def grown(self, multiplier: complex, by_logarithm: bool = False) -> Array:
        """Return the weights for a Floquet solution with this multiplier, or their derivatives by its logarithm."""
        weights = self.weights if multiplier == 1 else self.weights * multiplier**self.turns
        return weights * self.turns if by_logarithm else weights

    def of(self, values: Array, multiplier: complex = 1.0) -> Array:
        """Return the sums, for values by node and unknown."""
        return np.einsum("pt,ptn->pn", self.grown(multiplier), values[self.nodes])

    def of_time(self, mesh: Array) -> Array:
        """Return the sums for the time itself, as a column. A rotation adds these times its advance."""
        return (self.weights * (node_times(mesh)[self.nodes] + self.turns)).sum(axis=1, keepdims=True)

    def of_changes(self, values: Array) -> Array:
        """Return sums whose weights add up to zero. Neighbours are subtracted first, so a deep dip keeps its digits."""
        return np.einsum("pt,ptn->pn", self.weights, values[self.nodes] - values[self.nodes[:, :1]])


def lagrange_weights(places: Array, slope: bool = False) -> Array:
    """Return, by place in [0, 1] and by node, the weights that give a polynomial's value there, or its derivative."""
    powers = np.vander(places, DEGREE + 1, increasing=True)
    if slope:
        return (powers[:, :-1] * np.arange(1, DEGREE + 1)) @ LAGRANGE[1:]
    return powers @ LAGRANGE


def stencil_in(intervals: Array, weights: Array, count: int, closed: bool) -> InterpolationStencil:
    """Return the stencil that gives these weights to the nodes of these intervals, on a mesh of `count` intervals."""
    stored_nodes = DEGREE * count + (0 if closed else 1)
    turns, nodes = np.divmod(DEGREE * intervals[:, None] + np.arange(DEGREE + 1), stored_nodes)
    return InterpolationStencil(nodes, weights, turns)


def stencil_at(mesh: Array, times: Array, closed: bool = True, slope: bool = False) -> InterpolationStencil:
    """Return the stencil for an orbit's values at some times, or for its derivatives there.

    Times are shares of the period, and those of a `closed` orbit may lie in any period. A mesh point belongs to the
    interval that it begins.
    """
    count = len(mesh) - 1
    turns = np.floor(times) * closed
    intervals = np.clip(np.searchsorted(mesh, times - turns, "right") - 1, 0, count - 1)
    widths = np.diff(mesh)[intervals]
    weights = lagrange_weights((times - turns - mesh[intervals]) / widths, slope)
    stencil = stencil_in(intervals, weights / widths[:, None] if slope else weights, count, closed)
    return stencil._replace(turns=stencil.turns + turns[:, None].astype(int))
