"""The linearised defining system of a fold, a branch point or a Hopf point of a flow's equilibria."""

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.defining.augmented.conditions import NeutralMode, Singular
from contin.defining.augmented.equilibrium_system import AugmentedEquilibriumSystem, CurvePoint
from contin.diagram.records import Point, state_array
from contin.jobs.sensitivity.derivative import Function, NoDerivative, PointSystem
from contin.linalg.vectors import generic
from contin.normal_forms.equilibrium import RIGHT_VECTOR
from contin.systems.expansion import PLAIN, REAL, GeneralExpansion, expansion_at
from contin.systems.system import Setup, System

ODD_MOMENTS = (0.2137, 0.6781)  # shares of the forcing's period, at which no forcing is likely to vanish


class SpecialEquilibrium(PointSystem):
    """A special equilibrium, with the conditions that its curve in two parameters has.

    The unknowns are the state on its classes of cells, at a Hopf point the frequency's square, and the parameter.
    """

    def __init__(self, setup: Setup, settings: Settings, type: str, point: Point, classes: Array) -> None:
        whole = np.append(state_array(point.state), list(point.parameters.values()))
        frequency = point.frequency or 0.0
        self.setup, self.classes = setup, classes
        self.curve = curve = AugmentedEquilibriumSystem(setup, settings, type, classes, CurvePoint(whole, frequency))
        is_counted = curve.count > 1 or setup.space.cells > 1
        if point.multiplicity > 1 and (curve.unfolds or not is_counted):
            raise NoDerivative("sensitivity-no-system")
        size, y = curve.system.size, curve.system.restrict(whole)
        units = setup.scale(y)
        self.y = np.insert(y, size, [frequency**2] * curve.hopf)
        self.scale = np.insert(units, size, [frequency**2] * curve.hopf)
        self.units, self.borders = units, 1 + curve.unfolds
        self.expansion = expansion_at(curve.system, y, units)
        columns = np.vstack([self.expansion.arrays.columns, generic(size, 1).T])[: self.borders]
        self.expansion.border(columns, generic(size + self.borders, self.borders).T.copy(), REAL)
        if type == "fold":
            return
        self.free = tuple(self._solved(np.zeros(size), row) for row in np.eye(self.borders))
        if curve.unfolds:
            left = np.eye(1, size + 2, size + 1)
            self.expansion.resolve(left, True)
            self.left = left[0, :size] / units[:size]
            return
        if curve.hopf:
            self.free += (np.eye(1, len(self.y), size)[0],)
        self.condition = curve.condition(self._on_the_curve(self.y), self._on_the_curve(self.scale), np.zeros(0))

    def _system(self, setup: Setup) -> System:
        return self.curve.system if setup is self.setup else setup.descriptor.system(self.classes)

    def _plain(self, y: Array) -> Array:
        """Return the state and the parameter, without the square of the frequency."""
        return np.append(y[: self.curve.system.size], y[-1])

    def _on_the_curve(self, y: Array) -> Array:
        return self.curve.vector(self.curve.system.lift(self._plain(y)), y[-2])

    def _solved(self, right: Array, along_rows: Array) -> Array:
        size = len(right)
        vector = np.append(right / self.units[:size], along_rows)[None]
        self.expansion.resolve(vector, PLAIN)
        return np.insert(vector[0, : size + 1] * self.units, size, [0.0] * self.curve.hopf)

    def solve(self, right: Array) -> Array:
        return self._solved(right, np.zeros(self.borders))

    def equations(self, y: Array, setup: Setup) -> Array:
        return _rates(self._system(setup), self._plain(y))

    def _singular(self, y: Array, setup: Setup) -> tuple[Singular, Array]:
        """Return the condition on the characteristic matrix, evaluated at y in another setup, and its values."""
        condition, values = self.condition, np.zeros(len(self.free))
        assert isinstance(condition, Singular) and isinstance(condition.operator, GeneralExpansion)
        own = condition.operator
        if setup is not self.setup:
            system = setup.descriptor.system(own.system.classes)
            operator = GeneralExpansion(system, own.spatial_mode, own.arrays.lift, self.curve.hopf)
            operator.arrays.units[:] = own.arrays.units
            condition = condition._replace(operator=operator)
        condition.values(self._on_the_curve(y), values)
        return condition, values

    def conditions(self, y: Array, setup: Setup) -> Array:
        if self.left is not None:
            by_state, by_parameter = self._system(setup).linearise(y)
            slopes = np.append(by_state.T @ self.left, self.left @ by_parameter)
            return np.array([slopes @ k / np.abs(k / self.scale).max() for k in self.free])
        if isinstance(self.condition, NeutralMode):
            growth = np.zeros(1)
            NeutralMode(self._system(setup), self.condition.mode, self.condition.index).values(y, growth)
            return growth
        return self._singular(y, setup)[1]

    def _splitting(self, y: Array, setup: Setup) -> Array:
        """Return the whole corner of the bordered matrix. It stays zero only if several roots stay together."""
        condition, _ = self._singular(y, setup)
        return condition.vectors[RIGHT_VECTOR, :, :, len(condition.operator.arrays.rates) :].ravel() / self.curve.rate

    def _all_rates(self, y: Array, setup: Setup) -> Array:
        """Return the scaled rates in every cell, and under forcing at several times."""
        system, whole = setup.descriptor.whole(), self.curve.system.lift(self._plain(y))
        rates = []
        for moment in ODD_MOMENTS:
            if setup.forced:
                period = setup.model.period(setup.place(y)) or 1.0
                system.cells.shared[system.equations.shared.index("#t")] = moment * period
            rates.append(_rates(system, whole) / self.curve.system.lift(self.units)[:-1])
        return np.concatenate(rates) / self.curve.rate

    def invariants(self) -> list[tuple[Function, str]]:
        found: list[tuple[Function, str]] = []
        if self.curve.count > 1 and self.left is None and not self.curve.by_growth:
            found.append((self._splitting, "sensitivity-destroyed"))
        if self.setup.forced or (self.curve.system.uniform and self.setup.kinds.any()):
            found.append((self._all_rates, "sensitivity-other-kind"))
        return found


def _rates(system: System, y: Array) -> Array:
    rates = system.evaluate(y)
    return np.full(system.size, np.nan) if rates is None else rates
