"""Making the collocation problem for a cycle."""

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation import condensation
from contin.collocation.condensation import Collocation
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import DEGREE
from contin.stability.floquet import make_frames
from contin.systems import assembly
from contin.systems.orbit_rates import cells_at_times
from contin.systems.system import System


def modes_of(system: System) -> Array:
    """The factors of each mode by which a cycle in step is judged. Any other cycle has one mode, with none."""
    setup = system.setup
    if system.uniform and setup.space.cells > 1 and setup.has_synchronous_cycles:
        return (system.equations if not setup.model.formulas.delays else setup.lagged.equations).factors(
            setup.space.modes.values
        )
    return np.zeros((1, 0))


def make_problem(system: System, cycle: Cycle, sizes: Array) -> Collocation:
    n, count = system.size, len(cycle.orbit.mesh) - 1
    points, equations = DEGREE * count, system.equations
    modes = modes_of(system)
    problem = Collocation(
        cells=cells_at_times(system, points),
        per_time=system.count,
        phase_column=equations.local.index("#cell phase") if "#cell phase" in equations.local else -1,
        table=system.structure.dense_table,
        diffusion_table=system.structure.diffusion_table if modes.size else np.zeros(0, assembly.PRODUCT),
        modes=modes,
        mesh=cycle.orbit.mesh.copy(),
        sizes=np.resize(sizes, n),
        last=cycle.flat(),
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
        flow=np.zeros((count, n)),
        frames=make_frames(n),
        angles=np.zeros(len(modes) * n),
        stiffness=np.zeros((2, count)),
        wanted=np.full(1, float(count)),
        spare=np.zeros((2, points * n + 2)),
    )
    condensation.set_phase(problem, cycle.flat())
    return problem


def cycle_step_cost(problem: Collocation) -> float:
    """Two condensations, and the multipliers of each mode."""
    n, intervals = len(problem.sizes), len(problem.mesh) - 1
    return intervals * (2 + len(problem.modes)) * (effort.COMPILED_STEP / 4 + 40 * effort.ARITHMETIC * n**3)
