"""A diagram as short tables: what happens, at which value, and what is stable afterwards."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.diagram.naming import timing
from contin.diagram.records import BranchRecord, Point, Solution
from contin.diagram.stability import (
    CROWD,
    SAME_END,
    SLIVER,
    Span,
    Stretch,
    is_neutral,
    share_of_range,
    sort_of,
    stability_changes,
    stable_runs,
    stretches,
    widely_stable,
)
from contin.model.frames import SPEED
from contin.model.influence import varies_the_period
from contin.output.text.census import census_line, entries_between, proof_line, simulated_words
from contin.output.text.centres import closed_orbits_line
from contin.output.text.heading import heading_of
from contin.output.text.opening import Opening, opening
from contin.output.text.presence import presence_words
from contin.output.text.rounding import ZERO_MEAN, cleaned, parameter_text
from contin.output.text.sensitivity import sensitivity_table
from contin.output.text.sentences import sentences
from contin.output.text.table import Page, Table
from contin.output.text.words import (
    coexistence_word,
    copies_of,
    descriptions,
    family_ids,
    front_words,
    listing,
    point_words,
)
from contin.systems.start.turning import turning_phases

CLEAR_MOVE = 1e-6  # relative: the mesh's error may move a stiff cycle's parameter so far, to either side
NOTHING_FOUND = "nothing that was found"
MOST_STRETCHES = 10  # with more, like ones are listed together


def _stable_side(branch: BranchRecord, row: int, step: int) -> str:
    """Say whether the stable stretch that leaves a row lies "above" or "below" it in the parameter.

    `step` is 1 or -1, the direction along the branch. The first move that exceeds the discretisation error decides, or
    the largest if none does.
    """
    values, onwards = branch.samples.parameters[:, 0], slice(row + step, None, step)
    moves = (values[onwards] - values[row]) * np.cumprod(branch.stable[onwards])
    clear = moves[np.abs(moves) > CLEAR_MOVE * abs(values[row])]
    move = clear[0] if len(clear) else moves[np.argmax(np.abs(moves))]
    return "above" if move > 0 else "below"


def _stable_beside(graph: BranchGraph, twins: list[Point]) -> str:
    """Say which branches are stable just below and just above some special points at one value."""
    sides: dict[str, dict[str, None]] = {"below": {}, "above": {}}
    for point, number in ((twin, number) for twin in twins for number in twin.branches):
        branch = graph.branch(number)
        for row in (row for row, points in branch.marks.items() if point.id in points):
            for step in (-1, 1):
                if 0 <= row + step <= branch.steps and branch.stable[row + step]:
                    sides[_stable_side(branch, row, step)][family_ids(graph.branches, branch.family)] = None
    if graph.command == "critical":
        return " and ".join(f"{side} this value" for side in sides if sides[side])
    return "; ".join(f"{side}: {listing(ids)}" for side, ids in sides.items() if ids) or "none"


def _twins(graph: BranchGraph, points: list[Point]) -> list[list[Point]]:
    """Group the points at which the same happens at the same value, as it does at images under x to -x."""

    def is_same_place(one: Point, other: Point) -> bool:
        return all(
            math.isclose(one.parameters[name], other.parameters[name], rel_tol=SAME_END, abs_tol=SAME_END**2 * (b - a))
            for name, (a, b) in graph.ranges.items()
        )

    groups: list[list[Point]] = []
    by_words: dict[str, list[list[Point]]] = {}
    for point in points:
        alike = by_words.setdefault(point_words(point, graph), [])
        if group := next((group for group in alike if is_same_place(group[0], point)), None):
            group.append(point)
        else:
            alike.append([point])
            groups.append(alike[-1])
    return groups


def _points(graph: BranchGraph, points: list[Point]) -> Table:
    """Make the table of special points, in the order of the parameter."""
    is_critical = graph.command == "critical"
    in_one_parameter = len(graph.ranges) == 1
    on_a_grid = any(point.grid_error is not None for point in points)
    head = ["point", *graph.ranges]
    if on_a_grid:
        head.append("grid error")
    head.append("what happens")
    if in_one_parameter:
        head.append("the state is stable" if is_critical else "stable branches there")
    rows = []
    for twins in sorted(_twins(graph, points), key=lambda twins: tuple(twins[0].parameters.values())):
        point = twins[0]
        row = [listing((family_ids(graph.points, number) for number in sorted(twin.id for twin in twins)), 4)]
        digits = 13 if is_critical else 10
        row += [parameter_text(graph, value, digits, name) for name, value in point.parameters.items()]
        if on_a_grid:
            error = point.grid_error
            row.append("not known" if error is None else f"{error:.1e}" if error else "0")
        row.append(point_words(point, graph))
        if in_one_parameter:
            row.append(_stable_beside(graph, twins))
        rows.append(row)
    return Table(head, rows, len(rows))


def _stable_states(graph: BranchGraph, spans: Iterable[Span], names: dict[int, str], counted: bool = True) -> str:
    """Say what kinds of state are stable, and on which branches, as in "2 equilibria (all present) on 1, 3"."""
    groups: dict[tuple[str, str], list[int]] = {}
    for span in sorted(spans, key=lambda span: span.branch.id):
        name = "negative, so not feasible" if span.negative else names[span.branch.id]
        groups.setdefault((sort_of(span.branch), name), []).append(span.branch.id)
    parts = []
    for (sort, name), families in groups.items():
        several = "equilibria" if sort == "equilibrium" else f"{sort}s"
        words = several if sort == "pattern" or not counted else f"{len(families)} {several}" if families[1:] else sort
        ids = listing(family_ids(graph.branches, family) for family in dict.fromkeys(families))
        parts.append(f"{words} ({name}) on {ids}" if name else f"{words} on {ids}")
    return "; ".join(parts)


def _attractors(graph: BranchGraph, stretch: Stretch) -> int:
    """Count the stable states of a stretch with their images, but for centres and those with a negative population."""
    branches = (span.branch for span in stretch.stable if not span.negative)
    return sum(copies_of(graph, branch) for branch in branches if not is_neutral(branch, branch.stable))


def _stretches(graph: BranchGraph) -> Table:
    """Make the table of what is stable on each interval of the parameter, unless that says nothing new."""
    parts, presence = stretches(graph), presence_words(graph)
    stable = (branch for branch in graph.families if branch.stable.any())
    names = {each.id: ", ".join(filter(None, [timing(each, each.stable), presence[each.id]])) for each in stable}

    def likeness(stretch: Stretch) -> object:
        """Return the key by which neighbouring intervals are merged into one row.

        If there are many intervals, all narrow ones count as alike, and so do all patterns.
        """
        if len(parts) <= MOST_STRETCHES:
            return [span.branch.id for span in stretch.stable]
        patterned = any(sort_of(span.branch) == "pattern" for span in stretch.stable)
        if not patterned and share_of_range(graph, np.array(stretch[:2])) < 4 * SLIVER:
            return "narrow"
        return patterned, [span.branch.id for span in stretch.stable if sort_of(span.branch) != "pattern"]

    rows = []
    has_news = False  # whether simulation has met something that the table of branches cannot show
    for group in (list(group) for _, group in groupby(parts, likeness)):
        if len(texts := {_stable_states(graph, stretch.stable, names) for stretch in group}) > 1:
            texts = {
                "each on a part: "
                + _stable_states(graph, (span for part in group for span in part.stable), names, False)
            }
        lower, upper = parameter_text(graph, group[0].lower, 7), parameter_text(graph, group[-1].upper, 7)
        (followed,) = texts
        counts = [_attractors(graph, stretch) for stretch in group]
        if together := coexistence_word(min(counts), max(counts)):
            followed = f"{together}{',' if followed.startswith('each') else ':'} {followed}"
        simulated = simulated_words(graph, entries_between(graph, group[0].lower, group[-1].upper), not followed)
        has_news = has_news or bool(simulated)
        if lower != "0" or upper != "0":  # between two roundings of zero there is nothing
            rows.append([f"{lower} to {upper}", "; ".join(filter(None, [followed, *simulated])) or NOTHING_FOUND])
    head = [next(iter(graph.ranges)), "what is stable, and on which branches"]
    return Table(head, rows if len(rows) > 2 or has_news else [])


def _stable_ranges(graph: BranchGraph, branch: BranchRecord) -> str:
    values = branch.samples.parameters[:, 0]
    are_closed, spans = varies_the_period(graph.model, graph.ranges), []
    for rows in stable_runs(branch):
        span = " to ".join(parameter_text(graph, end, 6) for end in (values[rows].min(), values[rows].max()))
        spans.append(f"neutral, {span}" if is_neutral(branch, rows) or are_closed else span)
    return listing(spans, 3) or "nowhere"


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"about 1e{math.log10(number):.0f}"


def _end(graph: BranchGraph, branch: BranchRecord, end: str, row: int) -> str:
    if row in branch.marks:
        return f"point {branch.marks[row][0]}"
    where = ", ".join(
        f"{name} = {parameter_text(graph, values[row], 6, name)}" for name, values in branch.parameters.items()
    )
    return "closed loop" if end == "closed-loop" else where if end == "range" else f"{end} at {where}"


def _branches(graph: BranchGraph, branches: list[BranchRecord], texts: dict[int, str]) -> Table:
    """Make the table of families: what each is, where it is stable, and how it ends."""
    rows = []
    for branch in branches:
        copies = copies_of(graph, branch)
        ends = dict.fromkeys(_end(graph, branch, end, row) for end, row in zip(branch.ends, (0, branch.steps)))
        words = texts[branch.id] + (f"; {_count(copies)} copies" if copies > 1 else "")
        if branch.negative:
            words += "; has negative populations"
        rows.append([family_ids(graph.branches, branch.id), words, _stable_ranges(graph, branch), "; ".join(ends)])
    if len(graph.ranges) > 1:
        return Table(["curve", "of", "ends"], [row[:2] + row[3:] for row in rows], len(rows))
    return Table(["branch", "state", f"stable for {next(iter(graph.ranges))}", "ends"], rows, len(rows))


def _state(solution: Solution, typical: Array) -> str:
    """Describe a solution by its first six variables: their values, or their ranges over an orbit or many cells."""
    parts = [f"period {solution.period:.8g}"] if solution.period else []
    parts += [front_words([solution.front])] if solution.front else []
    parts += [f"speed {solution.speed:.8g}"] if solution.speed is not None else []
    if solution.front == "pulled":
        parts[-1] += f" (the frame's is {solution.state[SPEED][0]:.6g})"
    for (name, value), size in zip(solution.state.items(), typical[:6]):
        if name == SPEED and solution.speed is not None:
            continue
        value = cleaned(value, size)
        if solution.orbit or np.size(value) > 6:
            least, most = cleaned([np.min(solution.minimum[name]), np.max(solution.maximum[name])], size)
            if solution.orbit and -ZERO_MEAN * most < least < 0:  # the mesh's error, where a variable comes near zero
                least = 0.0
            parts.append(f"{name} from {least:.6g} to {most:.6g}" if least or most else f"{name} = 0")
        else:
            parts.append(f"{name} = {', '.join(f'{number:.10g}' for number in np.atleast_1d(value))}")
    if len(solution.state) > 6:
        parts.append("...")
    if solution.average:
        means = (
            f"{name} = {0 if abs(mean) < ZERO_MEAN * size else mean:.6g}"
            for (name, mean), size in zip(solution.average.items(), typical[:6])
        )
        parts.append(f"on average {', '.join(means)}")
    if solution.phase_lag and len(solution.phase_lag) <= 6 and any(solution.phase_lag):
        parts.append(f"patches lag by {', '.join(f'{lag:.4g}' for lag in solution.phase_lag)} of the period")
    if solution.copies > 1:
        parts.append(f"{solution.copies} copies")
    return "; ".join(parts)


def solution_words(solution: Solution, typical: Array, stable: str = "stable") -> list[str]:
    """Return two cells of a table: a solution's stability, or its type if it is on a curve, and its state."""
    verdict = stable if solution.stable else f"unstable ({solution.unstable})"
    if solution.negative:
        verdict += ", negative"
    return [solution.type or verdict, _state(solution, typical)]


