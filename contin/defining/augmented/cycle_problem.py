"""The stepper's problem for a curve of folds of cycles, branch points of cycles, period doublings or torus points.

The cycles of two parameters form a surface, on which the curve is where a function of the multipliers is zero. Newton's
method needs that function differentiated only along the surface and along each update, which takes a few differences.
The function is symmetric in the two multipliers that meet at a resonance, so it is smooth there:

    (m1 - m)(m2 - m)    for a real multiplier m, which is 1 or -1
    log(m1 * m2)        for a torus point, whose pair has the cosine (m1 + m2)/2
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contin.arrays import TINY, Array
from contin.collocation.condensation import Collocation
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.jit import compiled, reference, shared
from contin.linalg.sparse import factorise
from contin.normal_forms.cycle import Coefficient
from contin.solutions.cycle import POOR_MULTIPLIERS, REAL_ANGLE, Cycle
from contin.solutions.orbit import Orbit

STEP = 1e-6  # of the differences for a gradient, which only steers Newton's method
WIDE_STEP = 1e-4  # of the central ones along the surface, which also place a cusp
EVALUATE, MEASURE, SOLVE, ADAPT = range(4)
SIZE, ACCURACY, COEFFICIENT, ONE, QUARTER, THIRD, HALF, OTHERS = range(8)  # the monitors
RESONANCES = {ONE: 1, QUARTER: 4, THIRD: 3, HALF: 2}
SMALLEST_SWING = 5e-3  # the curve stops this far above the swing at which a branch of cycles ends
FAR = 50.0  # the logarithm of a multiplier that is as good as zero, or infinite
PARTNER = 0.5  # a second multiplier this near the critical one enters the condition
TWINS = 1e-6  # multipliers this near each other are equal by symmetry
LEAST_NOISE = 1e-7  # of a monitor, since the point is known no better
LARGEST_COEFFICIENT = 40  # unknowns at one time, up to which the normal form is watched at every step


@shared
def _act(self: Any, action: int, y: Array, row: Array, scale: Array, vector: Array, out: Array, stored: Array) -> bool:
    if action == SOLVE:
        self.solve(vector)
        return True
    if action == ADAPT:
        return self.adapt(y, vector, scale)
    if not self.evaluate(y, vector):
        return False
    if action == MEASURE:
        self.factor(row, scale)
        return self.measure(y, out[0], out[1], stored)
    return True


@compiled
def _operate(
    problem: Collocation, action: int, y: Array, row: Array, scale: Array, vector: Array, out: Array, stored: Array
) -> bool:
    return _act(reference(problem), action, y, row, scale, vector, out, stored)


@dataclass
class CriticalMultipliers:
    """Which multipliers stay on the unit circle. What is not given is found at the first point."""

    type: str
    aim: complex | None = None  # one of them, at the last point
    mode: int | None = None
    twins: int = 0
    way: Array | None = None  # of a curve of folds in the plane. It keeps its orientation through a cusp
    across: Array = field(default_factory=lambda: np.zeros(2))  # a step across a curve of branch points

    def _gaps(self, logs: Array) -> Array:
        if self.aim is not None:
            return np.abs(np.exp(logs) - self.aim)
        angles = np.abs(logs.imag)
        wanted = {"torus": np.sin(angles) < REAL_ANGLE, "period-doubling": np.pi - angles}.get(self.type, angles)
        return np.abs(logs.real) + wanted

    def settle(self, logs: Array, modes: Array) -> None:
        index = int(np.argmin(np.where((modes == self.mode) | (self.mode is None), self._gaps(logs), np.inf)))
        self.mode, own = int(modes[index]), np.exp(logs[index])
        self.twins = self.twins or int(np.count_nonzero(np.abs(np.exp(logs[modes == self.mode]) - own) < TWINS))
        self.aim = own if self.type == "torus" else -1.0 if self.type == "period-doubling" else 1.0

    def chosen(self, logs: Array) -> list[int]:
        """Among the logarithms of its own mode's multipliers."""
        values, cosine = np.exp(logs), np.real(self.aim or 0.0)
        nearest = np.argsort(
            np.abs(values.real + 1j * np.abs(values.imag) - (cosine + 1j * abs(np.imag(self.aim or 0))))
        )
        if self.type != "torus" or self.twins > 1:
            return nearest[: self.twins * (1 + (self.type == "torus"))].tolist()

        def miss(pair: tuple[int, int]) -> float:
            return abs(values[list(pair)].prod() - 1) + abs(values[list(pair)].mean() - cosine)

        return list(min(itertools.combinations(nearest[:4].tolist(), 2), key=miss))

    def value(self, logs: Array) -> float:
        chosen = self.chosen(logs)
        if self.type == "torus" or self.twins > 1:
            return float(logs[chosen].real.sum())
        gaps = np.exp(logs) - self.aim
        pair = gaps[np.argsort(np.abs(gaps))[:2]]
        is_pair = abs(pair[-1]) < PARTNER and abs(pair.sum().imag) < REAL_ANGLE
        return float((pair.prod() if is_pair else pair[0]).real)


