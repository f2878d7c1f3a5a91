"""The derivative of a special point by a parameter q, from the linearisation of its defining system.

The unknowns u are a solution with the varied parameter p. They satisfy the solution's own equations G(u, q) = 0, which
leave some directions k_i free, and as many conditions g(u, q) = 0. So

    du/dq = d + sum of a_i k_i,   where   G_u d = -G_q   and   sum of a_i g'[k_i] = -g'[d, 1].

G_u is factorised once for each point, and each parameter costs one solve. At a fold the free direction leaves p alone,
so no condition is needed, and this is the adjoint formula dp/dq = -w . G_q / w . G_p.

At a branch point G_u has a left null vector w and two free directions, and the conditions are w . G_u k_i = 0, as in
Moore's (1980) system. The point survives only if w . G stays zero, which is checked to second order.

G_q and g' are differences of fourth order in the equations, at the one located point. Parameter values are arguments of
the kernels, so nothing is compiled, and a parameter may also be a delay, a length or a period of forcing.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.errors import ContinError
from contin.model.conservation import conserved_totals
from contin.model.definition import Definition
from contin.systems.start.turning import with_pinned_phases
from contin.systems.system import Setup

STENCIL = (-2, -1, 0, 1, 2)  # in steps
STENCIL_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
STENCIL_BEND = np.array([-1, 16, -30, 16, -1]) / 12
STENCIL_KINK = np.array([1, -4, 6, -4, 1]) / 2  # the one-sided slopes differ by this, which also measures noise
# In scaled units. The first balances rounding and truncation, the second suits steep equations, the third noisy ones.
SENSITIVITY_STEPS = (1e-4, 1e-6, 3e-3)
SENSITIVITY_ERROR = 1e-4  # the largest relative error of a derivative that is reported
NEGLIGIBLE_MOVE = 1e-7  # in scaled units: a derivative is also good enough if its error is below this
ROUNDED_MOVE = 1e-10  # and one that is below this is zero
COMES_APART = 1e-6  # in scaled units: the slope of what must stay zero, beyond the error of the located point
BENDS_APART = 1e-3  # the same for its second derivative, which has fewer digits
TOTALS_PROBE = 0.01  # the relative change of a parameter at which the conserved totals are sought again


class NoDerivative(Exception):
    """A derivative does not exist or cannot be had. `code` is that of the diagnostic which says why."""

    def __init__(self, code: str) -> None:
        super().__init__(code)
        self.code = code


class Parameter(NamedTuple):
    """A parameter, or its value in one `cell`. `key` is its name in results, such as "r[north]"."""

    key: str
    name: str
    cell: int | None
    value: float
    size: float  # by which its changes are measured

    def moved(self, model: Definition, change: float) -> Definition:
        """Return the model in which this parameter is greater by `change`."""
        if self.cell is None:
            return model.with_parameters({self.name: self.value + change})
        values = np.array(model.values[self.name], float)
        values[self.cell] += change
        return replace(model, values=model.values | {self.name: values})


Function = Callable[[Array, Setup], Array]  # of the unknowns, and of the values of the other parameters


class PointSystem:
    """The defining system of one special point, linearised there. The last of its unknowns `y` is p."""

    setup: Setup
    y: Array
    scale: Array
    free: tuple[Array, ...] = ()  # the directions k_i, one for each condition
    left: Array | None = None  # w, at a branch point where G_u is singular

    def equations(self, y: Array, setup: Setup) -> Array:
        """Return G, or nan where it is undefined."""
        raise NotImplementedError

    def solve(self, right: Array) -> Array:
        """Return a d with G_u d = right, apart from any part of `right` along the left null vector."""
        raise NotImplementedError

    def conditions(self, y: Array, setup: Setup) -> Array:
        """Return g. It is not called if no direction is free."""
        raise NotImplementedError

    def invariants(self) -> list[tuple[Function, str]]:
        """Return what else must stay zero, in scaled units, each with the code of the diagnostic if it does not."""
        return []


class Derivatives:
    """Differentiates one special point by any parameters."""

    def __init__(self, system: PointSystem) -> None:
        self.system = system
        self.free = [direction / np.abs(direction / system.scale).max() for direction in system.free]
        self._corners: dict[float, tuple[Array, Array]] = {}
        self._moved: dict[tuple[str, float], Setup] = {}

    def _setup(self, parameter: Parameter | None, change: float) -> Setup:
        setup = self.system.setup
        if parameter is None or not change:
            return setup
        if (parameter.key, change) not in self._moved:
            self._moved[parameter.key, change] = setup.with_model(parameter.moved(setup.model, change))
        return self._moved[parameter.key, change]

    def _sampled(self, function: Function, step: Array, parameter: Parameter | None, change: float = 0.0) -> Array:
        """Return a function's values on the stencil, where one step adds `step` to y and `change` to the parameter."""
        return np.array([function(self.system.y + k * step, self._setup(parameter, k * change)) for k in STENCIL])

    def _corner(self, step: float) -> tuple[Array, Array]:
        """Return the matrix of the g'[k_i], and its error."""
        if step not in self._corners:
            samples = np.array([self._sampled(self.system.conditions, step * k, None) for k in self.free])
            self._corners[step] = (STENCIL_SLOPE @ samples).T / step, (STENCIL_KINK @ samples).T / step
        return self._corners[step]

    def _change(self, direction: Array, parameter: Parameter, step: float) -> float:
        """Return the change of a parameter that moves neither it nor the unknowns by more than a scaled step."""
        return step / max(1 / parameter.size, float(np.abs(direction / self.system.scale).max()))

    def _tangent(self, parameter: Parameter, step: float) -> tuple[Array, float]:
        """Return du/dq, and an estimate of the error of dp/dq. Either may hold nan."""
        system, change = self.system, step * parameter.size
        samples = self._sampled(system.equations, 0 * system.y, parameter, change)
        if not np.isfinite(samples).all():
            return np.full(len(system.y), np.nan), np.nan
        samples -= samples[STENCIL.index(0)].copy()
        tangent = system.solve(-STENCIL_SLOPE @ samples / change)
        error = system.solve(STENCIL_KINK @ samples / change)
        if not self.free:
            return tangent, abs(error[-1])
        corner, corner_error = self._corner(step)
        change = self._change(tangent, parameter, step)
        samples = self._sampled(system.conditions, change * tangent, parameter, change)
        weights = -np.linalg.solve(corner, STENCIL_SLOPE @ samples / change)
        miss = np.abs(STENCIL_KINK @ samples / change) + np.abs(corner_error) @ np.abs(weights)
        adjoint = np.linalg.solve(corner.T, np.array(self.free)[:, -1])
        state_error = np.abs(error / system.scale).max() * system.scale[-1]
        return tangent + weights @ np.array(self.free), float(np.abs(adjoint) @ miss + state_error)

    def _check_survival(self, tangent: Array, parameter: Parameter, step: float) -> None:
        """Raise NoDerivative unless all that the defining system takes for granted holds along the tangent."""
        system, change = self.system, self._change(tangent, parameter, step)
        if system.left is not None:
            samples = self._sampled(system.equations, change * tangent, parameter, change) @ system.left
            samples /= np.abs(self._corner(step)[0]).max()
            if abs(STENCIL_SLOPE @ samples) > COMES_APART * step or abs(STENCIL_BEND @ samples) > BENDS_APART * step**2:
                raise NoDerivative("sensitivity-destroyed")
        for function, code in system.invariants():
            samples = self._sampled(function, change * tangent, parameter, change)
            if not np.abs(STENCIL_SLOPE @ samples).max() <= COMES_APART * step:
                raise NoDerivative(code)

    def _check_kind(self, parameter: Parameter) -> None:
        """Raise NoDerivative if a parameter switches forcing on, or changes which totals are conserved."""
        setup = self.system.setup
        model = parameter.moved(setup.model, TOTALS_PROBE * parameter.size)
        is_same = model.depends_on_time(setup.ranges) == setup.model.depends_on_time(setup.ranges)
        if is_same and (laws := setup.equations.laws):
            found = with_pinned_phases(model, setup.ranges, conserved_totals(model, setup.ranges))
            is_same = len(found) == len(laws) and all(np.allclose(a.weights, b.weights) for a, b in zip(found, laws))
        if not is_same:
            raise NoDerivative("sensitivity-other-kind")

    def by(self, parameter: Parameter) -> float:
        """Return dp/dq for one parameter q. Raises NoDerivative if there is none, or it has too few digits."""
        unit = self.system.scale[-1] / parameter.size
        self._moved.clear()
        try:
            self._check_kind(parameter)
            for step in SENSITIVITY_STEPS:
                tangent, error = self._tangent(parameter, step)
                slope = float(tangent[-1])
                if error <= SENSITIVITY_ERROR * abs(slope) + NEGLIGIBLE_MOVE * unit:
                    self._check_survival(tangent, parameter, step)
                    return slope if abs(slope) > max(error, ROUNDED_MOVE * unit) else 0.0
        except (ContinError, np.linalg.LinAlgError) as failure:
            raise NoDerivative("sensitivity-not-smooth") from failure
        raise NoDerivative("sensitivity-not-smooth")
