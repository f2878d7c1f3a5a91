"""Cycles, as the explorer sees them. They start at Hopf points, and switch where they branch or double."""

from typing import cast

import numpy as np

from contin.arrays import LARGEST_LOG, Array
from contin.collocation.kinks import crossing_times, with_points_at
from contin.continuation.workspace import HERE, OWN_TEST_FUNCTIONS
from contin.defining.periodic_orbit import LARGEST_COEFFICIENT, PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem, WaveIterator
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import join_to_an_unfinished_branch
from contin.diagram.exploring.point_classes import ROUGH_RAY, FollowedBranch, PointClass, PointOnBranch, nearest_class
from contin.diagram.exploring.remedies import going_on, simulating_beyond
from contin.diagram.kind import Kind
from contin.diagram.records import BranchRecord
from contin.following.cycles import CycleIterator
from contin.solutions.cycle import Cycle, EndOfFamily, SpecialCycle, stored_cycle, stored_cycles
from contin.solutions.mesh import FEWEST_INTERVALS, MOST_INTERVALS, fitted_mesh
from contin.solutions.samples import Bounds, BranchStart, DefiningSystem, Samples, SpecialPoint, take, to_the_end
from contin.solutions.travelling_wave import crests_of
from contin.switching.hopf import FIRST_SWING, at_rest, starts_at_equilibrium
from contin.systems import partition
from contin.systems.system import Setup
from contin.systems.translation import is_translation_invariant

MOST_DOUBLINGS = 4
MOST_SYMMETRIC_CELLS = 2000  # for a dense solver to find the patterns of a multiple point
SAME_CELLS = 1e-4  # relative, between the means and the swings of cells that differ only in phase
HALVED_BLUR = 30.0  # a doubled family sees the doubling that it returns to from the side, and so less sharply
NEAR_HOPF = 0.02  # a family that shrinks to nothing stops about this far short of its Hopf point
SAME_VALUE = 1e-6  # of the parameter's scale
SAME_PERIOD = 1e-3  # relative, between one cycle on two meshes
MOST_EVEN_INTERVALS = 600  # which are added for the sake of the smallest multipliers
SIGNATURE_BLUR = 100.0  # two meshes agree on a cycle this many times less well than two solves on an equilibrium
MOST_WAVE_INTERVALS = 100  # of a travelling wave's orbit at a value that was asked for
MOST_POLISHES = 4  # each puts the mesh points nearer to the kinks that the cycle crosses


def cycle_identity(setup: Setup, found: Samples, classes: Array) -> tuple[Array, Array]:
    """Measures that do not depend on the phase, and their sizes."""
    varied, scale = len(setup.ranges), setup.scale(found.coordinates(0, classes))
    cycle = Cycle(found.orbits[0], found.periods[0], found.parameters[0, 0])
    y = np.append(cycle.signature(classes)[:-1], found.parameters[0])
    sizes = np.append([scale[: setup.variables]] * 2, cycle.period)
    return y, SIGNATURE_BLUR * np.append(np.resize(sizes, len(y) - varied), scale[-varied:])


def alike_cells(setup: Setup, signature: Array, scale: Array) -> Array:
    """The classes of cells whose cycles are alike but for their phase."""
    rows = (signature / scale)[: -len(setup.ranges)].reshape(setup.space.cells, -1)
    return partition.renumber(partition.cluster(rows, SAME_CELLS / len(rows) ** 0.5, setup.kinds))


