"""The branches of a diagram as functions of its parameter, and the distance of a run from each.

States are compared by their profiles: the mean, least and greatest value of each variable over space. A profile is the
same for all symmetric images and translations of a pattern, and a run records it at every time.
"""

from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.diagram.stability import SAME_END, runs_of, stable_steps
from contin.model.definition import Definition

LEAST_COVERED_RANGE = (
    0.03  # of its size: a variable that moves less is measured by this, lest a start's disturbance count
)


class RecordedRun(Protocol):
    """What the comparison needs of a simulation's record, which is a `History` of the package `dynamics`."""

    @property
    def model(self) -> Definition: ...

    @property
    def times(self) -> Array: ...

    @property
    def series(self) -> Array: ...

    @property
    def snapshot_times(self) -> Array: ...

    @property
    def snapshots(self) -> Array: ...


class Arc(NamedTuple):
    """A longest part of a branch along which the parameter moves one way, and how a run lies to it at each time."""

    branch: BranchRecord
    points: list[Point]  # the special points on it
    ends: set[int]  # the families of those at its two ends
    distance: Array  # from its solution at the parameter's value, or beyond its range from that at its end
    is_stable: Array  # whether it has a stable solution at that value
    growth: Array  # the rate at which disturbances of an equilibrium grow there; 0 for cycles, and beyond its range


def _profiles(states: Array) -> Array:
    """Return the mean, least and greatest value over the cells, for states by row, cell and variable."""
    return np.stack([states.mean(axis=1), states.min(axis=1), states.max(axis=1)], axis=1)


def _scaled_run(history: RecordedRun, graph: BranchGraph) -> tuple[Array, Array]:
    """Return the run's profiles of the diagram's variables, and their units: the range that each variable covers."""
    model = history.model
    profiles = history.series[..., [model.variables.index(name) for name in graph.model.variables]]
    profiles[:, 0] /= np.prod(model.lengths()) if model.space.is_field else model.space.cells  # from total to mean
    sizes = np.maximum(np.abs(profiles).max(axis=(0, 1)), graph.typical)
    units = np.maximum(np.ptp(profiles, axis=(0, 1)), LEAST_COVERED_RANGE * sizes)
    return profiles / units, units


def _distances(branch: BranchRecord, rows: Array, places: Array, run: Array, units: Array) -> Array:
    """Return the distance of each profile of a run from the solution at its place, a fractional index into `rows`.

    Equilibria are interpolated. For cycles it is the distance from the nearest node of the two neighbouring orbits.
    """
    samples = branch.samples
    steps = np.minimum(places.astype(int), len(rows) - 2)
    if not samples.has_orbits:
        profiles = _profiles(samples.states[rows][:, branch.classes]) / units
        between = profiles[steps] + (places - steps)[:, None, None] * np.diff(profiles, axis=0)[steps]
        return np.abs(run - between).max(axis=(1, 2))
    from scipy.spatial import KDTree

    distances = np.empty(len(run))
    for step in np.unique(steps):
        nodes = np.concatenate([samples.orbits[row].values[:, branch.classes] for row in rows[step : step + 2]])
        tree = KDTree((_profiles(nodes) / units).reshape(len(nodes), -1))
        distances[steps == step] = tree.query(run[steps == step].reshape(-1, run[0].size), p=np.inf)[0]
    return distances


def arcs_beside(history: RecordedRun, values: Array, graph: BranchGraph) -> list[Arc]:
    """Return the arcs of a diagram that are stable somewhere, beside a run whose parameter has these values."""
    run, units = _scaled_run(history, graph)
    arcs = []
    for branch in graph.families:
        parameter = branch.samples.parameters[:, 0]
        for part, direction in runs_of(np.sign(np.diff(parameter))):
            stable = stable_steps(branch)[part.start : part.stop - 1]
            if not direction or not stable.any():
                continue
            rows, stable = np.arange(part.start, part.stop)[::direction], stable[::direction]
            places = np.interp(values, parameter[rows], np.arange(len(rows)))
            is_within = np.isclose(values, np.clip(values, *parameter[rows[[0, -1]]]), rtol=SAME_END, atol=0)
            leading = np.fmax.reduce(branch.samples.spectra[rows].real, axis=1, initial=0.0)
            growth = np.interp(values, parameter[rows], leading) * (is_within & (not branch.samples.has_orbits))
            marks = {row: [graph.point(number) for number in branch.marks.get(row, ())] for row in rows.tolist()}
            arc = Arc(
                branch=branch,
                points=[point for points in marks.values() for point in points],
                ends={point.family for row in (part.start, part.stop - 1) for point in marks[row]},
                distance=_distances(branch, rows, places, run, units),
                is_stable=is_within & stable[np.minimum(places.astype(int), len(stable) - 1)],
                growth=growth,
            )
            arcs.append(arc)
    return arcs
