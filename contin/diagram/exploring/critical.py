"""Following one branch to the nearest change of stability on each side of its start."""

from typing import NamedTuple

from contin.defining.base import DefiningSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass, PointOnBranch
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Samples, join, take
from contin.solutions.special_point import SpecialPoint


class Side(NamedTuple):
    """One direction of a branch, up to its first change of stability. `point` is None if it has no such change."""

    samples: Samples
    point: SpecialPoint | None
    end: str


def to_first_change(iterator: BranchIterator) -> Side:
    """Follow a branch up to the first special point at which it gains or loses stability, or else to its end."""
    for point in iterator:
        samples = iterator.samples()
        last = len(samples.unstable) - 1
        stable_before = samples.unstable[point.row - 1] == 0
        stable_after = samples.unstable[min(point.row + 1, last)] == 0
        if stable_before != stable_after or (point.row == last and stable_before):
            return Side(samples, point, "critical")
    return Side(iterator.samples(), None, iterator.end)


def both_sides(low: Side, high: Side) -> Samples:
    """Join the two directions into one branch, which holds their common first point once."""
    return join(take(low.samples, slice(None, 0, -1)), high.samples)


def record_sides(explorer: Explorer, defining: DefiningSystem, low: Side, high: Side) -> None:
    """Add the two directions to the diagram as one branch, with their changes of stability as its special points."""
    marks, offset = [], len(low.samples.unstable) - 1
    for point, sign in ((low.point, -1), (high.point, 1)):
        if point and not explorer.nearest_class(point, defining, []):
            classes = explorer.kinds[defining.kind].classes_of(point, defining)
            explorer.point_classes.append(PointClass(point, defining, classes, 0))
            marks.append(PointOnBranch(offset + sign * point.row, explorer.point_classes[-1], point.coordinates))
    explorer.branches.append(FollowedBranch(defining, both_sides(low, high), marks, (low.end, high.end), 0, []))
