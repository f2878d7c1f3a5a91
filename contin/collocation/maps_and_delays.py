"""The schemes for orbits of maps, and for cycles of equations with delays. Each knows its own multipliers."""

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.collocation.scheme import InterpolationStencil, Scheme, stencil_at
from contin.linalg.bordered_sparse_lu import Entries
from contin.linalg.vectors import generic
from contin.solutions.orbit import DEGREE
from contin.stability.floquet import make_frames, multipliers
from contin.systems.delays import DelayedSystem, lags_of
from contin.systems.orbit_rates import OrbitRates
from contin.systems.system import System

LAG_STEP = 1e-7  # relative, of a parameter, for the derivative of a delay
DENSE_MONODROMY = 120  # its size, up to which all its eigenvalues are computed
JORDAN = 0.05  # a multiplier this near the trivial one shares its error, and only their product has digits
NUDGE = 1e-100  # makes a step's matrix regular, where a multiplier is exactly zero


class Steps(Scheme):
    """An orbit of a map. Each step is an interval, in which the state stands still and at whose end it jumps."""

    def __init__(self, system: System, mesh: Array) -> None:
        super().__init__(system, mesh)
        turns, nodes = np.divmod(np.arange(len(self.times))[:, None] + [0, 1], len(self.times))
        self.slope = InterpolationStencil(nodes, np.tile([-1.0, 1.0], (len(nodes), 1)), turns)
        self.value = InterpolationStencil(nodes[:, :1], np.ones((len(nodes), 1)), turns[:, :1])
        self.widths, self.has_phase = self.widths * (nodes[:, 1:] % DEGREE == 0), False

    def exponents(self, factors: Array, sizes: Array) -> tuple[Array, float]:
        """The logarithms of one mode's multipliers, largest first, and their error."""
        jacobians = self.along.dense_jacobians(factors)[DEGREE - 1 :: DEGREE] * sizes / sizes[:, None]
        transfers, (logs, angles) = (
            jacobians + np.eye(self.size) + NUDGE * generic(self.size, self.size),
            np.zeros((2, self.size)),
        )
        effort.spend(effort.CALL + 20 * effort.ARITHMETIC * transfers.size * self.size)
        multipliers(transfers, np.zeros((1, self.size)), make_frames(self.size), logs, angles)
        return logs + 1j * angles, 0.0


