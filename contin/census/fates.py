"""Following each start until it is known where it ends.

A start is followed in stages, each as long as all before it. Most are soon seen to lie on a known attractor, which
costs little. One that comes to rest elsewhere, or keeps oscillating, is run again as a whole simulation, which
`dynamics` judges. What that finds is known from then on.
"""

import math
from typing import Any

import numpy as np

from contin import effort, progress
from contin.arrays import TINY, Array
from contin.census.attractors import APERIODIC_KINDS, AT_AN_EQUILIBRIUM, LimitSet
from contin.census.equilibria import Equilibria
from contin.dynamics.delayed import DelayRecorder
from contin.dynamics.flow import Breakdown, Flow
from contin.dynamics.generations import Generations, MapRecorder
from contin.dynamics.history import Recorder, Recording, Trajectory
from contin.dynamics.judging.verdict import Outcome
from contin.dynamics.outcome import STEADY_DISTANCE
from contin.errors import ComputationError
from contin.expressions.graph import evaluate
from contin.intervals.arithmetic import Interval
from contin.model.angles import Angles
from contin.model.definition import Definition
from contin.solutions.orbit import DEGREE
from contin.systems.start.turning import with_relative_phases
from contin.systems.system import Setup

SCOUTING_TOLERANCE = 1e-5  # of a step, in a run that only has to reach the right attractor
JUDGED_TOLERANCE = 1e-8  # and in one that is judged
FEW_LOOKS, MANY_LOOKS = 3, 128  # at the state in one stage: to recognise an attractor, and to count turns
SUSTAINED_TURNS = 24  # in one stage: the run oscillates, and is worth judging
MOST_STAGES = 50  # which span fifteen decades of time
JUDGED_LENGTH = 2  # times the time so far: the length of a judged run
FIRST_PATIENCE = 8  # times that of the first start to find an attractor: the time that others get before theirs
JUDGED_RECORDS = 500  # the most times that it records
MOST_VERDICTS_ON_A_START = 4
MOST_VERDICTS = 60  # on all starts together
MOST_NEUTRAL_VERDICTS = 12  # that find no attractor. On a continuum of states, every start would need its own
FORESIGHT = 64  # times the time so far: for so long a run that cannot be prolonged is prepared
EXPECTED_LENGTH = 4  # times that which the last start took: what a flow reckons with in choosing its method
ESCAPE = 1e3  # times the farthest bound: a run that stays beyond this has left for good
ODD_SHARE = 1.37  # of a period or a delay: the first stage, so that looks do not fall in step with either
CYCLE_INTERVALS = 128  # of the mesh on which a cycle is kept
CLOUD_POINTS, CLOUD_NUMBERS = 4000, 400_000  # the most points, and numbers, that are kept of an aperiodic attractor

ESCAPED, UNDECIDED, NOT_ATTRACTED = "starts-escape", "starts-undecided", "starts-not-attracted"
Fate = LimitSet | str  # where a start ends, or the code of the diagnostic that says why it has no such end


def _first_stage(model: Definition, starts: Array, widths: Array) -> float:
    """Return the time in which a typical start crosses the box, but no less than any delay or period of forcing."""
    if model.formulas.images is not None:
        return float(MANY_LOOKS)
    system = Setup(model, {}).whole()
    rates = (system.evaluate(start) for start in starts[:MANY_LOOKS])
    speeds = [np.abs(each / widths).max() for each in rates if each is not None and each.any()]
    lags = evaluate(model.formulas.delays.lags, model.values) if model.formulas.delays else []
    stimulus = model.tables.get("until", 0.0) - model.first_time if model.depends_on_time(()) else 0.0
    least = max([model.period() or stimulus, *lags])
    return max(1 / float(np.median(speeds)) if speeds else 1.0, ODD_SHARE * float(least))


def count_turns(states: Array, sizes: Array, angles: Angles) -> int:
    """Return how often the unknown that varies most changes its direction, or an angle makes half a turn."""
    changes = np.diff(states[:, np.argmax(np.ptp(states, axis=0) / sizes)])
    half_turns = 2 * np.abs(angles.turns(angles.by_cell(states[-1] - states[0]))).max() if angles else 0
    return int(max((changes[1:] * changes[:-1] < 0).sum(), half_turns))


def _states_at(trajectory: Trajectory, times: Array) -> Array:
    return np.array([trajectory.state_at(time, time).copy() for time in times.tolist()])


