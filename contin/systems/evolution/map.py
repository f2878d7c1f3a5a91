"""The evolution of a map, x -> F(x). Its rates are F(x) - x, so its fixed points are found as equilibria are."""

import numpy as np

from contin.arrays import TINY, Array
from contin.systems.evolution.characteristic import CharacteristicMatrix
from contin.systems.evolution.flow import Evolution
from contin.systems.evolution.spectrum import Spectrum, rightmost_first, spectra

LEAST_WATCHED_LOGARITHM = -3.0  # of a multiplier: nearer to 0, the logarithm changes too fast to be followed
LOGARITHM_ERROR = 1e-12  # for each radian of a multiplier's angle, and a third of that for a real one


class MapCharacteristicMatrix(CharacteristicMatrix):
    """The matrix Delta(s) = exp(s) - DF, written as (exp(s) - 1) - J with the Jacobian J = DF - 1 of the rates."""

    def _change(self, s: complex) -> tuple[complex, complex]:
        return np.expm1(s), np.exp(s)


class Map(Evolution):
    """The growth exponents of a map are the logarithms of its multipliers, so that the multiplier -1 is i pi."""

    name = "a map"
    is_a_flow = False
    has_multipliers = True
    most_unknowns = 600  # all eigenvalues of a dense matrix are computed at each step
    matrix_type = MapCharacteristicMatrix

    def spectrum(self, parts: Array, lags: Array) -> Spectrum:
        multipliers = 1 + spectra(parts[:, 0])
        exponents = rightmost_first(np.log(np.abs(multipliers) + TINY) + 1j * np.angle(multipliers))
        return Spectrum(exponents, LOGARITHM_ERROR * (1 / 3 + np.abs(exponents.imag)), LEAST_WATCHED_LOGARITHM)