def _solutions(graph: BranchGraph, everything: bool) -> Table:
    solutions, most = list(graph.solutions), 60
    if len(solutions) > most and not everything:
        solutions.sort(key=lambda solution: not solution.stable)
    stable = "neutral" if varies_the_period(graph.model, graph.ranges) else "stable"
    rows = [
        [*(f"{v:.10g}" for v in s.parameters.values()), str(s.branch), *solution_words(s, graph.typical, stable)]
        for s in solutions
    ]
    return Table([*graph.ranges, "branch", "", "solution"], rows, len(rows) if everything else most)


def _nothing_found(graph: BranchGraph) -> str:
    """Word the message that takes the place of an empty table of special points."""
    if not graph.complete:
        return "No special point has been found so far."
    if graph.command == "curve":
        return "No points of codimension two were found."
    if varies_the_period(graph.model, graph.ranges):
        return "No special point was found."
    if graph.command != "critical" or not graph.branches:
        (name, (lower, upper)), *_ = graph.ranges.items()
        return (
            f"No special point was found for {name} from {lower:.10g} to {upper:.10g}. To look further, use critical "
            f"with --vary {name}: it finds the nearest change of stability on each side."
        )
    branch = graph.branches[0]
    verdict = "neutrally stable" if is_neutral(branch, slice(None)) else "stable" if branch.stable.all() else "unstable"
    if branch.stable.any() and not branch.stable.all():
        return "No point was located at which stability changes."
    return f"Stability does not change: the state is {verdict} wherever it was followed."


