"""The explorer's rules for cycles, which start at Hopf points, and switch where they branch or double."""

from typing import cast

import numpy as np

from contin.arrays import Array
from contin.bifurcations.arms import CYCLE_ARMS_AT_CYCLE, CYCLE_ARMS_AT_EQUILIBRIUM
from contin.branches.cycles.criticality import add_criticality
from contin.branches.cycles.solving import cycle_at_value
from contin.defining.base import ROUGH_RAY, BranchStart, DefiningSystem
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.diagram.exploring.explorer import Explorer, KindRules
from contin.diagram.exploring.joining import join_to_an_unfinished_branch
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass, PointOnBranch, nearest_class
from contin.diagram.exploring.remedies import going_on, simulating_beyond
from contin.diagram.records import BranchRecord
from contin.following.dispatch import branch_from
from contin.following.iterator import BranchIterator
from contin.solutions.coordinates import cycle_tangent, stored_cycle_coordinates
from contin.solutions.cycle import Cycle, EndOfFamily, SpecialCycle, stored_cycles
from contin.solutions.samples import Bounds, Samples
from contin.solutions.special_point import SpecialPoint
from contin.solutions.travelling_wave import crests_of
from contin.switching.hopf import at_rest, starts_at_equilibrium
from contin.systems.translation import is_translation_invariant

MOST_DOUBLINGS = 4  # in a row: a cascade has no end, and each doubling needs twice the mesh
FIRST_CYCLE_STEPS = 4e-3 / 4.0 ** np.arange(4)  # from a cycle, in scaled units: the first has multipliers with digits
MOST_SYMMETRIC_CELLS = 2000  # for a dense solver to find the patterns of a multiple point
HALVED_BLUR = 30.0  # a doubled family sees the doubling that it returns to from the side, and so less sharply
NEAR_HOPF = 0.02  # a family that shrinks to nothing stops about this far short of its Hopf point
SAME_DOUBLING_VALUE = (
    1e-6  # of the parameter's scale, between the values at which two branches locate one period doubling
)
MESH_BLUR = 100.0  # two meshes agree on a cycle this many times less well than two solves on an equilibrium


