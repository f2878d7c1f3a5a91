"""The rightmost eigenvalues of a large sparse matrix, which decide stability.

The caller gives a box that holds every eigenvalue with a positive real part. Subspace iteration with the inverse of A -
shift*I finds all eigenvalues in a disc about the shift, and the subspace grows until the disc covers the box with room
to spare. So no pair is missed for its high frequency. Where the disc holds many stable eigenvalues, Cayley factors
(cayley_filter.py) damp them. A block method is used, not Arnoldi's, because it sees multiple eigenvalues, and because
the subspace from the last point of a branch is nearly the answer. See Saad, *Numerical Methods for Large Eigenvalue
Problems*, chapter 5.

Errors and "aims", which are the errors wanted, are relative to the disc's radius unless a comment says otherwise.
"""

import math

import numpy as np

from contin import effort
from contin.arrays import HUGE, TINY, Array
from contin.linalg.blocks import inverse_power
from contin.linalg.cayley_filter import CayleyFilter, Ritz, eigenvalues_without
from contin.linalg.polishing import polished
from contin.linalg.sparse import Matrix, Solver, factorise

AIMED_CONTRACTION = 0.55  # the subspace grows until an iteration multiplies the error by at most this
CROWDED_CONTRACTION = 0.95  # a slower contraction means that the subspace is too small to hold the disc's eigenvalues
FEW_VECTORS = 20  # from so many vectors on, one more Cayley factor costs less than more vectors
MANY_VECTORS = 34  # the same for the first Cayley factor, which also makes the Ritz problem dearer
HIGHEST_CAYLEY_DEGREE = 16  # the degree is not raised further once it has reached this
# With Cayley factors the shift is a pole of high order, so it lies at this many times the box's width.
CLEAR_OF_THE_BOX = 1.5
SUSPECT_GROWTH = 1.5  # a growth rate this many times that at the last point may be a spurious Ritz value
RUN_DIGITS = 9.0  # the digits that the weakest vector may lose between two orthogonalisations
MOST_VECTORS = 400  # the greatest dimension of the subspace, which bounds the cost of the Ritz problem
MOST_BASIS_ENTRIES = 25_000_000  # keeps the basis within 200 MB
OVERRUN = 2.0  # at this many times the cost of a dense solver, the iteration gives way to that for a while
LARGEST_DENSE = 4000  # the most unknowns for which a dense solver is an affordable fallback
LEAST_CHOLESKY_PIVOT = 1e-9  # a smaller relative pivot has lost too many digits, so QR takes over
LEAST_SHIFT = 1e-9  # the least shift, as a share of the greatest diagonal entry, so that A - shift is regular
SPARSE_ERROR = 2e-15  # an eigenvalue's rounding error after sparse solves, as a share of the greatest diagonal entry
DENSE_ERROR = 2e-14  # the same from a dense solver
FIRST_AIM = 1e-3  # the aim before any eigenvalue is known
EXACT_BASIS = 1e-6  # for finer aims, the basis's slight loss of orthogonality must be allowed for
FINEST_AIM = 1e-13  # the aim for an eigenvalue that is about to cross, whose zero is to be located
ABOUT_TO_CROSS = 1e-3  # an eigenvalue is about to cross within this share of the radius from the axis
COARSEST_AIM = 2e-3  # the aim where all eigenvalues are far from the axis, and only their side matters
PLANNED_AIM = 1e-5  # the finest aim for which the next matrix's iterations are planned; polishing.py goes on from here


def _orthonormal(block: Array) -> Array:
    """Return an orthonormal basis of a block's columns.

    Dividing by the Cholesky factor of the Gram matrix is much faster than Householder's QR. But it squares the
    condition number, so QR is used where the columns are nearly dependent.
    """
    from scipy.linalg import lapack

    gram = block.T @ block
    factor, failed = lapack.dpotrf(gram)
    if failed or (factor.diagonal() ** 2 < LEAST_CHOLESKY_PIVOT * gram.diagonal()).any():
        return np.linalg.qr(block)[0]
    return block @ lapack.dtrtri(factor)[0]


def _cost_of_iterations(solver: Solver, basis: Array, iterations: int, run_length: int, degree: int) -> float:
    """Return the effort of so many iterations: their solves, and an orthogonalisation after each run of them."""
    n, m = basis.shape
    entries = getattr(solver, "entries", n**2)
    return iterations * (effort.CALL + effort.ARITHMETIC * m * (2 * entries * (1 + degree) + n * m / run_length))


