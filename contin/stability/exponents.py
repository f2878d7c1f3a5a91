"""The growth exponents of a state at rest, for each kind of model.

A map's are the logarithms of its multipliers, so a multiplier of -1 has the imaginary part pi. Those of equations with
delays are the rightmost roots of the characteristic equation, padded with nan.
"""

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.stability.delay_roots import rightmost_roots
from contin.stability.dispersion import DispersionRelation, spectra
from contin.stability.forced_modes import ForcedDispersion
from contin.systems.delays import DelayedSystem
from contin.systems.system import System

LARGEST_MAP, LARGEST_DELAYED = 600, 100  # unknowns of a state that is not uniform, whose matrices are dense
FAR_MULTIPLIER = -3.0  # the logarithm of one that is too small to be watched


class Unusual(DispersionRelation):
    """The modes of a uniform state, or with no modes the whole of any state."""

    floor = FAR_MULTIPLIER  # exponents further left need not be watched
    is_settled = True

    def __init__(self, system: System, y: Array) -> None:
        self.system, self.y, jacobian = system, y, system.linearise(y)[0]
        self.jacobian = jacobian if system.dense else jacobian.toarray()
        self.diffusion = system.diffusion() if system.count == 1 else np.zeros(0)
        self.defined = bool(np.isfinite(self.jacobian).all() and np.isfinite(self.diffusion).all())

    def whole(self) -> Array:
        raise NotImplementedError


def _logarithms(eigenvalues: Array) -> Array:
    """Of the multipliers, from the eigenvalues of F - x."""
    logs = np.log(np.abs(1 + eigenvalues) + TINY) + 1j * np.angle(1 + eigenvalues)
    return np.take_along_axis(logs, np.argsort(-logs.real, axis=-1, kind="stable"), -1)


class MapDispersion(Unusual):
    def exponents(self, modes: Array) -> Array:
        return _logarithms(spectra(self.matrices(modes)))

    def whole(self) -> Array:
        effort.spend(effort.CALL + effort.EIGENVALUES * len(self.jacobian) ** 3)
        return _logarithms(np.linalg.eigvals(self.jacobian))


class DelayDispersion(Unusual):
    def __init__(self, system: System, y: Array) -> None:
        super().__init__(system, y)
        self.lagged = DelayedSystem(system)
        self.lags = self.lagged.lags(y)
        self.floor = -1 / self.lags.max() if self.lags.any() else -np.inf

    def _roots(self, parts: Array) -> Array:
        width = self.system.setup.exponents_of(self.system.count)
        values, is_settled = rightmost_roots(parts, self.lags, width)
        self.is_settled &= is_settled
        self.floor = max(self.floor, -2 * float(np.abs(parts).sum(axis=(0, 2)).max()) - TINY)
        return np.append(values, np.full(width - len(values), np.nan))

    def exponents(self, modes: Array) -> Array:
        return np.array([self._roots(parts) for parts in self.lagged.parts(self.y, modes)])

    def whole(self) -> Array:
        return self._roots(self.lagged.parts(self.y))


def unusual_at(system: System, y: Array) -> Unusual:
    return (MapDispersion if system.setup.discrete else DelayDispersion)(system, y)


def dispersion_at(system: System, y: Array) -> DispersionRelation:
    if not system.setup.is_ordinary:
        return unusual_at(system, y)
    return ForcedDispersion(system, y) if system.setup.forced else DispersionRelation(system, y)


def too_large(system: System) -> str:
    """Why the stability of a map's or a delayed state cannot be judged, if it is not uniform and there is a reason."""
    setup = system.setup
    what, most = ("a map", LARGEST_MAP) if setup.discrete else ("delays", LARGEST_DELAYED)
    if setup.is_ordinary or setup.model.unknowns <= most:
        return ""
    return f"with {what}, contin judges states that differ between cells for up to {most} unknowns. Use fewer cells"
