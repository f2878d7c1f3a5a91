"""Periodic orbits of equations with delays: their collocation equations, and their monodromy operator.

The method is that of Engelborghs, Luzyanina, in 't Hout and Roose (2001): a delayed value is read from the orbit's own
piecewise polynomial, as many periods back as it takes.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.equations import CollocationEquations, Multipliers, Term
from contin.collocation.tableau import GAUSS_LEGENDRE, Tableau
from contin.linalg.bordered_sparse_lu import Entries
from contin.linalg.vectors import generic
from contin.solutions.interpolation import stencil_at
from contin.stability.floquet import logarithms
from contin.systems.delays import DelayedSystem, lags_of
from contin.systems.system import System

if TYPE_CHECKING:
    from scipy.sparse import csc_array

LAG_STEP = 1e-7  # relative, of a parameter, for the derivative of a delay
DENSE_MONODROMY = 120  # its size, up to which all its eigenvalues are computed
BESIDE_TRIVIAL = 0.05  # a multiplier this near the trivial one shares its error, and only their product has digits


class InitialValueProblem(NamedTuple):
    """The linearised equations over one period, for the nodes 1 to N that follow a given history.

        past @ history + future @ nodes = 0

    The history is node 0, and the earlier nodes of those unknowns that are read with a delay. The monodromy operator
    takes it to the history one period later. All unknowns are in units of their sizes.
    """

    past: "csc_array"
    future: "csc_array"  # block lower triangular, with a block for each interval
    places: Array  # of the history's entries, as node * unknowns + unknown, in ascending order

    def history_after(self, history: Array, nodes: Array) -> Array:
        """Return the history one period later. Where a delay exceeds the period, part of it is old history."""
        later = self.places + len(nodes)
        first_new = self.places[-1] + 1
        is_new = later >= first_new
        return np.concatenate([history[np.searchsorted(self.places, later[~is_new])], nodes[later[is_new] - first_new]])


class DelayEquations(CollocationEquations):
    """The equations G of x' = f(x(t), x(t - tau_1), ...), with one more interpolation stencil for each delay."""

    def __init__(self, system: System, mesh: Array, tableau: Tableau = GAUSS_LEGENDRE) -> None:
        self.lagged = DelayedSystem(system)
        super().__init__(system, mesh, tableau)

    def _system_of_rates(self) -> System:
        return self.lagged.system.setup.orbit_setup.system(self.system.classes)

    def _lags(self, parameters: Array) -> Array:
        """Return 0 and then each delay, in the unit of the orbit's period: under forcing, that is the forcing's."""
        setup = self.system.setup
        values = self.changed | dict(zip(setup.ranges, parameters))
        return lags_of(setup.model, values) / (1.0 if self.has_phase else setup.model.period(values) or 1.0)

    def _place_points(self) -> None:
        super()._place_points()
        self.lags = self._lags(self.parameters)
        self.stencils = [self.value, *(stencil_at(self.mesh, self.times - lag / self.period) for lag in self.lags[1:])]

    def evaluate(self, values: Array, period: float, parameters: Array) -> Array | None:
        return super().evaluate(values, period, parameters) if period > 0 else None

    def _gathered(self, by_delay: list[Array]) -> Array:
        """Pick the arguments of f out of the whole states at each delay."""
        return np.array(by_delay)[self.lagged.ages, :, self.lagged.sources].T.copy()

    def inputs(self, values: Array, multiplier: complex = 1.0) -> Array:
        return self._gathered([stencil.of(values, multiplier) for stencil in self.stencils])

    def _advance_of_inputs(self) -> Array:
        return self._gathered([stencil.of_time(self.mesh) * self.advance for stencil in self.stencils])

    def input_sizes(self, sizes: Array) -> Array:
        return sizes[self.lagged.sources]

    def increments(self, rates: Array) -> Array:
        return super().increments(rates[:, self.lagged.present])

    def _rate_terms(self, jacobians: Entries) -> list[Term]:
        lagged, terms = self.lagged, []
        rows, columns, values = jacobians
        for age, stencil in enumerate(self.stencils):
            own = lagged.present[rows] & (lagged.ages[columns] == age)
            increments = -self.period * self.widths * values[:, own]
            terms.append(Term(stencil, Entries(lagged.sources[rows[own]], lagged.sources[columns[own]], increments)))
        return terms

    def columns(self) -> Array:
        """Return G_T and G_p. The period and the parameter also move the times t - tau/T at which the past is read."""
        period, ages = self.period, self.lagged.ages
        step = LAG_STEP * (np.abs(self.parameters) + self.system.setup.parameter_floors())
        times_by_period = self.lags / period**2
        times_by_parameter = (self.lags - self._lags(self.parameters + step)) / (step * period)
        stencils = [stencil_at(self.mesh, self.times - lag / period, slope=True) for lag in self.lags]
        slopes = self._gathered([stencil.of(self.values) + self.advance for stencil in stencils])
        by_period = self.along.first(self.jacobians, slopes * times_by_period[ages]) + self.along.rates / period
        by_parameter = self.along.first(self.jacobians, slopes * times_by_parameter[ages]) + self.by_parameters[..., 0]
        return -np.column_stack([self.increments(by_period).ravel(), self.increments(by_parameter).ravel()])

    def initial_value_problem(self, jacobians: Entries, sizes: Array) -> InitialValueProblem:
        """Return G_x for the given f_x, with time unrolled: a node of an earlier period is an unknown of its own."""
        from scipy import sparse

        n, count = self.size, len(self.times)
        terms = []
        for stencil, (rows, columns, values) in self.terms(jacobians):
            unrolled = stencil._replace(nodes=stencil.nodes + count * stencil.turns)
            terms.append(Term(unrolled, Entries(rows, columns, values * sizes[columns] / sizes[rows])))
        rows, columns, values = self.assembled(terms)
        first = int(columns.min() // n * n)
        matrix = sparse.csc_array((values, (rows, columns - first)), (count * n, (count + 1) * n - first))
        is_read = np.bincount(columns[columns < 0] % n, minlength=n) > 0
        kept = np.flatnonzero(np.append(np.resize(is_read, -first), np.ones(n, bool)))
        effort.spend(20 * effort.CALL + 2 * effort.MEMORY * len(values))
        return InitialValueProblem(matrix[:, kept], matrix[:, n - first :], kept + first)

    def _monodromy(self, factors: Array, sizes: Array) -> Array:
        """Return the monodromy operator of the mode with these factors, as a dense matrix."""
        from scipy.sparse.linalg import splu

        problem = self.initial_value_problem(self.along.of_mode(factors) if factors.any() else self.jacobians, sizes)
        nodes = splu(problem.future, permc_spec="NATURAL").solve(-problem.past.toarray())
        effort.spend(10 * effort.ARITHMETIC * problem.future.nnz * len(problem.places))
        return problem.history_after(np.eye(len(problem.places)), nodes)

    def multipliers(self, factors: Array, sizes: Array, near: complex | None = None) -> Multipliers:
        """Return the largest multipliers of the mode with these factors. The error is 1 if all those are unstable."""
        from scipy.sparse.linalg import eigs

        matrix = self._monodromy(factors, sizes)
        count = self.system.setup.exponents_of(self.system.count, of_a_cycle=True)
        if len(matrix) <= max(DENSE_MONODROMY, 3 * count) or self.system.count > 1:  # Arnoldi's method misses twins
            values = np.linalg.eigvals(matrix).astype(complex)
            effort.spend(effort.EIGENVALUES * len(matrix) ** 3)
        else:
            values = eigs(matrix, count + 1, v0=generic(len(matrix), 1)[:, 0], return_eigenvectors=False)
            effort.spend(4 * count * (effort.CALL + effort.ARITHMETIC * matrix.size))
        error = 0.0
        if self.has_phase and not factors.any():
            values, error = _without_trivial(values)
            count -= 1
        logs = logarithms(np.append(values, np.zeros(count)), count)
        return Multipliers(logs, error if logs[-1].real < 0 else 1.0)


def _without_trivial(values: Array) -> tuple[Array, float]:
    """Take out the multiplier nearest to 1, and return the others and their error.

    Near a fold of cycles it forms a Jordan block with a second one, which is then taken to be the pair's product.
    """
    values = values[np.argsort(np.abs(values - 1))]
    error = abs(values[0] - 1)
    if len(values) > 1 and abs(values[1] - 1) < BESIDE_TRIVIAL and (values[0] * values[1]).imag == 0:
        error *= abs(values[1] - 1)
        values[1] = (values[0] * values[1]).real
    return values[1:], error
