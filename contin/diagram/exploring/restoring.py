"""Giving an explorer the branches and special points of a stored diagram, so that it can go on from there.

A stored point lacks what branch switching needs, such as its tangent. So a point at which a branch may be missing is
visited: a few steps are taken again along a branch through it, and it is examined as it was the first time.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from contin.arrays import Array
from contin.defining.base import DefiningSystem
from contin.diagnostics import Diagnostic, passing
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.numbering import record_of
from contin.diagram.exploring.point_classes import SAME_RAY, FollowedBranch, PointClass, PointOnBranch, Ray, Stored
from contin.diagram.exploring.remedies import narrow_range_from_point
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.solutions.distance import Direction
from contin.solutions.samples import take
from contin.solutions.special_point import SpecialPoint
from contin.systems import partition

OWN_PERIOD = 1e-3  # relative: a cycle at a point has the point's period, and not twice that
MOST_POINTS_PASSED = 3  # that a visit passes, before it gives up on finding its own
VISIT_STEPS = 60  # and the steps that it takes at most


def _in_order(branch: BranchRecord) -> BranchRecord:
    """Return a stored branch with its classes of cells renumbered in the order that a defining system uses."""
    classes, samples = partition.renumber(branch.classes), branch.samples
    order = branch.classes[partition.first_cells(classes)]
    orbits = [orbit and orbit.in_cells(order) for orbit in samples.orbits]
    samples = samples._replace(states=samples.states[:, order], orbits=np.fromiter(orbits, object, len(orbits)))
    return replace(branch, classes=classes, samples=samples)


def _is_its_own(point: Point, branch: BranchRecord, row: int) -> bool:
    """Return whether the solution in a row is the point itself, and not an orbit that shrinks to it or doubles it."""
    if point.orbit is not None:
        return True
    if point.period is None:
        return not branch.samples.has_orbits
    return bool(abs(branch.samples.periods[row] / point.period - 1) < OWN_PERIOD)


def _direction(explorer: Explorer, branch: FollowedBranch, mark: PointOnBranch, step: int) -> Direction:
    """Return the direction in which a branch leaves a point on one side: that of a parabola through three rows.

    A cycle that shrinks to the point, or doubles it, has the zero tangent, as it had when it was started.
    """
    kind, samples = explorer.kinds[branch.defining.kind], branch.samples
    coordinates, scale = kind.coordinates_of(take(samples, [mark.row]), branch.defining.classes)
    is_comparable = len(coordinates) == len(mark.coordinates)
    if not is_comparable or explorer.metric.distance_in_place(coordinates, mark.coordinates, scale) > SAME_RAY:
        return Direction(mark.coordinates, 0 * mark.coordinates)
    rows = [row for row in (mark.row + step, mark.row - step, mark.row + 2 * step) if 0 <= row < len(samples.unstable)]
    chords = [kind.coordinates_of(take(samples, [row]), branch.defining.classes)[0] - coordinates for row in rows[:2]]
    lengths = [np.sign((row - mark.row) * step) * np.linalg.norm(chord / scale) for row, chord in zip(rows, chords)]
    if len(chords) < 2 or not lengths[0] * lengths[1] * (lengths[1] - lengths[0]):
        return Direction(coordinates, chords[0])
    (a, b), (first, second) = lengths, chords
    return Direction(coordinates, (first * b / a - second * a / b) / (b - a))


def rays_of(explorer: Explorer, branch: FollowedBranch, marks: Iterable[PointOnBranch]) -> Iterator[Ray]:
    """Yield the rays along which a branch leaves the special points at these marks, on both sides of each."""
    for mark, step in itertools.product(marks, (-1, 1)):
        if 0 <= mark.row + step < len(branch.samples.unstable):
            direction = _direction(explorer, branch, mark, step)
            yield mark.point_class.ray(explorer.metric, *direction, branch.defining, SAME_RAY)


def _located_again(explorer: Explorer, point_class: PointClass) -> bool:
    """Locate a stored special point again, by continuation from a neighbouring row. Return whether that succeeded.

    Branches that pass through the point are tried before those that end there, and then those of least depth. On
    success the class holds the newly located point.
    """
    approaches = [
        (mark.row in (0, len(branch.samples.unstable) - 1), branch.depth, k, mark.row, row)
        for k, branch in enumerate(explorer.branches)
        for mark in branch.marks
        for row in (mark.row - 1, mark.row + 1)
        if mark.point_class is point_class
        and branch.defining.kind == point_class.defining.kind
        and 0 <= row < len(branch.samples.unstable)
    ]
    for *_, k, row, before in sorted(approaches):
        branch = explorer.branches[k]
        if any(mark.row == before for mark in branch.marks):
            continue
        settings = explorer.settings._replace(max_steps=VISIT_STEPS)
        kind = type(explorer.kinds[branch.defining.kind])(explorer.setup, settings)
        _, iterator = kind.iterator_from(record_of(explorer, branch), take(branch.samples, [before, row]))
        for point in itertools.islice(iterator, MOST_POINTS_PASSED):
            is_the_point = explorer.nearest_class(point, branch.defining, []) is point_class
            if is_the_point and explorer.adopt(point_class, point, branch.defining):
                return True
    return False


def visit(explorer: Explorer, point_class: PointClass) -> None:
    """Locate a stored point again and offer the branches that leave it, or warn that it was not found."""
    if _located_again(explorer, point_class):
        explorer.examine(point_class)
        return
    remedy = narrow_range_from_point(explorer.setup, point_class.point.coordinates)
    explorer.note_at(point_class, "not-found-again", remedy)
    point_class.diagnostics[-1] = passing(point_class.diagnostics[-1])


class _Restorer:
    """Rebuilds an explorer's followed branches and point classes from a stored graph."""

    def __init__(self, explorer: Explorer, graph: BranchGraph) -> None:
        self.explorer, self.graph = explorer, graph
        self.point_classes: dict[int, PointClass] = {}  # by the family of their points
        self.located: dict[int, tuple[Array, Array]] = {}  # of each point, with its scale
        self.arms: Counter[tuple[int, str]] = Counter()  # how many branches of a kind lead away from a point
        for branch in graph.branches:
            for row, numbers in branch.marks.items():
                for number in numbers:
                    self.arms[number, branch.kind] += (row > 0) + (row < branch.steps)
                    if number not in self.located and _is_its_own(graph.point(number), branch, row):
                        kind = explorer.kinds[branch.kind]
                        self.located[number] = kind.coordinates_of(take(branch.samples, [row]), branch.classes)

    def _point_class(self, point: Point, defining: DefiningSystem, depth: int) -> PointClass:
        """Return the class of a stored point, which is made when the first of its images is met. Its tangent is
        zero.
        """
        if point.family not in self.point_classes:
            coordinates, scale = self.located[point.id]
            special_point = SpecialPoint(
                point.type, 0, coordinates.copy(), 0 * coordinates, scale, multiplicity=point.multiplicity
            )
            special_point.criticality = point.criticality
            special_point.frequency = point.frequency
            special_point.laplacian = point.laplacian
            special_point.period = point.period
            special_point.residual = point.residual
            special_point.lyapunov = point.lyapunov
            special_point.rank_deficiency = point.multiplicity if point.type == "branch" else 0
            special_point.order = point.order
            classes = self.explorer.kinds[defining.kind].classes_of(special_point, defining)
            self.point_classes[point.family] = PointClass(special_point, defining, classes, depth)
        return self.point_classes[point.family]

    def _branch(self, branch: BranchRecord, diagnostics: list[Diagnostic]) -> FollowedBranch:
        """Return a stored family's first branch as the explorer holds it, with its defining system and its marks.

        A branch that begins at a period doubling takes its count of doublings from the branch that it leaves.
        """
        graph, middle = self.graph, branch.steps // 2
        first = next((graph.point(number) for number in branch.marks.get(0, ())), None)
        origin = self.point_classes.get(first.family) if first and first.type == "period-doubling" else None
        defining = self.explorer.kinds[branch.kind].defining_system_of(branch, origin.defining if origin else None)
        marks = []
        for row, numbers in sorted(branch.marks.items()):
            for number in (number for number in numbers if number in self.located):
                point_class = self._point_class(graph.point(number), defining, branch.depth)
                point_class.depth = min(point_class.depth, branch.depth)
                point_class.unstable = min(point_class.unstable, branch.unstable[row])
                marks.append(PointOnBranch(row, point_class, self.located[number][0]))
        images = {b.id: b.samples.states[middle][b.classes] for b in graph.branches if b.family == branch.family}
        stored = Stored(branch.samples.states[middle], images)
        return FollowedBranch(defining, branch.samples, marks, branch.ends, branch.depth, diagnostics, stored)

    def _plan_visit(self, family: int, point_class: PointClass) -> None:
        """Plan a visit to a point that has fewer branches of some kind than it may have, if the limits allow them."""
        explorer = self.explorer
        kinds = [
            name for name, kind in explorer.kinds.items() if kind.has_more_at(point_class, self.arms[family, name])
        ]
        is_a_switch = kinds == [point_class.defining.kind] and point_class.point.type != "bogdanov-takens"
        if kinds and explorer.may_leave(point_class, is_a_switch):
            explorer.visit_later(point_class, partial(visit, explorer, point_class))

    def restore(self) -> None:
        """Fill the explorer, mark the stored branches' rays as followed, and hand on the diagnostics that still
        hold.
        """
        explorer, graph = self.explorer, self.graph
        lasting = [replace(diagnostic, text="") for diagnostic in graph.diagnostics if diagnostic.lasting]
        for branch in graph.families:
            own = [diagnostic for diagnostic in lasting if diagnostic.branch == branch.id]
            explorer.branches.append(self._branch(_in_order(branch), own))
        for point in graph.points:
            if point.id in self.located and (point_class := self.point_classes.get(point.family)):
                explorer.stored_points.setdefault(point_class, []).append((point, self.located[point.id][0]))
        explorer.point_classes += self.point_classes.values()
        for followed in explorer.branches:
            for ray in rays_of(explorer, followed, followed.marks):
                ray.followed = ray.stored = True
        for family, point_class in self.point_classes.items():
            self._plan_visit(family, point_class)
        of_points = {point.id: self.point_classes.get(point.family) for point in graph.points}
        for diagnostic in lasting:
            if diagnostic.point is not None and (subject := of_points.get(diagnostic.point)):
                subject.diagnostics.append(diagnostic)
            elif diagnostic.branch is None:
                explorer.diagnostics.append(diagnostic)


def restore(explorer: Explorer, graph: BranchGraph) -> None:
    """Give an empty explorer all that a stored graph holds."""
    _Restorer(explorer, graph).restore()