class _Constrained:
    """A solver for S - shift, where S is the Jacobian of a differential-algebraic system's flow on its constraints.

    S is a Schur complement, and dense, so it is never formed. The whole matrix A - shift*diag(mass) is solved instead,
    with zeros on the right of the constraints.
    """

    def __init__(self, matrix: Matrix, shift: float, mass: Array) -> None:
        self.inner = factorise(matrix, shift * mass)
        self.moving = mass > 0
        self.entries = getattr(self.inner, "entries", len(mass) ** 2)

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        whole = np.zeros((len(self.moving), *vector.shape[1:]))
        whole[self.moving] = vector
        return inverse_power(self.inner, whole, 1.0, 1)[self.moving]

    def sign(self) -> float:
        return self.inner.sign()


def _without_constraints(matrix: Array, moving: Array) -> Array:
    """Return the Schur complement that eliminates the algebraic unknowns, which are those that are not `moving`."""
    if moving.all():
        return matrix
    followers = np.linalg.lstsq(matrix[~moving][:, ~moving], matrix[~moving][:, moving], rcond=np.finfo(float).eps)[0]
    return matrix[moving][:, moving] - matrix[moving][:, ~moving] @ followers


class Rightmost:
    """A finder of the rightmost eigenvalues for a sequence of similar matrices, as along a branch.

    It keeps its subspace from one matrix to the next. Rows whose `mass` is 0 are algebraic constraints. `complete`
    becomes False if the subspace was ever too small, so that an unstable eigenvalue may have been missed.
    """

    def __init__(self, size: int, mass: Array | None = None) -> None:
        self.mass = np.ones(size) if mass is None else mass
        size = int(self.mass.sum())
        self.random = np.random.default_rng(1)
        self.basis = np.zeros((size, 0))
        self.most = max(8, min(MOST_VECTORS, MOST_BASIS_ENTRIES // size))
        self.run_length = 2  # iterations between orthogonalisations: as many as leave the weakest vector some digits
        self.iterations = 8  # iterations that the last matrix would have needed
        self.degree = 0  # the number of Cayley factors in the filter
        self.unstable = -1  # the last matrix's number of unstable eigenvalues
        self.fastest = 0.0  # their greatest real part
        self.dense = False  # whether so much of the spectrum is wanted that the dense solver has taken over for good
        self.pause = 0  # how many matrices go to the dense solver after the iteration has given up
        self.resting = 0  # how many of those are still to come
        self.complete = True

    def find(self, matrix: Matrix, right: float, high: float, ignored: Array | None = None) -> tuple[Array, float]:
        """Return the rightmost eigenvalues in descending order of their real parts, and their absolute error.

        The caller promises that any unstable eigenvalue x + iy has x <= `right` and |y| <= `high`. For each of the
        orthonormal columns of `ignored`, the eigenvalue whose vector lies most nearly in their span is left out. Where
        the iteration would cost more than a dense solver, that is used, and the whole spectrum is returned.
        """
        size = float(np.abs(matrix.diagonal()).max())
        ignored = ignored if ignored is not None and ignored.size else None
        constrained = not self.mass.all()
        if constrained and ignored is not None:
            ignored = np.linalg.qr(ignored[self.mass > 0])[0]
        self.resting -= 1
        if not self.dense and self.resting < 0:
            shift = max((CLEAR_OF_THE_BOX if self.degree else 0.618) * right, high, LEAST_SHIFT * size, 1 / HUGE)
            solver = _Constrained(matrix, shift, self.mass) if constrained else factorise(matrix, shift)
            is_plain = ignored is None and not constrained
            cayley = CayleyFilter(solver, shift, math.hypot(shift, high), matrix if is_plain else None)
            if found := self._iterate(cayley, ignored, SPARSE_ERROR * size):
                values, error = found
                return values[np.argsort(-values.real, kind="stable")], max(error, SPARSE_ERROR * size)
            self.resting = self.pause = 2 * self.pause + 1  # give way to the dense solver, for twice as long each time
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        values = eigenvalues_without(_without_constraints(dense, self.mass > 0), ignored)
        return values[np.argsort(-values.real, kind="stable")], DENSE_ERROR * size

    def _widen(self, cayley: CayleyFilter, m: int) -> int:
        """Return how many vectors to add to the present m, and raise the filter's degree where that is cheaper."""
        may_sharpen = cayley.matrix is not None and self.degree < HIGHEST_CAYLEY_DEGREE
        if may_sharpen and m >= (FEW_VECTORS + self.degree if self.degree else MANY_VECTORS):
            self.degree += 1 + self.degree // 2
            self.run_length = 1
            return 1
        return min(max(3, m // 3), self.most - m)

    def _iterate(self, cayley: CayleyFilter, ignored: Array | None, least_error: float) -> tuple[Array, float] | None:
        """Do subspace iteration until the eigenvalues are accurate enough, and return them with their absolute error.

        Each round applies the filter some times and computes the Ritz values. Then the first of these that applies is
        done:

            the contraction is too slow                          widen the subspace, or sharpen the filter
            the predicted error is above the aim                 iterate as often as the contraction says is needed
            the residuals do not confirm the unstable values     widen the subspace
            an eigenvalue is about to cross the axis             refine it by inverse iteration, and finish

        The aim is a small share of the least distance of an eigenvalue from the axis, so that every sign is sure.
        Residuals cost the Ritz vectors, so without Cayley factors they are checked only when the unstable count changes
        or the growth jumps.

        Returns None where a dense solver is cheaper: most of the spectrum is wanted, or much of it lies close to the
        axis.
        """
        n, m = self.basis.shape
        radius = cayley.radius
        error = 0.1
        wanted = FIRST_AIM
        may_polish = cayley.matrix is not None
        fresh = 1 if m else 5  # a random vector each time lets in an eigenvalue that has come from afar
        basis = self.basis[:, : m - 1]
        iterations = self.iterations
        allowed = effort.spent() + (OVERRUN * effort.EIGENVALUES * n**3 if n <= LARGEST_DENSE else math.inf)
        for _ in range(60):
            if 2 * (basis.shape[1] + fresh) > n and basis.size:
                self.dense = True
                return None
            if effort.spent() > allowed:
                return None
            added = self.random.standard_normal((n, fresh))
            basis = np.hstack([basis, added - basis @ (basis.T @ added)])
            for first in range(0, iterations, self.run_length):
                basis = _orthonormal(cayley.apply(basis, self.degree, min(self.run_length, iterations - first)))
            effort.spend(_cost_of_iterations(cayley.solver, basis, iterations + 1, self.run_length, self.degree))
            ritz = Ritz(cayley, basis, self.degree, ignored, wanted < EXACT_BASIS)
            m = basis.shape[1]
            digits_lost = math.log10(2 + ritz.moduli[-1] / (ritz.moduli[0] + TINY))  # in each iteration
            self.run_length = int(np.clip(RUN_DIGITS / digits_lost, 1, 8))
            if ritz.contraction > AIMED_CONTRACTION and m < self.most:
                fresh = self._widen(cayley, m)
                error = 1.0
                continue
            if ritz.contraction >= CROWDED_CONTRACTION and n <= LARGEST_DENSE:
                return None
            self.complete &= ritz.contraction < CROWDED_CONTRACTION
            values = ritz.values()
            contraction = min(ritz.contraction, CROWDED_CONTRACTION)
            fresh = 0
            error *= contraction**iterations
            nearest = float(np.abs(values.real).min()) / radius
            is_crossing = nearest < ABOUT_TO_CROSS
            aim_at_crossing = PLANNED_AIM if may_polish else FINEST_AIM
            wanted = aim_at_crossing if is_crossing else min(COARSEST_AIM, 0.03 * nearest)
            planned = min(COARSEST_AIM, max(wanted, PLANNED_AIM))
            self.iterations = math.ceil(math.log(planned / 0.2) / math.log(contraction))
            if error > wanted:
                iterations = min(64, math.ceil(math.log(wanted / error) / math.log(contraction)))
                continue
            unstable = values.real[values.real > 0]
            has_changed = len(unstable) != self.unstable or unstable.max(initial=0) > SUSPECT_GROWTH * self.fastest
            if (self.degree or has_changed) and not ritz.have_converged(error):
                fresh = min(max(3, m // 3), self.most - m)  # a cluster is wider than the subspace
                error = 1.0
                continue
            self.unstable = len(unstable)
            self.fastest = unstable.max(initial=0)
            if is_crossing and may_polish:
                aim = max(FINEST_AIM * radius, least_error)
                exact = polished(cayley.matrix, *ritz.pairs, ABOUT_TO_CROSS * radius, aim)
                if exact is None:
                    may_polish = False
                    continue
                values, error = exact, FINEST_AIM
            break
        else:
            if n <= LARGEST_DENSE:
                return None
            self.complete = False
            values = ritz.values()
        self._keep_subspace(basis, ritz)
        return values, error * radius

    def _keep_subspace(self, basis: Array, ritz: Ritz) -> None:
        """Keep the basis for the next matrix, less the vectors that the filter damps more than it needs to.

        Where few vectors would be left, all are kept, and the filter loses a Cayley factor if there is room for that.
        """
        m = basis.shape[1]
        spare = int(np.count_nonzero(ritz.moduli < 0.8 * AIMED_CONTRACTION)) - 3
        if self.degree and m - spare < FEW_VECTORS:
            if spare > 3:
                self.degree -= 1
            spare = 0
        self.basis = basis[:, : max(5, m - max(spare, 0))]
