"""The continuation of a fold of cycles (limit point of cycles, LPC), a doubling or a torus point in two parameters.

The unknowns are those of a cycle, u = (nodes, period, first parameter), and then the second parameter q. The equations
are the cycle's own and one more, which holds a Floquet multiplier on the unit circle (cycle_condition.py):

    G(u, q) = 0        g(multipliers of u at q) = 0

For a fold of cycles, g says that a multiplier besides the trivial one is 1.

The solutions of G = 0 form a surface, on which the curve is the zero set of g. So Newton's method needs no gradient of
g, but only three directional derivatives, which are differences. Any solver for cycles gives a particular solution d0
of the linearised G = 0, and two directions d1 and d2 along the surface. The update is d0 + a1 d1 + a2 d2, where

    [ g'[d1]    g'[d2]   ] [ a1 ]   [ g - g'[d0]     ]
    [ row . d1  row . d2 ] [ a2 ] = [ s - row . d0   ]

and the update is subtracted. G includes the phase condition; `row` (kept as `full_row`) is the gradient of the
pseudo-arclength condition, and s its residual. The test functions find the points of codimension two: a cusp
where the parameters stop and turn back, a degenerate point where the cubic coefficient vanishes, the strong resonances,
and a second multiplier on the circle. See chapters 9 and 10 of Kuznetsov, *Elements of Applied Bifurcation Theory*.
"""

import numpy as np

from contin.arrays import TINY, Array
from contin.collocation.end_of_family import nearness_to_an_end
from contin.collocation.equations import Multipliers
from contin.collocation.problem import PeriodicOrbitProblem
from contin.defining.augmented.cycle_condition import CriticalMultipliers
from contin.defining.periodic_orbit import LARGEST_DELAYED_LU, PeriodicOrbitSystem
from contin.linalg.sparse import factorise
from contin.normal_forms.cycle import Coefficient
from contin.solutions.cycle import POOR_MULTIPLIERS, REAL_ANGLE, Cycle

# The blocks of the unknowns, and those of the equations.
CYCLE_UNKNOWNS, SECOND_PARAMETER, BOTH_PARAMETERS = slice(None, -1), -1, slice(-2, None)
CYCLE_EQUATIONS, CRITICAL_CONDITION, CURVE_ARCLENGTH = slice(None, -2), -2, -1
# The test functions. From OTHERS on come the logarithms of the other multipliers, mode by mode.
FAMILY_END, ACCURACY, COEFFICIENT, RESONANCE_1, RESONANCE_4, RESONANCE_3, RESONANCE_2, OTHERS = range(8)
RESONANCES = {RESONANCE_1: 1, RESONANCE_4: 4, RESONANCE_3: 3, RESONANCE_2: 2}

FORWARD_DIFFERENCE = 1e-6  # in scaled units, for the derivatives of g, which only steer Newton's method
CENTRAL_DIFFERENCE = 1e-4  # for those along the surface that also place a cusp
END_MARGIN = 5e-3  # the curve stops this far above the amplitude at which a branch of cycles ends
EXTREME_LOG = 50.0  # the logarithm of a multiplier that is as good as zero, or infinite
CYCLE_CURVE_NOISE = 1e-7  # the least error of a test function, since the point is known no better
LARGEST_WATCHED_COEFFICIENT = 40  # unknowns at one time, up to which the normal form is computed at every step


def modes_of_multipliers(defining: PeriodicOrbitSystem, problem: PeriodicOrbitProblem) -> Array:
    """Return the number of the spatial mode to which each of a problem's multipliers belongs."""
    count = len(problem.weights) - 1
    if not problem.modes.size:
        return np.zeros(count, int)
    return (np.arange(count) + defining.has_phase) // defining.width


def watched_logs(problem: PeriodicOrbitProblem, found: Multipliers) -> Array:
    """Return the logarithms of some multipliers, with finite values in place of the extreme and the unknown ones."""
    moduli = np.fmax(found.logs.real, max(problem.smallest_watched, -EXTREME_LOG)).clip(max=EXTREME_LOG)
    return moduli + 1j * np.nan_to_num(found.logs.imag)


