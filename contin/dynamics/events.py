"""A trajectory whose state jumps, at the moments when a condition passes zero or a constraint steps."""

import math

import numpy as np

from contin.arrays import Array
from contin.dynamics.constrained import consistent, has_jumped
from contin.dynamics.flow import Breakdown, Flow
from contin.dynamics.stimuli import constraints_can_jump
from contin.dynamics.triggers import Agenda
from contin.dynamics.vector_field import Dynamics
from contin.expressions.graph import TIME, evaluate
from contin.expressions.machine_code import as_function
from contin.model.definition import Definition

EVENT_TIME_TOLERANCE = np.finfo(float).eps  # as a share of the step, so that events which coincide are found together
BRACKET_MARGIN = 1 / 1024  # as a share of a bracket: a trial this far inside an end that is near the root passes it
CONDITION_MET = 1e-12  # at the start, a condition this small counts as zero, allowing for rounding
CHATTER = 1e-9  # as a share of the run: events that follow each other sooner have piled up
MOST_CHATTER = 1000  # such events in a row end the run, as when a relay switches to and fro
PILED_UP = "events pile up, so that jumps follow each other without end"


def _first_root(before: Array, after: Array) -> float:
    """Estimate the share of a bracket at which the first level passes zero, from the levels at its ends."""
    shares = [a / (a - b) for a, b in zip(before.tolist(), after.tolist()) if a * b <= 0 < abs(a - b) < math.inf]
    if not shares:
        return 0.5
    return min(max(min(shares), BRACKET_MARGIN), 1 - BRACKET_MARGIN)


