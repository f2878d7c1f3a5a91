"""Diagrams in one parameter, on lines across the plane of a map."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.branches.curves.kind import Curves
from contin.branches.cycles.kind import Cycles
from contin.branches.cycles.search import SIMULATED_ERROR, follow_beyond_folds
from contin.branches.cycles.start import follow_cycle, forced_cycle, forcing_moves_the_state, taken_up
from contin.branches.equilibria.kind import Equilibria
from contin.branches.equilibria.returns import follow_returns
from contin.branches.equilibria.search import follow_beside, follow_if_new
from contin.branches.equilibria.start import carried_into, find_start
from contin.diagram.census import StateName, Transect
from contin.diagram.default_axes import spans_decades
from contin.diagram.exploring.agenda import Limits
from contin.diagram.exploring.explorer import Explorer, KindRules
from contin.diagram.exploring.index import is_known
from contin.diagram.exploring.negative import negative_rows
from contin.diagram.exploring.numbering import record_of
from contin.diagram.exploring.point_classes import PointClass
from contin.diagram.graph import BranchGraph
from contin.diagram.naming import timing, vanishing
from contin.diagram.records import BranchRecord
from contin.diagram.solutions import crossings
from contin.diagram.stability import Span, runs_of, sort_of, stable_runs
from contin.errors import InputError
from contin.model.definition import Definition
from contin.solutions.cycle import Cycle
from contin.solutions.samples import Samples
from contin.solutions.special_point import SpecialPoint
from contin.systems.start.first_state import prepare
from contin.systems.start.newton import Found
from contin.systems.start.populations import keep_their_sign, populations
from contin.systems.system import DENSE_UNKNOWNS, Setup

CHORD_ERROR = 2e-3  # of an axis: how far a curve may lie from the straight line between two of its points
CHORD_STATE_ERROR = 0.02  # the same for its state, as a share of each variable's size


class Line:
    """The diagram along one parameter of a map, which is its `axis`, at one `value` of the other."""

    def __init__(self, axis: int, value: float, explorer: Explorer) -> None:
        self.axis, self.value, self.explorer = axis, value, explorer
        self._spans: list[Span] = []
        self._rows_seen = 0

    # What it shows.

    def _counted_rows(self, samples: Samples) -> Array:
        """Return which rows of a branch a map counts: those that are stable, and have no negative population."""
        return np.asarray((samples.unstable == 0) & ~negative_rows(self.explorer.setup, samples))

    def spans(self) -> list[Span]:
        """Return the intervals on which each family is stable and has no negative population."""
        rows_held = sum(len(branch.samples.unstable) for branch in self.explorer.branches)
        if rows_held != self._rows_seen:
            self._rows_seen, self._spans = rows_held, []
            for branch in self.explorer.branches:
                counted, values = self._counted_rows(branch.samples), branch.samples.parameters[:, 0]
                record = record_of(self.explorer, branch)
                for rows, is_counted in runs_of(counted[:-1] & counted[1:]):
                    if is_counted:
                        self._spans.append(Span(float(values[rows].min()), float(values[rows].max()), record, False))
        return self._spans

    def _name(self, span: Span) -> StateName:
        """Return what kind of state is stable on a span, who is absent from it, and how its patches oscillate."""
        branch, setup = span.branch, self.explorer.setup
        values = branch.samples.parameters[:, 0]
        rows = np.flatnonzero(branch.stable & (span.lower <= values) & (values <= span.upper))
        absent = np.asarray(vanishing(branch, setup.typical, rows).all(axis=0))
        if absent.any():
            absent &= populations(setup)
        names = tuple(name for name, is_absent in zip(branch.variables, absent) if is_absent)
        return StateName(sort_of(branch), timing(branch, rows), names)

    def transect(self) -> Transect:
        spans = tuple((self._name(span).text(), span.lower, span.upper) for span in self.spans())
        return Transect(self.axis, self.value, spans)

    def changes_of_stability(self) -> list[PointClass]:
        """Return the special points that lie next to a stable state with no negative population."""
        changes = []
        for branch in self.explorer.branches:
            counted = self._counted_rows(branch.samples)
            marked = {mark.row for mark in branch.marks}
            for mark in branch.marks:
                beside = [row for row in (mark.row - 1, mark.row + 1) if 0 <= row < len(counted)]
                if branch.samples.unstable[mark.row]:  # the next point may be stable, and yet nothing between the two
                    beside = [row for row in beside if row not in marked]
                if counted[beside].any():
                    changes.append(mark.point_class)
        return list(dict.fromkeys(changes))

    def _stable_at(self, place: float, sort: str) -> list[BranchRecord]:
        spans = (span for span in self.spans() if span.lower < place < span.upper)
        return [span.branch for span in spans if sort_of(span.branch) == sort]

    # Where curves cross it.

    def chords_across(self, curve: BranchRecord) -> Iterator[tuple[float, Array]]:
        """Yield the place at which each chord of a curve crosses the line, with each variable's greatest value."""
        parameters, states = curve.samples.parameters, curve.samples.states
        gaps = parameters[:, 1 - self.axis] - self.value
        for row in np.flatnonzero((gaps[:-1] < 0) != (gaps[1:] < 0)).tolist():
            weights = np.array([-gaps[row + 1], gaps[row]]) / (gaps[row] - gaps[row + 1])
            yield float(weights @ parameters[row : row + 2, self.axis]), weights @ states[row : row + 2].max(axis=1)

    def is_at(self, point: SpecialPoint, place: float, greatest: Array) -> bool:
        """Return whether a point of this line is where a chord crosses. Orbits are judged by their place alone."""
        setup = self.explorer.setup
        lower, upper = float(setup.lower[0]), float(setup.upper[0])
        length = place * math.log(upper / lower) if spans_decades(lower, upper) else upper - lower
        if abs(point.coordinates[-1] - place) > CHORD_ERROR * abs(length):
            return False
        if point.orbit is not None or point.period is not None:
            return True
        own = point.coordinates[:-1].reshape(-1, setup.variables).max(axis=0)
        return bool((np.abs(own - greatest) < CHORD_STATE_ERROR * np.maximum(np.abs(own), setup.typical)).all())

    # Taking states from a line that crosses it.

    def _take_up(self, branch: BranchRecord, found: Samples, place: float) -> None:
        """Grow the diagram from a solution on a branch of another line, unless its own branch is known."""
        explorer = self.explorer
        if not found.has_orbits:
            y = np.append(found.states[0][branch.classes], place)
            follow_if_new(explorer, Found(y, regular=True), explorer.limits.first_branch)
            return
        rough = Cycle(found.orbits[0], float(found.periods[0]), place).lifted(branch.classes)
        explorer.setup.values[0] = place  # at which the period of the forcing is taken
        if first := taken_up(explorer.setup, explorer.settings, rough):
            defining, cycle, _ = first
            if not is_known(explorer, "cycle", None, defining.sample_of(cycle), defining.classes, SIMULATED_ERROR):
                defining.allowance = explorer.limits.first_branch
                follow_cycle(explorer, *first)
                explorer.grow()

    def _solutions_at(self, branch: BranchRecord, place: float) -> Iterator[Samples]:
        return crossings(self.explorer.kinds[branch.kind], branch, 0, place, [])

    def begin_on(self, other: "Line") -> None:
        """Begin an empty diagram where the earliest branch of another line crosses it."""
        for followed in other.explorer.branches:
            if self.explorer.branches:
                return
            if followed.defining.kind in self.explorer.kinds:
                branch = record_of(other.explorer, followed)
                if found := next(other._solutions_at(branch, self.value), None):
                    self._take_up(branch, found, other.value)

    def learn_from(self, other: "Line") -> None:
        """Grow the diagram from the stable states of a line that crosses it, if that has more at the crossing.

        One pattern is enough, since a map does not count them. The work has a budget of its own.
        """
        self.explorer.began = effort.spent()
        self.begin_on(other)
        for sort in dict.fromkeys(sort_of(span.branch) for span in other.spans()):
            theirs = other._stable_at(self.value, sort)
            wanted = min(len(theirs), 1) if sort == "pattern" else len(theirs)
            for branch in {id(branch): branch for branch in theirs}.values():
                is_lacking = len(self._stable_at(other.value, sort)) < wanted
                if is_lacking and branch.kind in self.explorer.kinds and self.explorer.has_budget():
                    for found in other._solutions_at(branch, self.value):
                        if not found.unstable[0]:
                            self._take_up(branch, found, other.value)


