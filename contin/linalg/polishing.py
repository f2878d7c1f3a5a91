"""Refinement of the few eigenvalues that are about to cross the imaginary axis, by block inverse iteration.

A shift close to an eigenvalue converges in a few solves, where the subspace iteration of rightmost.py would need
dozens.
"""

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.linalg.sparse import Matrix, factorise

MOST_INVERSE_ITERATIONS = 8  # a well separated cluster needs fewer
GIVEN_EIGENVALUE_ERROR = 0.01  # the error assumed of the given eigenvalues, as a share of the strip's `width`
CLUSTER_SEPARATION = 8.0  # a cluster converges fast if the next eigenvalue is this many times its radius away
# The shift is this share of the cluster's width off its centre, since a shift exactly on one eigenvalue would make the
# block's columns dependent.
SHIFT_OFFSET = 1e-5


def _cluster_polished(matrix: Matrix, values: Array, vectors: Array, width: float, aim: float) -> Array | None:
    """Return a cluster of eigenvalues refined to the error `aim`, by inverse iteration with a shift at its centre.

    A cluster near the real axis is treated in real arithmetic. Returns None if the iteration does not converge, or if
    it moves a value by more than `width`, and so may have found another eigenvalue.
    """
    is_real = np.abs(values.imag).min() < width
    centre = values.real.mean() if is_real else values.mean()
    if is_real:
        vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
    shift = centre + SHIFT_OFFSET * width
    solver = factorise(matrix, shift)
    found = np.sort_complex(values)
    block = solver.solve(vectors)
    for _ in range(MOST_INVERSE_ITERATIONS):
        effort.spend(2 * effort.CALL)
        basis = block / np.linalg.norm(block) if len(values) == 1 else np.linalg.qr(block)[0]
        block = solver.solve(basis)
        image = basis.conj().T @ block
        before = found
        if not np.isfinite(image).all():
            return None
        found = np.sort_complex(shift + 1 / (image[0] if len(values) == 1 else np.linalg.eigvals(image)))
        if np.abs(found - before).max() < aim:
            return found if np.abs(found - np.sort_complex(values)).max() < width else None
    return None


def _cluster(values: Array, target: complex, error: float) -> tuple[Array, float]:
    """Return a mask of the fewest values round `target` that stand well apart from the rest, and their width."""
    order = np.argsort(np.abs(values - target))
    for count in range(1, len(values) + 1):
        gaps = np.abs(values[order] - values[order[:count]].mean())
        radius = gaps[:count].max() + error
        if CLUSTER_SEPARATION * radius <= gaps[count:].min(initial=np.inf):
            break
    return np.isin(np.arange(len(values)), order[:count]), 2 * float(radius)


def polished(matrix: Matrix, values: Array, vectors: Array, width: float, aim: float) -> Array | None:
    """Return approximate eigenvalues of a real matrix, with those within `width` of the imaginary axis refined.

    `vectors` are their approximate eigenvectors, and `aim` is the error wanted. Only the upper half-plane is computed,
    and the conjugates are copied. Returns None if any cluster fails.
    """
    values = values.copy()
    pending = (np.abs(values.real) < width) & (values.imag >= 0)
    while pending.any():
        near, room = _cluster(values, values[np.argmax(pending)], GIVEN_EIGENVALUE_ERROR * width)
        if (found := _cluster_polished(matrix, values[near], vectors[:, near], room, aim)) is None:
            return None
        mirrored = np.isin(values, values[near].conj()) & ~near
        if np.count_nonzero(mirrored) not in (0, len(found)):
            return None
        values[near] = found
        values[mirrored] = found.conj()[: np.count_nonzero(mirrored)]
        pending = pending & ~near
    return values