def _most_important(
    graph: BranchGraph, points: list[Point], first: list[Point]
) -> tuple[list[Point], list[BranchRecord]]:
    """Choose the points and branches for a short summary.

    They are the `first` points, those that bound the widest stable stretches, and the stable branches. If nothing is
    stable, they are the earliest ones.
    """
    if not (branches := [branch for branch in graph.families if stable_runs(branch)]):
        return points[:CROWD], graph.families[:CROWD]
    widely = widely_stable(graph, branches) if len(branches) > CROWD // 2 else branches
    changes = list(dict.fromkeys([*first, *map(graph.point, stability_changes(graph))]))
    return [point for twins in _twins(graph, changes)[:CROWD] for point in twins], widely[: 2 * CROWD]


def _left_out(graph: BranchGraph, points: list[Point], branches: list[BranchRecord]) -> str:
    """Count, in one sentence, the given points and branches, which a short summary does not show."""

    def counted(count: int, one: str, several: str) -> str:
        return f"{count} {one if count == 1 else several}" if count else ""

    changes, curves = stability_changes(graph), len(graph.ranges) > 1
    types = Counter(point.type for point in points if point.id not in changes)
    stable = sum(bool(stable_runs(branch)) for branch in branches)
    one, several = ("curve", "curves") if curves else ("branch", "branches")
    among = [counted(len(branches) - stable, one, several)]
    among += [counted(count, POINT_TYPES[type].noun, POINT_TYPES[type].plural) for type, count in types.items()]
    more = [
        counted(len(points) - types.total(), "more change of stability", "more changes of stability"),
        counted(stable, f"more stable {one}", f"more stable {several}"),
        f"among unstable states, {listing(filter(None, among))}" if any(among) else "",
    ]
    return f"Not shown: {'; '.join(filter(None, more))}. --all lists them." if any(more) else ""