class EventFlow(Flow):
    """A trajectory whose state jumps when an event's condition passes zero, or when a constraint has a step.

    Events with a trigger are left to its `agenda`. It stops wherever one of those is due, or a trigger may change.
    It uses an implicit method from the start, because locating an event needs SciPy's interpolant over the whole step.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        time: float,
        y: Array,
        floors: Array,
        tolerance: float,
        horizon: float,
        dips: Array | None = None,
    ) -> None:
        model = self.model = dynamics.setup.model
        self.agenda = Agenda(model)
        self.events = [event for event in model.formulas.events if not event.execution]
        self.directions = np.array([event.direction for event in self.events])
        comparisons = self.agenda.comparisons
        self._is_smooth = np.concatenate(
            [np.ones(len(self.events), bool), comparisons.is_innermost & ~comparisons.is_floor]
        )
        self._watches_constraints = constraints_can_jump(model)
        memo = model.formulas.memo
        if self.events and "conditions" not in memo:
            memo["conditions"] = as_function([event.when for event in self.events], self.agenda.names)
        self._latest = -math.inf  # the time of the last event
        self._chatter = 0  # how many events in a row have come too soon
        super().__init__(dynamics, time, y, floors, tolerance, horizon, dips)
        self.go_implicit()

    def _conditions(self, time: float, y: Array) -> Array:
        if not self.events:
            return np.zeros(0)
        return self.model.formulas.memo["conditions"](self.agenda.point(time, y))

    def _levels(self, time: float, y: Array) -> Array:
        """Return all that is watched: the events' conditions, and then the levels of the triggers' comparisons."""
        if not self.agenda.events:
            return self._conditions(time, y)
        return np.concatenate([self._conditions(time, y), self.agenda.comparisons.levels(self.agenda.point(time, y))])

    def _compared(self, levels: Array) -> Array:
        return self.agenda.comparisons.sides(levels[len(self.events) :])

    def fork(
        self, time: float, y: Array, horizon: float, tolerance: float | None = None, floors: Array | None = None
    ) -> Flow:
        other = super().fork(time, y, horizon, tolerance, floors)
        assert isinstance(other, EventFlow)
        other.agenda.pending = list(self.agenda.pending)
        return other

    def remembered_in(self, model: Definition) -> Definition:
        return model.remembering(self.time, self.agenda.underway()) if model.formulas.events else model

    def sides(self, time: float, y: Array) -> Array:
        if not self.agenda.events:
            return np.sign(self._conditions(time, y))
        truths = self.agenda.comparisons.truths(self.agenda.point(time, y))
        return np.concatenate([np.sign(self._conditions(time, y)), truths, [time >= self.agenda.next_time()]])

    def _passed(self, before: Array, after: Array) -> Array:
        """Say for each event whether its condition has passed zero in the direction that triggers it."""
        before, after = before[: len(self.events)], after[: len(self.events)]
        upwards, downwards = (before < 0) & (after >= 0), (before > 0) & (after <= 0)
        return (upwards & (self.directions >= 0)) | (downwards & (self.directions <= 0))

    def _is_off_its_constraints(self, time: float, y: Array) -> bool:
        if not self._watches_constraints:
            return False
        return has_jumped(self.dynamics.correction(time, y), y, self.sizes, self.tolerance)

    def _on_its_constraints(self, y: Array) -> Array:
        if not np.isfinite(y).all():
            raise Breakdown
        return consistent(self.model.beginning_at(self.time), y) if self.model.formulas.constraints else y

    def _after_a_switch(self) -> None:
        self._apply(self._passed(self.levels, self._conditions(self.time, self.y)), self.y.copy())

    def restart(self, y: Array) -> None:
        super().restart(y)
        self.levels = self._levels(self.time, self.y)
        self.agenda.holding = self.agenda.comparisons.truths(self.agenda.point(self.time, self.y))
        self._rebounds = np.zeros(len(self.levels))  # for a level that a jump turned back at zero, the way it came

    def begin(self) -> None:
        """Apply the events that are due at the start, unless an earlier run ended here and has applied them.

        Those are the events without a direction whose condition is met, and those whose trigger holds but counts as
        false before the start.
        """
        due = (self.directions == 0) & (np.abs(self.levels[: len(self.events)]) < CONDITION_MET)
        underway = self.model.formulas.underway.get(self.time)
        if underway is None:
            self.agenda = Agenda(self.model)
        else:
            self.agenda.resume(underway)
            due[:] = False
        self._apply(due, self.y.copy())

    def _apply(self, due: Array, y: Array) -> None:
        """Apply to y the events marked in `due` and those on the agenda, and restart from it.

        A jump may make other conditions pass zero, each once, and so may the algebraic variables that jump with it.
        """
        model, done = self.model, np.zeros_like(due)
        compared = self.levels[len(self.events) :]
        while True:
            before = self._conditions(self.time, y)
            for name, value in (change for k in np.flatnonzero(due) for change in self.events[k].changes):
                names = model.values | dict(zip(model.variables, y)) | {TIME.value: self.time}
                y[model.variables.index(name)] = evaluate([value], names)[0]
            mended = self._on_its_constraints(y)
            if due.any():  # nothing passes through zero in a jump
                compared = np.zeros_like(compared)
            y = self.agenda.settle(self.time, mended, compared, self._on_its_constraints)
            done |= due
            due = self._passed(before, self._conditions(self.time, y)) & ~done
            if not due.any():
                break
        self.restart(y)

    def _headings(self) -> Array:
        """Return the sign of each level's rate of change, by a central difference over the first step."""
        step = float(self.clock["step"])
        change = step * self.dynamics.rates(self.time, self.y)
        return np.sign(
            self._levels(self.time + step, self.y + change) - self._levels(self.time - step, self.y - change)
        )

    def _check_rebounds(self, levels: Array) -> None:
        """Raise Breakdown if a level that a jump turned back at zero has turned again before it got clear of zero.

        Its next event then came sooner than the integrator can resolve. So do those of a bouncing ball in the end,
        which would otherwise fall through the floor.
        """
        self._rebounds[self._rebounds * levels < 0] = 0.0
        if (self._rebounds * self._headings() > 0).any():
            raise Breakdown(PILED_UP)

    def _has_event(self, time: float, y: Array, levels: Array, final: Array) -> bool:
        """Say whether there is an event between the start of the step and a moment with these levels.

        `final` are the levels at the step's end. A comparison counts once it is beyond zero, unless it ends there. One
        that is on neither the side of the start nor that of the end shows only the error of the interpolant.
        """
        if self._passed(self.levels, levels).any() or self._is_off_its_constraints(time, y):
            return True
        if not self.agenda.events:
            return False
        first, now, last = self._compared(self.levels), self._compared(levels), self._compared(final)
        if (now == first).all():
            return False
        has_changed = (now != first) & ((now != 0) | (last == 0) | self.agenda.comparisons.is_floor)
        is_between = (now - first) * (last - now) >= 0
        return bool(has_changed.any() and is_between[self.agenda.comparisons.is_innermost].all())

    def _located(self, late: float, y: Array, final: Array) -> tuple[float, Array, Array]:
        """Return the time, the state and the levels of the first event in the last step, which has one by `late`.

        This is regula falsi on the step's interpolant, with a bisection whenever two trials have not halved the
        bracket. The later end is taken, where the level has passed zero, so that the crossing counts only once.
        """
        assert self.implicit
        interpolant = self.implicit.dense_output()
        early, before, after = float(self.clock["before"]), self.levels, final
        widths = [math.inf, math.inf, late - early]
        while widths[-1] > EVENT_TIME_TOLERANCE * widths[2] and early < (early + late) / 2 < late:
            share = _first_root(before[self._is_smooth], after[self._is_smooth]) if widths[-1] < widths[-3] / 2 else 0.5
            trial = min(max(early + share * widths[-1], math.nextafter(early, late)), math.nextafter(late, early))
            state = interpolant(trial)
            levels = self._levels(trial, state)
            if self._has_event(trial, state, levels, final):
                late, y, after = trial, state, levels
            else:
                early, before = trial, levels
            widths.append(late - early)
        return late, y, after

    def _jump(self) -> bool:
        """Make the jump within the last step, if a level, the agenda or a constraint has one, and say whether so."""
        assert self.implicit
        late, y = self.time, self.y.copy()
        is_due = bool(self.agenda.due(late))
        if self.agenda.next_time() < late:
            late = self.agenda.next_time()
            y = self.implicit.dense_output()(late)
        levels = self._levels(late, y)
        if self._rebounds.any():
            self._check_rebounds(levels)
        if self._has_event(late, y, levels, levels):
            late, y, levels = self._located(late, y, levels)
        elif not is_due:
            self.levels = levels
            return False
        is_too_soon = late - self._latest < CHATTER * (self.horizon - self.model.first_time)
        self._chatter = self._chatter + 1 if is_too_soon else 0
        self.clock["time"] = self._latest = late
        if self._chatter > MOST_CHATTER:
            raise Breakdown(PILED_UP)
        self._cross(levels, y)
        return True

    def _cross(self, levels: Array, y: Array) -> None:
        """Apply the events at a state with these levels, and note the levels that they turn back at zero."""
        due = self._passed(self.levels, levels)
        has_crossed = np.concatenate([due, self._compared(self.levels) != self._compared(levels)])
        has_crossed &= self._is_smooth
        ways = np.where(has_crossed, np.sign(levels - self.levels), 0.0)
        self._apply(due, y.copy())
        stays = (ways * self.levels >= 0) & (np.abs(self.levels) <= np.abs(levels)) & has_crossed
        if stays.any() and (self.y != y).any():
            self._rebounds = np.where(stays & (ways * self._headings() < 0), ways, 0.0)
