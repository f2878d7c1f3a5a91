"""The computed points of a branch, as columns."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array

Bounds = tuple[Array, Array]  # the lower and the upper end of each varied parameter


class Samples(NamedTuple):
    """Points along a branch. Every field has an entry for each point."""

    states: Array  # by point, class of cells and variable
    parameters: Array
    unstable: Array
    spectra: Array  # leading eigenvalues or multipliers, padded with nan
    periods: Array  # of cycles; the frequency on a curve of Hopf points; else nan
    orbits: Array  # of Orbit objects, or None

    @property
    def has_orbits(self) -> bool:
        return self.orbits[0] is not None

    def coordinates(self, row: int, classes: Array) -> Array:
        """Return the state of one point on the whole space, followed by its parameters."""
        return np.append(self.states[row][classes], self.parameters[row])


def equilibrium_sample(y: Array, variables: int, varied: int = 1) -> Samples:
    """Return one row, for the state on the whole space and the parameters in y. Its stability is not known."""
    state, parameters = y[:-varied].reshape(1, -1, variables), y[None, -varied:]
    return Samples(
        state, parameters, np.zeros(1, int), np.zeros((1, 0), complex), np.full(1, np.nan), np.empty(1, object)
    )


def take(samples: Samples, rows: slice | Array | list[int]) -> Samples:
    """Return some rows of the samples."""
    return Samples(*(column[rows] for column in samples))


def join(*parts: Samples, with_special_rows: bool = False) -> Samples:
    """Put stretches of a branch end to end. Narrower spectra, as a stored branch may have, are padded with nan.

    `with_special_rows`, an unstable count of -1 marks a special point, and is filled in from its neighbours.
    """
    width = max(part.spectra.shape[1] for part in parts)

    def padded(part: Samples) -> Samples:
        if missing := width - part.spectra.shape[1]:
            return part._replace(spectra=np.pad(part.spectra, ((0, 0), (0, missing)), constant_values=np.nan))
        return part

    whole = Samples(*map(np.concatenate, zip(*map(padded, parts)))) if len(parts) > 1 else parts[0]
    return whole._replace(unstable=fill_special_rows(whole.unstable)) if with_special_rows else whole


def fill_special_rows(unstable: Array) -> Array:
    """Return unstable counts in which each -1, which marks a special point, is the lesser of its neighbours.

    At a special point the critical eigenvalues are on the axis, and so do not count as unstable.
    """
    counts = unstable.astype(int)
    for row in np.flatnonzero(counts < 0):
        counts[row] = min((count for count in counts[max(row - 1, 0) : row + 2] if count >= 0), default=0)
    return counts
