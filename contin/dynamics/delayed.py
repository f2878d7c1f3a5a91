"""Simulating delay differential equations, y'(t) = f(t, y(t), y(t - tau_1), ...), by the method of steps.

LSODA integrates them as ordinary equations, and reads the delayed values from the interpolants of its own earlier
steps. Before the start, the state is constant, unless the model gives its history.
"""

import bisect
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.dynamics.constrained import JUMP_HALVINGS, STIFFER, consistent, has_jumped, projected
from contin.dynamics.events import CHATTER, MOST_CHATTER, PILED_UP
from contin.dynamics.flow import Breakdown, implicit_step_effort
from contin.dynamics.history import LEAST_SHARE_OF_PEAK, THROUGH_ZERO, History, Recording, initial_state
from contin.dynamics.judging.launch import Launch
from contin.dynamics.judging.verdict import RESTORINGS, Outcome, confirm_periodic, confirm_steady
from contin.dynamics.outcome import CHAOTIC_GROWTH, NEUTRAL_GROWTH, RETURN_DISTANCE, STEADY_DISTANCE
from contin.dynamics.stimuli import constraints_can_jump
from contin.dynamics.vector_field import generic_direction
from contin.expressions.graph import TIME, evaluate
from contin.linalg.sparse import WIDEST_BAND
from contin.model.angles import angles_of, on_circles
from contin.model.constraints import after_a_constant_past
from contin.model.definition import Definition
from contin.systems.delays import DelayedSystem, lags_of
from contin.systems.start.populations import keep_their_sign
from contin.systems.system import Setup, System

DELAYED_TINY_DENSITY = 1e-30  # a density is controlled relative to itself down to this share of its initial size
MOST_DELAY_STEPS = 20_000  # that a short delay may force; with longer steps, the last interpolant is extrapolated
OUTCOME_SAMPLES = 8000  # of the state, while the outcome is classified
WATCHED_UNKNOWNS = 24  # at most this many, evenly spread, are compared in the search for a period
DELAY_PERTURBATION = 1e-6  # relative: small enough to grow linearly, and above the integrator's error
DELAY_SLICES = 32  # the intervals after each of which the perturbation is scaled back
SUSTAINED_AMPLITUDE = 0.05  # a larger relative change of amplitude, between two halves of a run, is a transient
DELAY_SHOOTING_TOLERANCE = 1e-9  # the coarsest with which a run is judged; its steps are taken in Python
NODES_IN_A_PERIOD = 64  # at which a disturbance of the past is given, and at least as many in the longest delay
MOST_PAST_NODES = 1024

Past = Callable[[float], Array]  # the state as a function of time


