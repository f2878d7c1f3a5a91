"""Running a simulation from its initial state to its outcome, and recording it in bounded memory."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.dynamics.constrained import as_rates, consistent
from contin.dynamics.events import EventFlow
from contin.dynamics.flow import DIP_TOLERANCES, TINY_DENSITY, Breakdown, Flow
from contin.dynamics.judging.disturbance import DISTURBANCE, Subspace, totals_of
from contin.dynamics.judging.launch import LARGE, FlowLaunch
from contin.dynamics.judging.verdict import RESTORINGS, Instability, Outcome
from contin.dynamics.outcome import STEADY_DISTANCE, judge
from contin.dynamics.record import DISTURBED, SNAPSHOT_NUMBERS, History, evenly_sampled, joined
from contin.dynamics.stimuli import constraints_can_jump, switching_times
from contin.dynamics.vector_field import Dynamics
from contin.errors import ComputationError
from contin.jit import compiled
from contin.model.accumulating import accumulating
from contin.model.angles import angles_of
from contin.model.definition import Definition
from contin.systems.resolution import grid_warnings
from contin.systems.start.first_state import first_equilibrium, prepare
from contin.systems.start.populations import keep_their_sign
from contin.systems.system import Setup

FEW_RECORDED_UNKNOWNS = 50  # unknowns, up to which every recorded time is a snapshot
ZERO_SHARE = 1e-12  # of its size: a variable below this is zero, and is disturbed upwards
THROUGH_ZERO = 1e-3  # of its size: a variable that changes sign is held to the tolerance down to here
LEAST_SHARE_OF_PEAK = 1e-3  # of its peak: the least size of a variable that has died away
IGNORING_SCALE = 1e20  # a variable's scale is multiplied by this to leave it out of every distance
LEAVING_GROWTH = 7.0  # log growth that takes an error of the default tolerance out of STEADY_DISTANCE
DISTURBED_TIMES = 16  # at most, since a ramp may make the state unstable only after the first has died away
MULTIPLYING = 1.001  # a variable that grows by this factor in each of the last sixteenths of a run is not at rest


def disturbed(setup: Setup, state: Array) -> Array:
    """Add small reproducible noise to a state, so that a simulation leaves it if it is unstable."""
    noise, zero = np.random.default_rng(0).uniform(-1, 1, state.shape), np.abs(state) < ZERO_SHARE * setup.typical
    change = DISTURBANCE * np.where(zero, np.abs(noise) * setup.typical, noise * np.abs(state))
    for law in setup.equations.laws:  # a disturbance must not alter a conserved total
        excess = change @ law.weights
        change[:, law.variable] -= excess if law.local else excess.mean()
    return state + change


def initial_state(model: Definition) -> Array:
    """Return the state from which a simulation starts, by cell and variable.

    A solution that the user has chosen comes first, and is slightly disturbed. Otherwise the model's [initial] table is
    used, and what it leaves out is taken from an equilibrium, or from [start] if none is found. With no [initial] at
    all, the equilibrium is disturbed.
    """
    given = model.formulas.initial
    if model.guess is not None:
        setup, sizes = prepare(model, {}), np.abs(model.guess).max(axis=0)
        setup.typical = np.where(sizes > ZERO_SHARE * sizes.max(), sizes, sizes.max() or 1.0)
        return disturbed(setup, model.guess)
    if len(given) == len(model.variables):
        return model.state("initial", 0.0)
    setup = prepare(model, {})
    if not (found := first_equilibrium(setup, np.zeros(0))):
        if not model.formulas.start:
            raise ComputationError(f"{model.origin.name}: no equilibrium was found to start from. Give [initial].")
        return model.state("initial", model.state("start", 0.0))
    state = found.y.reshape(-1, setup.variables)
    return model.state("initial", state) if given else disturbed(setup, state)


@compiled
def _measure(y: Array, cell_size: float, out: Array) -> None:
    """Write each variable's total, least and greatest value over space to the three rows of `out`."""
    variables = out.shape[1]
    for k in range(variables):
        total, least, greatest = 0.0, y[k], y[k]
        for value in y[k::variables]:
            total, least, greatest = total + value, min(least, value), max(greatest, value)
        out[0, k], out[1, k], out[2, k] = total * cell_size, least, greatest


