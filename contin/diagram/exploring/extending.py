"""Walking on from the ends at which stored branches stopped too soon.

Two stored branches may turn out to be one, joined beyond the old range. The later one is then given up, and the walk
goes on over its ground; its special points are known, and so keep their ids.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.findings import ONE_BRANCH
from contin.diagram.exploring.index import matches_on, may_share_a_branch
from contin.diagram.exploring.numbering import record_of
from contin.diagram.exploring.point_classes import FollowedBranch, PointOnBranch
from contin.diagram.exploring.restoring import rays_of, visit
from contin.solutions.samples import join, take

UNFINISHED = ("interrupted", "limit", "budget")


class _End(NamedTuple):
    branch: FollowedBranch
    is_last: bool


def _is_open(explorer: Explorer, end: _End, before: Array) -> bool:
    """Whether it is unfinished, or lies on a bound that has moved. `before` has the old bounds, by parameter."""
    reason, values = end.branch.ends[end.is_last], end.branch.samples.parameters[-end.is_last]
    gaps = np.abs(before - values[:, None]) / np.diff(before)
    moved = before != np.column_stack([explorer.setup.lower, explorer.setup.upper])
    return reason in UNFINISHED or (reason == "range" and bool(moved[gaps == gaps.min()].all()))


def _forget(explorer: Explorer, branch: FollowedBranch, marks: list[PointOnBranch]) -> None:
    for ray in rays_of(explorer, branch, marks):
        ray.followed = False


def _give_up(explorer: Explorer, branch: FollowedBranch) -> None:
    _forget(explorer, branch, branch.marks)
    explorer.branches.remove(branch)
    for point_class in {on_branch.point_class for on_branch in branch.marks}:
        if any(kind.arms_at(point_class) for kind in explorer.kinds.values()):
            explorer.visit_later(point_class, partial(visit, explorer, point_class))


def _step_back(explorer: Explorer, branch: FollowedBranch) -> None:
    """A walk cannot begin on a special point, so one in the last row is taken off, to be found again."""
    last = len(branch.samples.unstable) - 1
    if last and (final := [on_branch for on_branch in branch.marks if on_branch.row == last]):
        _forget(explorer, branch, final)
        branch.samples, branch.marks = take(branch.samples, slice(last)), branch.marks[: -len(final)]


def _row_at(explorer: Explorer, stretch: FollowedBranch, end: _End) -> int | None:
    """The row after which a new stretch passes a stored end, or an image of it."""
    other = end.branch
    if not may_share_a_branch(other.defining, stretch.defining):
        return None
    stored = take(other.samples, [-end.is_last])
    for match in matches_on(explorer, stretch, stored, other.defining.classes):
        if match.row or (stretch.samples.parameters[0] != stored.parameters[0]).any():  # not just where it began
            return match.row
    return None


def _continue_beyond(explorer: Explorer, branch: FollowedBranch) -> FollowedBranch | None:
    """The stretch beyond a path's last point."""
    last, kind = len(branch.samples.unstable) - 1, explorer.kinds[branch.defining.kind]
    _, run = kind.iterator_from(record_of(explorer, branch), take(branch.samples, [last, last - 1]), -1)
    if branch.depth or branch.defining.kind != explorer.branches[0].defining.kind:
        run.continuation.allowance = ONE_BRANCH * explorer.limits.effort
    samples, marks, end = explorer.follow(run, branch.depth, onwards=True)
    branch.diagnostics += run.diagnostics()
    return samples and FollowedBranch(branch.defining, samples, marks, ("", end), branch.depth, [])


def _append(branch: FollowedBranch, stretch: FollowedBranch, rows: int | None = None) -> None:
    offset, samples = len(branch.samples.unstable) - 1, take(stretch.samples, slice(1, rows))
    branch.marks += [m._replace(row=offset + m.row) for m in stretch.marks if m.row <= len(samples.unstable)]
    branch.samples, branch.ends = join(branch.samples, samples), (branch.ends[0], stretch.ends[1])


def _extend(explorer: Explorer, end: _End, waiting: list[_End]) -> None:
    """Go on from the last point of a path, which has been turned round if need be."""
    branch = end.branch
    while True:
        _step_back(explorer, branch)
        last = len(branch.samples.unstable) - 1
        if not last or any(on_branch.row == last for on_branch in branch.marks):
            _give_up(explorer, branch)
            return
        if not (stretch := _continue_beyond(explorer, branch)):
            branch.ends = branch.ends[0], "interrupted" if explorer.interrupted else "stalled"
            return
        own = [other for other in waiting if other.branch is branch]
        if own and (row := _row_at(explorer, stretch, _End(branch, False))) is not None:
            first = take(branch.samples, [0])
            _append(branch, stretch, row + 1)
            branch.samples, branch.ends = join(branch.samples, first), ("closed-loop", "closed-loop")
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
    """The branches nearest to the first one come first, and of those, the ones that end in a stable state."""
    ends = [_End(branch, is_last) for branch in explorer.branches for is_last in (True, False)]
    waiting = [end for end in ends if _is_open(explorer, end, np.array(list(old_ranges.values())))]
    waiting.sort(key=lambda end: (end.branch.depth, end.branch.samples.unstable[-end.is_last] > 0))
    for end in waiting:  # until it is reached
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
