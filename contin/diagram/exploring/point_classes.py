"""What the explorer knows so far, up to symmetry.

A *site* is a special point together with its images, and a *path* is one branch of a symmetric family. Each site knows
the rays along which branches leave it, and which of them have been walked. That is how a branch that is reached twice
is followed once: a walk stops at a site whose onward ray is walked, and a seed whose ray is walked is dropped.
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

SAME_POINT = 2e-5  # in scaled units, between sightings from different branches
SURE = 100.0  # times their errors, where those are known: two sightings further apart are of different points
CLOSEST_POINTS = 1e-8  # and nearer ones are of the same point, however small their errors seem
MULTIPLE_BLUR = 40.0  # a branch comes into a multiple point through eigenvalues of high order, and sees it less sharply
SLIDING_BLUR = 500.0  # the grid distorts a pattern differently wherever it has slid to
SAME_RAY = 0.15  # between unit vectors, where one is a walk's direction as it arrives


@dataclass(eq=False)
class Ray:
    direction: Direction
    label: Hashable  # that of its track
    followed: bool = False
    offered: bool = False  # whether a seed waits for it
    stored: bool = False  # whether its heading is only that of a stored branch's steps


@dataclass(eq=False)
class PointClass:
    point: SpecialPoint
    defining: DefiningSystem
    classes: Array
    depth: int
    unstable: float = math.inf  # the least count of any branch through it
    rays: list[Ray] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def blur(self) -> float:
        return MULTIPLE_BLUR if self.point.rank_deficiency > 1 else 1.0

    def ray(self, metric: Metric, coordinates: Array, tangent: Array, defining: DefiningSystem, within: float) -> Ray:
        """Return the ray that is this one up to symmetry, `within` a gap between unit tangents; or else a new one."""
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
    row: int
    point_class: PointClass
    coordinates: Array  # of the image through which this path passes


class Stored(NamedTuple):
    """What a path was in the result from which a run goes on, so that its branches keep their ids."""

    state: Array  # at one of its points, by class and variable
    images: dict[int, Array]  # by id, each branch's state on the whole space there


@dataclass(eq=False)
class FollowedBranch:
    defining: DefiningSystem
    samples: Samples
    marks: list[PointOnBranch]
    ends: tuple[str, str]
    depth: int
    diagnostics: list[Diagnostic]  # what its iterators were in doubt about
    stored: Stored | None = None

    def reverse(self) -> None:
        last = len(self.samples.unstable) - 1
        self.samples, self.ends = take(self.samples, slice(None, None, -1)), (self.ends[1], self.ends[0])
        self.marks = [on_branch._replace(row=last - on_branch.row) for on_branch in reversed(self.marks)]

    def prepend(self, samples: Samples, marks: list[PointOnBranch]) -> None:
        """Put in front a walk that went the other way from the same first point."""
        offset = len(samples.unstable) - 1
        self.samples = join(take(samples, slice(None, 0, -1)), self.samples)
        before = [on_branch._replace(row=offset - on_branch.row) for on_branch in reversed(marks)]
        self.marks = before + [on_branch._replace(row=offset + on_branch.row) for on_branch in self.marks]


def nearest_class(
    point_classes: Iterable[PointClass],
    metric: Metric,
    point: SpecialPoint,
    defining: DefiningSystem,
    just_passed: list[PointOnBranch],
    within: float,
) -> PointClass | None:
    """The site of which this is a sighting. One that the walk has just passed must match within rounding error."""
    best, nearest, sliding = (
        None,
        within,
        SLIDING_BLUR if metric.symmetry.is_translation_invariant and defining.classes.any() else 1.0,
    )
    for point_class in point_classes:
        other, blur = point_class.point, max(point_class.blur, sliding)
        reach = min(nearest * blur, max(SURE * (point.error + other.error), CLOSEST_POINTS))
        is_alike = other.type == point.type and len(other.coordinates) == len(point.coordinates)
        if not is_alike or abs(other.coordinates[-1] - point.coordinates[-1]) > reach * other.scale[-1]:
            continue
        gap = metric.distance(defining.classes, point.coordinates, other.coordinates, other.scale)
        if gap < reach and (
            gap < CLOSEST_POINTS or not any(on_branch.point_class is point_class for on_branch in just_passed)
        ):
            best, nearest = point_class, gap / blur
    return best