def _shifted_copies(graph: BranchGraph, branches: list[BranchRecord]) -> str:
    """Say that the count of copies may be too high, as it is for a twisted state on a ring of oscillators."""
    if any(copies_of(graph, branch) > 1 for branch in branches) and turning_phases(graph.model, graph.ranges):
        return "Copies that differ only by a common shift of the phases are counted apart, though they are one state."
    return ""


def summary(graph: BranchGraph, everything: bool = False) -> Page:
    """Make the page that printing a diagram shows. What is unstable is only counted, unless `everything` is set."""
    ranges = " and ".join(
        f"{graph.model.label(name)} from {lower:.10g} to {upper:.10g}" for name, (lower, upper) in graph.ranges.items()
    )
    heading = f"{heading_of(graph.model)}: {ranges}"
    points = [point for point in graph.points if point.family == point.id]
    if graph.command == "critical":
        found = _points(graph, points) if points else _nothing_found(graph)
        return Page([heading, found, sensitivity_table(graph, points)], sentences(graph.diagnostics))
    texts, start = descriptions(graph), Opening("", [])
    are_closed = varies_the_period(graph.model, graph.ranges)
    if len(graph.ranges) == 1 and graph.branches and not are_closed:
        start = opening(graph, texts[graph.branches[0].family].partition(" (")[0])
    shown, branches = (points, graph.families) if everything else _most_important(graph, points, start.points)
    hidden_points = [point for point in points if point not in shown]
    hidden_branches = [branch for branch in graph.families if branch not in branches]
    parts: list[str | Table] = [
        heading,
        start.text,
        _points(graph, shown) if shown else "No point changes what is stable." if points else _nothing_found(graph),
        _stretches(graph) if len(graph.ranges) == 1 and not are_closed else "",
        _branches(graph, branches, texts),
        _shifted_copies(graph, branches),
        _left_out(graph, hidden_points, hidden_branches),
        _solutions(graph, everything),
        sensitivity_table(graph, shown),
        closed_orbits_line(graph),
        proof_line(graph),
        census_line(graph),
    ]
    return Page(parts, sentences(graph.diagnostics))
