"""What a kind of branch tells the explorer. The kinds themselves are listed in `branches/kinds.py`."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from contin.arrays import Array
from contin.continuation.workspace import FIRST_STEP, Settings
from contin.defining.base import BranchStart, DefiningSystem
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass, PointOnBranch
from contin.diagram.records import BranchRecord
from contin.following.iterator import BranchIterator
from contin.solutions.distance import Metric
from contin.solutions.samples import Bounds, Samples, take
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.systems.partition import first_cells
from contin.systems.system import Setup

if TYPE_CHECKING:
    from contin.diagram.exploring.explorer import Explorer

SOLUTION_ERROR = 1e-6  # of an equilibrium beside a singular point, and of an orbit on two meshes
SLID_ERROR = 1e-3  # the grid distorts a translation-invariant pattern differently wherever it lies


class Kind:
    """The rules for one kind of branch, in one job. A kind overrides those that differ from what is written here."""

    name: ClassVar[str]  # the `kind` of its tracks and branches
    cost = 1  # of a family, out of the budget of branches
    points_explain_stability = True  # whether every change in the unstable count must lie at a special point
    arms_are_certain = True  # whether a simple point always has all the arms of `arms_at`
    least_turn: float | None = None  # relative: if the parameter goes back by more, a special point must lie there

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup, self.settings = setup, settings

    @cached_property
    def metric(self) -> Metric:
        return Metric(Symmetry(self.setup))

    # Its special points.

    def known_class(
        self, explorer: "Explorer", point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch]
    ) -> PointClass | None:
        """The site of which this is another sighting."""
        return explorer.nearest_class(point, defining, just_passed)

    def admits(self, explorer: "Explorer", point: SpecialPoint, defining: DefiningSystem) -> bool:
        """Whether a sighting that matches no known site is good enough to become one."""
        return True

    def classes_of(self, point: SpecialPoint, defining: DefiningSystem) -> Array:
        """The classes of equal cells at a new site."""
        return defining.classes

    # The branches that leave a point.

    def examine(self, explorer: "Explorer", point_class: PointClass) -> None:
        """Complete a new site of this kind, and offer seeds of this kind. It is called for the sites of all kinds."""

    def is_followed(self, explorer: "Explorer", start: BranchStart) -> bool:
        """Whether a seed lies on a known branch, though no walk has come in along its ray."""
        return False

    def first_row(self, point_class: PointClass, start: BranchStart, beside: Samples) -> Samples:
        """Return the special point as the first row of a branch that leaves it. `beside` is the second."""
        if start.origin:
            return start.origin._replace(unstable=beside.unstable)
        varied = len(self.setup.ranges)
        state = point_class.point.coordinates[:-varied].reshape(len(point_class.classes), -1)[
            first_cells(start.defining.classes)
        ]
        return beside._replace(states=state[None], parameters=point_class.point.coordinates[None, -varied:])

    def last_row(
        self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem, beside: Samples
    ) -> Samples | None:
        """The site as the last point of a branch that stops just short of it, at `beside`. `point` is its sighting."""
        return None

    def joined(self, explorer: "Explorer", branch: FollowedBranch) -> bool:
        """Whether a new path has turned out to be the rest of an older one, and was made part of it."""
        return False

    def shortest_departure(self, point: SpecialPoint) -> float:
        """The least first step from a point. No branch is missed if the range ends nearer than that."""
        return FIRST_STEP

    # Taking up a stored branch.

    def iterator_from(
        self, branch: BranchRecord, pair: Samples, sign: int = 1, bounds: Bounds | None = None
    ) -> tuple[DefiningSystem, BranchIterator]:
        """A run from the first of two of its points: towards the second, or with the sign -1 away from it."""
        raise NotImplementedError

    def defining_system_of(self, branch: BranchRecord, origin: DefiningSystem | None) -> DefiningSystem:
        """`origin` is the track that it doubles, if it begins at a period doubling."""
        raise NotImplementedError

    def coordinates_of(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        """One of its points in the terms of a SpecialPoint: the place and the scale."""
        y = found.coordinates(0, classes)
        return y, self.setup.scale(y)

    def error_of(self, found: Samples, classes: Array) -> float:
        """Return how far one solution may differ when it is solved twice, in the units of `coordinates_of`."""
        has_slid = classes.any() and self.metric.symmetry.is_translation_invariant
        return SLID_ERROR if has_slid else SOLUTION_ERROR

    def arms_at(self, point_class: PointClass) -> int:
        """Return how many arms of this kind meet at a simple point of this type, if this kind starts any there."""
        return 0

    def has_more_at(self, point_class: PointClass, arms: int) -> bool:
        """Return whether branches of this kind may be missing at a stored point, which has so many arms of it."""
        return arms < self.arms_at(point_class)

    # Its solutions at a value.

    def solve(self, branch: BranchRecord, pair: Samples, bounds: Bounds) -> Samples | None:
        """The solution where the branch meets `bounds`, on its way from the first of two points to the second."""
        run = self.iterator_from(branch, pair, 1, bounds)[1]
        return take(run.samples(), [-1]) if run.run_to_the_end() == "range" else None

    def stored_point_will_do(self, branch: BranchRecord, row: int) -> bool | None:
        """For a point at just the value that is asked for: False to solve it again, and None if it is no solution."""
        return True

    def identity(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        """A vector by which a solution is told from others, and the size of each entry."""
        return self.coordinates_of(found, classes)


Kinds = Mapping[str, type[Kind]]
