"""The boundary-value problem of a periodic orbit, as the stepper sees it, whichever solver stands behind it.

The unknowns are the orbit's nodes, the period T and the parameter, in the order of `Cycle.flat`. The equations are the
collocation equations, and a phase condition against the last accepted orbit. Under forcing and for a map, holding T at
its whole number takes the place of the phase condition.

The test functions are the logarithms of the moduli of the Floquet multipliers, mode by mode and largest first, and last
the nearness to an end of the family. With each point are stored the multipliers' error, the mesh, and the complex
logarithms of the largest multipliers.
"""

from typing import Protocol

import numpy as np

from contin.arrays import HUGE, Array
from contin.collocation.end_of_family import asymmetry, nearness_to_an_end
from contin.collocation.equations import CollocationEquations, Multipliers
from contin.continuation.stepper import advance
from contin.continuation.workspace import Problem, Work
from contin.jit import is_loaded
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh, suits
from contin.systems.orbit_rates import is_forced
from contin.systems.system import System

# The blocks of the unknowns. Those of the equations stand in the same places: collocation, phase and arclength.
ORBIT_NODES, PERIOD, PARAMETER = slice(None, -2), -2, -1
PERIOD_AND_PARAMETER = slice(-2, None)
PHASE_CONDITION, ARCLENGTH_CONDITION = -2, -1
NO_DIGITS = 0.1  # with the trivial multiplier this far from 1, not even a huge one is believed
MULTIPLIER_NOISE = 1e-9  # the least error of a multiplier's logarithm, however well the trivial one comes out


def modes_of(system: System) -> Array:
    """Return the factors of each spatial mode by which a synchronous cycle is judged, the uniform mode first.

    Any other cycle is judged on the whole space, which counts as one mode with no factors.
    """
    setup = system.setup
    if system.uniform and setup.space.cells > 1 and setup.has_synchronous_cycles:
        equations = setup.lagged.equations if setup.model.formulas.delays else system.equations
        return equations.factors(setup.space.modes.values)
    return np.zeros((1, 0))


def weights_by_mode(system: System) -> Array:
    """Return what each test function adds to the unstable count, where every multiplier of every mode has one."""
    setup = system.setup
    counts = setup.space.modes.counts if modes_of(system).size else np.ones(1)
    weights = np.repeat(counts, setup.exponents_of(system.count, of_a_cycle=True))
    has_trivial = not (is_forced(system) or setup.discrete)
    return np.append(weights[1:] if has_trivial else weights, 0.0)


class PeriodicOrbitProblem(Problem, Protocol):
    """What the three solvers offer beyond the stepper's `Problem`. The methods with a body are defaults."""

    system: System
    mesh: Array  # that of the next evaluation. Its points may be moved in place
    modes: Array  # as `modes_of` gives them
    weights: Array  # what each test function adds to the unstable count
    angles: Array  # of the multipliers behind the test functions, at the last `measure`
    sizes: Array  # of the unknowns at one time
    has_determinant: bool = True  # whether `factor` knows its sign, which tells a branch point from a fold
    resolves_canards: bool = False  # whether the mesh also follows fast growth and decay along the orbit
    multipliers_need_factors: bool = True  # whether `factor` must come between `evaluate` and `multipliers`
    smallest_watched: float = -np.inf  # the logarithm of a multiplier below which its test function is held still
    eigenvectors: Array = np.zeros((0, 0))  # of the largest multipliers, where an iterative solver keeps them
    step_cost: float = 0.0  # the effort of a step's compiled part, which cannot count its own

    def __init__(self, system: System, cycle: Cycle, sizes: Array) -> None: ...

    @staticmethod
    def interval_cost(system: System) -> float:
        """Estimate the effort of two factorisations and the multipliers, for one interval of the mesh."""

    @staticmethod
    def is_compiled() -> bool:
        """Return whether the machine code that it needs is loaded."""
        return is_loaded(asymmetry)

    @property
    def reference(self) -> Cycle:
        """The last accepted cycle, on its own mesh."""

    def set_reference(self, cycle: Cycle, sizes: Array) -> None:
        """Take a cycle's mesh, which has as many intervals as the present one, and fix the phase against that cycle."""

    def set_value(self, name: str, value: float) -> None:
        """Change a parameter that the system does not vary."""

    def multipliers(self, y: Array, near: complex | None = None) -> Multipliers | None:
        """Return the multipliers at the last evaluated y, one for each test function, or None if that fails.

        With `near`, a solver may leave out those that are far from it.
        """

    def next_mesh(self) -> Array:
        """Return a mesh with as many intervals as the last accepted cycle needs."""

    def fine_mesh(self, cycle: Cycle, sizes: Array) -> Array:
        """Return a mesh on which a cycle and its multipliers come out to full accuracy."""

    def noise(self, error: float) -> float:
        """Return the uncertainty of the multipliers' logarithms, from the error of the trivial one."""
        return max(MULTIPLIER_NOISE, 10 * error) if error < NO_DIGITS else HUGE

    def all_moduli(self, test_values: Array) -> Array | None:
        """Return the logarithms of all moduli at the last measured point, or None if only the largest are known."""
        return test_values[:-1]

    def magnification(self) -> float:
        """Return the logarithm of the growth along the orbit's repelling stretches, if it `resolves_canards`."""
        return 0.0

    def advance(self, work: Work, rows: Array) -> int:
        """Run the stepper on this problem."""
        return advance(self, work, rows)

    def first_point(self, cycle: Cycle, direction: Cycle) -> tuple[Cycle, Cycle]:
        """Return the cycle from which the problem was made, and a direction, as its unknowns."""
        return cycle, direction

    def remeshed(self, cycle: Cycle, tangent: Cycle) -> tuple[Cycle, Cycle]:
        """Return the last accepted cycle and its tangent on the next mesh."""
        mesh = self.next_mesh()
        return cycle.moved_to(mesh), tangent.moved_to(mesh)

    def warm_start(self, other: "PeriodicOrbitProblem") -> None:
        """Take over what speeds up iterative solves, from a problem for a nearby cycle."""
        self.eigenvectors = other.eigenvectors

    def keep_null_vectors(self) -> None:
        """Let `solve` magnify the null vectors of a singular matrix, as inverse iteration needs."""
        return

    def release(self) -> None:
        """Free any large factors, since a branch keeps its earlier problems for the sake of their meshes."""
        return