def critical_value(critical: CriticalMultipliers, problem: PeriodicOrbitProblem, logs: Array, modes: Array) -> float:
    """Return g from the `watched_logs`. The first call settles which multipliers are the critical ones."""
    if not critical.is_settled:
        critical.settle(logs, modes)
    # A multiplier that is too small to be watched must not pass for the critical one's partner.
    known = np.where(logs.real > problem.smallest_watched, logs, -EXTREME_LOG)
    return critical.value(known[modes == critical.mode])


class CycleCurveProblem:
    """The stepper's `Problem` for such a curve. It stores the mesh with each point.

    `inner` is the problem of the cycle at the last evaluated point. `probe` is a second one for the differences, so
    that they leave the factors of the first alone.
    """

    def __init__(
        self, defining: PeriodicOrbitSystem, second: str, critical: CriticalMultipliers, cycle: Cycle, value: float
    ) -> None:
        self.defining, self.second, self.critical = defining, second, critical
        self.inner = defining.problem(cycle, {second: value})
        self.probe = defining.problem(cycle, {second: value})
        self.template = cycle
        self.weights = self.inner.weights[:-1]
        self.modes = modes_of_multipliers(defining, self.inner)
        self.scale = defining.scale(cycle)
        self.row = np.cos(np.arange(len(self.scale)) ** 2.0) / self.scale  # any row that cuts the surface will do
        self.coefficient = Coefficient(0.0, 0.0)
        self.is_smooth = not defining.crosses_a_kink(cycle, {second: value})

    def cycle(self, y: Array, mesh: Array | None = None) -> Cycle:
        """Return the cycle in a vector of unknowns, on a mesh or else on that of the last evaluation."""
        cycle = self.template.like(y[CYCLE_UNKNOWNS].copy())
        return cycle._replace(orbit=cycle.orbit._replace(mesh=(self.inner.mesh if mesh is None else mesh).copy()))

    def _evaluate_cycle(self, problem: PeriodicOrbitProblem, y: Array, residual: Array) -> bool:
        problem.set_value(self.second, y[SECOND_PARAMETER])
        return problem.evaluate(y[CYCLE_UNKNOWNS], residual)

    def _condition(self, problem: PeriodicOrbitProblem, y: Array, residual: Array, with_all: bool = False) -> float:
        """Write G and return g, or nan. `logs` and `error` then hold the multipliers, or at least the critical ones."""
        if not self._evaluate_cycle(problem, y, residual):
            return np.nan
        if problem.multipliers_need_factors or (problem is self.inner and not with_all):
            problem.factor(self.row, self.scale)
        is_simple = self.critical.is_settled and self.critical.twins == 1
        found = problem.multipliers(y[CYCLE_UNKNOWNS], self.critical.aim if is_simple and not with_all else None)
        if found is None:
            return np.nan
        self.logs, self.error = watched_logs(problem, found), found.error
        return critical_value(self.critical, problem, self.logs, self.modes)

    def _conditions(self, y: Array) -> Array:
        """Return the equations beyond the cycle's own, at a point beside the last evaluated one."""
        self.probe.warm_start(self.inner)
        return np.array([self._condition(self.probe, y, np.empty(len(self.scale)))])

    def _derivatives(self, direction: Array, central: bool = False) -> Array:
        """Return the derivatives of `_conditions` in a direction."""
        length = np.linalg.norm(direction / self.full_scale) + TINY
        if central:
            step = CENTRAL_DIFFERENCE / length
            behind = self._conditions(self.y - step * direction)
            return (self._conditions(self.y + step * direction) - behind) / (2 * step)
        step = FORWARD_DIFFERENCE / length
        return (self._conditions(self.y + step * direction) - self.values) / step

    def evaluate(self, y: Array, residual: Array) -> bool:
        self.y = y.copy()
        self.residual = np.zeros(len(self.scale))
        self.values = np.array([self._condition(self.inner, y, self.residual)])
        residual[CYCLE_UNKNOWNS] = self.residual
        residual[CRITICAL_CONDITION] = self.values[0]
        return bool(np.isfinite(self.values[0]))

    def _solve_cycle(self, right: Array, along_row: float = 0.0) -> Array:
        """Return the change du, at a fixed second parameter, with G_u du = right and self.row . du = along_row."""
        vector = np.append(right, along_row)
        self.inner.solve(vector)
        return vector

    def _surface(self) -> list[Array]:
        """Return the directions in which cycles stay cycles: at a fixed second parameter, and as that changes."""
        moved, y = np.zeros(len(self.scale)), self.y.copy()
        change = 0.1 * FORWARD_DIFFERENCE * self.full_scale[SECOND_PARAMETER]
        y[SECOND_PARAMETER] += change
        self._evaluate_cycle(self.probe, y, moved)
        by_second = ((moved - self.residual) / change)[:-1]
        along_branch = self._solve_cycle(np.zeros(len(by_second)), along_row=1.0)
        return [np.append(along_branch, 0.0), np.append(self._solve_cycle(-by_second), 1.0)]

    def factor(self, row: Array, scale: Array) -> float:
        """Find the directions d1 and d2, and the 2 x 2 matrix. The result stands for no determinant."""
        self.full_scale, self.full_row = scale.copy(), row.copy()
        self.surface = np.array(self._surface())
        columns = [np.append(self._derivatives(direction), direction @ row) for direction in self.surface]
        self.corner = np.array(columns).T
        return 1.0

    def _wanted(self, vector: Array) -> Array:
        """Return the changes of `_conditions` that a right-hand side asks for."""
        return np.array([vector[CRITICAL_CONDITION]])

    def solve(self, vector: Array) -> None:
        particular, wanted = np.zeros(len(vector)), self._wanted(vector)
        if vector[CYCLE_EQUATIONS].any():
            particular[CYCLE_UNKNOWNS] = self._solve_cycle(vector[CYCLE_EQUATIONS])
        if particular.any():
            wanted = wanted - self._derivatives(particular)
        right = np.append(wanted, vector[CURVE_ARCLENGTH] - self.full_row @ particular)
        vector[:] = particular + factorise(self.corner).solve(right) @ self.surface

    def is_destroyed(self) -> bool:
        """Return whether the special point has come apart, as only a branch point can."""
        return False

    def _cusp_test(self) -> Coefficient:
        """Return how fast the parameters move along a curve of folds. At a cusp they stop, and go back.

        At a fold the surface projects onto a line of the plane, whose direction `way` stays smooth through a cusp.
        """
        first, second = (self._derivatives(direction, central=True)[0] for direction in self.surface)
        tangent = (second * self.surface[0] - first * self.surface[1]) / self.full_scale
        tangent *= np.sign(tangent @ (self.full_row * self.full_scale)) / np.linalg.norm(tangent)
        directions = self.surface / self.full_scale
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        self.way = np.linalg.svd(directions[:, BOTH_PARAMETERS])[2][0]
        if self.critical.way is not None:
            self.way *= np.sign(self.way @ self.critical.way)
        return Coefficient(float(self.way @ tangent[BOTH_PARAMETERS]), FORWARD_DIFFERENCE)

    def watches_coefficient(self) -> bool:
        """Return whether the cubic coefficient exists, as it does at a simple point of a smooth cycle, and is cheap."""
        mode, defining = self.critical.mode, self.defining
        size = len(defining.classes) * defining.setup.variables if mode else defining.system.size
        largest = LARGEST_DELAYED_LU if defining.setup.model.formulas.delays else LARGEST_WATCHED_COEFFICIENT
        return self.is_smooth and self.critical.twins * self.weights[self.modes == mode][0] == 1 and size <= largest

    def _cubic_test(self, y: Array) -> Coefficient:
        """Return the cubic coefficient, times a factor that cancels its poles.

        Those lie where another real multiplier passes 1, or for a period doubling also -1.
        """
        values = {self.second: y[SECOND_PARAMETER]}
        found = self.defining.coefficient(self.cycle(y), self.multiplier, bool(self.critical.mode), values)
        if not np.isfinite(found.value):
            return self.coefficient
        angles = self.others.imag
        has_pole = np.abs(np.sin(angles) if self.multiplier == -1 else angles) < REAL_ANGLE
        real = self.others.real[has_pole & np.isin(self.modes, (0, self.critical.mode or 0))]
        factor = float(np.prod(np.sign(-real)) * np.abs(real).min(initial=1.0))
        return Coefficient(found.value * factor, found.error * abs(factor))

    def _set_aside(self) -> tuple[Array, Array]:
        """Return the critical multipliers, and the logarithms of the others.

        Near a Jordan block only a pair's product has digits, so that stands for the critical one's nearest neighbour.
        """
        own, others = np.flatnonzero(self.modes == self.critical.mode), self.logs.copy()
        chosen = own[self.critical.chosen(self.logs[own])]
        others[chosen] = -EXTREME_LOG
        if len(chosen) == 1:
            partner = own[np.argmin(np.abs(np.exp(others[own]) - self.critical.aim))]
            others[partner] += self.logs[chosen[0]].real
        return np.exp(self.logs[chosen]), others[np.lexsort((-others.real, self.modes))]

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """Write the test functions for points of codimension two, with their errors, and store the mesh."""
        inner, type = self.inner, self.critical.type
        if type == "cycle-fold":
            self.coefficient = self._cusp_test()
        if not np.isfinite(self._condition(inner, y, np.empty(len(self.scale)), with_all=True)):
            return False
        critical, self.others = self._set_aside()
        test_values[:OTHERS], noise[:OTHERS] = 1.0, CYCLE_CURVE_NOISE
        test_values[OTHERS:], noise[OTHERS:] = self.others.real, max(inner.noise(self.error), CYCLE_CURVE_NOISE)
        last, turns = inner.reference.flat(), self.template.orbit.common_turns
        nearness = nearness_to_an_end(
            inner.mesh, y[CYCLE_UNKNOWNS], last, inner.sizes, inner.system.count, self.defining.forced, turns
        )
        test_values[FAMILY_END] = nearness - END_MARGIN
        test_values[ACCURACY] = np.sign(POOR_MULTIPLIERS - self.error)
        cosine = float(critical.real.mean())
        self.multiplier: complex = self.critical.aim or 1.0
        if type == "torus":
            test_values[list(RESONANCES)] = 1 - cosine, cosine, cosine + 0.5, cosine + 1
            self.multiplier = complex(critical[np.argmax(critical.imag)])
        has_normal_form = type == "period-doubling" or (type == "torus" and abs(cosine) < 1)
        if has_normal_form and self.watches_coefficient():
            self.coefficient = self._cubic_test(y)
        test_values[COEFFICIENT], noise[COEFFICIENT] = self.coefficient
        stored[:] = inner.mesh
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        """Accept a point. The row that makes the cycle's own problem square follows the branch at a fixed q."""
        along_branch = self.cycle(self.surface[0])
        self.scale = scale[CYCLE_UNKNOWNS].copy()
        self.critical.aim = self.multiplier
        self.critical.way = self.way if self.critical.type == "cycle-fold" else None
        self.inner.set_value(self.second, y[SECOND_PARAMETER])
        fits = self.inner.adapt(y[CYCLE_UNKNOWNS], tangent[CYCLE_UNKNOWNS], self.scale)
        along = along_branch.moved_to(self.inner.mesh).flat()
        self.row = along / np.linalg.norm(along / self.scale) / self.scale**2
        self.probe.set_value(self.second, y[SECOND_PARAMETER])
        self.probe.set_reference(self.inner.reference, self.inner.sizes)
        return fits
