"""The parts of a diagram on which a population is negative."""

from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.diagram.exploring.explorer import Explorer
from contin.solutions.samples import Samples, take
from contin.systems.start.populations import populations
from contin.systems.system import Setup

CYCLE_ERROR = 1e-6  # of its size: how far below zero a population may be by the error of the mesh
STATE_ERROR = 1e-9  # and at an equilibrium, by that of Newton's method


def negative_rows(setup: Setup, samples: Samples) -> Array:
    """Return, for each point of a branch, whether a population there is negative by more than numerical error."""
    if samples.has_orbits:
        if np.concatenate([orbit.values for orbit in samples.orbits]).min() >= 0:
            return np.zeros(len(samples.orbits), bool)
        least = np.array([orbit.values.min(axis=(0, 1)) for orbit in samples.orbits])
        below = least < -CYCLE_ERROR * setup.typical
    else:
        below = samples.states.min(axis=1) < -STATE_ERROR * setup.typical
    if not below.any():
        return np.zeros(len(below), bool)
    return np.asarray((below & populations(setup)).any(axis=1))


def leave_out_negative(explorer: Explorer) -> None:
    """Cut each branch down to its stretches of two or more points at which no population is negative.

    An end that the cutting makes has the reason "negative", as have the ends of a loop that it opens.
    """
    if not populations(explorer.setup).any():
        explorer.note("no-populations")
    branches = []
    for branch in explorer.branches:
        kept = ~negative_rows(explorer.setup, branch.samples)
        for first, stop in np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).tolist():
            if stop - first > 1:
                marks = [mark._replace(row=mark.row - first) for mark in branch.marks if first <= mark.row < stop]
                ends = [
                    end if whole and (end != "closed-loop" or kept.all()) else "negative"
                    for end, whole in zip(branch.ends, (first == 0, stop == len(kept)))
                ]
                samples = take(branch.samples, slice(first, stop))
                branches.append(replace(branch, samples=samples, marks=marks, ends=(ends[0], ends[1])))
    if explorer.branches and not branches:
        explorer.note("all-negative")
    explorer.branches = branches
