"""An eigenvalue that is zero all along a branch. Its changes of sign are rounding error, and no special points."""

import numpy as np

from contin.arrays import Array
from contin.systems.evolution.spectrum import on_the_constraints, spectra
from contin.systems.system import System

NEGLIGIBLE = 1e-7  # an eigenvalue this small beside the others may be zero but for the error of the state
ALONG_THE_BRANCH = (
    0.02  # along the branch, in scaled units: an eigenvalue that really crosses is clear of zero this far off
)
FEWEST_ROWS_FOR_A_VERDICT = 10  # a shorter branch may lie wholly beside a true zero


def least_is_negligible(sizes: Array) -> bool:
    """Return whether the least of some moduli of eigenvalues may be zero, beside the greatest."""
    return bool(sizes.min() < NEGLIGIBLE * sizes.max())


def is_zero_throughout(eigenvalues: Array) -> bool:
    """Return whether one eigenvalue is negligible at every point of a branch, given a row of them for each point."""
    sizes = np.sort(np.abs(eigenvalues), axis=1)
    return (
        len(sizes) > FEWEST_ROWS_FOR_A_VERDICT
        and sizes.shape[1] > 1
        and bool(sizes[:, 0].max() < NEGLIGIBLE * sizes[:, 1].min())
    )


def is_zero_on_both_sides(system: System, coordinates: Array, tangent: Array) -> bool:
    """Return whether an eigenvalue is still negligible a little way along the branch, on each side of a point."""
    system = system.setup.descriptor.system(system.classes)
    order = np.argsort(-system.mass, kind="stable")
    matrices = np.array([system.dense_jacobian(coordinates + side * ALONG_THE_BRANCH * tangent) for side in (1, -1)])
    eigenvalues = spectra(on_the_constraints(matrices[:, order][:, :, order], int(system.mass.sum())))
    return all(least_is_negligible(sizes) for sizes in np.abs(eigenvalues))
