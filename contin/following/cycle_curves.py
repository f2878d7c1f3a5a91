"""Curves of special cycles, and the points of codimension two that they meet."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from contin.bifurcations.codimension_two import SpecialPointOfCycleCurve
from contin.bifurcations.cycle.classification import has_shrunk
from contin.bifurcations.cycle.connections import is_at_a_connection
from contin.continuation.driver import Continuation
from contin.continuation.zeros import LocatedZero
from contin.defining.augmented.cycle_condition import CriticalMultipliers
from contin.defining.augmented.cycle_problem import (
    ACCURACY,
    COEFFICIENT,
    END_MARGIN,
    FAMILY_END,
    OTHERS,
    RESONANCES,
    SECOND_PARAMETER,
)
from contin.defining.augmented.cycle_system import AugmentedOrbitSystem
from contin.diagnostics import Diagnostic
from contin.following.iterator import BranchIterator, has_closed
from contin.solutions.coordinates import cycle_tangent
from contin.solutions.cycle import halved
from contin.solutions.orbit import moments
from contin.solutions.samples import Bounds
from contin.solutions.special_point import SpecialPoint

SHRUNK = "shrunk"  # no type of point: one that asks which known point a curve has shrunk to
PERIOD_AND_PARAMETERS = slice(-3, None)  # the unknowns that do not depend on the mesh
REAL_SINE = 1e-3  # of the angle of a multiplier that is real, beside a Jordan block too
ON_THE_CIRCLE = 1e-3  # the most that a logarithm may be at its own point
LOOP_SEARCH_GROWTH = 1.05  # each time that the period has grown by this factor, the curve is searched for its end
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
        self.shortest = defining.latest(continuation)[0][0].period  # since the last search for a loop

    def _is_at_a_loop(self) -> bool:
        """Return whether the cycles have come to a connecting orbit."""
        (cycle, second), defining = self.defining.latest(self.continuation)[0], self.defining
        self.shortest = min(self.shortest, cycle.period)
        if not defining.inner.has_phase or cycle.period < LOOP_SEARCH_GROWTH * self.shortest:
            return False
        self.shortest = cycle.period
        return is_at_a_connection(defining.inner.system_with({defining.second: second}), defining.settings, cycle)

    def _at_checkpoint(self) -> None:
        """End the curve if its point has come apart, if it has closed, or if it has reached a connecting orbit."""
        trail = np.concatenate([each.rows()[:, : len(each.y)][:, PERIOD_AND_PARAMETERS] for each in self.continuations])
        if self.continuation.problem.is_destroyed():
            self.end = "destroyed"
        elif not self.bounds and has_closed(trail / self.continuations[0].work.scale[PERIOD_AND_PARAMETERS]):
            self.end = "closed-loop"
        elif not self.bounds and self._is_at_a_loop():
            self.end = "infinite-period"

    def _special_point(
        self, type: str, row: int, zero: LocatedZero, other: CriticalMultipliers | None = None
    ) -> SpecialPointOfCycleCurve:
        """Return the point at a zero. `other` is the condition of a second curve that passes through it."""
        defining, problem = self.defining, self.continuation.problem
        mesh = self.continuation.rows()[zero.row, len(zero.y) + 1 :]
        at = problem.cycle(zero.y, mesh), float(zero.y[SECOND_PARAMETER])
        along = cycle_tangent(at[0], problem.cycle(zero.tangent, mesh), defining.classes)
        tangent = np.append(along, zero.tangent[SECOND_PARAMETER])
        coordinates, scale = defining.coordinates(at)
        return SpecialPointOfCycleCurve(
            type, row, coordinates, tangent, scale, period=defining.true_period(at), at=at, other=other
        )

    def _end_of_family(self, row: int, zero: LocatedZero) -> SpecialPoint:
        """Return the end at which the cycles have shrunk to an equilibrium, or come to the cycle that they double."""
        point, inner = self._special_point(SHRUNK, row, zero), self.defining.inner
        cycle, second = point.at
        self.end = "equilibrium"
        point.final = True
        if has_shrunk(inner, cycle, inner.sizes(cycle), 2 * END_MARGIN):
            coordinates = np.append(moments(cycle.orbit)[0][inner.classes], (cycle.parameter, second))
            return SpecialPoint(
                SHRUNK, row, coordinates, 0 * coordinates, self.defining.setup.scale(coordinates), final=True
            )
        point.coordinates, point.scale = self.defining.coordinates((halved(cycle), second))
        return point

    def _second_multiplier(self, row: int, zero: LocatedZero) -> SpecialPoint | None:
        """Return the point at which another multiplier has reached the unit circle, or None if it only jumped."""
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
        """Return a strong resonance. At those of order 1 and 2 the pair becomes real, and the torus curve ends."""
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
        """Return the point of codimension two that a zero stands for, if any."""
        crossed = zero.crossed
        if crossed[FAMILY_END] and not zero.rising[FAMILY_END]:
            return self._end_of_family(row, zero)
        if crossed[ACCURACY]:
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
