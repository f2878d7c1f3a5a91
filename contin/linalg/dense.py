"""Gaussian elimination with partial pivoting for small matrices, where a call to LAPACK costs more than the work."""

import numpy as np

from contin.arrays import Array
from contin.jit import compiled, inlined

TINY_PIVOT = 1e-150  # stands in for a zero pivot; its reciprocal can still be squared without overflow
EMPTY_ROW = 1e-100  # a row with no greater entry counts as zero, and is not scaled up


@inlined
def eliminate(matrix: Array, pivots: Array, candidates: int) -> float:
    """Eliminate the first len(pivots) columns in place, and return the sign of the pivot block's determinant.

    The matrix may be rectangular. Pivots are chosen among its first `candidates` rows, and the row that is swapped with
    row k is written to pivots[k]. Multipliers stay where they were made, as in LINPACK, and the diagonal holds the
    pivots' reciprocals. A pivot of exactly zero is replaced by a tiny one, so that a consistent singular system still
    has a solution.
    """
    rows, columns = matrix.shape
    sign = 1.0
    for k in range(len(pivots)):
        best = k
        for i in range(k + 1, candidates):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivots[k] = best
        if best != k:
            sign = -sign
            for j in range(k, columns):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        if matrix[k, k].real < 0:
            sign = -sign
        inverse = matrix[k, k] = 1.0 / (matrix[k, k] if matrix[k, k] != 0 else TINY_PIVOT)
        for i in range(k + 1, rows):
            if matrix[i, k] != 0:
                factor = matrix[i, k] = matrix[i, k] * inverse
                for j in range(np.uint64(k + 1), np.uint64(columns)):  # unsigned, so that numba does not wrap them
                    matrix[i, j] -= factor * matrix[k, j]
    return sign


@inlined
def _solve_transposed(matrix: Array, pivots: Array, vector: Array) -> None:
    """Overwrite `vector` with A^-T vector, where `matrix` and `pivots` are what `eliminate` made of a square A."""
    n = len(vector)
    for k in range(n):
        value = vector[k] = vector[k] * matrix[k, k]
        for j in range(k + 1, n):
            vector[j] -= matrix[k, j] * value
    for k in range(n - 1, -1, -1):
        value = vector[k]
        for i in range(k + 1, n):
            value -= matrix[i, k] * vector[i]
        vector[k] = vector[pivots[k]]
        vector[pivots[k]] = value


@inlined
def forward(matrix: Array, pivots: Array, vector: Array) -> None:
    """Do the forward substitution: repeat the row operations of `eliminate` on a right-hand side, in place."""
    for k in range(len(pivots)):
        value = vector[pivots[k]]
        vector[pivots[k]] = vector[k]
        vector[k] = value
        for i in range(np.uint64(k + 1), np.uint64(matrix.shape[0])):
            vector[i] -= matrix[i, k] * value


@inlined
def backward(matrix: Array, count: int, vector: Array) -> None:
    """Do the back substitution for the first `count` unknowns, in place.

    Any later entries of `vector` must already hold the values of the other unknowns.
    """
    for back in range(count):
        k = max(count - 1 - back, 0)
        total = vector[k]
        for ahead in range(matrix.shape[1] - 1 - k):  # the unknown that was found last is needed last
            j = np.uint64(matrix.shape[1] - 1 - ahead)
            total -= matrix[k, j] * vector[j]
        vector[k] = total * matrix[k, k]


@compiled
def factorise_square(matrix: Array, pivots: Array, row_scale: Array) -> float:
    """Factorise a square matrix in place, and return the sign of its determinant, or 0 if a pivot is zero.

    The choice of pivots depends on the units of the equations, so each row is first scaled to a greatest entry of 1.
    The factors by which the rows were multiplied are written to `row_scale`.
    """
    n = len(matrix)
    for i in range(n):
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(matrix[i, j]))
        row_scale[i] = 1 / largest if largest > EMPTY_ROW else 1.0
        for j in range(n):
            matrix[i, j] *= row_scale[i]
    sign = eliminate(matrix, pivots, n)
    for i in range(n):
        if abs(matrix[i, i]) * TINY_PIVOT > 0.5:
            return 0.0
    return sign


@inlined
def solve_square(lu: Array, pivots: Array, row_scale: Array, vector: Array, transposed: bool) -> None:
    """Overwrite `vector` with A^-1 vector, or A^-T vector, from what `factorise_square` made of A."""
    if transposed:
        _solve_transposed(lu, pivots, vector)
    for i in range(len(vector)):
        vector[i] *= row_scale[i]
    if not transposed:
        forward(lu, pivots, vector)
        backward(lu, len(vector), vector)
