"""Periodic orbits of maps and of small delay equations, by a sparse LU factorisation of the whole Jacobian."""

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.delays import DelayEquations
from contin.collocation.equations import Multipliers
from contin.collocation.maps import MapEquations
from contin.collocation.problem import ORBIT_NODES, PERIOD_AND_PARAMETER, UncompiledProblem, weights_by_mode
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh
from contin.systems.system import System

DELAY_MESH_DENSITY = 1.4  # with a delay, the mesh points are no more accurate than the rest of the orbit
FINE_DELAY_MESH_DENSITY = 3.0  # the same, for a cycle that is asked for by its parameter's value
DELAY_LU_OPERATIONS = 4000  # for each interval, per cube of the unknowns. Delays fill the factors in; it is measured


class SparseLUProblem(UncompiledProblem):
    """The direct solver for equations whose intervals do not form a chain of small dense blocks."""

    equations: MapEquations | DelayEquations
    mesh_density = DELAY_MESH_DENSITY
    multipliers_need_factors = False
    smallest_watched = -3.0

    def __init__(self, system: System, cycle: Cycle, sizes: Array) -> None:
        kind = MapEquations if system.setup.discrete else DelayEquations
        self._begin(kind(system, cycle.orbit.mesh), weights_by_mode(system), cycle, sizes)

    @staticmethod
    def interval_cost(system: System) -> float:
        return 2 * DELAY_LU_OPERATIONS * effort.ARITHMETIC * system.size**3

    def factor(self, row: Array, scale: Array) -> float:
        self._set_sizes(scale)
        units = np.append(np.resize(self.sizes, len(scale[ORBIT_NODES])), scale[PERIOD_AND_PARAMETER])
        self.factors = self.equations.bordered(self.equations.columns(), np.array([self.phase_row, row]), units, 2)
        return self.factors.sign()

    def solve(self, vector: Array) -> None:
        vector[:] = self.factors.solve(vector)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """Evaluate the equations once more, since the last evaluation came before Newton's last update."""
        return self.evaluate(y, np.empty(len(y))) and super().measure(y, test_values, noise, stored)

    def multipliers(self, y: Array, near: complex | None = None) -> Multipliers | None:
        try:
            found = [self.equations.multipliers(factors, self.sizes, near) for factors in self.modes]
        except (RuntimeError, np.linalg.LinAlgError):  # a singular step, or Arnoldi's method has failed
            return None
        return Multipliers(np.concatenate([each.logs for each in found]), max(each.error for each in found))

    def all_moduli(self, test_values: Array) -> Array:
        return self.logs.real

    def fine_mesh(self, cycle: Cycle, sizes: Array) -> Array:
        return fitted_mesh(cycle.orbit, sizes, FINE_DELAY_MESH_DENSITY)
