"""The eigenvalues along a curve of special points, for systems of any kind and size."""

import numpy as np

from contin.arrays import Array
from contin.defining.equilibrium.maps_and_delays import UnusualSpectrum
from contin.defining.equilibrium.sparse import LargeEquilibria
from contin.model.space import Modes
from contin.stability.dispersion import peaks, spectra
from contin.stability.exponents import dispersion_at
from contin.systems.system import System


class GeneralSpectrum:
    """A row for each mode. A state that is not uniform has one row."""

    def __init__(self, system: System) -> None:
        space = system.setup.space
        self.system, self.line = system, space.shape == "line"
        self.by_modes = system.uniform and system.dense
        self.modes, self.counts = space.modes if self.by_modes else Modes(np.zeros((1, 1)), np.ones(1))
        is_ordinary = system.setup.is_ordinary
        self.unusual = (
            None if is_ordinary or self.line else UnusualSpectrum(system, self.modes if self.by_modes else None)
        )
        self.large = LargeEquilibria(system) if is_ordinary and not self.by_modes else None
        self.width = (
            len(self.large.imaginary) if self.large else system.setup.exponents_of(1 if self.by_modes else space.cells)
        )
        if self.line:
            self.modes, self.counts = np.zeros((3, 1)), np.ones(3)
        self.imaginary = np.zeros(len(self.counts) * self.width)

    def at(self, y: Array) -> Array:
        if self.unusual:
            return self.unusual.at(y)[1]
        if self.large:
            found = self.large.eigenvalues(self.system.lift(y))
            values = found[0][: self.width] if found else np.full(1, np.nan + 0j)
            return np.pad(values, (0, self.width - len(values)), constant_values=-2 * np.abs(values).max())[None]
        if len(self.modes) == 1 and not (self.system.setup.forced or self.system.setup.implicit):
            return spectra(self.system.linearise(y)[0][None])
        dispersion = dispersion_at(self.system, y)
        if not self.line:
            return dispersion.exponents(self.modes)
        values = np.full((3, self.width), -np.abs(dispersion.jacobian.diagonal()).max() + 0j)
        uniform = dispersion.exponents(self.modes[:1])[0]
        values[0] = np.where(np.isnan(uniform) & np.isfinite(uniform[0]), -np.nanmax(np.abs(uniform)), uniform)
        for peak in sorted(peaks(dispersion), key=lambda peak: peak.exponent.real):
            row = 1 + bool(peak.exponent.imag)
            self.modes[row], values[row, 0] = peak.mode, peak.exponent
        return values

    def find_eigenvalues(self, y: Array, real: Array, noise: Array) -> bool:
        values = self.at(y).ravel()
        real[: len(values)], self.imaginary[:] = values.real, values.imag
        return bool(np.isfinite(values).all())
