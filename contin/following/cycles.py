"""A walk along a branch of cycles: what happens on it, and how it ends."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from contin import progress
from contin.arrays import LARGEST_LOG, Array
from contin.bifurcations.cycle.classification import POOR_MULTIPLIERS, denies_a_fold, hidden_doubling, special_points
from contin.collocation.condensation import Collocation
from contin.continuation.driver import Continuation
from contin.continuation.workspace import FLOOR
from contin.following.iterator import RemeshedRun
from contin.recovery.canard import WOBBLE, UnresolvedCanard, unresolved_canard_at
from contin.recovery.infinite_period import InfinitePeriod
from contin.recovery.restart_by_simulation import STANDING, RestartBySimulation
from contin.solutions.connecting_orbit import SpecialConnection
from contin.solutions.cycle import Cycle, SpecialCycle
from contin.solutions.orbit import DEGREE, Orbit
from contin.solutions.samples import Bounds, Samples, SpecialPoint, join, take

if TYPE_CHECKING:
    from contin.defining.periodic_orbit import PeriodicOrbitSystem

LONGEST_PERIOD = 1e4  # times the first of the branch
GREATEST_GROWTH = 400.0  # the logarithm of what a canard's slow stretch magnifies: beyond it multipliers have no digits
RECENT = 12  # steps, over which the parameter is seen to move or to stand still
HIGHEST_FLOOR = 3.0  # of a variable's scale, in units of its present size
LAST_STRETCH = 1e-6  # of the parameter: multipliers are bound to be poor this near an infinite period


class CycleIterator(RemeshedRun):
    def __init__(self, defining: "PeriodicOrbitSystem", cycle: Cycle, direction: Cycle, bounds: Bounds | None) -> None:
        super().__init__(defining.allowance)
        self.defining, self.bounds, self.first_period = defining, bounds, cycle.period
        lower, upper = bounds or (defining.setup.lower, defining.setup.upper)
        self._restart, self._closing = (
            RestartBySimulation(defining, cycle, lower[0], upper[0]),
            list[SpecialConnection](),
        )
        self._ending = InfinitePeriod(defining.setup.system(defining.classes), defining.settings, cycle)
        self._landing: tuple[Cycle, float] | None = None
        self._canards: list[UnresolvedCanard] = []
        self._canard: UnresolvedCanard | None = None  # the one that the walk is in
        self._start(cycle, direction)

    def _start(self, cycle: Cycle, direction: Cycle) -> None:
        continuation = self.defining.continuation(cycle, direction, self.bounds, LONGEST_PERIOD * self.first_period)
        if self.continuations and not self._landing:
            continuation.work.sign[:], continuation.work.sizes[FLOOR] = (
                self.continuation.work.sign,
                self.continuation.work.sizes[FLOOR],
            )
            continuation.work.control["step"] = self.continuation.work.control["step"]
            if self.defining.is_large:
                continuation.problem.kept = self.continuation.problem.kept
                self.continuation.problem.release()
        continuation.on_stretch = lambda: progress.update(
            f"cycles at {continuation.y[-1]:.6g}, period {continuation.y[-2]:.5g}"
        )
        continuation.on_checkpoint = self._at_checkpoint
        self._take(continuation)

    def _remesh(self) -> None:
        if self._landing:
            cycle, sign = self._landing
            self._start(cycle, cycle.along_parameter(sign))
            self._ending.milestone, self._landing = cycle, None
            return
        mesh = self.defining.next_mesh(self.continuation.problem)
        self._start(*(each.moved_to(mesh) for each in self.latest()))

    def _cycle(self, y: Array, mesh: Array) -> Cycle:
        return Cycle(
            Orbit(mesh.copy(), y[:-2].reshape(-1, self.defining.system.count, self.defining.setup.variables).copy()),
            y[-2],
            y[-1],
        )

    def latest(self) -> tuple[Cycle, Cycle]:
        mesh = self.continuation.problem.mesh
        return self._cycle(self.continuation.y, mesh), self._cycle(self.continuation.tangent, mesh)

    def __iter__(self) -> Iterator[SpecialPoint]:
        for zero, row in self._events(LONGEST_PERIOD * self.first_period):
            problem, stored = self.continuation.problem, self.continuation.rows()[zero.row, len(zero.y) + 1 :]
            cycle = self._cycle(zero.y, stored[1 : 1 + len(problem.mesh)])
            is_wobble = (moved := self._moved()) < WOBBLE and denies_a_fold(self.continuation)
            found = list(
                special_points(self.defining, problem, zero, row, cycle, stored[0], 0.0 if is_wobble else moved)
            )
            found += hidden_doubling(self.continuation, found)
            if self._canard and not self._canard.holds(zero.y[-1]):
                yield from self._leave_canard()
            if found and not self._canard:
                self._enter_canard(found[0], moved, is_poor=stored[0] > POOR_MULTIPLIERS)
            if self._canard and not any(point.final for point in found):
                self._canard.last_row = row
                continue
            for special_point in found:
                yield special_point
                if special_point.final:
                    self.continuation.end = "equilibrium"
                elif special_point.type == "cycle-fold":
                    self._skip_windings(cycle)
        yield from self._leave_canard()
        if (
            self.end in ("infinite-period", "stalled")
            and not (self._closing or self.bounds)
            and self.continuation.count
        ):
            self._locate_end()
        if self._closing:
            self.end = "infinite-period"
            yield self._closing[0]
        elif self.end == "infinite-period":
            self.warnings.append(self._ending.unlocated(self.latest()[0]))

    def _enter_canard(self, point: SpecialPoint, moved: float, is_poor: bool) -> None:
        """Where the parameter stands still, the multipliers of the last cycles must hold on another mesh too."""
        may_explode = isinstance(self.continuation.problem, Collocation) and self.defining.has_phase
        if not (isinstance(point, SpecialCycle) and may_explode and moved < WOBBLE):
            return
        recent = join(*(self._samples(each, each.rows()[-RECENT:])[0] for each in self.continuations[-2:]))
        before = np.flatnonzero(recent.unstable[:-2] >= 0)[-2:]
        if len(before) == 2 and (
            blur := unresolved_canard_at(self.defining, point, take(recent, before), moved, is_poor)
        ):
            self._canard = blur
            self._canards.append(blur)

    def _leave_canard(self) -> Iterator[SpecialPoint]:
        blur, self._canard = self._canard, None
        if blur and blur.is_a_fold(self._columns()[0]):
            yield replace(blur.first, type="cycle-fold", multiplier=1.0)

    def _columns(self) -> Array:
        """The parameter's values, and the unstable counts."""
        return np.concatenate([each.rows()[:, len(each.y) - 1 :][:, :2] for each in self.continuations]).T

    def _locate_end(self, within: float = 0.0) -> None:
        defining, cycle, row = (
            self.defining,
            self.latest()[0],
            sum(continuation.count for continuation in self.continuations),
        )
        coordinates = cycle.signature(defining.classes)
        last = SpecialPoint("", row, coordinates, 0 * coordinates, defining.signature_scale(cycle), final=True)
        if found := self._ending.located(cycle, last, within):
            self._closing.append(found)

    def _skip_windings(self, fold: Cycle) -> None:
        """Near a saddle-focus the branch winds for ever. After a few folds, go straight to the loop."""
        if (
            self.bounds
            or self.defining.is_large
            or not self.defining.has_phase
            or not (within := self._ending.winding(fold))
        ):
            return
        self._locate_end(within)
        if self._closing:
            self.continuation.end = "infinite-period"
            self.warnings.append(
                f"winds towards its loop through endless folds. Those after {fold.parameter:.8g} were not followed."
            )

    def _moved(self) -> float:
        """The parameter's range over the last steps, as a share of its scale."""
        values = np.concatenate([each.rows()[-RECENT:, len(each.y) - 1] for each in self.continuations[-RECENT:]])
        return float(np.ptp(values[-RECENT:]) / self.continuation.work.scale[-1])

    def _at_checkpoint(self) -> None:
        self._watch()
        self._lower_floors()
        continuation, steps = self.continuation, sum(each.count for each in self.continuations)
        if continuation.end or self.defining.forced or not isinstance(continuation.problem, Collocation):
            return
        is_lost = (
            continuation.problem.stiffness[1].sum() > GREATEST_GROWTH and steps >= RECENT and self._moved() < STANDING
        )
        is_lost |= bool(self._canard and self._canard.holds(continuation.y[-1]))
        if self._restart.is_due(steps, is_lost) and continuation.rows()[-2:, len(continuation.y)].min() >= 0:
            values, counts = self._columns()
            self._landing = self._restart.landing(self.latest()[0], values, counts, is_lost)
            continuation.end = "rebuild" if self._landing else ""

    def _lower_floors(self) -> None:
        """Measured by the spikes that it once had, a cycle would seem to have shrunk to a point long before it has."""
        sizes = self.defining.sizes(self._cycle(self.continuation.y, self.continuation.problem.mesh))
        floors = self.continuation.work.sizes[FLOOR, : len(sizes)]
        floors[:] = np.minimum(floors, HIGHEST_FLOOR * sizes)

    def _watch(self) -> None:
        continuation, earlier = self.continuation, self._ending.milestone
        if self.bounds or earlier.period < continuation.y[-2] < 1.3 * earlier.period or not self.defining.has_phase:
            return
        if self._ending.is_near(self.latest()[0], continuation.work.scale[-1]):
            continuation.end = "infinite-period"

    def stop_at(self, row: int) -> None:
        """Forget all that came after the sighting in this row."""
        if self._closing and row == self._closing[0].row:
            return
        self.end, self.warnings, self._closing, kept = "", [], [], []
        for continuation in self.continuations:
            if row >= 0:
                kept.append(continuation)
                row -= continuation.stop_at(row)
        self.continuations = kept

    def _samples(self, continuation: Continuation, rows: Array) -> tuple[Samples, Array]:
        """Of some of a walker's rows, and the errors of their trivial multipliers. An event has the count -1."""
        n, points = continuation.layout.unknowns, len(continuation.problem.mesh)
        shape = len(rows), DEGREE * (points - 1), self.defining.system.count, self.defining.setup.variables
        values, logs = rows[:, : n - 2].reshape(shape), np.ascontiguousarray(rows[:, n + 2 + points :]).view(complex)
        orbits = np.fromiter(map(Orbit, rows[:, n + 2 : n + 2 + points], values), object, len(rows))
        cycles = map(Cycle, orbits, rows[:, n - 2].tolist(), rows[:, n - 1].tolist())
        periods = np.array([self.defining.true_period(cycle) for cycle in cycles])
        multipliers = np.exp(np.minimum(logs.real, LARGEST_LOG) + 1j * logs.imag)
        return Samples(values[:, 0], rows[:, n - 1 : n], rows[:, n], multipliers, periods, orbits), rows[:, n + 1]

    def samples(self) -> Samples:
        if self.defining.is_large:
            self.continuation.problem.release()
        parts, errors = zip(*(self._samples(continuation, continuation.rows()) for continuation in self.continuations))
        samples = join(*parts, with_special_rows=True)
        poor = samples.parameters[np.concatenate(errors) > POOR_MULTIPLIERS]
        if poor.size and not (
            self.end == "infinite-period" and np.ptp(poor) < LAST_STRETCH * self.continuation.work.scale[-1]
        ):
            self.warnings.append(
                f"has inaccurate multipliers from {poor.min():.8g} to {poor.max():.8g}: the trivial one is not near 1. "
                "Stability there is carried over from where it was clear, and only plain folds are reported."
            )
        name, rows = next(iter(self.defining.setup.ranges)), len(samples.unstable)
        self.warnings += self._restart.warnings(name, rows)
        for blur in (blur for blur in self._canards if blur.first.row < rows):
            blur.smooth(samples.unstable)
            self.warnings.append(blur.warning(name))
        for point in self._closing:  # its row holds the last cycle, and the equilibrium as its state
            ends = point.connection.ends[:1].reshape(samples.states[:1].shape)
            last = take(samples, [-1])._replace(states=ends, parameters=point.coordinates[None, -1:])
            samples = join(samples, last._replace(spectra=np.full_like(last.spectra, np.nan)))
        return samples
