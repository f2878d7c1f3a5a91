"""Iterating a map y -> F(y), and classifying the attractor that its orbit reaches."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.dynamics.flow import Breakdown
from contin.dynamics.history import History, Recording, initial_state
from contin.dynamics.judging.launch import Launch
from contin.dynamics.judging.verdict import Outcome, confirm_periodic, confirm_steady
from contin.dynamics.outcome import CHAOTIC_GROWTH, NEUTRAL_GROWTH, RETURN_DISTANCE, STEADY_DISTANCE
from contin.dynamics.vector_field import generic_direction
from contin.jit import compiled
from contin.model.angles import angles_of
from contin.model.definition import Definition
from contin.systems.assembly import Cells, run_kernels
from contin.systems.system import Setup

NUMBERS_PER_BATCH = 500_000  # that are computed between two looks at Ctrl-C
LONGEST_MAP_PERIOD = 1024
LYAPUNOV_ITERATIONS = 4096  # over which the Lyapunov exponent is averaged
MAP_PERTURBATION = 1e-8  # relative: small enough to grow linearly, and leaves half the digits in a difference
ITERATION_ERROR = 1e-13  # relative: the rounding error that some hundreds of steps gather
SUSTAINED_MOVEMENT = 0.02  # a larger relative change of the mean step, between two halves of a run, is a transient


@compiled
def _iterate(cells: Cells, slot: int, time: float, y: Array, states: Array) -> int:
    """Apply the map to y in place, once for each row of `states`, which receives the state before that step.

    Returns the number of steps that gave finite values. `slot` is the index of t in `cells.shared`, or -1.
    """
    for step in range(len(states)):
        if slot >= 0:
            cells.shared[slot] = time + step
        run_kernels(cells, y, 1, cells.outer)
        total = 0.0
        for i in range(len(y)):
            states[step, i] = y[i]
            total += cells.outer.flat[i]
        if not math.isfinite(total):
            return step
        for i in range(len(y)):
            y[i] = cells.outer.flat[i]
    return len(states)


class Generations:
    """An orbit of a map, whose present state is `y` at the step `time`.

    It evaluates F(y) itself. Continuation works with F(y) - y, but adding y to that would round a population that
    crashes to zero.
    """

    def __init__(self, model: Definition, y: Array, time: float = 0.0) -> None:
        system = Setup(model.with_rates(model.formulas.images or []), {}).whole()
        names = system.equations.shared
        self.cells = system.make_cells(system.equations.values)
        self.slot = names.index("#t") if "#t" in names else -1
        self.time = time
        self.y = y.copy()
        self.on_work: Callable[[], None] = lambda: None

    def following(self, count: int) -> Array:
        """Take `count` steps, and return the state before each. Raises Breakdown if one is not finite."""
        states = np.empty((count, len(self.y)))
        done = _iterate(self.cells, self.slot, self.time, self.y, states)
        self.time += done
        effort.spend(effort.CALL / 4 + done * (len(self.y) + 2) * effort.RATE)
        if done < count:
            raise Breakdown
        return states

    def state_at(self, time: float, _: float = 0.0) -> Array:
        while self.time < time:
            self.following(min(round(time - self.time), 1 + NUMBERS_PER_BATCH // len(self.y)))
            self.on_work()
        return self.y


class MapLaunch(Launch):
    """A state of a map."""

    is_discrete = True
    tolerance = ITERATION_ERROR

    def __init__(self, model: Definition, y: Array, time: float) -> None:
        self.model = model
        self.point = y[None].copy()
        self.time = time

    def shifted(self, shift: Array) -> "MapLaunch":
        return MapLaunch(self.model, self.point[-1] + shift, self.time)

    def states(self, point: Array, waits: Array) -> Iterator[Array]:
        orbit = Generations(self.model, point[-1], self.time)
        for wait in waits:
            yield orbit.state_at(self.time + round(wait)).copy()

    def rates(self, time: float, y: Array) -> Array:
        try:
            return Generations(self.model, y, time).state_at(time + 1)
        except Breakdown:
            return np.full(len(y), np.nan)


class MapRecorder(Recording[Generations]):
    """A simulation of a map, sampled at whole steps."""

    def __init__(self, model: Definition, until: float, tolerance: float) -> None:
        super().__init__(model, until, round(until - model.first_time))
        self.flow = self._begin()

    def _begin(self) -> Generations:
        return Generations(self.model, initial_state(self.model).ravel(), self.model.first_time)

    def _move_to(self, y: Array) -> None:
        self.flow.y = y

    def _times(self) -> Array:
        return self.model.first_time + np.round(super()._times() - self.model.first_time)

    def _growth(self, scale: Array) -> tuple[Array, Array]:
        """Return, for each further step, the log growth of a small perturbation and the distance that the state moves.

        The perturbation is scaled back before every step, so its mean log growth is the largest Lyapunov exponent.
        """
        first = Generations(self.model, self.flow.y, self.flow.time)
        second = Generations(self.model, self.flow.y, self.flow.time)
        difference = generic_direction(len(scale)) * np.minimum(np.abs(first.y), scale)
        factors, moves = [], []
        for _ in range(LYAPUNOV_ITERATIONS):
            second.y = first.y + difference * (MAP_PERTURBATION / (np.abs(difference / scale).max() + TINY))
            before = first.following(1)[0]
            second.following(1)
            difference = second.y - first.y
            factors.append(np.abs(difference / scale).max() / MAP_PERTURBATION + TINY)
            moves.append(np.abs((first.y - before) / scale).max())
            self.flow.on_work()
        return np.log(factors), np.array(moves)

    def _classify(self, history: History) -> tuple[Outcome, tuple[str, ...]]:
        """Classify the attractor, after iterating half as long again to let transients decay.

        The period is the least k for which the state returns after k steps and after every multiple of k that is looked
        at. If there is none, the Lyapunov exponent tells chaos from an invariant circle, provided that the motion is
        not dying away.
        """
        scale, probe = self._sizes(history), Generations(self.model, self.flow.y, self.flow.time)
        probe.state_at(self.until + (self.until - self.model.first_time) // 2)
        angles, origin = angles_of(self.model), probe.y.copy()
        launch, duration = MapLaunch(self.model, origin, probe.time), self.until - self.model.first_time
        steps = range(2 * LONGEST_MAP_PERIOD)
        gaps = np.array([np.abs(angles.shortest(probe.state_at(probe.time + 1) - origin) / scale).max() for _ in steps])
        if gaps.max() < STEADY_DISTANCE:
            if angles.turns(angles.by_cell(probe.y - origin)).any():  # each step makes whole turns
                return confirm_periodic(launch, scale, duration, 1.0), ()
            return confirm_steady(launch, scale, duration), ()
        for period in np.flatnonzero(gaps[:LONGEST_MAP_PERIOD] < RETURN_DISTANCE * gaps.max()) + 1:
            if gaps[period - 1 :: period].max() < RETURN_DISTANCE * gaps.max():
                outcome = confirm_periodic(launch, scale, duration, float(period))
                if outcome.name == "periodic" or outcome.instability:
                    return outcome, ()
                break
        growth, moves = (each.reshape(2, -1) for each in self._growth(scale))
        is_sustained = abs(moves[0].mean() - moves[1].mean()) < SUSTAINED_MOVEMENT * moves[1].mean()
        if growth.sum(axis=1).min() > CHAOTIC_GROWTH and moves[1].mean() > moves[0].mean() / 2:
            return Outcome("chaotic", exponent=float(growth.mean())), ()
        is_neutral = abs(growth[1].sum()) < NEUTRAL_GROWTH and is_sustained
        return Outcome("quasi-periodic" if is_neutral else "undecided", exponent=float(growth.mean())), ()
