"""The dispersion relation of a uniform state: how fast each mode mu grows. On a field, mu = k^2."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.systems.evolution.choice import evolution_of
from contin.systems.evolution.spectrum import Spectrum, on_the_constraints, spectra
from contin.systems.system import System

NO_RATE = 1e-9  # a rate or a diffusivity this far below the largest sets no scale
MODE_MARGIN = 1e3  # by which the modes that are searched reach beyond those that can matter
OWN_ERROR, MATRIX_ERROR = 1e-12, 1e-14  # of a growth rate, beside itself and beside the Jacobian
PARABOLIC = 1e-2  # in the logarithm of the mode: within this, a peak is as good as a parabola
LAST_WIDTH = 2e-4  # of the parabola that places it, which balances rounding and truncation


class DispersionRelation:
    """The growth exponents of the spatial modes of a uniform state y of a single cell, for any evolution.

    A mode has the characteristic matrix of one cell, with A - mu*D in place of each Jacobian A. With several spatial
    operators that is A - sum of f*D, where the factors f depend on the mode. `modes` has a column for each axis.
    """

    def __init__(self, system: System, y: Array) -> None:
        self.system = system
        self.evolution = evolution_of(system)
        self.lags = self.evolution.lags(y)
        self.parts = self.evolution.parts(y)
        self.diffusion_parts = self.evolution.diffusion()
        self.jacobian, self.diffusion = self.parts.sum(axis=0), self.diffusion_parts.sum(axis=1)
        self.defined = bool(np.isfinite(self.jacobian).all() and np.isfinite(self.diffusion).all())

    @property
    def fastest_decay(self) -> float:
        """The largest modulus on the diagonal of the differential variables' Jacobian, which sets a scale of time."""
        return float(np.abs(self.jacobian.diagonal() * self.system.mass).max())

    def _parts_of(self, modes: Array) -> Array:
        return self.parts - np.tensordot(self.evolution.inputs.equations.factors(modes), self.diffusion_parts, 1)

    def matrices(self, modes: Array) -> Array:
        """Return the Jacobian of each mode, with the algebraic variables eliminated and without regard to delays."""
        return on_the_constraints(self._parts_of(modes).sum(axis=1), self.system.setup.moving)

    def spectrum(self, modes: Array) -> Spectrum:
        """Return the growth exponents of each mode, with their errors."""
        return self.evolution.spectrum(self._parts_of(modes), self.lags)

    def exponents(self, modes: Array) -> Array:
        """Return a row of growth exponents for each mode, rightmost first."""
        return self.spectrum(modes).exponents

    def span(self) -> tuple[float, float]:
        """Return the range of mu on the line in which any two orders of derivative compete, with a wide margin."""
        rates = np.abs(np.concatenate([spectra(self.jacobian[None])[0], self.jacobian.diagonal()]))
        sizes = {0: rates[rates > NO_RATE * rates.max()] if rates.any() else np.ones(1)}
        for (order,), matrix in zip(self.evolution.inputs.equations.offsets or [(2,)], self.diffusion):
            if (own := np.abs(spectra(matrix[None])[0])).any() or (own := np.abs(matrix)).any():
                sizes[order] = own[own > NO_RATE * own.max()]
        meetings = [
            ratio ** (2 / (high - low))
            for low, high in combinations(sorted(sizes), 2)
            for ratio in (sizes[low].min() / sizes[high].max(), sizes[low].max() / sizes[high].min())
        ] or [sizes[0].min(), sizes[0].max()]
        return min(meetings) / MODE_MARGIN, MODE_MARGIN * max(meetings)


class Peak(NamedTuple):
    """A local maximum of the growth rate over the modes."""

    mode: float
    exponent: complex


def _leading(dispersion: DispersionRelation, logs: Array) -> Array:
    """Return the rightmost exponent of each mode mu, given log(mu)."""
    return dispersion.exponents(np.exp(logs)[:, None])[:, 0]


def peaks(dispersion: DispersionRelation, per_decade: int = 12) -> list[Peak]:
    """Return the local maxima of growth over mu > 0. The largest mu counts as one if growth still rises there."""
    low, high = np.log(dispersion.span())
    logs = np.linspace(low, high, int((high - low) / np.log(10) * per_decade) + 3)
    values = _leading(dispersion, logs)
    growth = values.real
    margin = OWN_ERROR * np.abs(growth).min() + MATRIX_ERROR * dispersion.fastest_decay
    rising = growth[1:] > growth[:-1] + margin
    tops = np.exp(logs[np.flatnonzero(rising[:-1] & ~rising[1:]) + 1])
    last = [Peak(float(np.exp(high)), values[-1])] if rising[-1] else []
    return last + [summit(dispersion, top, logs[1] - logs[0]) for top in tops]


def summit(dispersion: DispersionRelation, mode: float, spacing: float) -> Peak:
    """Return the peak within a factor exp(spacing) of a mode.

    Comparing values places it to half the digits, and a last parabola gives the rest.
    """
    centre = np.log(mode)
    while spacing > PARABOLIC:
        logs = centre + np.linspace(-spacing, spacing, 11)
        centre, spacing = logs[np.argmax(_leading(dispersion, logs).real)], spacing / 5
    for width in (spacing, LAST_WIDTH):
        before, middle, after = _leading(dispersion, centre + np.array([-width, 0, width])).real
        if (bend := 2 * middle - before - after) > 0:
            centre += np.clip(0.5 * width * (after - before) / bend, -spacing, spacing)
    return Peak(float(np.exp(centre)), _leading(dispersion, np.array([centre]))[0])