def populations_throughout(plane: Setup) -> Array:
    """Return which variables cannot become negative anywhere in the plane. Each trial is at a random place in it."""
    system, random = Setup(plane.model, plane.ranges).whole(), np.random.default_rng(0)

    def rates(_: float, state: Array) -> Array | None:
        return system.evaluate(np.append(state, plane.lower + (plane.upper - plane.lower) * random.random(2)))

    with np.errstate(all="ignore"):
        return keep_their_sign(rates, plane.model.state("start", 1.0), plane.typical)


def _model_at(model: Definition, name: str, value: float) -> Definition:
    """Return a model at another value of a parameter. It keeps its old start if that formula is undefined there."""
    moved = model.with_parameters({name: value})
    for table in ("start", "initial"):
        try:
            moved.state(table, 1.0)
        except InputError:
            moved = moved.with_state(table, model.state("start", 1.0))
    return moved


def empty_line(plane: Setup, graph: BranchGraph, axis: int, value: float, cycles: bool, limits: Limits) -> Line:
    """Return a line across a map, as yet without a branch. It has the map's totals and sizes."""
    names = list(plane.ranges)
    model = _model_at(plane.model, names[1 - axis], value)
    setup = Setup(model, {names[axis]: plane.ranges[names[axis]]}, tuple(plane.equations.laws), plane.restoring_rate)
    moving = forcing_moves_the_state(setup)
    setup.typical, setup.uniform_to_the_edge = plane.typical, plane.uniform_to_the_edge
    kinds: list[type[KindRules]] = [Equilibria, Cycles] if moving or cycles else [Equilibria]
    return Line(axis, value, Explorer(setup, graph.settings, kinds, limits))


