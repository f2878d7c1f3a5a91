"""Turning an explorer's findings into a branch graph, in which every symmetric image is written out and numbered."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.diagnostics import Diagnostic, without_repeats
from contin.diagram.exploring.account import account_for_branch
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.negative import negative_rows
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass, PointOnBranch
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point, named_state
from contin.solutions.orbit import timed
from contin.solutions.samples import take
from contin.solutions.special_point import SpecialPoint

SAME_IMAGE = 1e-3  # in scaled units. Different images of one special point lie much further apart


class _Points:
    """Numbers each symmetric image of each special point as branches come to it. Stored points keep their numbers."""

    def __init__(self, explorer: Explorer) -> None:
        self.explorer, self.setup = explorer, explorer.setup
        self.points: dict[int, Point] = {}
        self.images: dict[PointClass, list[tuple[Array, int]]] = {}
        for point_class, stored in explorer.stored_points.items():
            self.images[point_class] = [(coordinates, point.id) for point, coordinates in stored]
            for point, _ in stored:
                self.points[point.id] = replace(
                    point, branches=(), criticality=point.criticality or point_class.point.criticality
                )
        self._numbers = itertools.count(max(self.points, default=0) + 1)

    def number(self, followed: FollowedBranch, mark: PointOnBranch, image: Array, branch: int) -> int:
        """Return the id of the special point at a mark, on the image of a branch under the permutation `image`.

        The point is created if no branch has come to this image of it yet. `branch` joins the ids of those through it.
        """
        point_class = mark.point_class
        metric = self.explorer.metric
        varied = len(self.setup.ranges)
        cells = mark.coordinates[:-varied].reshape(len(image), -1)
        coordinates = np.append(cells[image], mark.coordinates[-varied:])
        scale = point_class.point.scale
        known = self.images.setdefault(point_class, [])
        gaps = [metric.distance_in_place(coordinates, other, scale) for other, _ in known]
        images, copies = metric.listed_images(point_class.classes, point_class.point.coordinates, scale)
        if gaps and (min(gaps) < SAME_IMAGE or len(images) == 1):
            point = self.points[known[gaps.index(min(gaps))][1]]
        else:
            number = next(self._numbers)
            known.append((coordinates, number))
            state = followed.samples.states[mark.row][followed.defining.classes[image]]
            excess = metric.angles.excess(state)
            point = self._new(point_class.point, state - excess, id=number, family=known[0][1], copies=copies)
            if orbit := point_class.point.orbit:
                times, values = timed(orbit, point_class.point.duration)
                states = named_state(
                    self.setup.model.variables,
                    values[:, point_class.defining.classes[image]] - excess,
                    self.setup.space.is_point,
                )
                point = replace(point, times=times, orbit=states)
        self.points[point.id] = replace(point, branches=tuple(dict.fromkeys([*point.branches, branch])))
        return point.id

    def _new(self, special_point: SpecialPoint, state: Array, id: int, family: int, copies: int) -> Point:
        """Return the record of one image of a special point, whose state is `state`, as yet on no branch."""
        setup = self.setup
        return Point(
            id=id,
            type=special_point.type,
            parameters=dict(zip(setup.ranges, special_point.coordinates[-len(setup.ranges) :].tolist())),
            branches=(),
            state=named_state(setup.model.variables, state, setup.space.is_point),
            multiplicity=special_point.multiplicity,
            criticality=special_point.criticality,
            frequency=special_point.frequency,
            lyapunov=special_point.lyapunov,
            laplacian=special_point.laplacian,
            period=special_point.period,
            residual=special_point.residual,
            order=special_point.order,
            eigenvalues=special_point.eigenvalues,
            family=family,
            copies=copies,
        )

    def diagnostics(self) -> Iterator[Diagnostic]:
        """Yield the diagnostics of the points that are in the graph, each with the id of the point's first image."""
        for point_class in self.explorer.point_classes:
            if images := self.images.get(point_class):
                yield from (replace(each, point=images[0][1]) for each in point_class.diagnostics)


