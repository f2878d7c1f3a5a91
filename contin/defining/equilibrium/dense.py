"""Equilibria of small systems, and uniform states of any size, for the compiled stepper.

The branch is followed on a quotient of the space, where it is regular when symmetry breaks, and its stability is
judged in the whole space. For a uniform state that means one small matrix J - mu*D for each mode mu.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.continuation.stepper import advance
from contin.continuation.workspace import Work
from contin.jit import callable_when_compiled, compiled, inlined, reference
from contin.linalg.dense import eliminate, solve_square
from contin.linalg.eigenvalues import EPSILON, eigenvalues, refine_slow_eigenvalues
from contin.linalg.vectors import gather
from contin.systems.assembly import NO_RATES, PRODUCT, Cells, assemble, evaluate_rates, subtract_diffusion
from contin.systems.system import System

NEUTRAL = 1e-9  # a complex pair whose real part is this small beside its frequency is on the axis
SLOW = 1e-7  # eigenvalues this far below the matrix have lost half their digits, and are refined
REFINED = 1e-5  # which makes their errors this much smaller


@inlined
def keep_rightmost(real: Array, imaginary: Array, stored: Array) -> None:
    """Write the rightmost eigenvalues into `stored`, real and imaginary parts in turn."""
    room = len(stored) // 2
    for j in range(len(real)):
        k = min(j, room)
        while k > 0 and real[j] > stored[2 * k - 2]:
            if k < room:
                stored[2 * k], stored[2 * k + 1] = stored[2 * k - 2], stored[2 * k - 1]
            k -= 1
        if k < room:
            stored[2 * k], stored[2 * k + 1] = real[j], imaginary[j]


class Eigensolver(Protocol):
    @property
    def imaginary(self) -> Array: ...  # of the eigenvalue behind each real part

    @callable_when_compiled
    def find_eigenvalues(self, y: Array, real: Array, noise: Array) -> bool:
        """Write the real parts, in descending order within each mode, and perhaps their errors."""


class SmallSpectrum(NamedTuple):
    whole: Cells  # where stability is judged
    table: Array
    diffusion_table: Array
    lift: Array  # for each unknown of `whole`, that of the quotient
    modes: Array
    refined: bool  # whether several eigenvalues near zero are slow ones, and not a Jordan block's
    lifted: Array
    jacobian: Array  # flat, with the parameters' columns
    diffusion: Array
    entries: Array
    matrix: Array  # the same memory, square
    wide: Array
    wide_pivots: Array
    imaginary: Array

    def find_eigenvalues(self, y: Array, real_parts: Array, noise: Array) -> bool:
        n, whole, matrix, wide = len(self.matrix), self.whole, self.matrix, self.wide
        gather(self.lifted, y, self.lift)
        if not evaluate_rates(whole, self.lifted, NO_RATES, self.jacobian):
            return False
        assemble(whole.inner, whole.outer, self.table, self.jacobian)
        assemble(whole.inner, whole.outer, self.diffusion_table, self.diffusion)
        for mode in range(len(self.modes)):
            for i in range(n):
                for j in range(n):
                    matrix[i, j] = self.jacobian[i * len(self.lift) + j]
            subtract_diffusion(self.entries, n, self.modes[mode], self.diffusion)
            for i in range(n):
                for j in range(n):
                    wide[i, j] = matrix[i, j]
            first, slow = mode * n, 0
            real, imaginary = real_parts[first : first + n], self.imaginary[first : first + n]
            size = eigenvalues(matrix, real, imaginary)
            if not math.isfinite(size):
                return False
            for j in range(n):
                slow += abs(real[j]) + abs(imaginary[j]) < SLOW * size
            if self.refined and slow > 1 and n > 2:
                refine_slow_eigenvalues(wide, matrix, self.wide_pivots, size, real, imaginary)
                size *= REFINED
            for j in range(first, first + n):
                noise[j] = max(4 * n * EPSILON * size, NEUTRAL * abs(self.imaginary[j]))
        return True


class SmallEquilibria(NamedTuple):
    """The monitors are the real parts of each mode's eigenvalues, in descending order."""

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


def small_spectrum(system: System, modes: Array | None, refined: bool = True) -> SmallSpectrum:
    """Of a state on a system's quotient: by `modes` if that is a single cell, and else in the whole space."""
    by_modes, unknowns = modes is not None, np.arange(system.size + system.cells.varied)
    whole = system if by_modes or system.count == len(system.classes) else system.setup.whole()
    size, lift = whole.size, unknowns if whole is system else system.lift(unknowns)
    columns = np.zeros((1, 0)) if modes is None else system.equations.factors(modes).real.copy()
    entries = np.zeros(size * size)
    return SmallSpectrum(
        whole.cells,
        whole.structure.dense_table,
        system.structure.diffusion_table if by_modes else np.zeros(0, PRODUCT),
        lift,
        columns,
        refined,
        np.zeros(len(lift)),
        np.zeros(size * len(lift)),
        np.zeros(columns.shape[1] * size * size),
        entries,
        entries.reshape(size, size),
        np.zeros((size + 2, 2 * size)),
        np.zeros(size, np.int64),
        np.zeros(len(columns) * size),
    )


def small_equilibria(system: System, modes: Array | None) -> SmallEquilibria:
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
    """Three factorisations, and the eigenvalues of each mode."""
    size = len(spectrum.matrix)
    eigenvalues = len(spectrum.modes) * (effort.COMPILED_STEP / 20 + 6 * effort.EIGENVALUES * size**3)
    return effort.COMPILED_STEP + effort.ARITHMETIC * unknowns**3 + eigenvalues
