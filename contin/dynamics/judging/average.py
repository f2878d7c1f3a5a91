"""The mean of each variable over space and over one period of a cycle."""

import numpy as np

from contin.arrays import Array
from contin.dynamics.judging.extremes import MOST_LARGE_PASSES, MOST_PASSES, SUBDIVISIONS
from contin.dynamics.judging.launch import LARGE
from contin.dynamics.judging.shooting import SolvedCycle

FIRST_PANELS = 64  # into which the period is cut
PANEL_ERROR = 1e-9  # of a variable's size: the most that one panel may add to the error of its mean
_PANEL_NODES = np.linspace(0.0, 1.0, 5)
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_SIMPSON = np.array([1, 4, 2, 4, 1]) / 12


def average_of(cycle: SolvedCycle) -> Array:
    """Return each variable's mean over all cells and exactly one period.

    Boole's rule is applied to panels of the period. Those on which Simpson's rule disagrees are subdivided, and the
    period is integrated again. That needs no smoothness, so it also closes in on the jump at an event.
    """
    launch = cycle.launch
    variables = len(launch.model.variables)

    def means(waits: Array) -> Array:
        return np.array([y.reshape(-1, variables).mean(axis=0) for y in launch.states(cycle.point, waits)])

    if launch.is_discrete:
        return means(np.arange(cycle.period)).mean(axis=0)
    width = 1 / FIRST_PANELS  # as a share of the period
    starts = width * np.arange(FIRST_PANELS)
    total, sizes = np.zeros(variables), np.zeros(variables)
    for _ in range(MOST_PASSES if launch.model.unknowns <= LARGE else MOST_LARGE_PASSES):
        phases, places = np.unique(starts[:, None] + width * _PANEL_NODES, return_inverse=True)
        values = means(cycle.period * phases)[places.reshape(len(starts), -1)]  # by panel, node and variable
        sizes = np.maximum(sizes, np.abs(values).max(axis=(0, 1)))
        parts = width * (_BOOLE @ values)
        errors = np.abs(parts - width * (_SIMPSON @ values))
        is_resolved = (errors <= np.maximum(PANEL_ERROR * sizes, width * launch.tolerance * sizes.max())).all(axis=1)
        total += parts[is_resolved].sum(axis=0)
        if is_resolved.all():
            break
        width /= SUBDIVISIONS
        starts = (starts[~is_resolved, None] + width * np.arange(SUBDIVISIONS)).ravel()
    return total + parts[~is_resolved].sum(axis=0)
