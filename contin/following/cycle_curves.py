"""Curves of special cycles, and the points of codimension two that they meet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.bifurcations.cycle.classification import halved, has_shrunk
from contin.bifurcations.cycle.saddle_passages import AT_SADDLE, saddle_passages
from contin.continuation.driver import Continuation
from contin.continuation.workspace import Layout, Settings
from contin.continuation.zeros import LocatedZero
from contin.defining.augmented import cycle_problem
from contin.defining.augmented.cycle_branch_problem import BranchCurveProblem
from contin.defining.augmented.cycle_problem import (
    COEFFICIENT,
    OTHERS,
    RESONANCES,
    CriticalMultipliers,
    CycleCurveProblem,
)
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.following.iterator import RemeshedRun, comes_round
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import RESOLUTION
from contin.solutions.orbit import moments
from contin.solutions.samples import Bounds, DefiningSystem, Samples, SpecialPoint, fill_special_rows
from contin.systems.start.first_state import prepare
from contin.systems.system import Setup

CyclePoint = tuple[Cycle, float]  # with the second parameter
SHRUNK = "shrunk"  # no type of point: a sighting that asks which known point a curve has shrunk to
LONGEST_PERIOD = 50  # times the first of the curve
FINEST_TOLERANCE = 1e-8  # that a condition made of differences can meet
CURVE_STEPS = 4  # a step on such a curve costs about so many on a branch of cycles
REAL_SINE = 1e-3  # of the angle of a multiplier that is real, beside a Jordan block too
ON_THE_CIRCLE = 1e-3  # the most that a logarithm may be at its own point
AT_LOOP = AT_SADDLE / 100  # of the swing: a cycle that passes its saddle this closely is as good as the loop
SLANT = np.array([0.83, 0.557])  # a direction in the plane to which no curve is likely to be parallel or normal
BY_COEFFICIENT = {"cycle-fold": "cycle-cusp", "period-doubling": "generalised-period-doubling", "torus": "chenciner"}
MEETINGS = {
    frozenset(["cycle-fold", "period-doubling"]): "fold-flip",
    frozenset(["cycle-fold", "torus"]): "fold-torus",
    frozenset(["cycle-branch", "torus"]): "fold-torus",
    frozenset(["period-doubling", "torus"]): "flip-torus",
    frozenset(["torus"]): "double-torus",
}


def critical_of(type: str) -> CriticalMultipliers:
    return CriticalMultipliers({"fold": "cycle-fold", "branch": "cycle-branch"}.get(type, type))


@dataclass(eq=False, kw_only=True)
class SpecialPointOfCycleCurve(SpecialPoint):
    at: CyclePoint
    other: CriticalMultipliers | None = None  # of a second curve through it


class AugmentedOrbitSystem(DefiningSystem):
    kind = "curve"
    type: str

    def __init__(
        self, setup: Setup, settings: Settings, critical: CriticalMultipliers, synchronous: bool, fixed: bool = False
    ) -> None:
        """The cycles may be the `fixed` points of a map, as orbits of one step."""
        self.setup, self.critical, self.fixed = setup, critical, fixed
        self.type = self.label = critical.type.removeprefix("cycle-") if fixed else critical.type
        (first, ends), (self.second, _) = setup.ranges.items()
        single = prepare(setup.model, {first: ends})
        single.typical = setup.typical
        self.inner = PeriodicOrbitSystem(
            single, synchronous, settings._replace(tolerance=max(settings.tolerance, FINEST_TOLERANCE))
        )
        self.classes = self.inner.classes

    def run(self, y: CyclePoint, direction: CyclePoint, bounds: Bounds | None = None) -> "CycleCurveIterator":
        return CycleCurveIterator(self, y, direction, bounds)

    def coordinates(self, at: CyclePoint) -> tuple[Array, Array]:
        """In the terms of a SpecialPoint, with its scale."""
        cycle, second = at
        scale = self.setup.scale(np.append(cycle.orbit.values[0], (cycle.parameter, second)))[-1]
        return np.append(cycle.signature(self.classes), second), np.append(self.inner.signature_scale(cycle), scale)

    def true_period(self, at: CyclePoint) -> float:
        values = dict(zip(self.setup.ranges, (at[0].parameter, at[1])))
        return float(at[0].period * ((self.setup.model.period(values) or 1.0) if self.setup.forced else 1.0))

    def samples_of(self, points: list[CyclePoint], unstable: Array) -> Samples:
        return Samples(
            np.array([cycle.orbit.values[0] for cycle, _ in points]),
            np.array([(cycle.parameter, second) for cycle, second in points]),
            unstable,
            np.zeros((len(points), 0), complex),
            np.array([self.true_period(at) for at in points]),
            np.fromiter((cycle.orbit for cycle, _ in points), object, len(points)),
        )


class CycleCurveIterator(RemeshedRun):
    def __init__(
        self, defining: AugmentedOrbitSystem, y: CyclePoint, direction: CyclePoint, bounds: Bounds | None
    ) -> None:
        super().__init__(defining.allowance)
        self.defining, self.bounds, self.critical = defining, bounds, replace(defining.critical)
        self.longest, self.shortest = LONGEST_PERIOD * y[0].period, y[0].period
        self._start(y, direction)

    def _problem(self, y: CyclePoint) -> CycleCurveProblem:
        """A branch point is regular among the cycles in step, if it is a patterned mode that crosses."""
        defining, critical = self.defining, self.critical
        problem = CycleCurveProblem(defining.inner, defining.second, critical, y[0])
        if critical.type != "cycle-branch":
            return problem
        problem.evaluate(flat := np.append(y[0].flat(), y[1]), np.empty(len(flat)))
        if not critical.across.any():
            critical.across = defining.coordinates(y)[1][-2:] * SLANT
        return problem if critical.mode else BranchCurveProblem(defining.inner, defining.second, critical, y[0])

    def _start(self, y: CyclePoint, direction: CyclePoint) -> None:
        defining, setup, cycle = self.defining, self.defining.setup, y[0]
        lower, upper = self.bounds or (setup.lower, setup.upper)
        problem = self._problem(y)
        typical = np.concatenate([setup.typical, [0.1 * cycle.period], setup.parameter_floors()])
        first, ends = np.append(cycle.flat(), y[1]), (np.append(0.0, lower), np.append(self.longest, upper))
        weights, cost = (
            np.append(np.zeros(OTHERS), problem.weights),
            CURVE_STEPS * defining.inner.step_cost(problem.inner),
        )
        layout = Layout(len(first), typical, *ends, weights, len(cycle.orbit.mesh), RESOLUTION, loops=False, stretch=4)
        tangent = np.append(direction[0].flat(), direction[1])
        continuation = Continuation(problem, layout._replace(cost=cost), defining.inner.settings, first, tangent)
        if self.continuations:
            continuation.work.sign[:], continuation.work.control["step"] = (
                self.continuation.work.sign,
                self.continuation.work.control["step"],
            )
        continuation.on_stretch = lambda: progress.update(
            f"curve of {defining.type} points, at {continuation.y[-1]:.6g}"
        )
        continuation.on_checkpoint = self._watch
        self._take(continuation)

    def latest(self) -> tuple[CyclePoint, CyclePoint]:
        """The point and the tangent."""
        problem, y, tangent = self.continuation.problem, self.continuation.y, self.continuation.tangent
        return (problem.cycle(y), y[-1]), (problem.cycle(tangent), tangent[-1])

    def _remesh(self) -> None:
        mesh = self.defining.inner.next_mesh(self.continuation.problem.inner)
        self._start(*((cycle.moved_to(mesh), second) for cycle, second in self.latest()))

    def _is_at_a_loop(self) -> bool:
        (cycle, second), defining = self.latest()[0], self.defining
        self.shortest = min(self.shortest, cycle.period)
        if not defining.inner.has_phase or cycle.period <= self.shortest:
            return False
        return saddle_passages(defining.inner.system_with({defining.second: second}), cycle, 1)[0].gap < AT_LOOP

    def _watch(self) -> None:
        trail = np.concatenate(
            [
                continuation.rows()[:, len(continuation.y) - 3 : len(continuation.y)]
                for continuation in self.continuations
            ]
        )
        if self.continuation.problem.is_destroyed():
            self.continuation.end = "destroyed"
        elif not self.bounds and comes_round(trail / self.continuations[0].work.scale[-3:]):
            self.continuation.end = "closed-loop"
        elif not self.bounds and self._is_at_a_loop():
            self.continuation.end = "infinite-period"

    def _special_point(
        self, type: str, row: int, zero: LocatedZero, other: CriticalMultipliers | None = None
    ) -> SpecialPointOfCycleCurve:
        defining, problem = self.defining, self.continuation.problem
        mesh = self.continuation.rows()[zero.row, len(zero.y) + 1 :]
        at = problem.cycle(zero.y, mesh), float(zero.y[-1])
        tangent = np.append(defining.inner.tangent(at[0], problem.cycle(zero.tangent, mesh)), zero.tangent[-1])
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
            self.continuation.end = "resonance"
        return point

    def _point_at(self, zero: LocatedZero, row: int) -> SpecialPoint | None:
        crossed = zero.crossed
        if crossed[cycle_problem.SIZE] and not zero.rising[cycle_problem.SIZE]:
            return self._end_of_family(row, zero)
        if crossed[cycle_problem.ACCURACY]:
            self.continuation.end = "inaccurate"
        elif orders := [order for test_value, order in RESONANCES.items() if crossed[test_value]]:
            return self._resonance(row, zero, orders[0])
        elif crossed[OTHERS:].any():
            return self._second_multiplier(row, zero)
        elif crossed[COEFFICIENT] and zero.smooth:
            return self._special_point(BY_COEFFICIENT[self.critical.type], row, zero)
        return None

    def __iter__(self) -> Iterator[SpecialPoint]:
        for zero, row in self._events(self.longest):
            if point := self._point_at(zero, row):
                yield point

    def samples(self) -> Samples:
        has_criticality = self.continuations[0].count and self.defining.type in ("period-doubling", "torus")
        if has_criticality and not self.continuations[0].problem.watches_coefficient():
            self.warnings = ["has multiple or large cycles, so changes of criticality are not sought on it."]
        rows = [
            (continuation.problem, row, len(continuation.y))
            for continuation in self.continuations
            for row in continuation.rows()
        ]
        points = [(problem.cycle(row[:n], row[n + 1 :]), row[n - 1]) for problem, row, n in rows]
        return self.defining.samples_of(points, fill_special_rows(np.array([row[n] for _, row, n in rows])))
