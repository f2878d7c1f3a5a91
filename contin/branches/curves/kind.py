"""The explorer's rules for curves of special equilibria: folds, branch points, Hopf points and sideband points."""

from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.bifurcations.arms import EQUILIBRIUM_CURVE_ARMS
from contin.bifurcations.codimension_two import CurveCrossing
from contin.branches.equilibria.criticality import residual_at
from contin.defining.augmented.equilibrium_system import AugmentedEquilibriumSystem, CurvePoint
from contin.defining.augmented.sideband_system import SidebandSystem
from contin.defining.base import ROUGH_RAY, BranchStart, DefiningSystem
from contin.diagram.exploring.explorer import Explorer, KindRules
from contin.diagram.exploring.point_classes import PointClass, PointOnBranch
from contin.diagram.records import BranchRecord
from contin.following.dispatch import branch_from
from contin.following.equilibrium_curves import STALL
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Bounds, Samples
from contin.solutions.special_point import SpecialPoint
from contin.systems.start.first_state import classes_at

FIRST_STEPS = 2e-3, 2.5e-4, 8e-3  # from a point of codimension two, in the order in which they are tried
FADING = ("double-branch", "cusp", STALL)  # what a curve may see where its pattern fades out
FADING_BLUR = 40.0  # its system is singular there, so it sees the point less sharply
ROUGH_BLUR = 1000.0  # and a double branch point least of all
CURVE_ERROR = 1e-5  # in scaled units: the condition for a special point is solved less sharply than its equilibrium


