"""Combinations of rows that vanish, where the rows and the columns may differ in size by many decades."""

from collections.abc import Iterable, Sequence

import numpy as np

from contin.arrays import HUGE, TINY, Array

NULL_SINGULAR_VALUE = 1e-11  # a singular value below this, in a matrix with unit rows, marks a candidate
VANISHES = 1e-8  # a combination below this share of its terms is zero, given the error of the weights
WEIGHT_ERROR = 1e-9  # the relative error of the weights that the singular value decomposition gives
SAFE_PIVOT = 1e-4  # of its terms: a sum in which more has cancelled would spoil the weights, as a pivot
ROUNDED_AWAY = 1e-12  # of its terms: a smaller sum is rounding error
WIDEST_WEIGHTS = 1e100  # a combination whose weights differ by more is of no use, and would overflow


def echelon(rows: Array, sizes: Array | None = None, first: int = 0) -> tuple[Array, list[int]]:
    """Return the rows in reduced echelon form, and the column of each one's pivot. Dependent rows are dropped.

    A row's pivot is its greatest entry after weighting by `sizes`. Later rows are not subtracted from the `first` rows,
    which so keep their own span. An entry that cancels to within its error becomes exactly zero.
    """
    rows = rows.copy()
    sizes = np.ones(rows.shape[1]) if sizes is None else sizes
    original = [np.abs(row * sizes).max() for row in rows]  # row by row, which needs no second matrix
    pivots, kept = list[int](), list[int]()
    for k, row in enumerate(rows):
        weighted = np.abs(row * sizes)
        if not weighted.max() > WEIGHT_ERROR * original[k]:
            continue
        pivot = int(np.argmax(weighted))
        row /= row[pivot]
        start = first if k >= first else 0
        if others := [start + j for j in rows[start:, pivot].nonzero()[0].tolist() if start + j != k]:
            block = rows[others]
            change = block[:, pivot, None] * row
            block -= change
            block[np.abs(block) < WEIGHT_ERROR * np.abs(change)] = 0.0
            rows[others] = block
        pivots.append(pivot)
        kept.append(k)
    return rows[kept], pivots


def null_rows(matrix: Array, least: float = NULL_SINGULAR_VALUE) -> Array:
    """Return, in echelon form, the left singular vectors of a wide matrix whose singular values are below `least`."""
    vectors, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    rows = echelon(vectors[:, singular < least].T)[0]
    return np.where(np.abs(rows) < WEIGHT_ERROR, 0.0, rows)


def _candidates(matrix: Array, units: Array) -> Array:
    """Return rows c for which c @ matrix is nearly 0.

    Each row of the matrix is first divided by its unit, and the columns and the rows are then brought to one size.
    """
    scaled = matrix / units[:, None]
    scaled /= np.abs(scaled).max(axis=0) + TINY
    lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    return null_rows(scaled / lengths) / (units * lengths[:, 0])


def left_null_space(matrix: Array) -> Array:
    """Return rows c for which c @ matrix is 0 to rounding error, in nearly every column.

    Beside a large row, the weight of a small one comes out with few digits. If a candidate fails for that reason, the
    rough weights give the units for a second try. Columns with an undefined or huge entry are left out, and if too few
    remain, the result is empty.
    """
    matrix = matrix[:, (np.abs(matrix) < HUGE).all(axis=0)]
    if not len(matrix) or matrix.shape[1] < len(matrix) + 5:
        return np.zeros((0, len(matrix)))

    def holding(rows: Array) -> Array:
        return rows[(np.abs(rows @ matrix) <= VANISHES * (np.abs(rows) @ np.abs(matrix))).mean(axis=1) > 0.97]

    units = np.array([np.median(np.abs(row[row != 0])) if row.any() else 1.0 for row in matrix])
    rough = _candidates(matrix, units)
    if len(found := holding(rough)) == len(rough):
        return found
    weights = np.abs(rough).max(axis=0)
    return max(found, holding(_candidates(matrix, np.divide(1, weights, out=units, where=weights > 0))), key=len)


class _SparseBasis:
    """Sparse combinations of rows, which begin as the rows themselves, and from which columns are eliminated."""

    def __init__(self, count: int) -> None:
        self.weights = {k: {k: 1.0} for k in range(count)}  # by combination and row
        self.holders = [{k} for k in range(count)]  # the combinations in which each row has a weight

    def _remove(self, combination: int) -> None:
        for row in self.weights.pop(combination):
            self.holders[row].discard(combination)

    def _subtract(self, combination: int, factor: float, pivot: int) -> bool:
        """Subtract a multiple of one combination from another, and return whether the result is of use."""
        own = self.weights[combination]
        for row, weight in self.weights[pivot].items():
            change = factor * weight
            if not 1 / WIDEST_WEIGHTS < abs(change) < WIDEST_WEIGHTS:
                return False
            own[row] = own.get(row, 0.0) - change
            self.holders[row].add(combination)
            if abs(own[row]) < WEIGHT_ERROR * abs(change):
                del own[row]
                self.holders[row].discard(combination)
        return True

    def eliminate(self, rows: Sequence[int], block: Array) -> None:
        """Keep the combinations that vanish in some columns, which are zero but for this block in these rows."""
        involved = sorted(set().union(*(self.holders[row] for row in rows)))
        place = {combination: k for k, combination in enumerate(involved)}
        sums, terms = np.zeros((2, len(involved), block.shape[1]))
        for row, entries in zip(rows, block):
            for combination in self.holders[row]:
                term = self.weights[combination][row] * entries
                sums[place[combination]] += term
                terms[place[combination]] += np.abs(term)
        while (shares := np.abs(sums) / (terms + TINY)).max(initial=0.0) > SAFE_PIVOT:
            good = np.flatnonzero(shares.max(axis=1) > shares.max() / 10)
            pivot = min(good.tolist(), key=lambda k: len(self.weights[involved[k]]))  # the shortest makes least fill
            column = int(np.argmax(shares[pivot]))
            spent = [pivot]
            for k in np.flatnonzero(shares[:, column] > ROUNDED_AWAY).tolist():
                if k != pivot:
                    factor = float(sums[k, column] / sums[pivot, column])
                    sums[k] -= factor * sums[pivot]
                    terms[k] += abs(factor) * terms[pivot]
                    if not self._subtract(involved[k], factor, involved[pivot]):
                        spent.append(k)
            for k in spent:
                self._remove(involved[k])
            sums[spent] = 0.0


def sparse_candidates(count: int, blocks: Iterable[tuple[Sequence[int], Array]]) -> Array:
    """Return rows whose span holds the left null space of a sparse matrix with `count` rows, by Gaussian elimination.

    The matrix is given as groups of columns, each with the few rows in which it is not zero and its entries there.
    Each group is first reduced by itself, or else errors would grow geometrically along a chain of them.
    Columns that are undefined, or would give only a poor pivot, are passed over, so the span may be too large.
    """
    basis = _SparseBasis(count)
    for rows, block in sorted(blocks, key=lambda each: len(each[0])):
        columns = block.T[(np.abs(block) < HUGE).all(axis=0)][: len(rows) + 1]
        units = np.abs(columns).max(axis=0, initial=0.0)
        basis.eliminate(rows, echelon(columns, 1 / np.where(units > 0, units, 1.0))[0].T)
    found = np.zeros((len(basis.weights), count))
    for row, weights in zip(found, basis.weights.values()):
        row[list(weights)] = list(weights.values())
    return found
