"""The defining system of a curve of special cycles: folds, branch points, period doublings or torus points."""

from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.workspace import Layout, Settings
from contin.defining.augmented.cycle_branch_problem import BranchCurveProblem
from contin.defining.augmented.cycle_problem import OTHERS, CriticalMultipliers, CycleCurveProblem
from contin.defining.base import DefiningSystem
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import RESOLUTION
from contin.solutions.samples import Bounds, Samples, take
from contin.systems.start.first_state import prepare
from contin.systems.system import Setup

CyclePoint = tuple[Cycle, float]  # with the second parameter
LONGEST_CURVE_PERIOD = 50  # times the first of the curve
FINEST_TOLERANCE = 1e-8  # that a condition made of differences can meet
CURVE_STEPS = 4  # a step on such a curve costs about so many on a branch of cycles
SLANT = np.array([0.83, 0.557])  # a direction in the plane to which no curve is likely to be parallel or normal


def critical_of(type: str) -> CriticalMultipliers:
    return CriticalMultipliers({"fold": "cycle-fold", "branch": "cycle-branch"}.get(type, type))


class AugmentedOrbitSystem(DefiningSystem[CyclePoint]):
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
        self.classes, self.settings = self.inner.classes, self.inner.settings

    def _problem(self, y: CyclePoint, critical: CriticalMultipliers) -> CycleCurveProblem:
        """A branch point is regular among the synchronous cycles, if it is a patterned mode that crosses."""
        problem = CycleCurveProblem(self.inner, self.second, critical, y[0])
        if critical.type != "cycle-branch":
            return problem
        problem.evaluate(flat := np.append(y[0].flat(), y[1]), np.empty(len(flat)))
        if not critical.across.any():
            critical.across = self.coordinates(y)[1][-2:] * SLANT
        return problem if critical.mode else BranchCurveProblem(self.inner, self.second, critical, y[0])

    def _continuation(
        self, y: CyclePoint, direction: CyclePoint, bounds: Bounds, longest: float, critical: CriticalMultipliers
    ) -> Continuation:
        setup, cycle, problem = self.setup, y[0], self._problem(y, critical)
        first, tangent = np.append(cycle.flat(), y[1]), np.append(direction[0].flat(), direction[1])
        layout = Layout(
            unknowns=len(first),
            typical=np.concatenate([setup.typical, [0.1 * cycle.period], setup.parameter_floors()]),
            lower=np.append(0.0, bounds[0]),
            upper=np.append(longest, bounds[1]),
            weights=np.append(np.zeros(OTHERS), problem.weights),
            stored=len(cycle.orbit.mesh),
            resolution=RESOLUTION,
            loops=False,
            stretch=4,
            cost=CURVE_STEPS * self.inner.step_cost(problem.inner),
        )
        return Continuation(problem, layout, self.settings, first, tangent)

    def continuation(self, y: CyclePoint, direction: CyclePoint, bounds: Bounds | None = None) -> Continuation:
        bounds = bounds or (self.setup.lower, self.setup.upper)
        return self._continuation(y, direction, bounds, LONGEST_CURVE_PERIOD * y[0].period, replace(self.critical))

    def on_a_new_mesh(self, continuation: Continuation) -> Continuation:
        problem, longest = continuation.problem, continuation.layout.upper[0]
        mesh = self.inner.next_mesh(problem.inner)
        y, tangent = ((cycle.moved_to(mesh), second) for cycle, second in self.latest(continuation))
        following = self._continuation(y, tangent, continuation.parameter_bounds(2), longest, problem.critical)
        following.take_over_from(continuation)
        return following

    def latest(self, continuation: Continuation) -> tuple[CyclePoint, CyclePoint]:
        problem, y, tangent = continuation.problem, continuation.y, continuation.tangent
        return (problem.cycle(y), y[-1]), (problem.cycle(tangent), tangent[-1])

    def samples(self, continuation: Continuation) -> Samples:
        n, rows = len(continuation.y), continuation.rows()
        if not len(rows):
            return take(self.samples_of([self.latest(continuation)[0]], np.zeros(1)), slice(0))
        points = [(continuation.problem.cycle(row[:n], row[n + 1 :]), row[n - 1]) for row in rows]
        return self.samples_of(points, rows[:, n])

    def coordinates(self, at: CyclePoint) -> tuple[Array, Array]:
        """In the terms of a SpecialPoint, with its scale."""
        cycle, second = at
        scale = self.setup.scale(np.append(cycle.orbit.values[0], (cycle.parameter, second)))[-1]
        coordinates, sizes = self.inner.coordinates(cycle)
        return np.append(coordinates, second), np.append(sizes, scale)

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