class UncompiledProblem(PeriodicOrbitProblem):
    """The part that the two solvers in Python share: the residual, the test functions and the choice of mesh."""

    equations: CollocationEquations
    mesh_density: float  # of its meshes, beside those that Gauss collocation needs for an ordinary equation

    def _begin(self, equations: CollocationEquations, weights: Array, cycle: Cycle, sizes: Array) -> None:
        self.equations, self.system, self.mesh = equations, equations.system, equations.mesh
        self.modes = modes_of(self.system)
        self.weights = weights
        self.angles = np.zeros(len(weights) - 1)
        equations.advance = cycle.orbit.advance.ravel()
        self.set_reference(cycle, sizes)

    @property
    def reference(self) -> Cycle:
        return self._reference

    def set_reference(self, cycle: Cycle, sizes: Array) -> None:
        self.mesh[:] = cycle.orbit.mesh
        self.sizes = np.resize(sizes, self.system.size)
        self.last = cycle.flat()
        self._reference = cycle._replace(orbit=cycle.orbit._replace(mesh=self.mesh.copy())).like(self.last)
        self.phase_row = np.zeros(len(self.last))
        if self.equations.has_phase:
            values = self.last[ORBIT_NODES].reshape(-1, self.system.size)
            self.phase_row[ORBIT_NODES] = self.equations.phase_row(values, self.sizes)
        else:
            self.phase_row[PERIOD] = 1.0

    def set_value(self, name: str, value: float) -> None:
        self.equations.set_value(name, value)

    def _set_sizes(self, scale: Array) -> None:
        """Take the sizes from the stepper's scale, which is larger by the root of the number of nodes and cells."""
        self.sizes = scale[: self.system.size] / (len(scale[ORBIT_NODES]) / self.system.variables) ** 0.5

    def evaluate(self, y: Array, residual: Array) -> bool:
        values = y[ORBIT_NODES].reshape(-1, self.system.size).copy()
        found = self.equations.evaluate(values, y[PERIOD], np.array([y[PARAMETER]]))
        if found is None:
            return False
        residual[ORBIT_NODES] = found.ravel()
        residual[PHASE_CONDITION] = self.phase_row @ (y - self.last)
        return True

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        if (found := self.multipliers(y)) is None:
            return False
        self.logs = found.logs
        is_forced, turns = not self.equations.has_phase, self.reference.orbit.common_turns
        test_values[:-1] = np.fmax(found.logs.real, self.smallest_watched)
        test_values[-1] = nearness_to_an_end(self.mesh, y, self.last, self.sizes, self.system.count, is_forced, turns)
        noise[:-1] = self.noise(found.error)
        self.angles[:] = np.nan_to_num(found.logs.imag)
        largest = found.logs[np.argsort(-found.logs.real, kind="stable")].view(float)
        stored[:] = np.concatenate([[found.error], self.mesh, largest, np.full(2, np.nan)])[: len(stored)]
        return bool(np.isfinite(test_values).all())

    def next_mesh(self) -> Array:
        return fitted_mesh(self.reference.orbit, self.sizes, self.mesh_density)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        cycle = self.reference.like(y)
        self.set_reference(cycle._replace(orbit=cycle.orbit._replace(mesh=self.mesh)), self.sizes)
        return self.system.setup.discrete or suits(self.mesh, self.next_mesh())
