"""An eigenvalue that is zero all along a branch. Its changes of sign are rounding error, and no special points."""

import numpy as np

from contin.arrays import Array
from contin.stability.dispersion import spectra
from contin.systems.system import System

NEGLIGIBLE = 1e-7  # an eigenvalue this small beside the others may be zero but for the error of the state
ASIDE = 0.02  # along the branch, in scaled units: an eigenvalue that really crosses is clear of zero this far off
FEWEST_ROWS = 10  # a shorter walk may lie wholly beside a true zero


def least_is_negligible(sizes: Array) -> bool:
    return bool(sizes.min() < NEGLIGIBLE * sizes.max())


def is_zero_throughout(eigenvalues: Array) -> bool:
    """Judged from the leading eigenvalues at every point of a walk."""
    sizes = np.sort(np.abs(eigenvalues), axis=1)
    return len(sizes) > FEWEST_ROWS and sizes.shape[1] > 1 and bool(sizes[:, 0].max() < NEGLIGIBLE * sizes[:, 1].min())


def is_zero_on_both_sides(system: System, coordinates: Array, tangent: Array) -> bool:
    """Judged beside one point, along its branch."""
    matrices = (system.linearise(coordinates + side * ASIDE * tangent)[0] for side in (1, -1))
    return all(least_is_negligible(np.abs(spectra(matrix[None]))) for matrix in matrices)
