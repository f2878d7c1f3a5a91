"""Every solution on a diagram at one value of a parameter: solved there, by stepping from the nearest stored point."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import BY_A_BOUND, ON_A_BOUND
from contin.diagnostics import Diagnostic
from contin.diagram.averages import mean_over_space_and_time, phase_lags
from contin.diagram.exploring.negative import negative_rows
from contin.diagram.graph import BranchGraph
from contin.diagram.kind import Kind, Kinds
from contin.diagram.records import BranchRecord, Solution, closed_orbit, extremes, named_state
from contin.errors import InputError
from contin.solutions.coordinates import within_one_turn
from contin.solutions.orbit import is_open
from contin.solutions.samples import Samples, take
from contin.solutions.travelling_wave import crests_of
from contin.systems.fronts.kinds import front_of
from contin.systems.start.first_state import prepare
from contin.systems.start.turning import common_frequency
from contin.systems.system import Setup

COINCIDING_SOLUTIONS = 1e-7  # relative: two branches that share a special point both give the solution there
AT_A_POINT = 1e-11  # relative: a value this near a special point, as its printed digits are, means the point itself
REACHED = 1e-12  # of the range: a continuation that ends this near the value has solved there


def _gaps(
    setup: Setup, branch: BranchRecord, column: int, value: float, slack: float, failures: list[Diagnostic]
) -> Array:
    """Return the parameter less the value in each row, with 0 where the row counts as being at the value.

    A branch that stalled just short of a bound has no solution on it. If that is the value, `failures` says so.
    """
    gaps, width = branch.samples.parameters[:, column] - value, setup.upper[column] - setup.lower[column]
    for row in branch.marks:
        if abs(gaps[row]) < AT_A_POINT * min(width, abs(value) or width):
            gaps[row] = 0.0
    gaps[np.abs(gaps) < slack * width] = 0.0
    at_an_end = value in (setup.lower[column], setup.upper[column])
    for row in (row for end, row in zip(branch.ends, (0, -1)) if end == "range" and at_an_end):
        if abs(gaps[row]) <= ON_A_BOUND * width:
            gaps[row] = 0.0
        elif abs(gaps[row]) < BY_A_BOUND * width:
            failures.append(Diagnostic("not-isolated", {branch.varied[column]: value}, branch=branch.id, lasting=False))
    return gaps


def crossings(
    kind: Kind, branch: BranchRecord, column: int, value: float, failures: list[Diagnostic], slack: float = 0.0
) -> Iterator[Samples]:
    """Yield the solutions on one branch at which the parameter in `column` has a value.

    Each step that crosses the value is taken again with the value as a bound, from its nearer end unless that is a
    special point. A stored point serves if it is within `slack`, a share of the range, of the value. Whatever cannot be
    solved is added to `failures`.
    """
    setup, samples = kind.setup, branch.samples
    gaps = _gaps(setup, branch, column, value, slack, failures)
    width = setup.upper[column] - setup.lower[column]
    pairs = [(row, row + 1) for row in np.flatnonzero(gaps[:-1] * gaps[1:] < 0).tolist()]
    for row in np.flatnonzero(gaps == 0).tolist():
        will_do = kind.stored_point_will_do(branch, row)
        if will_do:
            stored = take(samples, [row])
            if row not in branch.marks and not slack:
                stored.parameters[0, column] = value
            yield stored
        elif will_do is False:
            pairs.append((row, row - 1 if row else 1))
    for pair in pairs:
        near, far = sorted(pair, key=lambda row: (row in branch.marks, abs(gaps[row])))
        lower, upper = setup.lower.copy(), setup.upper.copy()
        if gaps[far] > gaps[near]:
            lower[column], upper[column] = value - width, value
        else:
            lower[column], upper[column] = value, value + width
        found = kind.solve(branch, take(samples, [near, far]), (lower, upper))
        if found is not None and abs(found.parameters[0, column] - value) <= REACHED * width:
            found.parameters[0, column] = value
            yield found
        else:
            failures.append(Diagnostic("not-solved", {branch.varied[column]: value}, branch=branch.id, lasting=False))


def _solution(setup: Setup, branch: BranchRecord, found: Samples) -> Solution:
    """Return one solved point of a branch as users see it, with whichever of orbit, period and speed it has.

    A travelling wave moves by one wavelength in a period, so its speed is length / (crests * period).
    """
    names, state = branch.variables, found.states[0][branch.classes]
    least, greatest = extremes(found)[:, 0].tolist()
    more: dict[str, Any] = {}
    if found.has_orbits:
        times, orbit = closed_orbit(found, 0)
        more = {"times": times, "orbit": named_state(names, orbit[:, branch.classes], branch.is_point)}
    if found.has_orbits and not is_open(found.orbits[0]):
        moduli = np.abs(found.spectra[0])
        more |= {"period": float(found.periods[0]), "multipliers": tuple(moduli[np.isfinite(moduli)].tolist()) or None}
        more["average"] = dict(zip(names, mean_over_space_and_time(found.orbits[0], branch.classes).tolist()))
        if turns := found.orbits[0].turns:
            counts = turns.counts[0].tolist() if branch.is_point else turns.counts[branch.classes].T.tolist()
            more["turns"] = {name: count for name, count, period in zip(names, counts, turns.periods) if period}
            for name in np.array(names)[turns.counts.any(axis=0)]:  # its mean would depend on where the period begins
                del more["average"][name]
        if not (branch.is_point or setup.space.is_field):
            more["phase_lag"] = tuple(phase_lags(found.orbits[0], branch.classes).tolist())
        if crests := crests_of(setup.space, found.orbits[0]):
            (length,) = setup.model.lengths(dict(zip(branch.varied, found.parameters[0])))
            more["speed"] = float(length / crests / found.periods[0])
    elif not found.has_orbits and np.isfinite(found.periods[0]):
        more = {"frequency": float(found.periods[0])}
    if not found.has_orbits:
        more["speed"] = common_frequency(setup, np.append(state, found.parameters[0]))
    if setup.discrete and found.has_orbits and not branch.is_point:
        least, greatest = (extreme(orbit[:, branch.classes], axis=0).T for extreme in (np.min, np.max))
    if setup.space.moving and found.has_orbits:
        more["speed"] = float(state[0, -1])
    elif setup.space.moving:
        front = front_of(setup.model.with_parameters(dict(zip(branch.varied, found.parameters[0]))), state)
        more |= {"speed": front.speed, "front": front.kind, "spreading_speed": front.spreading_speed}
    return Solution(
        **more,
        parameters=dict(zip(branch.varied, found.parameters[0].tolist())),
        branch=branch.id,
        kind=branch.kind,
        type=branch.type,
        stable=bool(found.unstable[0] == 0),
        unstable=int(found.unstable[0]),
        negative=branch.negative and bool(negative_rows(setup, found)[0]),
        state=named_state(names, state, branch.is_point),
        minimum=dict(zip(names, least)),
        maximum=dict(zip(names, greatest)),
        copies=branch.copies,
    )


def adopt_sizes(setup: Setup, graph: BranchGraph) -> None:
    """Give a setup the variables' sizes that a diagram was computed with, and whether it has a uniform branch."""
    setup.typical = graph.typical
    setup.uniform_to_the_edge = any(not branch.classes.any() for branch in graph.branches)