class Cycles(KindRules):
    """Branches of periodic orbits in one parameter."""

    name = "cycle"
    cost = 8
    least_turn = 1e-5

    def known_class(
        self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch]
    ) -> PointClass | None:
        """Return the known point that a branch of cycles has come to, or None if the point is new.

        A branch that shrinks to an equilibrium, or returns to the cycle that it doubled, stops short of that point. So
        its end is matched with a wider tolerance.
        """
        if self._is_at_rest(point):
            return self._class_at_rest(explorer, point)
        point_class = explorer.nearest_class(point, defining, just_passed, HALVED_BLUR if point.final else 1.0)
        if point_class or not (point.final and point.type == "period-doubling"):
            return point_class
        # Where cycles change while the parameter stands still, as at a stiff fold, only its value is known sharply.
        value, width = point.coordinates[-1], SAME_DOUBLING_VALUE * point.scale[-1]
        beside = [
            point_class
            for point_class in explorer.point_classes
            if abs(point_class.point.coordinates[-1] - value) < width
        ]
        return nearest_class(beside, explorer.metric, point, defining, just_passed, NEAR_HOPF)

    def _is_at_rest(self, point: SpecialPoint) -> bool:
        """Return whether a point is the end of a branch whose cycles have shrunk to an equilibrium."""
        return point.final and point.period is None and point.orbit is None

    def _class_at_rest(self, explorer: Explorer, point: SpecialPoint) -> PointClass | None:
        """Return the known special equilibrium to which a branch of cycles has shrunk, or None.

        The distance is the scaled one to the nearest symmetric image, plus the relative difference of the frequencies.
        `point` is moved on to that image.
        """
        best = None
        nearest = NEAR_HOPF
        for point_class in explorer.point_classes:
            known = point_class.point
            if known.type != point.type or point_class.defining.kind == self.name:
                continue
            images = explorer.symmetry.listed_images(point_class.classes)[0]
            cells = known.coordinates[:-1].reshape(len(point_class.classes), -1)
            states = cells[images].reshape(len(images), -1)
            candidates = np.column_stack([states, np.full(len(images), known.coordinates[-1])])
            gaps = np.linalg.norm((candidates - point.coordinates) / known.scale, axis=1)
            gaps += abs((point.frequency or 1.0) / (known.frequency or 1.0) - 1)
            if gaps.min() < nearest:
                best = point_class
                nearest = gaps.min()
                coordinates = candidates[np.argmin(gaps)]
        if best:
            point.coordinates = coordinates
        return best

    def admits(self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem) -> bool:
        """Return whether a new point is listed. An unknown equilibrium to which cycles shrink gives a warning only."""
        if self._is_at_rest(point):
            explorer.note("unknown-equilibrium", point.coordinates, going_on(self.setup, search=True))
        return not self._is_at_rest(point)

    def _obstacle(self, point_class: PointClass, defining: PeriodicOrbitSystem) -> str:
        """Return why no cycles can be followed from a point, as part of a sentence; or "" if they can."""
        point, space = point_class.point, self.setup.space
        has_patterns = (
            point_class.defining.kind != self.name
            and not self.setup.forced
            and point.laplacian is not None
            and space.cells <= MOST_SYMMETRIC_CELLS
        )
        if point.multiplicity > 1 and not has_patterns:
            return f"it is {point.multiplicity}-fold"
        if space.shape == "line" or space.endless:
            return "the line has no branches of them. Use an interval"
        if is_translation_invariant(self.setup) and not self.setup.is_ordinary and defining.classes.any():
            return "with a map or delays, patterns on a periodic field stay unfollowed. Use a ring of patches"
        if self.setup.implicit:
            return "contin follows no cycles where a constraint holds an operator"
        if defining.system.size > defining.largest:
            return f"they have {defining.system.size:,} unknowns, and the limit is {defining.largest:,}"
        if defining.doublings > MOST_DOUBLINGS:
            return f"contin follows {MOST_DOUBLINGS} doublings in a row"
        if point.final:
            return "they have half the period of the branch that found it"
        return ""

    def _skip(self, explorer: Explorer, point_class: PointClass, reason: str) -> None:
        """Warn that the cycles which leave a point are not followed, and why."""
        if self.setup.space.shape == "line":
            explorer.note_at(point_class, "cycles-on-the-line", cause=reason)
        else:
            remedy = simulating_beyond(self.setup, point_class.point)
            explorer.note_at(point_class, "cycles-not-followed", remedy, cause=reason)

    def arms_at(self, point_class: PointClass) -> int:
        """Return how many arms of cycles meet at a point. Under forcing, a Hopf point gives a torus and no cycle."""
        type = point_class.point.type
        if type == "hopf" and self.setup.forced:
            return 0
        arms = CYCLE_ARMS_AT_CYCLE if point_class.defining.kind == self.name else CYCLE_ARMS_AT_EQUILIBRIUM
        return arms.get(type, 0)

    def examine(self, explorer: Explorer, point_class: PointClass) -> None:
        """Give a point its criticality, and offer the starts of the cycles that leave it, or warn that none can.

        Cycles that are born from a uniform state in a uniform mode stay synchronous, and are computed on one cell.
        """
        point, setup, old = point_class.point, self.setup, point_class.defining
        add_criticality(setup, point_class)
        if not self.arms_at(point_class):
            return
        synchronous = not old.classes.any() and not point.laplacian and setup.has_synchronous_cycles
        doublings = (old.doublings if isinstance(old, PeriodicOrbitSystem) else 0) + (point.type == "period-doubling")
        defining = PeriodicOrbitSystem(setup, synchronous, self.settings, doublings)
        if obstacle := self._obstacle(point_class, defining):
            self._skip(explorer, point_class, obstacle)
        elif not explorer.may_leave(point_class, switches=old.kind == self.name):
            return
        elif old.kind == self.name:
            self._switch(explorer, point_class, defining)
        else:
            with np.errstate(all="ignore"):
                starts = starts_at_equilibrium(point, defining, explorer.symmetry)
            for start in starts:
                explorer.offer(point_class, start._replace(unstable=self._first_counts(point)), point_class.depth)
            if not starts:
                self._skip(explorer, point_class, f"it is {point.multiplicity}-fold, and no symmetry tells them apart")

    def _switch(self, explorer: Explorer, point_class: PointClass, defining: PeriodicOrbitSystem) -> None:
        """Offer the starts of the cycles that leave a branch point of cycles or a period doubling.

        The predictor is the cycle plus a small multiple of the null vector across the old branch. At a doubling, the
        cycle is first gone round twice. The two signs of the null vector then give the same orbit, half a period apart,
        so only one is offered.
        """
        point = cast(SpecialCycle, point_class.point)
        cycle, tangent = point.cycle, point.cycle_tangent
        if defining.classes.any():
            cycle, tangent = cycle.lifted(point_class.defining.classes), tangent.lifted(point_class.defining.classes)
        doubling = point.type == "period-doubling"
        if doubling:
            cycle, tangent = cycle.doubled(), tangent.doubled()
        with np.errstate(all="ignore"):
            across = defining.null_direction(cycle, tangent).flat()
        for direction in (across,) if doubling else (across, -across):
            first, *shorter = (cycle.like(cycle.flat() + step * direction) for step in FIRST_CYCLE_STEPS)
            leaving = 0 * point.coordinates  # a doubled cycle has other coordinates, and only one leaves
            if not doubling:
                tried = (defining.corrected(guess, cycle.like(direction)) for guess in (first, *shorter))
                if not (solved := next(filter(None, tried), None)):
                    self._skip(explorer, point_class, "no nearby cycle converged")
                    continue
                # Differenced as an arriving branch's tangent is, since a constant variable's amplitude has a kink.
                chord = defining.latest(solved)[0].moved_to(cycle.orbit.mesh).flat() - cycle.flat()
                leaving = cycle_tangent(cycle, cycle.like(chord / np.abs(chord).max()), defining.classes)
            start = BranchStart(
                defining, first, cycle.like(direction), leaving, defining.sample_of(cycle), tuple(shorter)
            )
            explorer.offer(
                point_class, start._replace(unstable=self._first_counts(point)), point_class.depth + 1, ROUGH_RAY
            )

    def _first_counts(self, point: SpecialPoint) -> tuple[int, int] | None:
        """Return the least and the greatest unstable count of the cycles just beside a simple point.

        Their critical multiplier is inside the unit circle if the point is supercritical, and outside if it is
        subcritical. The others are those of the point.
        """
        if point.multiplicity > 1 or is_translation_invariant(self.setup):
            return None
        least = point.unstable + (point.criticality == "subcritical")
        return least, point.unstable + (point.criticality != "supercritical")

    def last_row(
        self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem, beside: Samples
    ) -> Samples | None:
        """Return the row that closes a branch at the equilibrium or the doubling of which it stopped short, or None."""
        if not isinstance(point, EndOfFamily):
            return None
        if not self._is_at_rest(point):
            return self._row_of(point.cycle._replace(parameter=point_class.point.coordinates[-1]), defining, beside)
        period = 2 * np.pi / point_class.point.frequency if point_class.point.frequency else point.cycle.period
        return self._row_of(at_rest(point.coordinates, cast(PeriodicOrbitSystem, defining), period), defining, beside)

    def joined(self, explorer: Explorer, branch: FollowedBranch) -> bool:
        """Join a synchronous branch to an unfinished one of which it is the rest, and return whether it was."""
        return not branch.defining.classes.any() and join_to_an_unfinished_branch(explorer, branch)

    def _row_of(self, cycle: Cycle, defining: DefiningSystem, beside: Samples) -> Samples:
        """Return a cycle as one row, with the unstable count of the row `beside` it."""
        return cast(PeriodicOrbitSystem, defining).sample_of(cycle)._replace(unstable=beside.unstable)

    def defining_system_of(self, branch: BranchRecord, origin: DefiningSystem | None) -> PeriodicOrbitSystem:
        """Return the defining system of a stored branch, which is that of a travelling wave if its middle cycle is
        one.

        `origin` is the system of the branch from whose period doubling this one leaves, if it does.
        """
        middle = branch.samples.orbits[(branch.steps + 1) // 2]
        if (
            is_translation_invariant(self.setup)
            and self.setup.is_ordinary
            and not self.setup.forced
            and (crests := crests_of(self.setup.space, middle))
        ):
            return TravellingWaveSystem(self.setup, crests, self.settings)
        doublings = 0
        if isinstance(origin, PeriodicOrbitSystem):
            doublings = origin.doublings + 1
        return PeriodicOrbitSystem(self.setup, not branch.classes.any(), self.settings, doublings)

    def iterator_from(
        self, branch: BranchRecord, pair: Samples, sign: int = 1, bounds: Bounds | None = None
    ) -> tuple[PeriodicOrbitSystem, BranchIterator]:
        defining = self.defining_system_of(branch, None)
        near, far = stored_cycles(self.setup, pair)
        return defining, branch_from(defining, near, near.like(sign * (far.flat() - near.flat())), bounds)

    def coordinates_of(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        return stored_cycle_coordinates(self.setup, found, classes)

    def solve(self, branch: BranchRecord, pair: Samples, bounds: Bounds) -> Samples | None:
        return cycle_at_value(*self.iterator_from(branch, pair, 1, bounds), pair, bounds)

    def stored_point_will_do(self, branch: BranchRecord, row: int) -> bool | None:
        """Judge a stored cycle at just the value asked for: True to use it, False to solve it again, None if no
        cycle.

        Special points are used as they are, but for the connecting orbit or the equilibrium in which a branch ends.
        """
        if row not in branch.marks and branch.steps:
            return False
        for end, end_row in zip(branch.ends, (0, branch.steps)):
            if row == end_row and end == "infinite-period":
                return None
        orbit = branch.samples.orbits[row]
        return True if orbit.turns or np.ptp(orbit.values, axis=0).any() else None  # a Hopf point is no cycle

    def identity(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        coordinates, scale = self.coordinates_of(found, classes)
        return coordinates, MESH_BLUR * scale
