"""The collocation equations of an orbit, and their Jacobian as a sparse matrix.

With time scaled so that the orbit takes the time 1, x' = T f(x, p) must hold at each point of a tableau:

    G(x, T, p) = slope(x) - T * width * f(value(x), p) = 0

Here x holds the orbit's nodes, and `slope` and `value` are interpolation stencils. Periodic and connecting orbits have
the same G, and differ in the rows that border it. Maps and delay equations have other stencils. The nodes
of a rotation hold its periodic part, to which `slope` and `value` add the advance: so x(1) = x(0) + advance.

A stencil also acts on Floquet solutions, so G_x is a function L(m) of the multiplier. It is the orbit's characteristic
matrix: it is singular just where m is a Floquet multiplier.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.collocation.tableau import GAUSS_LEGENDRE, Tableau
from contin.linalg.bordered_sparse_lu import BorderedSparseLU, Entries
from contin.solutions.interpolation import InterpolationStencil, stencil_in
from contin.solutions.orbit import DEGREE, node_times
from contin.systems.orbit_rates import OrbitRates, is_forced
from contin.systems.system import System

BESIDE_MULTIPLIER = 1e-11  # relative: so far from a multiplier, L can be factorised and is still all but singular
INSIDE_INTERVAL = 1e-7  # of its width: time is read so far before an interval's end, where the forcing may jump


class Multipliers(NamedTuple):
    """The Floquet multipliers of a cycle but the trivial one, as complex logarithms; nan stands for one not sought."""

    logs: Array
    error: float  # how far the trivial multiplier is from 1, or another estimate of the error of all


class Term(NamedTuple):
    """A part of G_x: a stencil, and then a sparse matrix at each collocation point."""

    stencil: InterpolationStencil
    entries: Entries  # its values are by point and entry


class CollocationEquations:
    """The equations G of an ordinary differential equation on one mesh. An orbit's values are by node and unknown.

    The points of `mesh` may be moved in place between two evaluations. An orbit that is not `closed` has one more node.
    """

    def __init__(self, system: System, mesh: Array, tableau: Tableau = GAUSS_LEGENDRE, closed: bool = True) -> None:
        self.system = system
        self.size = system.size
        self.mesh = mesh.copy()
        self.tableau = tableau
        self.has_phase = not (is_forced(system) or system.setup.discrete)  # whether a shift in time is an orbit too
        count = len(mesh) - 1
        intervals = np.repeat(np.arange(count), DEGREE)
        self.value = stencil_in(intervals, np.tile(tableau.value, (count, 1)), count, closed)
        self.slope = stencil_in(intervals, np.tile(tableau.slope, (count, 1)), count, closed)
        self.along = OrbitRates(self._system_of_rates(), len(intervals))
        self.changed: dict[str, float] = {}
        self.advance = np.zeros(self.size)  # of each unknown over one period, which is 0 but on a rotation

    def _system_of_rates(self) -> System:
        return self.system

    def set_value(self, name: str, value: float) -> None:
        """Change a parameter that the system does not vary."""
        self.changed[name] = value
        self.along.set_value(name, value)

    def inputs(self, values: Array, multiplier: complex = 1.0) -> Array:
        """Return the arguments of f at the collocation points, for an orbit or a Floquet solution."""
        return self.value.of(values, multiplier)

    def _advance_of_inputs(self) -> Array:
        """Return what a rotation's advance adds to the `inputs` of its periodic part."""
        return self.value.of_time(self.mesh) * self.advance

    def input_sizes(self, sizes: Array) -> Array:
        """Return the size of each argument of f, from those of the unknowns."""
        return sizes

    def increments(self, rates: Array) -> Array:
        """Return T * width * f, for values of f or of its derivatives at the collocation points."""
        return self.period * self.widths * rates

    def _place_points(self) -> None:
        """Set the time of each collocation point and the width of its interval, from the mesh and the period."""
        widths = np.diff(self.mesh)[:, None]
        self.times = (self.mesh[:-1, None] + widths * np.minimum(self.tableau.points, 1 - INSIDE_INTERVAL)).ravel()
        self.widths = np.repeat(widths, DEGREE, axis=0)
        self.along.set_phases(self.period * self.times)

    def evaluate(self, values: Array, period: float, parameters: Array) -> Array | None:
        """Return G by point and unknown, or None where it is undefined. The other methods then hold for this orbit."""
        self.values, self.period, self.parameters = values, period, parameters
        self._place_points()
        inputs, slopes = self.inputs(values), self.slope.of_changes(values)
        if self.advance.any():
            inputs += self._advance_of_inputs()
            slopes += self.slope.of_time(self.mesh) * self.advance
        if not self.along.evaluate(inputs, parameters):
            return None
        self.jacobians, self.by_parameters = self.along.jacobians()
        return slopes - self.increments(self.along.rates)

    def _rate_terms(self, jacobians: Entries) -> list[Term]:
        """Return the terms of G_x that come from f_x."""
        return [Term(self.value, jacobians._replace(values=-self.period * self.widths * jacobians.values))]

    def terms(self, jacobians: Entries) -> list[Term]:
        """Return all terms of G_x, for the given f_x."""
        own = np.arange(self.size)
        return [Term(self.slope, Entries(own, own, np.ones((1, 1)))), *self._rate_terms(jacobians)]

    def assembled(self, terms: list[Term]) -> Entries:
        """Return the sum of some terms, with rows by point and unknown, and columns by node and unknown."""
        parts = []
        for stencil, entries in terms:
            rows = np.arange(len(stencil.nodes))[:, None, None] * self.size + entries.rows
            columns = stencil.nodes[..., None] * self.size + entries.columns
            parts.append(np.broadcast_arrays(rows, columns, stencil.weights[..., None] * entries.values[:, None]))
        return Entries(*(np.concatenate(each, axis=None) for each in zip(*parts)))

    def matrix(self, multiplier: complex = 1.0, by_logarithm: bool = False) -> Entries:
        """Return L(m), or its derivative by the logarithm of m."""
        terms = [
            Term(stencil._replace(weights=stencil.grown(multiplier, by_logarithm)), entries)
            for stencil, entries in self.terms(self.jacobians)
        ]
        return self.assembled(terms)

    def columns(self) -> Array:
        """Return the columns G_T and G_p."""
        by_period = -self.widths * self.along.rates
        by_parameters = -self.period * self.widths[..., None] * self.by_parameters
        return np.column_stack([by_period.ravel(), by_parameters.reshape(by_period.size, -1)])

    def bordered(
        self, columns: Array, rows: Array, units: Array, dense: int, multiplier: complex = 1.0
    ) -> BorderedSparseLU:
        """Factorise L(m) with more columns and rows, of which the last `dense` are full. `units` size the unknowns.

        SuperLU refuses a matrix that is singular to the last bit, as a map's may be at a bifurcation. Then m is moved a
        little, so that solutions are huge and lie along the null vector, as inverse iteration needs.
        """
        for near in (multiplier, multiplier * (1 + BESIDE_MULTIPLIER)):
            factors = BorderedSparseLU(self.matrix(near), columns, rows, units[: len(columns)], units, dense)
            if factors.lu:
                break
        return factors

    def phase_row(self, values: Array, sizes: Array) -> Array:
        """Return the weights of the phase condition against a cycle on this mesh, which may be a rotation."""
        times = node_times(self.mesh)
        spans = np.append(times[1:], 1.0) - np.append(times[-1] - 1, times[:-1])
        return phase_row(values, sizes) + np.outer(spans, self.advance / sizes**2).ravel()

    def factorised(self, sizes: Array, multiplier: complex) -> BorderedSparseLU:
        """Factorise L(m) of a periodic orbit. At m = 1 it is bordered by G_T and any phase condition."""
        units = np.tile(sizes, len(self.values))
        if multiplier == 1 and self.has_phase:
            row = np.append(self.phase_row(self.values, sizes), 0.0)
            return self.bordered(self.columns()[:, :1], row[None], np.append(units, self.period), dense=1)
        return self.bordered(np.zeros((len(units), 0)), np.zeros((0, len(units))), units, 0, multiplier)


def phase_row(values: Array, sizes: Array, closed: bool = True) -> Array:
    """Return the weights of the integral phase condition, which is that the integral of (x - values) . values' is 0."""
    change = np.roll(values, -1, axis=0) - np.roll(values, 1, axis=0) if closed else np.gradient(values, axis=0)
    return (change / sizes**2).ravel()
