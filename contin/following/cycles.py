"""Following a branch of cycles: its special points, its canard explosions, and its end at an infinite period."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from contin.arrays import Array
from contin.bifurcations.cycle.classification import denies_a_fold, hidden_doubling, special_points
from contin.bifurcations.cycle.confirmation import SuspectedFold, is_refuted
from contin.bifurcations.cycle.connections import WITHIN
from contin.collocation.piecewise_smooth import PiecewiseSmoothProblem
from contin.continuation.driver import Continuation
from contin.continuation.workspace import FLOOR
from contin.continuation.zeros import LocatedZero
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagnostics import Diagnostic
from contin.following.iterator import BranchIterator
from contin.recovery.canard import WOBBLE, UnresolvedCanard, unresolved_canard_at
from contin.recovery.grazing import cycle_beyond
from contin.recovery.infinite_period import InfinitePeriod
from contin.recovery.restart_by_simulation import STANDING, RestartBySimulation
from contin.solutions.connecting_orbit import SpecialConnection
from contin.solutions.cycle import POOR_MULTIPLIERS, Cycle, SpecialCycle
from contin.solutions.samples import Bounds, Samples, join, take
from contin.solutions.special_point import SpecialPoint

GREATEST_GROWTH = 400.0  # the logarithm of what a canard's slow stretch magnifies: beyond it multipliers have no digits
STEPS_TO_SEE_MOTION = 12  # over so many, the parameter is seen to move or to stand still
HIGHEST_FLOOR = 3.0  # of a variable's scale, in units of its present size
LAST_STRETCH = 1e-6  # of the parameter: multipliers are bound to be poor this near an infinite period
LONGER_PERIOD = 1.3  # each time that the period has grown by this factor, the branch is searched for its end


class CycleIterator(BranchIterator[PeriodicOrbitSystem]):
    """The rules for cycles of flows, maps and delay equations, forced or not."""

    recoverable_ends = ("stalled", "undefined")

    def __init__(self, defining: PeriodicOrbitSystem, continuation: Continuation, bounds: Bounds | None = None) -> None:
        super().__init__(defining, continuation, bounds)
        first, layout = self._latest_cycle(), continuation.layout
        self._restart = RestartBySimulation(defining, first, layout.lower[-1], layout.upper[-1])
        self._ending = InfinitePeriod(defining.setup.system(defining.classes), defining.settings, first)
        self._connection: SpecialConnection | None = None  # in which the branch ends
        self._landing: tuple[Cycle, float] | None = None  # a simulated cycle to go on from, and the parameter's sign
        self._canards: list[UnresolvedCanard] = []
        self._canard: UnresolvedCanard | None = None  # the one that the branch is in
        self._suspected: SuspectedFold | None = None

    def _latest_cycle(self) -> Cycle:
        return self.defining.latest(self.continuation)[0]

    def _progress(self) -> str:
        return f"{super()._progress()}, period {self.continuation.y[-2]:.5g}"

    def _on_a_new_mesh(self) -> Continuation:
        if not self._landing:
            return super()._on_a_new_mesh()
        cycle, sign = self._landing
        self._ending.milestone, self._landing = cycle, None
        longest = self.continuation.layout.upper[0]
        return self.defining.continuation(cycle, cycle.along_parameter(sign), self.bounds, longest)

    def _classify(self, zero: LocatedZero, row: int) -> Iterator[SpecialPoint]:
        """Yield the special points at a zero, unless it lies in a canard explosion that the mesh cannot resolve."""
        cycle, error = self.defining.cycle_in_row(self.continuation, zero.row)
        moved = self._recent_motion()
        is_wobble = moved < WOBBLE and denies_a_fold(self.continuation)
        problem = self.continuation.problem
        found = list(special_points(self.defining, problem, zero, row, cycle, error, 0.0 if is_wobble else moved))
        found += hidden_doubling(self.continuation, found)
        if self._suspected and self._suspected.is_decided(self._values_and_counts()[0][: row + 1]):
            yield from self._report(self._settle_suspicion())
        if self._canard and not self._canard.holds(zero.y[-1]):
            yield from self._leave_canard()
        if found and not self._canard:
            self._enter_canard(found[0], moved, is_poor=error > POOR_MULTIPLIERS)
        if self._canard and not any(point.final for point in found):
            self._canard.last_row = row
            return
        yield from self._report(self._confirmed(found))

    def _confirmed(self, found: list[SpecialPoint]) -> list[SpecialPoint]:
        """Return those of the points at a zero that can be reported now. See `bifurcations.cycle.confirmation`."""
        if self.bounds or not found:
            return found
        first = found[0]
        if first.final:
            return self._settle_suspicion() + found
        is_a_fold = isinstance(first, SpecialCycle) and first.type == "cycle-fold"
        if is_a_fold and self._lacks_its_multiplier(first):
            if self._suspected or not self._passes_grazing(cast(SpecialCycle, first).cycle):
                self._suspected = self._suspected or SuspectedFold(found)
            return []
        confirmed = found if is_a_fold else [point for point in found if not self._lacks_its_multiplier(point)]
        for point in found:
            if point not in confirmed:
                self.note(point.row, self._diagnostic("unconfirmed-point", point.coordinates, type=point.type))
        if self._suspected:
            self._suspected.later += confirmed
            return []
        return confirmed

    def _passes_grazing(self, cycle: Cycle) -> bool:
        """Where a cycle with kinks turns or stalls, plan to go on from one just beyond. Return whether there is one."""
        if self.bounds or not isinstance(self.continuation.problem, PiecewiseSmoothProblem):
            return False
        rows = ((each, row) for each in self.continuations[::-1] for row in reversed(range(each.count)))
        self._landing = cycle_beyond(self.defining, cycle, (self.defining.cycle_in_row(*row)[0] for row in rows))
        if self._landing:
            self.end = "rebuild"
        return bool(self._landing)

    def _change_mesh(self) -> None:
        super()._change_mesh()
        if not self.continuation.count and len(self.continuations) > 1:  # the new mesh suits not even its first point
            failed = self.continuations.pop()
            if self._passes_grazing(self._latest_cycle()):
                super()._change_mesh()
            else:
                self.continuations.append(failed)

    def _recover(self) -> list[SpecialPoint]:
        if self._passes_grazing(self._latest_cycle()):
            self._change_mesh()
        return []

    def _lacks_its_multiplier(self, point: SpecialPoint) -> bool:
        return isinstance(point, SpecialCycle) and (point.by_turn_alone or is_refuted(self.defining, point))

    def _settle_suspicion(self) -> list[SpecialPoint]:
        suspected, self._suspected = self._suspected, None
        return suspected.confirmed_points(self._values_and_counts()[0]) if suspected else []

    def _report(self, points: list[SpecialPoint]) -> Iterator[SpecialPoint]:
        for point in points:
            yield point
            if point.final:
                self.end = "equilibrium"
            elif isinstance(point, SpecialCycle) and point.type == "cycle-fold":
                self._skip_windings(point.cycle, point.row)

    def _finish(self) -> Iterator[SpecialPoint]:
        if self._has_reached_longest_period():
            self.end = "infinite-period"
        yield from self._settle_suspicion()
        yield from self._leave_canard()
        may_be_a_loop = self.end in ("infinite-period", "stalled") and not self.bounds
        if may_be_a_loop and not self._connection:
            self._locate_connection()
        if self._connection:
            self.end = "infinite-period"
            yield self._connection
        elif self.end == "infinite-period":
            self.note(self.count, self._ending.unlocated(self._latest_cycle()))

    def _enter_canard(self, point: SpecialPoint, moved: float, is_poor: bool) -> None:
        """Where the parameter stands still, believe a point only if the last multipliers hold on another mesh too."""
        may_explode = self.continuation.problem.resolves_canards and self.defining.has_phase
        if not (isinstance(point, SpecialCycle) and may_explode and moved < WOBBLE):
            return
        last_rows = slice(-STEPS_TO_SEE_MOTION, None)
        recent = join(*(self.defining.samples(each, last_rows) for each in self.continuations[-2:]))
        before = np.flatnonzero(recent.unstable[:-2] >= 0)[-2:]
        if len(before) == 2:
            self._canard = unresolved_canard_at(self.defining, point, take(recent, before), moved, is_poor)
        if self._canard:
            self._canards.append(self._canard)

    def _leave_canard(self) -> Iterator[SpecialPoint]:
        canard, self._canard = self._canard, None
        if canard and canard.is_a_fold(self._values_and_counts()[0]):
            yield replace(canard.first, type="cycle-fold", multiplier=1.0)

    def _values_and_counts(self) -> Array:
        """Return the parameter's values and the unstable counts, at all points so far."""
        return np.concatenate([each.rows()[:, len(each.y) - 1 :][:, :2] for each in self.continuations]).T

    def _locate_connection(self, within: float = 0.0) -> None:
        cycle = self._latest_cycle()
        self._connection = self._ending.located(cycle, self.count, within or WITHIN * self.defining.scale(cycle)[-1])

    def _skip_windings(self, fold: Cycle, row: int) -> None:
        """Near a loop to a saddle-focus the branch winds for ever (Shilnikov). After a few folds, go to the loop."""
        if self.bounds or not self.continuation.problem.has_determinant or not self.defining.has_phase:
            return
        if within := self._ending.winding(fold):
            self._locate_connection(within)
        if self._connection:
            self.end = "infinite-period"
            self.note(row + 1, self._diagnostic("endless-folds", np.array([fold.parameter])))

    def _recent_motion(self) -> float:
        """Return the parameter's range over the last steps, as a share of its scale."""
        recent = slice(-STEPS_TO_SEE_MOTION, None)
        values = np.concatenate([each.rows()[recent, len(each.y) - 1] for each in self.continuations[recent]])
        return float(np.ptp(values[recent]) / self.continuation.work.scale[-1])

    def _at_checkpoint(self) -> None:
        self._look_for_infinite_period()
        self._lower_floors()
        if not self.end and self.defining.has_phase and self.continuation.problem.resolves_canards:
            self._restart_if_crawling()

    def _look_for_infinite_period(self) -> None:
        if self.bounds or not self.defining.has_phase:
            return
        cycle, earlier = self._latest_cycle(), self._ending.milestone.period
        is_due = not earlier < cycle.period < LONGER_PERIOD * earlier
        if is_due and self._ending.is_near(cycle, self.continuation.work.scale[-1]):
            self.end = "infinite-period"
        elif self.count > STEPS_TO_SEE_MOTION and self._ending.is_worth_locating(cycle, self._recent_motion):
            self._locate_connection()
            if self._connection:
                self.end = "infinite-period"

    def _lower_floors(self) -> None:
        """Let the scales shrink with the cycle. By the spikes that it once had, it would soon look like a point."""
        sizes = self.defining.sizes(self._latest_cycle())
        floors = self.continuation.work.sizes[FLOOR, : len(sizes)]
        floors[:] = np.minimum(floors, HIGHEST_FLOOR * sizes)

    def _restart_if_crawling(self) -> None:
        """Where steps hardly move a slow-fast cycle, or its multipliers are losing their digits, simulate ahead."""
        continuation = self.continuation
        is_magnified = continuation.problem.magnification() > GREATEST_GROWTH
        is_lost = is_magnified and self.count >= STEPS_TO_SEE_MOTION and self._recent_motion() < STANDING
        is_lost |= bool(self._canard and self._canard.holds(continuation.y[-1]))
        if self._restart.is_due(self.count, is_lost) and continuation.rows()[-2:, len(continuation.y)].min() >= 0:
            values, counts = self._values_and_counts()
            self._landing = self._restart.landing(self._latest_cycle(), values, counts, is_lost)
            if self._landing:
                self.end = "rebuild"

    def settled_rows(self) -> int:
        held = [self._suspected.points[0].row] if self._suspected else []
        held += [self._canard.first.row] if self._canard else []
        return min([super().settled_rows(), *held])

    def stop_at(self, row: int) -> None:
        if self._connection and row == self._connection.row:
            return
        self._connection = None
        super().stop_at(row)

    def samples(self) -> Samples:
        """Return all cycles so far. The row of a connecting orbit holds the last cycle, and the saddle as its state."""
        self.defining.release(self.continuation)
        samples = super().samples()
        for canard in self._canards:
            if canard.first.row < len(samples.unstable):
                canard.smooth(samples.unstable)
        if point := self._connection:
            saddle = point.connection.ends[:1].reshape(samples.states[:1].shape)
            last = take(samples, [-1])._replace(states=saddle, parameters=point.coordinates[None, -1:])
            samples = join(samples, last._replace(spectra=np.full_like(last.spectra, np.nan)))
        return samples

    def diagnostics(self) -> list[Diagnostic]:
        found, values = super().diagnostics(), self._values_and_counts()[0]
        errors = np.concatenate([self.defining.multiplier_errors(each) for each in self.continuations])
        poor = values[errors > POOR_MULTIPLIERS]
        if poor.size:
            is_at_the_end = np.ptp(poor) < LAST_STRETCH * self.continuation.work.scale[-1]
            if not (self.end == "infinite-period" and is_at_the_end):
                found.append(self._diagnostic("inaccurate-multipliers", lower=poor.min(), upper=poor.max()))
        found += self._restart.diagnostics(len(values))
        canards = (canard.first for canard in self._canards if canard.first.row < len(values))
        return found + [self._diagnostic("unresolved-canard", point.coordinates) for point in canards]