def carried_line(graph: BranchGraph, value: float, cycles: bool, limits: Limits) -> Line:
    """Return a line along the first parameter, as yet without a branch, with the model's start continued to it."""
    (first, ends), (second, (lower, upper)) = graph.ranges.items()
    model, settings = graph.model, graph.settings
    if moving := forcing_moves_the_state(prepare(model, {first: ends})):
        model = _model_at(model, second, value)
    else:
        beyond = value + math.copysign(upper - lower, value - model.values[second])
        model = carried_into(model, second, (min(value, beyond), max(value, beyond)), settings)
    kinds: list[type[KindRules]] = [Equilibria, Cycles] if moving or cycles else [Equilibria]
    explorer = Explorer(prepare(model, {first: ends}), settings, kinds, limits)
    return Line(0, value, explorer)


def follow_the_start(line: Line) -> None:
    """Grow a line's diagram from the model's start. Raises ComputationError if no branch passes near that."""
    explorer, setup = line.explorer, line.explorer.setup
    if forcing_moves_the_state(setup):
        follow_cycle(explorer, *forced_cycle(setup, explorer.settings))
    else:
        start = find_start(setup, explorer.settings, [])
        explorer.follow_both_ways(start.defining, start.y, start.tangent, -start.tangent)
    explorer.grow()


def _states_on_curves(plane: Setup, graph: BranchGraph, line: Line) -> Iterator[Found]:
    """Yield the equilibria at which curves that bound stability cross a line, unless the line has all their points."""
    for curve in graph.families:
        if curve.samples.has_orbits or not stable_runs(curve):
            continue
        points = [each.point for each in line.explorer.point_classes if each.point.type == curve.type]
        if all(any(line.is_at(point, *chord) for point in points) for chord in line.chords_across(curve)):
            continue
        for found in crossings(Curves(plane, graph.settings), curve, 1 - line.axis, line.value, []):
            yield Found(np.append(found.states[0][curve.classes], found.parameters[0, line.axis]), regular=False)


def complete_line(line: Line, plane: Setup, graph: BranchGraph, crossing: Sequence[Line] = ()) -> None:
    """Add to a line what joins it outside its range, and the states of the curves and lines that cross it."""
    explorer, setup = line.explorer, line.explorer.setup
    is_small = setup.model.unknowns <= DENSE_UNKNOWNS
    if is_small:
        follow_returns(explorer)
        for found in _states_on_curves(plane, graph, line):
            follow_beside(explorer, found)
    for other in crossing:
        line.learn_from(other)
    if is_small and "cycle" in explorer.kinds and any(curve.type == "snic" for curve in graph.branches):
        follow_beyond_folds(explorer)