class CycleCurveProblem:
    """The unknowns are those of a cycle, and then the second parameter. The notes are the mesh.

    The monitors are those listed above, and from OTHERS on the logarithms of the other multipliers, mode by mode.
    """

    def __init__(self, defining: PeriodicOrbitSystem, second: str, critical: CriticalMultipliers, cycle: Cycle) -> None:
        self.defining, self.second, self.critical, self.shape = defining, second, critical, cycle.orbit.values.shape
        self.inner, self.probe = (defining.small_problem(cycle) for _ in range(2))
        self.weights = defining.weights(self.inner)[:-1]
        self.modes = (np.arange(len(self.weights)) + defining.has_phase) // defining.width
        self.out, self.stored = np.zeros((2, len(self.weights) + 1)), np.zeros(len(cycle.orbit.mesh) + 3)
        names = defining.system.equations.shared
        self.slot = names.index(second) if second in names else None
        self.scale, self.sizes = defining.scale(cycle), defining.sizes(cycle)
        self.row = np.cos(np.arange(len(self.scale)) ** 2.0) / self.scale
        self.coefficient = Coefficient(0.0, 0.0)

    def cycle(self, y: Array, mesh: Array | None = None) -> Cycle:
        orbit = Orbit((self.inner.mesh if mesh is None else mesh).copy(), y[:-3].reshape(self.shape).copy())
        return Cycle(orbit, y[-3], y[-2])

    def _call(self, problem: Any, action: int, y: Array, vector: Array) -> bool:
        operate = _operate if isinstance(problem, Collocation) else _act
        if action != SOLVE and operate is _act:
            problem.scheme.set_value(self.second, y[-1])
        elif action != SOLVE and self.slot is not None:
            problem.cells.shared[self.slot] = y[-1]
        return operate(problem, action, y[:-1], self.row, self.scale, vector, self.out, self.stored)

    def _condition(self, problem: Any, y: Array, residual: Array) -> float:
        if not self._call(problem, MEASURE, y, residual):
            return np.nan
        self.logs = self.out[0, :-1].clip(-FAR, FAR) + 1j * problem.angles[: len(self.weights)]
        if self.critical.mode is None or not self.critical.twins:
            self.critical.settle(self.logs, self.modes)
        return self.critical.value(self.logs[self.modes == self.critical.mode])

    def residual_at(self, y: Array, residual: Array) -> None:
        self._call(self.probe, EVALUATE, y, residual)

    def _conditions(self, y: Array) -> Array:
        return np.array([self._condition(self.probe, y, np.empty(len(self.scale)))])

    def _slopes(self, direction: Array, central: bool = False) -> Array:
        step = (WIDE_STEP if central else STEP) / (np.linalg.norm(direction / self.full_scale) + TINY)
        behind = self._conditions(self.y - step * direction) if central else self.values
        return (self._conditions(self.y + step * direction) - behind) / (step * (1 + central))

    def evaluate(self, y: Array, residual: Array) -> bool:
        self.y, self.values = y.copy(), np.array([self._condition(self.inner, y, residual[:-1])])
        residual[-2], self.residual = self.values[0], residual[:-1].copy()
        return bool(np.isfinite(self.values[0]))

    def _inner_solve(self, vector: Array) -> Array:
        self._call(self.inner, SOLVE, self.y, vector)
        return vector

    def _surface(self) -> list[Array]:
        """The directions in which cycles stay cycles."""
        moved, change = np.zeros(len(self.scale)), 0.1 * STEP * self.full_scale[-1]
        self.residual_at(self.y + np.append(moved, change), moved)
        moved = (self.residual - moved) / change
        moved[-1], unit = 0.0, np.append(np.zeros(len(moved) - 1), 1.0)
        return [np.append(self._inner_solve(unit), 0.0), np.append(self._inner_solve(moved), 1.0)]

    def factor(self, row: Array, scale: Array) -> float:
        self.full_scale, self.full_row = scale.copy(), row.copy()
        self.surface = np.array(self._surface())
        self.corner = np.array([np.append(self._slopes(direction), direction @ row) for direction in self.surface]).T
        return 1.0

    def _wanted(self, vector: Array) -> Array:
        """The changes of the conditions that a right-hand side asks for."""
        return vector[-2:-1]

    def solve(self, vector: Array) -> None:
        particular, rest = np.append(self._inner_solve(np.append(vector[:-2], 0.0)), 0.0), self._wanted(vector)
        rest = np.append(
            rest - self._slopes(particular) if particular.any() else rest, vector[-1] - self.full_row @ particular
        )
        vector[:] = particular + factorise(self.corner).solve(rest) @ self.surface

    def is_destroyed(self) -> bool:
        return False

    def _turning(self) -> Coefficient:
        """How fast the parameters move along a curve of folds. At a cusp they stop, and go back."""
        first, second = (self._slopes(direction, central=True)[0] for direction in self.surface)
        tangent = second * self.surface[0] - first * self.surface[1]
        tangent *= np.sign(tangent @ self.full_row) / np.linalg.norm(tangent / self.full_scale)
        plane = (
            self.surface[:, -2:]
            / self.full_scale[-2:]
            / np.linalg.norm(self.surface / self.full_scale, axis=1)[:, None]
        )
        self.way = np.linalg.svd(plane)[2][0]
        self.way *= np.sign(self.way @ (self.way if self.critical.way is None else self.critical.way))
        return Coefficient(float(self.way @ (tangent[-2:] / self.full_scale[-2:])), STEP)

    def watches_coefficient(self) -> bool:
        mode, defining = self.critical.mode, self.defining
        size = len(defining.classes) * defining.setup.variables if mode else defining.system.size
        return self.critical.twins * self.weights[self.modes == mode][0] == 1 and size <= LARGEST_COEFFICIENT

    def _cubic(self, y: Array, multiplier: complex, others: Array) -> Coefficient:
        """It has poles where another real multiplier passes 1, or for a doubling -1. A factor cancels them."""
        cycle = self.cycle(y)
        found = self.defining.coefficient(cycle, multiplier, bool(self.critical.mode), {self.second: y[-1]})
        poles = np.abs(np.sin(others.imag)) < REAL_ANGLE if multiplier == -1 else np.abs(others.imag) < REAL_ANGLE
        real = others.real[poles & np.isin(self.modes, (0, self.critical.mode or 0))]
        factor = float(np.prod(np.sign(-real)) * np.abs(real).min(initial=1.0))
        return (
            Coefficient(found.value * factor, found.error * abs(factor))
            if np.isfinite(found.value)
            else self.coefficient
        )

    def _set_aside(self) -> tuple[Array, Array]:
        """The critical multipliers, and the others' logarithms. Near a Jordan block only a pair's sum has digits."""
        own, others = np.flatnonzero(self.modes == self.critical.mode), self.logs.copy()
        chosen = own[self.critical.chosen(self.logs[own])]
        others[chosen] = -FAR
        if len(chosen) == 1:
            partner = own[np.argmin(np.abs(np.exp(others[own]) - self.critical.aim))]
            others[partner] = others[partner].real + self.logs[chosen[0]].real + 1j * others[partner].imag
        return np.exp(self.logs[chosen]), others[np.lexsort((-others.real, self.modes))]

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        turning = self._turning() if self.critical.type == "cycle-fold" else None
        if not np.isfinite(self._condition(self.inner, y, np.empty(len(self.scale)))):
            return False
        critical, self.others = self._set_aside()
        test_values[:OTHERS], noise[:OTHERS] = 1.0, LEAST_NOISE
        test_values[SIZE], test_values[ACCURACY] = (
            self.out[0, -1] - SMALLEST_SWING,
            np.sign(POOR_MULTIPLIERS - self.stored[0]),
        )
        test_values[OTHERS:], noise[OTHERS:] = self.others.real, np.maximum(self.out[1, :-1], LEAST_NOISE)
        cosine = float(critical.real.mean())
        self.multiplier: complex = self.critical.aim or 1.0
        if self.critical.type == "torus":
            test_values[[ONE, QUARTER, THIRD, HALF]] = 1 - cosine, cosine, cosine + 0.5, cosine + 1
            self.multiplier = complex(critical[np.argmax(critical.imag)])
        if turning:
            self.coefficient = turning
        elif (
            self.critical.type != "cycle-branch"
            and self.watches_coefficient()
            and (self.multiplier == -1 or abs(cosine) < 1)
        ):
            self.coefficient = self._cubic(y, self.multiplier, self.others)
        test_values[COEFFICIENT], noise[COEFFICIENT] = self.coefficient
        stored[:] = self.inner.mesh
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        mesh, along = self.inner.mesh.copy(), self.surface[0]
        self.scale, self.critical.aim = scale[:-1].copy(), self.multiplier
        self.critical.way = self.way if self.critical.type == "cycle-fold" else None
        fits = self._call(self.inner, ADAPT, y, tangent[:-1])
        along = self.cycle(along, mesh).moved_to(self.inner.mesh).flat()
        self.row = along / np.linalg.norm(along / self.scale) / self.scale**2
        for name in ("mesh", "last", "phase_row"):
            getattr(self.probe, name)[:] = getattr(self.inner, name)
        return fits
