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
    cyclic = samples.has_orbits
    if cyclic and np.concatenate([orbit.values for orbit in samples.orbits]).min() >= 0:
        return np.zeros(len(samples.orbits), bool)
    least = (
        np.array([orbit.values.min(axis=(0, 1)) for orbit in samples.orbits]) if cyclic else samples.states.min(axis=1)
    )
    below = least < -(CYCLE_ERROR if cyclic else STATE_ERROR) * setup.typical
    return np.asarray((below & populations(setup)).any(axis=1)) if below.any() else below[:, 0]


def leave_out_negative(explorer: Explorer) -> None:
    """Cut each path down to its stretches of two or more points that are not negative."""
    if not populations(explorer.setup).any():
        explorer.note("no-populations")
    branches = []
    for branch in explorer.branches:
        kept = ~negative_rows(explorer.setup, branch.samples)
        for first, stop in np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).tolist():
            if stop - first > 1:
                marks = [
                    on_branch._replace(row=on_branch.row - first)
                    for on_branch in branch.marks
                    if first <= on_branch.row < stop
                ]
                ends = [
                    end if whole and (end != "closed-loop" or kept.all()) else "negative"
                    for end, whole in zip(branch.ends, (first == 0, stop == len(kept)))
                ]
                branches.append(
                    replace(
                        branch, samples=take(branch.samples, slice(first, stop)), marks=marks, ends=(ends[0], ends[1])
                    )
                )
    if explorer.branches and not branches:
        explorer.note("all-negative")
    explorer.branches = branches
