"""Solves with many right-hand sides at once, from existing LU factors.

LAPACK and SuperLU take them one by one. Here the innermost loop runs along a row of the block, across all
right-hand sides, and so is vectorised.
"""

import numpy as np

from contin.arrays import Array, aligned_zeros, whole_lines
from contin.jit import compiled
from contin.linalg.sparse import Banded, General, Solver

FEWEST_COLUMNS = 12  # with fewer right-hand sides, SuperLU's own solve is as fast


@compiled
def _band_inverse_power(lu: Array, pivots: Array, block: Array, factor: float, times: int) -> None:
    """Overwrite `block` with (factor * A^-1)^times block, by forward and back substitution.

    `lu` is the transpose of the band factors that LAPACK's gbtrf gives for A, so that its row k holds column k of L and
    U, with the diagonal entry at index 2*width.
    """
    width = lu.shape[1] // 3
    n, m = block.shape
    for _ in range(times):
        for k in range(n):
            row, other = block[k], block[pivots[k]]
            if pivots[k] != k:
                for j in range(m):
                    row[j], other[j] = other[j], row[j]
            for i in range(1, min(width, n - 1 - k) + 1):
                entry, other = lu[k, 2 * width + i], block[k + i]
                if entry != 0:
                    for j in range(m):
                        other[j] -= entry * row[j]
        for k in range(n - 1, -1, -1):
            row, inverse = block[k], factor / lu[k, 2 * width]
            for j in range(m):
                row[j] *= inverse
            for i in range(1, min(2 * width, k) + 1):
                entry, other = lu[k, 2 * width - i] / factor, block[k - i]
                if entry != 0:
                    for j in range(m):
                        other[j] -= entry * row[j]


@compiled
def _solve_triangular(pointers: Array, rows: Array, entries: Array, diagonal: Array, block: Array, lower: bool) -> None:
    """Overwrite `block` with T^-1 block, for a triangular matrix T in compressed sparse column form."""
    n = len(block)
    for count in range(n):
        k = count if lower else n - 1 - count
        row, inverse = block[k], 1 / diagonal[k]
        for j in range(len(row)):
            row[j] *= inverse
        for place in range(pointers[k], pointers[k + 1]):
            if rows[place] != k:
                entry, other = entries[place], block[rows[place]]
                for j in range(len(row)):
                    other[j] -= entry * row[j]


def inverse_power(solver: Solver, block: Array, factor: float, times: int) -> Array:
    """Return (factor * A^-1)^times block, where `solver` holds the factors of A.

    Band factors, and sparse factors with enough right-hand sides, go through this module's vectorised substitutions.
    Any other solver is asked to solve for itself.
    """
    n, count = block.shape
    if isinstance(solver, Banded):
        block = np.array(block, order="C")
        _band_inverse_power(solver.lu.T, solver.pivots, block, factor, times)
        return block
    if isinstance(solver, General) and count >= FEWEST_COLUMNS:
        rows, columns = solver.lu.perm_r, solver.lu.perm_c
        padded = aligned_zeros(n, whole_lines(count))
        padded[rows, :count] = block
        for done in range(times):
            if done and not np.array_equal(rows, columns):
                padded[rows] = padded[columns]
            for (matrix, diagonal), lower in zip(solver.triangles, (True, False)):
                _solve_triangular(matrix.indptr, matrix.indices, matrix.data, diagonal, padded, lower)
            padded *= factor
        return padded[columns, :count]
    for _ in range(times):
        block = factor * solver.solve(block)
    return block
