"""The dispersion relation of a uniform state: how fast each mode mu grows. On a field, mu = k^2."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.jit import compiled
from contin.linalg.eigenvalues import eigenvalues
from contin.systems.system import System

NO_RATE = 1e-9  # a rate or a diffusivity this far below the largest sets no scale
MARGIN = 1e3  # by which the modes that are searched reach beyond those that can matter
OWN_ERROR, MATRIX_ERROR = 1e-12, 1e-14  # of a growth rate, beside itself and beside the Jacobian
PARABOLIC = 1e-2  # in the logarithm of the mode: within this, a peak is as good as a parabola
LAST_WIDTH = 2e-4  # of the parabola that places it, which balances rounding and truncation


@compiled
def _each_spectrum(matrices: Array, real: Array, imaginary: Array) -> None:
    for k in range(len(matrices)):
        eigenvalues(matrices[k], real[k], imaginary[k])


def spectra(matrices: Array) -> Array:
    """The eigenvalues of a stack of small matrices, rightmost first. One that is undefined has nan."""
    effort.spend(effort.CALL + 4 * effort.EIGENVALUES * matrices.size * matrices.shape[1])
    real, imaginary = np.full((2, *matrices.shape[:2]), np.nan)
    _each_spectrum(np.array(matrices.real, order="C"), real, imaginary)
    values = real + 1j * imaginary
    if (
        np.iscomplexobj(matrices)
        and (turning := matrices.imag.any(axis=(1, 2)) & np.isfinite(matrices).all(axis=(1, 2))).any()
    ):
        found = np.linalg.eigvals(matrices[turning])
        values[turning] = np.take_along_axis(found, np.argsort(-found.real, axis=1), 1)
    return values


def on_the_constraints(matrices: Array, moving: int) -> Array:
    """A stack of Jacobians, with the variables after the first so many eliminated by their constraints."""
    if moving == matrices.shape[-1]:
        return matrices
    free, held = slice(moving), slice(moving, None)
    fixing = matrices[..., held, held]
    fixing = np.where((np.abs(np.linalg.det(fixing)) > 0)[..., None, None], fixing, np.nan)
    return matrices[..., free, free] - matrices[..., free, held] @ np.linalg.solve(fixing, matrices[..., held, free])


class DispersionRelation:
    """The growth exponents of a uniform state's modes: the eigenvalues of J - mu*D, or in general J - sum of f*D."""

    def __init__(self, system: System, y: Array) -> None:
        self.system, self.jacobian = system, system.linearise(y)[0]
        self.diffusion = system.diffusion()
        self.defined = bool(np.isfinite(self.jacobian).all() and np.isfinite(self.diffusion).all())

    def matrices(self, modes: Array) -> Array:
        """For `modes` with a row for each mode, and a column for each axis."""
        matrices = self.jacobian - np.tensordot(self.system.equations.factors(modes), self.diffusion, 1)
        return on_the_constraints(matrices, self.system.setup.moving)

    def exponents(self, modes: Array) -> Array:
        return spectra(self.matrices(modes))

    def span(self) -> tuple[float, float]:
        """On the line: the values of mu between which any two orders of derivative compete, with a wide margin."""
        rates = np.abs(np.concatenate([spectra(self.jacobian[None])[0], self.jacobian.diagonal()]))
        sizes = {0: rates[rates > NO_RATE * rates.max()] if rates.any() else np.ones(1)}
        for (order,), matrix in zip(self.system.equations.offsets or [(2,)], self.diffusion):
            if (own := np.abs(spectra(matrix[None])[0])).any() or (own := np.abs(matrix)).any():
                sizes[order] = own[own > NO_RATE * own.max()]
        meetings = [
            ratio ** (2 / (high - low))
            for low, high in combinations(sorted(sizes), 2)
            for ratio in (sizes[low].min() / sizes[high].max(), sizes[low].max() / sizes[high].min())
        ] or [sizes[0].min(), sizes[0].max()]
        return min(meetings) / MARGIN, MARGIN * max(meetings)


class Peak(NamedTuple):
    mode: float
    exponent: complex


def _leading(dispersion: DispersionRelation, logs: Array) -> Array:
    return dispersion.exponents(np.exp(logs)[:, None])[:, 0]


def peaks(dispersion: DispersionRelation, per_decade: int = 12) -> list[Peak]:
    """The local maxima of growth over mu > 0. The largest mu counts as one if growth is still rising there."""
    low, high = np.log(dispersion.span())
    logs = np.linspace(low, high, int((high - low) / np.log(10) * per_decade) + 3)
    values = _leading(dispersion, logs)
    growth = values.real
    margin = OWN_ERROR * np.abs(growth).min() + MATRIX_ERROR * np.abs(dispersion.jacobian.diagonal()).max()
    rising = growth[1:] > growth[:-1] + margin
    tops = np.exp(logs[np.flatnonzero(rising[:-1] & ~rising[1:]) + 1])
    last = [Peak(float(np.exp(high)), values[-1])] if rising[-1] else []
    return last + [summit(dispersion, top, logs[1] - logs[0]) for top in tops]


def summit(dispersion: DispersionRelation, mode: float, spacing: float) -> Peak:
    """The peak within a factor exp(spacing) of a mode. A last parabola places it to twice the digits of comparing."""
    centre = np.log(mode)
    while spacing > PARABOLIC:
        logs = centre + np.linspace(-spacing, spacing, 11)
        centre, spacing = logs[np.argmax(_leading(dispersion, logs).real)], spacing / 5
    for width in (spacing, LAST_WIDTH):
        before, middle, after = _leading(dispersion, centre + np.array([-width, 0, width])).real
        if (bend := 2 * middle - before - after) > 0:
            centre += np.clip(0.5 * width * (after - before) / bend, -spacing, spacing)
    return Peak(float(np.exp(centre)), _leading(dispersion, np.array([centre]))[0])
