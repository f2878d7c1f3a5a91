"""Periodic orbits of small flows: the `PeriodicOrbitProblem` round the compiled condensation of condensation.py."""

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation import condensation
from contin.collocation.condensation import FASTEST_GROWTH, Condensation
from contin.collocation.equations import Multipliers
from contin.collocation.problem import PeriodicOrbitProblem, modes_of, weights_by_mode
from contin.continuation.workspace import Work
from contin.jit import is_loaded
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh
from contin.solutions.orbit import DEGREE, Orbit
from contin.stability.floquet import make_frames
from contin.systems import assembly
from contin.systems.orbit_rates import PHASE_NAME, cells_at_times, is_forced
from contin.systems.system import System

TRIALS_PER_STEP = 4  # an accepted step costs so many plain ones, with its iterations, its failures and its new meshes
SPARE_INTERVALS = 1.05  # a new mesh has so many times the intervals that are needed
MOST_STIFF_INTERVALS = 600  # that are added for the sake of the smallest multipliers


def _allocate(system: System, modes: Array, orbit: Orbit) -> Condensation:
    """Return the arrays for orbits with as many intervals and turns as this one."""
    count = len(orbit.mesh) - 1
    n, points = system.size, DEGREE * count
    return Condensation(
        cells=cells_at_times(system, points),
        per_time=system.count,
        phase_column=system.equations.local.index(PHASE_NAME) if is_forced(system) else -1,
        table=system.structure.dense_table,
        diffusion_table=system.structure.diffusion_table if modes.size else np.zeros(0, assembly.PRODUCT),
        modes=modes,
        mesh=np.zeros(count + 1),
        sizes=np.zeros(n),
        advance=orbit.advance.flatten(),
        common_turns=orbit.common_turns,
        last=np.zeros(points * n + 2),
        states=np.zeros(points * n),
        rates=np.zeros(points * n),
        phase_row=np.zeros((count, DEGREE + 1, n)),
        jacobian=np.zeros(n * (n + 1)),
        diffusion=np.zeros(modes.shape[1] * n * n),
        blocks=np.zeros((count + 1, 4 * n + 2, 5 * n + 2)),
        block_pivots=np.zeros((count + 1, 3 * n), np.int64),
        links=np.zeros((count, 2 * n + 2, 3 * n + 2)),
        link_pivots=np.zeros((count, n), np.int64),
        closing=np.zeros((n + 2, n + 2)),
        closing_pivots=np.zeros(n + 2, np.int64),
        block_vectors=np.zeros((count, 5 * n + 2)),
        link_vectors=np.zeros((count + 1, 3 * n + 2)),
        pair=np.zeros((n, 2 * n)),
        transfers=np.zeros((count, n, n)),
        saltations=np.zeros((0, n, n)),
        flow=np.zeros((count, n)),
        frames=make_frames(n),
        angles=np.zeros(len(modes) * n),
        stiffness=np.zeros((2, count)),
        wanted=np.full(1, float(count)),
        spare=np.zeros((2, points * n + 2)),
    )


class CondensedProblem(PeriodicOrbitProblem):
    """The direct solver for ordinary differential equations. Whole runs of steps are taken in compiled code."""

    resolves_canards = True

    def __init__(self, system: System, cycle: Cycle, sizes: Array) -> None:
        count = len(cycle.orbit.mesh) - 1
        self.system = system
        self.modes = modes_of(system)
        self.weights = weights_by_mode(system)
        self.turns = cycle.orbit.turns
        self.arrays = _allocate(system, self.modes, cycle.orbit)
        self.mesh, self.sizes, self.angles = self.arrays.mesh, self.arrays.sizes, self.arrays.angles
        self.step_cost = TRIALS_PER_STEP * count * self.interval_cost(system) * (2 + len(self.modes)) / 3
        self.set_reference(cycle, sizes)

    @staticmethod
    def interval_cost(system: System) -> float:
        return 3 * (effort.COMPILED_STEP / 4 + 40 * effort.ARITHMETIC * system.size**3)

    @staticmethod
    def is_compiled() -> bool:
        return is_loaded(condensation.advance_cycles)

    @property
    def reference(self) -> Cycle:
        values = self.arrays.states.reshape(-1, self.system.count, self.system.variables)
        return Cycle(Orbit(self.mesh.copy(), values, self.turns), 0.0, 0.0).like(self.arrays.last.copy())

    def set_reference(self, cycle: Cycle, sizes: Array) -> None:
        self.mesh[:] = cycle.orbit.mesh
        self.sizes[:] = np.resize(sizes, len(self.sizes))
        condensation.set_phase(self.arrays, cycle.flat())

    def set_value(self, name: str, value: float) -> None:
        if name in (names := self.system.equations.shared):
            self.arrays.cells.shared[names.index(name)] = value

    def set_saltations(self, points: Array, matrices: Array) -> None:
        """Let the multipliers include these matrices, by which a perturbation jumps at these mesh points."""
        saltations = np.tile(np.eye(len(self.sizes)), (len(self.mesh) - 1, 1, 1))
        saltations[points - 1] = matrices * self.sizes / self.sizes[:, None]
        self.arrays = self.arrays._replace(saltations=saltations)

    def advance(self, work: Work, rows: Array) -> int:
        return condensation.advance_cycles(self.arrays, work, rows)

    def evaluate(self, y: Array, residual: Array) -> bool:
        return condensation.call_evaluate(self.arrays, y, residual)

    def factor(self, row: Array, scale: Array) -> float:
        return condensation.call_factor(self.arrays, row, scale)

    def solve(self, vector: Array) -> None:
        condensation.call_solve(self.arrays, vector)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        return condensation.call_measure(self.arrays, y, test_values, noise, stored)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        return condensation.call_adapt(self.arrays, y, tangent, scale)

    def multipliers(self, y: Array, near: complex | None = None) -> Multipliers | None:
        test_values, noise = np.zeros((2, len(self.weights)))
        stored = np.zeros(len(self.mesh) + 1)
        if not self.measure(y, test_values, noise, stored):
            return None
        return Multipliers(test_values[:-1] + 1j * self.angles[: len(test_values) - 1], stored[0])

    def magnification(self) -> float:
        return float(self.arrays.stiffness[FASTEST_GROWTH].sum())

    def next_mesh(self) -> Array:
        """Return the present mesh, which `adapt` has graded, with as many intervals as it has asked for."""
        shares = np.linspace(0, 1, int(SPARE_INTERVALS * self.arrays.wanted[0]) + 1)
        return np.interp(shares, np.linspace(0, 1, len(self.mesh)), self.mesh)

    def fine_mesh(self, cycle: Cycle, sizes: Array) -> Array:
        """Return twice the usual intervals, and one more for each time that the fastest rate fits into the period."""
        states = cycle.orbit.states[:: 4 * DEGREE]
        matrices = (self.system.linearise(np.append(state, cycle.parameter))[0] for state in states)
        stiffness = max(np.abs(matrix.diagonal()).max() for matrix in matrices) * cycle.period
        return fitted_mesh(cycle.orbit, sizes, 2.0, min(stiffness, MOST_STIFF_INTERVALS))
