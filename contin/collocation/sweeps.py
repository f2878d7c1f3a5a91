"""Solving the linearised collocation equations as an initial-value problem, one interval after the other.

A sweep takes a change of the *start* once round the orbit, and so applies the monodromy operator without forming it.
The start of a flow is its first state, and that of a delay equation its history. Everything here is in units of the
unknowns' sizes, and several right-hand sides stand side by side as columns.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.delays import DelayEquations
from contin.collocation.equations import CollocationEquations
from contin.collocation.tableau import RADAU_TABLEAU
from contin.linalg.blocks import inverse_power
from contin.linalg.sparse import factorise
from contin.solutions.interpolation import stencil_at
from contin.solutions.orbit import DEGREE, node_times
from contin.systems.translation import translation_directions

MANY_COLUMNS = 5  # from so many on, solving row by row beats LAPACK

_NODES_FROM_STAGES = np.linalg.inv(np.vstack([np.eye(1, DEGREE + 1), RADAU_TABLEAU.value]))  # and from the first node
_STAGE_SLOPE = RADAU_TABLEAU.slope @ _NODES_FROM_STAGES


class Sweep(Protocol):
    """The solution x of G_x x = forcing that begins with a given start. `forcing` is by point, unknown and column."""

    size: int  # of the start

    def factor(self, sizes: Array, rows: Array) -> None:
        """Factorise each interval's matrix at the last evaluated orbit. `rows` are by row, node and unknown."""

    def around(self, start: Array, forcing: Array | None = None) -> Array:
        """Return the start one period later, and below it the product of each of the `rows` with x."""

    def nodes(self, start: Array, forcing: Array) -> Array:
        """Return x by node and unknown, for a single column."""

    def symmetries(self) -> Array:
        """Return the starts that shift the orbit: in time, unless it is forced, and then along any periodic axes."""

    def release(self) -> None:
        """Free the factors."""


