"""What the rest of contin needs to know of a kind of branch. The kinds themselves are listed in `branches/kinds.py`."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

from contin.arrays import Array
from contin.continuation.workspace import FIRST_STEP, Settings
from contin.defining.base import BranchStart, DefiningSystem
from contin.diagram.exploring.point_classes import PointClass
from contin.diagram.records import BranchRecord
from contin.following.iterator import BranchIterator
from contin.solutions.distance import Metric
from contin.solutions.samples import Bounds, Samples, take
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.systems.partition import first_cells
from contin.systems.system import Setup

SOLUTION_ERROR = 1e-6  # of an equilibrium beside a singular point, and of an orbit on two meshes
SLID_ERROR = 1e-3  # the grid distorts a translation-invariant pattern differently wherever it lies


class Kind:
    """Equilibria, cycles or curves, in one job: how their branches are stored, taken up again, solved and compared.

    A subclass overrides what differs from the defaults here. `exploring.explorer.KindRules` adds how they are found.
    """

    name: ClassVar[str]  # the `kind` of its defining systems and branches
    cost = 1  # of a family, out of the budget of branches
    points_explain_stability = True  # whether every change in the unstable count must lie at a special point
    arms_are_certain = True  # whether a simple point always has all the arms of `arms_at`
    least_turn: float | None = None  # relative: if the parameter goes back by more, a special point must lie there

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup, self.settings = setup, settings

    @cached_property
    def metric(self) -> Metric:
        return Metric(Symmetry(self.setup))

    # Its branches at special points.

    def classes_of(self, point: SpecialPoint, defining: DefiningSystem) -> Array:
        """Return the classes of equal cells at a new point, which may be more symmetric than its branch."""
        return defining.classes

    def arms_at(self, point_class: PointClass) -> int:
        """Return how many arms of this kind meet at a simple point of this type, if this kind starts any there."""
        return 0

    def has_more_at(self, point_class: PointClass, arms: int) -> bool:
        """Return whether branches of this kind may be missing at a stored point, which has so many arms of it."""
        return arms < self.arms_at(point_class)

    def shortest_departure(self, point: SpecialPoint) -> float:
        """Return the least first step from a point. No branch is missed if the range ends nearer than that."""
        return FIRST_STEP

    def first_row(self, point_class: PointClass, start: BranchStart, beside: Samples) -> Samples:
        """Return the special point as the first row of a branch that leaves it. `beside` is the second."""
        if start.origin:
            return start.origin._replace(unstable=beside.unstable)
        coordinates, varied = point_class.point.coordinates, len(self.setup.ranges)
        state = coordinates[:-varied].reshape(len(point_class.classes), -1)[first_cells(start.defining.classes)]
        return beside._replace(states=state[None], parameters=coordinates[None, -varied:])

    def last_row(
        self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem, beside: Samples
    ) -> Samples | None:
        """Return the special point as a last row, if its branch had to stop just short of it, in the row `beside`.

        `point` is the special point as that branch saw it.
        """
        return None

    # Taking up a stored branch.

    def defining_system_of(self, branch: BranchRecord, origin: DefiningSystem | None) -> DefiningSystem:
        """Return that of a stored branch. If it begins at a period doubling, `origin` is that of the shorter cycles."""
        raise NotImplementedError

    def iterator_from(
        self, branch: BranchRecord, pair: Samples, sign: int = 1, bounds: Bounds | None = None
    ) -> tuple[DefiningSystem, BranchIterator]:
        """Follow a stored branch from the first of two of its rows: towards the second, or with the sign -1 away."""
        raise NotImplementedError

    # Its solutions at a value.

    def solve(self, branch: BranchRecord, pair: Samples, bounds: Bounds) -> Samples | None:
        """Return the solution where the branch meets `bounds`, on its way from the first of two rows to the second."""
        run = self.iterator_from(branch, pair, 1, bounds)[1]
        return take(run.samples(), [-1]) if run.run_to_the_end() == "range" else None

    def stored_point_will_do(self, branch: BranchRecord, row: int) -> bool | None:
        """Judge a row that lies at just the value asked for: False to solve it again, and None if it is no solution."""
        return True

    def coordinates_of(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        """Return the coordinates of the solution in one row, as in `solutions.coordinates`, and the size of each."""
        y = found.coordinates(0, classes)
        return y, self.setup.scale(y)

    def error_of(self, found: Samples, classes: Array) -> float:
        """Return how far one solution may differ when it is solved twice, in the units of `coordinates_of`."""
        has_slid = classes.any() and self.metric.symmetry.is_translation_invariant
        return SLID_ERROR if has_slid else SOLUTION_ERROR

    def identity(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        """Return `coordinates_of`, with the sizes by which solutions that were asked for are listed apart."""
        return self.coordinates_of(found, classes)


Kinds = Mapping[str, type[Kind]]
