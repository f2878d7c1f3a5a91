"""Extending the branches of a stored diagram from the ends at which they stopped too soon.

Two stored branches may turn out to be one, joined beyond the old range. The later one is then given up, and the earlier
one is followed on in its place. The special points there are known, and so keep their ids.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import FIRST_STEP
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.findings import ONE_BRANCH
from contin.diagram.exploring.index import matches_on, may_share_a_branch
from contin.diagram.exploring.numbering import record_of
from contin.diagram.exploring.point_classes import FollowedBranch, PointOnBranch
from contin.diagram.exploring.restoring import rays_of, visit
from contin.solutions.samples import join, take

UNFINISHED = ("interrupted", "limit", "budget")
AT_THE_BOUND = 1e-8  # of a range: from a point this near its end, only one half of a curve could be followed


class _End(NamedTuple):
    """One of the two ends of a branch."""

    branch: FollowedBranch
    is_last: bool

    @property
    def row(self) -> int:
        return -1 if self.is_last else 0


def _is_open(explorer: Explorer, end: _End, old_bounds: Array) -> bool:
    """Return whether a branch can go on at this end: it is unfinished there, or on a bound that has been moved.

    `old_bounds` has a row (lower, upper) for each parameter.
    """
    reason = end.branch.ends[end.row]
    values = end.branch.samples.parameters[end.row]
    gaps = np.abs(old_bounds - values[:, None]) / np.diff(old_bounds)
    moved = old_bounds != np.column_stack([explorer.setup.lower, explorer.setup.upper])
    is_half_a_curve = reason == "known-point" and end.branch.defining.kind == "curve" and gaps.min() < AT_THE_BOUND
    return reason in UNFINISHED or ((reason == "range" or is_half_a_curve) and bool(moved[gaps == gaps.min()].all()))


def _forget(explorer: Explorer, branch: FollowedBranch, marks: list[PointOnBranch]) -> None:
    """Record that the directions in which a branch leaves these points have not been followed."""
    for ray in rays_of(explorer, branch, marks):
        ray.followed = False


def _give_up(explorer: Explorer, branch: FollowedBranch) -> None:
    """Remove a branch from the diagram, and plan to start afresh whatever leaves its special points."""
    _forget(explorer, branch, branch.marks)
    explorer.branches.remove(branch)
    for point_class in {mark.point_class for mark in branch.marks}:
        if any(kind.arms_at(point_class) for kind in explorer.kinds.values()):
            explorer.visit_later(point_class, partial(visit, explorer, point_class))


def _step_back(explorer: Explorer, branch: FollowedBranch) -> None:
    """Take off the special points at a branch's last end, with the rows that lie just beside them.

    Continuation cannot begin at a singular point, nor right beside one, and will find it again.
    """
    samples, kind, classes = branch.samples, explorer.kinds[branch.defining.kind], branch.defining.classes
    kept = len(samples.unstable) - 1
    if not (kept and branch.marks and branch.marks[-1].row):
        return
    end, scale = kind.coordinates_of(take(samples, [kept]), classes)
    while kept > 1:
        coordinates = kind.coordinates_of(take(samples, [kept]), classes)[0]
        is_away = (
            len(coordinates) != len(end) or explorer.metric.distance_in_place(coordinates, end, scale) > FIRST_STEP
        )
        if is_away and all(mark.row != kept for mark in branch.marks):
            break
        kept -= 1
    if final := [mark for mark in branch.marks if mark.row > kept]:
        _forget(explorer, branch, final)
        branch.marks = branch.marks[: -len(final)]
        branch.samples = take(samples, slice(kept + 1))


def _row_at(explorer: Explorer, stretch: FollowedBranch, end: _End) -> int | None:
    """Return the row after which a new stretch passes a stored end or a symmetric image of it, or None."""
    other = end.branch
    if not may_share_a_branch(other.defining, stretch.defining):
        return None
    stored = take(other.samples, [end.row])
    for match in matches_on(explorer, stretch, stored, other.defining.classes):
        if match.row or (stretch.samples.parameters[0] != stored.parameters[0]).any():  # not just where it began
            return match.row
    return None


def _continue_beyond(explorer: Explorer, branch: FollowedBranch) -> FollowedBranch | None:
    """Follow a branch beyond its last point, and return the new stretch. None if not even one point is found."""
    last, kind = len(branch.samples.unstable) - 1, explorer.kinds[branch.defining.kind]
    _, iterator = kind.iterator_from(record_of(explorer, branch), take(branch.samples, [last, last - 1]), -1)
    if branch.depth or branch.defining.kind != explorer.branches[0].defining.kind:
        iterator.continuation.allowance = ONE_BRANCH * explorer.limits.effort
    else:
        iterator.continuation.allowance = explorer.limits.first_branch
    samples, marks, end = explorer.follow(iterator, branch.depth, onwards=True)
    branch.diagnostics += iterator.diagnostics()
    return samples and FollowedBranch(branch.defining, samples, marks, ("", end), branch.depth, [])


def _append(branch: FollowedBranch, stretch: FollowedBranch, rows: int | None = None) -> None:
    """Add a stretch, or its first so many `rows`, to the branch whose last point is the stretch's first."""
    offset, samples = len(branch.samples.unstable) - 1, take(stretch.samples, slice(1, rows))
    branch.marks += [m._replace(row=offset + m.row) for m in stretch.marks if m.row <= len(samples.unstable)]
    branch.samples = join(branch.samples, samples)
    branch.ends = branch.ends[0], stretch.ends[1]


