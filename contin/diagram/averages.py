"""What a cycle comes to over its period: its means, and by how much each patch lags behind the first."""

import numpy as np

from contin.arrays import TINY, Array
from contin.solutions.orbit import Orbit, is_of_steps, node_times, quadrature_weights, without_turns

STILL_PATCH = 1e-7  # of the largest amplitude: a patch with a smaller one does not oscillate, and has no phase
WHOLE_PERIOD = 1e-9  # a lag that falls so little short of a period is none


def time_weights(orbit: Orbit) -> Array:
    """Return each node's share of an orbit's duration, by Boole's rule. An open orbit's ends count as one."""
    weights = quadrature_weights(orbit.mesh)
    return np.pad(weights, (0, len(orbit.values) - len(weights)))


def mean_over_space_and_time(orbit: Orbit, classes: Array) -> Array:
    """Return each variable's mean."""
    return np.tensordot(time_weights(orbit), orbit.states, 1)[classes].mean(axis=0)


def phase_lags(orbit: Orbit, classes: Array) -> Array:
    """Return the share of the period, from 0 to 1, by which each cell follows the first that oscillates.

    The phase is that of the fundamental harmonic, in the variable for which this is largest beside its size. A cell
    that does not oscillate gets nan.
    """
    times = node_times(orbit.mesh)
    if is_of_steps(orbit):
        times = np.repeat(orbit.mesh[:-1], len(times) // (len(orbit.mesh) - 1))
    orbit = without_turns(orbit)
    harmonics = np.tensordot(time_weights(orbit) * np.exp(2j * np.pi * times), orbit.values, 1)[classes]
    strengths = np.abs(harmonics).max(axis=0) / (np.abs(orbit.values).max(axis=(0, 1)) + TINY)
    harmonic = harmonics[:, np.argmax(strengths)]
    oscillates = np.abs(harmonic) > STILL_PATCH * np.abs(harmonic).max()
    lags = np.angle(harmonic * harmonic[np.argmax(oscillates)].conj()) / (2 * np.pi)
    lags = np.where(np.abs(lags) < WHOLE_PERIOD, 0.0, lags % 1)
    return np.where(oscillates, lags, np.nan)
