"""The eigenvalues of a large sparse matrix that decide stability.

The caller gives a box that holds every eigenvalue with a positive real part. Subspace iteration with the inverse of
A - shift*I finds all eigenvalues in a disc about the shift, and the subspace grows until the disc covers the box with
room to spare. So no pair is missed for its high frequency. A block method is used, not Arnoldi's, because it sees
multiple eigenvalues, and because the last step's subspace is nearly the answer.
"""

import math
from typing import Any

import numpy as np

from contin import effort
from contin.arrays import HUGE, TINY, Array
from contin.linalg.blocks import inverse_power
from contin.linalg.cayley_filter import CayleyFilter, Ritz, eigenvalues_without
from contin.linalg.polishing import polished
from contin.linalg.sparse import Solver, factorise

CONTRACTION = 0.55  # of the error in each iteration, at the edge of the disc
CROWDED = 0.95  # a slower contraction means that the subspace has too little room
FEW_VECTORS = 20  # from so many on, one more turn of the sieve costs less than more vectors
MANY_VECTORS = 34  # the same for the first turn, which also makes the Ritz problem dearer
MOST_TURNS = 16
CLEAR_OF_THE_BOX = 1.5  # times its width: the shift of a sieve with turns, whose pole is of high order
JUMP = 1.5  # growth that is this many times faster than at the last point may be a false Ritz value
RUN_DIGITS = 9.0  # that the weakest vector may lose between two orthogonalisations
MOST_VECTORS = 400
MOST_NUMBERS = 25_000_000  # in the subspace
OVERRUN = 2.0  # times the cost of a dense solver, at which the iteration gives way to it for a while
LARGEST_DENSE = 4000  # unknowns, for that
DEPENDENT = 1e-9  # a Cholesky pivot this small has lost too many digits, so QR takes over
LEAST_SHIFT = 1e-9  # beside the diagonal, so that the shifted matrix is regular
SPARSE_ERROR = 2e-15  # the least error of an eigenvalue beside the diagonal, after sparse solves
DENSE_ERROR = 2e-14  # and from a dense solver
FIRST_AIM = 1e-3  # the error that is aimed at before any eigenvalue is known
EXACT_BASIS = 1e-6  # for smaller errors, the basis's slight loss of orthogonality must be allowed for
FINEST_AIM = 1e-13  # for an eigenvalue that is about to cross
CROSSING = 1e-3  # which it is within this share of the radius from the axis
COARSEST_AIM = 2e-3  # where all are far from the axis
PLANNED_AIM = 1e-5  # the finest for which the next point's iterations are planned in advance


def _orthonormal(block: Array) -> Array:
    """By Cholesky's factor of the Gram matrix, where the columns are independent enough for that."""
    from scipy.linalg import lapack

    gram = block.T @ block
    factor, failed = lapack.dpotrf(gram)
    if failed or (factor.diagonal() ** 2 < DEPENDENT * gram.diagonal()).any():
        return np.linalg.qr(block)[0]
    return block @ lapack.dtrtri(factor)[0]


def _cost_of_iterations(solver: Solver, basis: Array, times: int, run: int, turns: int) -> float:
    (n, m), entries = basis.shape, getattr(solver, "entries", len(basis) ** 2)
    return times * (effort.CALL + effort.ARITHMETIC * m * (2 * entries * (1 + turns) + n * m / run))


class _Constrained:
    """Solves with the Jacobian of the flow on the constraints, which is never formed."""

    def __init__(self, matrix: Any, shift: float, mass: Array) -> None:
        self.inner, self.moving = factorise(matrix, shift * mass), mass > 0
        self.entries = getattr(self.inner, "entries", len(mass) ** 2)

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        whole = np.zeros((len(self.moving), *vector.shape[1:]))
        whole[self.moving] = vector
        return inverse_power(self.inner, whole, 1.0, 1)[self.moving]

    def sign(self) -> float:
        return self.inner.sign()


def _without_constraints(matrix: Array, moving: Array) -> Array:
    if moving.all():
        return matrix
    followers = np.linalg.lstsq(matrix[~moving][:, ~moving], matrix[~moving][:, moving], rcond=None)[0]
    return matrix[moving][:, moving] - matrix[moving][:, ~moving] @ followers


