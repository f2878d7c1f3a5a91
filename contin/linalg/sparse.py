"""Solvers for linear systems of any size: dense, band or sparse LU, and block elimination of a few dense borders.

These solvers perturb an exactly singular matrix at the level of rounding error rather than refuse it. A solution is
then huge and lies along the null vector, which is what inverse iteration and bordering need.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from contin import effort
from contin.arrays import HUGE, Array
from contin.jit import compiled
from contin.linalg.dense import factorise_square, solve_square

if TYPE_CHECKING:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import SuperLU

Matrix: TypeAlias = "Array | csc_array"

WIDEST_BAND = 24  # the greatest half-bandwidth for which LAPACK's band LU is chosen over SuperLU
BORDERED_NUDGE = 1e-12  # this share of the diagonal keeps several borders apart, and one refinement undoes it
DENSE_NUDGE = 1e-15  # the relative perturbation that makes an exactly singular dense matrix regular
ZERO_PIVOT = 1e-16  # stands in for a zero pivot of a band matrix, as a share of the largest pivot
WEAKEST_PIVOT = 1e-6  # a diagonal pivot down to this share of its column is kept, for the sake of sparsity
SPARSE_NUDGE = 1e-14  # the relative perturbation that makes a matrix regular which SuperLU has refused


class Solver(Protocol):
    """A factorised square matrix A."""

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        """Return A^-1 vector, or A^-T vector, for one right-hand side or for several as columns."""

    def sign(self) -> float:
        """Return the sign of the determinant of a real A."""


@compiled
def _solve_each(lu: Array, pivots: Array, row_scale: Array, vectors: Array, transposed: bool) -> None:
    for k in range(len(vectors)):
        solve_square(lu, pivots, row_scale, vectors[k], transposed)


class _Dense:
    """A `Solver` by dense LU. If the matrix is exactly singular, its sign is 0, and a perturbed one is factorised."""

    def __init__(self, matrix: Array) -> None:
        self.lu = matrix.copy()
        self.pivots = np.empty(len(matrix), np.int64)
        self.row_scale = np.empty(len(matrix))
        effort.spend(2 * effort.CALL + effort.ARITHMETIC * len(matrix) ** 3 / 3)
        self._sign = factorise_square(self.lu, self.pivots, self.row_scale)
        if not self._sign:
            self._nudge(matrix)

    def _nudge(self, matrix: Array) -> None:
        """Factorise a singular matrix with a tiny irregular perturbation of its diagonal.

        The perturbation is relative to the diagonal if that is enough, since the diagonal does not depend on the
        variables' units. Otherwise it is relative to each row's greatest entry.
        """
        diagonal, rows = np.abs(matrix.diagonal()), 1 / self.row_scale
        for sizes in (np.where(diagonal > 0, diagonal, np.minimum(rows, diagonal.max())), rows):
            self.lu[:] = matrix + np.diag(DENSE_NUDGE * np.cos(np.arange(len(matrix))) * sizes)
            if factorise_square(self.lu, self.pivots, self.row_scale):
                return

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        if vector.dtype.kind == "c" and self.lu.dtype.kind != "c":
            return self.solve(vector.real, transposed) + 1j * self.solve(vector.imag, transposed)
        solved = np.array(vector.T, self.lu.dtype, order="C")
        _solve_each(self.lu, self.pivots, self.row_scale, solved if vector.ndim == 2 else solved[None], transposed)
        return solved.T

    def sign(self) -> float:
        return self._sign


class Banded:
    """A `Solver` by LAPACK's band LU. Entry (i, j) of the matrix is band[2*width + i - j, j]; `band` is overwritten."""

    def __init__(self, band: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        self.width = width = len(band) // 3
        factorise, self._solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self.lu, self.pivots, singular = factorise(band, width, width, overwrite_ab=True)
        self.entries = band.size // 2
        effort.spend(6 * effort.CALL + 3 * effort.MEMORY * self.entries)
        if singular:
            diagonal = self.lu[2 * width]
            diagonal[diagonal == 0] = ZERO_PIVOT * np.abs(diagonal).max(initial=1 / HUGE)

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        return self._solve(self.lu, self.width, self.width, vector, self.pivots, trans=int(transposed))[0]

    def sign(self) -> float:
        swaps = np.count_nonzero(self.pivots != np.arange(len(self.pivots)))
        return -1.0 if (swaps + np.count_nonzero(self.lu[2 * self.width] < 0)) % 2 else 1.0


class General:
    """A `Solver` by SuperLU, for a sparse matrix whose pattern is nearly symmetric, as on a grid or a network."""

    def __init__(self, matrix: "csc_array") -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        # Pivots stay on the diagonal unless that is hopeless: any other choice fills the factors in.
        ordering = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        options = ordering | {"diag_pivot_thresh": WEAKEST_PIVOT, "relax": 1, "panel_size": 6}
        try:
            self.lu = splu(matrix.tocsc(), **options)
        except RuntimeError:
            size = np.abs(matrix.diagonal()).max() or np.abs(matrix.data).max(initial=1 / HUGE)
            nudge = SPARSE_NUDGE * size * (2 + np.cos(np.arange(matrix.shape[0])))
            self.lu = splu((matrix + sparse.diags_array(nudge)).tocsc(), **options)
        self.entries = self.lu.nnz
        effort.spend(20 * effort.CALL + 4 * effort.MEMORY * self.entries)

    @cached_property
    def triangles(self) -> list[tuple["csc_array", Array]]:
        """The factors L and U, each with its diagonal. They are copies, which double the memory."""
        return [(matrix, matrix.diagonal()) for matrix in (self.lu.L, self.lu.U)]

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        return self.lu.solve(vector, "T" if transposed else "N")

    def sign(self) -> float:
        return sign_of(self.lu)


def sign_of(lu: "SuperLU") -> float:
    """Return the sign of a matrix's determinant from SuperLU's factors.

    L has a unit diagonal, so it is the sign of U's diagonal product times the parity of the row and column
    permutations. A permutation of n things with c cycles has the parity of n - c.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    n = lu.shape[0]
    cycles = connected_components(sparse.csr_array((np.ones(n), (lu.perm_r, lu.perm_c)), (n, n)))[0]
    return -1.0 if (n - cycles + np.count_nonzero(lu.U.diagonal() < 0)) % 2 else 1.0


def factorise(matrix: Matrix, shift: complex | Array = 0.0) -> Solver:
    """Return a solver for matrix - diag(shift), where the matrix is a numpy array or in SciPy's CSC form.

    A sparse matrix goes to the band solver if its band is narrow, and to SuperLU otherwise.
    """
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        return _Dense(matrix - shift * np.eye(n) if np.any(shift) else matrix)
    columns = np.repeat(np.arange(n), np.diff(matrix.indptr))
    offsets = matrix.indices - columns
    width = int(np.abs(offsets).max(initial=1))
    if width <= WIDEST_BAND:
        band = np.zeros((3 * width + 1, n), np.result_type(matrix.dtype, shift), order="F")
        band[2 * width + offsets, columns] = matrix.data
        band[2 * width] -= shift
        return Banded(band)
    from scipy import sparse

    return General(matrix - sparse.diags_array(np.full(n, shift), format="csc") if np.any(shift) else matrix)


class _Side(NamedTuple):
    """The blocks [[matrix, right], [below, corner]] of a bordered matrix or its transpose, for block elimination."""

    matrix: Matrix
    right: Array
    below: Array
    corner: Array
    solved: Array  # matrix^-1 right
    inverse: Array  # the inverse of the Schur complement, corner - below solved


class Bordered:
    """A `Solver` for a matrix with a few more dense columns and rows. The rows include the corner.

        [ matrix - shift   columns ]
        [           rows           ]

    A dense matrix is factorised together with its border. A sparse one is factorised alone, since dense rows would fill
    its factors, and the border is eliminated as a block. That matrix is nearly singular just where the border is
    needed, and one round of iterative refinement restores the digits that this costs (Govaerts and Pryce, 1990).

    With several borders, a matrix that is singular to rounding error would leave the Schur complement with rank one. So
    its diagonal is perturbed first, which the refinement also undoes.
    """

    def __init__(self, matrix: Matrix, columns: Array, rows: Array, shift: complex | Array = 0.0) -> None:
        n = self.n = matrix.shape[0]
        self.matrix = matrix
        self.columns = columns
        self.rows = rows
        self.shift = shift
        self.dense = isinstance(matrix, np.ndarray)
        if self.dense:
            whole = np.empty((rows.shape[1],) * 2, np.result_type(matrix, columns, rows, shift))
            whole[:n, :n], whole[:n, n:], whole[n:] = matrix, columns, rows
            if np.any(shift):
                whole[range(n), range(n)] -= shift
            self.inner: Solver = _Dense(whole)
        else:
            self.inner = factorise(matrix, shift + BORDERED_NUDGE * matrix.diagonal() if len(rows) > 1 else shift)
        self._sides: dict[bool, _Side] = {}

    def _side(self, transposed: bool) -> _Side:
        """Return the blocks of the system or of its transpose, and eliminate the border at the first request."""
        if transposed not in self._sides:
            matrix, right = self.matrix, self.columns
            below, corner = self.rows[:, : self.n], self.rows[:, self.n :]
            if transposed:
                matrix, right, below, corner = matrix.T, below.T, right.T, corner.T
            solved = self.inner.solve(right, transposed)
            schur = corner - below @ solved
            inverse = 1 / schur if len(schur) == 1 else _Dense(schur).solve(np.eye(len(schur)))
            self._sides[transposed] = _Side(matrix, right, below, corner, solved, inverse)
        return self._sides[transposed]

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        """Return the solution of the bordered system or its transpose, by block elimination and one refinement."""
        if self.dense:
            return self.inner.solve(vector, transposed)
        matrix, right, below, corner, solved, inverse = self._side(transposed)

        def eliminate(top: Array, bottom: Array) -> tuple[Array, Array]:
            inner = self.inner.solve(top, transposed)
            outer = inverse @ (bottom - below @ inner)
            return inner - solved @ outer, outer

        top, bottom = vector[: self.n], vector[self.n :]
        x, z = eliminate(top, bottom)
        product = matrix @ x - (self.shift * x.T).T
        dx, dz = eliminate(top - product - right @ z, bottom - below @ x - corner @ z)
        return np.concatenate([x + dx, z + dz])

    def sign(self) -> float:
        if self.dense:
            return self.inner.sign()
        inverse = self._side(False).inverse
        return self.inner.sign() * (float(np.sign(inverse[0, 0])) if len(inverse) == 1 else _Dense(inverse).sign())