def _extend(explorer: Explorer, end: _End, waiting: list[_End]) -> None:
    """Extend a branch beyond its last point. To extend its first point, the caller reverses it.

    If the new stretch passes the branch's own first point, the branch is a closed loop. If it passes a `waiting` end of
    another branch, the two are one: the other is given up, and this one goes on in its place.
    """
    branch = end.branch
    while True:
        _step_back(explorer, branch)
        last = len(branch.samples.unstable) - 1
        if not last or any(mark.row == last for mark in branch.marks):
            _give_up(explorer, branch)
            return
        if not (stretch := _continue_beyond(explorer, branch)):
            branch.ends = branch.ends[0], "interrupted" if explorer.interrupted else "stalled"
            return
        own = [other for other in waiting if other.branch is branch]
        if own and (row := _row_at(explorer, stretch, _End(branch, False))) is not None:
            first = take(branch.samples, [0])
            _append(branch, stretch, row + 1)
            branch.samples = join(branch.samples, first)
            branch.ends = "closed-loop", "closed-loop"
            waiting.remove(own[0])
            return
        others = (other for other in waiting if other.branch is not branch and other.branch in explorer.branches)
        met = {other.branch: None for other in others if _row_at(explorer, stretch, other) is not None}
        _append(branch, stretch)
        for other in met:
            _give_up(explorer, other)
        if not met or stretch.ends[1] != "known-point":
            return


def extend_branches(explorer: Explorer, old_ranges: Mapping[str, tuple[float, float]]) -> None:
    """Extend every stored branch at each end that is unfinished, or lies on a bound that has moved.

    The budget may not reach all. So the branches fewest switches from the first one come first, and among those the
    ends that are stable.
    """
    ends = [_End(branch, is_last) for branch in explorer.branches for is_last in (True, False)]
    waiting = [end for end in ends if _is_open(explorer, end, np.array(list(old_ranges.values())))]
    waiting.sort(key=lambda end: (end.branch.depth, end.branch.samples.unstable[end.row] > 0))
    for end in waiting:  # an end that is never reached keeps this reason
        end.branch.ends = (end.branch.ends[0], "budget") if end.is_last else ("budget", end.branch.ends[1])
    while waiting and (explorer.has_effort() or not waiting[0].branch.depth):
        end = waiting.pop(0)
        if end.branch not in explorer.branches:
            continue
        try:
            if not end.is_last:
                end.branch.reverse()
            _extend(explorer, end, waiting)
        finally:
            if not end.is_last:
                end.branch.reverse()
        explorer.keep(None)
