"""Who is present in a state and how its patches oscillate, as far as the computed numbers show it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from contin.arrays import TINY, Array
from contin.diagram.averages import phase_lags, time_weights
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.diagram.solutions import setup_of
from contin.errors import ContinError
from contin.solutions.orbit import Orbit
from contin.systems.start.populations import populations

VANISHED_SHARE = 1e-11  # of its size: a variable that stays below this is zero
SAME_SWING = 1e-3  # of the largest swing: cells whose means and swings differ by less, as meshes do, oscillate alike
SAME_LAG = 1e-3  # of the period: likewise, for their phases
NEAR_LAG = 0.05  # of the period: a lag that is hardly seen in a plot of time series
JUDGED_ORBITS = 9  # along a branch, from which its timing is named

_populations: WeakKeyDictionary[BranchGraph, Array] = WeakKeyDictionary()


class Invasion(NamedTuple):
    """Populations that are absent on one branch through a branch point, and positive on another."""

    invaders: tuple[str, ...]
    backward: bool  # whether they are positive on the side where they cannot grow from rarity


def populations_of(graph: BranchGraph) -> Array:
    """Return which variables of a diagram are populations. None is known to be if the equations have been lost."""
    if graph not in _populations:
        try:
            _populations[graph] = populations(setup_of(graph))
        except ContinError:
            _populations[graph] = np.zeros(len(graph.model.variables), bool)
    return _populations[graph]


def _values(branch: BranchRecord, rows: slice | Array) -> Array:
    """Return all the states in some rows, those along their orbits too, by state, class of cells and variable."""
    if branch.samples.has_orbits:
        return np.concatenate([orbit.values for orbit in branch.samples.orbits[rows]])
    return np.asarray(branch.samples.states[rows])


def vanishing(branch: BranchRecord, typical: Array, rows: slice | Array = slice(None)) -> Array:
    """Return, by cell and variable, what is zero throughout some rows of a branch."""
    return np.asarray(np.abs(_values(branch, rows)).max(axis=0) < VANISHED_SHARE * typical)[branch.classes]


def _oscillate_alike(orbit: Orbit) -> bool:
    """Return whether each variable has the same mean and standard deviation over time in all cells."""
    weights = time_weights(orbit)
    means = np.tensordot(weights, orbit.values, 1)
    swings = np.sqrt(np.tensordot(weights, (orbit.values - means) ** 2, 1))
    allowed = SAME_SWING * swings.max(axis=0) + VANISHED_SHARE * np.abs(means).max() + TINY
    return bool((np.maximum(np.ptp(means, axis=0), np.ptp(swings, axis=0)) <= allowed).all())


def _are_multiples(lags: Array, parts: int, error: float) -> bool:
    """Return whether the lags are multiples of 1/parts of the period, and each multiple occurs."""
    multiples = np.round(lags * parts)
    return bool((np.abs(lags - multiples / parts) <= error).all()) and len(set(multiples % parts)) == parts


def _phase_relation(lags: list[Array]) -> str:
    """Name the relation that holds between the oscillating cells on each of some orbits, or return ""."""
    if min(map(len, lags)) < 2:
        return ""
    for error, how in ((SAME_LAG, ""), (NEAR_LAG, "nearly ")):
        for parts, name in ((1, "in phase"), (2, "anti-phase")):
            if all(_are_multiples(each, parts, error) for each in lags):
                return how + name
    for parts in range(3, len(lags[0]) + 1):
        if all(_are_multiples(each, parts, SAME_LAG) for each in lags):
            return "a wave"
    return "out of phase"


def timing(branch: BranchRecord, rows: slice | Array = slice(None)) -> str:
    """Say how the cells oscillate in some rows of a branch of cycles, or return "" if there is no such thing to say.

    They are "in phase", "anti-phase" (half a period apart), "a wave" (three or more evenly spaced phases) or "out of
    phase"; and "unequal" if their means or swings differ. The end rows are left out, since a cycle may shrink to a
    point there, or join one with more symmetry.
    """
    if branch.kind != "cycle" or len(branch.classes) == 1:
        return ""
    if not branch.classes.any():
        return "in phase"
    orbits = branch.samples.orbits[rows]
    if len(orbits) > 2:
        orbits = orbits[np.unique(np.linspace(1, len(orbits) - 2, JUDGED_ORBITS).round().astype(int))]
    lags = [phase_lags(orbit, branch.classes) for orbit in orbits]
    relation = _phase_relation([each[np.isfinite(each)] for each in lags])
    if all(map(_oscillate_alike, orbits)):
        return relation
    return "unequal" if relation in ("", "out of phase") else f"unequal, {relation}"


def _steps_from(graph: BranchGraph, point: Point) -> list[tuple[BranchRecord, int, float]]:
    """Return each row next to a point, with its branch and the change of the parameter on the way there."""
    steps = []
    for branch in map(graph.branch, point.branches):
        values = branch.samples.parameters[:, 0]
        for row in (row for row, numbers in branch.marks.items() if point.id in numbers):
            beside = (other for other in (row - 1, row + 1) if 0 <= other <= branch.steps)
            steps += [(branch, other, float(values[other] - values[row])) for other in beside]
    return steps


def invasion_at(graph: BranchGraph, point: Point) -> Invasion | None:
    """Return who invades at a simple transcritical point, or None if the branches there show no invasion.

    The residents' branch lacks the invaders, who can grow on the side where it has more unstable directions.
    """
    is_crossing = point.type in ("branch", "cycle-branch") and point.criticality in ("transcritical", None)
    if not is_crossing or point.multiplicity > 1 or point.laplacian or len(graph.ranges) > 1:
        return None
    steps = _steps_from(graph, point)
    lacking = [vanishing(branch, graph.typical, np.array([row])).all(axis=0) for branch, row, _ in steps]
    absent = np.any(lacking, axis=0)
    residents = [step for step, lacks in zip(steps, lacking) if (lacks == absent).all()]
    counts = {move > 0: int(branch.unstable[row]) for branch, row, move in residents}
    if len(set(counts.values())) < 2:
        return None
    grows_above = counts[True] > counts[False]
    for (branch, row, move), lacks in zip(steps, lacking):
        invaders = absent & ~lacks
        are_positive = _values(branch, np.array([row])).mean(axis=(0, 1)) > 0
        if invaders.any() and move and (are_positive & populations_of(graph))[invaders].all():
            names = tuple(name for name, invades in zip(branch.variables, invaders) if invades)
            return Invasion(names, backward=(move > 0) != grows_above)
    return None
