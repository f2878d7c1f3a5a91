"""Arithmetic on vectors, in place.

The engine's compiled code cannot allocate, and the same source also runs as plain Python, where loops are slow. These
small compiled functions serve both.
"""

import math

import numpy as np

from contin.arrays import TINY, Array
from contin.jit import compiled, inlined

REORTHOGONALISE = 1e-4  # a row whose square falls to this share has lost digits, and is projected once more
LENGTH_OFFSET = 1e-150  # added to a length before dividing by it, so that a row of zeros stays zero
SCRAMBLE = 43758.5453  # the fractional part of a sine times this has no pattern


@compiled
def assign(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def clear(vector: Array) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


@compiled
def gather(target: Array, source: Array, indices: Array) -> None:
    """Set target[i] = source[indices[i]]."""
    for i in range(len(indices)):
        target[i] = source[indices[i]]


@compiled
def scatter(target: Array, indices: Array, factor: float, source: Array) -> None:
    """Add factor * source[i] to target[indices[i]]. The indices may repeat."""
    for i in range(len(indices)):
        target[indices[i]] += factor * source[i]


@compiled
def multiple(target: Array, factor: float, source: Array) -> None:
    """Set target = factor * source, padded with zeros if the target is the longer."""
    for i in range(len(target)):
        target[i] = factor * source[i] if i < len(source) else 0.0


@compiled
def combine(target: Array, base: Array, factor: float, direction: Array) -> None:
    """Set target = base + factor * direction. The target may be either of the other two."""
    for i in range(len(target)):
        target[i] = base[i] + factor * direction[i]


@compiled
def multiply(target: Array, a: Array, b: Array) -> None:
    for i in range(len(target)):
        target[i] = a[i] * b[i]


@compiled
def divide(target: Array, a: Array, b: Array) -> None:
    for i in range(len(target)):
        target[i] = a[i] / b[i]


@compiled
def unit(vector: Array, index: int, value: float) -> None:
    """Set one entry of a vector to `value`, and all others to zero."""
    for i in range(len(vector)):
        vector[i] = value if i == index else 0.0


@compiled
def inner(a: Array, b: Array) -> float:
    """Return the inner product of `a` with the first len(a) entries of `b`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def length_of(vector: Array) -> float:
    """Return the Euclidean norm without overflow, since a solve with a singular matrix can give entries of 1e150."""
    largest, total = TINY, 0.0
    for i in range(len(vector)):
        largest = max(largest, abs(vector[i]))
    for i in range(len(vector)):
        total += (vector[i] / largest) ** 2
    return largest * math.sqrt(total)


def generic(rows: int, columns: int) -> Array:
    """Return a matrix of numbers between -1 and 1 that have no pattern, and are the same at every call."""
    index = np.arange(1.0, rows * columns + 1)
    return np.modf(np.sin(index) * SCRAMBLE)[0].reshape(columns, rows).T


@inlined
def orthonormalise(vectors: Array, triangle: Array) -> None:
    """Orthonormalise the rows of `vectors` in place, by the modified Gram-Schmidt method.

    The upper part of `triangle` receives the factor R, for which the old rows are R^T times the new ones. A row that
    nearly cancels is orthogonalised a second time, which restores its orthogonality.
    """
    n = vectors.shape[1]
    for k in range(len(vectors)):
        for i in range(k):
            triangle[i, k] = 0.0
        square = before = 0.0
        for _ in range(2):
            for i in range(k):
                overlap = 0.0
                for c in range(n):
                    overlap += vectors[i, c] * vectors[k, c]
                for c in range(n):
                    vectors[k, c] -= overlap * vectors[i, c]
                triangle[i, k] += overlap
                before += overlap * overlap
            square = 0.0
            for c in range(n):
                square += vectors[k, c] * vectors[k, c]
            if square > REORTHOGONALISE * before:
                break
        triangle[k, k] = math.sqrt(square) + LENGTH_OFFSET
        for c in range(n):
            vectors[k, c] /= triangle[k, k]