def _images_of(explorer: Explorer, branch: FollowedBranch) -> tuple[Array, int]:
    """Return the permutations that give a branch's symmetric images, and how many copies each image stands for.

    They are sorted by the first variable in the middle of the branch, so that the image highest in patch 1 is first.
    """
    classes, samples = branch.defining.classes, branch.samples
    if classes.any() and samples.has_orbits:
        typical = take(samples, [len(samples.orbits) // 2])
        coordinates, scale = explorer.kinds[branch.defining.kind].coordinates_of(typical, classes)
        images, copies = explorer.metric.listed_images(classes, coordinates, scale)
    else:
        images, copies = explorer.symmetry.listed_images(classes)
    middle = branch.samples.states[len(branch.samples.states) // 2, :, 0]
    return images[np.lexsort(-middle[branch.defining.classes[images]].T[:50][::-1])], copies


def _numbered(branch: FollowedBranch, images: Array, fresh: Iterator[int]) -> list[tuple[int, Array]]:
    """Return each image of a branch with its id. A stored branch's id goes to the image that is most like it."""
    left, numbered = list(images), []
    if stored := branch.stored:
        for number, state in list(stored.images.items())[: len(left)]:
            gaps = [np.abs(stored.state[branch.defining.classes[image]] - state).sum() for image in left]
            numbered.append((number, left.pop(int(np.argmin(gaps)))))
    return numbered + [(next(fresh), image) for image in left]


def write_out(explorer: Explorer, command: str, with_images: bool = True) -> BranchGraph:
    """Return the graph of all that an explorer has found, with its diagnostics.

    The explorer holds one branch of each symmetric family. Each image becomes a record of its own, which shares the
    family's samples and permutes its cells. Without `with_images`, only the followed branch is written.
    """
    setup = explorer.setup
    points = _Points(explorer)
    branches: list[BranchRecord] = []
    diagnostics = [Diagnostic("model-file", {}, {"text": text}, lasting=False) for text in setup.model.origin.warnings]
    stored_ids = [max(branch.stored.images) for branch in explorer.branches if branch.stored]
    fresh = itertools.count(max(stored_ids, default=0) + 1)
    for branch in explorer.branches:
        classes = branch.defining.classes
        images, copies = _images_of(explorer, branch) if with_images else (np.arange(len(classes))[None], 1)
        numbered = _numbered(branch, images, fresh)
        negative = bool(negative_rows(setup, branch.samples).any())
        record = replace(record_of(explorer, branch), family=numbered[0][0], copies=copies, negative=negative)
        for number, image in numbered:
            marks = dict[int, tuple[int, ...]]()
            for mark in branch.marks:
                marks[mark.row] = (*marks.get(mark.row, ()), points.number(branch, mark, image, number))
            branches.append(replace(record, id=number, classes=classes[image], marks=marks))
        diagnostics += account_for_branch(explorer, branch, numbered[0][0], audit=command != "critical")
    return BranchGraph(
        model=setup.model,
        command=command,
        ranges=setup.ranges,
        branches=tuple(branches),
        points=tuple(point for _, point in sorted(points.points.items()) if point.branches),
        diagnostics=tuple(without_repeats([*explorer.diagnostics, *points.diagnostics(), *diagnostics])),
        settings=explorer.settings,
        typical=setup.typical,
        census=tuple(sorted(explorer.census, key=lambda entry: tuple(entry.parameters.values()))),
        completeness=explorer.completeness,
        transects=tuple(explorer.transects),
    )


def record_of(explorer: Explorer, branch: FollowedBranch) -> BranchRecord:
    """Return the record of a followed branch by itself, to solve on. Neither it nor its special points have ids yet."""
    setup, defining, samples = explorer.setup, branch.defining, branch.samples
    if setup.space.moving and not samples.has_orbits:  # the phase condition adds no eigenvalue
        samples = samples._replace(spectra=setup.without_restoring(samples.spectra))
    return BranchRecord(
        id=0,
        kind=defining.kind,
        type=defining.type,
        ends=branch.ends,
        depth=branch.depth,
        family=0,
        samples=samples,
        classes=defining.classes,
        marks={mark.row: () for mark in branch.marks},
        variables=setup.model.variables,
        varied=tuple(setup.ranges),
        is_point=setup.space.is_point,
        of_a_map=setup.discrete,
    )
