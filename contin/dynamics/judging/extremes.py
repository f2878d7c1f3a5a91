"""The least and greatest value of each variable over a cycle."""

import numpy as np

from contin.arrays import Array
from contin.dynamics.judging.launch import LARGE
from contin.dynamics.judging.shooting import SolvedCycle

FIRST_INTERVALS = 128  # into which the period is cut
SUBDIVISIONS = 8  # of an interval that may hide an extreme
MOST_PASSES = 8  # over the period; they find the value just before a jump to eight digits
MOST_LARGE_PASSES = 2  # beyond LARGE unknowns, where the grid's own error is greater than what more would gain
STEEP = 0.1  # of its range: a variable that changes by more between two samples may have a spike there
RIVAL_PEAKS = 6  # of each variable: so many of the highest sampled peaks may be the highest true one
FLAT_PEAK = 1e-8  # of the variable's size: a peak whose neighbours are this close is found


def _may_hide_a_peak(values: Array) -> Array:
    """Say for each interval between samples whether a greater value than the greatest sampled one may lie in it."""
    rises = np.diff(values)
    is_resolved = np.abs(rises) <= FLAT_PEAK * np.abs(values).max()
    is_suspect = np.abs(rises) > STEEP * np.ptp(values)
    peaks = np.flatnonzero(np.append(True, rises >= 0) & np.append(rises <= 0, True))
    peaks = peaks[values[peaks] >= values.max() - STEEP * np.ptp(values)]
    for peak in peaks[np.argsort(-values[peaks])[:RIVAL_PEAKS]]:
        is_suspect[max(peak - 1, 0) : peak + 1] = True
    return is_suspect & ~is_resolved


def extremes_of(cycle: SolvedCycle) -> Array:
    """Return two rows, with each variable's least and greatest value over all cells and the whole period.

    The period is integrated several times, each time with more samples around the peaks and troughs. That needs no
    smoothness, so it also finds the value just before an event.
    """
    launch = cycle.launch
    variables = len(launch.model.variables)

    def heights(waits: Array) -> Array:
        """Return a row for each wait, with minus the least value of each variable and then the greatest."""
        states = (y.reshape(-1, variables) for y in launch.states(cycle.point, waits))
        return np.array([np.append(-state.min(axis=0), state.max(axis=0)) for state in states])

    if launch.is_discrete:
        waits, passes = np.arange(cycle.period), 1
    else:
        waits = np.linspace(0, cycle.period, FIRST_INTERVALS + 1)
        passes = MOST_PASSES if launch.model.unknowns <= LARGE else MOST_LARGE_PASSES
    values = heights(waits)
    for _ in range(passes - 1):
        suspects = np.any([_may_hide_a_peak(column) for column in values.T], axis=0)
        if not suspects.any():
            break
        shares = np.arange(1, SUBDIVISIONS) / SUBDIVISIONS
        added = (waits[:-1][suspects, None] + np.diff(waits)[suspects, None] * shares).ravel()
        waits, order = np.unique(np.append(waits, added), return_index=True)
        values = np.vstack([values, heights(added)])[order]
    return values.max(axis=0).reshape(2, variables) * [[-1.0], [1.0]]