class Fates:
    """The ends of runs from some starts, which have a row each. `bounds` has an entry for each unknown.

    Equilibria that runs discover are added to `equilibria`, and all other attractors to `orbits`.
    """

    def __init__(self, model: Definition, equilibria: Equilibria, bounds: Interval, starts: Array) -> None:
        self.model, self.equilibria, self.bounds, self.sizes = model, equilibria, bounds, equilibria.sizes
        self.angles = equilibria.angles
        self.model = model = with_relative_phases(model, self.angles.phases)
        self._tolerance = JUDGED_TOLERANCE if self.angles else SCOUTING_TOLERANCE  # it is relative, and an angle grows
        self.orbits: list[LimitSet] = []
        self._is_discrete = model.formulas.images is not None
        self._is_autonomous = not (model.depends_on_time(()) or model.formulas.events)
        self._is_markovian = self._is_autonomous and not model.formulas.delays  # whether a state fixes its future
        self._first_stage = _first_stage(model, starts, bounds.width)
        self._patience = 0.0  # the longest that a start has needed. None is looked at closely before then
        self._latest = 0.0  # the time that the last start took to reach a known attractor
        self._aperiodic_after = 0.0  # a run may pass near an aperiodic attractor, so it must last as its discovery did
        self._verdicts = self._neutral_verdicts = 0
        self._pattern: Flow | None = None  # of a plain flow, from which others are forked at little cost
        if model.is_ordinary and self._is_autonomous and not model.formulas.constraints:
            self._pattern = self._recorder(starts[0], self._first_stage, self._tolerance).flow

    def _recorder(self, start: Array, duration: float, tolerance: float) -> Recording[Any]:
        model = self.model.with_state("initial", start.reshape(-1, len(self.model.variables)))
        kind = Recorder if model.is_ordinary else DelayRecorder if model.formulas.delays else MapRecorder
        return kind(model, model.first_time + duration, tolerance)

    def _trajectory(self, start: Array, duration: float) -> tuple[Trajectory, float]:
        """Return a run from a start, and the duration for which it is fit, which is at least that given."""
        time = self.model.first_time
        if self._is_discrete:
            return Generations(self.model, start, time), math.inf
        if self._pattern:
            return self._pattern.fork(time, start, time + duration, floors=self._pattern.floors.copy()), math.inf
        return self._recorder(start, FORESIGHT * duration, self._tolerance).flow, FORESIGHT * duration

    def _recognised(self, states: Array, elapsed: float) -> LimitSet | None:
        """Return the known attractor on which the last of some states lie. Of equilibria, it must be the nearest.

        Under forcing or delays, a run may cross an orbit's states without being on it, so their spread must agree too.
        """
        last = states[-FEW_LOOKS:]
        rest = self.equilibria.nearest(states[-1], AT_AN_EQUILIBRIUM)
        if rest and rest.is_stable and rest.holds(last):
            return rest
        due = (each for each in self.orbits if each.kind == "cycle" or elapsed >= self._aperiodic_after)
        alike = (each for each in due if self._is_markovian or each.is_spread_like(states))
        return next((each for each in alike if each.holds(last)), None)

    def _foreseen(self, run: Trajectory, states: Array, elapsed: float) -> LimitSet | None:
        """Return an attractor that a run is plainly near, if that will do in place of its true end. See `Scout`."""
        return None

    def _rest(self, y: Array, outcome: Outcome) -> LimitSet:
        """Return the equilibrium at which a judged run rests, and list it if it is new."""
        found = self.equilibria.solved_from(y) if self._is_autonomous else None
        if not (found and found.distance(y) <= AT_AN_EQUILIBRIUM):
            found = self.equilibria.nearest(y, AT_AN_EQUILIBRIUM)
        if not found:
            is_decided = outcome.is_judged and not outcome.neutral
            found = LimitSet("equilibrium", y[None], self.sizes, is_decided=is_decided, angles=self.angles)
        self.equilibria.add(found)
        return found

    def _orbit(self, run: Trajectory, outcome: Outcome, duration: float) -> LimitSet:
        """Follow a judged run further, and return its orbit. Under forcing that begins at a whole period."""
        if outcome.period:
            steps = round(outcome.period) if self._is_discrete else CYCLE_INTERVALS * DEGREE
            times = np.linspace(0.0, outcome.period, steps + 1)
        else:
            count = min(CLOUD_POINTS, max(MANY_LOOKS, CLOUD_NUMBERS // len(run.y)))
            times = np.arange(float(count)) * (1.0 if self._is_discrete else duration / 2 / count)
        forcing = self.model.period()
        first = forcing * math.ceil(run.time / forcing) if forcing else run.time
        points = _states_at(run, first + times)
        kind = "cycle" if outcome.period else outcome.name
        return LimitSet(
            kind,
            points,
            self.sizes,
            times,
            is_decided=outcome.is_judged,
            is_discrete=self._is_discrete,
            angles=self.angles,
        )

    def _judged(self, start: Array, duration: float) -> Fate | None:
        """Simulate from a start, and return its fate, or None if the run is too short to tell."""
        self._verdicts += 1
        recorder = self._recorder(start, duration, JUDGED_TOLERANCE)
        recorder.samples = min(recorder.samples, JUDGED_RECORDS)
        history = recorder.run()
        if history.outcome.name == "undecided":
            return None
        last = history.snapshots[-1].ravel()
        if self._is_discrete:  # a map's verdict is on where it has come after half as long again
            later = history.end + duration // 2
            last = recorder.flow.state_at(later, later).copy()
        if history.outcome.name == "steady":
            return self._rest(last, history.outcome)
        found = self._orbit(recorder.flow, history.outcome, duration)
        if known := next((each for each in self.orbits if each.is_same_as(found)), None):
            return known
        if self._is_markovian and found.kind != "chaotic" and found.holds(start[None]):
            return NOT_ATTRACTED  # as every start is where an energy is conserved
        if found.kind in APERIODIC_KINDS:
            self._aperiodic_after = max(self._aperiodic_after, duration / 2)
        self.orbits.append(found)
        return found

    def _followed(self, start: Array) -> tuple[Fate, float]:
        """Return the fate of a start, and the time that later ones should be given to reach a known attractor.

        Each stage doubles the time, and looks at its second half. The run ends there if it has escaped, or lies on a
        known attractor. If it has stopped moving or keeps oscillating, and has had as long as earlier starts needed, it
        is judged as a whole simulation. After a few verdicts that decide nothing, it is given up.
        """
        elapsed = max(self._first_stage, self._patience / FORESIGHT)
        elapsed = float(math.ceil(elapsed / MANY_LOOKS) * MANY_LOOKS) if self._is_discrete else elapsed
        start = self.angles.unshifted(start)
        run, fit_for = self._trajectory(start, elapsed)
        movement, verdicts, next_verdict = 0.0, 0, self._patience
        while elapsed < self._first_stage * 2**MOST_STAGES:
            elapsed = 2 * max(elapsed, run.time - self.model.first_time)  # a look ahead may have taken the run further
            if elapsed > fit_for:
                run, fit_for = self._trajectory(start, elapsed)
            if self._pattern and isinstance(run, Flow):
                run.horizon = self.model.first_time + EXPECTED_LENGTH * max(elapsed, self._latest)
            run.on_work = progress.check_time
            looks = MANY_LOOKS if elapsed > next_verdict or not self._is_markovian else FEW_LOOKS
            times = self.model.first_time + elapsed / 2 * (1 + np.arange(1, looks + 1) / looks)
            states = self.angles.unshifted(_states_at(run, np.round(times) if self._is_discrete else times))
            if self.angles:
                states += self.angles.wrapped_rows(states[-1]) - states[-1]
            if not (np.abs(states) < ESCAPE * (self.bounds.magnitude + self.sizes)).all(axis=1).any():
                return ESCAPED, 0.0
            if known := self._recognised(states, elapsed) or self._foreseen(run, states, elapsed):
                self._latest = elapsed
                return known, elapsed
            before, movement = movement, float((np.ptp(states, axis=0) / (np.abs(states[-1]) + self.sizes)).max())
            is_at_rest = movement <= min(before + TINY, STEADY_DISTANCE)
            if elapsed > next_verdict and (
                is_at_rest or count_turns(states, self.sizes, self.angles) >= SUSTAINED_TURNS
            ):
                rest = self.equilibria.nearest(states[-1], AT_AN_EQUILIBRIUM) if is_at_rest else None
                if is_at_rest and not rest and self.angles.phases:  # a judged run would see a locked state turn
                    rest = self._rest(states[-1], Outcome("undecided"))
                if rest and not rest.unstable:
                    return rest, 0.0
                if self._verdicts >= MOST_VERDICTS or self._neutral_verdicts >= MOST_NEUTRAL_VERDICTS:
                    break
                if fate := self._judged(start, JUDGED_LENGTH * elapsed):
                    if isinstance(fate, str) or not fate.is_stable:
                        self._neutral_verdicts += 1
                        return fate, 0.0
                    return fate, 0.0 if self._patience else FIRST_PATIENCE * elapsed  # else it would grow without end
                verdicts, next_verdict = verdicts + 1, 2 * elapsed
                if verdicts == MOST_VERDICTS_ON_A_START:
                    break
        return UNDECIDED, 0.0

    def of(self, start: Array) -> Fate:
        """Return where the run from a start ends."""
        try:
            fate, needed = self._followed(start)
        except Breakdown:
            return ESCAPED
        except ComputationError:  # as where no state near the start meets the constraints
            return UNDECIDED
        self._patience = max(self._patience, needed)
        return fate

    def within_effort(self, start: Array, most: float) -> Fate:
        """Return where the run from a start ends, or that it is undecided if that takes more than so much effort."""
        with effort.limited(most):
            return self.of(start)
        return UNDECIDED
