"""A trajectory whose state jumps, at the moments when a condition passes zero or a constraint steps."""

import math

import numpy as np

from contin.arrays import Array
from contin.dynamics.constrained import consistent, has_jumped
from contin.dynamics.flow import Breakdown, Flow
from contin.dynamics.stimuli import constraints_can_jump
from contin.dynamics.vector_field import Dynamics
from contin.expressions.graph import TIME, evaluate
from contin.expressions.machine_code import as_function

EVENT_TIME_TOLERANCE = 1e-11  # as a share of the step: far below the integrator's own error
CONDITION_MET = 1e-12  # at the start, a condition this small counts as zero, allowing for rounding
CHATTER = 1e-9  # as a share of the run: events that follow each other sooner have piled up
MOST_CHATTER = 1000  # such events in a row end the run, as when a bouncing ball comes to rest
PILED_UP = "jumps follow each other without end"


class EventFlow(Flow):
    """A trajectory whose state jumps when an event's condition passes zero, or when a constraint has a step.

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
        self.events = model.formulas.events
        self.directions = np.array([event.direction for event in self.events])
        self._values = np.array(list(model.values.values()) if self.events else [], float)
        self._watches_constraints = constraints_can_jump(model)
        memo = model.formulas.memo
        if self.events and "conditions" not in memo:
            names = [TIME.value, *model.variables, *model.values]
            memo["conditions"] = as_function([event.when for event in self.events], names)
        self._latest = -math.inf  # the time of the last event
        self._chatter = 0  # how many events in a row have come too soon
        super().__init__(dynamics, time, y, floors, tolerance, horizon, dips)
        self.go_implicit()

    def _conditions(self, time: float, y: Array) -> Array:
        if not self.events:
            return np.zeros(0)
        return self.model.formulas.memo["conditions"](np.concatenate([[time], y, self._values]))

    def sides(self, time: float, y: Array) -> Array:
        return np.sign(self._conditions(time, y))

    def _passed(self, before: Array, after: Array) -> Array:
        """Say for each event whether its condition has passed zero in the direction that triggers it."""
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
        self.levels = self._conditions(self.time, self.y)

    def begin(self) -> None:
        """Apply the events that have no direction, and whose condition is met at the start."""
        self._apply((self.directions == 0) & (np.abs(self.levels) < CONDITION_MET), self.y.copy())

    def _apply(self, due: Array, y: Array) -> None:
        """Apply the events marked in `due` to y, and restart from it.

        A jump may trigger others, each once, and so may the algebraic variables that jump with it.
        """
        model, done = self.model, np.zeros_like(due)
        while True:
            before = self._conditions(self.time, y)
            for name, value in (change for k in np.flatnonzero(due) for change in self.events[k].changes):
                names = model.values | dict(zip(model.variables, y)) | {TIME.value: self.time}
                y[model.variables.index(name)] = evaluate([value], names)[0]
            y = self._on_its_constraints(y)
            done |= due
            due = self._passed(before, self._conditions(self.time, y)) & ~done
            if not due.any():
                break
        self.restart(y)

    def _jump(self) -> bool:
        """Make the jump within the last step, if a condition or a constraint shows one, and say whether one does.

        Its time is found by bisection on the step's interpolant. The later end of the bracket is taken, where the
        condition has already passed zero, so that the same crossing does not trigger it again.
        """
        levels = self._conditions(self.time, self.y)
        if not (self._passed(self.levels, levels).any() or self._is_off_its_constraints(self.time, self.y)):
            self.levels = levels
            return False
        assert self.implicit
        interpolant = self.implicit.dense_output()
        early, late = float(self.clock["before"]), self.time
        y = self.y.copy()
        for _ in range(math.ceil(-math.log2(EVENT_TIME_TOLERANCE))):
            middle = (early + late) / 2
            state = interpolant(middle)
            trial = self._conditions(middle, state)
            if self._passed(self.levels, trial).any() or self._is_off_its_constraints(middle, state):
                late, y, levels = middle, state, trial
            else:
                early = middle
        is_too_soon = late - self._latest < CHATTER * (self.horizon - self.model.first_time)
        self._chatter = self._chatter + 1 if is_too_soon else 0
        self.clock["time"] = self._latest = late
        if self._chatter > MOST_CHATTER:
            raise Breakdown(PILED_UP)
        self._apply(self._passed(self.levels, levels), y)
        return True
