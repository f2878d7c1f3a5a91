"""The rules for curves where some consist of cycles or connecting orbits. Any stored curve is solved by them."""

from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.bifurcations.arms import ORBIT_CURVE_ARMS
from contin.bifurcations.codimension_two import SpecialPointOfCycleCurve
from contin.branches.curves.kind import Curves
from contin.branches.cycles.kind import MESH_BLUR
from contin.defining.augmented.cycle_system import AugmentedOrbitSystem, critical_of
from contin.defining.base import BranchStart, DefiningSystem
from contin.defining.connecting_orbit.system import ConnectingOrbitSystem, connection_from, form_of
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import is_known
from contin.diagram.exploring.point_classes import PointClass, PointOnBranch
from contin.diagram.kind import SOLUTION_ERROR
from contin.diagram.records import BranchRecord
from contin.following.cycle_curves import SHRUNK
from contin.following.dispatch import branch_from
from contin.following.iterator import BranchIterator
from contin.solutions.connecting_orbit import CONNECTION_TYPES, Connection
from contin.solutions.coordinates import connection_coordinates, stored_cycle_coordinates
from contin.solutions.cycle import stored_cycles
from contin.solutions.orbit import is_open
from contin.solutions.samples import Bounds, Samples, take
from contin.solutions.special_point import SpecialPoint
from contin.switching.codimension_two import SOURCES, NotStarted, starts_of_orbit_curves
from contin.systems.partition import renumber
from contin.systems.system import System

SHRUNK_BLUR = 1000.0  # times the usual tolerance: a curve of cycles that shrink to a point stops well short of it
RESONANT_BLUR = 10.0  # a resonance is seen from its two curves on different meshes
# In scaled units. A special cycle is less sharp than a cycle, as its condition uses differences.
CYCLE_CURVE_ERROR = 1e-4


def stored_connection(system: System, type: str, found: Samples) -> Connection:
    """Return the connecting orbit in the first row of some samples."""
    return connection_from(system, type, found.orbits[0], found.states[0], found.periods[0], found.parameters[0])


