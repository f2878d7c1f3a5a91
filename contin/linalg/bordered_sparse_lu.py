"""Sparse LU for boundary-value problems, whose matrices are nearly banded but for a few dense rows and columns."""

from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.linalg.sparse import sign_of

ROW_CHUNK = 32  # the number of a dense row's columns that go into one partial sum
NATURAL_ORDER_ENTRIES = 100  # up to this many entries per row, reordering the columns gains nothing


class Entries(NamedTuple):
    """A sparse matrix in coordinate form. Entries with the same row and column add up."""

    rows: Array
    columns: Array
    values: Array

    def times(self, vector: Array, size: int) -> Array:
        """Return the complex product of this matrix, which has `size` rows, with a vector."""
        terms = self.values * vector.ravel()[self.columns]
        return np.bincount(self.rows, terms.real, size) + 1j * np.bincount(self.rows, terms.imag, size)


def _running_sums(rows: Array, size: int) -> tuple[Entries, Array]:
    """Rewrite the dense last rows of a square matrix as sparse equations, with new unknowns for their partial sums.

    A row r . x = b is cut into chunks r_0, ..., r_m of neighbouring columns, and becomes

        r_0 . x - s_0 = 0,    s_0 + r_1 . x - s_1 = 0,    ...,    s_(m-1) + r_m . x = b

    The new unknowns and equations are numbered from `size` on. Returns the entries, and for each new unknown the
    position among the old columns at which it keeps the matrix nearly banded.
    """
    count = len(rows)
    sums = (size - 1) // ROW_CHUNK
    new = size + np.arange(count * sums).reshape(count, sums)
    equations = np.column_stack([new, np.arange(size - count, size)])  # by row and chunk
    k, column = np.nonzero(rows)
    row_indices = np.concatenate([equations[k, column // ROW_CHUNK], equations[:, :-1], equations[:, 1:]], axis=None)
    values = np.concatenate([rows[k, column], -np.ones(new.size), np.ones(new.size)])
    positions = np.tile(ROW_CHUNK * np.arange(1, sums + 1) - 0.5, count)
    return Entries(row_indices, np.concatenate([column, new, new], axis=None), values), positions


class BorderedSparseLU:
    """A solver for a sparse matrix that is bordered by a few dense columns and rows.

        [ entries   columns ]
        [       rows        ]

    The whole matrix is factorised, with partial pivoting among all its rows: block elimination would be unstable where
    the differential equation has growing modes. It is first equilibrated by `row_units`, the sizes of the sparse rows'
    equations, and `units`, those of all unknowns. The last `dense` of the `rows` would fill in the factors, so they are
    rewritten as running sums.
    """

    def __init__(
        self, entries: Entries, columns: Array, rows: Array, row_units: Array, units: Array, dense: int
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size = len(units)
        few = len(rows) - dense  # the number of border rows that are sparse as they stand
        self.units = units
        self.weights = 1 / np.append(row_units, np.abs(rows * units).max(axis=1, initial=TINY))
        i, j = np.nonzero(columns)
        k, m = np.nonzero(rows[:few])
        row_indices = np.concatenate([entries.rows, i, k + len(row_units)])
        column_indices = np.concatenate([entries.columns, j + size - columns.shape[1], m])
        values = np.concatenate([entries.values, columns[i, j], rows[k, m]])
        values = values * self.weights[row_indices] * units[column_indices]
        sums, positions = _running_sums(rows[few:] * units * self.weights[size - dense :, None], size)
        # The column of the factorised matrix that each unknown gets, old or new.
        self.column_of = np.argsort(np.argsort(np.append(np.arange(size), positions), kind="stable"))
        row_indices = np.append(row_indices, sums.rows)
        column_indices = np.append(column_indices, sums.columns)
        values = np.append(values, sums.values)
        matrix = sparse.csc_array((values, (row_indices, self.column_of[column_indices])), (len(self.column_of),) * 2)
        try:
            order = "NATURAL" if matrix.nnz < NATURAL_ORDER_ENTRIES * size else "COLAMD"
            self.lu = splu(matrix, permc_spec=order, relax=1, panel_size=4)
        except RuntimeError:
            self.lu = None
        effort.spend(10 * effort.CALL + 2 * effort.MEMORY * (self.lu.nnz if self.lu else matrix.nnz))
        self.dtype = matrix.dtype

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        """Return the solution for a real or complex right-hand side. It is all nan if the matrix is singular."""
        if not self.lu:
            return np.full_like(vector, np.nan)
        if self.dtype.kind != "c" and vector.dtype.kind == "c":
            return self.solve(vector.real, transposed) + 1j * self.solve(vector.imag, transposed)
        size = len(vector)
        padded = np.zeros(len(self.column_of), self.dtype)
        if transposed:
            padded[self.column_of[:size]] = self.units * vector
            return self.weights * self.lu.solve(padded, "T")[:size]
        padded[:size] = self.weights * vector
        return self.units * self.lu.solve(padded)[self.column_of[:size]]

    def sign(self) -> float:
        """Return the determinant's sign, up to a factor that depends only on the shape, or 0 for a singular matrix."""
        return sign_of(self.lu) if self.lu else 0.0