class DelayFlow:
    """A solution of a delay equation being integrated from `time` on.

    `before` gives the state at any time up to that one. Steps that no delay reaches any more are dropped.
    """

    def __init__(self, owner: "DelayRecorder", time: float, before: Past, tolerance: float | None = None) -> None:
        self.owner = owner
        self.first = self.time = time
        self.before = before
        self.y = before(time)
        self.ends: list[float] = []  # the time at which each step ended
        self.pieces: list[Past] = []  # each step's interpolant
        self.on_work: Callable[[], None] = lambda: None
        share = (tolerance or owner.tolerance) / owner.tolerance
        self.options = owner.options | {name: share * owner.options[name] for name in ("rtol", "atol")}
        self.tolerance = tolerance or owner.tolerance
        self._latest = -np.inf  # the time of the last jump
        self._chatter = 0  # how many jumps in a row have come too soon
        self._restart(time, self.y)

    def _restart(self, time: float, y: Array) -> None:
        """Start the solver from y, with its algebraic variables on their constraints."""
        from scipy.integrate import LSODA

        if self.owner.model.formulas.determinants:
            y = projected(self.owner.model, time, y, lambda state: self._correction(time, state))
        self.solver = LSODA(self._rates, time, y.copy(), 1 / TINY, **self.options)

    def past(self, time: float) -> Array:
        """Return the state at an earlier time. Beyond the last step, its interpolant is extrapolated."""
        if time <= self.first or not self.pieces:
            return self.before(min(time, self.first))
        return self.pieces[min(bisect.bisect_left(self.ends, time), len(self.ends) - 1)](time)

    def _inputs(self, time: float, y: Array) -> Array:
        return np.array([self.past(time - lag) if lag else y for lag in self.owner.lags])

    def _rates(self, time: float, y: Array) -> Array:
        return self.owner.rates(time, self._inputs(time, y))

    def _correction(self, time: float, y: Array) -> Array:
        return self.owner.correction(time, self._inputs(time, y))

    def _is_off_its_constraints(self, time: float) -> bool:
        y = self.pieces[-1](time)
        return has_jumped(self._correction(time, y), y, self.owner.sizes, self.tolerance)

    def _jump(self, early: float) -> None:
        """End the last step, which began at `early`, where a constraint jumped, and restart there."""
        late = self.ends[-1]
        for _ in range(JUMP_HALVINGS):
            middle = (early + late) / 2
            if self._is_off_its_constraints(middle):
                late = middle
            else:
                early = middle
        is_too_soon = late - self._latest < CHATTER * (self.owner.until - self.owner.model.first_time)
        self._chatter = self._chatter + 1 if is_too_soon else 0
        if self._chatter > MOST_CHATTER:
            raise Breakdown(PILED_UP)
        self.ends[-1] = self._latest = late
        self._restart(late, self.pieces[-1](late))

    def state_at(self, time: float, _: float = 0.0) -> Array:
        """Integrate past `time`, and return the state there. Raises Breakdown if a step fails."""
        while self.solver.t < time:
            with warnings.catch_warnings(action="ignore"):
                self.solver.step()
            effort.spend(implicit_step_effort(self.solver) + len(self.owner.lags) * effort.CALL)
            has_stalled = bool(self.ends) and self.solver.t == self.ends[-1]
            if self.solver.status != "running" or not np.isfinite(self.solver.y).all() or has_stalled:
                raise Breakdown
            self.ends.append(self.solver.t)
            self.pieces.append(self.solver.dense_output())
            if self.owner.watches_constraints and self._is_off_its_constraints(self.solver.t):
                self._jump(self.solver.t_old)
            self.time, self.y = self.solver.t, self.solver.y
            self.on_work()
        if (old := bisect.bisect_left(self.ends, time - 2 * self.owner.lags.max())) > len(self.ends) // 2:
            del self.ends[:old], self.pieces[:old]
        self.time, self.y = time, self.past(time)
        return self.y

    def frozen(self) -> Past:
        """Return the solution so far as a function of time, which later steps do not change."""
        ends, pieces, first, before = list(self.ends), list(self.pieces), self.first, self.before
        return lambda time: (
            before(time) if time <= first else pieces[min(bisect.bisect_left(ends, time), len(ends) - 1)](time)
        )