def setup_of(graph: BranchGraph) -> Setup:
    """Return the setup with which to solve on a finished diagram."""
    setup = prepare(graph.model, graph.ranges)
    adopt_sizes(setup, graph)
    return setup


def check_inside(ranges: dict[str, tuple[float, float]], name: str, value: float) -> None:
    """Raise an InputError unless the parameter is a varied one and the value lies in its range."""
    if name not in ranges:
        raise InputError(f"Solutions can be asked for at values of {' or '.join(ranges)}, not of '{name}'.")
    lower, upper = ranges[name]
    if not lower <= value <= upper:
        raise InputError(f"{name} = {value:g} is outside the range {lower:g} to {upper:g}. Widen the range.")


def solutions_at(
    graph: BranchGraph, kinds: Kinds, name: str, value: float, failures: list[Diagnostic], only: int | None = None
) -> list[Solution]:
    """Return the solutions at one value of a parameter, on all branches or `only` on the one with that id.

    Each symmetric family is solved once. A solution that several branches share is listed once.
    """
    check_inside(graph.ranges, name, value)
    setup, column = setup_of(graph), list(graph.ranges).index(name)
    solved: dict[int, list[Samples]] = {}
    solutions: list[Solution] = []
    seen: dict[tuple[str, str | None, int], list[Array]] = {}
    for branch in graph.branches if only is None else [graph.branch(only)]:
        kind = kinds[branch.kind](setup, graph.settings)
        if branch.family not in solved:
            solved[branch.family] = list(crossings(kind, branch, column, value, failures))
        for found in solved[branch.family]:
            y, scale = kind.identity(found, branch.classes)
            others = seen.setdefault((branch.kind, branch.type, len(y)), [])
            if not (others and kind.metric.distance_to_nearest(y, np.array(others), scale) < COINCIDING_SOLUTIONS):
                others.append(y)
                solutions.append(_solution(setup, branch, within_one_turn(setup, found, branch.classes)))
    return solutions


def rows_about(branch: BranchRecord, name: str, value: float) -> list[int]:
    """Return the first row of each step that reaches or crosses a value of a parameter."""
    gaps = branch.parameters[name] - value
    return np.flatnonzero(gaps[:-1] * gaps[1:] <= 0).tolist()


def likeliest_branch(graph: BranchGraph, name: str, value: float) -> int | None:
    """Return the id of the branch that a user most likely wants to see at a value, or None if none is there.

    A stable one is preferred, then one other than the first branch, and then the lowest id.
    """
    check_inside(graph.ranges, name, value)
    ranked = [
        (bool(branch.stable[row : row + 2].all()), branch.id > 1, -branch.id)
        for branch in graph.branches
        for row in rows_about(branch, name, value)
    ]
    return -max(ranked)[2] if ranked else None
