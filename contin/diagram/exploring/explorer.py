"""Growing the branch graph: follow a branch, examine its special points, and follow what leaves them."""

import copy
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contin import effort, progress
from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.defining.base import EXACT_RAY, BranchStart, DefiningSystem
from contin.diagram.exploring.agenda import Limits
from contin.diagram.exploring.findings import Findings
from contin.diagram.exploring.point_classes import SAME_POINT, SAME_RAY, FollowedBranch, PointClass, PointOnBranch, Ray
from contin.diagram.exploring.remedies import narrow_range_from_point
from contin.diagram.kind import Kind
from contin.following.dispatch import branch_from
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Samples, join, take
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import Setup

RECENT_ROWS = 40  # a point that was passed within so many steps is not met again by going round
VERTICAL_TANGENT = 1e-3  # the parameter's share of a direction in which it stands still
FIRST_EFFORT, FIRST_ROOM = 0.25, 0.5  # of the two budgets: what branches may take while a search is still to come
HURRY = 0.1  # of the budget: once so much is spent, nearness to stability comes before nearness to the first branch


class KindRules(Kind):
    """A kind of branch, with the rules by which an explorer finds its branches."""

    def known_class(
        self, explorer: "Explorer", point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch]
    ) -> PointClass | None:
        """Return the known point that a branch of this kind has come to, or None if the point is new."""
        return explorer.nearest_class(point, defining, just_passed)

    def admits(self, explorer: "Explorer", point: SpecialPoint, defining: DefiningSystem) -> bool:
        """Return whether a point that matches no known one is sure enough to be listed."""
        return True

    def examine(self, explorer: "Explorer", point_class: PointClass) -> None:
        """Offer the starts of this kind at a new point of any kind. Give a point of this kind its normal form."""

    def is_followed(self, explorer: "Explorer", start: BranchStart) -> bool:
        """Return whether a start lies on a known branch, though none has come in along its ray."""
        return False

    def joined(self, explorer: "Explorer", branch: FollowedBranch) -> bool:
        """Make a new branch part of an older one, if it turns out to be the rest of that. Return whether it is."""
        return False


class Stretch(NamedTuple):
    """What one iterator added to the diagram."""

    samples: Samples | None  # None if it had no point, or only retraced a known branch
    marks: list[PointOnBranch]
    end: str


def _count_undecided_as_later(unstable: Array, undecided: int) -> None:
    """Correct, in place, the counts up to a branch's first special point for eigenvalues that began without a sign.

    Each of those had, all along, the sign that it shows later.
    """
    if undecided and len(unstable):
        unstable[:] = np.maximum(unstable, min(unstable[-1], unstable[0] + undecided))