class DelayLaunch(Launch):
    """The past of a delay equation, given at so many equally spaced nodes over the longest delay.

    A neighbour differs from it by a cubic spline, which for a positive unknown is a relative difference.
    """

    def __init__(self, owner: "DelayRecorder", time: float, past: Past, nodes: int) -> None:
        self.owner = owner
        self.model = owner.model
        self.time = time
        self.past = past
        self.tolerance = min(owner.tolerance, DELAY_SHOOTING_TOLERANCE)
        self.offsets = np.unique(np.linspace(-owner.lags.max(), 0.0, nodes))
        self.point = np.array([past(time + offset) for offset in self.offsets])

    def _started(self, point: Array) -> DelayFlow:
        is_positive = (self.point > TINY).all(axis=0)
        difference = _spline(self.time + self.offsets, (point - self.point) / np.where(is_positive, self.point, 1.0))

        def past(time: float) -> Array:
            y = self.past(time)
            return y + difference(time) * np.where(is_positive, y, 1.0)

        flow = DelayFlow(self.owner, self.time, past, self.tolerance)
        flow.on_work = self.owner.flow.on_work
        return flow

    def states(self, point: Array, waits: Array) -> Iterator[Array]:
        flow = self._started(point)
        for wait in waits:
            yield flow.state_at(self.time + wait).copy()

    def shifted(self, shift: Array) -> "DelayLaunch":
        return DelayLaunch(self.owner, self.time, lambda time: self.past(time) + shift, len(self.offsets))

    def after(self, wait: float) -> "DelayLaunch":
        flow = self._started(self.point)
        flow.state_at(self.time + wait)
        return DelayLaunch(self.owner, self.time + wait, flow.frozen(), len(self.offsets))

    def rates(self, time: float, y: Array) -> Array:
        shares = np.linspace(1, 2, len(self.owner.lags))  # unequal, lest a difference of past and present vanish
        return self.owner.rates(time, self.point[-1] + np.outer(shares, y - self.point[-1]))