class Rightmost:
    """Keeps its subspace from one matrix to the next. `complete` turns false if it ever had too little room."""

    def __init__(self, size: int, mass: Array | None = None) -> None:
        """Rows whose `mass` is 0 are constraints."""
        self.mass = np.ones(size) if mass is None else mass
        size = int(self.mass.sum())
        self.random = np.random.default_rng(1)
        self.basis = np.zeros((size, 0))
        self.most = max(8, min(MOST_VECTORS, MOST_NUMBERS // size))
        self.run = 2  # iterations between orthogonalisations: as many as leave the weakest vector some digits
        self.times = 8  # iterations that the last matrix would have needed
        self.turns = 0  # of the sieve
        self.unstable, self.fastest = -1, 0.0  # the count of the last matrix, and its greatest growth
        self.dense = False
        self.resting = self.pause = 0  # matrices that go to the dense solver after an overrun: still, and in all
        self.complete = True

    def find(self, matrix: Any, right: float, high: float, ignored: Array | None = None) -> tuple[Array, float]:
        """Eigenvalues, rightmost first, and their error. Unstable ones have real parts up to `right`, imaginary `high`.

        For each of the orthonormal columns of `ignored`, the eigenvalue whose vector lies most nearly along them is
        left out.
        """
        size = float(np.abs(matrix.diagonal()).max())
        ignored = ignored if ignored is not None and ignored.size else None
        if (constrained := not self.mass.all()) and ignored is not None:
            ignored = np.linalg.qr(ignored[self.mass > 0])[0]
        self.resting -= 1
        if not self.dense and self.resting < 0:
            shift = max((CLEAR_OF_THE_BOX if self.turns else 0.618) * right, high, LEAST_SHIFT * size, 1 / HUGE)
            solver = _Constrained(matrix, shift, self.mass) if constrained else factorise(matrix, shift)
            cayley = CayleyFilter(
                solver, shift, math.hypot(shift, high), matrix if ignored is None and not constrained else None
            )
            if found := self._iterate(cayley, ignored, SPARSE_ERROR * size):
                return found[0][np.argsort(-found[0].real, kind="stable")], max(found[1], SPARSE_ERROR * size)
            self.resting = self.pause = 2 * self.pause + 1  # give way to the dense solver, for twice as long each time
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        values = eigenvalues_without(_without_constraints(dense, self.mass > 0), ignored)
        return values[np.argsort(-values.real, kind="stable")], DENSE_ERROR * size

    def _widen(self, cayley: CayleyFilter, m: int) -> int:
        """The vectors to add, where the subspace holds too little. A sharper sieve may be the cheaper."""
        may_sharpen = cayley.matrix is not None and self.turns < MOST_TURNS
        if may_sharpen and m >= (FEW_VECTORS + self.turns if self.turns else MANY_VECTORS):
            self.turns, self.run = self.turns + 1 + self.turns // 2, 1
            return 1
        return min(max(3, m // 3), self.most - m)

    def _iterate(self, cayley: CayleyFilter, ignored: Array | None, least_error: float) -> tuple[Array, float] | None:
        """None where a dense solver is the cheaper one: most of the spectrum is wanted, or much hugs the axis."""
        (n, m), radius = self.basis.shape, cayley.radius
        error, wanted, may_polish = 0.1, FIRST_AIM, cayley.matrix is not None
        fresh = 1 if m else 5  # a random vector each time lets in an eigenvalue that has come from afar
        basis, times = self.basis[:, : m - 1], self.times
        allowed = effort.spent() + (OVERRUN * effort.EIGENVALUES * n**3 if n <= LARGEST_DENSE else math.inf)
        for _ in range(60):
            if 2 * (basis.shape[1] + fresh) > n and basis.size:
                self.dense = True
                return None
            if effort.spent() > allowed:
                return None
            added = self.random.standard_normal((n, fresh))
            basis = np.hstack([basis, added - basis @ (basis.T @ added)])
            for first in range(0, times, self.run):
                basis = _orthonormal(cayley.sifted(basis, self.turns, min(self.run, times - first)))
            effort.spend(_cost_of_iterations(cayley.solver, basis, times + 1, self.run, self.turns))
            ritz, m = Ritz(cayley, basis, self.turns, ignored, wanted < EXACT_BASIS), basis.shape[1]
            self.run = int(np.clip(RUN_DIGITS / math.log10(2 + ritz.moduli[-1] / (ritz.moduli[0] + TINY)), 1, 8))
            if ritz.contraction > CONTRACTION and m < self.most:
                fresh, error = self._widen(cayley, m), 1.0
                continue
            if ritz.contraction >= CROWDED and n <= LARGEST_DENSE:
                return None
            self.complete &= ritz.contraction < CROWDED
            values, contraction, fresh = ritz.values(), min(ritz.contraction, CROWDED), 0
            error *= contraction**times
            nearest = float(np.abs(values.real).min()) / radius
            is_crossing = nearest < CROSSING
            wanted = min(COARSEST_AIM, 0.03 * nearest) if not is_crossing else PLANNED_AIM if may_polish else FINEST_AIM
            self.times = math.ceil(math.log(min(COARSEST_AIM, max(wanted, PLANNED_AIM)) / 0.2) / math.log(contraction))
            if error > wanted:
                times = min(64, math.ceil(math.log(wanted / error) / math.log(contraction)))
                continue
            unstable = values.real[values.real > 0]
            is_news = len(unstable) != self.unstable or unstable.max(initial=0) > JUMP * self.fastest
            if (self.turns or is_news) and not ritz.have_converged(error):
                fresh, error = min(max(3, m // 3), self.most - m), 1.0  # a cluster is wider than the subspace
                continue
            self.unstable, self.fastest = len(unstable), unstable.max(initial=0)
            if is_crossing and may_polish:
                exact = polished(cayley.matrix, *ritz.pairs, CROSSING * radius, max(FINEST_AIM * radius, least_error))
                if exact is None:
                    may_polish = False
                    continue
                values, error = exact, FINEST_AIM
            break
        else:
            if n <= LARGEST_DENSE:
                return None
            self.complete, values = False, ritz.values()
        spare = int(np.count_nonzero(ritz.moduli < 0.8 * CONTRACTION)) - 3
        if self.turns and m - spare < FEW_VECTORS:
            self.turns, spare = self.turns - (spare > 3), 0
        self.basis = basis[:, : max(5, m - max(spare, 0))]
        return values, error * radius
