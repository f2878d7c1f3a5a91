"""Following one branch to the nearest change of stability on each side of its start."""

from typing import NamedTuple

from contin.defining.base import DefiningSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass, PointOnBranch
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Samples, join, take
from contin.solutions.special_point import SpecialPoint


class Side(NamedTuple):
    samples: Samples
    point: SpecialPoint | None
    end: str


def to_first_change(run: BranchIterator) -> Side:
    for point in run:
        samples = run.samples()
        before, after = samples.unstable[point.row - 1], samples.unstable[min(point.row + 1, len(samples.unstable) - 1)]
        at_the_end = point.row + 1 == len(samples.unstable)
        if (before == 0) != (after == 0) or (at_the_end and before == 0):
            return Side(samples, point, "critical")
    return Side(run.samples(), None, run.end)


def both_sides(low: Side, high: Side) -> Samples:
    return join(take(low.samples, slice(None, 0, -1)), high.samples)


def record_sides(explorer: Explorer, defining: DefiningSystem, low: Side, high: Side) -> None:
    marks, offset = [], len(low.samples.unstable) - 1
    for point, sign in ((low.point, -1), (high.point, 1)):
        if point and not explorer.nearest_class(point, defining, []):
            explorer.point_classes.append(
                PointClass(point, defining, explorer.kinds[defining.kind].classes_of(point, defining), 0)
            )
            marks.append(PointOnBranch(offset + sign * point.row, explorer.point_classes[-1], point.coordinates))
    explorer.branches.append(FollowedBranch(defining, both_sides(low, high), marks, (low.end, high.end), 0, []))
