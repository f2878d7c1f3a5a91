"""Starting a curve from each special point of a one-parameter diagram."""

from collections.abc import Callable
from functools import partial

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.branches.curves.ends_at_connections import end_at_loops
from contin.defining.augmented.cycle_system import AugmentedOrbitSystem, critical_of
from contin.defining.augmented.equilibrium_system import AugmentedEquilibriumSystem, CurvePoint
from contin.defining.augmented.sideband_system import SidebandSystem
from contin.defining.base import BranchStart, DefiningSystem
from contin.defining.connecting_orbit.system import ConnectingOrbitSystem
from contin.diagnostics import Diagnostic, Place
from contin.diagram.exploring.account import out_of_budget
from contin.diagram.exploring.explorer import HURRY, Explorer
from contin.diagram.exploring.findings import ONE_BRANCH
from contin.diagram.exploring.index import is_known
from contin.diagram.exploring.point_classes import PointClass
from contin.solutions.connecting_orbit import Connection, ConnectionType, SpecialConnection
from contin.solutions.cycle import Cycle, SpecialCycle
from contin.solutions.orbit import of_steps
from contin.solutions.samples import equilibrium_sample

FEWEST_CURVE_ROWS = 5  # a curve whose point comes apart within so few steps is none


class CurveStarter:
    """Follows, in two parameters, the curve of each special point of a one-parameter diagram.

    That diagram lies on a line of the plane, along the parameter `axis`, at a `value` of the other. By default it runs
    along the first, at the model's own value of the second. Each `follow_` method for a single curve returns False if
    the curve is known already.
    """

    def __init__(self, explorer: Explorer, axis: int = 0, value: float | None = None) -> None:
        self.explorer = explorer
        self.setup = explorer.setup
        self.axis = axis
        self.value = float(explorer.setup.values[1]) if value is None else value
        self.across = np.eye(2)[1 - axis]  # the direction in which a curve leaves the line

    def _in_the_plane(self, place: float) -> Array:
        """Return both parameters at a place on the line."""
        parameters = np.full(2, self.value)
        parameters[self.axis] = place
        return parameters

    def _follow_orbits(self, defining: DefiningSystem, y: object, forward: object, backward: object) -> bool:
        """Follow a curve of orbits both ways from y. Return False, and do nothing, if the curve is known."""
        defining.allowance = ONE_BRANCH * self.explorer.limits.effort
        start = BranchStart(defining, y, forward, np.zeros(0))
        if self.explorer.kinds[defining.kind].is_followed(self.explorer, start):
            return False
        self.explorer.follow_both_ways(defining, y, forward, backward)
        return True

    def follow_cycles(self, type: str, cycle: Cycle, synchronous: bool) -> bool:
        """Follow the curve of a special cycle, or of a map's special fixed point. Return False if it is known.

        The cycle's parameter is that of the line.
        """
        is_fixed_point = len(cycle.orbit.mesh) == 2
        settings = self.explorer.settings
        defining = AugmentedOrbitSystem(self.setup, settings, critical_of(type), synchronous, is_fixed_point)
        if defining.inner.system.size > defining.largest:
            self.explorer.note("curve-too-large", largest=defining.largest)
            return True
        first, second = self._in_the_plane(cycle.parameter).tolist()
        forward = cycle.along_parameter(self.across[0]), self.across[1]
        backward = cycle.along_parameter(-self.across[0]), -self.across[1]
        return self._follow_orbits(defining, (cycle._replace(parameter=first), second), forward, backward)

    def follow_connection(self, form: ConnectionType, connection: Connection, classes: Array) -> bool:
        """Follow the curve of a connecting orbit, to both sides of the line."""
        defining = ConnectingOrbitSystem(self.setup, self.explorer.settings, form, classes)
        return self._follow_orbits(defining, connection, connection.along(self.across), connection.along(-self.across))

    def follow_equilibria(self, type: str, coordinates: Array, classes: Array, frequency: float | None) -> bool:
        """Follow the curve of a special equilibrium both ways. A map's fixed point is taken as a cycle of period 1."""
        if self.setup.discrete:
            synchronous = not classes.any() and self.setup.has_synchronous_cycles
            state = coordinates[:-2].reshape(1, len(classes), -1)[:, : 1 if synchronous else None]
            return self.follow_cycles(type, Cycle(of_steps(state), 1.0, coordinates[self.axis - 2]), synchronous)
        start = CurvePoint(coordinates, frequency or 0.0)
        if type == "sideband":
            defining = SidebandSystem(self.setup, self.explorer.settings, classes)
            defining.allowance = ONE_BRANCH * self.explorer.limits.effort
            onwards = np.append(np.zeros(len(coordinates) - 2), self.across)
            self.explorer.follow_both_ways(defining, start, CurvePoint(onwards, 0.0), CurvePoint(-onwards, 0.0))
            return True
        with np.errstate(all="ignore"):
            curve = AugmentedEquilibriumSystem(self.setup, self.explorer.settings, type, classes, start)
        curve.allowance = ONE_BRANCH * self.explorer.limits.effort
        if tangent := curve.tangent(start):
            self.explorer.follow_both_ways(curve, start, tangent, CurvePoint(-tangent.y, -tangent.frequency))
        return True

    def _follow(self, point_class: PointClass) -> bool:
        """Follow the curve of one special point, whatever its kind of solution. Return False if the curve is known."""
        point = point_class.point
        if isinstance(point, SpecialCycle):
            return self.follow_cycles(point.type, point.cycle, not point_class.defining.classes.any())
        if isinstance(point, SpecialConnection):
            connection = point.connection._replace(parameters=self._in_the_plane(point.connection.parameters[0]))
            return self.follow_connection(point.form, connection, point_class.defining.classes)
        coordinates = np.append(point.coordinates[:-1], self._in_the_plane(point.coordinates[-1]))
        sample = equilibrium_sample(coordinates, self.setup.variables, 2)
        cells = np.arange(self.setup.space.cells)
        if is_known(self.explorer, "curve", point.type, sample, cells):
            return False
        return self.follow_equilibria(point.type, coordinates, point_class.classes, point.frequency)

    def start(self, follow: Callable[[], bool], type: str, place: Place) -> None:
        """Follow a curve, unless `follow` says that it is known, and warn if there turns out to be none."""
        explorer = self.explorer
        second = list(self.setup.ranges)[1 - self.axis]
        count = len(explorer.branches)
        if not follow():
            return
        if len(explorer.branches) == count:
            explorer.diagnostics.append(Diagnostic("curve-not-started", place, {"type": type, "second": second}))
            return
        branch = explorer.branches[-1]
        destroyed = branch.ends.count("destroyed")
        if destroyed == 2 or (destroyed and len(branch.samples.unstable) < FEWEST_CURVE_ROWS):
            explorer.branches.pop()
            explorer.diagnostics.append(Diagnostic("point-without-a-curve", place, {"type": type, "second": second}))

    def follow_points_of(self, diagram: Explorer, chosen: list[PointClass] | None = None) -> None:
        """Follow the curves of a one-parameter diagram's special points, all or some, as far as the budget goes.

        Points of equilibria come before those of cycles. If the diagram was costly, so that the budget may not reach
        all, the points with the fewest unstable directions come first.
        """
        explorer, setup = self.explorer, self.setup
        earlier = 0 if chosen is None else len(explorer.branches)
        if not earlier:
            setup.typical, setup.uniform_to_the_edge = diagram.setup.typical, diagram.setup.uniform_to_the_edge
        hurries = effort.spent() - diagram.began > HURRY * explorer.limits.effort
        point_classes = sorted(
            diagram.point_classes if chosen is None else chosen,
            key=lambda point_class: (point_class.unstable * hurries, point_class.defining.kind != "equilibrium"),
        )
        for point_class in point_classes:
            type, place = point_class.point.type, diagram.setup.place(point_class.point.coordinates)
            if not explorer.has_budget():
                explorer.diagnostics.append(out_of_budget(explorer, Diagnostic("curves-left", place, {"type": type})))
                return
            if point_class.point.final and not point_class.point.orbit:
                explorer.diagnostics.append(Diagnostic("cycles-not-isolated", place, {"type": type}))
            else:
                self.start(partial(self._follow, point_class), type, place)
                explorer.grow()
        end_at_loops(explorer, CurveStarter(explorer).follow_connection, earlier)
