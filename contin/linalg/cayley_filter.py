"""The operator by which `rightmost.py` sifts eigenvalues, and what a sifted subspace says of them."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.linalg.blocks import inverse_power
from contin.linalg.eigenvalues import eigenvalues
from contin.linalg.sparse import Solver

OWN_EIGENVALUES = 150  # up to this size, ours take half the time of LAPACK's
RESIDUAL_MARGIN = 30.0  # times the error that the rate of convergence promises
LEAST_RESIDUAL = 1e-9  # the solves of a stiff matrix leave this much
SETTLED = 1.15  # times the weakest: a Ritz value of a sieve that has begun to stand out
MIXED = 1e-2  # a Ritz pair with a greater relative residual is no eigenvalue yet
CONVERGED = 1e-3  # and one with a greater than this does not count as unstable


def eigenvalues_without(matrix: Array, ignored: Array | None, basis: Array | None = None) -> Array:
    effort.spend(effort.EIGENVALUES * len(matrix) ** 3)
    if ignored is None or not ignored.shape[1]:
        real, imaginary = np.empty((2, len(matrix)))
        if len(matrix) <= OWN_EIGENVALUES and math.isfinite(eigenvalues(matrix.copy(), real, imaginary)):
            return real + 1j * imaginary
        return np.linalg.eigvals(matrix).astype(complex)
    values, vectors = np.linalg.eig(matrix)
    alignment = np.linalg.norm((ignored if basis is None else basis.T @ ignored).T @ vectors, axis=0)
    return np.delete(values, np.argsort(-alignment)[: ignored.shape[1]]).astype(complex)


class CayleyFilter(NamedTuple):
    """The operator that is iterated: radius/(A - shift), after so many turns of Cayley's (A + shift)/(A - shift).

    It is at least 1 on the box. Cayley's factor is 1 on the axis and less to the left of it, so each turn lets fewer
    of the stable eigenvalues through.
    """

    solver: Solver
    shift: float
    radius: float
    matrix: Any  # where it has no constraints and no eigenvalues to be left out

    def sifted(self, block: Array, turns: int, times: int = 1) -> Array:
        for _ in range(turns * times):
            block = block + inverse_power(self.solver, block, 2 * self.shift, 1)
        return inverse_power(self.solver, block, self.radius, times)


class Ritz:
    """What a subspace says of the eigenvalues. The weakest two of its directions only measure the contraction."""

    def __init__(self, cayley: CayleyFilter, basis: Array, turns: int, ignored: Array | None, is_exact: bool) -> None:
        self.cayley, self.basis, self.turns, self.is_exact = cayley, basis, turns, is_exact
        self.image = self._projected(cayley.sifted(basis, turns))
        self.ritz = eigenvalues_without(self.image, ignored, basis)
        self.moduli = np.sort(np.abs(self.ritz))
        self.weakest = float(self.moduli[min(1, len(self.moduli) - 1)])
        self.contraction = max(self.weakest, 0.02)

    def _projected(self, mapped: Array) -> Array:
        image = self.basis.T @ mapped
        return np.linalg.solve(self.basis.T @ self.basis, image) if self.is_exact else image

    @cached_property
    def _inverse(self) -> tuple[Array, Array, Array]:
        """The part of the basis that has settled, and the shifted inverse on it: in full, and projected."""
        from scipy.linalg import schur

        if self.turns:  # the sieve takes many eigenvalues to one, so it only chooses the subspace
            least = min(SETTLED * self.weakest, 0.99 * self.moduli[-1])
            _, vectors, count = schur(self.image, sort=lambda x, y: math.hypot(x, y) >= least, check_finite=False)
            self.basis = self.basis @ vectors[:, : max(count, 1)]
        return self.basis, (mapped := self.cayley.sifted(self.basis, 0)), self._projected(mapped)

    def values(self) -> Array:
        ritz = self.ritz[np.abs(self.ritz) >= self.weakest]
        values = self.cayley.shift + self.cayley.radius / ritz
        is_doubtful = self.turns or (self.cayley.matrix is not None and (values.real[np.abs(ritz) < 1] > 0).any())
        return self._pairs[0] if is_doubtful else values

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """Eigenvalues, their vectors in the basis, and their relative residuals.

        Where the sieve has not told some eigenvalues apart, their mixture could lie anywhere, and is left out.
        """
        basis, mapped, image = self._inverse
        effort.spend(4 * effort.CALL + 2 * effort.EIGENVALUES * len(image) ** 3)
        ritz, vectors = np.linalg.eig(image)
        misses = mapped - basis @ image
        squares = np.einsum("ij,ij->j", vectors.conj(), (misses.T @ misses) @ vectors).real
        residuals = np.sqrt(np.abs(squares)) / np.abs(ritz)
        kept = residuals <= max(MIXED, residuals.min()) if self.turns else np.abs(ritz) >= 0.999 * self.weakest
        values = self.cayley.shift + self.cayley.radius / ritz.astype(complex)
        kept &= (values.real < 0) | (np.abs(ritz) >= min(1.0, np.abs(ritz).max())) | (residuals < CONVERGED)
        return values[kept], vectors[:, kept], residuals[kept]

    @property
    def pairs(self) -> tuple[Array, Array]:
        return self._pairs[0], self._inverse[0] @ self._pairs[1]

    def have_converged(self, error: float) -> bool:
        """Whether the Ritz values that count as unstable, or nearly, are eigenvalues, by their residuals.

        The rate of convergence is itself read off Ritz values, so it can be fooled. Without turns this costs the Ritz
        vectors, and is asked only when the count changes or the growth jumps.
        """
        (values, _, residuals), (_, shift, radius, _) = self._pairs, self.cayley
        gains = radius / np.abs(values - shift) * np.abs((values + shift) / (values - shift)) ** self.turns
        if self.turns and np.count_nonzero(gains > 1 / SETTLED) < np.count_nonzero(self.moduli >= 1):
            return False
        deciding = gains >= min(1.0, gains.max())  # those that the sieve does not damp, or else the strongest
        harmless = np.minimum(np.abs(values.real), CONVERGED * radius)
        allowed = np.maximum(harmless, RESIDUAL_MARGIN * max(error, LEAST_RESIDUAL) * radius)
        return bool((residuals * np.abs(values - shift) <= allowed)[deciding].all())