class Delayed(Scheme):
    """Collocation, with a tap for each delay (Engelborghs and others, 2001)."""

    def __init__(self, system: System, mesh: Array) -> None:
        super().__init__(system, mesh)
        self.lagged = DelayedSystem(system)
        self.along, self.changed = OrbitRates(self.lagged.system, len(self.times)), dict[str, float]()
        self.is_rate = self.lagged.present[self.along.rows]

    def set_value(self, name: str, value: float) -> None:
        super().set_value(name, value)
        self.changed[name] = value

    def _lags(self, parameters: Array) -> Array:
        return lags_of(self.system.setup.model, self.changed | dict(zip(self.system.setup.ranges, parameters)))

    def evaluate(self, values: Array, period: float, parameters: Array) -> Array | None:
        if not period > 0:
            return None
        self.parameters, self.lags = parameters.copy(), self._lags(parameters)
        self.stencils = [self.value, *(stencil_at(self.mesh, self.times - lag / period) for lag in self.lags[1:])]
        return super().evaluate(values, period, parameters)

    def _gathered(self, by_delay: list[Array]) -> Array:
        return np.array(by_delay)[self.lagged.ages, :, self.lagged.sources].T.copy()

    def inputs(self, values: Array, multiplier: complex = 1.0) -> Array:
        return self._gathered([stencil.of(values, multiplier) for stencil in self.stencils])

    def input_sizes(self, sizes: Array) -> Array:
        return sizes[self.lagged.sources]

    def pushes(self, rates: Array) -> Array:
        return super().pushes(rates[:, self.lagged.present])

    def _rate_entries(self, multiplier: complex, by_logarithm: bool) -> list[Entries]:
        lagged, along, parts = self.lagged, self.along, []
        for age, stencil in enumerate(self.stencils):
            own = self.is_rate & (lagged.ages[along.columns] == age)
            weights = -self.period * self.widths * stencil.grown(multiplier, by_logarithm)
            places = lagged.sources[along.rows[own]], lagged.sources[along.columns[own]]
            parts.append(self._entries(stencil, weights, *places, self.jacobians[:, None, own]))
        return parts

    def columns(self) -> Array:
        """The period and the parameter also move the times at which the past is read."""
        steps = LAG_STEP * (np.abs(self.parameters) + self.system.setup.parameter_floors())
        moves = [self.lags / self.period**2, (self.lags - self._lags(self.parameters + steps)) / (steps * self.period)]
        slopes = []
        for lag in self.lags:
            stencil = stencil_at(self.mesh, self.times - lag / self.period, slope=True)
            slopes.append(stencil.of(self.values) / np.diff(self.mesh)[stencil.nodes[:, :1] // DEGREE])
        jacobians, shifts = self.along.dense_jacobians(np.zeros(0)), self._gathered(slopes)
        by_period, by_parameter = (
            np.einsum("pij,pj->pi", jacobians, shifts * move[self.lagged.ages]) for move in moves
        )
        totals = by_period + self.along.rates / self.period, by_parameter + self.by_parameters[..., 0]
        return -np.column_stack([self.pushes(total).ravel() for total in totals])

    def _monodromy(self, factors: Array, sizes: Array) -> Array:
        """It takes the history, up to the first node, to that one period later. It holds what the rates read."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        n, count = self.size, len(self.times)
        parts = self.lagged.by_delay(self.along.dense_jacobians(factors)) * sizes / sizes[:, None]
        blocks = [-self.period * self.widths[..., None] * parts[:, age] for age in range(len(self.stencils))]
        triplets = []
        for stencil, block in zip([self.slope, *self.stencils], [np.eye(n)[None], *blocks]):
            rows, columns = np.nonzero(block.any(axis=0))
            unrolled = stencil._replace(nodes=stencil.nodes + count * stencil.turns.astype(int))
            triplets.append(self._entries(unrolled, stencil.weights, rows, columns, block[:, None, rows, columns]))
        rows, columns, values = map(np.concatenate, zip(*triplets))
        first = int(columns.min() // n * n)
        matrix = sparse.csc_array((values, (rows, columns - first)), (count * n, (count + 1) * n - first))
        is_read = np.isin(np.arange(n), columns[columns < 0] % n)
        kept = np.flatnonzero(np.append(np.resize(is_read, -first), np.ones(n, bool)))
        future = splu(matrix[:, n - first :], permc_spec="NATURAL").solve(-matrix[:, kept].toarray())
        effort.spend(20 * effort.CALL + 10 * effort.ARITHMETIC * matrix.nnz * len(kept))
        past = np.zeros((n - first, len(kept)))
        past[kept, np.arange(len(kept))] = 1.0
        return np.vstack([past, future])[count * n + kept]

    def exponents(self, factors: Array, sizes: Array) -> tuple[Array, float]:
        """The logarithms of one mode's largest multipliers, and the error of the trivial one, which is left out."""
        from scipy.sparse.linalg import eigs

        matrix, width, error = (
            self._monodromy(factors, sizes),
            self.system.setup.exponents_of(self.system.count, of_a_cycle=True),
            0.0,
        )
        if len(matrix) <= max(DENSE_MONODROMY, 3 * width) or self.system.count > 1:  # Arnoldi's method misses twins
            values = np.linalg.eigvals(matrix).astype(complex)
            effort.spend(effort.EIGENVALUES * len(matrix) ** 3)
        else:
            values = eigs(matrix, width + 1, v0=generic(len(matrix), 1)[:, 0], return_eigenvectors=False)
            effort.spend(4 * width * (effort.CALL + effort.ARITHMETIC * matrix.size))
        if not factors.any():
            values = values[np.argsort(np.abs(values - 1))]
            error = abs(values[0] - 1)
            if len(values) > 1 and abs(values[1] - 1) < JORDAN and (values[0] * values[1]).imag == 0:
                error, values[1] = error * abs(values[1] - 1), (values[0] * values[1]).real
            values, width = values[1:], width - 1
        values = np.append(values[np.argsort(-np.abs(values), kind="stable")], np.zeros(width))[:width]
        return np.log(np.abs(values) + TINY) + 1j * np.angle(values), error if abs(values[-1]) < 1 else 1.0


def scheme_for(system: System, mesh: Array) -> Scheme:
    return (Steps if system.setup.discrete else Scheme if system.setup.is_ordinary else Delayed)(system, mesh)
