"""Minimally augmented systems for curves of special points in two parameters.

The unknowns are a state on its quotient, perhaps one auxiliary number, and the two parameters. To f = 0 are added one
or two scalar conditions, which come from a bordered matrix (Govaerts, 2000):

    [ A - s   b ] [ v ]   [ 0 ]
    [ c^T     0 ] [ g ] = [ 1 ]        g(s) = 0 exactly where s is an eigenvalue of A, and g' = -w^T A' v.

A is the matrix of one mode for a uniform state, and the whole Jacobian otherwise; dense or sparse.
"""

from typing import Any

import numpy as np

from contin.arrays import Array
from contin.continuation.sparse import Bordered, factorise
from contin.problems.forcing import dispersion_at
from contin.problems.large import shifts
from contin.problems.normal_forms import generic, orthonormal
from contin.problems.system import System
from contin.problems.waves import Dispersion, summit

DIFFERENCE = 1e-5  # gradients of conditions only steer Newton's method, so differences of exact Jacobians will do


def null_vectors(matrix: Any, value: complex, units: Array, count: int) -> tuple[Array, Array]:
    """Orthonormal bases, in scaled variables, of the right and left kernels of matrix - value."""
    solver, units = factorise(matrix, value), units[:, None]
    right = generic(len(units), count) + (0j if value else 0.0)
    for _ in range(2):
        left = orthonormal(solver.solve(right.conj() / units, transposed=True) * units)
        right = orthonormal(solver.solve(left.conj() * units) / units)
    return right, left


class Operator:
    """The matrix A of a state on a quotient, and the gradient of w^T A v."""

    def __init__(self, system: System, mode: Array | None, whole: bool) -> None:
        self.system, self.mode = system, mode
        self.space = system.setup.whole() if whole and mode is None else system

    def lift(self, y: Array) -> Array:
        return y if self.space is self.system else self.system.lift(y)

    def units(self, scale: Array) -> Array:
        return self.lift(scale)[: self.space.size]

    def matrix(self, y: Array) -> Any:
        if self.mode is None:
            return self.space.linearise(self.lift(y))[0]
        return Dispersion(self.system, y).matrices(self.mode[None])[0]

    def gradient(self, y: Array, scale: Array, left: Array, right: Array) -> Array:
        """By the state and the parameters. Second derivatives commute, so one difference along v gives all of it."""
        if self.mode is not None:
            steps = np.diag(DIFFERENCE * scale)
            return np.array([left @ (self.matrix(y + h) - self.matrix(y - h)) @ right for h in steps]) / (
                2 * steps.diagonal()
            )
        if np.iscomplexobj(right):
            return self.gradient(y, scale, left, right.real) + 1j * self.gradient(y, scale, left, right.imag)
        direction = np.append(right, np.zeros(self.space.size + 2 - len(right)))
        if not (length := np.linalg.norm(direction / self.lift(scale))):
            return np.zeros(len(y))
        rows = []
        for sign in (1, -1):
            matrix, columns = self.space.linearise(self.lift(y) + sign * DIFFERENCE / length * direction)
            rows.append(np.append(matrix.T @ left, left @ columns))
        change = (rows[0] - rows[1]) * (length / (2 * DIFFERENCE))
        if self.space is self.system:
            return change
        total = np.zeros(len(y), change.dtype)
        np.add.at(total, self.lift(np.arange(len(y))), change)
        return total


class Condition:
    """What makes a point special. `values` and `gradients` take y = (state, parameters) and the auxiliary number."""

    auxiliary = 0  # how many auxiliary unknowns there are
    unfolding: Array | None = None  # the column by which the auxiliary number enters f

    def values(self, y: Array, extra: float) -> Array:
        raise NotImplementedError

    def gradients(self, y: Array, scale: Array) -> tuple[Array, Array]:
        """Where `values` was last called: by y, and by the auxiliary number."""
        raise NotImplementedError

    def adapt(self, tangent: Array, scale: Array) -> None:
        """Renew the borders at an accepted point."""


