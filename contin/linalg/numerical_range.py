"""A box in the complex plane that holds the unstable eigenvalues of a reaction-diffusion system with self diffusion.

Every eigenvalue lies in the numerical range. Self diffusion is symmetric and only damps, so for an angle a between 0
and 90 degrees, each eigenvalue x + iy has

    x cos(a) + |y| sin(a) <= h(a) = the greatest eigenvalue, in any cell, of S cos(a) - iK sin(a)

where S and K are the symmetric and the skew part of the Jacobian of the cell's reactions. The angle 0 bounds x, and the
others bound y where x >= 0. At 0 and 90 degrees these are Bendixson's bounds. The angles between are far sharper where
a fast reaction is also damped fast. Any scaling of the variables gives true bounds, so a good one is sought along the
branch.

Throughout, `reactions` is an array of those Jacobians, with the shape (cells, variables, variables).
"""

import numpy as np

from contin import effort, progress
from contin.arrays import Array

ANGLES = np.radians([0.0, 14.0, 32.0, 58.0, 90.0])
MOST_EXACT = 40  # with more variables than this, Gershgorin's discs stand in for the eigenvalues, which cost too much
TRIAL_FACTOR = 1.3  # the factor by which one variable's scale is changed in a trial
SCALING_TRIAL_CELLS = 24  # trials use only so many cells, to be cheap; the box itself uses all
FIRST_ROUNDS = 4  # the number of trials for each variable at a branch's first matrix
TRIAL_EVERY = 4  # after that, one trial is made for every so many matrices


def balanced(reactions: Array, scaling: Array) -> Array:
    """Return a scaling, improved from the given one, in which each variable's row and column have about equal sums.

    This is a few damped sweeps of Osborne's balancing, on the greatest couplings that any cell has.
    """
    coupling = np.abs(reactions).max(axis=0)
    scaling = scaling.copy()
    np.fill_diagonal(coupling, 0.0)
    for _ in range(4):
        rows = coupling @ scaling / scaling
        columns = scaling * (coupling.T @ (1 / scaling))
        scaling *= np.divide(rows, columns, out=np.ones_like(rows), where=rows * columns > 0) ** 0.25
    return scaling


def _greatest_eigenvalues(hermitian: Array) -> Array:
    """Return the greatest eigenvalue of each of a stack of Hermitian matrices."""
    diagonal, n = np.einsum("...ii->...i", hermitian).real, hermitian.shape[-1]
    if n == 2:
        first, second = diagonal[..., 0], diagonal[..., 1]
        return (first + second) / 2 + np.hypot((first - second) / 2, np.abs(hermitian[..., 0, 1]))
    return np.linalg.eigvalsh(hermitian)[..., -1] if n > 2 else diagonal[..., 0]


def _box_of_discs(reactions: Array, scaling: Array) -> tuple[float, float]:
    """Return Bendixson's bounds, with Gershgorin's discs for the eigenvalues of the symmetric and the skew part.

    Only the entries that are not zero are worked on, since a model with many variables has few others.
    """
    effort.spend(effort.MEMORY * reactions.size / 3)  # with the making and balancing of the dense matrices
    progress.count(reactions.size // len(scaling))
    cells, n = reactions.shape[:2]
    cell, row, column = np.unravel_index(np.flatnonzero(reactions != 0), reactions.shape)
    entry = reactions[cell, row, column] * (scaling[column] / scaling[row])
    mirrored = reactions[cell, column, row] * (scaling[row] / scaling[column])
    is_alone = mirrored == 0  # then the mirrored place is not listed, and gets its share from this one
    symmetric = np.where(row == column, entry, np.abs(entry + mirrored) / 2)
    skew = np.abs(entry - mirrored) / 2

    def greatest_row_sum(part: Array) -> float:
        sums = np.bincount(cell * n + row, part, cells * n) + np.bincount(cell * n + column, part * is_alone, cells * n)
        return float(sums.max(initial=0.0))

    return greatest_row_sum(symmetric), greatest_row_sum(skew)


def box(reactions: Array, scaling: Array) -> tuple[float, float]:
    """Return bounds on the real part and on the modulus of the imaginary part of any unstable eigenvalue."""
    if len(scaling) > MOST_EXACT:
        return _box_of_discs(reactions, scaling)
    scaled = reactions * (scaling / scaling[:, None])
    turned = np.exp(-1j * ANGLES)[:, None, None, None] * scaled
    support = np.maximum(_greatest_eigenvalues((turned + turned.conj().swapaxes(2, 3)) / 2).max(axis=1), 0.0)
    return float(support[0]), float((support[1:] / np.sin(ANGLES[1:])).min())


class UnstableBox:
    """A source of boxes along a branch, which shrinks them by a coordinate search over the scaling of the variables."""

    def __init__(self) -> None:
        self.factors: Array | None = None  # the best found so far, by which the caller's scaling is multiplied
        self.variable = 0  # the index of the variable that was tried last
        self.calls = 0

    def _improve(self, reactions: Array, scaling: Array, factors: Array) -> Array:
        """Try a larger and a smaller scale for the next variable, and return the factors that give the smallest box."""
        self.variable = self.variable % (len(scaling) - 1) + 1
        change = np.where(np.arange(len(scaling)) == self.variable, TRIAL_FACTOR, 1.0)
        trials = (factors, factors * change, factors / change)
        return min(trials, key=lambda trial: sum(box(reactions, scaling * trial)))

    def find(self, reactions: Array, scaling: Array) -> tuple[float, float]:
        """Return the bounds of `box` for these reactions, in the best scaling that has been found.

        At every few calls the scaling is first improved, on a sample of cells that ranges from the weakest reactions to
        the strongest.
        """
        n = len(scaling)
        if not 1 < n <= MOST_EXACT:
            return box(reactions, scaling)
        self.calls += 1
        if self.factors is not None and self.calls % TRIAL_EVERY:
            return box(reactions, scaling * self.factors)
        if self.factors is None:
            rounds = FIRST_ROUNDS * (n - 1)
            factors = np.ones(n)
        else:
            rounds = 1
            factors = self.factors
        by_size = np.argsort(np.abs(reactions).sum(axis=(1, 2)))
        sample = reactions[by_size[np.unique(np.linspace(0, len(by_size) - 1, SCALING_TRIAL_CELLS).astype(int))]]
        for _ in range(rounds):
            factors = self._improve(sample, scaling, factors)
        self.factors = factors
        return box(reactions, scaling * factors)
