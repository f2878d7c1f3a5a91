"""A diagram as short tables: what happens, at which value, and what is stable afterwards."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.defining.equilibrium.dense import NEUTRAL
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point, Solution
from contin.diagram.stability import (
    CROWD,
    SLIVER,
    Span,
    Stretch,
    share_of_range,
    sort_of,
    stability_changes,
    stable_runs,
    stretches,
    widely_stable,
)
from contin.model.frames import SPEED
from contin.output.text.table import Page, Table
from contin.output.text.words import copies_of, descriptions, event, family_ids, listing

ZERO_PARAMETER = 1e-13  # of the range: a smaller value is printed as 0
ZERO_STATE = 1e-14  # likewise, of a variable's size
NOISE = 1e-6  # relative: the mesh's error may move a stiff cycle's parameter so far, to either side
MOST_STRETCHES = 10  # with more, like ones are listed together


def _digits(graph: BranchGraph, value: float, count: int = 10) -> str:
    """A parameter's value, with rounding error about zero shown as 0."""
    lower, upper = next(iter(graph.ranges.values()))
    return f"{0 if lower * upper <= 0 and abs(value) < ZERO_PARAMETER * min(upper - lower, 10) else value:.{count}g}"


def _stable_side(branch: BranchRecord, row: int, step: int) -> str:
    """Of the stable stretch that leaves a row: where it first moves clearly, or else where it moves furthest."""
    values, onwards = branch.samples.parameters[:, 0], slice(row + step, None, step)
    moves = (values[onwards] - values[row]) * np.cumprod(branch.stable[onwards])
    clear = moves[np.abs(moves) > NOISE * abs(values[row])]
    move = clear[0] if len(clear) else moves[np.argmax(np.abs(moves))]
    return "above" if move > 0 else "below"


def _stable_beside(graph: BranchGraph, point: Point) -> str:
    sides: dict[str, dict[str, None]] = {"below": {}, "above": {}}
    for number in point.branches:
        branch = graph.branch(number)
        for row in (row for row, points in branch.marks.items() if point.id in points):
            for step in (-1, 1):
                if 0 <= row + step <= branch.steps and branch.stable[row + step]:
                    sides[_stable_side(branch, row, step)][family_ids(graph.branches, branch.family)] = None
    if graph.command == "critical":
        return " and ".join(f"{side} this value" for side in sides if sides[side])
    return "; ".join(f"{side}: {listing(ids)}" for side, ids in sides.items() if ids) or "none"


def _points(graph: BranchGraph, points: list[Point]) -> Table:
    curves, on_a_grid = len(graph.ranges) > 1, any(point.grid_error is not None for point in points)
    rows = [
        [
            family_ids(graph.points, p.id),
            *(_digits(graph, value, 13 if graph.command == "critical" else 10) for value in p.parameters.values()),
            *["not known" if p.grid_error is None else f"{p.grid_error:.1e}" if p.grid_error else "0"] * on_a_grid,
            event(p),
        ]
        + ([] if curves else [_stable_beside(graph, p)])
        for p in sorted(points, key=lambda p: tuple(p.parameters.values()))
    ]
    last = "the state is stable" if graph.command == "critical" else "stable branches there"
    return Table(
        ["point", *graph.ranges, *["grid error"] * on_a_grid, "what happens", *[last] * (not curves)], rows, len(rows)
    )


def _stable_states(graph: BranchGraph, spans: Iterable[Span], counted: bool = True) -> str:
    """What they are, and their branches."""
    groups: dict[tuple[str, bool], list[int]] = {}
    for span in sorted(spans, key=lambda span: span.branch.id):
        groups.setdefault((sort_of(span.branch), span.negative), []).append(span.branch.id)
    parts = []
    for (sort, negative), families in groups.items():
        several = "equilibria" if sort == "equilibrium" else f"{sort}s"
        words = several if sort == "pattern" or not counted else f"{len(families)} {several}" if families[1:] else sort
        ids = listing(family_ids(graph.branches, family) for family in dict.fromkeys(families))
        parts.append(f"{words} on {ids}" + ", negative" * negative)
    return "; ".join(parts) or "nothing that was found"


