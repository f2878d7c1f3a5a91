"""The stepper's problem for an orbit of any scheme that knows its multipliers. It mirrors collocation.py, in Python."""

from typing import Any

import numpy as np

from contin.arrays import HUGE, Array
from contin.collocation.condensation import LEAST_NOISE, NO_DIGITS
from contin.collocation.end_of_family import nearness_to_an_end
from contin.collocation.maps_and_delays import scheme_for
from contin.collocation.scheme import phase_row
from contin.linalg.bordered_sparse_lu import BorderedSparseLU
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh, suits
from contin.solutions.orbit import Orbit
from contin.systems.system import System

FINER = 1.4  # than the mesh of an ordinary cycle: with a delay, the mesh points are no more accurate than the rest
FAR = -3.0  # the logarithm of a multiplier that is too small to be watched


class GeneralOrbit:
    def __init__(self, system: System, cycle: Cycle, sizes: Array, modes: Array) -> None:
        self.system, self.mesh, self.modes = system, cycle.orbit.mesh.copy(), modes
        self.scheme: Any = scheme_for(system, self.mesh)
        self.sizes, self.shape = np.resize(sizes, system.size), cycle.orbit.values.shape
        self.angles = np.zeros(len(modes) * system.setup.exponents_of(system.count, of_a_cycle=True))
        self._set_phase(cycle.flat())

    def _set_phase(self, y: Array) -> None:
        self.last, self.phase_row = y.copy(), np.zeros(len(y))
        if self.scheme.has_phase:
            self.phase_row[:-2] = phase_row(y[:-2].reshape(self.shape[0], -1), self.sizes)
        else:
            self.phase_row[-2] = 1.0

    def evaluate(self, y: Array, residual: Array) -> bool:
        if (found := self.scheme.evaluate(y[:-2].reshape(self.shape[0], -1).copy(), y[-2], y[-1:])) is not None:
            residual[:-2], residual[-2] = found.ravel(), self.phase_row @ (y - self.last)
        return found is not None

    def factor(self, row: Array, scale: Array) -> float:
        self.sizes = scale[: len(self.sizes)] / (self.shape[0] * self.shape[1]) ** 0.5
        units, dense = np.append(np.tile(self.sizes, self.shape[0]), scale[-2:]), np.array([self.phase_row, row])
        self.solver = BorderedSparseLU(self.scheme.matrix(), self.scheme.columns(), dense, units[:-2], units, dense=2)
        return self.solver.sign()

    def solve(self, vector: Array) -> None:
        vector[:] = self.solver.solve(vector)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """The notes are the trivial multiplier's error, the mesh, and the largest multipliers."""
        if not self.evaluate(y, np.empty(len(y))):
            return False
        try:
            found = [self.scheme.exponents(factors, self.sizes) for factors in self.modes]
        except (RuntimeError, np.linalg.LinAlgError):  # a singular step, or Arnoldi's method has failed
            return False
        self.logs, error = np.concatenate([logs for logs, _ in found]), max(error for _, error in found)
        test_values[:-1], self.angles[: len(self.logs)] = np.maximum(self.logs.real, FAR), self.logs.imag
        test_values[-1] = nearness_to_an_end(
            self.mesh, y, self.last, self.sizes, self.shape[1], not self.scheme.has_phase
        )
        noise[:-1] = max(LEAST_NOISE, 10 * error) if error < NO_DIGITS else HUGE
        largest = self.logs[np.argsort(-self.logs.real, kind="stable")].view(float)
        stored[:] = np.concatenate([[error], self.mesh, largest, np.full(2, np.nan)])[: len(stored)]
        return bool(np.isfinite(test_values).all())

    def next_mesh(self) -> Array:
        return fitted_mesh(Orbit(self.mesh, self.last[:-2].reshape(self.shape)), self.sizes, FINER)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        self._set_phase(y)
        return not self.scheme.has_phase or suits(self.mesh, self.next_mesh())
