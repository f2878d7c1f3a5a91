"""The rational filter that rightmost.py iterates, and the Ritz values of a filtered subspace.

On Cayley transforms for stability, see Meerbergen and Roose, "Matrix transformations for computing rightmost
eigenvalues of large sparse non-symmetric eigenvalue problems", IMA Journal of Numerical Analysis 16 (1996).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.linalg.blocks import inverse_power
from contin.linalg.eigenvalues import eigenvalues
from contin.linalg.sparse import Matrix, Solver

LARGEST_FOR_OWN_QR = 150  # up to this size, eigenvalues.py takes half the time of LAPACK
RESIDUAL_MARGIN = 30.0  # a residual may be this many times the error that the rate of convergence predicts
LEAST_RESIDUAL = 1e-9  # the relative residual that rounding error leaves in the solves with a stiff matrix
EMERGED_GAIN = 1.15  # a Ritz value of the filter at this many times the weakest has begun to separate from the rest
MIXED_RESIDUAL = 1e-2  # a Ritz pair with a greater relative residual is still a mixture of eigenvectors
CONVERGED_RESIDUAL = 1e-3  # a doubtful Ritz value counts as unstable only with a smaller relative residual


def eigenvalues_without(matrix: Array, ignored: Array | None, basis: Array | None = None) -> Array:
    """Return the eigenvalues of a dense matrix, less one for each of the orthonormal columns of `ignored`.

    Those are left out whose eigenvectors lie most nearly in the span of `ignored`. If the matrix is a projection onto a
    `basis`, then `ignored` is given in the full space.
    """
    effort.spend(effort.EIGENVALUES * len(matrix) ** 3)
    if ignored is None or not ignored.shape[1]:
        real, imaginary = np.empty((2, len(matrix)))
        if len(matrix) <= LARGEST_FOR_OWN_QR and math.isfinite(eigenvalues(matrix.copy(), real, imaginary)):
            return real + 1j * imaginary
        return np.linalg.eigvals(matrix).astype(complex)
    values, vectors = np.linalg.eig(matrix)
    alignment = np.linalg.norm((ignored if basis is None else basis.T @ ignored).T @ vectors, axis=0)
    return np.delete(values, np.argsort(-alignment)[: ignored.shape[1]]).astype(complex)


class CayleyFilter(NamedTuple):
    """A rational function of a matrix A that magnifies its unstable eigenvectors and damps most of the others.

        F(A) = radius (A - shift)^-1 [(A + shift) (A - shift)^-1]^degree

    The first factor is shift-and-invert. Its modulus is at least 1 in the disc of this radius round the shift, which
    holds every unstable eigenvalue. The second is the Cayley transform, whose modulus is 1 on the imaginary axis and
    less to the left of it. So a higher degree lets fewer stable eigenvalues through.
    """

    solver: Solver  # for A - shift
    shift: float
    radius: float
    matrix: "Matrix | None"  # A itself, or None where there are constraints or eigenvalues to be left out

    def apply(self, block: Array, degree: int, times: int = 1) -> Array:
        """Return F(A)^times block. A Cayley factor costs one solve, since it equals I + 2 shift (A - shift)^-1."""
        for _ in range(degree * times):
            block = block + inverse_power(self.solver, block, 2 * self.shift, 1)
        return inverse_power(self.solver, block, self.radius, times)


class Ritz:
    """The Rayleigh-Ritz approximations to the eigenvalues of A, from a subspace that has been filtered.

    The two Ritz values of the filter that have the least modulus stand for the edge of the subspace. The greater of
    them, `weakest`, estimates the factor by which an iteration reduces the error of the unstable eigenvectors.
    `is_exact` asks that the basis's slight loss of orthogonality be allowed for.
    """

    def __init__(self, cayley: CayleyFilter, basis: Array, degree: int, ignored: Array | None, is_exact: bool) -> None:
        self.cayley = cayley
        self.basis = basis
        self.degree = degree
        self.is_exact = is_exact
        self.image = self._projected(cayley.apply(basis, degree))
        self.ritz = eigenvalues_without(self.image, ignored, basis)
        self.moduli = np.sort(np.abs(self.ritz))
        self.weakest = float(self.moduli[min(1, len(self.moduli) - 1)])
        self.contraction = max(self.weakest, 0.02)

    def _projected(self, mapped: Array) -> Array:
        """Return the coordinates, in the basis, of the orthogonal projection of some vectors."""
        image = self.basis.T @ mapped
        return np.linalg.solve(self.basis.T @ self.basis, image) if self.is_exact else image

    @cached_property
    def _inverse(self) -> tuple[Array, Array, Array]:
        """The converged part V of the basis, its image W = radius (A - shift)^-1 V, and the coordinates of W in V.

        A filter with Cayley factors maps several eigenvalues to one value, and cannot be inverted. So it only chooses
        the subspace, by an ordered Schur form, and the eigenvalues come from shift-and-invert on that.
        """
        from scipy.linalg import schur

        if self.degree:
            least = min(EMERGED_GAIN * self.weakest, 0.99 * self.moduli[-1])
            _, vectors, count = schur(self.image, sort=lambda x, y: math.hypot(x, y) >= least, check_finite=False)
            self.basis = self.basis @ vectors[:, : max(count, 1)]
        mapped = self.cayley.apply(self.basis, 0)
        return self.basis, mapped, self._projected(mapped)

    def values(self) -> Array:
        """Return the approximate eigenvalues of A.

        Without Cayley factors, a Ritz value m of the filter gives shift + radius/m. The dearer Ritz vectors are needed
        with them, or if a value seems unstable although it lies outside the disc.
        """
        ritz = self.ritz[np.abs(self.ritz) >= self.weakest]
        values = self.cayley.shift + self.cayley.radius / ritz
        is_doubtful = self.degree or (self.cayley.matrix is not None and (values.real[np.abs(ritz) < 1] > 0).any())
        return self._pairs[0] if is_doubtful else values

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """The approximate eigenvalues of A, their vectors' coordinates in the basis, and their relative residuals.

        Where the filter has not yet separated some eigenvectors, the Ritz value of their mixture could lie anywhere.
        Such pairs have large residuals, and are left out.
        """
        basis, mapped, image = self._inverse
        effort.spend(4 * effort.CALL + 2 * effort.EIGENVALUES * len(image) ** 3)
        ritz, vectors = np.linalg.eig(image)
        misses = mapped - basis @ image
        squares = np.einsum("ij,ij->j", vectors.conj(), (misses.T @ misses) @ vectors).real
        residuals = np.sqrt(np.abs(squares)) / np.abs(ritz)
        kept = (
            residuals <= max(MIXED_RESIDUAL, residuals.min()) if self.degree else np.abs(ritz) >= 0.999 * self.weakest
        )
        values = self.cayley.shift + self.cayley.radius / ritz.astype(complex)
        kept &= (values.real < 0) | (np.abs(ritz) >= min(1.0, np.abs(ritz).max())) | (residuals < CONVERGED_RESIDUAL)
        return values[kept], vectors[:, kept], residuals[kept]

    @property
    def pairs(self) -> tuple[Array, Array]:
        """The approximate eigenvalues of A, and their vectors as columns."""
        return self._pairs[0], self._inverse[0] @ self._pairs[1]

    def have_converged(self, error: float) -> bool:
        """Return whether the residuals confirm the Ritz values that are unstable or nearly so.

        `error` is the relative error that the rate of convergence predicts. That rate is itself read off Ritz values,
        so it can mislead. A pair passes if its residual agrees with the prediction, or is small and cannot change the
        sign of its real part. With Cayley factors, every direction that the filter magnifies must also be accounted for
        by a pair.
        """
        values, _, residuals = self._pairs
        shift, radius = self.cayley.shift, self.cayley.radius
        gains = radius / np.abs(values - shift) * np.abs((values + shift) / (values - shift)) ** self.degree
        if self.degree and np.count_nonzero(gains > 1 / EMERGED_GAIN) < np.count_nonzero(self.moduli >= 1):
            return False
        deciding = gains >= min(1.0, gains.max())  # those that the filter does not damp, or else the strongest
        harmless = np.minimum(np.abs(values.real), CONVERGED_RESIDUAL * radius)
        allowed = np.maximum(harmless, RESIDUAL_MARGIN * max(error, LEAST_RESIDUAL) * radius)
        return bool((residuals * np.abs(values - shift) <= allowed)[deciding].all())
