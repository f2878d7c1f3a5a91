"""A simulation from start to finish, recorded in bounded memory."""

from dataclasses import dataclass, replace

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.dynamics.flow import TINY_DENSITY, Breakdown, Dynamics, Flow
from contin.dynamics.outcome import Outcome, judge
from contin.errors import ComputationError
from contin.model.model import Model
from contin.problems.populations import keep_their_sign
from contin.problems.start import first_equilibrium, prepare
from contin.problems.system import Setup

DISTURBANCE = 1e-3
SNAPSHOT_NUMBERS = 8_000_000
SMALL = 50  # unknowns, up to which every recorded time is a snapshot


@dataclass(frozen=True, eq=False)
class History:
    model: Model
    times: Array
    series: Array  # by time, measure and variable; the measures are the total, least and greatest over space
    snapshot_times: Array
    snapshots: Array  # by time, cell and variable; the last is the final state
    outcome: Outcome = Outcome("undecided")
    warnings: tuple[str, ...] = ()
    complete: bool = True


def initial_state(model: Model) -> Array:
    """[initial], and for the variables that it leaves out, the equilibrium; disturbed if it gives none."""
    given = model._formulas.initial
    if len(given) == len(model.variables):
        return model._state("initial", 0.0)
    setup = prepare(model, {})
    if not (found := first_equilibrium(setup, np.zeros(0))):
        if not model._formulas.start:
            raise ComputationError(f"{model._origin.name}: no equilibrium was found to start from. Give [initial].")
        return model._state("initial", model._state("start", 0.0))
    state = found.y.reshape(-1, setup.variables)
    if given:
        return model._state("initial", state)
    noise, zero = np.random.default_rng(0).uniform(-1, 1, state.shape), np.abs(state) < 1e-12 * setup.typical
    change = DISTURBANCE * np.where(zero, np.abs(noise) * setup.typical, noise * np.abs(state))
    for law in setup.equations.laws:  # a disturbance must not alter a conserved total
        excess = change @ law.weights
        change[:, law.variable] -= excess if law.local else excess.mean()
    return state + change


class Recorder:
    def __init__(self, model: Model, until: float, tolerance: float) -> None:
        self.model, self.until = model, until
        dynamics, y = Dynamics(Setup(model, {})), initial_state(model).ravel()
        n = len(model.variables)
        sizes = np.abs(y).reshape(-1, n).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
        floors = sizes * np.where(
            keep_their_sign(dynamics.rates, y.reshape(-1, n), sizes), TINY_DENSITY, 1e-3 * tolerance
        )
        self.flow = Flow(dynamics, 0.0, y, np.resize(floors, len(y)), tolerance, until)
        self.samples = 10_000 if len(y) <= SMALL else 2000 if len(y) <= 5000 else 200
        frames = self.samples if len(y) <= SMALL else min(400, max(1, SNAPSHOT_NUMBERS // len(y)))
        self.every = next(k for k in range(-(-self.samples // frames), self.samples + 1) if self.samples % k == 0)
        self.cell_size = float(np.prod(model._lengths())) / (len(y) // n if model._formulas.space.is_field else 1)
        self.times: list[float] = []
        self.series: list[Array] = []
        self.snapshots: dict[float, Array] = {}

    def _record(self, snapshot: bool) -> None:
        state = self.flow.y.reshape(-1, len(self.model.variables)).T.copy()
        if self.every > 1 or state.size > SMALL:
            self.series.append(self._measures(state))
        self.times.append(self.flow.time)
        if snapshot:
            self.snapshots[self.flow.time] = state.T

    def _measures(self, states: Array) -> Array:
        return np.stack([states.sum(axis=-1) * self.cell_size, states.min(axis=-1), states.max(axis=-1)], -2)

    def history(self) -> History:
        if self.flow.time not in self.snapshots:
            self._record(True)
        snapshots = np.array(list(self.snapshots.values()))
        series = np.array(self.series) if self.series else self._measures(snapshots.swapaxes(1, 2))
        times = np.array(self.times if self.series else list(self.snapshots))
        return History(
            self.model, times[: len(series)], series[: len(times)], np.array(list(self.snapshots)), snapshots
        )

    def run(self) -> History:
        """Raises Breakdown if the trajectory cannot be followed to the end."""
        flow = self.flow

        def report() -> None:
            progress.update(f"t = {flow.time:.6g}", flow.time / self.until)

        flow.on_work = report
        for k, time in enumerate(np.linspace(0, self.until, self.samples + 1).tolist()):
            flow.advance(time)
            self._record(k % self.every == 0)
            report()
        history = self.history()
        sizes = np.abs(history.series[:, 1:]).max(axis=1)
        sizes = np.maximum(sizes[-len(sizes) // 4 :].max(axis=0), 1e-3 * sizes.max(axis=0)) + 1e-300
        flow.on_work = lambda: progress.update("judging the outcome")
        try:
            outcome = judge(flow, np.resize(sizes, len(flow.y)), self.until, self.model._period())
        except Breakdown:
            return replace(
                history, warnings=("The state cannot be followed much further: it blows up, or is undefined.",)
            )
        advice = ("The run is too short to tell what it settles on. Try a longer one.",) * (outcome.name == "undecided")
        return replace(history, outcome=outcome, warnings=(*self.model._origin.notes, *advice))
