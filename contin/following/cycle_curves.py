"""Curves of special cycles, and the points of codimension two that they meet."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from contin.bifurcations.codimension_two import SpecialPointOfCycleCurve
from contin.bifurcations.cycle.classification import has_shrunk
from contin.bifurcations.cycle.saddle_passages import AT_SADDLE, saddle_passages
from contin.continuation.driver import Continuation
from contin.continuation.zeros import LocatedZero
from contin.defining.augmented import cycle_problem
from contin.defining.augmented.cycle_problem import (
    COEFFICIENT,
    OTHERS,
    RESONANCES,
    CriticalMultipliers,
)
from contin.defining.augmented.cycle_system import AugmentedOrbitSystem
from contin.diagnostics import Diagnostic
from contin.following.iterator import BranchIterator, has_closed
from contin.solutions.coordinates import cycle_tangent
from contin.solutions.cycle import halved
from contin.solutions.orbit import moments
from contin.solutions.samples import Bounds
from contin.solutions.special_point import SpecialPoint

SHRUNK = "shrunk"  # no type of point: a sighting that asks which known point a curve has shrunk to
REAL_SINE = 1e-3  # of the angle of a multiplier that is real, beside a Jordan block too
ON_THE_CIRCLE = 1e-3  # the most that a logarithm may be at its own point
AT_LOOP = AT_SADDLE / 100  # of the swing: a cycle that passes its saddle this closely is as good as the loop
BY_COEFFICIENT = {"cycle-fold": "cycle-cusp", "period-doubling": "generalised-period-doubling", "torus": "chenciner"}
MEETINGS = {
    frozenset(["cycle-fold", "period-doubling"]): "fold-flip",
    frozenset(["cycle-fold", "torus"]): "fold-torus",
    frozenset(["cycle-branch", "torus"]): "fold-torus",
    frozenset(["period-doubling", "torus"]): "flip-torus",
    frozenset(["torus"]): "double-torus",
}


class CycleCurveIterator(BranchIterator[AugmentedOrbitSystem]):
    """The rules for curves of folds of cycles, branch points of cycles, period doublings and torus points."""

    def __init__(
        self, defining: AugmentedOrbitSystem, continuation: Continuation, bounds: Bounds | None = None
    ) -> None:
        super().__init__(defining, continuation, bounds)
        self.critical: CriticalMultipliers = continuation.problem.critical
        self.shortest = defining.latest(continuation)[0][0].period

    def _is_at_a_loop(self) -> bool:
        (cycle, second), defining = self.defining.latest(self.continuation)[0], self.defining
        self.shortest = min(self.shortest, cycle.period)
        if not defining.inner.has_phase or cycle.period <= self.shortest:
            return False
        return saddle_passages(defining.inner.system_with({defining.second: second}), cycle, 1)[0].gap < AT_LOOP

    def _at_checkpoint(self) -> None:
        trail = np.concatenate(
            [
                continuation.rows()[:, len(continuation.y) - 3 : len(continuation.y)]
                for continuation in self.continuations
            ]
        )
        if self.continuation.problem.is_destroyed():
            self.end = "destroyed"
        elif not self.bounds and has_closed(trail / self.continuations[0].work.scale[-3:]):
            self.end = "closed-loop"
        elif not self.bounds and self._is_at_a_loop():
            self.end = "infinite-period"

    def _special_point(
        self, type: str, row: int, zero: LocatedZero, other: CriticalMultipliers | None = None
    ) -> SpecialPointOfCycleCurve:
        defining, problem = self.defining, self.continuation.problem
        mesh = self.continuation.rows()[zero.row, len(zero.y) + 1 :]
        at = problem.cycle(zero.y, mesh), float(zero.y[-1])
        tangent = np.append(cycle_tangent(at[0], problem.cycle(zero.tangent, mesh), defining.classes), zero.tangent[-1])
        coordinates, scale = defining.coordinates(at)
        return SpecialPointOfCycleCurve(
            type, row, coordinates, tangent, scale, period=defining.true_period(at), at=at, other=other
        )

    def _end_of_family(self, row: int, zero: LocatedZero) -> SpecialPoint:
        """The cycles have shrunk to an equilibrium, or come to the cycle that they double."""
        point, inner = self._special_point(SHRUNK, row, zero), self.defining.inner
        (cycle, second), self.continuation.end, point.final = point.at, "equilibrium", True
        if has_shrunk(inner, cycle, inner.sizes(cycle), 2 * cycle_problem.SMALLEST_SWING):
            coordinates = np.append(moments(cycle.orbit)[0][inner.classes], (cycle.parameter, second))
            return SpecialPoint(
                SHRUNK, row, coordinates, 0 * coordinates, self.defining.setup.scale(coordinates), final=True
            )
        point.coordinates, point.scale = self.defining.coordinates((halved(cycle), second))
        return point

    def _second_multiplier(self, row: int, zero: LocatedZero) -> SpecialPoint | None:
        """Another multiplier has reached the unit circle."""
        problem, own, j = self.continuation.problem, self.critical.type, int(np.argmax(zero.crossed[OTHERS:]))
        log, mode = problem.others[j], int(problem.modes[j])
        if abs(log.real) > ON_THE_CIRCLE:
            return None
        aim, is_own_mode = complex(np.exp(1j * abs(log.imag))), mode == self.critical.mode
        type = "torus" if aim.imag > REAL_SINE else "period-doubling" if aim.real < 0 else "cycle-fold"
        if type == "cycle-fold" and (mode or (zero.singular and own != type)):
            type = "cycle-branch"
        if type == own != "torus" and is_own_mode:
            point = self._special_point("resonance", row, zero, CriticalMultipliers("torus", aim.real, mode, 1))
            point.order = 1 if type == "cycle-fold" else 2
            return point
        other = CriticalMultipliers(type, aim if type == "torus" else float(np.sign(aim.real)), mode, 1)
        return self._special_point(MEETINGS.get(frozenset([own, type]), "double-branch"), row, zero, other)

    def _resonance(self, row: int, zero: LocatedZero, order: int) -> SpecialPoint:
        """A curve of torus points ends where its pair becomes real, on a curve of that real multiplier."""
        mode = self.critical.mode
        onward = {
            1: CriticalMultipliers("cycle-branch" if mode else "cycle-fold", 1.0),
            2: CriticalMultipliers("period-doubling", -1.0),
        }
        other = replace(onward[order], mode=mode, twins=1) if order in onward else None
        point = self._special_point("resonance", row, zero, other)
        point.order, point.final = order, order in onward
        if point.final:
            self.end = "resonance"
        return point

    def _point_at(self, zero: LocatedZero, row: int) -> SpecialPoint | None:
        crossed = zero.crossed
        if crossed[cycle_problem.SIZE] and not zero.rising[cycle_problem.SIZE]:
            return self._end_of_family(row, zero)
        if crossed[cycle_problem.ACCURACY]:
            self.end = "inaccurate"
        elif orders := [order for test_value, order in RESONANCES.items() if crossed[test_value]]:
            return self._resonance(row, zero, orders[0])
        elif crossed[OTHERS:].any():
            return self._second_multiplier(row, zero)
        elif crossed[COEFFICIENT] and zero.smooth:
            return self._special_point(BY_COEFFICIENT[self.critical.type], row, zero)
        return None

    def _classify(self, zero: LocatedZero, row: int) -> Iterator[SpecialPoint]:
        if point := self._point_at(zero, row):
            yield point

    def _finish(self) -> Iterable[SpecialPoint]:
        if self._has_reached_longest_period():
            self.end = "infinite-period"
        return ()

    def diagnostics(self) -> list[Diagnostic]:
        first = self.continuations[0]
        has_criticality = first.count and self.defining.type in ("period-doubling", "torus")
        if has_criticality and not first.problem.watches_coefficient():
            return [*super().diagnostics(), self._diagnostic("criticality-not-watched")]
        return super().diagnostics()
