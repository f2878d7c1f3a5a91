"""What the explorer knows so far, up to symmetry.

A `PointClass` is a special point together with its symmetric images, and a `FollowedBranch` is one branch of a
symmetric family. Each point knows the rays along which branches leave it, and which of them have been followed. That is
how a branch that is reached twice is followed once: a branch stops at a point whose onward ray has been followed, and a
branch start whose ray has been followed is dropped.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from contin.arrays import Array
from contin.defining.base import DefiningSystem
from contin.diagnostics import Diagnostic
from contin.solutions.distance import Direction, Metric
from contin.solutions.samples import Samples, join, take
from contin.solutions.special_point import SpecialPoint

SAME_POINT = 2e-5  # in scaled units: how far apart two branches may locate one special point
SURE = 100.0  # times their errors, where those are known: two located points further apart are different ones
CLOSEST_POINTS = 1e-8  # and nearer ones are of the same point, however small their errors seem
MULTIPLE_BLUR = 40.0  # a branch comes into a multiple point through eigenvalues of high order, and sees it less sharply
TRANSLATION_BLUR = 500.0  # the grid distorts a translation-invariant pattern differently in each position
SAME_RAY = 0.15  # between unit vectors, where one is a branch's tangent as it arrives


@dataclass(eq=False)
class Ray:
    """A direction in which a branch leaves a special point."""

    direction: Direction
    label: Hashable  # that of its defining system
    followed: bool = False
    offered: bool = False  # whether a branch start waits for it
    stored: bool = False  # whether its tangent is only estimated, from the points of a stored branch


@dataclass(eq=False)
class PointClass:
    """A special point together with its symmetric images, as the first branch to reach it located it."""

    point: SpecialPoint
    defining: DefiningSystem
    classes: Array  # for each cell, its class of cells that are equal at the point
    depth: int  # the number of branch switches from the first branch
    unstable: float = math.inf  # the least unstable count of any branch through it
    rays: list[Ray] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def blur(self) -> float:
        """The factor by which tolerances are widened when a located point is compared with this one."""
        return MULTIPLE_BLUR if self.point.rank_deficiency > 1 else 1.0

    def ray(self, metric: Metric, coordinates: Array, tangent: Array, defining: DefiningSystem, within: float) -> Ray:
        """Return the known ray that equals this tangent up to symmetry, or else add a new ray and return that.

        `within` is the greatest gap between unit tangents that counts as equal. With 0, the ray is always new.
        """
        new = Ray(Direction(coordinates, tangent), defining.label)
        weight = 0.0 if metric.symmetry.is_translation_invariant else 0.1 * within / (SAME_POINT * self.blur)
        rays = [ray for ray in self.rays if ray.label == new.label and within]
        gaps = [
            metric.between_directions(defining.classes, new.direction, ray.direction, self.point.scale, weight)
            for ray in rays
        ]
        near = [(gap, k) for k, gap in enumerate(gaps) if gap < (SAME_RAY if rays[k].stored else within)]
        if near:
            return rays[min(near)[1]]
        self.rays.append(new)
        return new


class PointOnBranch(NamedTuple):
    """A mark: the row at which a branch passes a special point."""

    row: int
    point_class: PointClass
    coordinates: Array  # of the image through which this branch passes


class Stored(NamedTuple):
    """What a branch was in the stored result that is being continued, so that its images keep their ids."""

    state: Array  # at one of its points, by class and variable
    images: dict[int, Array]  # by id, each branch's state on the whole space there


@dataclass(eq=False)
class FollowedBranch:
    """One branch of a symmetric family, with the special points on it and the reasons for its two ends."""

    defining: DefiningSystem
    samples: Samples
    marks: list[PointOnBranch]
    ends: tuple[str, str]
    depth: int
    diagnostics: list[Diagnostic]  # what its iterators were in doubt about
    stored: Stored | None = None

    def reverse(self) -> None:
        last = len(self.samples.unstable) - 1
        self.samples = take(self.samples, slice(None, None, -1))
        self.ends = self.ends[1], self.ends[0]
        self.marks = [mark._replace(row=last - mark.row) for mark in reversed(self.marks)]

    def prepend(self, samples: Samples, marks: list[PointOnBranch]) -> None:
        """Put in front the points that were computed in the opposite direction from the same first point."""
        offset = len(samples.unstable) - 1
        self.samples = join(take(samples, slice(None, 0, -1)), self.samples)
        before = [mark._replace(row=offset - mark.row) for mark in reversed(marks)]
        self.marks = before + [mark._replace(row=offset + mark.row) for mark in self.marks]


def nearest_class(
    point_classes: Iterable[PointClass],
    metric: Metric,
    point: SpecialPoint,
    defining: DefiningSystem,
    just_passed: list[PointOnBranch],
    within: float,
) -> PointClass | None:
    """Return the known class to which a located point belongs, or None if the point is new.

    That is the nearest one of the same type, up to symmetry. It must lie `within` a scaled distance, which is widened
    for points that are located less sharply, and within SURE times the two points' errors. One that the branch has
    `just_passed` must match to rounding error, since two different points may follow each other very closely.
    """
    best = None
    nearest = within
    can_translate = metric.symmetry.is_translation_invariant and defining.classes.any()
    least_blur = TRANSLATION_BLUR if can_translate else 1.0
    for point_class in point_classes:
        other = point_class.point
        blur = max(point_class.blur, least_blur)
        reach = min(nearest * blur, max(SURE * (point.error + other.error), CLOSEST_POINTS))
        is_alike = other.type == point.type and len(other.coordinates) == len(point.coordinates)
        if not is_alike or abs(other.coordinates[-1] - point.coordinates[-1]) > reach * other.scale[-1]:
            continue
        gap = metric.distance(defining.classes, point.coordinates, other.coordinates, other.scale)
        if gap < reach and (gap < CLOSEST_POINTS or not any(mark.point_class is point_class for mark in just_passed)):
            best, nearest = point_class, gap / blur
    return best