class Cycles(Kind):
    name, cost = "cycle", 8
    least_turn = 1e-5

    def classes_of(self, point: SpecialPoint, defining: DefiningSystem) -> Array:
        return alike_cells(self.setup, point.coordinates, point.scale) if defining.classes.any() else defining.classes

    def pattern_of(self, branch: FollowedBranch) -> Array:
        defining, row = cast(PeriodicOrbitSystem, branch.defining), len(branch.samples.orbits) // 2
        if not defining.classes.any():
            return defining.classes
        cycle = Cycle(branch.samples.orbits[row], 1.0, branch.samples.parameters[row, 0])
        return alike_cells(self.setup, cycle.signature(defining.classes), defining.signature_scale(cycle))

    def known_class(
        self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem, just_passed: list[PointOnBranch]
    ) -> PointClass | None:
        if self._is_at_rest(point):
            return self._class_at_rest(explorer, point)
        point_class = explorer.nearest_class(point, defining, just_passed, HALVED_BLUR if point.final else 1.0)
        if point_class or not (point.final and point.type == "period-doubling"):
            return point_class
        # Where cycles change while the parameter stands still, as at a stiff fold, only its value is known sharply.
        value, width = point.coordinates[-1], SAME_VALUE * point.scale[-1]
        beside = [
            point_class
            for point_class in explorer.point_classes
            if abs(point_class.point.coordinates[-1] - value) < width
        ]
        return nearest_class(beside, explorer.symmetry, point, defining, just_passed, NEAR_HOPF)

    def _is_at_rest(self, point: SpecialPoint) -> bool:
        return point.final and point.period is None and point.orbit is None

    def _class_at_rest(self, explorer: Explorer, point: SpecialPoint) -> PointClass | None:
        """The one to which a family has shrunk. The sighting takes the place of the nearest image."""
        best, nearest = None, NEAR_HOPF
        for point_class in (
            point_class
            for point_class in explorer.point_classes
            if point_class.point.type == point.type and point_class.defining.kind != self.name
        ):
            images = explorer.symmetry.listed_images(point_class.classes)[0]
            states = (
                point_class.point.coordinates[:-1]
                .reshape(len(point_class.classes), -1)[images]
                .reshape(len(images), -1)
            )
            places = np.column_stack([states, np.full(len(images), point_class.point.coordinates[-1])])
            gaps = np.linalg.norm((places - point.coordinates) / point_class.point.scale, axis=1)
            gaps += abs((point.frequency or 1.0) / (point_class.point.frequency or 1.0) - 1)
            if gaps.min() < nearest:
                best, nearest, coordinates = point_class, gaps.min(), places[np.argmin(gaps)]
        if best:
            point.coordinates = coordinates
        return best

    def admits(self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem) -> bool:
        if self._is_at_rest(point):
            explorer.warnings.append(
                f"A family of cycles shrinks to a point near {explorer.where(point.coordinates)}, on a branch of "
                "equilibria that is not in the diagram. To look for it: " + going_on(self.setup, "--search")
            )
        return not self._is_at_rest(point)

    def _obstacle(self, point_class: PointClass, defining: PeriodicOrbitSystem) -> str:
        """Why no cycles can be followed from a point, if there is a reason."""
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
        point = point_class.point
        text = f"Cycles from the {point.type} point at {explorer.where(point.coordinates)} were not followed: {reason}."
        if self.setup.space.shape != "line":
            text += f" A simulation may find them: {simulating_beyond(self.setup, point)}"
        explorer.remark(point_class, text)

    def _has_cycles(self, point_class: PointClass) -> bool:
        return point_class.point.type in ("hopf", "cycle-branch", "period-doubling") and not (
            point_class.point.type == "hopf" and self.setup.forced
        )

    def _criticality(self, point: SpecialCycle, defining: PeriodicOrbitSystem) -> str | None:
        size = len(defining.classes) * self.setup.variables if point.laplacian else defining.system.size
        if (
            point.multiplier == 1
            or point.multiplicity > 1
            or size > LARGEST_COEFFICIENT
            or is_translation_invariant(self.setup)
        ):
            return None
        return defining.coefficient(point.cycle, point.multiplier, bool(point.laplacian)).criticality

    def examine(self, explorer: Explorer, point_class: PointClass) -> None:
        point, setup, old = point_class.point, self.setup, point_class.defining
        if isinstance(point, SpecialCycle) and isinstance(old, PeriodicOrbitSystem):
            point.criticality = self._criticality(point, old)
        if not self._has_cycles(point_class):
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
                explorer.offer(point_class, start, point_class.depth)
            if not starts:
                self._skip(explorer, point_class, f"it is {point.multiplicity}-fold, and no symmetry tells them apart")

    def _switch(self, explorer: Explorer, point_class: PointClass, defining: PeriodicOrbitSystem) -> None:
        point = cast(SpecialCycle, point_class.point)
        cycle, tangent = point.cycle, point.cycle_tangent
        if defining.classes.any():
            cycle, tangent = cycle.lifted(point_class.defining.classes), tangent.lifted(point_class.defining.classes)
        if doubling := point.type == "period-doubling":
            cycle, tangent = cycle.doubled(), tangent.doubled()
        with np.errstate(all="ignore"):
            across = defining.null_direction(cycle, tangent).flat()
        for direction in (across,) if doubling else (across, -across):
            first, leaving = cycle.like(cycle.flat() + FIRST_SWING * direction), 0 * point.coordinates
            if not doubling:
                run = defining.run(first, cycle.like(direction))
                if not run.continuation.begin():
                    self._skip(explorer, point_class, "no nearby cycle converged")
                    continue
                leaving = run.latest()[0].signature(defining.classes) - point.coordinates
            explorer.offer(
                point_class,
                BranchStart(defining, first, cycle.like(direction), leaving, cycle),
                point_class.depth + 1,
                ROUGH_RAY,
            )

    def first_row(self, point_class: PointClass, start: BranchStart, beside: Samples) -> Samples:
        return self._row_of(start.origin, start.defining, beside)

    def last_row(
        self, point_class: PointClass, point: SpecialPoint, defining: DefiningSystem, beside: Samples
    ) -> Samples | None:
        if not isinstance(point, EndOfFamily):
            return None
        if not self._is_at_rest(point):
            return self._row_of(point.cycle._replace(parameter=point_class.point.coordinates[-1]), defining, beside)
        period = 2 * np.pi / point_class.point.frequency if point_class.point.frequency else point.cycle.period
        return self._row_of(at_rest(point.coordinates, cast(PeriodicOrbitSystem, defining), period), defining, beside)

    def joined(self, explorer: Explorer, branch: FollowedBranch) -> bool:
        return not branch.defining.classes.any() and join_to_an_unfinished_branch(explorer, branch)

    def _row_of(self, cycle: Cycle, defining: DefiningSystem, beside: Samples) -> Samples:
        return beside._replace(
            states=cycle.orbit.values[:1],
            parameters=np.array([[cycle.parameter]]),
            spectra=np.full_like(beside.spectra, np.nan),
            periods=np.array([cast(PeriodicOrbitSystem, defining).true_period(cycle)]),
            orbits=np.fromiter([cycle.orbit], object, 1),
        )

    def defining_system_of(self, branch: BranchRecord, origin: DefiningSystem | None) -> PeriodicOrbitSystem:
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
    ) -> tuple[PeriodicOrbitSystem, CycleIterator]:
        defining, (near, far) = self.defining_system_of(branch, None), stored_cycles(self.setup, pair)
        return defining, defining.run(near, near.like(sign * (far.flat() - near.flat())), bounds)

    def coordinates_of(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        cycle, defining = (
            stored_cycle(self.setup, found, 0),
            PeriodicOrbitSystem(self.setup, not classes.any(), self.settings),
        )
        return cycle.signature(classes), defining.signature_scale(cycle)

    def has_more_at(self, point_class: PointClass, arms: int) -> bool:
        needed = (
            {"period-doubling": 3, "cycle-branch": 4}.get(point_class.point.type, 1)
            if point_class.defining.kind == self.name
            else 1
        )
        return self._has_cycles(point_class) and arms < needed

    def solve(self, branch: BranchRecord, pair: Samples, bounds: Bounds) -> Samples | None:
        """Step to the value, and there solve again on a mesh fine enough for the smallest multipliers."""
        defining, run = self.iterator_from(branch, pair, 1, bounds)
        if to_the_end(run) != "range":
            if not (beside := self._beside_an_end(defining, pair, bounds)):
                return None
            run = beside
        if isinstance(run, WaveIterator):
            return run.samples(min(len(defining.classes) // 4 + 1, MOST_WAVE_INTERVALS), slice(-1, None))
        cycle = run.latest()[0]
        if self.setup.discrete:
            return take(run.samples(), [-1])._replace(spectra=self._all_multipliers(run, cycle.period))
        value = min(np.concatenate(bounds), key=lambda bound: abs(bound - cycle.parameter))
        cycle = cycle._replace(parameter=value)  # a new mesh may have moved it a little past the bound
        fine = self._on_a_fine_mesh(defining, cycle)
        for _ in range(MOST_POLISHES):
            polish = defining.run(fine, fine.along_parameter(1.0))
            if not (polish.continuation.begin() and abs(polish.continuation.y[-2] / cycle.period - 1) < SAME_PERIOD):
                break
            run, fine = polish, stored_cycle(self.setup, polish.samples(), 0)
            if not self.setup.is_ordinary or (
                not 0
                < len(corners := crossing_times(self.setup, defining.classes, fine, defining.true_period(fine)))
                < MOST_INTERVALS
            ):
                break
            fine = fine.moved_to(with_points_at(fine.orbit.mesh, corners))
        found = take(run.samples(), [-1])
        if defining.is_large:  # its solves are iterative, and hold the parameter only to the tolerance
            return found._replace(parameters=np.array([[value]]))
        return found._replace(spectra=self._all_multipliers(run, defining.true_period(cycle)))

    def _beside_an_end(self, defining: PeriodicOrbitSystem, pair: Samples, bounds: Bounds) -> CycleIterator | None:
        """No walk enters a family's last step. There a cycle differs from the end as the root of the way to it."""
        if isinstance(defining, TravellingWaveSystem) or not np.isnan(pair.spectra[1]).all():
            return None
        near, end = stored_cycles(self.setup, pair)
        value = bounds[int(end.parameter > near.parameter)][0]
        share, change = (value - end.parameter) / (near.parameter - end.parameter), near.flat() - end.flat()
        guess = near.like(end.flat() + np.append(share**0.5 * change[:-2], share * change[-2:]))
        run = defining.run(guess._replace(parameter=value), guess.along_parameter(1.0))
        if not run.continuation.begin():
            return None
        miss, size = (
            np.linalg.norm((y - run.continuation.y) / defining.scale(near)) for y in (guess.flat(), end.flat())
        )
        return run if miss < size else None

    def _on_a_fine_mesh(self, defining: PeriodicOrbitSystem, cycle: Cycle) -> Cycle:
        """With twice the intervals, and one more for each time that the fastest rate fits into the period."""
        if not self.setup.is_ordinary:
            return cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), 3.0))
        if defining.is_large:  # Radau's points damp what is fast
            return cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), 1.5, FEWEST_INTERVALS))
        system = self.setup.system(defining.classes)
        matrices = (system.linearise(np.append(state, cycle.parameter))[0] for state in cycle.orbit.values[::16])
        stiffness = max(np.abs(matrix.diagonal()).max() for matrix in matrices) * defining.true_period(cycle)
        return cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), 2.0, min(stiffness, MOST_EVEN_INTERVALS)))

    def _all_multipliers(self, run: CycleIterator, period: float) -> Array:
        continuation = run.continuation
        logs = (
            continuation.work.test_value[HERE, OWN_TEST_FUNCTIONS:-1]
            if self.setup.is_ordinary
            else continuation.problem.logs.real
        )
        logs = np.repeat(logs, continuation.layout.weights[:-1].astype(int))
        logs = self.setup.without_restoring(-np.sort(-logs)[None, :200] / period) * period
        return np.exp(np.minimum(logs, LARGEST_LOG)) + 0j

    def stored_point_will_do(self, branch: BranchRecord, row: int) -> bool | None:
        if row not in branch.marks and branch.steps:
            return False
        if (
            row == branch.steps
            and branch.ends[1] == "infinite-period"
            or not row
            and branch.ends[0] == "infinite-period"
        ):
            return None
        return True if np.ptp(branch.samples.orbits[row].values, axis=0).any() else None  # a Hopf point is no cycle

    def identity(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        return cycle_identity(self.setup, found, classes)
