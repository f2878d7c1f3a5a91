"""A curve of branch points of cycles, where the cycle's own equations G = 0 are singular.

Newton's method cannot tell there how far along the kernel it should go. So, as for equilibria (Moore, 1980), the part
of G along the left null vector w is replaced by w . G_p, with p across the curve. The branch point survives for as long
as that part of G stays zero by itself.
"""

import numpy as np

from contin.arrays import Array
from contin.defining.augmented.cycle_problem import SOLVE, WIDE_STEP, CycleCurveProblem
from contin.normal_forms.cycle import null_vector, solver

UNFOLDED = 1e-6  # in scaled units: the branch point has come apart once so much of G is left


class BranchCurveProblem(CycleCurveProblem):
    left: Array | None = None  # w, at the latest evaluation
    unfolding = 0.0

    def _left_and_push(self, y: Array) -> tuple[Array, float]:
        cycle, sizes = self.cycle(y), np.resize(self.sizes, self.defining.system.size)
        scheme = self.defining.scheme_at(cycle, {self.second: y[-1]})
        left = null_vector(solver(scheme, sizes, 1.0), sizes, len(scheme.values), left=True).ravel()
        left /= np.linalg.norm(left * self.scale[:-2]) * np.sign(left @ (left if self.left is None else self.left))
        step, ahead, behind = np.zeros(len(y)), np.empty(len(self.scale)), np.empty(len(self.scale))
        step[-2:] = WIDE_STEP * self.critical.across
        self.residual_at(y + step, ahead)
        self.residual_at(y - step, behind)
        return left, float(left @ (ahead - behind)[:-2] / (2 * WIDE_STEP))

    def _conditions(self, y: Array) -> Array:
        return np.append(super()._conditions(y), self._left_and_push(y)[1])

    def evaluate(self, y: Array, residual: Array) -> bool:
        if not super().evaluate(y, residual):
            return False
        self.left, push = self._left_and_push(y)
        self.values, self.column = np.append(self.values, push), np.append(self.left * self.scale[:-2] ** 2, (0.0, 0.0))
        self.unfolding = float(self.left @ residual[:-3])
        residual[:-1] += (push - self.unfolding) * self.column
        return bool(np.isfinite(push))

    def _wanted(self, vector: Array) -> Array:
        return np.append(super()._wanted(vector), self.left @ vector[:-3])

    def _inner_solve(self, vector: Array) -> Array:
        """Without the part that has no solution, and without any of the kernel."""
        vector -= (self.left @ vector[:-2]) * self.column
        self._call(self.inner, SOLVE, self.y, vector)
        return vector - self.null_vector * ((vector / self.scale) @ (self.null_vector / self.scale))

    def _surface(self) -> list[Array]:
        self._call(self.inner, SOLVE, self.y, null_vector := self.column.copy())
        self.null_vector = null_vector / np.linalg.norm(null_vector / self.scale)
        return [*super()._surface(), np.append(self.null_vector, 0.0)]

    def is_destroyed(self) -> bool:
        return abs(self.unfolding) > UNFOLDED

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        way = tangent[-2:] / scale[-2:]
        self.critical.across, self.left = scale[-2:] * way[::-1] * [1, -1] / np.linalg.norm(way), None
        return super().adapt(y, tangent, scale)
