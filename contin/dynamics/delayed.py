"""Simulating equations with delays: LSODA, which reads the past from the interpolants of its own steps."""

import bisect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from contin.arrays import TINY, Array
from contin.dynamics.flow import Breakdown
from contin.dynamics.history import History, Recording, initial_state
from contin.dynamics.outcome import CLOSED, STILL, Outcome
from contin.linalg.sparse import WIDEST_BAND
from contin.model.definition import Definition
from contin.systems.delays import DelayedSystem, lags_of
from contin.systems.start.populations import keep_their_sign
from contin.systems.system import Setup

FAINT, THROUGH_ZERO = 1e-30, 1e-3  # of its size: down to where a density, and any other variable, keeps its digits
MOST_STEPS = 20_000  # that a short delay may force. With longer steps, the past is read ahead of the last one
LOOKS = 8000  # at the state, while the outcome is judged
WATCHED = 24  # unknowns, at most, in which a return is sought
GAP = 1e-6  # between two runs, as they begin each slice
SLICES = 32
CLEARLY_CHAOTIC, NEUTRAL = 5.0, 2.5  # how many times a difference multiplies by e in half of the slices
LASTING = 0.05  # the most that the swing may change by, from one half to the next, if it is no transient

Past = Callable[[float], Array]


class DelayFlow:
    """`before` gives the state at any time up to the first. Only the longest delay's worth of steps is kept."""

    def __init__(self, owner: "DelayRecorder", time: float, before: Past) -> None:
        from scipy.integrate import LSODA

        self.owner, self.first, self.before = owner, time, before
        self.time, self.y, self.ends, self.pieces = time, before(time), list[float](), list[Any]()
        self.on_work: Callable[[], None] = lambda: None
        self.solver = LSODA(self._rates, time, self.y.copy(), 1 / TINY, **owner.options)

    def past(self, time: float) -> Array:
        if time <= self.first or not self.pieces:
            return self.before(min(time, self.first))
        return self.pieces[min(bisect.bisect_left(self.ends, time), len(self.ends) - 1)](time)

    def _rates(self, time: float, y: Array) -> Array:
        return self.owner.rates(time, np.array([self.past(time - lag) if lag else y for lag in self.owner.lags]))

    def state_at(self, time: float, _: float = 0.0) -> Array:
        while self.solver.t < time:
            with warnings.catch_warnings(action="ignore"):
                self.solver.step()
            if (
                self.solver.status != "running"
                or not np.isfinite(self.solver.y).all()
                or [self.solver.t] == self.ends[-1:]
            ):
                raise Breakdown
            self.ends.append(self.solver.t)
            self.pieces.append(self.solver.dense_output())
            self.time, self.y = self.solver.t, self.solver.y
            self.on_work()
        if (old := bisect.bisect_left(self.ends, time - 2 * self.owner.lags.max())) > len(self.ends) // 2:
            del self.ends[:old], self.pieces[:old]
        self.time, self.y = time, self.past(time)
        return self.y

    def frozen(self) -> Past:
        """Its past, as it is now."""
        ends, pieces, first, before = list(self.ends), list(self.pieces), self.first, self.before
        return lambda time: (
            before(time) if time <= first else pieces[min(bisect.bisect_left(ends, time), len(ends) - 1)](time)
        )


