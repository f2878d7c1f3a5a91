"""Following a curve of special points of equilibria, and classifying its points of codimension two."""

from collections.abc import Iterator

import numpy as np

from contin.arrays import Array
from contin.bifurcations.codimension_two import CurveCrossing
from contin.bifurcations.equilibrium.degenerate_branch_point import degenerate_point
from contin.continuation.zeros import LocatedZero, reaches_zero
from contin.defining.augmented.conditions import NeutralMode
from contin.defining.augmented.equilibrium_problem import CurveProblem
from contin.defining.augmented.equilibrium_system import AugmentedEquilibriumSystem
from contin.defining.augmented.sideband_system import SidebandSystem
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Samples, take
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import laplacian_of
from contin.systems.translation import is_translation_invariant

STALL = "stall"  # no type of point: a record that only asks whether the curve has stopped at a known one
DESTROYING_UNFOLDING = 1e-7  # a branch point is gone once the unfolding that it needs is this large
INTACT = 1e-4 * DESTROYING_UNFOLDING  # and its curve is kept as far as the unfolding is below this
LEAST_TRUE_FREQUENCY = 1e-6  # of the fastest rate: a lower frequency is rounding error on a double zero
SLOW_RATE, SLOW_SQUARE = 1e-3, 1e-5  # a Hopf point this slow, beside the rates and the curve's start, is at its end


class SidebandIterator(BranchIterator[SidebandSystem]):
    """The rules for a curve of sideband points. It has no special points, and ends where its pattern fades out."""

    def _change_mesh(self) -> None:
        self.end = "onset"


class EquilibriumCurveIterator(BranchIterator[AugmentedEquilibriumSystem]):
    """The rules for curves of folds, branch points and Hopf points."""

    @property
    def problem(self) -> CurveProblem:
        return self.continuation.problem

    def _count_undecided_eigenvalues(self) -> int:
        return 0  # the critical eigenvalues are on the axis all along, and are not counted

    def _at_checkpoint(self) -> None:
        if self.defining.spectrum.must_stop():
            self.end = "unsettled"
        if self.defining.unfolds and abs(self.continuation.y[-3]) > DESTROYING_UNFOLDING * self.defining.rate:
            self.end = "destroyed"

    def _special_point(self, name: str, row: int, y: Array, tangent: Array) -> SpecialPoint:
        defining = self.defining
        coordinates = defining.lift(y)
        point = SpecialPoint(name, row, coordinates, defining.lift(tangent), defining.setup.scale(coordinates))
        if defining.spectrum.by_modes and defining.setup.space.shape != "none":
            condition = self.problem.condition
            mode = condition.latest if isinstance(condition, NeutralMode) else defining.mode
            point.laplacian = float(laplacian_of(defining.setup, mode, y[-2:]))
        return point

    def _meeting(self, row: int, y: Array, tangent: Array, suspected: bool) -> SpecialPoint | None:
        """Return the branch point into which a curve of folds has run, and put it in place of the curve's own point."""
        defining = self.defining
        if not suspected or defining.setup.forced or is_translation_invariant(defining.setup):
            return None
        if not (found := degenerate_point(defining.system, y, defining.setup.scale(y))):
            return None
        self.continuation.rows()[row, : len(y)] = found.y
        special_point = self._special_point("cusp", row, found.y, tangent)
        special_point.criticality = "degenerate"
        special_point.final = found.is_pitchfork and self.end == "stalled"  # beyond it lies only the mirror image
        return special_point

    def _second_eigenvalue(self, zero: LocatedZero, own: float) -> SpecialPoint:
        """Return the point at which another exponent reaches the axis, named by which of the two have a frequency.

        Two zeros in one mode are a Bogdanov-Takens point if they share their eigenvector.
        """
        defining = self.defining
        crossed = zero.crossed[:-1].reshape(-1, defining.spectrum.width)
        row, column = np.argwhere(crossed)[0].tolist()
        other = abs(self.problem.spectrum.imaginary.reshape(crossed.shape)[row, column])
        other = other if other > LEAST_TRUE_FREQUENCY * defining.rate else 0.0
        if own or other:
            name = "double-hopf" if own and other else "zero-hopf"
        elif row in defining.rows and defining.has_jordan_chain(self.problem.condition, zero.y):
            name = "bogdanov-takens"
        else:
            name = "double-branch"
        point = self._special_point(name, zero.row, zero.y, zero.tangent)
        point.frequency = own or other or None
        return CurveCrossing(**vars(point), other_row=row, other_frequency=other)

    def _is_at_rest(self, frequency: float) -> bool:
        """Return whether a Hopf point's frequency is so low that the curve is at its Bogdanov-Takens point."""
        return (
            frequency < SLOW_RATE * self.defining.rate
            and frequency**2 < SLOW_SQUARE * self.continuation.layout.typical[-3]
        )

    def _takens_point(self, row: int, y: Array, tangent: Array) -> SpecialPoint:
        """Return the Bogdanov-Takens point in which a curve of Hopf points ends."""
        special_point = self._special_point("bogdanov-takens", row, y, tangent)
        special_point.final = True
        return CurveCrossing(**vars(special_point), other_row=self.defining.rows[0], other_frequency=0.0)

    def _zero_coefficient(self, zero: LocatedZero, own: float) -> SpecialPoint | None:
        """Return the cusp or Bautin point at which the normal form's leading coefficient changes its sign."""
        defining = self.defining
        if own and self._is_at_rest(own):
            return None  # it has a pole at the Bogdanov-Takens point
        if defining.type == "fold" and (meeting := self._meeting(zero.row, zero.y, zero.tangent, zero.singular)):
            return meeting
        if not (zero.at_end or reaches_zero(self.continuation.work, -1)):
            return None  # its vectors have turned round, as they may when the scales change
        point = self._special_point("bautin" if defining.type == "hopf" else "cusp", zero.row, zero.y, zero.tangent)
        if defining.type == "branch":
            point.criticality = "degenerate"
        else:
            point.frequency = own or None
        return point

    def _point_at(self, zero: LocatedZero) -> SpecialPoint | None:
        if not zero.smooth or self.end == "destroyed":
            return None
        frequency = float(self.problem.condition.frequency[0])
        if (
            zero.turns and self.defining.hopf and self._is_at_rest(frequency)
        ):  # by symmetry, it would go on as its image
            self.end = "known-point"
            return self._takens_point(zero.row, zero.y, zero.tangent)
        if zero.crossed[:-1].any():
            return self._second_eigenvalue(zero, frequency)
        return self._zero_coefficient(zero, frequency) if zero.crossed[-1] else None

    def _classify(self, zero: LocatedZero, row: int) -> Iterator[SpecialPoint]:
        if point := self._point_at(zero):
            yield point

    def _finish(self) -> Iterator[SpecialPoint]:
        """Yield the curve's last point, if a Hopf point's frequency is zero there, or the system singular."""
        last = self.count - 1, self.continuation.y, self.continuation.tangent
        if self.defining.hopf and self.continuation.y[-3] <= 0:
            yield self._takens_point(*last)
        elif self.end == "stalled":
            yield self._meeting(*last, suspected=self.defining.type == "fold") or self._special_point(STALL, *last)

    def samples(self) -> Samples:
        """Return all points so far, but those at which a branch point has come apart."""
        samples = super().samples()
        if self.end != "destroyed":
            return samples
        unfolding = np.abs(self.continuation.rows()[:, self.defining.system.size])
        return take(samples, slice(max(1, int(np.argmax(unfolding > INTACT * self.defining.rate)))))