class FlowSweep:
    """The `Sweep` of an ordinary differential equation.

    An interval's unknowns are its *stages*, the values at Radau's points. Then its matrix is slope ⊗ I - diag(h f_x),
    which is as sparse as f_x. The unknowns are put in an order that keeps its band narrow, each with its four stages.
    """

    def __init__(self, equations: CollocationEquations) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self.equations = equations
        self.size = n = equations.size
        rows, columns = equations.along.rows, equations.along.columns
        graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (n, n))

        def bandwidth(order: Array) -> int:
            rank = np.argsort(order)
            return int(np.abs(rank[rows] - rank[columns]).max())

        self.order = min(np.arange(n), reverse_cuthill_mckee(graph), key=bandwidth)
        self.rank = np.argsort(self.order)
        own = DEGREE * self.rank + np.arange(DEGREE)[:, None]  # by stage and unknown
        all_rows = np.append(own[:, rows], np.repeat(own, DEGREE, axis=0))
        all_columns = np.append(own[:, columns], np.tile(own, (DEGREE, 1)))
        keys, places = np.unique(all_columns.astype(np.int64) * DEGREE * n + all_rows, return_inverse=True)
        self.jacobian_places, slope_places = np.split(places, [DEGREE * len(rows)])
        self.slopes = np.bincount(slope_places, np.repeat(_STAGE_SLOPE[:, 1:].ravel(), n), len(keys))
        self.matrix = sparse.csc_array((self.slopes, np.divmod(keys, DEGREE * n)[::-1]), (DEGREE * n,) * 2)

    def _in_band_order(self, values: Array) -> Array:
        """Rearrange an array by point, unknown and column to one by interval, unknown in band order, stage, column."""
        by_interval = values.reshape(-1, DEGREE, *values.shape[1:])
        return np.ascontiguousarray(by_interval.swapaxes(1, 2)[:, self.order])

    def factor(self, sizes: Array, rows: Array) -> None:
        equations, jacobians = self.equations, self.equations.jacobians
        self.sizes = sizes
        entries = equations.increments(jacobians.values) * (sizes[jacobians.columns] / sizes[jacobians.rows])
        effort.spend(effort.MEMORY * entries.size)
        self.solvers = []
        for own in entries.reshape(len(entries) // DEGREE, -1):
            self.matrix.data = self.slopes.copy()
            self.matrix.data[self.jacobian_places] -= own
            self.solvers.append(factorise(self.matrix))

        by_node = np.moveaxis(rows, 0, -1).reshape(len(self.solvers), DEGREE, self.size, len(rows))
        weights = np.tensordot(_NODES_FROM_STAGES[:-1].T, by_node.swapaxes(0, 1), 1).swapaxes(0, 1)
        weights[:-1, -1] += weights[1:, 0]  # an interval's first node is the last stage of the one before
        self.first_rows = weights[0, 0].T
        stage_weights = self._in_band_order(weights[:, 1:].reshape(-1, self.size, len(rows)))
        self.stage_rows = stage_weights.reshape(len(weights), -1, len(rows)).swapaxes(1, 2)

    def _stages(self, start: Array, forcing: Array | None) -> Iterator[Array]:
        """Yield each interval's stages, in band order."""
        state, columns = start[self.order], start.shape[1]
        ordered = None if forcing is None else self._in_band_order(forcing)
        for j, solver in enumerate(self.solvers):
            right = -_STAGE_SLOPE[:, :1] * state[:, None]
            if ordered is not None:
                right += ordered[j]
            right = right.reshape(-1, columns)
            stages = solver.solve(right) if columns < MANY_COLUMNS else inverse_power(solver, right, 1.0, 1)
            state = stages[DEGREE - 1 :: DEGREE]
            yield stages
        entries = getattr(self.solvers[0], "entries", 0)
        effort.spend(len(self.solvers) * (effort.CALL / 3 + effort.ARITHMETIC * (4 + columns) * entries))

    def around(self, start: Array, forcing: Array | None = None) -> Array:
        sums = self.first_rows @ start
        for rows, stages in zip(self.stage_rows, self._stages(start, forcing), strict=True):
            sums += rows @ stages
        return np.vstack([stages[DEGREE - 1 :: DEGREE][self.rank], sums])

    def nodes(self, start: Array, forcing: Array) -> Array:
        stages = np.reshape(list(self._stages(start, forcing)), (-1, self.size, DEGREE))[:, self.rank].swapaxes(1, 2)
        firsts = np.vstack([start.T, stages[:-1, -1]])[:, None]
        return (_NODES_FROM_STAGES[:-1] @ np.hstack([firsts, stages])).reshape(-1, self.size)

    def symmetries(self) -> Array:
        equations = self.equations
        shifts = translation_directions(equations.system.setup, equations.values[0], self.sizes)
        if equations.has_phase:  # the last of Radau's points is the first node
            return np.column_stack([equations.along.rates[-1] / self.sizes, shifts])
        return shifts

    def release(self) -> None:
        self.solvers, self.stage_rows = [], np.zeros((0, 0, 0))


class DelaySweep:
    """The `Sweep` of a delay equation: block forward substitution, which is the method of steps on the mesh."""

    def __init__(self, equations: DelayEquations) -> None:
        self.equations = equations
        self.size = 0

    def factor(self, sizes: Array, rows: Array) -> None:
        from scipy.sparse.linalg import splu

        self.sizes = sizes
        self.problem = self.equations.initial_value_problem(self.equations.jacobians, sizes)
        self.size = len(self.problem.places)
        self.rows = rows.reshape(len(rows), -1)
        future, width = self.problem.future.tocsr(), DEGREE * len(sizes)
        self.blocks = []
        for first in range(0, future.shape[0], width):
            own = slice(first, first + width)
            block_row = future[own]
            self.blocks.append((own, block_row, splu(block_row[:, own].tocsc())))
        self.entries = future.nnz + self.problem.past.nnz + sum(lu.nnz for _, _, lu in self.blocks)
        effort.spend(8 * effort.CALL * len(self.blocks) + 2 * effort.MEMORY * self.entries)

    def _following_nodes(self, start: Array, forcing: Array | None) -> Array:
        """Return the nodes 1 to N. Each block row meets only nodes that are known, or still zero."""
        right = -(self.problem.past @ start)
        if forcing is not None:
            right += forcing.reshape(right.shape)
        nodes = np.zeros(right.shape)
        for own, block_row, lu in self.blocks:
            nodes[own] = lu.solve(right[own] - block_row @ nodes)
        effort.spend(len(self.blocks) * effort.CALL / 2 + 2 * effort.ARITHMETIC * (2 + start.shape[1]) * self.entries)
        return nodes

    def _from_node_zero(self, start: Array, following: Array) -> Array:
        n = len(self.sizes)
        return np.vstack([start[-n:], following[:-n]])

    def around(self, start: Array, forcing: Array | None = None) -> Array:
        following = self._following_nodes(start, forcing)
        sums = self.rows @ self._from_node_zero(start, following)
        return np.vstack([self.problem.history_after(start, following), sums])

    def nodes(self, start: Array, forcing: Array) -> Array:
        return self._from_node_zero(start, self._following_nodes(start, forcing)).reshape(-1, len(self.sizes))

    def symmetries(self) -> Array:
        equations = self.equations
        if not equations.has_phase:
            return np.zeros((self.size, 0))
        slopes = stencil_at(equations.mesh, node_times(equations.mesh), slope=True).of(equations.values)
        slopes = (slopes + equations.advance) / self.sizes
        return slopes.take(self.problem.places, mode="wrap")[:, None]

    def release(self) -> None:
        self.blocks = []
        vars(self).pop("problem", None)