class ZeroEigenvalue(Condition):
    """Folds, and branch points at which symmetry breaks. Under symmetry, `count` eigenvalues are zero together."""

    def __init__(self, operator: Operator, y: Array, scale: Array, count: int, value: complex = 0.0) -> None:
        self.operator, self.units = operator, operator.units(scale)[:, None]
        setup = operator.system.setup
        sliding = (
            shifts(setup, operator.lift(y), operator.lift(scale))
            if operator.space.count == setup.space.cells > 1
            else None
        )
        count += 0 if sliding is None or value else sliding.shape[1]
        right, left = null_vectors(operator.matrix(y), value, self.units[:, 0], count)
        self._set_borders(right, left)

    def _set_borders(self, right: Array, left: Array) -> None:
        self.right_border, self.left_border = (_real_directions(vectors) for vectors in (right, left))

    def _solve(self, matrix: Any, shift: complex) -> tuple[Array, Array, Array]:
        n, m = self.right_border.shape
        rows = np.hstack([(self.right_border / self.units).T, np.zeros((m, m))])
        self.solver = Bordered(matrix, self.left_border * self.units, rows, shift)
        ends = np.zeros((n + m, m), np.result_type(shift, float))
        ends[n:] = np.eye(m)
        right, left = self.solver.solve(ends), self.solver.solve(ends, transposed=True)
        return right[n:], right[:n], left[:n]

    def values(self, y: Array, extra: float) -> Array:
        corner, self.right, self.left = self._solve(self.operator.matrix(y), 0.0)
        self.mixing = np.linalg.pinv(self.left.T @ self.right) if len(self.right.T) > 1 else np.ones((1, 1))
        return np.array([np.trace(self.mixing @ corner)])

    def _gradient(self, y: Array, scale: Array, left: Array, right: Array) -> Array:
        return -np.sum([self.operator.gradient(y, scale, w, v) for w, v in zip(self.mixing @ left.T, right.T)], axis=0)

    def gradients(self, y: Array, scale: Array) -> tuple[Array, Array]:
        return self._gradient(y, scale, self.left, self.right)[None], np.zeros((1, 0))

    def adapt(self, tangent: Array, scale: Array) -> None:
        self.units = self.operator.units(scale)[:, None]
        self._set_borders(self.right / self.units, self.left * self.units)

    def alignment(self) -> float:
        """The cosine between the left and right vectors, which is zero at a Jordan block."""
        left, right = orthonormal(self.left * self.units), orthonormal(self.right / self.units)
        return float(np.linalg.svd(left.T @ right, compute_uv=False)[-1])


def _real_directions(vectors: Array) -> Array:
    """Real borders that overlap these vectors well. Real ones keep g(conjugate s) the conjugate of g(s)."""
    if not np.iscomplexobj(vectors):
        return orthonormal(vectors)
    if vectors.shape[1] > 1:
        return np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)[0] @ orthonormal(
            generic(2 * len(vectors.T), len(vectors.T))
        )
    return orthonormal((vectors * np.exp(-0.5j * np.angle(np.sum(vectors**2)))).real)


class ImaginaryPair(ZeroEigenvalue):
    """Hopf points, with the auxiliary number k = frequency^2.

    The conditions are the even and odd parts of g, (g(s) + g(-s))/2 and (g(s) - g(-s))/(2 s) with s^2 = -k. Both are
    smooth in k, so the system is still regular at k = 0: a Bogdanov-Takens point.
    """

    auxiliary = 1
    typical = 1.0  # size of k

    def _parts(self, square: float) -> Array:
        self.frequency = np.sqrt(square) + 1e-30
        corner, self.right, self.left = self._solve(self.matrix, 1j * self.frequency)
        if square == self.square:
            self.mixing = np.linalg.pinv(self.left.T @ self.right) if len(self.right.T) > 1 else np.ones((1, 1))
        value = np.trace(self.mixing @ corner)
        return np.array([value.real, value.imag / self.frequency])

    def values(self, y: Array, extra: float) -> Array:
        """Newton's method may stray just past k = 0, where the conditions go on as straight lines."""
        self.matrix, self.square = self.operator.matrix(y), max(extra, 0.0)
        self.parts = self._parts(self.square)
        return self.parts if extra >= 0 else self.parts + extra * self._by_square()

    def _by_square(self) -> Array:
        here, step = (self.frequency, self.right, self.left), 1e-7 * max(self.square, self.typical)
        slope = (self._parts(self.square + step) - self.parts) / step
        self.frequency, self.right, self.left = here
        return slope

    def gradients(self, y: Array, scale: Array) -> tuple[Array, Array]:
        gradient = self._gradient(y, scale, self.left, self.right)
        return np.array([gradient.real, gradient.imag / self.frequency]), self._by_square()[:, None]


