"""Growing the branch graph: follow a branch, examine its special points, and follow what leaves them."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contin import effort, progress
from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.cores import local_cores
from contin.defining.base import EXACT_RAY, BranchStart, DefiningSystem
from contin.diagnostics import Detail, Diagnostic, Remedy
from contin.diagram.exploring.lookahead import Lookahead
from contin.diagram.exploring.point_classes import (
    SAME_POINT,
    SAME_RAY,
    FollowedBranch,
    PointClass,
    PointOnBranch,
    Ray,
    nearest_class,
)
from contin.diagram.exploring.remedies import narrow_range_from_point
from contin.diagram.kind import Kind
from contin.diagram.records import Point
from contin.following.dispatch import branch_from
from contin.following.iterator import BranchIterator
from contin.solutions.distance import Metric
from contin.solutions.samples import Samples, join, take
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.systems.system import Setup

RECENT_ROWS = 40  # a site that was passed within so many steps is not met again by going round
LEVEL = 1e-3  # the parameter's share of a direction in which it stands still
HURRY = 0.1  # of the budget: once so much is spent, nearness to stability comes before nearness to the first branch
ONE_BRANCH = 0.4  # of the budget: the most that a branch which leaves a point may take in one run


class Segment(NamedTuple):
    samples: Samples | None  # none where the walk has nothing new
    marks: list[PointOnBranch]
    end: str


class _Waiting(NamedTuple):
    """Something still to do at a site: to follow a seed, or without one to look at a stored site again."""

    rank: tuple[float, ...]
    point_class: PointClass
    depth: int
    ray: Ray | None
    start: BranchStart | None


class Limits(NamedTuple):
    depth: float = 0
    max_branches: int = 1
    effort: float = math.inf


def _reveal(unstable: Array, hidden: int, before: int) -> None:
    """An eigenvalue that starts out too small to have a sign had, all along, the sign that it shows later."""
    if hidden:
        early = unstable[:before]
        early[:] = np.maximum(early, min(early[-1], early[0] + hidden)) if len(early) else early


def _judged_rows(unstable: Array, marks: list[PointOnBranch]) -> int | None:
    """An interrupted walk may have passed a point that it had no time to name. It is kept only up to there."""
    first = marks[-1].row + 1 if marks else 0
    changes = np.flatnonzero(np.diff(unstable[first:]))
    return max(first + int(changes[0]), first + 1) if len(changes) else None


class Explorer:
    def __init__(
        self, setup: Setup, settings: Settings, kinds: Iterable[type[Kind]], limits: Limits | None = None
    ) -> None:
        self.setup, self.settings, self.limits = setup, settings, limits or Limits()
        self.kinds = {kind.name: kind(setup, settings) for kind in kinds}
        self.symmetry = Symmetry(setup)
        self.metric = Metric(self.symmetry)
        self.point_classes: list[PointClass] = []
        self.branches: list[FollowedBranch] = []
        self.diagnostics: list[Diagnostic] = []  # of the whole run. Points and branches hold their own
        self.unswitched: list[PointClass] = []  # those at which the limit of depth stopped a switch
        self.passed_over: list[PointClass] = []  # those that were not `wanted`
        self.wanted: Callable[[PointClass], bool] = lambda _: (
            True
        )  # whether branches that leave a site are to be followed
        self.stored_points: dict[PointClass, list[tuple[Point, Array]]] = {}  # each image, with its place
        self.unvisited: dict[PointClass, Callable[[], None]] = {}  # stored sites, and how to look at each again
        self.interrupted: KeyboardInterrupt | None = None
        self.lookahead = Lookahead(local_cores())
        self.began = effort.spent()
        self._offers: list[_Waiting] = []  # these join the queue once their own branch is done
        self._queue: list[_Waiting] = []
        self._numbers, self._hurries = itertools.count(), False
        self._current: BranchStart | None = None
        self._halves: dict[Hashable, FollowedBranch] = {}

    # What the kinds of branch call.

    def where(self, coordinates: Array) -> str:
        names = self.setup.ranges
        return ", ".join(f"{name} = {value:.8g}" for name, value in zip(names, coordinates[-len(names) :]))

    def nearest_class(
        self, point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch], blur: float = 1.0
    ) -> PointClass | None:
        return nearest_class(self.point_classes, self.metric, point, defining, just_passed, blur * SAME_POINT)

    def may_leave(self, point_class: PointClass, switches: bool = True) -> bool:
        """Whether branches are to be started at a site. If not, it is noted for a warning."""
        if not self.wanted(point_class):
            self.passed_over.append(point_class)
        elif switches and point_class.depth >= self.limits.depth:
            self.unswitched.append(point_class)
        else:
            return True
        return False

    def note(self, code: str, coordinates: Array | None = None, remedy: Remedy = (), **details: Detail) -> None:
        """Add a diagnostic of the whole run. Its place is that of the parameters at the end of `coordinates`."""
        place = {} if coordinates is None else self.setup.place(coordinates)
        self.diagnostics.append(Diagnostic(code, place, details, remedy))

    def note_at(self, point_class: PointClass, code: str, remedy: Remedy = (), **details: Detail) -> None:
        """Add a diagnostic of a special point."""
        point = point_class.point
        place = self.setup.place(point.coordinates)
        point_class.diagnostics.append(Diagnostic(code, place, {"type": point.type, **details}, remedy))

    def offer(self, point_class: PointClass, start: BranchStart, depth: int, within: float = EXACT_RAY) -> None:
        """Have a branch that leaves a site followed, unless a walk comes in along it first."""
        ray = point_class.ray(self.metric, point_class.point.coordinates, start.tangent, start.defining, within)
        ray.offered, start.defining.allowance = True, ONE_BRANCH * start.defining.share * self.limits.effort
        self._offers.append(_Waiting((), point_class, depth, ray, start))
        if start.defining.slow and not self.setup.model.origin.function and len(self._queue) < self.limits.max_branches:
            self.lookahead.begin(start, lambda: not ray.followed or start is self._current)

    def has_room(self) -> bool:
        return sum(self.kinds[branch.defining.kind].cost for branch in self.branches) < self.limits.max_branches

    def has_effort(self) -> bool:
        return effort.spent() - self.began < self.limits.effort

    def has_budget(self) -> bool:
        return self.has_room() and self.has_effort()

    # Stored sites.

    def examine(self, point_class: PointClass) -> None:
        """Let every kind of branch offer its starts at a point. What an earlier run noted there is found anew."""
        effort.spend(effort.SITE)
        point_class.diagnostics.clear()
        for kind in self.kinds.values():
            kind.examine(self, point_class)

    def visit_later(self, point_class: PointClass, visit: Callable[[], None]) -> None:
        self.unvisited[point_class] = visit
        self._offers.append(_Waiting((), point_class, point_class.depth + 1, None, None))

    def _visit(self, point_class: PointClass) -> None:
        if visit := self.unvisited.pop(point_class, None):
            visit()

    # One walk.

    def _until_interrupted(self, run: BranchIterator) -> Iterator[SpecialPoint]:
        """Ctrl-C ends the walk like any other reason, so that the part that is done is kept."""
        try:
            yield from run
        except KeyboardInterrupt as interruption:
            self.interrupted = interruption

    def _class_of(
        self, point: SpecialPoint, defining: DefiningSystem, marks: list[PointOnBranch], depth: int
    ) -> PointClass | None:
        """A known site or a new one. None for a second sighting of the last point, or one that is not admitted."""
        kind, recent = self.kinds[defining.kind], [m for m in marks[-RECENT_ROWS:] if point.row - m.row < RECENT_ROWS]
        if known := kind.known_class(self, point, defining, recent):
            return None if recent and recent[-1].point_class is known else known
        return (
            PointClass(point, defining, kind.classes_of(point, defining), depth)
            if kind.admits(self, point, defining)
            else None
        )

    def _pass_through(
        self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem, arrival: Ray, is_new: bool
    ) -> bool:
        """Note the rays as walked, and say whether the walk goes on beyond the site.

        It does not where that way is walked, or is an image of the way by which it came, or is the other arm of a
        pitchfork, which is a branch of its own.
        """
        onward = point_class.ray(
            self.metric, point.coordinates, point.tangent, defining, EXACT_RAY if is_new else SAME_RAY
        )
        tangent = onward.direction.tangent / point_class.point.scale
        is_other_arm = onward.offered and not onward.label and abs(tangent[-1]) < LEVEL * np.linalg.norm(tangent)
        goes_on = not (point.final or arrival.followed or onward.followed or onward is arrival or is_other_arm)
        onward.followed = onward.followed or not is_other_arm
        arrival.followed = True
        return goes_on

    def follow(
        self,
        defining: DefiningSystem,
        run: BranchIterator,
        depth: int,
        origin: PointClass | None = None,
        onwards: bool = False,
    ) -> Segment:
        """Follow a run until it ends or meets walked ground. One that goes `onwards` from a path is always kept."""
        marks: list[PointOnBranch] = []
        end, stop, last = "", None, None
        for point in self._until_interrupted(run):
            if not (point_class := self._class_of(point, defining, marks, depth)):
                continue
            is_new = point_class.point is point
            self._visit(point_class)
            arrival = point_class.ray(
                self.metric, point.coordinates, -point.tangent, defining, 0.0 if is_new else SAME_RAY
            )
            if arrival.followed and not marks and not point.final and point_class is not origin and not onwards:
                return Segment(None, [], "")  # it has only retraced a known branch
            marks.append(PointOnBranch(point.row, point_class, point.coordinates))
            goes_on = self._pass_through(point_class, point, defining, arrival, is_new)
            if is_new:
                self.point_classes.append(point_class)
                self.examine(point_class)
            if not goes_on:
                end, stop, last = point.end, point.row + 1, point
                run.stop_at(point.row)
                break
        samples = run.samples()
        for on_branch in marks:
            on_branch.point_class.unstable = min(on_branch.point_class.unstable, samples.unstable[on_branch.row])
        _reveal(samples.unstable, run.undecided, marks[0].row if marks else len(samples.unstable))
        stop = stop or (_judged_rows(samples.unstable, marks) if self.interrupted else None)
        kept = take(samples, slice(stop)) if len(samples.unstable) else None
        if (
            kept
            and last
            and (row := self.kinds[defining.kind].last_row(marks[-1].point_class, last, defining, take(kept, [-1])))
        ):
            kept, marks[-1] = join(kept, row), marks[-1]._replace(row=len(kept.unstable))
        return Segment(kept, marks, "interrupted" if self.interrupted else end or run.end)

    def keep(self, branch: FollowedBranch | None) -> None:
        if branch:
            self.branches.append(branch)
        if self.interrupted:
            raise self.interrupted
        stable = sum(bool((branch.samples.unstable == 0).any()) for branch in self.branches)
        progress.tally(f"{len(self.branches)} branches ({stable} stable somewhere), {len(self.point_classes)} points")

    # Whole branches.

    def follow_both_ways(
        self, defining: DefiningSystem, y: object, forward: object, backward: object, depth: int = 0
    ) -> None:
        """Follow the branch through a regular point."""
        run = branch_from(defining, y, forward)
        samples, marks, end = self.follow(defining, run, depth)
        branch = samples and FollowedBranch(defining, samples, marks, (end, end), depth, run.diagnostics())
        if branch and end not in ("closed-loop", "interrupted"):
            run = branch_from(defining, y, backward)
            back = self.follow(defining, run, depth)
            branch.ends, branch.diagnostics = (back.end or "known-point", end), branch.diagnostics + run.diagnostics()
            if back.samples:
                branch.prepend(back.samples, back.marks)
        self.keep(branch)

    def follow_inwards(self, defining: DefiningSystem, run: BranchIterator, depth: int) -> None:
        """Follow a branch that comes in at an end of the range."""
        samples, marks, end = self.follow(defining, run, depth)
        self.keep(samples and FollowedBranch(defining, samples, marks, ("range", end), depth, run.diagnostics()))

    def _whole(self, start: BranchStart, branch: FollowedBranch) -> FollowedBranch | None:
        """The path from a seed; or none, once it has been joined to its other half."""
        first = self._halves.setdefault(start.half_of, branch) if start.half_of else branch
        if first is branch:
            return branch
        first.prepend(branch.samples, branch.marks[1:])
        first.ends, first.diagnostics = (branch.ends[1], first.ends[1]), first.diagnostics + branch.diagnostics
        return None

    def _follow_start(self, point_class: PointClass, start: BranchStart, depth: int) -> None:
        kind = self.kinds[start.defining.kind]
        with self.lookahead.run(start) as run:
            samples, marks, end = self.follow(start.defining, run, depth, point_class)
        leaves_the_range = (
            samples is not None and len(samples.unstable) == 1 and not self._inside(samples.parameters[0])
        )
        if samples and not leaves_the_range:
            samples = join(kind.first_row(point_class, start, take(samples, [0])), samples)
            marks = [
                PointOnBranch(0, point_class, point_class.point.coordinates),
                *(on_branch._replace(row=on_branch.row + 1) for on_branch in marks),
            ]
            branch = self._whole(
                start, FollowedBranch(start.defining, samples, marks, ("known-point", end), depth, run.diagnostics())
            )
            self.keep(None if branch and not self.interrupted and kind.joined(self, branch) else branch)
            return
        self.keep(None)
        if end and not (
            leaves_the_range and self.is_near_an_end(point_class.point, kind.shortest_departure(point_class.point))
        ):
            self.note_at(
                point_class, "not-taken-up", narrow_range_from_point(self.setup, point_class.point.coordinates)
            )

    def _inside(self, values: Array) -> bool:
        return bool((self.setup.lower <= values).all() and (values <= self.setup.upper).all())

    def is_near_an_end(self, point: SpecialPoint, within: float) -> bool:
        values, scale = (vector[-len(self.setup.ranges) :] for vector in (point.coordinates, point.scale))
        return not (self._inside(values - within * scale) and self._inside(values + within * scale))

    def _ranked(self, waiting: _Waiting) -> _Waiting:
        depth, unstable = waiting.depth, waiting.point_class.unstable
        rank = (unstable, depth) if self._hurries else (depth, unstable > 0)
        return waiting._replace(rank=(*rank, next(self._numbers)))

    def _next(self) -> _Waiting | None:
        if not self._hurries and effort.spent() - self.began > HURRY * self.limits.effort:
            self._hurries, self._offers, self._queue = True, sorted(self._queue) + self._offers, []
        for waiting in self._offers:
            heapq.heappush(self._queue, self._ranked(waiting))
        self._offers.clear()
        return heapq.heappop(self._queue) if self._queue and self.has_budget() else None

    def grow(self) -> None:
        """Follow every seed: the nearest to the first branch first, and of those, ones beside a stable state."""
        while waiting := self._next():
            if not (waiting.ray and waiting.start):
                self._visit(waiting.point_class)
            elif not waiting.ray.followed:
                self._current, waiting.ray.followed = waiting.start, True
                if not self.kinds[waiting.start.defining.kind].is_followed(self, waiting.start):
                    self._follow_start(waiting.point_class, waiting.start, waiting.depth)

    def left_waiting(self) -> list[PointClass]:
        left = (
            each
            for each in sorted(self._queue)
            if (not each.ray.followed if each.ray else each.point_class in self.unvisited)
        )
        return list(dict.fromkeys(waiting.point_class for waiting in left))
