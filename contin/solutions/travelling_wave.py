"""Orbits on a periodic interval that keep their shape and travel."""

import numpy as np

from contin.arrays import Array
from contin.model.space import Space
from contin.solutions.orbit import Orbit, node_times

RIGID = 0.02  # of its amplitude: how far a wave on the grid may differ from a shifted copy of its first state
LEADING = 0.05  # of the strongest Fourier coefficient: the lowest one above this counts the crests


def travelled(state: Array, times: Array, crests: int) -> Array:
    """Return a state translated, by Fourier interpolation, to where a wave has it at some shares of the period.

    In one period the wave moves by one wavelength; to the left if `crests` is negative.
    """
    turns = np.exp(-2j * np.pi * np.outer(times, np.arange(len(state) // 2 + 1)) / crests)
    return np.fft.irfft(turns[..., None] * np.fft.rfft(state, axis=0), len(state), axis=1)


def crests_of(space: Space, orbit: Orbit) -> int:
    """Return the number of crests of a travelling wave, with the sign of its speed; and 0 for any other orbit.

    The number is that of the first state's lowest strong Fourier mode. The orbit is a wave if translating that state,
    one way or the other, gives all its other states.
    """
    values = orbit.values
    if space.shape != "interval" or not space.periodic or values.shape[1] < max(space.cells, 3):
        return 0
    amplitudes = np.ptp(values, axis=(0, 1))
    if not amplitudes.any():
        return 0
    strengths = np.abs(np.fft.rfft(values[0][:, amplitudes > 0] / amplitudes[amplitudes > 0], axis=0))[1:].max(axis=1)
    count = 1 + int(np.argmax(strengths >= LEADING * strengths.max()))
    for crests in (count, -count):
        if (np.abs(travelled(values[0], node_times(orbit.mesh), crests) - values) <= RIGID * amplitudes).all():
            return crests
    return 0
