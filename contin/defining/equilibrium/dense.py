"""The problem f(x, p) = 0 for the compiled stepper: that of small systems, and of uniform states on any space."""

from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.continuation.stepper import advance
from contin.continuation.workspace import Work
from contin.jit import compiled, reference
from contin.linalg.dense import eliminate, solve_square
from contin.stability.small_spectrum import SmallSpectrum, keep_rightmost, small_spectrum
from contin.systems.assembly import Cells, assemble, evaluate_rates
from contin.systems.system import System


class SmallEquilibria(NamedTuple):
    """Equilibria with dense algebra. The test functions are the real parts of each mode's eigenvalues, descending."""

    variables: int
    cells: Cells  # of the quotient
    table: Array
    entries: Array  # the bordered Jacobian, flat
    matrix: Array  # the same memory, square
    pivots: Array
    row_scale: Array
    spectrum: SmallSpectrum

    @property
    def imaginary(self) -> Array:
        return self.spectrum.imaginary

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
            self.row_scale[i] = 1 / largest if largest > TINY else 1.0
            for j in range(n):
                matrix[i, j] *= self.row_scale[i]
        return eliminate(matrix, self.pivots, n)

    def solve(self, vector: Array) -> None:
        solve_square(self.matrix, self.pivots, self.row_scale, vector, False)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        if len(test_values) and not self.spectrum.find_eigenvalues(y, test_values, noise):
            return False
        keep_rightmost(test_values, self.spectrum.imaginary, stored)
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        return True


@compiled
def advance_equilibria(problem: SmallEquilibria, work: Work, rows: Array) -> int:
    return advance(reference(problem), reference(work), rows)


def small_equilibria(system: System, modes: Array | None) -> SmallEquilibria:
    """Set up the compiled problem, judged by `modes` if the system is one cell, and else in the whole space."""
    n = system.size + 1
    entries = np.zeros(n * n)
    return SmallEquilibria(
        system.variables,
        system.cells,
        system.structure.dense_table,
        entries,
        entries.reshape(n, n),
        np.zeros(n, np.int64),
        np.ones(n),
        small_spectrum(system, modes),
    )


def step_cost(unknowns: int, spectrum: SmallSpectrum) -> float:
    """Return the effort of a compiled step: three factorisations, and the eigenvalues of each mode."""
    size = len(spectrum.matrix)
    eigenvalues = len(spectrum.modes) * (effort.COMPILED_STEP / 20 + 6 * effort.EIGENVALUES * size**3)
    return effort.COMPILED_STEP + effort.ARITHMETIC * unknowns**3 + eigenvalues
