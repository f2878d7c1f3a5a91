"""Periodic orbits of large systems, at a cost that is linear in the cells of an interval.

The unknowns are those of collocation.py, but the equations hold at Radau's points, which damp the finest modes of a
grid as the flow does. Each interval has a sparse matrix for its four stages. A sweep through them carries a change of
the first state once round the orbit, and a Krylov subspace of such sweeps closes it and gives the multipliers.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.collocation.end_of_family import nearness_to_an_end
from contin.linalg.blocks import inverse_power
from contin.linalg.krylov import MATTERS, Krylov
from contin.linalg.sparse import factorise
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh, suits
from contin.solutions.orbit import DEGREE, LAGRANGE, Orbit
from contin.systems import assembly
from contin.systems.orbit_rates import assemble_each, cells_at_times
from contin.systems.system import System
from contin.systems.translation import translation_directions

MOST_MULTIPLIERS = 40
NEUTRAL = 1e-5  # with a multiplier this near 1, such as of the phase between two far spots, Newton's method lets be
OPEN = 1e-3  # in units of the sizes: an orbit with such a residual does not close. The grid's grip leaves less
MANY_COLUMNS = 5  # from so many on, solving row by row beats LAPACK
FIRST_VECTORS = 4  # random ones, so that multiple multipliers are seen from the start
APART = (
    0.05  # a pattern that slides within this angle of its own flow is a travelling wave, with one trivial multiplier
)

RADAU = (np.sort(np.polynomial.legendre.legroots([0] * (DEGREE - 1) + [-1, 1])) + 1) / 2
_VALUE = np.vander(RADAU, DEGREE + 1, increasing=True) @ LAGRANGE  # by stage and node
_SLOPE = np.vander(RADAU, DEGREE, increasing=True) @ (np.arange(1, DEGREE + 1)[:, None] * LAGRANGE[1:])
_NODES = np.linalg.inv(np.vstack([np.eye(1, DEGREE + 1), _VALUE]))  # from the first node and the stages
_STAGE_SLOPE = _SLOPE @ _NODES


class _Stages:
    """The matrix of one interval: unknown by unknown in an order that keeps its band narrow, and stage by stage."""

    def __init__(self, system: System) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        pattern, n = system.structure.pattern, system.size
        self.rows, self.columns = pattern.indices, np.repeat(np.arange(n), np.diff(pattern.indptr))
        graph = sparse.csr_array((np.ones(pattern.nnz), (self.rows, self.columns)), (n, n))
        orders = (np.arange(n), reverse_cuthill_mckee(graph))
        self.order = min(
            orders, key=lambda order: np.abs(np.diff(np.argsort(order)[[self.rows, self.columns]].T)).max()
        )
        self.rank, stage = np.argsort(self.order), np.arange(DEGREE)[:, None]
        own = DEGREE * self.rank + stage
        rows = np.append(own[:, self.rows], np.repeat(own, DEGREE, axis=0))
        columns = np.append(own[:, self.columns], np.tile(own, (DEGREE, 1)))
        keys, places = np.unique(columns.astype(np.int64) * DEGREE * n + rows, return_inverse=True)
        self.places, constant_places = np.split(places, [DEGREE * pattern.nnz])
        self.constant = np.bincount(constant_places, np.repeat(_STAGE_SLOPE[:, 1:].ravel(), n), len(keys))
        self.matrix = sparse.csc_array((self.constant, np.divmod(keys, DEGREE * n)[::-1]), (DEGREE * n,) * 2)

    def factorised(self, jacobians: Array) -> Any:
        """With the entries of each stage's Jacobian, times the interval's duration."""
        self.matrix.data = self.constant.copy()
        self.matrix.data[self.places] -= jacobians.ravel()
        return factorise(self.matrix)


class LargeCollocation:
    """The monitors are the logarithms of the largest multipliers, and then how near the family is to an end."""

    modes = np.zeros((1, 0))  # there are none but the whole space

    def __init__(self, system: System, cycle: Cycle, sizes: Array, forced: bool) -> None:
        self.system, self.forced, self.mesh = system, forced, cycle.orbit.mesh.copy()
        self.sizes, self.shape = np.resize(sizes, system.size), cycle.orbit.values.shape
        self.stages, self.widths = _Stages(system), np.diff(self.mesh)
        self.cells = cells_at_times(system, len(self.widths) * DEGREE)
        self.angles = np.zeros(min(MOST_MULTIPLIERS, system.size - 1 - system.setup.space.axes))
        self.random, self.kept = np.random.default_rng(0), np.zeros((system.size, 0))
        self._set_phase(cycle.flat())

    def _by_interval(self, y: Array) -> Array:
        """The five nodes of each."""
        nodes = y[:-2].reshape(len(self.widths), DEGREE, -1)
        return np.concatenate([nodes, np.roll(nodes[:, :1], -1, axis=0)], axis=1)

    def _set_phase(self, y: Array) -> None:
        self.last, self.phase_row = y.copy(), np.zeros(len(y))
        if self.forced:
            self.phase_row[-2] = 1.0
        else:
            nodes = y[:-2].reshape(-1, len(self.sizes))
            self.phase_row[:-2] = ((np.roll(nodes, -1, axis=0) - np.roll(nodes, 1, axis=0)) / self.sizes**2).ravel()

    def evaluate(self, y: Array, residual: Array) -> bool:
        system, nodes, self.y = self.system, self._by_interval(y), y.copy()
        if self.forced:
            times = y[-2] * (self.mesh[:-1, None] + self.widths[:, None] * RADAU)
            self.cells.local[:, system.equations.local.index("#cell phase")] = np.repeat(times, system.count)
        self.rates = np.empty(nodes[:, 1:].shape)
        defined = assembly.evaluate_rates(
            self.cells, np.append(_VALUE @ nodes, y[-1]), system.variables, self.rates.ravel()
        )
        residual[:-2] = (_SLOPE @ (nodes - nodes[:, :1]) - y[-2] * self.widths[:, None, None] * self.rates).ravel()
        residual[-2] = self.phase_row @ (y - self.last)
        return bool(defined)

    def _jacobians(self) -> tuple[Array, Array]:
        """By interval and stage: the entries of f_x, and f_p."""
        cells, table = self.cells, self.system.structure.sparse_table[0]
        entries = np.empty((len(self.widths) * DEGREE, len(self.stages.rows) + self.system.size))
        assemble_each(cells.inner, cells.outer, table, entries)
        effort.spend(effort.MEMORY * entries.size)
        jacobians, by_parameter = np.split(entries.reshape(len(self.widths), DEGREE, -1), [len(self.stages.rows)], 2)
        return jacobians, by_parameter

    def _sweep(self, first: Array, forcing: Array | None = None) -> Iterator[Array]:
        """Each interval's stages, from the first node, in columns. All are changes, without units and in band order."""
        state, shape = first, (len(first), DEGREE, first.shape[1])
        for j, solver in enumerate(self.solvers):
            right = -_STAGE_SLOPE[:, :1] * state[:, None]
            if forcing is not None:
                right += forcing[j]
            right = right.reshape(-1, shape[2])
            stages = solver.solve(right) if shape[2] < MANY_COLUMNS else inverse_power(solver, right, 1.0, 1)
            state = stages.reshape(shape)[:, -1]
            yield stages
        entries = getattr(self.solvers[0], "entries", 0)
        effort.spend(len(self.solvers) * (effort.CALL / 3 + effort.ARITHMETIC * (4 + shape[2]) * entries))

    def _in_band_order(self, values: Array) -> Array:
        """From axes of intervals, stages, unknowns and columns, to those of `_sweep`."""
        return np.ascontiguousarray(values.swapaxes(1, 2)[:, self.stages.order])

    def _round(self, first: Array, forcing: Array | None = None) -> Array:
        """The change of the end, and below it what the orbit adds to each dense row."""
        sums = self.first_rows @ first
        for rows, stages in zip(self.stage_rows, self._sweep(first[self.stages.order], forcing), strict=True):
            sums += rows @ stages
        return np.vstack([stages[DEGREE - 1 :: DEGREE][self.stages.rank], sums])

    def _set_rows(self, dense: Array, slides: Array) -> None:
        """The dense rows, as weights of the first node and of the stages. Each way of sliding is held by one more."""
        by_node = (dense[:, :-2].T.reshape(len(self.widths), DEGREE, -1, 2) * self.sizes[:, None]).swapaxes(0, 1)
        weights = np.tensordot(_NODES[:-1].T, by_node, 1).swapaxes(0, 1)
        weights[:-1, -1] += weights[1:, 0]
        weights = np.pad(weights, [(0, 0)] * 3 + [(0, slides.shape[1])])
        self.first_rows = np.hstack([weights[0, 0, :, :2], slides]).T
        self.stage_rows = (
            self._in_band_order(weights[:, 1:]).reshape(len(weights), -1, len(self.first_rows)).swapaxes(1, 2)
        )

    def _neutral_directions(self) -> Array:
        """Orthonormal: that of the flow, and those in which a pattern slides, as they arrive after one period."""
        directions = translation_directions(self.system.setup, self.y, self.sizes)
        if not self.forced:
            directions = np.column_stack([self.rates[-1, -1] / self.sizes, directions])
        if not directions.size:
            return directions
        *_, stages = self._sweep(directions[self.stages.order])
        directions = stages[DEGREE - 1 :: DEGREE][self.stages.rank]
        basis, triangle = np.linalg.qr(directions / np.linalg.norm(directions, axis=0))
        return basis[:, np.abs(triangle.diagonal()) > APART]

    def factor(self, row: Array, scale: Array) -> float:
        n, stages, period, widths = len(self.sizes), self.stages, self.y[-2], self.widths[:, None, None]
        self.sizes = scale[:n] / (self.shape[0] * self.shape[1]) ** 0.5
        jacobians, by_parameter = self._jacobians()
        jacobians = period * widths * jacobians * (self.sizes[stages.columns] / self.sizes[stages.rows])
        self.solvers = [stages.factorised(each) for each in jacobians]
        pushes = np.stack([self.rates, period * by_parameter], axis=-1) * (widths / self.sizes)[..., None]
        self.pushes = self._in_band_order(pushes)

        neutral, dense = self._neutral_directions(), np.array([self.phase_row, row])
        self._set_rows(dense, slides := neutral[:, int(not self.forced) :])
        releases = np.pad(slides, ((0, len(self.first_rows)), (0, 0)))
        self.border = np.hstack([self._round(np.zeros((n, 2)), self.pushes), releases])
        self.border[n : n + 2, :2] += dense[:, -2:]
        self.neutral, self.krylov = neutral.shape[1], Krylov(self._round, n, len(self.first_rows))
        self.krylov.extend(np.hstack([neutral, self.kept, self.border[:n, :2]]))
        return 1.0  # the determinant's sign would add nothing to the multipliers

    def solve(self, vector: Array, neutral: float = NEUTRAL) -> None:
        n = len(self.sizes)
        forcing = self._in_band_order((vector[:-2].reshape(self.rates.shape) / self.sizes)[..., None])
        right = self._round(np.zeros((n, 1)), forcing)[:, 0]
        right[n : n + 2] -= vector[-2:]
        try:
            first, extras = self.krylov.solve(self.border, right, neutral, self.neutral)
        except np.linalg.LinAlgError:
            vector[:] = np.nan
            return
        found = list(self._sweep(first[self.stages.order, None], forcing + self.pushes @ extras[:2, None]))
        stages = np.reshape(found, (len(found), n, DEGREE))[:, self.stages.rank].swapaxes(1, 2)
        firsts = np.vstack([first, stages[:-1, -1]])[:, None]
        vector[:-2], vector[-2:] = (_NODES[:-1] @ np.hstack([firsts, stages]) * self.sizes).ravel(), extras[:2]

    def _drifts(self, y: Array) -> bool:
        """Whether the pattern comes back shifted, which the release of its sliding hides from Newton's method."""
        if len(self.first_rows) == 2:
            return False
        self.evaluate(y, residual := np.empty(len(y)))
        return bool(np.abs(residual[:-2].reshape(-1, len(self.sizes)) / self.sizes).max() > OPEN)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """The notes are the trivial multiplier's error, the mesh, and the largest multipliers."""
        krylov, n = self.krylov, len(self.sizes)
        if not np.isfinite(krylov.images).all() or self._drifts(y):
            return False
        fresh = self.random.standard_normal((n, 1 if self.kept.size else FIRST_VECTORS))
        values, self.kept, unsettled = krylov.largest(self.neutral, len(self.angles), fresh)
        trivial = 0.0 if self.forced else abs(krylov.basis[:, 0] @ krylov.images[:n, 0] - 1)
        is_crowded = len(values) == MOST_MULTIPLIERS and abs(values[-1]) > 1
        error, logs = max(trivial, unsettled, float(is_crowded)), np.log(np.abs(values) + TINY)
        test_values[:-1], self.angles[:] = np.log(MATTERS), 0.0
        test_values[: len(values)], self.angles[: len(values)] = np.maximum(logs, np.log(MATTERS)), np.angle(values)
        test_values[-1] = nearness_to_an_end(self.mesh, y, self.last, self.sizes, self.system.count, self.forced)
        noise[:-1] = max(NEUTRAL / 10, 10 * min(trivial + unsettled, 1.0))
        kept = np.append(logs + 1j * np.angle(values), np.full(len(stored), np.nan)).view(float)
        stored[:] = np.concatenate([[error], self.mesh, kept])[: len(stored)]
        return True

    def release(self) -> None:
        """Free the factors. A walk keeps its earlier problems, for their meshes."""
        for name in ("solvers", "krylov", "pushes", "stage_rows"):
            vars(self).pop(name, None)

    def next_mesh(self) -> Array:
        return fitted_mesh(Orbit(self.mesh, self.last[:-2].reshape(self.shape)), self.sizes, finer=1.1)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        self._set_phase(y)
        return suits(self.mesh, self.next_mesh())
