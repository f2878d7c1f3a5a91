"""Uniform states whose modes are judged in Python: on the line, under forcing, in a flow or with constraints."""

import numpy as np

from contin.arrays import Array
from contin.defining.equilibrium.dense import NEUTRAL
from contin.defining.equilibrium.sparse import BorderedSolves, write_spectrum
from contin.stability.dispersion import Peak, peaks
from contin.stability.exponents import dispersion_at
from contin.systems.system import System

EIGENVALUE_ERROR = 1e-14  # as a share of the matrix
EXPONENT_ERROR = 1e-11  # the same for Floquet exponents, which come from an integration


class LineEquilibria(BorderedSolves):
    """The monitors are the uniform mode's real parts, then the highest stationary and oscillating peaks of growth."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.imaginary = np.zeros(system.setup.exponents_of(1) + 2)
        self.modes = np.zeros((len(self.imaginary), 1))  # behind each monitor

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        dispersion, n = dispersion_at(self.system, y), len(self.imaginary) - 2
        if not dispersion.defined:
            return False
        uniform = dispersion.exponents(np.zeros((1, 1)))[0]
        uniform = uniform[~np.isnan(uniform)] if np.isfinite(uniform[0]) else uniform  # delays may leave fewer roots
        size = float(np.abs(uniform).max() + np.abs(dispersion.jacobian.diagonal()).max())
        write_spectrum(uniform, EIGENVALUE_ERROR * size, test_values, noise, stored, self.imaginary)
        found = sorted(peaks(dispersion), key=lambda peak: -peak.exponent.real)
        for j, oscillating in ((n, False), (n + 1, True)):
            peak = next((p for p in found if bool(p.exponent.imag) == oscillating), Peak(0.0, complex(-size)))
            test_values[j], self.imaginary[j], self.modes[j] = peak.exponent.real, peak.exponent.imag, peak.mode
        return bool(np.isfinite(test_values).all())


class ModalEquilibria(BorderedSolves):
    """The monitors are the real parts of each mode's growth exponents, in descending order."""

    def __init__(self, system: System, modes: Array) -> None:
        super().__init__(system)
        self.modes, self.imaginary = modes, np.zeros(len(modes) * system.setup.moving)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        dispersion = dispersion_at(self.system, y)
        if not dispersion.defined:
            return False
        exponents = dispersion.exponents(self.modes).ravel()
        size = float(np.abs(dispersion.jacobian.diagonal()).max())
        error = (EXPONENT_ERROR if self.system.setup.forced else EIGENVALUE_ERROR) * size
        write_spectrum(exponents[np.argsort(-exponents.real)], error, test_values, noise, stored, self.imaginary)
        test_values[:], self.imaginary[:] = exponents.real, exponents.imag
        if not self.system.setup.forced:
            sizes = np.abs(exponents).reshape(len(self.modes), -1).max(axis=1).repeat(self.system.setup.moving)
            noise[:] = np.maximum(error + EIGENVALUE_ERROR * sizes, NEUTRAL * np.abs(exponents.imag))
        return bool(np.isfinite(test_values).all())
