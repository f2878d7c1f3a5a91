"""Running a simulation from its initial state to its outcome, and recording it in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.dynamics.constrained import as_rates, consistent
from contin.dynamics.events import EventFlow
from contin.dynamics.flow import DIP_TOLERANCES, TINY_DENSITY, Breakdown, Flow
from contin.dynamics.outcome import STEADY_DISTANCE, Outcome, judge
from contin.dynamics.stimuli import switching_times, unfollowed_jumps
from contin.dynamics.vector_field import Dynamics
from contin.errors import ComputationError
from contin.jit import compiled
from contin.model.accumulating import accumulating
from contin.model.definition import Definition
from contin.systems.resolution import grid_warnings
from contin.systems.start.first_state import first_equilibrium, prepare
from contin.systems.start.populations import keep_their_sign
from contin.systems.system import Setup

DISTURBANCE = 1e-3  # relative: small enough to grow linearly, and far above the tolerance
SNAPSHOT_NUMBERS = 8_000_000  # in all snapshots of a large model together: 64 MB
LARGE = 5000  # unknowns, beyond which few times are recorded
FEW_RECORDED_UNKNOWNS = 50  # unknowns, up to which every recorded time is a snapshot
ZERO_SHARE = 1e-12  # of its size: a variable below this is zero, and is disturbed upwards
THROUGH_ZERO = 1e-3  # of its size: a variable that changes sign is held to the tolerance down to here
LEAST_SHARE_OF_PEAK = 1e-3  # of its peak: the least size of a variable that has died away
IGNORING_SCALE = 1e20  # a variable's scale is multiplied by this to leave it out of every distance
RESTORINGS = 100.0  # times in a run, by which the drift from a constraint shrinks e-fold


@dataclass(frozen=True, eq=False)
class History:
    """The record of a simulation: summaries over space at many times, and whole states at fewer."""

    model: Definition
    times: Array
    series: Array  # by time, measure and variable; the measures are the total, least and greatest over space
    snapshot_times: Array
    snapshots: Array  # by time, cell and variable; the last is the final state
    outcome: Outcome = Outcome("undecided")
    warnings: tuple[str, ...] = ()
    complete: bool = True


def _disturbed(setup: Setup, state: Array) -> Array:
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
        return _disturbed(setup, model.guess)
    if len(given) == len(model.variables):
        return model.state("initial", 0.0)
    setup = prepare(model, {})
    if not (found := first_equilibrium(setup, np.zeros(0))):
        if not model.formulas.start:
            raise ComputationError(f"{model.origin.name}: no equilibrium was found to start from. Give [initial].")
        return model.state("initial", model.state("start", 0.0))
    state = found.y.reshape(-1, setup.variables)
    return model.state("initial", state) if given else _disturbed(setup, state)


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
    kind of equation sets `flow` and implements `_classify`.
    """

    flow: TrajectoryType

    def __init__(self, model: Definition, until: float, most: int = 10_000) -> None:
        self.model = model
        self.until = until
        n, size = len(model.variables), model.unknowns
        self.samples = min(most, 10_000 if size <= FEW_RECORDED_UNKNOWNS else 2000 if size <= LARGE else 200)
        frames = self.samples if size <= FEW_RECORDED_UNKNOWNS else min(400, max(1, SNAPSHOT_NUMBERS // size))
        # Every so many samples is a snapshot. A divisor of their number is preferred, which spaces the last one evenly.
        least = -(-self.samples // frames)
        self.every = next((k for k in range(least, 2 * least + 1) if self.samples % k == 0), least)
        self.cell_size = float(np.prod(model.lengths())) / (size // n if model.space.is_field else 1)
        self.times: list[float] = []
        self.snapshot_times: list[float] = []
        self.series = np.empty((self.samples + 2, 3, n))
        self.snapshots = np.empty((self.samples // self.every + 2, size // n, n))

    def _record(self, time: float, y: Array, snapshot: bool) -> None:
        _measure(y, self.cell_size, self.series[len(self.times)])
        self.times.append(time)
        if snapshot:
            self.snapshots[len(self.snapshot_times)] = y.reshape(self.snapshots.shape[1:])
            self.snapshot_times.append(time)

    def history(self) -> History:
        """Return what has been recorded so far, ending with a snapshot of the present state."""
        if self.snapshot_times[-1:] != [self.flow.time]:
            self._record(self.flow.time, self.flow.y, True)
        series, snapshots = self.series[: len(self.times)], self.snapshots[: len(self.snapshot_times)]
        return History(self.model, np.array(self.times), series, np.array(self.snapshot_times), snapshots)

    def _grid_warnings(self, history: History) -> list[str]:
        if not self.model.space.is_field:
            return []
        setup = Setup(self.model, {})
        setup.typical = np.abs(history.series[:, 1:]).max(axis=(0, 1))
        return grid_warnings(setup, [history.snapshots[-1].ravel()])

    def _report(self) -> None:
        first = self.model.first_time
        progress.update(f"t = {self.flow.time:.6g}", (self.flow.time - first) / (self.until - first))

    def _times(self) -> Array:
        return np.linspace(self.model.first_time, self.until, self.samples + 1)

    def _sizes(self, history: History) -> Array:
        """Return a scale for each unknown: its variable's size in the last quarter, or a share of its peak."""
        sizes = np.abs(history.series[:, 1:]).max(axis=1)
        late = np.maximum(sizes[-len(sizes) // 4 :].max(axis=0), LEAST_SHARE_OF_PEAK * sizes.max(axis=0))
        return np.resize(np.where(late > 0, late, 1.0), self.model.unknowns)

    def _classify(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        """Return the kind of attractor that the run has reached, and any warnings about that verdict."""
        raise NotImplementedError

    def run(self) -> History:
        """Integrate to the end, classify the outcome, and return the record.

        Raises Breakdown if the end cannot be reached. A breakdown beyond it, during classification, is only a warning.
        """
        flow, times = self.flow, self._times().tolist()
        flow.on_work = self._report
        limits = [*times[1:], self.until] if len(flow.y) > LARGE else times  # large systems' steps are not cut short
        for k, (time, limit) in enumerate(zip(times, limits)):
            self._record(time, flow.state_at(time, limit), k % self.every == 0)
            self._report()
        history = self.history()
        flow.on_work = lambda: progress.update("judging the outcome")
        warnings = [*self.model.origin.warnings, *self._grid_warnings(history), *unfollowed_jumps(self.model)]
        try:
            outcome, more = self._classify(history)
        except Breakdown:
            return replace(
                history, warnings=("The state cannot be followed much further: it blows up, or is undefined.",)
            )
        warnings.extend(more)
        if outcome.name == "undecided":
            warnings.append("The run is too short to tell what it settles on. Try a longer one.")
        return replace(history, outcome=outcome, warnings=tuple(warnings))


class Recorder(Recording[Flow]):
    """A simulation of ordinary differential equations, which may have constraints, stimuli and events.

    Absolute tolerances follow each variable's initial size. That of a density, a variable that cannot become negative,
    is almost zero. An event can change any sign, so a model with events has no densities.
    """

    def __init__(self, model: Definition, until: float, tolerance: float) -> None:
        super().__init__(model, until)
        y, span = initial_state(model).ravel(), until - model.first_time
        y = consistent(model, y) if model.formulas.constraints else y
        dynamics = Dynamics(Setup(as_rates(model, y, span), {}, rate=RESTORINGS / span))
        n = len(model.variables)
        sizes = np.abs(y).reshape(-1, n).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
        densities = keep_their_sign(dynamics.rates, y.reshape(-1, n), sizes) & (not model.formulas.events)
        floors = sizes * np.where(densities, TINY_DENSITY, THROUGH_ZERO * tolerance)
        cells = len(y) // n
        dips = np.tile(np.where(densities, DIP_TOLERANCES * floors, 0.0), cells)
        floors = np.tile(floors, cells)
        dynamics.switches = switching_times(model, model.first_time, until + (until - model.first_time) / 2)
        integrator = EventFlow if model.formulas.events else Flow
        self.flow = integrator(dynamics, model.first_time, y, floors, tolerance, until, dips)
        if not model.formulas.mass.all():
            self.flow.go_implicit()
        if isinstance(self.flow, EventFlow):
            self.flow.begin()
        self.flow.sizes = np.tile(sizes, cells)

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
        return np.tile(scale, len(flow.y) // variables)

    def _drifting(self, history: History) -> list[str]:
        """List the variables on which nothing depends, and which went one way all through the last quarter.

        Such a variable, as a cumulative count of cases, would keep a steady or periodic state from being recognised.
        """
        late = history.series[-len(history.series) // 4 :, 0]
        change = np.abs(late[-1] - late[0])
        onwards = (change > STEADY_DISTANCE * np.abs(late).max(axis=0)) & (change > 0.9 * np.ptp(late, axis=0))
        names = accumulating(self.model) if onwards.any() else []
        return [name for name in names if onwards[self.model.variables.index(name)]]

    def _classify(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        scale, drifting = self._scale(history), self._drifting(history)
        scale[np.resize(np.isin(self.model.variables, drifting), len(scale))] *= IGNORING_SCALE
        outcome = judge(self.flow, scale, self.until - self.model.first_time, self.model.period())
        if not drifting:
            return outcome, ()
        names = ", ".join(map(self.model.label, drifting))
        return outcome, (f"The outcome leaves out what only accumulates: {names}.",)
