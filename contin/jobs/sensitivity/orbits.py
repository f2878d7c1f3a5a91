"""The linearised defining systems of special cycles, of a map's special fixed points, and of connecting orbits."""

import numpy as np

from contin.arrays import Array
from contin.collocation.problem import ORBIT_NODES, PeriodicOrbitProblem
from contin.continuation.workspace import Settings
from contin.defining.augmented.cycle_branch_problem import left_null_vector
from contin.defining.augmented.cycle_problem import (
    CENTRAL_DIFFERENCE,
    critical_value,
    modes_of_multipliers,
    watched_logs,
)
from contin.defining.augmented.cycle_system import critical_of
from contin.defining.connecting_orbit.problem import ConnectionProblem
from contin.defining.connecting_orbit.system import form_of, sizes_of
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.jobs.sensitivity.derivative import NoDerivative, PointSystem
from contin.linalg.vectors import generic
from contin.solutions.connecting_orbit import Connection
from contin.solutions.cycle import Cycle
from contin.systems.system import Setup, System

STORED_ORBIT_ERROR = 1e-4  # in scaled units: a stored orbit that Newton's method would move further is not the point


class SpecialOrbit(PointSystem):
    """A special cycle, whose unknowns are those of `Cycle.flat`. A map's fixed point is a cycle of one step."""

    def __init__(self, setup: Setup, settings: Settings, type: str, cycle: Cycle, synchronous: bool) -> None:
        self.setup, self.critical = setup, critical_of(type)
        is_branch = self.critical.type == "cycle-branch"
        self.defining = defining = PeriodicOrbitSystem(setup, synchronous, settings, direct=is_branch)
        if defining.system.size > defining.largest:
            raise NoDerivative("sensitivity-no-system")
        self.problem = defining.problem(cycle)
        self.cycle, _ = self.problem.first_point(cycle, cycle.along_parameter(1.0))
        self.y, self.scale = self.cycle.flat(), defining.scale(self.cycle)
        self.row = generic(len(self.y), 1)[:, 0] / self.scale  # any row that cuts the branch will do
        self.modes = modes_of_multipliers(defining, self.problem)
        self.probe = defining.problem(cycle)
        residual = _residual(self.problem, self.y)
        if self.critical.type != "cycle-fold":
            self._multiplier_condition(self.y, setup)
            if not self.critical.is_settled or (self.critical.twins > 1 and setup.space.cells == 1):
                raise NoDerivative("sensitivity-no-system")
        if is_branch and not self.critical.mode:
            self.problem.keep_null_vectors()
        self.problem.factor(self.row, self.scale)
        if is_branch and not self.critical.mode:
            self._find_kernel(self.critical.twins)
        if self.critical.type != "cycle-fold":
            self.free += (self._solved(0 * residual, 1.0),)
        _check_stored(self, residual)

    def _find_kernel(self, multiplicity: int) -> None:
        """Set w, a `column` outside the range of G_u with w . column = 1, and the direction across the branch."""
        if multiplicity > 1:
            raise NoDerivative("sensitivity-no-system")
        left, nodes = left_null_vector(self.defining, self.cycle, {}), self.scale[ORBIT_NODES]
        self.left = np.append(left / np.linalg.norm(left * nodes), 0.0)
        self.column = self.left * self.scale[:-1] ** 2
        self.problem.solve(kernel := np.append(self.column, 0.0))
        self.kernel = kernel / np.linalg.norm(kernel / self.scale)
        self.free = (self.kernel,)

    def _solved(self, right: Array, along_row: float) -> Array:
        if self.left is not None:
            right = right - (self.left @ right) * self.column
        vector = np.append(right, along_row)
        if vector.any():
            self.problem.solve(vector)
        if self.left is not None:
            vector -= self.kernel * ((vector / self.scale) @ (self.kernel / self.scale))
        return vector

    def solve(self, right: Array) -> Array:
        return self._solved(right, 0.0)

    def _probe(self, setup: Setup) -> PeriodicOrbitProblem:
        """Return a problem for nearby cycles in a setup, which leaves the factors of `problem` alone."""
        if setup is self.setup:
            return self.probe
        own = self.defining
        probe = PeriodicOrbitSystem(setup, not own.classes.any(), own.settings, direct=own.direct).problem(self.cycle)
        probe.warm_start(self.probe)
        return probe

    def equations(self, y: Array, setup: Setup) -> Array:
        return _residual(self._probe(setup), y)

    def _multiplier_condition(self, y: Array, setup: Setup) -> Array:
        problem = self._probe(setup)
        if not np.isfinite(_residual(problem, y)).all():
            return np.array([np.nan])
        if problem.multipliers_need_factors:
            problem.factor(self.row, self.scale)
        if (found := problem.multipliers(y)) is None:
            return np.array([np.nan])
        return np.array([critical_value(self.critical, problem, watched_logs(problem, found), self.modes)])

    def conditions(self, y: Array, setup: Setup) -> Array:
        if self.left is None:
            return self._multiplier_condition(y, setup)
        problem = self._probe(setup)
        steps = [CENTRAL_DIFFERENCE * k / np.abs(k / self.scale).max() for k in self.free]
        changes = [_residual(problem, y + step) - _residual(problem, y - step) for step in steps]
        return np.array(changes) @ self.left / (2 * CENTRAL_DIFFERENCE)


class SpecialConnectingOrbit(PointSystem):
    """A homoclinic or heteroclinic orbit. With its duration held, its equations leave no direction free."""

    def __init__(self, system: System, type: str, connection: Connection) -> None:
        self.setup, self.classes, self.connection = system.setup, system.classes, connection
        self.form, self.sizes = form_of(system, type, connection), sizes_of(system, connection)
        self.y = connection.flat()
        parameter = self.setup.scale(np.append(connection.ends[0], connection.parameters))[-1]
        self.scale = np.append(np.resize(self.sizes, len(self.y) - 2), (connection.duration, parameter))
        self.problem = ConnectionProblem(system, self.form, connection, self.sizes)
        residual = _residual(self.problem, self.y)
        if not np.isfinite(residual).all():
            raise NoDerivative("sensitivity-no-system")
        self.problem.factor(connection.along([0.0])._replace(duration=1.0).flat(), self.scale)
        _check_stored(self, residual)

    def equations(self, y: Array, setup: Setup) -> Array:
        problem = ConnectionProblem(setup.system(self.classes), self.form, self.connection, self.sizes)
        problem.references = self.problem.references
        return _residual(problem, y)

    def solve(self, right: Array) -> Array:
        self.problem.solve(vector := np.append(right, 0.0))
        return vector


def _residual(problem: PeriodicOrbitProblem | ConnectionProblem, y: Array) -> Array:
    """Return a problem's equations at y without that of the arclength, or nan where they are undefined."""
    residual = np.zeros(len(y))
    return residual[:-1] if problem.evaluate(y, residual) else np.full(len(y) - 1, np.nan)


def _check_stored(system: PointSystem, residual: Array) -> None:
    """Raise NoDerivative unless the stored orbit solves the equations, which have this residual there."""
    if not np.abs(system.solve(residual) / system.scale).max() < STORED_ORBIT_ERROR:
        raise NoDerivative("sensitivity-no-system")