class DelayRecorder(Recording[DelayFlow]):
    """A simulation of a delay equation.

    Steps are no longer than the shortest delay, so that delayed values are already known, unless that would take more
    than MOST_DELAY_STEPS. Absolute tolerances are chosen as for ordinary equations, in `history.Recorder`.
    """

    def __init__(self, model: Definition, until: float, tolerance: float) -> None:
        super().__init__(model, until)
        self.tolerance = tolerance
        y = initial_state(model)
        if model.formulas.constraints:
            y = consistent(model, y.ravel()).reshape(y.shape)
        model = after_a_constant_past(model)
        system = Setup(model, {}, rate=RESTORINGS / (until - model.first_time)).whole()
        self.lagged = DelayedSystem(system)
        self.watches_constraints = constraints_can_jump(model)
        if model.formulas.determinants:
            self.stiffer = DelayedSystem(Setup(model, {}, rate=(1 + STIFFER) * system.setup.restoring_rate).whole())
        self.lags = lags_of(model, {})
        names = system.setup.lagged.equations.shared
        self.slot = names.index("#t") if "#t" in names else None
        sizes = np.abs(y).max(axis=0)
        self.driven = np.where(sizes > 0, 0.0, _driven_sizes(system, y, until - model.first_time))
        sizes = np.where(sizes > 0, sizes, np.maximum(self.driven, sizes[sizes > 0].min(initial=1.0)))
        self.sizes = np.resize(sizes, y.size)
        sources = self.lagged.sources[: self.lagged.system.variables]
        keeps_sign = keep_their_sign(lambda _, x: self.lagged.system.evaluate(x), y[:, sources], sizes[sources])
        is_density = keeps_sign[: len(sizes)] & (y > 0).all(axis=0) & (not self.watches_constraints)
        floors = np.resize(sizes * np.where(is_density, DELAYED_TINY_DENSITY, THROUGH_ZERO * tolerance), y.size)
        longest = max(self.lags[self.lags > 0].min(initial=np.inf), (until - model.first_time) / MOST_DELAY_STEPS)
        self.options: dict[str, float | Array] = {
            "rtol": tolerance / 10,
            "atol": floors / 10,
            "max_step": min(longest, until - model.first_time),
        }
        pattern = system.structure.pattern.tocoo()
        if 0 < (width := int(np.abs(pattern.row - pattern.col).max())) <= WIDEST_BAND < y.size:
            self.options |= {"lband": width, "uband": width}
        self.start = y.ravel()
        self.flow = self._begin()

    def _begin(self) -> DelayFlow:
        return DelayFlow(self, self.model.first_time, self._before_the_start)

    def _before_the_start(self, time: float) -> Array:
        """Return the state up to the start: that of [history], and else the initial one."""
        model = self.model
        history = model.formulas.history
        if not history or model.guess is not None or time >= model.first_time:
            return self.start
        state = self.start.reshape(-1, len(model.variables)).copy()
        values = evaluate(list(history.values()), model.environment() | {TIME.value: time})
        for name, value in zip(history, values):
            state[:, model.variables.index(name)] = value
        return state.ravel()

    def _move_to(self, y: Array) -> None:
        past, change = self.flow.frozen(), y - self.flow.y
        self.flow = DelayFlow(self, self.flow.time, lambda time: past(time) + change)
        self.flow.on_work = self._report

    def rates(self, time: float, states: Array) -> Array:
        """Evaluate f, given a row of `states` for each entry of `lags`. It is nan where f is undefined."""
        return self._rates_of(self.lagged, time, states)

    def correction(self, time: float, states: Array) -> Array:
        """Return Newton's step towards the constraints. See `constrained.projected`."""
        difference = self._rates_of(self.stiffer, time, states) - self.rates(time, states)
        return difference / (STIFFER * self.lagged.plain.setup.restoring_rate)

    def _rates_of(self, lagged: DelayedSystem, time: float, states: Array) -> Array:
        if self.slot is not None:
            lagged.system.cells.shared[self.slot] = time
        rates = lagged.system.evaluate(states[lagged.ages, lagged.sources])
        return np.full(states.shape[1], np.nan) if rates is None else rates[lagged.present]

    def _period(self, times: Array, states: Array) -> float | None:
        """Return the period of the sampled solution, or None if it does not repeat.

        The state of a delay equation is a whole segment of its past. So the last segment is compared with the one a
        time T earlier, and the local minima of the mean square difference over T are refined in turn, until one is
        small enough.
        """
        from scipy.interpolate import CubicSpline
        from scipy.optimize import minimize_scalar

        curve, extent = CubicSpline(times, states), np.ptp(states[len(times) // 2 :], axis=0).max()
        last = times[-1] - np.linspace(0, max(self.lags.max(), times[4] - times[0]), 7)

        def gap(back: float | Array) -> Array:
            return ((curve(last - np.asarray(back)[..., None]) - curve(last)) ** 2).mean(axis=(-2, -1))

        backs = times[: np.searchsorted(times, last[-1]) // 2] - times[0]
        gaps = gap(backs)
        for k in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))[:64] + 1:
            found = minimize_scalar(gap, backs[k - 1 : k + 2].tolist(), tol=RETURN_DISTANCE**2)
            if found.fun**0.5 < RETURN_DISTANCE * extent:
                return float(found.x)
        return None

    def _growth(self, past: Past, span: float, scale: Array) -> Array:
        """Return the logarithm of the growth of a small perturbation in each slice of the span.

        This is Benettin's method as Farmer (1982) applied it to delay equations: the difference of two solutions is
        measured, and scaled back, over a whole segment of the past.
        """
        first = DelayFlow(self, self.until, past)
        growth = []
        offsets = np.linspace(0, self.lags.max(), 7)
        push = DELAY_PERTURBATION * generic_direction(len(scale))
        second = DelayFlow(self, self.until, lambda time: past(time) * (1 + push))
        for end in self.until + span * np.arange(1, DELAY_SLICES + 1) / DELAY_SLICES:
            first.on_work = self.flow.on_work
            first.state_at(end)
            second.state_at(end)
            own, other = first.frozen(), second.frozen()
            size = (
                max(np.abs((other(end - back) - own(end - back)) / scale).max() for back in offsets)
                / DELAY_PERTURBATION
                + TINY
            )
            growth.append(np.log(size))
            history = np.linspace(end - self.lags.max(), end + TINY, 201 if self.lags.any() else 1)
            second = DelayFlow(
                self, end, _perturbed_past(own, history, np.array([other(t) - own(t) for t in history]) / size)
            )
        return np.array(growth)

    def _launch(self, period: float) -> DelayLaunch:
        """Return the present past, with enough nodes for a solution of this period."""
        nodes = min(round(NODES_IN_A_PERIOD * max(1.0, self.lags.max() / period)), MOST_PAST_NODES)
        return DelayLaunch(self, self.flow.time, self.flow.frozen(), nodes)

    def _classify(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        """Classify the attractor by integrating half as long again, which must cover two delays.

        The tests are for a state that stays put, then for a period, and then for the sign of the Lyapunov exponent.
        """
        scale = np.maximum(self._sizes(history), LEAST_SHARE_OF_PEAK * np.resize(self.driven, self.model.unknowns))
        past = self.flow.frozen()
        span = (self.until - self.model.first_time) / 2
        watched = np.unique(np.linspace(0, len(scale) - 1, WATCHED_UNKNOWNS).astype(int))
        times = np.linspace(self.until, self.until + span, OUTCOME_SAMPLES)
        origin = self.flow.y.copy()
        extent = 0.0
        states = np.empty((OUTCOME_SAMPLES, len(watched)))
        for k, time in enumerate(times):
            y = self.flow.state_at(time)
            states[k] = (y / scale)[watched]
            extent = max(extent, np.abs((y - origin) / scale).max())
        if span < 2 * self.lags.max():
            return Outcome("undecided"), ()
        if (
            extent <= STEADY_DISTANCE
            or np.ptp(states[OUTCOME_SAMPLES // 2 :], axis=0).max() <= STEADY_DISTANCE**2 * extent
        ):
            return confirm_steady(self._launch(np.inf), scale, 2 * span), ()
        states = on_circles(states, (np.resize(angles_of(self.model).periods, len(scale)) / scale)[watched])
        if period := self._period(times, states):
            outcome = confirm_periodic(self._launch(period), scale, 2 * span, period)
            if outcome.name == "periodic" or outcome.instability:
                return outcome, ()
        growth = self._growth(past, span, scale)
        exponent = float(growth[DELAY_SLICES // 8 :].mean() * DELAY_SLICES / span)
        amplitudes = np.ptp(states.reshape(2, OUTCOME_SAMPLES // 2, -1), axis=1).max(axis=1)  # in each half
        is_sustained = np.ptp(amplitudes) < SUSTAINED_AMPLITUDE * amplitudes[1]
        if growth.reshape(2, -1).sum(axis=1).min() > CHAOTIC_GROWTH:
            return Outcome("chaotic", exponent=exponent), ()
        is_neutral = abs(growth[DELAY_SLICES // 2 :].sum()) < NEUTRAL_GROWTH and is_sustained and _is_modulated(states)
        return Outcome("quasi-periodic" if is_neutral else "undecided", exponent=exponent), ()


def _driven_sizes(system: System, y: Array, span: float) -> Array:
    """Return how far the terms of its rate at y could move each variable, within the fastest time scale.

    That is the size of a variable that starts at zero. Where the terms cancel, their errors still move it by that
    size times the tolerance, and no step could meet a much finer one.
    """
    matrix = abs(system.linearise(y.ravel())[0])
    sizes = (matrix @ np.abs(y).ravel()).reshape(y.shape).max(axis=0) / max(matrix.diagonal().max(), 1 / span)
    return np.nan_to_num(sizes, posinf=0.0)


def _spline(times: Array, values: Array) -> Past:
    """Return the cubic spline through the values, which is constant if there is only one."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(times, values) if len(times) > 1 else lambda _: values[0]


def _perturbed_past(past: Past, times: Array, differences: Array) -> Past:
    """Return `past` plus the cubic spline through the given differences."""
    curve = _spline(times, differences)
    return lambda time: past(time) + curve(time)


def _is_modulated(states: Array) -> bool:
    """Say whether the peaks keep varying in height, as they do on a torus but not on the way to a cycle."""
    values = states[:, np.argmax(np.ptp(states, axis=0))]
    peaks = values[1:-1][(values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])]
    late, early = (np.ptp(half) if len(half) > 12 else 0.0 for half in np.array_split(peaks[::-1], 2))
    return bool(late > SUSTAINED_AMPLITUDE * np.ptp(values) and late > 0.9 * early)
