"""Sparse systems from boundary-value problems: nearly banded, with a few dense rows and columns."""

from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.linalg.sparse import sign_of

CHUNK = 32  # columns of a dense row that are summed at a time
NARROW = 100  # entries in a row, up to which the natural order of the columns is as good as any


class Entries(NamedTuple):
    """Those in one place add up."""

    rows: Array
    columns: Array
    values: Array

    def times(self, vector: Array, size: int) -> Array:
        terms = self.values * vector.ravel()[self.columns]
        return np.bincount(self.rows, terms.real, size) + 1j * np.bincount(self.rows, terms.imag, size)


def _running_sums(rows: Array, size: int) -> tuple[Entries, Array]:
    """The last rows of a square matrix, as sparse ones: each goes by chunks, with a new unknown for its sum so far.

    The new unknowns and their equations come after the others. Also returns after which column each belongs.
    """
    count, sums = len(rows), (size - 1) // CHUNK
    new = size + np.arange(count * sums).reshape(count, sums)
    equations = np.column_stack([new, np.arange(size - count, size)])  # by row and chunk
    k, column = np.nonzero(rows)
    down = np.concatenate([equations[k, column // CHUNK], equations[:, :-1], equations[:, 1:]], axis=None)
    values = np.concatenate([rows[k, column], -np.ones(new.size), np.ones(new.size)])
    places = np.tile(CHUNK * np.arange(1, sums + 1) - 0.5, count)
    return Entries(down, np.concatenate([column, new, new], axis=None), values), places


class BorderedSparseLU:
    """A solver for [[entries, columns], [rows]], by LU with full row pivoting, which growing modes need.

    `row_units` are the sizes of the sparse rows' equations, and `units` those of all unknowns. The last so many `rows`
    are `dense`, and would fill the factors in if they stayed so. A singular matrix gives nan.
    """

    def __init__(
        self, entries: Entries, columns: Array, rows: Array, row_units: Array, units: Array, dense: int
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, few = len(units), len(rows) - dense
        self.units, self.weights = units, 1 / np.append(row_units, np.abs(rows * units).max(axis=1, initial=TINY))
        (i, j), (k, m) = np.nonzero(columns), np.nonzero(rows[:few])
        down = np.concatenate([entries.rows, i, k + len(row_units)])
        across = np.concatenate([entries.columns, j + size - columns.shape[1], m])
        values = np.concatenate([entries.values, columns[i, j], rows[k, m]]) * self.weights[down] * units[across]
        sums, places = _running_sums(rows[few:] * units * self.weights[size - dense :, None], size)
        self.rank = np.argsort(np.argsort(np.append(np.arange(size), places), kind="stable"))
        down, across, values = map(np.append, (down, across, values), sums)
        matrix = sparse.csc_array((values, (down, self.rank[across])), (len(self.rank),) * 2)
        try:
            order = "NATURAL" if matrix.nnz < NARROW * size else "COLAMD"
            self.lu = splu(matrix, permc_spec=order, relax=1, panel_size=4)
        except RuntimeError:
            self.lu = None
        effort.spend(10 * effort.CALL + 2 * effort.MEMORY * (self.lu.nnz if self.lu else matrix.nnz))
        self.dtype = matrix.dtype

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        if not self.lu:
            return np.full_like(vector, np.nan)
        if self.dtype.kind != "c" and vector.dtype.kind == "c":
            return self.solve(vector.real, transposed) + 1j * self.solve(vector.imag, transposed)
        size, padded = len(vector), np.zeros(len(self.rank), self.dtype)
        if transposed:
            padded[self.rank[:size]] = self.units * vector
            return self.weights * self.lu.solve(padded, "T")[:size]
        padded[:size] = self.weights * vector
        return self.units * self.lu.solve(padded)[self.rank[:size]]

    def sign(self) -> float:
        """Of the determinant, up to a factor that depends on the shape alone."""
        return sign_of(self.lu) if self.lu else 0.0
