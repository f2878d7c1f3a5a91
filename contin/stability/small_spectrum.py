"""All eigenvalues of a small flow's Jacobian, or of each mode's matrix J - mu*D, in compiled code."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.jit import callable_when_compiled, inlined, shared
from contin.linalg.eigenvalues import EPSILON, eigenvalues, refine_slow_eigenvalues
from contin.linalg.vectors import gather
from contin.systems.assembly import NO_RATES, PRODUCT, Cells, assemble, evaluate_rates, subtract_diffusion
from contin.systems.evolution.spectrum import NEUTRAL
from contin.systems.system import System

HALF_DIGITS_SHARE = 1e-7  # eigenvalues this far below the matrix have lost half their digits, and are refined
REFINEMENT_GAIN = 1e-5  # which makes their errors this much smaller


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


class EigenvalueFinder(Protocol):
    """What a problem needs of `SmallSpectrum` or of a `spectrum.Eigensolver`."""

    @property
    def imaginary(self) -> Array: ...  # of the eigenvalue behind each real part

    @callable_when_compiled
    def find_eigenvalues(self, y: Array, real: Array, noise: Array) -> bool:
        """Write the real parts at y, in descending order within each mode, and their errors. False if undefined."""


@shared
def _eliminate_constraints(matrix: Array, moving: int) -> bool:
    """Overwrite the leading block of order `moving` with its Schur complement, or return False if there is none.

    This is Gaussian elimination from the last column backwards, with pivots from the rows of the constraints.
    """
    for k in range(len(matrix) - 1, moving - 1, -1):
        pivot = k
        for i in range(moving, k):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        if matrix[pivot, k] == 0:
            return False
        for j in range(k + 1):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k):
                matrix[i, j] -= factor * matrix[k, j]
    return True


class SmallSpectrum(NamedTuple):
    """The tables and the work arrays of the QR algorithm for one system. `small_spectrum` makes them."""

    whole: Cells  # where stability is judged
    table: Array
    diffusion_table: Array
    lift: Array  # for each unknown of `whole`, that of the quotient
    order: Array  # the unknowns of `whole`, with the algebraic ones last
    modes: Array
    refined: bool  # whether several eigenvalues near zero are slow ones, and not a Jordan block's
    lifted: Array
    jacobian: Array  # flat, with the parameters' columns
    diffusion: Array
    entries: Array  # of one mode's matrix, flat
    square: Array  # the same memory
    matrix: Array  # that of the differential variables alone
    wide: Array
    wide_pivots: Array
    imaginary: Array

    def find_eigenvalues(self, y: Array, real_parts: Array, noise: Array) -> bool:
        whole, square, matrix, wide, order = self.whole, self.square, self.matrix, self.wide, self.order
        n = len(matrix)
        gather(self.lifted, y, self.lift)
        if not evaluate_rates(whole, self.lifted, NO_RATES, self.jacobian):
            return False
        assemble(whole.inner, whole.outer, self.table, self.jacobian)
        assemble(whole.inner, whole.outer, self.diffusion_table, self.diffusion)
        for mode in range(len(self.modes)):
            for i in range(len(order)):
                for j in range(len(order)):
                    square[i, j] = self.jacobian[order[i] * len(self.lift) + order[j]]
            subtract_diffusion(self.entries, len(order), self.modes[mode], self.diffusion)
            if not _eliminate_constraints(square, n):
                return False
            for i in range(n):
                for j in range(n):
                    wide[i, j] = matrix[i, j] = square[i, j]
            first, slow = mode * n, 0
            real, imaginary = real_parts[first : first + n], self.imaginary[first : first + n]
            size = eigenvalues(matrix, real, imaginary)
            if not math.isfinite(size):
                return False
            for j in range(n):
                slow += abs(real[j]) + abs(imaginary[j]) < HALF_DIGITS_SHARE * size
            if self.refined and slow > 1 and n > 2:
                refine_slow_eigenvalues(wide, matrix, self.wide_pivots, size, real, imaginary)
                size *= REFINEMENT_GAIN
            for j in range(first, first + n):
                noise[j] = max(4 * n * EPSILON * size, NEUTRAL * abs(self.imaginary[j]))
        return True


def small_spectrum(system: System, modes: Array | None, refined: bool = True) -> SmallSpectrum:
    """Set up the eigenvalues of a system's states: by `modes` if it is a single cell, and else in the whole space."""
    by_modes = modes is not None
    unknowns = np.arange(system.size + system.cells.varied)
    whole = system if by_modes or system.count == len(system.classes) else system.setup.whole()
    lift = unknowns if whole is system else system.lift(unknowns)
    size, moving = whole.size, whole.count * system.setup.moving
    factors = np.zeros((1, 0)) if modes is None else system.equations.factors(modes).real.copy()
    entries = np.zeros(size * size)
    return SmallSpectrum(
        whole=whole.cells,
        table=whole.structure.dense_table,
        diffusion_table=system.structure.diffusion_table if by_modes else np.zeros(0, PRODUCT),
        lift=lift,
        order=np.argsort(-whole.mass, kind="stable"),
        modes=factors,
        refined=refined,
        lifted=np.zeros(len(lift)),
        jacobian=np.zeros(size * len(lift)),
        diffusion=np.zeros(factors.shape[1] * size * size),
        entries=entries,
        square=entries.reshape(size, size),
        matrix=np.zeros((moving, moving)),
        wide=np.zeros((moving + 2, 2 * moving)),
        wide_pivots=np.zeros(moving, np.int64),
        imaginary=np.zeros(len(factors) * moving),
    )