def _stretches(graph: BranchGraph) -> Table:
    parts = stretches(graph)

    def likeness(stretch: Stretch) -> object:
        """Neighbours that are alike share a row. Where there are many, so are all narrow ones, and all patterns."""
        if len(parts) <= MOST_STRETCHES:
            return [span.branch.id for span in stretch.stable]
        patterned = any(sort_of(span.branch) == "pattern" for span in stretch.stable)
        if not patterned and share_of_range(graph, np.array(stretch[:2])) < 4 * SLIVER:
            return "narrow"
        return patterned, [span.branch.id for span in stretch.stable if sort_of(span.branch) != "pattern"]

    rows = []
    for group in (list(group) for _, group in groupby(parts, likeness)):
        if len(texts := {_stable_states(graph, stretch.stable) for stretch in group}) > 1:
            texts = {
                "each on a part: " + _stable_states(graph, (span for part in group for span in part.stable), False)
            }
        lower, upper = _digits(graph, group[0].lower, 7), _digits(graph, group[-1].upper, 7)
        if lower != "0" or upper != "0":  # between two roundings of zero there is nothing
            rows.append([f"{lower} to {upper}", *texts])
    return Table([next(iter(graph.ranges)), "what is stable, and on which branches"], rows if len(rows) > 2 else [])


def is_neutral(branch: BranchRecord, rows: slice) -> bool:
    """Whether the leading eigenvalues lie on the imaginary axis throughout, as a centre's do."""
    if branch.kind != "equilibrium":
        return False
    leading = branch.samples.spectra[rows, 0]
    on_axis = np.abs(leading.real) <= NEUTRAL * np.abs(leading)
    return bool(np.count_nonzero(on_axis) > max(2, 0.9 * len(leading)))


def _stable_ranges(graph: BranchGraph, branch: BranchRecord) -> str:
    values = branch.samples.parameters[:, 0]
    spans = [
        f"{'neutral, ' * is_neutral(branch, rows)}"
        + " to ".join(_digits(graph, end, 6) for end in (values[rows].min(), values[rows].max()))
        for rows in stable_runs(branch)
    ]
    return listing(spans, 3) or "nowhere"


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"about 1e{math.log10(number):.0f}"


def _end(graph: BranchGraph, branch: BranchRecord, end: str, row: int) -> str:
    if row in branch.marks:
        return f"point {branch.marks[row][0]}"
    where = ", ".join(f"{name} = {_digits(graph, values[row], 6)}" for name, values in branch.parameters.items())
    return "closed loop" if end == "closed-loop" else where if end == "range" else f"{end} at {where}"


def _branches(graph: BranchGraph, branches: list[BranchRecord]) -> Table:
    rows, texts = [], descriptions(graph)
    for branch in branches:
        copies = copies_of(graph, branch)
        ends = dict.fromkeys(_end(graph, branch, end, row) for end, row in zip(branch.ends, (0, branch.steps)))
        words = texts[branch.id] + (f"; {_count(copies)} copies" if copies > 1 else "")
        words += "; has negative populations" * branch.negative
        rows.append([family_ids(graph.branches, branch.id), words, _stable_ranges(graph, branch), "; ".join(ends)])
    if len(graph.ranges) > 1:
        return Table(["curve", "of", "ends"], [row[:2] + row[3:] for row in rows], len(rows))
    return Table(["branch", "state", f"stable for {next(iter(graph.ranges))}", "ends"], rows, len(rows))