class OrbitCurves(Curves):
    """Curves in two parameters, of special cycles and of connecting orbits as well as of special equilibria."""

    with_cycles = True

    def known_class(
        self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch]
    ) -> PointClass | None:
        """Return the known point that a curve has come to, or None if the point is new.

        A curve whose cycles have shrunk is matched to the points at which such a curve is born: a torus curve to
        zero-Hopf and double Hopf points, and any other to Bautin points and generalised period doublings.
        """
        if point.type != SHRUNK:
            if isinstance(point, SpecialPointOfCycleCurve):
                return explorer.nearest_class(point, defining, just_passed, RESONANT_BLUR)
            return super().known_class(explorer, point, defining, just_passed)
        origins = (
            ("zero-hopf", "double-hopf") if defining.type == "torus" else ("bautin", "generalised-period-doubling")
        )
        found = (explorer.nearest_class(replace(point, type=type), defining, [], SHRUNK_BLUR) for type in origins)
        return next(filter(None, found), None)

    def admits(self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem) -> bool:
        return point.type != SHRUNK and super().admits(explorer, point, defining)

    def classes_of(self, point: SpecialPoint, defining: DefiningSystem) -> Array:
        return defining.classes if point.period else super().classes_of(point, defining)

    def examine(self, explorer: Explorer, point_class: PointClass) -> None:
        """Offer the starts of all curves that leave a point of codimension two, or warn that one cannot be started."""
        point = point_class.point
        if point.period is None:
            super().examine(explorer, point_class)
        is_a_switch = point.type not in (*SOURCES, "saddle-node-homoclinic")
        has_none = (
            point.type not in ORBIT_CURVE_ARMS or (point.order or 0) > 2 or (self.setup.forced and point.period is None)
        )
        has_none |= point.type == "generalised-period-doubling" and not self.with_cycles
        if has_none or not explorer.may_leave(point_class, is_a_switch):
            return
        try:
            with np.errstate(all="ignore"):
                for start in starts_of_orbit_curves(self.setup, self.settings, point_class):
                    explorer.offer(point_class, start, point_class.depth + is_a_switch, 0.0)
        except NotStarted:
            explorer.note_at(point_class, "orbit-curve-not-started", second=list(self.setup.ranges)[1])

    def is_followed(self, explorer: Explorer, start: BranchStart) -> bool:
        """Return whether the first corrected point of a curve of orbits lies on a known curve."""
        if not isinstance(start.defining, AugmentedOrbitSystem | ConnectingOrbitSystem):
            return False
        iterator = branch_from(start.defining, start.y, start.direction)
        return iterator.begin() and is_known(
            explorer, self.name, start.defining.type, iterator.samples(), start.defining.classes
        )

    def _defining_system_at(self, branch: BranchRecord, samples: Samples, row: int) -> DefiningSystem:
        """Return the defining system of a stored curve, of connecting orbits, of cycles or of equilibria."""
        if branch.type in CONNECTION_TYPES:
            system, type = self.setup.system(renumber(branch.classes)), str(branch.type)
            form = form_of(system, type, stored_connection(system, type, take(samples, [row])))
            return ConnectingOrbitSystem(self.setup, self.settings, form, system.classes)
        if samples.has_orbits:
            synchronous = not branch.classes.any()
            fixed = len(samples.orbits[0].mesh) == 2  # the orbit of one step, which is a map's fixed point
            return AugmentedOrbitSystem(self.setup, self.settings, critical_of(str(branch.type)), synchronous, fixed)
        return super()._defining_system_at(branch, samples, row)

    def iterator_from(
        self, branch: BranchRecord, pair: Samples, sign: int = 1, bounds: Bounds | None = None
    ) -> tuple[DefiningSystem, BranchIterator]:
        if not pair.has_orbits:
            return super().iterator_from(branch, pair, sign, bounds)
        defining = self._defining_system_at(branch, pair, 0)
        change = sign * np.diff(pair.parameters, axis=0)[0]
        if isinstance(defining, ConnectingOrbitSystem):
            start = stored_connection(defining.system, defining.type, pair)
            return defining, branch_from(defining, start, start.along(change), bounds)
        near, far = stored_cycles(self.setup, pair)
        direction = near.like(sign * (far.flat() - near.flat())), change[1]
        return defining, branch_from(defining, (near, pair.parameters[0, 1]), direction, bounds)

    def arms_at(self, point_class: PointClass) -> int:
        """Return how many arms of curves meet at a point. None leaves a resonance of order 3 or 4."""
        point = point_class.point
        if point.type in ORBIT_CURVE_ARMS and (point.order or 0) <= 2:
            return ORBIT_CURVE_ARMS[point.type]
        return super().arms_at(point_class)

    def coordinates_of(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        if found.has_orbits and not is_open(found.orbits[0]):
            return stored_cycle_coordinates(self.setup, found, classes)
        state, scale = super().coordinates_of(found, classes)
        is_at_rest = not found.has_orbits or not np.ptp(found.orbits[0].values, axis=0).any()
        return (state, scale) if is_at_rest else connection_coordinates(state, found.orbits[0], scale, classes)

    def error_of(self, found: Samples, classes: Array) -> float:
        if not found.has_orbits:
            return super().error_of(found, classes)
        return SOLUTION_ERROR if is_open(found.orbits[0]) else CYCLE_CURVE_ERROR

    def stored_point_will_do(self, branch: BranchRecord, row: int) -> bool | None:
        """Return True, or None where a cycle has shrunk to an equilibrium and so is no solution of the curve."""
        orbit = branch.samples.orbits[row]
        if orbit is None or len(orbit.mesh) == 2 or orbit.turns or np.ptp(orbit.values, axis=0).any():
            return True
        return None

    def identity(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        coordinates, scale = self.coordinates_of(found, classes)
        is_a_cycle = found.has_orbits and not is_open(found.orbits[0])
        return coordinates, scale * (MESH_BLUR if is_a_cycle else 1.0)


class FixedPointCurves(OrbitCurves):
    """Curves of a map's special fixed points, where its longer orbits are not wanted."""

    with_cycles = False
