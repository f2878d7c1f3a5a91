"""The defining system of a curve of special cycles: folds of cycles, branch points, period doublings or torus points.

This module sets up the continuation and reads its rows. The equations, and how they are solved, are in
cycle_problem.py, and for branch points in cycle_branch_problem.py.
"""

from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.workspace import Layout, Settings
from contin.defining.augmented.cycle_branch_problem import BranchCurveProblem
from contin.defining.augmented.cycle_condition import CriticalMultipliers
from contin.defining.augmented.cycle_problem import BOTH_PARAMETERS, OTHERS, SECOND_PARAMETER, CycleCurveProblem
from contin.defining.base import DefiningSystem
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import RESOLUTION
from contin.solutions.samples import Bounds, Samples, take
from contin.systems.start.first_state import prepare
from contin.systems.system import Setup

CyclePoint = tuple[Cycle, float]  # with the second parameter
LARGEST_CURVE_ORBIT = 600  # unknowns at one time. A step then takes about a second
LARGEST_BRANCH_CURVE_ORBIT = 120  # the same for a flow's branch points, whose left null vector needs a direct solver
LONGEST_CURVE_PERIOD = 50  # times the first of the curve
FINEST_CYCLE_CURVE_TOLERANCE = 1e-8  # that a condition made of differences can meet
CYCLE_CURVE_STEP_COST = 4  # a step on such a curve costs about so many on a branch of cycles
SLANT = np.array([0.83, 0.557])  # a direction in the plane to which no curve is likely to be parallel or normal


def critical_of(type: str) -> CriticalMultipliers:
    """Return the condition for a type of point. A map's fold or branch point is that of an orbit of one step."""
    return CriticalMultipliers({"fold": "cycle-fold", "branch": "cycle-branch"}.get(type, type))


class AugmentedOrbitSystem(DefiningSystem[CyclePoint]):
    """The equations of a cycle, and one condition on its multipliers. They may be a map's `fixed` points."""

    kind = "curve"
    type: str

    def __init__(
        self, setup: Setup, settings: Settings, critical: CriticalMultipliers, synchronous: bool, fixed: bool = False
    ) -> None:
        self.setup, self.critical, self.fixed = setup, critical, fixed
        self.type = self.label = critical.type.removeprefix("cycle-") if fixed else critical.type
        (first, ends), (self.second, _) = setup.ranges.items()
        single = prepare(setup.model, {first: ends})
        single.typical = setup.typical
        self.settings = settings._replace(tolerance=max(settings.tolerance, FINEST_CYCLE_CURVE_TOLERANCE))
        self.inner = PeriodicOrbitSystem(single, synchronous, self.settings, direct=critical.type == "cycle-branch")
        self.classes = self.inner.classes

    @property
    def largest(self) -> int:
        """The most unknowns at one time for which such a curve is followed."""
        is_condensed = self.inner.direct and self.setup.is_ordinary
        return min(self.inner.largest, LARGEST_BRANCH_CURVE_ORBIT if is_condensed else LARGEST_CURVE_ORBIT)

    def _problem(self, y: CyclePoint, critical: CriticalMultipliers) -> CycleCurveProblem:
        """Return the problem. Among the synchronous cycles, the branch point of a patterned mode is regular."""
        problem = CycleCurveProblem(self.inner, self.second, critical, *y)
        if critical.type != "cycle-branch":
            return problem
        problem.evaluate(flat := np.append(y[0].flat(), y[1]), np.empty(len(flat)))
        if not critical.across.any():
            critical.across = self.coordinates(y)[1][BOTH_PARAMETERS] * SLANT
        return problem if critical.mode else BranchCurveProblem(self.inner, self.second, critical, *y)

    def _continuation(
        self, y: CyclePoint, direction: CyclePoint, bounds: Bounds, longest: float, critical: CriticalMultipliers
    ) -> Continuation:
        setup, problem = self.setup, self._problem(y, critical)
        cycle, change = problem.inner.first_point(y[0], direction[0])
        first, tangent = np.append(cycle.flat(), y[1]), np.append(change.flat(), direction[1])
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
            cost=CYCLE_CURVE_STEP_COST * problem.inner.step_cost,
        )
        return Continuation(problem, layout, self.settings, first, tangent)

    def continuation(self, y: CyclePoint, direction: CyclePoint, bounds: Bounds | None = None) -> Continuation:
        bounds = bounds or (self.setup.lower, self.setup.upper)
        return self._continuation(y, direction, bounds, LONGEST_CURVE_PERIOD * y[0].period, replace(self.critical))

    def on_a_new_mesh(self, continuation: Continuation) -> Continuation:
        problem, longest = continuation.problem, continuation.layout.upper[0]
        (cycle, second), (tangent, rate) = self.latest(continuation)
        problem.inner.set_value(self.second, second)
        cycle, tangent = problem.inner.remeshed(cycle, tangent)
        bounds = continuation.parameter_bounds(2)
        following = self._continuation((cycle, second), (tangent, rate), bounds, longest, problem.critical)
        following.take_over_from(continuation)
        problem.inner.release()
        problem.probe.release()
        return following

    def latest(self, continuation: Continuation) -> tuple[CyclePoint, CyclePoint]:
        problem, y, tangent = continuation.problem, continuation.y, continuation.tangent
        mesh = problem.inner.reference.orbit.mesh
        return (problem.cycle(y, mesh), y[SECOND_PARAMETER]), (problem.cycle(tangent, mesh), tangent[SECOND_PARAMETER])

    def samples(self, continuation: Continuation) -> Samples:
        n, rows = len(continuation.y), continuation.rows()
        if not len(rows):
            return take(self.samples_of([self.latest(continuation)[0]], np.zeros(1)), slice(0))
        points = [(continuation.problem.cycle(row[:n], row[n + 1 :]), row[n - 1]) for row in rows]
        return self.samples_of(points, rows[:, n])

    def coordinates(self, at: CyclePoint) -> tuple[Array, Array]:
        """Return the vector by which a point of the curve is compared with others, and the size of each entry."""
        cycle, second = at
        scale = self.setup.scale(np.append(cycle.orbit.values[0], (cycle.parameter, second)))[SECOND_PARAMETER]
        coordinates, sizes = self.inner.coordinates(cycle)
        return np.append(coordinates, second), np.append(sizes, scale)

    def true_period(self, at: CyclePoint) -> float:
        """Return the period in the model's own unit of time."""
        cycle, second = at
        return self.inner.true_period(cycle, {self.second: second})

    def samples_of(self, points: list[CyclePoint], unstable: Array) -> Samples:
        """Return some points as the rows of a branch, with no multipliers."""
        return Samples(
            np.array([cycle.orbit.values[0] for cycle, _ in points]),
            np.array([(cycle.parameter, second) for cycle, second in points]),
            unstable,
            np.zeros((len(points), 0), complex),
            np.array([self.true_period(at) for at in points]),
            np.fromiter((cycle.orbit for cycle, _ in points), object, len(points)),
        )
