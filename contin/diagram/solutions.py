"""Every solution on a diagram at one value of a parameter: solved there, by stepping from the nearest stored point."""

from collections.abc import Iterator

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.diagram.explorer import take
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Branch, Solution, named_state
from contin.errors import InputError
from contin.problems.start import prepare
from contin.problems.steady import Bounds, SteadyTrack
from contin.problems.system import Setup
from contin.problems.track import Samples


def _solve_steady(setup: Setup, settings: Settings, classes: Array, pair: Samples, bounds: Bounds) -> Samples | None:
    track = SteadyTrack(setup, classes, settings)
    near, far = (np.append(state[classes], values) for state, values in zip(pair.states, pair.parameters))
    run = track.run(near, far - near, bounds)
    for _ in run.walker:
        pass
    return take(run.samples(), [-1]) if run.end == "range" else None


def crossings(
    setup: Setup, settings: Settings, branch: Branch, column: int, value: float, warnings: list[str]
) -> Iterator[Samples]:
    """The solutions on one branch."""
    samples = branch._samples
    gaps, width = samples.parameters[:, column] - value, setup.upper[column] - setup.lower[column]
    special = np.zeros(len(gaps), bool)
    special[list(branch._marks)] = True
    gaps = np.where(special & (np.abs(gaps) < 1e-11 * min(width, abs(value) or width)), 0.0, gaps)
    for row in np.flatnonzero(gaps == 0):
        yield take(samples, [row])
    for row in np.flatnonzero(gaps[:-1] * gaps[1:] < 0):
        near, far = sorted((row, row + 1), key=lambda k: (special[k], abs(gaps[k])))
        lower, upper = setup.lower.copy(), setup.upper.copy()
        lower[column], upper[column] = (value - width, value) if gaps[near] < 0 else (value, value + width)
        found = _solve_steady(setup, settings, branch._classes, take(samples, [near, far]), (lower, upper))
        if found is not None and abs(found.parameters[0, column] - value) <= 1e-12 * width:
            found.parameters[0, column] = value
            yield found
        else:
            warnings.append(
                f"Branch {branch.id} passes {branch._varied[column]} = {value:g}, but could not be solved there. "
                "Ask for a value a little further from the nearest special point."
            )


def _solution(branch: Branch, found: Samples) -> Solution:
    names, state = branch._variables, found.states[0][branch._classes]
    return Solution(
        parameters=dict(zip(branch._varied, found.parameters[0].tolist())),
        branch=branch.id,
        kind=branch.kind,
        type=branch.type,
        stable=bool(found.unstable[0] == 0),
        unstable=int(found.unstable[0]),
        state=named_state(names, state, branch._is_point),
        minimum=dict(zip(names, state.min(axis=0).tolist())),
        maximum=dict(zip(names, state.max(axis=0).tolist())),
        copies=branch.copies,
    )


def setup_of(graph: BranchGraph) -> Setup:
    setup = prepare(graph.model, graph.ranges)
    setup.typical = graph.typical
    setup.uniform_to_the_edge = any(not branch._classes.any() for branch in graph.branches)
    return setup


def check_inside(ranges: dict[str, tuple[float, float]], name: str, value: float) -> None:
    if name not in ranges:
        raise InputError(f"Solutions can be asked for at values of {' or '.join(ranges)}, not of '{name}'.")
    lower, upper = ranges[name]
    if not lower <= value <= upper:
        raise InputError(f"{name} = {value:g} is outside the range {lower:g} to {upper:g}. Widen the range.")


def solutions_at(graph: BranchGraph, name: str, value: float, warnings: list[str]) -> list[Solution]:
    check_inside(graph.ranges, name, value)
    setup, column = setup_of(graph), list(graph.ranges).index(name)
    solved: dict[int, list[Samples]] = {}
    solutions: list[Solution] = []
    seen: dict[tuple[str, str | None], Array] = {}
    for branch in graph.branches:
        if branch.family == branch.id:
            solved[branch.id] = list(crossings(setup, graph.settings, branch, column, value, warnings))
        for found in solved[branch.family]:
            y = np.append(found.states[0][branch._classes], found.parameters[0])
            others = seen.get((branch.kind, branch.type), np.zeros((0, len(y))))
            if not (np.linalg.norm((others - y) / setup.scale(y), axis=1) < 1e-7).any():
                seen[branch.kind, branch.type] = np.vstack([others, y])
                solutions.append(_solution(branch, found))
    return solutions
