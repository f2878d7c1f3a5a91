"""The growth exponents of an equilibrium with their errors, and the rule for those that rest on the imaginary axis."""

from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.jit import compiled
from contin.linalg.eigenvalues import eigenvalues

# Without friction a complex pair stays on the imaginary axis all along a branch, and its computed real part is noise.
# A real part below this share of the frequency therefore has no sign: it marks no Hopf point and no instability.
NEUTRAL = 1e-9
LARGEST_COMPILED_QR = 60  # the order of a matrix, beyond which LAPACK's blocked algorithm is the quicker


class Spectrum(NamedTuple):
    """The rightmost roots of a characteristic matrix, with a row for each spatial mode."""

    exponents: Array  # rightmost first in each row, and nan where a row has fewer than the others
    errors: Array  # of each real part
    floor: float = -np.inf  # roots further left come and go, and are not watched
    is_complete: bool = True  # whether every root that could be unstable was resolved

    @property
    def watched(self) -> Array:
        """The exponents, with `floor` in place of those that are missing or left of it. They vary continuously."""
        if self.floor == -np.inf:
            return self.exponents
        return np.where(self.exponents.real > self.floor, self.exponents, self.floor)


def rests_on_the_axis(exponents: Array) -> Array:
    """Return, for each exponent, whether it oscillates with no growth or decay that can be told from zero."""
    return np.abs(exponents.real) < NEUTRAL * np.abs(exponents.imag)


def errors_near_the_axis(error: Array | float, exponents: Array) -> Array:
    """Return the errors of real parts, raised so that an exponent that `rests_on_the_axis` has no sign."""
    return np.fmax(error, NEUTRAL * np.abs(exponents.imag))


def rightmost_first(values: Array) -> Array:
    """Sort complex numbers along the last axis by descending real part, with nan last."""
    return np.take_along_axis(values, np.argsort(-values.real, axis=-1, kind="stable"), -1)


@compiled
def _each_spectrum(matrices: Array, real: Array, imaginary: Array) -> None:
    for k in range(len(matrices)):
        eigenvalues(matrices[k], real[k], imaginary[k])


def spectra(matrices: Array) -> Array:
    """Return the eigenvalues of a stack of dense matrices, rightmost first. An undefined matrix gets nan."""
    is_large = matrices.shape[1] > LARGEST_COMPILED_QR
    effort.spend(effort.CALL + (1 if is_large else 4) * effort.EIGENVALUES * matrices.size * matrices.shape[1])
    real, imaginary = np.full((2, *matrices.shape[:2]), np.nan)
    if not is_large:
        _each_spectrum(np.array(matrices.real, order="C"), real, imaginary)
    values = real + 1j * imaginary
    if is_large or np.iscomplexobj(matrices):
        for_lapack = (is_large | matrices.imag.any(axis=(1, 2))) & np.isfinite(matrices).all(axis=(1, 2))
        values[for_lapack] = rightmost_first(np.linalg.eigvals(matrices[for_lapack]))
    return values


def on_the_constraints(matrices: Array, moving: int) -> Array:
    """Eliminate all variables but the first `moving` from a stack of Jacobians, by the constraints in their rows.

    For x' = f(x, z) and 0 = g(x, z) the result is the Schur complement f_x - f_z g_z^-1 g_x. Its eigenvalues are the
    finite ones of the pencil s M - J. It is nan where g_z is singular.
    """
    if moving == matrices.shape[-1]:
        return matrices
    free, held = slice(moving), slice(moving, None)
    fixing = matrices[..., held, held]
    fixing = np.where((np.abs(np.linalg.det(fixing)) > 0)[..., None, None], fixing, np.nan)
    return matrices[..., free, free] - matrices[..., free, held] @ np.linalg.solve(fixing, matrices[..., held, free])
