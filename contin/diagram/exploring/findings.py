"""What one run has found, what it has still to do, and what it may still spend."""

from collections.abc import Callable

from contin import effort
from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.cores import local_cores
from contin.defining.base import EXACT_RAY, BranchStart, DefiningSystem
from contin.diagnostics import Detail, Diagnostic, Remedy
from contin.diagram.census import CensusEntry, Completeness, Transect
from contin.diagram.exploring.agenda import Agenda, Limits, Task
from contin.diagram.exploring.lookahead import Lookahead
from contin.diagram.exploring.point_classes import SAME_POINT, FollowedBranch, PointClass, PointOnBranch, nearest_class
from contin.diagram.records import Point
from contin.solutions.distance import Metric
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.systems.system import Setup

ONE_BRANCH = 0.4  # of the budget: the most that a branch which leaves a point may take in one run


def _always(point_class: PointClass) -> bool:
    return True


class Findings:
    """The branches and special points so far, up to symmetry, with the diagnostics and the agenda."""

    def __init__(self, setup: Setup, settings: Settings, limits: Limits) -> None:
        self.setup, self.settings, self.limits = setup, settings, limits
        self.symmetry = Symmetry(setup)
        self.metric = Metric(self.symmetry)
        self.point_classes: list[PointClass] = []
        self.branches: list[FollowedBranch] = []
        self.diagnostics: list[Diagnostic] = []  # of the whole run. Points and branches hold their own
        self.wanted: Callable[[PointClass], bool] = _always  # whether the branches that leave a point are followed
        self.passed_over: list[PointClass] = []  # the points that were not wanted
        self.unswitched: list[PointClass] = []  # and those at which the limit of depth stopped a switch
        self.stored_points: dict[PointClass, list[tuple[Point, Array]]] = {}  # each image, with its coordinates
        self.unvisited: dict[PointClass, Callable[[], None]] = {}  # stored points, and how to look at each again
        self.census: list[CensusEntry] = []
        self.transects: list[Transect] = []  # the lines across a map
        self.completeness: Completeness | None = None
        self.agenda = Agenda()
        self.lookahead = Lookahead(local_cores())
        self.began = effort.spent()
        self._current: BranchStart | None = None  # the start that is being followed

    def where(self, coordinates: Array) -> str:
        """Return the parameters at the end of some coordinates, as text."""
        return ", ".join(f"{name} = {value:.8g}" for name, value in self.setup.place(coordinates).items())

    def nearest_class(
        self, point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch], blur: float = 1.0
    ) -> PointClass | None:
        """Return the known point that this one is, if its coordinates are `blur` times less sharp than usual."""
        return nearest_class(self.point_classes, self.metric, point, defining, just_passed, blur * SAME_POINT)

    def note(self, code: str, coordinates: Array | None = None, remedy: Remedy = (), **details: Detail) -> None:
        """Add a diagnostic of the whole run. Its place is that of the parameters at the end of `coordinates`."""
        place = {} if coordinates is None else self.setup.place(coordinates)
        self.diagnostics.append(Diagnostic(code, place, details, remedy))

    def note_at(self, point_class: PointClass, code: str, remedy: Remedy = (), **details: Detail) -> None:
        """Add a diagnostic of a special point."""
        point = point_class.point
        place = self.setup.place(point.coordinates)
        point_class.diagnostics.append(Diagnostic(code, place, {"type": point.type, **details}, remedy))

    def may_leave(self, point_class: PointClass, switches: bool = True) -> bool:
        """Return whether branches are to be started at a point; if not, keep it for a diagnostic.

        Only a branch that `switches`, to another of the same kind, counts against the limit of depth.
        """
        if not self.wanted(point_class):
            self.passed_over.append(point_class)
            return False
        if switches and point_class.depth >= self.limits.depth:
            self.unswitched.append(point_class)
            return False
        return True

    def offer(self, point_class: PointClass, start: BranchStart, depth: int, within: float = EXACT_RAY) -> None:
        """Have a branch that leaves a point followed, unless another branch comes in along it first.

        `within` is the error of its unit tangent. A slow branch is begun at once on a spare core.
        """
        ray = point_class.ray(self.metric, point_class.point.coordinates, start.tangent, start.defining, within)
        ray.offered = True
        start.defining.allowance = ONE_BRANCH * start.defining.share * self.limits.effort
        self.agenda.add(Task(point_class, depth, ray, start))
        gains_from_a_thread = start.defining.slow and not self.setup.model.origin.function
        if gains_from_a_thread and len(self.agenda) < self.limits.max_branches:
            self.lookahead.begin(start, lambda: not ray.followed or start is self._current)

    def visit_later(self, point_class: PointClass, visit: Callable[[], None]) -> None:
        """Have a stored point examined again, in its turn or when a branch comes to it."""
        self.unvisited[point_class] = visit
        self.agenda.add(Task(point_class, point_class.depth + 1))

    def left_waiting(self) -> list[PointClass]:
        """Return the points at which something is still to be done, the most urgent first."""
        left = (
            task for task in self.agenda if (not task.ray.followed if task.ray else task.point_class in self.unvisited)
        )
        return list(dict.fromkeys(task.point_class for task in left))

    def has_effort(self, share: float = 1.0) -> bool:
        """Return whether any of the budget of work, or of a share of it, is left."""
        return effort.spent() - self.began < share * self.limits.effort

    def is_near_an_end(self, point: SpecialPoint, within: float) -> bool:
        """Return whether a point lies within a scaled distance of an end of a range."""
        varied = len(self.setup.ranges)
        values, reach = point.coordinates[-varied:], within * point.scale[-varied:]
        return not (self.setup.is_inside(values - reach) and self.setup.is_inside(values + reach))
