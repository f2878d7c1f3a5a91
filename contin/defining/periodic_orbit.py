"""The defining system of a branch of periodic orbits (limit cycles), of flows, maps and delay equations.

A cycle solves the boundary-value problem x' = T f(x, p), x(1) = x(0), with a phase condition; on a rotation, x(1)
is whole turns of the angles further on. `contin.collocation` discretises and solves it; this module sets up its
continuation, and turns the computed rows into cycles.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from contin.arrays import LARGEST_LOG, Array
from contin.collocation.choice import equations_for, problem_for, solver_for
from contin.collocation.equations import CollocationEquations
from contin.collocation.problem import PARAMETER, PERIOD_AND_PARAMETER, PeriodicOrbitProblem, modes_of
from contin.continuation.driver import Continuation
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import FLOOR, Layout, Settings
from contin.defining.base import DefiningSystem
from contin.normal_forms.cycle import Coefficient, cubic_coefficient
from contin.solutions.coordinates import cycle_coordinates, cycle_scale
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import RESOLUTION
from contin.solutions.orbit import Orbit
from contin.solutions.samples import Bounds, Samples
from contin.solutions.switches import Switches
from contin.systems.system import Setup, System

# The most unknowns at one time.
LARGEST_ORBIT = 6000  # a branch's stored orbits then take half a gigabyte
LARGEST_MAP_ORBIT = 600  # all multipliers of a map come from one dense matrix
LARGEST_DELAYED_ORBIT = 100  # as for the equilibria that such cycles begin at
LARGEST_DELAYED_LU = 20  # with delays, where the whole Jacobian must be factorised: that then takes half a second
LONGEST_PERIOD = 1e4  # times the first of the branch


class PeriodicOrbitSystem(DefiningSystem[Cycle]):
    """Cycles that are `synchronous` in all cells, and are judged mode by mode; or else cycles of the whole space.

    `doublings` counts the period doublings that led to them. A `direct` system never takes an iterative solver.
    """

    kind = "cycle"

    def __init__(
        self, setup: Setup, synchronous: bool, settings: Settings, doublings: int = 0, direct: bool = False
    ) -> None:
        self.setup, self.settings, self.doublings, self.direct = setup, settings, doublings, direct
        self.slow = setup.is_ordinary
        self.share = 1 / (1 + doublings)  # so that one cascade leaves something for the rest
        self.classes = np.zeros(setup.space.cells, int) if synchronous else np.arange(setup.space.cells)
        self.system = setup.orbit_setup.system(self.classes)
        self.forced = setup.forced or setup.discrete  # whether the period is a whole number, of periods or of steps
        self.has_phase = not self.forced
        self.width = setup.exponents_of(self.system.count, of_a_cycle=True)  # the multipliers of each mode

    @cached_property
    def solver(self) -> type[PeriodicOrbitProblem]:
        return solver_for(self.system, self.direct)

    @property
    def largest(self) -> int:
        """The most unknowns at one time for which such cycles are followed."""
        if self.setup.is_ordinary:
            return LARGEST_ORBIT
        if self.setup.discrete:
            return LARGEST_MAP_ORBIT
        return LARGEST_DELAYED_LU if self.direct or modes_of(self.system).size else LARGEST_DELAYED_ORBIT

    def with_values(self, values: Mapping[str, float]) -> "PeriodicOrbitSystem":
        """Return the same defining system, where other parameters have these values."""
        setup = self.setup.with_values(values)
        return PeriodicOrbitSystem(setup, not self.classes.any(), self.settings, direct=self.direct)

    def system_with(self, values: Mapping[str, float]) -> System:
        """Return the equations of its cells, where other parameters have these values."""
        return self.setup.with_values(values).system(self.classes)

    def equations_at(
        self, cycle: Cycle, values: Mapping[str, float] | None = None, whole: bool = False
    ) -> CollocationEquations:
        """Return the collocation equations, evaluated at a cycle, on its classes of cells or on the `whole` space."""
        equations = equations_for(self.system.setup.whole() if whole else self.system, cycle.orbit.mesh)
        for name, value in (values or {}).items():
            equations.set_value(name, value)
        orbit = (cycle.lifted(self.classes) if whole else cycle).orbit
        equations.advance = orbit.advance.ravel()
        equations.evaluate(orbit.values.reshape(len(orbit.values), -1), cycle.period, np.array([cycle.parameter]))
        return equations

    def crosses_a_kink(self, cycle: Cycle, values: Mapping[str, float] | None = None) -> bool:
        """Return whether a cycle meets a kink or a jump in the state, where the rates have no second derivative."""
        switches = Switches(self.system, values or {}, of_the_state=True)
        if not switches.reads_state.any():
            return False
        return bool(switches.reads_state[switches.crossings(cycle, self.sizes(cycle)).switches].any())

    def coefficient(
        self, cycle: Cycle, multiplier: complex, patterned: bool, values: Mapping[str, float] | None = None
    ) -> Coefficient:
        """Return the cubic coefficient of a period doubling or a torus point, whose mode may be `patterned`."""
        equations = self.equations_at(cycle, values, patterned)
        with np.errstate(all="ignore"):
            return cubic_coefficient(equations, np.resize(self.sizes(cycle), equations.size), multiplier)

    def sizes(self, cycle: Cycle) -> Array:
        """Return the size of each variable on a cycle."""
        return np.maximum(cycle.orbit.sizes, self.setup.typical)

    def scale(self, cycle: Cycle) -> Array:
        """Return the size of each of a cycle's unknowns, such that a length is a root mean square."""
        values = cycle.orbit.values
        parameter = self.setup.scale(np.append(values[0], cycle.parameter))[PARAMETER]
        nodes = np.resize(self.sizes(cycle), values.size) * values[..., 0].size ** 0.5
        return np.append(nodes, (cycle.period, parameter))

    def coordinates(self, cycle: Cycle) -> tuple[Array, Array]:
        """Return the vector by which a cycle is compared with others, and the size of each entry."""
        scale = cycle_scale(self.sizes(cycle), cycle.period, len(self.classes))
        return cycle_coordinates(cycle, self.classes), np.append(scale, self.scale(cycle)[PARAMETER])

    def true_period(self, cycle: Cycle, values: Mapping[str, float] | None = None) -> float:
        """Return a cycle's period in the model's own unit of time. Under forcing, its `period` counts periods."""
        if not self.setup.forced:
            return float(cycle.period)
        forcing = self.setup.model.period(dict(values or {}) | dict.fromkeys(self.setup.ranges, cycle.parameter))
        return float(cycle.period * (forcing or 1.0))

    def problem(self, cycle: Cycle, values: Mapping[str, float] | None = None) -> PeriodicOrbitProblem:
        """Set up the boundary-value problem for cycles near this one, where other parameters have these values."""
        return problem_for(self.solver, self.system, cycle, self.sizes(cycle), values or {})

    def continuation(
        self, cycle: Cycle, direction: Cycle, bounds: Bounds | None = None, longest: float | None = None
    ) -> Continuation:
        """Set up the continuation from a guess. It ends where the period reaches `longest`.

        With each point it stores the error of the trivial multiplier, the mesh, and the logarithms of the multipliers.
        """
        setup, problem = self.setup, self.problem(cycle)
        cycle, direction = problem.first_point(cycle, direction)
        lower, upper = bounds or (setup.lower, setup.upper)
        y = cycle.flat()
        layout = Layout(
            unknowns=len(y),
            typical=np.concatenate([setup.typical, [0.1 * cycle.period], setup.parameter_floors()]),
            lower=np.append(0.0, lower),
            upper=np.append(longest or LONGEST_PERIOD * cycle.period, upper),
            weights=problem.weights,
            stored=1 + len(problem.mesh) + 2 * min(KEPT_EIGENVALUES, len(problem.weights) - 1),
            resolution=RESOLUTION,
            careful=True,
            loops=False,
            stretch=16,
            cost=problem.step_cost,
        )
        return Continuation(problem, layout, self.settings, y, direction.flat(), type(problem).advance)

    def on_a_new_mesh(self, continuation: Continuation) -> Continuation:
        cycle, tangent = continuation.problem.remeshed(*self.latest(continuation))
        following = self.continuation(cycle, tangent, continuation.parameter_bounds(1), continuation.layout.upper[0])
        following.take_over_from(continuation)
        following.work.sizes[FLOOR] = continuation.work.sizes[FLOOR]
        following.problem.warm_start(continuation.problem)
        self.release(continuation)
        return following

    def release(self, continuation: Continuation) -> None:
        """Free the factorisations of a continuation that takes no more steps, if they are large."""
        continuation.problem.release()

    def compile(self, y: Cycle, direction: Cycle) -> None:
        if not self.solver.is_compiled():
            self.corrected(y, direction)

    def latest(self, continuation: Continuation) -> tuple[Cycle, Cycle]:
        reference: Cycle = continuation.problem.reference
        return reference.like(continuation.y.copy()), reference.like(continuation.tangent.copy())

    def _columns(self, continuation: Continuation, rows: Array) -> list[Array]:
        """Split rows into nodes, period, parameter, unstable count, the multipliers' error, mesh and logarithms."""
        widths = [len(continuation.y) - 2, 1, 1, 1, 1, len(continuation.problem.mesh)]
        return np.split(rows, np.cumsum(widths), axis=-1)

    def multiplier_errors(self, continuation: Continuation) -> Array:
        """Return how far the trivial multiplier is from 1, at each point. That is the error of the others too."""
        *_, errors, _, _ = self._columns(continuation, continuation.rows())
        return errors[:, 0]

    def cycle_in_row(self, continuation: Continuation, row: int) -> tuple[Cycle, float]:
        """Return one computed cycle, and the error of its multipliers."""
        nodes, period, parameter, _, error, mesh, _ = self._columns(continuation, continuation.rows()[row].copy())
        values = nodes.reshape(-1, self.system.count, self.setup.variables)
        return Cycle(Orbit(mesh, values, continuation.problem.reference.orbit.turns), period[0], parameter[0]), float(
            error[0]
        )

    def samples(self, continuation: Continuation, rows: slice = slice(None)) -> Samples:
        nodes, periods, parameters, unstable, _, meshes, logs = self._columns(continuation, continuation.rows()[rows])
        values = nodes.reshape(len(nodes), nodes.shape[1] // self.system.size, self.system.count, self.setup.variables)
        turns = continuation.problem.reference.orbit.turns
        orbits = np.fromiter((Orbit(*each, turns) for each in zip(meshes, values)), object, len(values))
        cycles = map(Cycle, orbits, periods[:, 0].tolist(), parameters[:, 0].tolist())
        true_periods = np.array([self.true_period(cycle) for cycle in cycles])
        logs = np.ascontiguousarray(logs).view(complex)
        multipliers = np.exp(np.minimum(logs.real, LARGEST_LOG) + 1j * logs.imag)
        return Samples(values[:, 0], parameters, unstable[:, 0], multipliers, true_periods, orbits)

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
        """Return the unit null vector across the known branch, at a simple branch point, by inverse iteration."""
        scale, problem = self.scale(cycle), self.problem(cycle)
        problem.keep_null_vectors()
        problem.evaluate(cycle.flat(), np.empty(len(scale)))
        problem.factor(tangent.flat() / scale**2, scale)
        vector = np.cos(np.arange(len(scale)) ** 2.0) * scale
        for _ in range(2):
            vector[PERIOD_AND_PARAMETER] = 0.0
            problem.solve(vector)
            vector /= np.linalg.norm(vector / scale)
        return cycle.like(vector)