def _state(solution: Solution, typical: Array) -> str:
    parts = [f"period {solution.period:.8g}"] if solution.period else []
    parts += [f"speed {solution.speed:.8g}"] if solution.speed is not None else []
    for (name, value), size in zip(solution.state.items(), typical[:6]):
        if name == SPEED and solution.speed is not None:
            continue
        value = np.where(np.abs(value) < ZERO_STATE * size, 0.0, value)
        if solution.orbit or np.size(value) > 6:
            parts.append(f"{name} from {np.min(solution.minimum[name]):.6g} to {np.max(solution.maximum[name]):.6g}")
        else:
            parts.append(f"{name} = {', '.join(f'{number:.10g}' for number in np.atleast_1d(value))}")
    return "; ".join(
        parts + ["..."] * (len(solution.state) > 6) + [f"{solution.copies} copies"] * (solution.copies > 1)
    )


def solution_words(solution: Solution, typical: Array) -> list[str]:
    """Its stability, or its type on a curve; and its state."""
    verdict = ("stable" if solution.stable else f"unstable ({solution.unstable})") + ", negative" * solution.negative
    return [solution.type or verdict, _state(solution, typical)]


def _solutions(graph: BranchGraph, everything: bool) -> Table:
    solutions, most = list(graph.solutions), 60
    if len(solutions) > most and not everything:
        solutions.sort(key=lambda solution: not solution.stable)
    rows = [
        [*(f"{value:.10g}" for value in s.parameters.values()), str(s.branch), *solution_words(s, graph.typical)]
        for s in solutions
    ]
    return Table([*graph.ranges, "branch", "", "solution"], rows, len(rows) if everything else most)


def _nothing_found(graph: BranchGraph) -> str:
    if not graph.complete:
        return "No special point has been found so far."
    if graph.command == "curve":
        return "No points of codimension two were found."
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


def _leading(graph: BranchGraph, points: list[Point]) -> tuple[list[Point], list[BranchRecord]]:
    """The points that bound the widest stable stretches, and the stable branches."""
    if not (branches := [branch for branch in graph.families if stable_runs(branch)]):
        return points[:CROWD], graph.families[:CROWD]
    widely = widely_stable(graph, branches) if len(branches) > CROWD // 2 else branches
    return [graph.point(family) for family in stability_changes(graph)][:CROWD], widely[: 2 * CROWD]


def _left_out(graph: BranchGraph, points: list[Point], branches: list[BranchRecord]) -> str:
    def counted(count: int, one: str, several: str) -> str:
        return f"{count} {one if count == 1 else several}" * bool(count)

    changes, curves = stability_changes(graph), len(graph.ranges) > 1
    types = Counter(point.type for point in points if point.id not in changes)
    stable = sum(bool(stable_runs(branch)) for branch in branches)
    one, several = ("curve", "curves") if curves else ("branch", "branches")
    among = [counted(len(branches) - stable, one, several)]
    among += [counted(count, POINT_TYPES[type].noun, POINT_TYPES[type].plural) for type, count in types.items()]
    more = [
        counted(len(points) - types.total(), "more change of stability", "more changes of stability"),
        counted(stable, f"more stable {one}", f"more stable {several}"),
        f"among unstable states, {listing(filter(None, among))}" * any(among),
    ]
    return f"Not shown: {'; '.join(filter(None, more))}. --all lists them." if any(more) else ""


def summary(graph: BranchGraph, everything: bool = False) -> Page:
    """Unless `everything` is wanted, what happens among unstable states is only counted."""
    ranges = " and ".join(
        f"{graph.model.label(name)} from {lower:.10g} to {upper:.10g}" for name, (lower, upper) in graph.ranges.items()
    )
    heading, points = f"{graph.model.heading}: {ranges}", [point for point in graph.points if point.family == point.id]
    if graph.command == "critical":
        return Page([heading, _points(graph, points) if points else _nothing_found(graph)], graph.warnings)
    shown, branches = (points, graph.families) if everything else _leading(graph, points)
    hidden = [point for point in points if point not in shown], [b for b in graph.families if b not in branches]
    parts: list[str | Table] = [
        heading,
        _points(graph, shown) if shown else "No point changes what is stable." if points else _nothing_found(graph),
        _stretches(graph) if len(graph.ranges) == 1 else "",
        _branches(graph, branches),
        _left_out(graph, *hidden),
        _solutions(graph, everything),
    ]
    return Page(parts, graph.warnings)