class Intersection(ZeroEigenvalue):
    """Branch points that no declared symmetry protects, by Moore's unfolding: f + beta*b = 0, g = 0, w^T f_p = 0.

    The system is regular whether or not the point survives, and it survives as long as beta stays zero. The direction
    p is kept across the curve.
    """

    auxiliary = 1

    def __init__(self, operator: Operator, y: Array, scale: Array, across: Array) -> None:
        super().__init__(operator, y, scale, 1)
        self.across = across * scale[-2:]
        self.unfolding = (self.left_border * self.units)[:, 0]

    def values(self, y: Array, extra: float) -> Array:
        value = super().values(y, extra)
        self.drive = self.operator.space.jacobian()[1] @ self.across
        return np.append(value, self.left[:, 0] @ self.drive)

    def gradients(self, y: Array, scale: Array) -> tuple[Array, Array]:
        first = super().gradients(y, scale)[0]
        along = np.append(self.solver.solve(np.append(-self.drive, 0.0))[:-1], self.across)
        return np.vstack([first, self.operator.gradient(y, scale, self.left[:, 0], along)]), np.zeros((2, 1))

    def adapt(self, tangent: Array, scale: Array) -> None:
        super().adapt(tangent, scale)
        self.unfolding = (self.left_border * self.units)[:, 0]
        slope = tangent[-2:] / scale[-2:]
        across = np.array([slope[1], -slope[0]]) / (np.linalg.norm(slope) + 1e-300) * scale[-2:]
        self.across = across * np.copysign(1.0, across @ (self.across / scale[-2:] ** 2))


class NeutralMode(Condition):
    """A mode that neither grows nor decays: a Floquet exponent under forcing, or on the line the peak of growth."""

    def __init__(self, system: System, mode: Array, index: int) -> None:
        self.system, self.mode, self.index, self.latest = system, mode, index, mode
        self.free = system.setup.space.shape == "line" and bool(mode.any())

    def _exponent(self, dispersion: Dispersion) -> complex:
        return dispersion.exponents(self.latest[None])[0, self.index] if dispersion.defined else complex(np.nan)

    def values(self, y: Array, extra: float) -> Array:
        dispersion = dispersion_at(self.system, y)
        if self.free and dispersion.defined:
            self.latest = np.array([summit(dispersion, float(self.mode[0]), 0.5).mode])
        self.exponent = self._exponent(dispersion)
        return np.array([self.exponent.real])

    def gradients(self, y: Array, scale: Array) -> tuple[Array, Array]:
        """At a peak, moving the mode changes nothing to first order."""
        steps = np.diag(DIFFERENCE * scale)
        changes = [
            self._exponent(dispersion_at(self.system, y + h)) - self._exponent(dispersion_at(self.system, y - h))
            for h in steps
        ]
        return (np.real(changes) / (2 * steps.diagonal()))[None], np.zeros((1, 0))

    def adapt(self, tangent: Array, scale: Array) -> None:
        self.mode = self.latest


class Augmented:
    """The stepper's problem for a condition. Subclasses measure."""

    def __init__(self, system: System, condition: Condition) -> None:
        self.system, self.condition = system, condition

    def plain(self, y: Array) -> Array:
        """Without the auxiliary number."""
        return np.concatenate([y[: self.system.size], y[-2:]])

    def evaluate(self, y: Array, residual: Array) -> bool:
        n, condition, self.point = self.system.size, self.condition, self.plain(y)
        if (rates := self.system.evaluate(self.point)) is None:
            return False
        self.matrix, self.columns = self.system.jacobian()
        residual[:n] = rates if condition.unfolding is None else rates + y[n] * condition.unfolding
        residual[n:-1] = condition.values(self.point, y[n])
        return bool(np.isfinite(residual[n:-1]).all())

    def factor(self, row: Array, scale: Array) -> float:
        n, condition = self.system.size, self.condition
        self.scale = self.plain(scale)
        by_point, by_auxiliary = condition.gradients(self.point, self.scale)
        unfolding = np.zeros((n, condition.auxiliary)) if condition.unfolding is None else condition.unfolding[:, None]
        rows = np.vstack([np.hstack([by_point[:, :n], by_auxiliary, by_point[:, n:]]), row])
        self.solver = Bordered(self.matrix, np.hstack([unfolding, self.columns]), rows)
        return 1.0

    def solve(self, vector: Array) -> None:
        vector[:] = self.solver.solve(vector)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        self.condition.adapt(self.plain(tangent), self.plain(scale))
        return True