class DelayRecorder(Recording):
    def __init__(self, model: Definition, until: float, tolerance: float) -> None:
        super().__init__(model, until)
        system, y = Setup(model, {}).whole(), initial_state(model)
        self.lagged, self.lags, names = DelayedSystem(system), lags_of(model, {}), system.setup.lagged.equations.shared
        self.slot = names.index("#t") if "#t" in names else None
        sizes = np.abs(y).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
        sources = self.lagged.sources[: self.lagged.system.variables]
        densities = keep_their_sign(lambda _, x: self.lagged.system.evaluate(x), y[:, sources], sizes[sources])[
            : len(sizes)
        ]
        floors = np.resize(sizes * np.where(densities & (y > 0).all(axis=0), FAINT, THROUGH_ZERO * tolerance), y.size)
        longest = max(self.lags[self.lags > 0].min(initial=np.inf), (until - model.first_time) / MOST_STEPS)
        self.options: dict[str, Any] = {
            "rtol": tolerance / 10,
            "atol": floors / 10,
            "max_step": min(longest, until - model.first_time),
        }
        pattern = system.structure.pattern.tocoo()
        if 0 < (width := int(np.abs(pattern.row - pattern.col).max())) <= WIDEST_BAND < y.size:
            self.options |= {"lband": width, "uband": width}
        self.flow = DelayFlow(self, model.first_time, lambda _: y.ravel())

    def rates(self, time: float, states: Array) -> Array:
        """From the state at each delay."""
        lagged = self.lagged
        if self.slot is not None:
            lagged.system.cells.shared[self.slot] = time
        rates = lagged.system.evaluate(states[lagged.ages, lagged.sources])
        return np.full(states.shape[1], np.nan) if rates is None else rates[lagged.present]

    def _period(self, times: Array, states: Array) -> float | None:
        """The first time back at which the state, and its past over the longest delay, are those at the end."""
        from scipy.interpolate import CubicSpline
        from scipy.optimize import minimize_scalar

        curve, extent = CubicSpline(times, states), np.ptp(states[len(times) // 2 :], axis=0).max()
        last = times[-1] - np.linspace(0, max(self.lags.max(), times[4] - times[0]), 7)

        def gap(back: Any) -> Any:
            return ((curve(last - np.asarray(back)[..., None]) - curve(last)) ** 2).mean(axis=(-2, -1))

        backs = times[: np.searchsorted(times, last[-1]) // 2] - times[0]
        gaps = gap(backs)
        for k in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))[:64] + 1:
            found = minimize_scalar(gap, backs[k - 1 : k + 2].tolist(), tol=CLOSED**2)
            if found.fun**0.5 < CLOSED * extent:
                return float(found.x)
        return None

    def _growth(self, past: Past, span: float, scale: Array) -> Array:
        """How many times a small difference multiplies by e in each slice, by Benettin's method."""
        first, growth = DelayFlow(self, self.until, past), []
        offsets, push = np.linspace(0, self.lags.max(), 7), GAP * np.cos(np.arange(len(scale)) ** 2.0)
        second = DelayFlow(self, self.until, lambda time: past(time) * (1 + push))
        for end in self.until + span * np.arange(1, SLICES + 1) / SLICES:
            first.on_work = self.flow.on_work
            first.state_at(end), second.state_at(end)
            own, other = first.frozen(), second.frozen()
            size = max(np.abs((other(end - back) - own(end - back)) / scale).max() for back in offsets) / GAP + TINY
            growth.append(np.log(size))
            history = np.linspace(end - self.lags.max(), end + TINY, 1 + 200 * bool(self.lags.any()))
            second = DelayFlow(self, end, _beside(own, history, np.array([other(t) - own(t) for t in history]) / size))
        return np.array(growth)

    def _judged(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        scale, past, span = self._sizes(history), self.flow.frozen(), (self.until - self.model.first_time) / 2
        watched = np.unique(np.linspace(0, len(scale) - 1, WATCHED).astype(int))
        times, extent, origin = np.linspace(self.until, self.until + span, LOOKS), 0.0, self.flow.y.copy()
        states = np.empty((LOOKS, len(watched)))
        for k, time in enumerate(times):
            y = self.flow.state_at(time)
            states[k], extent = (y / scale)[watched], max(extent, np.abs((y - origin) / scale).max())
        if span < 2 * self.lags.max():
            return Outcome("undecided"), ()
        if extent <= STILL or np.ptp(states[LOOKS // 2 :], axis=0).max() <= STILL**2 * extent:
            return Outcome("steady"), ()
        if period := self._period(times, states):
            return Outcome("periodic", period), ()
        growth, swings = self._growth(past, span, scale), np.ptp(states.reshape(2, LOOKS // 2, -1), axis=1).max(axis=1)
        exponent, is_lasting = float(growth[SLICES // 8 :].mean() * SLICES / span), np.ptp(swings) < LASTING * swings[1]
        if growth.reshape(2, -1).sum(axis=1).min() > CLEARLY_CHAOTIC:
            return Outcome("chaotic", exponent=exponent), ()
        is_neutral = abs(growth[SLICES // 2 :].sum()) < NEUTRAL and is_lasting and _recurs(states)
        return Outcome("quasi-periodic" if is_neutral else "undecided", exponent=exponent), ()


def _beside(past: Past, times: Array, differences: Array) -> Past:
    """A past with a difference added, which is known at some times."""
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(times, differences) if len(times) > 1 else lambda _: differences[0]
    return lambda time: past(time) + curve(time)


def _recurs(states: Array) -> bool:
    """Whether the peaks keep varying in height, as they do not on the slow way to a cycle."""
    values = states[:, np.argmax(np.ptp(states, axis=0))]
    peaks = values[1:-1][(values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])]
    late, early = (np.ptp(half) if len(half) > 12 else 0.0 for half in np.array_split(peaks[::-1], 2))
    return bool(late > LASTING * np.ptp(values) and late > 0.9 * early)