class Curves(KindRules):
    """Curves of special equilibria in two parameters, which meet at points of codimension two."""

    name = "curve"
    points_explain_stability = False
    arms_are_certain = False  # an arm may consist of neutral saddles, which are no bifurcations

    def classes_of(self, point: SpecialPoint, defining: DefiningSystem) -> Array:
        """Return the classes of equal cells at a point, where a curve of folds may gain symmetry at a cusp."""
        on_branch_point = point.type == "cusp" and point.criticality
        if on_branch_point and defining.classes.any():
            return classes_at(self.setup, point.coordinates)
        return defining.classes

    def known_class(
        self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch]
    ) -> PointClass | None:
        """Return the known point that a curve has come to, or None if the point is new.

        A curve of patterns ends where the pattern fades into a more symmetric state. Its defining system is singular
        there, so it may take that point for any type in FADING, and locates it roughly. Such a point is matched, with a
        wider tolerance, to the known double branch points and cusps of more symmetry, and is marked as final.
        A curve of folds is singular at a degenerate pitchfork too, which it may take for a plain cusp just beside it.
        """
        for type in ("double-branch", "cusp") if point.type in FADING and defining.classes.any() else ():
            rough = type == point.type == "double-branch"  # then only a uniform state's point is trusted to match
            blur = ROUGH_BLUR if rough else FADING_BLUR
            point_class = explorer.nearest_class(replace(point, type=type), defining, just_passed, blur)
            if point_class and point_class.classes.max() < (1 if rough else defining.classes.max()):
                point.final = True
                return point_class
        if point.type == "cusp" and not point.criticality:
            point_class = explorer.nearest_class(replace(point, error=np.inf), defining, [], FADING_BLUR)
            if point_class and point_class.point.criticality:
                return point_class
        is_at_rest = point.type == "bogdanov-takens" and point.final  # where a symmetry makes the curve only touch it
        return explorer.nearest_class(point, defining, just_passed, FADING_BLUR if is_at_rest else 1.0)

    def admits(self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem) -> bool:
        """Return whether a new point is to be listed. A stall is not, nor a pitchfork's cusp at a double branch
        point.

        The pitchfork's cubic coefficient means nothing where a second eigenvalue is zero too.
        """
        if point.type != "cusp" or not point.criticality:
            return point.type != STALL
        return self.known_class(explorer, replace(point, type="double-branch"), defining, []) is None

    def examine(self, explorer: Explorer, point_class: PointClass) -> None:
        """Give a point of codimension two its residual, and offer the starts of the other curves through it.

        Where a second eigenvalue reaches the axis, a second curve passes. At a Bogdanov-Takens point that a curve of
        homoclinic orbits has found, both the fold curve and the Hopf curve are still to be followed.
        """
        point, defining = point_class.point, point_class.defining
        state = point.coordinates[:-2].reshape(len(point_class.classes), -1)[:, : self.setup.variables]
        equilibrium = replace(point, coordinates=np.append(state, point.coordinates[-2:]))  # a loop's is its saddle
        point.residual = residual_at(self.setup, equilibrium, point_class.classes)
        is_of_loops = point.type == "bogdanov-takens" and not isinstance(defining, AugmentedEquilibriumSystem)
        if not isinstance(point, CurveCrossing) and not is_of_loops:
            return
        if not explorer.may_leave(point_class, switches=point.type != "bogdanov-takens"):
            return
        if isinstance(point, CurveCrossing) and isinstance(defining, AugmentedEquilibriumSystem):
            starts = self._second_curve(point_class, point, defining)
        else:
            starts = [start for type in (None, "hopf") for start in self._halves(point_class, type, None, 0.0)]
        if not starts:
            explorer.note_at(point_class, "second-curve-not-started")
        for start in starts:
            explorer.offer(point_class, start, point_class.depth + (point.type != "bogdanov-takens"), ROUGH_RAY)

    def _second_curve(
        self, point_class: PointClass, point: CurveCrossing, defining: AugmentedEquilibriumSystem
    ) -> list[BranchStart]:
        """Return the starts of the curve on which the second critical eigenvalue of a point stays critical."""
        row = point.other_row
        frequency = point.other_frequency
        if (point.type == "double-branch" and row in defining.rows) or (self.setup.forced and frequency):
            return []
        is_hopf = frequency or (point.type == "bogdanov-takens" and defining.type != "hopf")
        return self._halves(point_class, "hopf" if is_hopf else None, row, frequency)

    def _halves(
        self, point_class: PointClass, type: str | None, row: int | None, frequency: float
    ) -> list[BranchStart]:
        """Return a start in each direction of a curve through a point, or none if it has no tangent there.

        The predictor is linear in the square of the frequency, which is smooth through a Bogdanov-Takens point. A Hopf
        curve leaves such a point in one direction only, since in the other the square is negative.
        """
        start = CurvePoint(point_class.point.coordinates, frequency)
        jordan = point_class.point.type == "bogdanov-takens"  # the zero eigenvalue has a Jordan block
        with np.errstate(all="ignore"):
            other = AugmentedEquilibriumSystem(self.setup, self.settings, type, point_class.classes, start, row, jordan)
            tangent = other.tangent(start)
        if tangent is None:
            return []
        starts = []
        for sign in (1,) if jordan and type else (1, -1):
            step = CurvePoint(sign * tangent.y, sign * tangent.frequency)
            first, *others = (
                CurvePoint(start.y + length * step.y, max(frequency**2 + length * step.frequency, 0.0) ** 0.5)
                for length in FIRST_STEPS
            )
            starts.append(BranchStart(other, first, step, step.y, others=tuple(others), half_of=other))
        return starts

    def _defining_system_at(self, branch: BranchRecord, samples: Samples, row: int) -> DefiningSystem:
        """Return the defining system of a stored curve, set up at one row of the samples."""
        if branch.type == "sideband":
            return SidebandSystem(self.setup, self.settings, branch.classes)
        point = CurvePoint(samples.coordinates(row, branch.classes), float(np.nan_to_num(samples.periods[row])))
        with np.errstate(all="ignore"):
            return AugmentedEquilibriumSystem(self.setup, self.settings, branch.type, branch.classes, point)

    def defining_system_of(self, branch: BranchRecord, origin: DefiningSystem | None) -> DefiningSystem:
        """Return the defining system of a stored curve, set up at the regular point nearest to its middle."""
        rows = sorted(range(branch.steps + 1), key=lambda row: (row in branch.marks, abs(row - branch.steps / 2)))
        return self._defining_system_at(branch, branch.samples, rows[0])

    def iterator_from(
        self, branch: BranchRecord, pair: Samples, sign: int = 1, bounds: Bounds | None = None
    ) -> tuple[DefiningSystem, BranchIterator]:
        defining = self._defining_system_at(branch, pair, 0)
        near = pair.coordinates(0, branch.classes)
        far = pair.coordinates(1, branch.classes)
        frequencies = np.nan_to_num(pair.periods)
        step = CurvePoint(sign * (far - near), sign * (frequencies[1] ** 2 - frequencies[0] ** 2))
        return defining, branch_from(defining, CurvePoint(near, float(frequencies[0])), step, bounds)

    def error_of(self, found: Samples, classes: Array) -> float:
        return max(super().error_of(found, classes), CURVE_ERROR)

    def arms_at(self, point_class: PointClass) -> int:
        return EQUILIBRIUM_CURVE_ARMS.get(point_class.point.type, 0)
