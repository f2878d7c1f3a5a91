"""Branches of cycles: choosing the problem that suits a model, and what is asked of single cycles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from contin.arrays import LARGEST_LOG, Array
from contin.collocation import condensation
from contin.collocation.condensation import Collocation
from contin.collocation.condensation_arrays import cycle_step_cost, make_problem, modes_of
from contin.collocation.end_of_family import asymmetry
from contin.collocation.krylov_sweeps import LargeCollocation
from contin.collocation.maps_and_delays import scheme_for
from contin.collocation.scheme import Scheme
from contin.collocation.sparse_lu import GeneralOrbit
from contin.continuation.driver import Continuation
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import FLOOR, Layout, Settings
from contin.defining.base import DefiningSystem
from contin.jit import is_loaded
from contin.normal_forms.cycle import Coefficient, cubic_coefficient
from contin.solutions.coordinates import cycle_coordinates, cycle_scale
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import RESOLUTION
from contin.solutions.orbit import DEGREE, Orbit
from contin.solutions.samples import Bounds, Samples
from contin.systems.system import Setup, System
from contin.systems.translation import is_translation_invariant

DENSE_ORBIT = 48  # unknowns at one time, up to which dense collocation is the quicker
LARGEST_ORBIT = 6000  # unknowns at one time. A branch's stored orbits then take half a gigabyte
LARGEST_MAP_ORBIT, LARGEST_DELAYED_ORBIT = 200, 12  # the same, where the multipliers need dense matrices
BESIDE = 1e-9  # in scaled units, from a singular point
LARGEST_COEFFICIENT = 400  # unknowns at one time, up to which a point gets its criticality
LONGEST_PERIOD = 1e4  # times the first of the branch
TRIALS = 4  # a step that stands costs so many plain ones, with its iterations, its failures and its new meshes


class PeriodicOrbitSystem(DefiningSystem[Cycle]):
    """Cycles that are in step in all cells, judged mode by mode, or else cycles of the whole space."""

    kind = "cycle"

    def __init__(self, setup: Setup, synchronous: bool, settings: Settings, doublings: int = 0) -> None:
        self.setup, self.settings, self.doublings, self.slow = setup, settings, doublings, setup.is_ordinary
        self.share = 1 / (1 + doublings)  # so that one cascade leaves something for the rest
        self.classes = np.zeros(setup.space.cells, int) if synchronous else np.arange(setup.space.cells)
        self.system = setup.orbit_setup.system(self.classes)
        self.forced = setup.forced or setup.discrete  # whether the period is a whole number, of periods or of steps
        self.has_phase, self.width = not self.forced, setup.exponents_of(self.system.count, of_a_cycle=True)
        self.largest = (
            LARGEST_ORBIT if setup.is_ordinary else LARGEST_MAP_ORBIT if setup.discrete else LARGEST_DELAYED_ORBIT
        )
        self.is_large = (
            setup.is_ordinary
            and not synchronous
            and (self.system.size > DENSE_ORBIT or is_translation_invariant(setup))
        )

    def with_values(self, values: Mapping[str, float]) -> "PeriodicOrbitSystem":
        """The same, where other parameters have these values."""
        return PeriodicOrbitSystem(self.setup.with_values(values), not self.classes.any(), self.settings)

    def system_with(self, values: Mapping[str, float]) -> System:
        return self.setup.with_values(values).system(self.classes)

    def scheme_at(self, cycle: Cycle, values: Mapping[str, float] | None = None, whole: bool = False) -> Scheme:
        """Evaluated at a cycle, on the track's classes or on the `whole` space."""
        setup = self.setup.with_values(values).orbit_setup if values else self.system.setup
        scheme = scheme_for(setup.whole() if whole else setup.system(self.classes), cycle.orbit.mesh)
        states = (cycle.lifted(self.classes) if whole else cycle).orbit.values
        scheme.evaluate(states.reshape(len(states), -1), cycle.period, np.array([cycle.parameter]))
        return scheme

    def coefficient(
        self, cycle: Cycle, multiplier: complex, patterned: bool, values: Mapping[str, float] | None = None
    ) -> Coefficient:
        """The cubic one of a period doubling or a torus point. Its multiplier may be that of a `patterned` mode."""
        scheme = self.scheme_at(cycle, values, patterned)
        with np.errstate(all="ignore"):
            return cubic_coefficient(
                scheme, np.array([cycle.parameter]), np.resize(self.sizes(cycle), scheme.size), multiplier
            )

    def sizes(self, cycle: Cycle) -> Array:
        return np.maximum(np.abs(cycle.orbit.values).max(axis=(0, 1)), self.setup.typical)

    def scale(self, cycle: Cycle) -> Array:
        values = cycle.orbit.values
        parameter = self.setup.scale(np.append(values[0], cycle.parameter))[-1]
        return np.append(
            np.resize(self.sizes(cycle), values.size) * values[..., 0].size ** 0.5, (cycle.period, parameter)
        )

    def coordinates(self, cycle: Cycle) -> tuple[Array, Array]:
        """Return the vector by which a cycle is compared with others, and the size of each entry."""
        scale = cycle_scale(self.sizes(cycle), cycle.period, len(self.classes))
        return cycle_coordinates(cycle, self.classes), np.append(scale, self.scale(cycle)[-1])

    def true_period(self, cycle: Cycle) -> float:
        forcing = (
            self.setup.model.period(dict.fromkeys(self.setup.ranges, cycle.parameter)) if self.setup.forced else 1.0
        )
        return float(cycle.period * (forcing or 1.0))

    def problem(self, cycle: Cycle) -> Any:
        if self.is_large:
            return LargeCollocation(self.system, cycle, self.sizes(cycle), self.forced)
        return self.small_problem(cycle)

    def small_problem(self, cycle: Cycle) -> Any:
        if not self.setup.is_ordinary:
            return GeneralOrbit(self.system, cycle, self.sizes(cycle), modes_of(self.system))
        return make_problem(self.system, cycle, self.sizes(cycle))

    def step_cost(self, problem: Any) -> float:
        """Where compiled code takes the step, and cannot count its own effort."""
        return TRIALS * cycle_step_cost(problem) if isinstance(problem, Collocation) else 0.0

    def next_mesh(self, problem: Any) -> Array:
        return condensation.resized_mesh(problem) if isinstance(problem, Collocation) else problem.next_mesh()

    def weights(self, problem: Collocation | LargeCollocation) -> Array:
        if isinstance(problem, LargeCollocation):
            return np.append(np.ones(len(problem.angles)), 0.0)
        counts = self.setup.space.modes.counts if problem.modes.size else np.ones(1)
        return np.append(np.repeat(counts, self.width)[int(not self.forced) :], 0.0)

    def continuation(
        self, cycle: Cycle, direction: Cycle, bounds: Bounds | None = None, longest: float | None = None
    ) -> Continuation:
        """Set up the continuation from a guess. It ends where the period reaches `longest`.

        With each point it stores the error of the trivial multiplier, the mesh, and the logarithms of the multipliers.
        """
        longest = longest or LONGEST_PERIOD * cycle.period
        setup, problem = self.setup, self.problem(cycle)
        lower, upper = bounds or (setup.lower, setup.upper)
        weights, y = self.weights(problem), cycle.flat()
        typical = np.concatenate([setup.typical, [0.1 * cycle.period], setup.parameter_floors()])
        stored = len(problem.mesh) + 1 + 2 * min(KEPT_EIGENVALUES, len(weights) - 1)
        layout = Layout(len(y), typical, np.append(0.0, lower), np.append(longest, upper), weights, stored, RESOLUTION)
        layout = layout._replace(careful=True, loops=False, stretch=16)
        if not isinstance(problem, Collocation):
            return Continuation(problem, layout, self.settings, y, direction.flat())
        layout = layout._replace(cost=self.step_cost(problem))
        return Continuation(problem, layout, self.settings, y, direction.flat(), condensation.advance_cycles)

    def on_a_new_mesh(self, continuation: Continuation) -> Continuation:
        mesh = self.next_mesh(continuation.problem)
        cycle, tangent = (each.moved_to(mesh) for each in self.latest(continuation))
        following = self.continuation(cycle, tangent, continuation.parameter_bounds(1), continuation.layout.upper[0])
        following.take_over_from(continuation)
        following.work.sizes[FLOOR] = continuation.work.sizes[FLOOR]
        if self.is_large:
            following.problem.kept = continuation.problem.kept
        self.release(continuation)
        return following

    def release(self, continuation: Continuation) -> None:
        """Free the factorisations of a continuation that takes no more steps, if they are large."""
        if self.is_large:
            continuation.problem.release()

    def compile(self, y: Cycle, direction: Cycle) -> None:
        if not is_loaded(asymmetry if self.is_large else condensation.advance_cycles):
            self.corrected(y, direction)

    def _cycle(self, y: Array, mesh: Array) -> Cycle:
        values = y[:-2].reshape(-1, self.system.count, self.setup.variables)
        return Cycle(Orbit(mesh.copy(), values.copy()), y[-2], y[-1])

    def latest(self, continuation: Continuation) -> tuple[Cycle, Cycle]:
        mesh = continuation.problem.mesh
        return self._cycle(continuation.y, mesh), self._cycle(continuation.tangent, mesh)

    def multiplier_errors(self, continuation: Continuation) -> Array:
        """Return how far the trivial multiplier is from 1, at each point. That is the error of the others too."""
        return continuation.rows()[:, len(continuation.y) + 1]

    def cycle_in_row(self, continuation: Continuation, row: int) -> tuple[Cycle, float]:
        """Return one computed cycle, and the error of its multipliers."""
        n, numbers = len(continuation.y), continuation.rows()[row]
        return self._cycle(numbers[:n], numbers[n + 2 :][: len(continuation.problem.mesh)]), float(numbers[n + 1])

    def samples(self, continuation: Continuation, rows: slice = slice(None)) -> Samples:
        n, points, table = len(continuation.y), len(continuation.problem.mesh), continuation.rows()[rows]
        values = table[:, : n - 2].reshape(len(table), DEGREE * (points - 1), self.system.count, self.setup.variables)
        orbits = np.fromiter(map(Orbit, table[:, n + 2 : n + 2 + points], values), object, len(table))
        cycles = map(Cycle, orbits, table[:, n - 2].tolist(), table[:, n - 1].tolist())
        periods = np.array([self.true_period(cycle) for cycle in cycles])
        logs = np.ascontiguousarray(table[:, n + 2 + points :]).view(complex)
        multipliers = np.exp(np.minimum(logs.real, LARGEST_LOG) + 1j * logs.imag)
        return Samples(values[:, 0], table[:, n - 1 : n], table[:, n], multipliers, periods, orbits)

    def sample_of(self, cycle: Cycle) -> Samples:
        """Return one cycle as a row of a branch, with no multipliers."""
        return Samples(
            cycle.orbit.values[:1],
            np.array([[cycle.parameter]]),
            np.zeros(1, int),
            np.zeros((1, 0), complex),
            np.array([self.true_period(cycle)]),
            np.fromiter([cycle.orbit], object, 1),
        )

    def null_direction(self, cycle: Cycle, tangent: Cycle) -> Cycle:
        """At a simple branch point, the unit vector of the kernel that is across the known branch."""
        scale, problem = self.scale(cycle), self.problem(cycle)
        vector = np.cos(np.arange(len(scale)) ** 2.0) * scale
        for _ in range(2):
            vector[-2:] = 0.0
            row = tangent.flat() / scale**2
            if isinstance(problem, Collocation):
                condensation.inverse_iteration(problem, cycle.flat(), row, scale, vector)
            else:  # SuperLU refuses a matrix that is singular to the last bit
                problem.evaluate(cycle.flat() + BESIDE * vector * (not self.is_large), np.empty(len(scale)))
                problem.factor(row, scale)
                problem.solve(vector, **{"neutral": 0.0} if self.is_large else {})
            vector /= np.linalg.norm(vector / scale)
        return cycle.like(vector)
