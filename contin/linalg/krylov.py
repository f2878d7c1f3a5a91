"""Krylov-subspace methods for a linear map M that is known only by its action, such as a cycle's monodromy matrix.

One growing subspace serves all that is asked at a point: bordered systems, by Galerkin's method, and the largest
eigenvalues, by Rayleigh and Ritz's. Diffusion damps all but a few directions, so the subspace stays small however fine
the grid is.
"""

from collections.abc import Callable

import numpy as np

from contin.arrays import TINY, Array

MOST_KRYLOV_VECTORS = 260  # bounds the memory, and the cost of the dense projected problems
DEPENDENT_VECTOR = 1e-10  # a vector with less than this share outside the subspace adds only rounding error
NEGLIGIBLE_KRYLOV_RESIDUAL = 1e-11  # this is below the corrector's tolerance, since states are about 1
# The residual allowed, relative to the solution and the right side; Newton's method mends the rest.
KRYLOV_RESIDUAL = 1e-9
NEUTRAL_MULTIPLIER = 1e-3  # only an eigenvalue this near 1 can account for a singular I - M
MATTERS = 0.5  # eigenvalues of a smaller modulus have no say in stability
FEWEST_RITZ_VALUES = 4  # so many eigenvalues are found however small they are
FINEST_RITZ_RESIDUAL = 1e-10  # for an eigenvalue on the unit circle, whose crossing is to be located
COARSEST_RITZ_RESIDUAL = 1e-4  # for one far from it, of which only the side matters
FRESH_POWERS = 4  # how many vectors v, Mv, ... of a new random v are added, to catch an eigenvalue that has grown


class Krylov:
    """An orthonormal `basis` of a subspace, and the `images` of its vectors under a linear map.

    `act` maps columns x of length `size` to [Mx; Rx], where M is square and R has `rows` further rows.
    """

    def __init__(self, act: Callable[[Array], Array], size: int, rows: int) -> None:
        self.act, self.size = act, size
        self.basis, self.images = np.zeros((size, 0)), np.zeros((size + rows, 0))

    def extend(self, vectors: Array) -> int:
        """Add to the basis what is new in these columns, and return how many vectors were added.

        Gram-Schmidt orthogonalisation is done twice, since once leaves a nearly dependent vector far from orthogonal.
        """
        count = self.basis.shape[1]
        for vector in vectors.T:
            length = np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - self.basis @ (self.basis.T @ vector)
            if (rest := np.linalg.norm(vector)) > DEPENDENT_VECTOR * length and self.basis.shape[
                1
            ] < MOST_KRYLOV_VECTORS:
                self.basis = np.column_stack([self.basis, vector / rest])
        if added := self.basis.shape[1] - count:
            self.images = np.hstack([self.images, self.act(self.basis[:, count:])])
        return added

    def _projected(self, border: Array) -> Array:
        """Return the matrix [[I - M, -B], [R, C]] of `solve`, with its first block projected onto the basis."""
        matrix = np.hstack([self.images, border])
        top = self.basis.T @ matrix[: self.size]
        return np.vstack([np.eye(*top.shape) - top, matrix[self.size :]])

    def solve(self, border: Array, right: Array, neutral: float, skipped: int) -> tuple[Array, Array]:
        """Return the solution (x, z) of a bordered fixed-point system, for `border` = [B; C] and `right` = [e; r].

            x = M x + B z + e
            0 = R x + C z + r

        The projected system is equilibrated and solved by its singular value decomposition. The residual then joins the
        basis, until it is small or the basis can grow no more.

        Directions whose singular values are below `neutral` are left out, but only if an eigenvalue of M near 1
        accounts for them: a map that shears strongly has small singular values too. The first `skipped` basis vectors
        are known to have that eigenvalue, and do not count.
        """
        n = self.size
        while True:
            count = self.basis.shape[1]
            matrix = self._projected(border)
            rows = np.append(np.ones(count), np.linalg.norm(matrix[count:], axis=1))
            columns = np.append(np.ones(count), np.linalg.norm(matrix[:, count:] / rows[:, None], axis=0))
            left, values, back = np.linalg.svd(matrix / rows[:, None] / columns)
            weights = left.T @ (np.append(self.basis.T @ right[:n], -right[n:]) / rows)
            own = matrix[skipped:count, skipped:count]
            is_neutral = values[-1] <= neutral and (np.abs(np.linalg.eigvals(own)) < NEUTRAL_MULTIPLIER).any()
            cutoff = neutral if is_neutral else 0.0
            scaled = back.T @ np.where(values > cutoff, weights / values, 0.0)
            x = self.basis @ scaled[:count]
            z = (scaled / columns)[count:]
            residual = self.images[:n] @ scaled[:count] + border[:n] @ z + right[:n]
            residual -= self.basis @ (self.basis.T @ residual)
            allowed = max(
                KRYLOV_RESIDUAL * (np.linalg.norm(scaled) + np.linalg.norm(weights)), NEGLIGIBLE_KRYLOV_RESIDUAL
            )
            if not np.linalg.norm(residual) > allowed or not self.extend(residual[:, None]):
                return x, z

    def largest(self, skipped: int, most: int, fresh: Array) -> tuple[Array, Array, float]:
        """Return up to `most` eigenvalues of M, largest first, real vectors that span their eigenvectors, and an error.

        The basis grows by the columns of `fresh` and their images, and then by the residuals of the Ritz pairs that are
        not yet accurate enough. The nearer a value is to the unit circle, the more accurate it must be. The error is
        the greatest relative residual that has missed its tolerance, or 0 if none has.

        The first `skipped` basis vectors are taken to be eigenvectors, and their eigenvalues are left out.
        """
        for _ in range(FRESH_POWERS):
            if added := self.extend(fresh):
                fresh = self.images[: self.size, -added:]
        while True:
            basis, images = self.basis[:, skipped:], self.images[: self.size, skipped:]
            values, vectors = np.linalg.eig(basis.T @ images)
            order = np.argsort(-np.abs(values), kind="stable")
            count = int(np.clip(np.count_nonzero(np.abs(values) > MATTERS), FEWEST_RITZ_VALUES, most))
            values, vectors = values[order[:count]], vectors[:, order[:count]]
            residuals = images @ vectors
            residuals -= self.basis @ (self.basis.T @ residuals)
            distances = np.abs(np.log(np.abs(values) + TINY))
            errors = np.linalg.norm(residuals, axis=0) / np.maximum(np.abs(values), MATTERS)
            unconverged = errors > np.clip(
                COARSEST_RITZ_RESIDUAL * distances**2, FINEST_RITZ_RESIDUAL, COARSEST_RITZ_RESIDUAL
            )
            if not unconverged.any() or not self.extend(
                _real(residuals, values)[:, unconverged][:, :FEWEST_RITZ_VALUES]
            ):
                return values, _real(basis @ vectors, values), float(errors[unconverged].max(initial=0.0))


def _real(vectors: Array, values: Array) -> Array:
    """Return real columns with the same span: a conjugate pair of vectors becomes its real and its imaginary part."""
    return np.where(values.imag < 0, vectors.imag, vectors.real)
