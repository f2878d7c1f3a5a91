"""The continuation of a branch point of cycles in two parameters, where the cycle's own equations G = 0 are singular.

Newton's method cannot tell there how far along the kernel it should go. So, as for equilibria (Moore, 1980), the part
of G along the left null vector w is replaced by w . G_p, with p across the curve. The branch point survives for as long
as that part of G stays zero by itself. All else is as in cycle_problem.py.
"""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.collocation.problem import ORBIT_NODES
from contin.defining.augmented.cycle_problem import (
    BOTH_PARAMETERS,
    CENTRAL_DIFFERENCE,
    CYCLE_UNKNOWNS,
    SECOND_PARAMETER,
    CycleCurveProblem,
)
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.normal_forms.cycle import null_vector
from contin.solutions.cycle import Cycle

CYCLE_UNFOLDED = 1e-6  # in scaled units: the branch point has come apart once so much of G is left


def left_null_vector(defining: PeriodicOrbitSystem, cycle: Cycle, values: Mapping[str, float]) -> Array:
    """Return w for the collocation equations at a branch point, where other parameters have these values."""
    equations = defining.equations_at(cycle, values)
    sizes = np.resize(defining.sizes(cycle), equations.size)
    return null_vector(equations.factorised(sizes, 1.0), equations.values.shape, left=True).ravel()


class BranchCurveProblem(CycleCurveProblem):
    """The stepper's `Problem` for such a curve. Its surface has a third direction, which is the kernel."""

    left: Array | None = None  # w, at the latest evaluation
    unfolding = 0.0  # w . G there

    def _left_and_slope(self, y: Array) -> tuple[Array, float]:
        """Return w, with the sign that it had, and w . G_p."""
        left = left_null_vector(self.defining, self.cycle(y), {self.second: y[SECOND_PARAMETER]})
        left /= np.linalg.norm(left * self.scale[ORBIT_NODES])
        if self.left is not None:
            left *= np.sign(left @ self.left)
        step, ahead, behind = np.zeros(len(y)), np.zeros(len(self.scale)), np.zeros(len(self.scale))
        step[BOTH_PARAMETERS] = CENTRAL_DIFFERENCE * self.critical.across
        self._evaluate_cycle(self.probe, y + step, ahead)
        self._evaluate_cycle(self.probe, y - step, behind)
        return left, float(left @ (ahead - behind)[ORBIT_NODES] / (2 * CENTRAL_DIFFERENCE))

    def _conditions(self, y: Array) -> Array:
        return np.append(super()._conditions(y), self._left_and_slope(y)[1])

    def evaluate(self, y: Array, residual: Array) -> bool:
        if not super().evaluate(y, residual):
            return False
        self.left, slope = self._left_and_slope(y)
        self.values = np.append(self.values, slope)
        self.column = self.left * self.scale[ORBIT_NODES] ** 2  # outside the range of the Jacobian, with w . column = 1
        self.unfolding = float(self.left @ self.residual[ORBIT_NODES])
        residual[CYCLE_UNKNOWNS][ORBIT_NODES] += (slope - self.unfolding) * self.column
        return bool(np.isfinite(slope))

    def _wanted(self, vector: Array) -> Array:
        return np.append(super()._wanted(vector), self.left @ vector[CYCLE_UNKNOWNS][ORBIT_NODES])

    def _solve_cycle(self, right: Array, along_row: float = 0.0) -> Array:
        """Solve without the part that has no solution, and return none of the kernel."""
        vector = np.append(right, along_row)
        vector[ORBIT_NODES] -= (self.left @ vector[ORBIT_NODES]) * self.column
        self.inner.solve(vector)
        return vector - self.kernel * ((vector / self.scale) @ (self.kernel / self.scale))

    def _surface(self) -> list[Array]:
        self.inner.solve(kernel := np.append(self.column, (0.0, 0.0)))
        self.kernel = kernel / np.linalg.norm(kernel / self.scale)
        return [*super()._surface(), np.append(self.kernel, 0.0)]

    def is_destroyed(self) -> bool:
        return abs(self.unfolding) > CYCLE_UNFOLDED

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        first, second = (tangent / scale)[BOTH_PARAMETERS]
        self.critical.across = scale[BOTH_PARAMETERS] * [second, -first] / np.hypot(first, second)
        self.left = None
        return super().adapt(y, tangent, scale)
