"""Closing a map: tracing other lines of its plane, and starting a curve at each change of stability that has none.

A curve that bounds stability closes on itself, ends on another, or leaves the plane. So the first lines run along the
four edges, and form a net between them. More follow for regions that no line crosses, and for regions whose lines
disagree. Where two lines cross, each takes up the stable states that only the other has.

Beyond the middle and the edges, the lines are a check that costs little beside the connected map, until one meets a
change of what is stable that no curve explains. From then on they have their whole budget, as they do if the user
raises that or asks for a search.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin import effort, progress
from contin.arrays import Array
from contin.branches.curves.lines import Line, complete_line, empty_line, follow_the_start, populations_throughout
from contin.branches.curves.start import CurveStarter
from contin.branches.regions import (
    ALL_EFFORT,
    CLEARANCE,
    LINE_BRANCHES,
    LINE_EFFORT,
    PIXELS,
    CutPlane,
    Sampled,
    patience,
    pixel_centres,
)
from contin.branches.stable.search import StableSearch
from contin.diagnostics import Command, Diagnostic, Place
from contin.diagram.exploring.account import close_account
from contin.diagram.exploring.agenda import Limits
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.numbering import write_out
from contin.diagram.exploring.point_classes import PointClass
from contin.diagram.exploring.remedies import for_the_plane
from contin.errors import ContinError
from contin.jobs.request import USUAL_EFFORT, Request

Course = tuple[int, int]  # of a line: its axis, and the index of its pixels along the other
# The net, in the order of tracing: the middle, the edges and the quarters. An edge is often a singular limit of the
# model, so its line keeps a little inside.
INNER = PIXELS // 2, 3 * PIXELS // 4, PIXELS // 4
EDGE_PIXELS = PIXELS - 1 - CLEARANCE, CLEARANCE
NET_PIXELS = INNER[0], *EDGE_PIXELS, *INNER[1:]
NET = [(axis, index) for index in NET_PIXELS for axis in (1, 0)]
FRAME = NET[:6]  # the middle and the edges, which are always traced: only a closed curve can miss them all
# The knots of the net at which stable states are sought, by row and columns, as far as the effort for that goes.
KNOTS = {row: INNER if row in INNER else EDGE_PIXELS for row in NET_PIXELS}
THOROUGH_COLUMNS = (
    np.linspace(min(EDGE_PIXELS), max(EDGE_PIXELS), 13).astype(int).tolist()
)  # of every row, with --search
SEARCH_EFFORT, SEARCH_SHARE = 0.06, 0.1  # that effort, or this share of the work before it if that is more
# For lines that find nothing new: an effort, or a share of the connected map's if that is more. With the search, that
# adds about 0.3 s or a third. A line that is begun is finished, since the telling ones are often the costly ones.
CHECK_EFFORT, CHECK_SHARE = 0.25, 0.25
NET_SHARE = 0.6  # of the lines' budget: the rest is kept for the regions that the net misses
MOST_REFINEMENTS = 8  # lines through regions whose samples disagree
MORE_BUDGET = 4  # the factor that a remedy suggests


def _place_of(line: Line, plane: Explorer) -> Place:
    return {list(plane.setup.ranges)[1 - line.axis]: line.value}


def hand_over(line: Line, plane: Explorer) -> list[Diagnostic]:
    """Copy a finished line's census to the map, and return its diagnostics as the map's."""
    place = _place_of(line, plane)
    for entry in line.explorer.census:
        both = {**entry.parameters, **place}
        plane.census.append(entry._replace(parameters={name: both[name] for name in plane.setup.ranges}))
    close_account(line.explorer)
    return [
        replace(diagnostic, remedy=for_the_plane(diagnostic.remedy), line=place, lasting=False)
        for diagnostic in write_out(line.explorer, "trace").diagnostics
        if diagnostic.code != "model-file"  # the curves have those too
    ]


def _disagreement(sampled: Sampled) -> tuple[int, int] | None:
    """Return the two nearest samples of a region that differ in what is stable, or None if its verdict is plain."""
    least, most = sampled.verdict()
    if least == most:
        return None
    sort = int(np.argmax(np.subtract(most, least)))
    fewer = np.flatnonzero(sampled.counts[:, sort] <= least[sort])
    more = np.flatnonzero(sampled.counts[:, sort] > least[sort])
    distances = np.abs(sampled.pixels[fewer, None] - sampled.pixels[more]).sum(axis=2)
    one, other = np.unravel_index(np.argmin(distances), distances.shape)
    return int(fewer[one]), int(more[other])


class _Survey:
    """The lines of one map, with the budget that they share."""

    def __init__(self, explorer: Explorer, first: Line, request: Request, cleanup: contextlib.ExitStack) -> None:
        self.explorer, self.first, self.request, self.cleanup = explorer, first, request, cleanup
        self.graph = write_out(explorer, "curve", with_images=False)
        self.centres = pixel_centres(explorer.setup.ranges)
        self.populations = populations_throughout(explorer.setup)
        self.budget = explorer.limits.effort / USUAL_EFFORT
        self.allowed = ALL_EFFORT * patience(self.graph) * self.budget
        self.allowed_for_a_check = max(CHECK_EFFORT, CHECK_SHARE * (effort.spent() - first.explorer.began))
        self.is_a_check = self.budget <= 1 and not request.choices.search
        line_effort = LINE_EFFORT * patience(self.graph) * self.budget
        self.limits = Limits(explorer.limits.depth, LINE_BRANCHES, line_effort, line_effort)
        self.spent = 0.0  # on lines, and not on their curves
        self.spent_on_search = 0.0  # the part of it that went to the search for stable states
        self.lines: dict[Course, Line] = {}  # without the first, which users often put at a degenerate value
        self.tried: set[Course] = set()
        self.seen: set[PointClass] = set(first.explorer.point_classes)
        self.diagnostics: list[Diagnostic] = []
        self.left: set[Course] = set()  # for want of budget

    def _is_on_a_curve(self, line: Line, point_class: PointClass) -> bool:
        """Return whether a point plainly lies on a known curve, which saves solving for that."""
        point = point_class.point
        alike = (curve for curve in self.graph.families if curve.type == point.type)
        return any(line.is_at(point, *chord) for curve in alike for chord in line.chords_across(curve))

    def _start_curves(self, line: Line) -> None:
        """Follow the curve of each change of stability on a line that has none yet."""
        explorer = self.explorer
        changes = [each for each in line.changes_of_stability() if each not in self.seen]
        self.seen.update(changes)
        if not (chosen := [each for each in changes if not self._is_on_a_curve(line, each)]):
            return
        branches, diagnostics = len(explorer.branches), len(explorer.diagnostics)
        CurveStarter(explorer, line.axis, line.value).follow_points_of(line.explorer, chosen)
        place = _place_of(line, explorer)
        self.diagnostics += [replace(each, line=place, lasting=False) for each in explorer.diagnostics[diagnostics:]]
        del explorer.diagnostics[diagnostics:]
        if len(explorer.branches) > branches:
            self.graph = write_out(explorer, "curve", with_images=False)
            self.is_a_check = False

    def _spread_from(self, source: Line) -> None:
        """Let the lines that cross one take up its stable states, and pass on what they gain."""
        waiting = [source]
        while waiting and self.explorer.has_budget():
            teacher = waiting.pop()
            for line in self.lines.values():
                if line.axis != teacher.axis:
                    count = len(line.spans())
                    line.learn_from(teacher)
                    if len(line.spans()) > count:
                        waiting.append(line)

    def _trace(self, course: Course, value: float) -> None:
        """Trace a new line, from the states of those that cross it."""
        plane, axis = self.explorer.setup, course[0]
        crossing = [other for other in (self.first, *self.lines.values()) if other.axis != axis]
        line = empty_line(plane, self.graph, axis, value, "cycle" in self.first.explorer.kinds, self.limits)
        line.explorer.setup.populations = self.populations
        self.cleanup.enter_context(contextlib.closing(line.explorer.lookahead))
        for other in crossing:
            line.begin_on(other)
        if plane.forced and not line.explorer.branches:  # a forced state need not join the one at rest
            follow_the_start(line)
        complete_line(line, plane, self.graph, crossing)
        self.lines[course] = line
        self._spread_from(line)

    @contextlib.contextmanager
    def _working_on(self, axis: int, value: float) -> Iterator[None]:
        """Count the work on a line, and turn its error into a diagnostic. Then start the curves that it has found."""
        name = list(self.graph.ranges)[1 - axis]
        progress.update(f"looking along {name} = {value:.6g}")
        began = effort.spent()
        try:
            yield
        except ContinError as error:
            self.diagnostics.append(Diagnostic("line-failed", {name: value}, {"cause": str(error)}, lasting=False))
        self.spent += effort.spent() - began
        for line in self.lines.values():
            self._start_curves(line)

    def _is_checked(self) -> bool:
        """Return whether the lines have had what a check may take, and have met nothing that the curves leave out."""
        is_spent = self.spent - self.spent_on_search > self.allowed_for_a_check
        return self.is_a_check and is_spent and self.tried.issuperset(FRAME)

    def add(self, course: Course, share: float = 1.0) -> bool:
        """Trace a line and start its curves. Return False if more than this share of the budget was spent before."""
        if self._is_checked():
            return False
        if self.spent > share * self.allowed or not self.explorer.has_budget():
            self.left.add(course)
            return False
        self.left.discard(course)
        self.tried.add(course)
        axis, index = course
        value = float(self.centres[1 - axis][index])
        with self._working_on(axis, value):
            self._trace(course, value)
        return True

    def cast_net(self) -> None:
        """Trace the lines of the net that are still to do, as far as the budget goes."""
        for course in NET:
            if course not in self.tried:
                self.add(course, NET_SHARE)

    def seek_stable_states(self) -> None:
        """Search knots of the net for stable states that no line holds: a few, or many with --search."""
        choices, began = self.request.choices, self.spent
        allowed = max(SEARCH_EFFORT, SEARCH_SHARE * (effort.spent() - self.explorer.began)) * self.budget
        for row, columns in KNOTS.items():
            is_spent = self.spent_on_search > (self.allowed if choices.search else allowed)
            if is_spent or (len(self.tried) < len(NET) and self._is_checked()) or not self.explorer.has_budget():
                return
            if line := self.lines.get((0, row)):
                with self._working_on(line.axis, line.value):
                    line.explorer.began = effort.spent()
                    search = StableSearch(line.explorer, (), choices.within or {}, choices.cycles, thorough=False)
                    search.search_at(self.centres[0][list(THOROUGH_COLUMNS if choices.search else columns)].tolist())
                    if not choices.search:  # the census says how far it went, and only --search promises every knot
                        notes = line.explorer.diagnostics
                        notes[:] = [each for each in notes if each.code != "search-stopped"]
                    self._spread_from(line)
                self.spent_on_search = self.spent - began

    def _sampled(self, plane: CutPlane) -> dict[int, Sampled]:
        return plane.sampled([line.transect() for line in self.lines.values()])

    def _across_disagreements(self, regions: dict[int, Sampled]) -> list[Course]:
        """Return the lines that cross the known ones where samples of one region disagree.

        Neighbours on one line need none: the change is located, and it is its curve that is lacking.
        """
        courses = []
        for sampled in regions.values():
            if not (pair := _disagreement(sampled)):
                continue
            pixels, axes = sampled.pixels[list(pair)], sampled.axes[list(pair)]
            if np.abs(pixels[0] - pixels[1]).sum() > 1:
                courses += [(1 - int(axis), int(pixel[axis])) for pixel, axis in zip(pixels[::-1], axes[::-1])]
        return courses

    def refine(self) -> CutPlane:
        """Add lines until each region is crossed and its samples agree, and return the plane as it is then cut."""
        refinements = 0
        is_net_cast = self.tried.issuperset(NET)
        while True:
            plane = CutPlane(self.graph)
            regions = self._sampled(plane)
            if any(_disagreement(sampled) for sampled in regions.values()):
                self.is_a_check = False
            if not self.is_a_check and not is_net_cast:
                is_net_cast = True
                self.cast_net()
                continue
            courses = [(0, row) for row in plane.rows_across(regions) if (0, row) not in self.tried]
            if not courses and refinements < MOST_REFINEMENTS:
                refinements += 1
                courses = [course for course in self._across_disagreements(regions) if course not in self.tried][:1]
            if not courses or not all(self.add(course) for course in courses):
                return plane

    def _place(self, pixel: Array) -> Place:
        return {name: float(values[k]) for name, values, k in zip(self.graph.ranges, self.centres, pixel)}

    def account(self, plane: CutPlane) -> None:
        """Give the map its lines, and their diagnostics: the first of each kind, since most recur on every line."""
        explorer, regions = self.explorer, self._sampled(plane)
        for line in self.lines.values():
            self.diagnostics += hand_over(line, explorer)
            explorer.transects.append(line.transect())
        said = {(each.code, each.details.get("type")) for each in explorer.diagnostics}
        for diagnostic in self.diagnostics:
            if (kind := (diagnostic.code, diagnostic.details.get("type"))) not in said:
                said.add(kind)
                explorer.diagnostics.append(diagnostic)
        for sampled in regions.values():
            if pair := _disagreement(sampled):
                place = self._place(sampled.pixels[list(pair)].sum(axis=0) // 2)
                explorer.diagnostics.append(Diagnostic("region-in-part", place, lasting=False))
        if self.left:
            remedy = (Command("curve", {"budget": MORE_BUDGET * self.budget}),)
            if not explorer.has_room():
                remedy = (Command("curve", {"max_branches": 2 * explorer.limits.max_branches}),)
            details = {"lines": len(self.lines) + 1}
            explorer.diagnostics.append(Diagnostic("lines-left", {}, details, remedy, lasting=False))
        elif not explorer.branches and not any(
            each.explorer.point_classes for each in (self.first, *self.lines.values())
        ):
            details = {"lines": len(self.lines) + 1}
            explorer.diagnostics.append(Diagnostic("no-point-on-any-line", {}, details, lasting=False))


def close_map(explorer: Explorer, first: Line, request: Request) -> None:
    """Add to a map the curves that bound stability and miss its `first` line, and the lines that colour it."""
    with contextlib.ExitStack() as cleanup:
        survey = _Survey(explorer, first, request, cleanup)
        survey.cast_net()
        if not explorer.setup.space.moving:  # a front is no state that a search could come upon
            survey.seek_stable_states()
        survey.account(survey.refine())