class Trajectory(Protocol):
    """What a recording needs of an integrator, or of the iteration of a map."""

    on_work: Callable[[], None]  # called now and then during a long advance

    @property
    def time(self) -> float: ...

    @property
    def y(self) -> Array: ...

    def state_at(self, time: float, until: float, /) -> Array:
        """Advance to `time` and return the state there. Steps may run on as far as `until`."""


TrajectoryType = TypeVar("TrajectoryType", bound=Trajectory)


class Recording(Generic[TrajectoryType]):
    """A simulation in progress, sampled at no more than `most` equal intervals.

    The larger the model, the fewer times are sampled, and the fewer of those keep the whole state. A subclass for each
    kind of equation sets `flow` and implements `_begin`, `_move_to` and `_classify`.
    """

    flow: TrajectoryType

    def __init__(self, model: Definition, until: float, most: int = 10_000) -> None:
        self.model = model
        self.until = until
        self.earlier: History | None = None  # the run that this one continues
        self.resting: History | None = None  # the first run, while a second one is made with a disturbance
        self.watch_pace: Callable[[float], None] = lambda _: None  # is told the time reached, now and then
        n, size = len(model.variables), model.unknowns
        self.samples = min(most, 10_000 if size <= FEW_RECORDED_UNKNOWNS else 2000 if size <= LARGE else 200)
        frames = self.samples if size <= FEW_RECORDED_UNKNOWNS else min(400, max(1, SNAPSHOT_NUMBERS // size))
        # Every so many samples is a snapshot. A divisor of their number is preferred, which spaces the last one evenly.
        least = -(-self.samples // frames)
        self.every = next((k for k in range(least, 2 * least + 1) if self.samples % k == 0), least)
        self.cell_size = float(np.prod(model.lengths())) / (size // n if model.space.is_field else 1)
        self._clear()

    def go_on_from(self, earlier: History) -> None:
        """Make this run the rest of an earlier one, at whose end it begins. The two are recorded and judged as one."""
        self.earlier = earlier

    def _clear(self) -> None:
        """Begin a new record, and leave the arrays of any earlier one as they are."""
        variables = len(self.model.variables)
        self.times: list[float] = []
        self.snapshot_times: list[float] = []
        self.series = np.empty((self.samples + 2, 3, variables))
        self.snapshots = np.empty((self.samples // self.every + 2, self.model.unknowns // variables, variables))

    def _record(self, time: float, y: Array, snapshot: bool) -> None:
        _measure(y, self.cell_size, self.series[len(self.times)])
        self.times.append(time)
        if snapshot:
            self.snapshots[len(self.snapshot_times)] = y.reshape(self.snapshots.shape[1:])
            self.snapshot_times.append(time)

    def history(self) -> History:
        """Return what has been recorded so far, ending with a snapshot of the present state."""
        if self.snapshot_times[-1:] != [self.flow.time]:
            if self.times[-1:] == [self.flow.time]:
                self.times.pop()
            self._record(self.flow.time, self.flow.y, True)
        series, snapshots = self.series[: len(self.times)], self.snapshots[: len(self.snapshot_times)]
        history = History(self.model, np.array(self.times), series, np.array(self.snapshot_times), snapshots)
        return joined(self.earlier, history) if self.earlier else history

    def _grid_warnings(self, history: History) -> list[str]:
        if not self.model.space.is_field:
            return []
        setup = Setup(self.model, {})
        setup.typical = np.abs(history.series[:, 1:]).max(axis=(0, 1))
        return grid_warnings(setup, [history.snapshots[-1].ravel()])

    def _report(self) -> None:
        first = self.model.first_time
        self.watch_pace(self.flow.time)
        progress.update(f"t = {self.flow.time:.6g}", (self.flow.time - first) / (self.until - first))

    def _times(self) -> Array:
        return np.linspace(self.model.first_time, self.until, self.samples + 1)

    def _sizes(self, history: History) -> Array:
        """Return a scale for each unknown: its variable's size in the last quarter, or a share of its peak."""
        sizes = np.abs(history.series[:, 1:]).max(axis=1)
        late = np.maximum(sizes[-len(sizes) // 4 :].max(axis=0), LEAST_SHARE_OF_PEAK * sizes.max(axis=0))
        return angles_of(self.model).capped(np.resize(np.where(late > 0, late, 1.0), self.model.unknowns))

    def _classify(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        """Return the kind of attractor that the run has reached, and any warnings about that verdict."""
        raise NotImplementedError

    def _begin(self) -> TrajectoryType:
        """Return a new trajectory at the initial state."""
        raise NotImplementedError

    def _move_to(self, y: Array) -> None:
        """Replace the present state of `flow` by one nearby."""
        raise NotImplementedError

    def _integrate(self, on_snapshot: Callable[[], None] = lambda: None) -> History:
        """Integrate to the end and return the record. `on_snapshot` is called after each, and may move the state."""
        times = self._times().tolist()
        self.flow.on_work = self._report
        is_large = self.model.unknowns > LARGE
        limits = [*times[1:], self.until] if is_large else times  # large systems' steps are not cut short
        for k, (time, limit) in enumerate(zip(times, limits)):
            self._record(time, self.flow.state_at(time, limit), k % self.every == 0)
            if k % self.every == 0:
                on_snapshot()
            self._report()
        return self.history()

    def _judged(self, history: History) -> History:
        """Return the record with its outcome, and with all warnings but that of an unstable solution."""
        self.flow.on_work = lambda: progress.update("judging the outcome")
        warnings = [*self.model.origin.warnings, *self._grid_warnings(history)]
        try:
            outcome, more = self._classify(history)
        except Breakdown:
            warnings.append("The state cannot be followed much further: it blows up, or is undefined.")
            return replace(history, warnings=tuple(warnings))
        warnings.extend(more)
        if outcome.name == "undecided" and not outcome.instability:
            warnings.append("The run is too short to tell what it settles on. Try a longer one.")
        if not outcome.is_judged or _is_untested(history, outcome.neutral):
            warnings.append(
                f"The run is {outcome.name}, but whether that is stable could not be judged. "
                "Try a start that is slightly different."
            )
        return replace(history, outcome=outcome, warnings=tuple(warnings))

    def _resting_snapshots(self, history: History, instability: Instability) -> Array:
        """Return the indices of some snapshots, from where the run came to rest. For a cycle that is its middle."""
        count = len(history.snapshots)
        first = count // 2
        if not instability.period:
            gaps = np.abs(history.snapshots - history.snapshots[-1]).reshape(count, -1) / self._sizes(history)
            first = int(np.flatnonzero(gaps.max(axis=1) > STEADY_DISTANCE).max(initial=-1)) + 1
        return np.unique(np.linspace(first, count - 1, DISTURBED_TIMES, endpoint=False).astype(int))

    def _leave(self, resting: History, instability: Instability) -> History:
        """Run again with a disturbance, where the first run ended on an unstable solution, and say what was done.

        The first run stands if it has not rested for long, or a rare species is multiplying, since it may then be
        right. It also stands if no disturbance within the subspace of its start takes it away.
        """
        subspace, scale = Subspace(self.model, resting.snapshots), self._sizes(resting)
        due = self._resting_snapshots(resting, instability)
        rested = self.until - resting.snapshot_times[due[0]]
        ending = f"The run ends on {instability}"
        stays = f"{ending}, which it has not had the time to leave. Try a longer run."
        if _is_multiplying(resting):
            return _warned(resting, stays)
        if facts := subspace.description():
            stays = f"{ending}. Its start lies exactly in an invariant subspace: {facts}. Change [initial] to leave it."
        if instability.growth * rested < LEAVING_GROWTH or subspace.is_constant.all():
            return _warned(resting, stays)
        times = []

        def disturb() -> None:
            k = len(self.snapshot_times) - 1
            if k in due and np.abs((self.snapshots[k] - resting.snapshots[k]).ravel() / scale).max() < STEADY_DISTANCE:
                times.append(self.flow.time)
                self._move_to(subspace.disturbed(self.flow.y, scale))

        self.resting = resting
        self._clear()
        self.flow = self._begin()
        try:
            history = self._judged(self._integrate(disturb))
        except Breakdown:
            return _warned(resting, f"{ending}. After a small disturbance it blows up, or becomes undefined.")
        again = history.outcome.instability
        if not times or again and _is_same_solution(resting, history, scale):
            return _warned(resting, stays if facts else f"{ending}, and a small disturbance does not take it away.")
        when = f"at t = {times[0]:.6g}"
        if len(times) > 1:
            when = f"{len(times)} times from t = {times[0]:.6g} to {times[-1]:.6g}"
        note = f"{DISTURBED} {instability}, so it was disturbed by {DISTURBANCE:.1%} {when}, and went on."
        history = _warned(history, note)
        return _warned(history, f"The run ends on {again}. Try another start.") if again else history

    def run_unjudged(self) -> History:
        """Integrate to the end and return the record, with no outcome. Raises Breakdown if the end is not reached."""
        history = self._integrate()
        return replace(history, warnings=(*self.model.origin.warnings, *self._grid_warnings(history)))

    def run(self) -> History:
        """Integrate to the end, classify the outcome, and return the record.

        Raises Breakdown if the end cannot be reached. A breakdown beyond it, during classification, is only a warning.
        A run that continues another is not disturbed if it ends on an unstable solution: that is left to the caller.
        """
        if self.earlier:
            whole = self._integrate()
            self.model = whole.model  # the outcome is judged over the whole duration
            judged = self._judged(evenly_sampled(whole))
            return replace(judged, times=whole.times, series=whole.series)
        history = self._judged(self._integrate())
        instability = history.outcome.instability
        return self._leave(history, instability) if instability else history


def _warned(history: History, warning: str) -> History:
    return replace(history, warnings=(*history.warnings, warning))


def _is_multiplying(history: History) -> bool:
    """Say whether some variable, however small, has grown all through the last quarter of the run."""
    sizes = np.abs(history.series[:, 1:]).max(axis=1)
    peaks = np.array([part.max(axis=0, initial=0.0) for part in np.array_split(sizes, 16)[-4:]])
    return bool((peaks[1:] > MULTIPLYING * peaks[:-1]).all(axis=0).any())


def _is_same_solution(first: History, second: History, scale: Array) -> bool:
    """Say whether two runs end on the same unstable state, or on unstable cycles of the same period."""
    periods = [(each.outcome.instability and each.outcome.instability.period) or 0.0 for each in (first, second)]
    if any(periods):
        return abs(periods[0] - periods[1]) < DISTURBANCE * periods[0]
    return bool(np.abs((first.snapshots[-1] - second.snapshots[-1]).ravel() / scale).max() < DISTURBANCE)


def _is_untested(history: History, neutral: int) -> bool:
    """Say whether a steady state has neutral directions that no conserved total explains, and no motion has tried.

    The linearisation then decides nothing, as for x' = x^3 at 0.
    """
    model = history.model
    if not neutral or not Subspace(model, history.snapshots).is_constant.any():
        return False
    return neutral > sum(model.space.cells if law.local else 1 for law in totals_of(model))


class Recorder(Recording[Flow]):
    """A simulation of ordinary differential equations, which may have constraints, stimuli and events.

    Absolute tolerances follow each variable's initial size. That of a density, a variable that cannot become negative,
    is almost zero. A jump can change any sign, so a model whose state jumps has no densities.
    """

    def __init__(self, model: Definition, until: float, tolerance: float) -> None:
        super().__init__(model, until)
        self.tolerance = tolerance
        self.flow = self._begin()

    def go_on_from(self, earlier: History) -> None:
        super().go_on_from(earlier)
        last = self.until + (self.until - earlier.model.first_time) / 2  # judging looks so far ahead
        self.flow.dynamics.switches = switching_times(self.model, self.model.first_time, last)

    def history(self) -> History:
        """Return the record, whose model also holds what the events remember at its end, for a run that goes on."""
        history = super().history()
        if history.end == history.model.first_time:  # the model's initial state is that before any event
            return history
        return replace(history, model=self.flow.remembered_in(history.model))

    def _begin(self) -> Flow:
        model, until, tolerance = self.model, self.until, self.tolerance
        y, span = initial_state(model).ravel(), until - model.first_time
        y = consistent(model, y) if model.formulas.constraints else y
        dynamics = Dynamics(Setup(as_rates(model, y, span), {}, rate=RESTORINGS / span))
        n = len(model.variables)
        sizes = np.abs(y).reshape(-1, n).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
        has_jumps = bool(model.formulas.events) or constraints_can_jump(model)
        densities = keep_their_sign(dynamics.rates, y.reshape(-1, n), sizes) & (not has_jumps)
        floors = sizes * np.where(densities, TINY_DENSITY, THROUGH_ZERO * tolerance)
        cells = len(y) // n
        dips = np.tile(np.where(densities, DIP_TOLERANCES * floors, 0.0), cells)
        floors = np.tile(floors, cells)
        dynamics.switches = switching_times(model, model.first_time, until + (until - model.first_time) / 2)
        integrator = EventFlow if has_jumps else Flow
        flow = integrator(dynamics, model.first_time, y, floors, tolerance, until, dips)
        if not model.formulas.mass.all():
            flow.go_implicit()
        if isinstance(flow, EventFlow):
            flow.begin()
        flow.sizes = np.tile(sizes, cells)
        return flow

    def _move_to(self, y: Array) -> None:
        model = self.model.beginning_at(self.flow.time)
        self.flow.restart(consistent(model, y) if model.formulas.constraints else y)

    def _scale(self, history: History) -> Array:
        """Return the size against which each unknown is measured: that of its variable late in the run.

        A variable that never rose above its absolute tolerance, or above what rounding adds up to, has no size of its
        own. It gets the largest, so that its noise cannot affect the outcome.
        """
        flow, variables = self.flow, len(self.model.variables)
        sizes = np.abs(history.series[:, 1:]).max(axis=1)
        peak, late = sizes.max(axis=0), sizes[-len(sizes) // 4 :].max(axis=0)
        unresolved = np.maximum(flow.floors, flow.noise_level())[:variables]
        largest = max(peak.max(), np.max(flow.sizes))
        scale = np.where(peak > unresolved, np.maximum(late, LEAST_SHARE_OF_PEAK * peak), largest)
        return np.tile(angles_of(self.model).capped(scale), len(flow.y) // variables)

    def _drifting(self, history: History) -> list[str]:
        """List the variables on which nothing depends, and which went one way all through the last quarter.

        Such a variable, as a cumulative count of cases, would keep a steady or periodic state from being recognised.
        """
        late = history.series[-len(history.series) // 4 :, 0]
        change = np.abs(late[-1] - late[0])
        onwards = (change > STEADY_DISTANCE * np.abs(late).max(axis=0)) & (change > 0.9 * np.ptp(late, axis=0))
        onwards &= angles_of(self.model).periods == 0
        names = accumulating(self.model) if onwards.any() else []
        return [name for name in names if onwards[self.model.variables.index(name)]]

    def _classify(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        scale, drifting = self._scale(history), self._drifting(history)
        scale[np.resize(np.isin(self.model.variables, drifting), len(scale))] *= IGNORING_SCALE
        outcome = judge(FlowLaunch(self.model, self.flow), scale, self.until - self.model.first_time)
        if not drifting:
            return outcome, ()
        if outcome.extremes is not None and outcome.average is not None:
            drifts = np.isin(self.model.variables, drifting)
            extremes = np.where(drifts, history.series[-1, 1:], outcome.extremes)
            average = np.where(drifts, history.snapshots[-1].mean(axis=0), outcome.average)
            outcome = outcome._replace(extremes=extremes, average=average)
        names = ", ".join(map(self.model.label, drifting))
        return outcome, (f"The outcome leaves out what only accumulates: {names}.",)
