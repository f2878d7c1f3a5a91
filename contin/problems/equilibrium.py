"""Equilibria of small systems, and uniform states of any size, for the compiled stepper.

The branch is followed on a quotient of the space, where it is regular when symmetry breaks, and its stability is
judged in the whole space. For a uniform state that means one small matrix J - mu*D for each mode mu.
"""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.dense import backward, eliminate, forward
from contin.continuation.eigenvalues import EPSILON, eigenvalues, refine_slow_eigenvalues
from contin.continuation.stepper import advance
from contin.continuation.workspace import Work
from contin.jit import compiled, inlined, reference
from contin.problems.assembly import PRODUCT, Cells, assemble, evaluate_rates
from contin.problems.system import System

KEPT_EIGENVALUES = 12  # the rightmost ones are stored with each point
NEUTRAL = 1e-9  # a complex pair whose real part is this small beside its frequency is on the axis


@inlined
def keep_rightmost(real: Array, imaginary: Array, notes: Array) -> None:
    """Write the rightmost eigenvalues into `notes`, real and imaginary parts in turn."""
    room = len(notes) // 2
    for j in range(len(real)):
        k = min(j, room)
        while k > 0 and real[j] > notes[2 * k - 2]:
            if k < room:
                notes[2 * k], notes[2 * k + 1] = notes[2 * k - 2], notes[2 * k - 1]
            k -= 1
        if k < room:
            notes[2 * k], notes[2 * k + 1] = real[j], imaginary[j]


class SmallEquilibria(NamedTuple):
    """The monitors are the real parts of each mode's eigenvalues, in descending order."""

    variables: int
    cells: Cells  # of the quotient
    table: Array
    entries: Array  # the bordered Jacobian, flat
    matrix: Array  # the same memory, square
    pivots: Array
    row_scale: Array
    whole: Cells  # where stability is judged
    whole_table: Array
    diffusion_table: Array
    lift: Array  # for each unknown of `whole`, that of the quotient
    modes: Array
    lifted: Array
    jacobian: Array  # flat, with the parameter's column
    diffusion: Array
    scratch: Array
    wide: Array
    wide_pivots: Array
    imaginary: Array  # of the eigenvalue behind each monitor

    def evaluate(self, y: Array, residual: Array) -> bool:
        return evaluate_rates(self.cells, y, self.variables, residual)

    def factor(self, row: Array, scale: Array) -> float:
        matrix, n = self.matrix, len(row)
        assemble(self.cells.inner, self.cells.outer, self.table, self.entries)
        for j in range(n):
            matrix[n - 1, j] = row[j]
        for i in range(n):
            largest = 0.0
            for j in range(n):
                largest = max(largest, abs(matrix[i, j]) * scale[j])
            self.row_scale[i] = 1 / largest if largest > 1e-300 else 1.0
            for j in range(n):
                matrix[i, j] *= self.row_scale[i]
        return eliminate(matrix, self.pivots, n)

    def solve(self, vector: Array) -> None:
        for i in range(len(vector)):
            vector[i] *= self.row_scale[i]
        forward(self.matrix, self.pivots, vector)
        backward(self.matrix, len(vector), vector)

    def measure(self, y: Array, monitors: Array, noise: Array, notes: Array) -> bool:
        n, whole, matrix, wide = len(self.scratch), self.whole, self.scratch, self.wide
        for i in range(n + 1):
            self.lifted[i] = y[self.lift[i]]
        if not evaluate_rates(whole, self.lifted, 0, self.jacobian):
            return False
        assemble(whole.inner, whole.outer, self.whole_table, self.jacobian)
        assemble(whole.inner, whole.outer, self.diffusion_table, self.diffusion)
        for mode in range(len(self.modes)):
            for i in range(n):
                for j in range(n):
                    matrix[i, j] = self.jacobian[i * (n + 1) + j]
                    for axis in range(self.modes.shape[1]):
                        matrix[i, j] -= self.modes[mode, axis] * self.diffusion[(axis * n + i) * n + j]
                    wide[i, j] = matrix[i, j]
            first, slow = mode * n, 0
            real, imaginary = monitors[first : first + n], self.imaginary[first : first + n]
            size = eigenvalues(matrix, real, imaginary)
            if not math.isfinite(size):
                return False
            for j in range(n):
                slow += abs(real[j]) + abs(imaginary[j]) < 1e-7 * size
            if slow > 1 and n > 2:
                refine_slow_eigenvalues(wide, self.wide_pivots, size, real, imaginary)
                size *= 1e-5
            for j in range(first, first + n):
                noise[j] = max(4 * n * EPSILON * size, NEUTRAL * abs(self.imaginary[j]))
        keep_rightmost(monitors, self.imaginary, notes)
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        return True


@compiled
def advance_equilibria(problem: SmallEquilibria, work: Work, rows: Array) -> int:
    return advance(reference(problem), reference(work), rows)


def with_total(modes: Array) -> Array:
    """Modes with a last column that takes the restoring of conserved totals out of all but the uniform one."""
    return np.column_stack([modes, modes.any(axis=1)])


def small_equilibria(system: System, modes: Array | None) -> SmallEquilibria:
    """The problem on a system's quotient: by `modes` if it is a single cell, and else against the whole space."""
    by_modes, n = modes is not None, system.size + 1
    whole = system if by_modes or system.count == len(system.classes) else system.setup.whole()
    size = whole.size
    columns = np.zeros((1, 0)) if modes is None else with_total(modes)
    entries = np.zeros(n * n)
    return SmallEquilibria(
        system.variables,
        system.cells,
        system.structure.dense_table,
        entries,
        entries.reshape(n, n),
        np.zeros(n, np.int64),
        np.ones(n),
        whole.cells,
        whole.structure.dense_table,
        system.structure.diffusion_table if by_modes else np.zeros(0, PRODUCT),
        np.arange(n) if whole is system else system.lift(np.arange(n)),
        columns,
        np.zeros(size + 1),
        np.zeros(size * (size + 1)),
        np.zeros(columns.shape[1] * size * size),
        np.zeros((size, size)),
        np.zeros((size + 2, 2 * size)),
        np.zeros(size, np.int64),
        np.zeros(len(columns) * size),
    )