class Explorer(Findings):
    """Follows branches, each up to symmetry once, until none is left or the budget is spent."""

    def __init__(
        self, setup: Setup, settings: Settings, kinds: Iterable[type[KindRules]], limits: Limits | None = None
    ) -> None:
        super().__init__(setup, settings, limits or Limits())
        self.kinds = {kind.name: kind(setup, settings) for kind in kinds}
        self.saves_budget = False  # for the search for stable states, which comes before the remoter branches
        self.interrupted: KeyboardInterrupt | None = None
        self._unfinished: BranchStart | None = None  # one that an interruption has left without a branch
        self._first_halves: dict[Hashable, FollowedBranch] = {}  # of branches that leave a point in both directions

    def has_room(self, share: float = 1.0) -> bool:
        """Return whether any of the budget of branches, or of a share of it, is left."""
        return sum(self.kinds[branch.defining.kind].cost for branch in self.branches) < share * self.limits.max_branches

    def has_budget(self) -> bool:
        return self.has_room() and self.has_effort()

    def _may_work(self) -> bool:
        """Return whether there is budget for the agenda. While `saves_budget` is set, most of it is kept back."""
        return self.has_room(FIRST_ROOM) and self.has_effort(FIRST_EFFORT) if self.saves_budget else self.has_budget()

    def examine(self, point_class: PointClass) -> None:
        """Let every kind of branch offer its starts at a point. What an earlier run noted there is found anew."""
        effort.spend(effort.SITE)
        point_class.diagnostics.clear()
        for kind in self.kinds.values():
            kind.examine(self, point_class)

    def _visit(
        self, point_class: PointClass, point: SpecialPoint | None = None, defining: DefiningSystem | None = None
    ) -> None:
        """Examine a stored point that is due for it. If a branch has just located it as `point`, that will do."""
        if not (visit := self.unvisited.pop(point_class, None)):
            return
        if point and defining and self.adopt(point_class, point, defining):
            self.examine(point_class)
        else:
            visit()

    def adopt(self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem) -> bool:
        """Let a stored class hold a point that was located anew, if that has all that switching needs.

        A branch of cycles that ends in a point sees it only from the side.
        """
        if defining.kind != point_class.defining.kind or (point.final and defining.kind != "curve"):
            return False
        point_class.point, point_class.defining = copy.copy(point), defining
        point_class.classes = self.kinds[defining.kind].classes_of(point, defining)
        return True

    # One direction of a branch.

    def _until_interrupted(self, run: BranchIterator) -> Iterator[SpecialPoint]:
        """Yield a branch's points. Ctrl-C ends it like any other reason, so that the part that is done is kept."""
        try:
            yield from run
        except KeyboardInterrupt as interruption:
            self.interrupted = interruption

    def _class_of(
        self, point: SpecialPoint, defining: DefiningSystem, marks: list[PointOnBranch], depth: int
    ) -> PointClass | None:
        """Return a point's class, known or new. None if it is the last point over again, or is not admitted."""
        kind = self.kinds[defining.kind]
        recent = [mark for mark in marks[-RECENT_ROWS:] if point.row - mark.row < RECENT_ROWS]
        if known := kind.known_class(self, point, defining, recent):
            return None if recent and recent[-1].point_class is known else known
        if not kind.admits(self, point, defining):
            return None
        return PointClass(point, defining, kind.classes_of(point, defining), depth)

    def _pass_through(
        self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem, arrival: Ray
    ) -> bool:
        """Mark the rays of a branch at a point as followed, and return whether the branch goes on beyond it.

        It does not where that way has been followed, or is an image of the way by which it came, or is the other arm
        of a pitchfork, which is a branch of its own.
        """
        within = EXACT_RAY if point_class.point is point else SAME_RAY
        onward = point_class.ray(self.metric, point.coordinates, point.tangent, defining, within)
        tangent = onward.direction.tangent / point_class.point.scale
        is_vertical = abs(tangent[-1]) < VERTICAL_TANGENT * np.linalg.norm(tangent)
        is_other_arm = onward.offered and not onward.label and is_vertical
        goes_on = not (point.final or arrival.followed or onward.followed or onward is arrival or is_other_arm)
        onward.followed = onward.followed or not is_other_arm
        arrival.followed = True
        return goes_on

    def follow(
        self, run: BranchIterator, depth: int, origin: PointClass | None = None, onwards: bool = False
    ) -> Stretch:
        """Follow an iterator until it ends, or comes to a point beyond which its branch is known.

        If it comes to its first point along a followed ray, it has only retraced a known branch, and is dropped;
        unless that point is its `origin`, or it goes `onwards` from the end of a stored branch.
        """
        defining, marks = run.defining, list[PointOnBranch]()
        for point in self._until_interrupted(run):
            if not (point_class := self._class_of(point, defining, marks, depth)):
                continue
            is_new = point_class.point is point
            self._visit(point_class, point, defining)
            within = 0.0 if is_new else SAME_RAY
            arrival = point_class.ray(self.metric, point.coordinates, -point.tangent, defining, within)
            if arrival.followed and not marks and not point.final and point_class is not origin and not onwards:
                return Stretch(None, [], "")
            marks.append(PointOnBranch(point.row, point_class, point.coordinates))
            goes_on = self._pass_through(point_class, point, defining, arrival)
            if is_new:
                self.point_classes.append(point_class)
                self.examine(point_class)
            if not goes_on:
                run.stop_at(point.row)
                return self._stretch_of(run, marks, point)
        return self._stretch_of(run, marks, None)

    def _stretch_of(self, run: BranchIterator, marks: list[PointOnBranch], last: SpecialPoint | None) -> Stretch:
        """Collect the rows of an iterator that has ended by itself, or was stopped at the point `last`."""
        samples = run.samples()
        for mark in marks:
            mark.point_class.unstable = min(mark.point_class.unstable, samples.unstable[mark.row])
        _count_undecided_as_later(samples.unstable[: marks[0].row if marks else None], run.undecided)
        if last:
            kept = take(samples, slice(last.row + 1))
            kind = self.kinds[run.defining.kind]
            if row := kind.last_row(marks[-1].point_class, last, run.defining, take(kept, [-1])):
                marks[-1] = marks[-1]._replace(row=len(kept.unstable))
                kept = join(kept, row)
            return Stretch(kept, marks, last.end)
        if self.interrupted:
            samples = take(samples, slice(max(run.settled_rows(), marks[-1].row + 1 if marks else 0)))
        return Stretch(
            samples if len(samples.unstable) else None, marks, "interrupted" if self.interrupted else run.end
        )

    def keep(self, branch: FollowedBranch | None) -> None:
        """Add a branch to the diagram, and then pass on the interruption that ended it, if one did."""
        if branch:
            self.branches.append(branch)
        if self.interrupted:
            raise self.interrupted
        stable = sum(bool((branch.samples.unstable == 0).any()) for branch in self.branches)
        progress.tally(f"{len(self.branches)} branches ({stable} stable somewhere), {len(self.point_classes)} points")

    # Whole branches.

    def _once_round(self, stretch: Stretch) -> Stretch:
        """Close a stretch of equilibria that has passed its own start, whole turns further on.

        The stepper does not see that, so the stretch went on to its first special point again.
        """
        samples, marks, _ = stretch
        if not (self.metric.angles and samples and len(marks) > 1) or samples.has_orbits:
            return stretch
        first, before, last = marks[0], marks[-2], marks[-1]
        if last.point_class is not first.point_class:
            return stretch
        gap = self.metric.distance_in_place(first.coordinates, last.coordinates, first.point_class.point.scale)
        if gap > SAME_POINT * first.point_class.blur:  # a symmetric image
            return stretch
        start = take(samples, [0])
        start = start._replace(states=start.states + samples.states[last.row] - samples.states[first.row])
        offsets = np.hstack(
            [
                ((samples.states - start.states) / self.setup.typical).reshape(len(samples.states), -1),
                (samples.parameters - start.parameters) / (self.setup.upper - self.setup.lower),
            ]
        )
        nearest = before.row + int(np.linalg.norm(offsets[before.row : last.row], axis=1).argmin())
        is_short = offsets[nearest] @ (offsets[nearest + 1] - offsets[nearest]) < 0
        kept = max(nearest + bool(is_short), before.row + 1)
        return Stretch(join(take(samples, slice(kept)), start), marks[:-1], "closed-loop")

    def follow_both_ways(
        self, defining: DefiningSystem, y: object, forward: object, backward: object, depth: int = 0
    ) -> None:
        """Follow the branch through a regular point y."""
        run = branch_from(defining, y, forward)
        samples, marks, end = self._once_round(self.follow(run, depth))
        branch = samples and FollowedBranch(defining, samples, marks, (end, end), depth, run.diagnostics())
        if branch and end not in ("closed-loop", "interrupted"):
            run = branch_from(defining, y, backward)
            back = self.follow(run, depth)
            branch.ends = back.end or "known-point", end
            branch.diagnostics += run.diagnostics()
            if back.samples:
                branch.prepend(back.samples, back.marks)
        self.keep(branch)

    def follow_inwards(self, run: BranchIterator, depth: int) -> None:
        """Follow a branch that comes in at an end of the range."""
        samples, marks, end = self.follow(run, depth)
        self.keep(samples and FollowedBranch(run.defining, samples, marks, ("range", end), depth, run.diagnostics()))

    def _joined_to_its_first_half(self, start: BranchStart, branch: FollowedBranch) -> bool:
        """Join a branch to the one that leaves the same point in the opposite direction, if that has been followed."""
        first = self._first_halves.setdefault(start.half_of, branch) if start.half_of else branch
        if first is branch:
            return False
        del self._first_halves[start.half_of]
        first.prepend(branch.samples, branch.marks[1:])
        first.ends = branch.ends[1], first.ends[1]
        first.diagnostics += branch.diagnostics
        return True

    def _follow_start(self, point_class: PointClass, start: BranchStart, depth: int) -> None:
        """Follow a branch that leaves a point. It ends as kept, as known, as outside the range, or as a diagnostic."""
        kind, point = self.kinds[start.defining.kind], point_class.point
        self._unfinished = start
        with self.lookahead.run(start) as run:
            samples, marks, end = self.follow(run, depth, point_class)
        self._unfinished = start if self.interrupted and not samples else None
        is_outside = (
            samples is not None and len(samples.unstable) == 1 and not self.setup.is_inside(samples.parameters[0])
        )
        if not samples or is_outside:
            self.keep(None)
            if end and not (is_outside and self.is_near_an_end(point, kind.shortest_departure(point))):
                self.note_at(point_class, "not-taken-up", narrow_range_from_point(self.setup, point.coordinates))
            return
        samples = join(kind.first_row(point_class, start, take(samples, [0])), samples)
        marks = [PointOnBranch(0, point_class, point.coordinates), *(mark._replace(row=mark.row + 1) for mark in marks)]
        branch = FollowedBranch(start.defining, samples, marks, ("known-point", end), depth, run.diagnostics())
        is_joined = self._joined_to_its_first_half(start, branch) or (
            not self.interrupted and kind.joined(self, branch)
        )
        self.keep(None if is_joined else branch)

    def leave_halves_open(self, reason: str) -> None:
        """Give a branch whose other half has not been followed this reason for its first end, so that it can go on."""
        starts = [task.start for task in self.agenda.all_tasks() if task.ray and not task.ray.followed]
        for start in (*starts, self._unfinished):
            if start and (first := self._first_halves.get(start.half_of)):
                first.ends = reason, first.ends[1]

    def grow(self) -> None:
        """Work through the agenda, as far as the budget goes."""
        while True:
            self.agenda.rank_new_tasks(hurries=effort.spent() - self.began > HURRY * self.limits.effort)
            if not (self.agenda and self._may_work()):
                return
            task = self.agenda.pop()
            if not (task.ray and task.start):
                self._visit(task.point_class)
            elif not task.ray.followed:
                self._current, task.ray.followed = task.start, True
                if not self.kinds[task.start.defining.kind].is_followed(self, task.start):
                    self._follow_start(task.point_class, task.start, task.depth)
