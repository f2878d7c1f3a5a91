"""Events that a trigger sets off, with the meaning that SBML gives them (Level 3 Version 2, section 4.12).

A trigger is a formula that is true where it is not zero. When it turns from false to true, its event is put on an
agenda, to be executed after its delay. Events that are due together are executed one by one in the order of their
priorities, and all triggers are looked at again after each.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from contin.arrays import Array
from contin.dynamics.flow import Breakdown
from contin.expressions.graph import TIME, Expr, apply, evaluate, symbol, walk
from contin.expressions.logic import STEP_OPERATIONS
from contin.expressions.machine_code import as_function
from contin.model.definition import Definition, Pending, Underway

SAME_MOMENT = 16 * np.finfo(float).eps  # relative: times that differ only by the rounding of a few sums are one
MOST_AT_ONE_MOMENT = 5000  # executions; far more than a cascade that ends needs, and made within seconds


class Comparisons:
    """The comparisons within some triggers, each of which has a level: the difference of its two sides.

    A trigger can change only where a level changes its sign, or a `floor` its value. Watching the levels therefore
    finds a trigger that holds only briefly, as 1 < t < 1.0001 does, or only for an instant, as x == 2 does.
    """

    def __init__(self, triggers: Sequence[Expr], names: Sequence[str]) -> None:
        truths = [apply("where", trigger, 1, 0) for trigger in triggers]
        steps = [node for node in walk(truths) if node.op in STEP_OPERATIONS]
        levels = list(dict.fromkeys(node if node.op == "floor" else node.args[0] for node in steps))
        place = {level: k for k, level in enumerate(levels)}
        self.is_floor = np.array([level.op == "floor" for level in levels], bool)
        self._inner = [[place[node] for node in walk(level.args) if node in place] for level in levels]
        self.is_innermost = np.array([not inner for inner in self._inner], bool)
        # Each level is multiplied by a factor of 1, or of 0 to evaluate the triggers just where it vanishes.
        factors = [symbol(f"#factor {k}") for k in range(len(levels))]
        scaled: dict[Expr, Expr] = {}
        for node in walk(truths):
            args = [scaled[arg] for arg in node.args]
            if node.op in STEP_OPERATIONS and node.op != "floor":
                args[0] = args[0] * factors[place[node.args[0]]]
            scaled[node] = apply(node.op, *args) if args else node
        roots = [*truths, *levels]
        inputs = [*names, *(factor.value for factor in factors)]
        self._function = as_function([scaled[root] for root in roots], inputs) if roots else None
        self._count = len(truths)
        self._ones = np.ones(len(levels))

    def levels(self, point: Array) -> Array:
        """Return the levels at a point, which holds the values of the names."""
        if self._function is None:
            return self._ones
        return self._function(np.concatenate([point, self._ones]))[self._count :]

    def truths(self, point: Array, vanishing: Array | None = None) -> Array:
        """Say which triggers hold at a point, if the levels marked in `vanishing` are taken to be exactly zero."""
        if self._function is None:
            return np.zeros(0, bool)
        factors = self._ones if vanishing is None else ~vanishing
        return self._function(np.concatenate([point, factors]))[: self._count] != 0

    def sides(self, levels: Array) -> Array:
        """Return all that the triggers see of the levels: a sign, or the value of a `floor`."""
        return np.where(np.isnan(levels), 0.0, np.where(self.is_floor, levels, np.sign(levels)))

    def through_zero(self, before: Array, after: Array) -> Array:
        """Mark the levels that went through zero between two close moments, and did not jump across it."""
        before, after = self.sides(before), self.sides(after)
        is_continuous = np.array([(before[inner] == after[inner]).all() for inner in self._inner], bool)
        return (before * after < 0) & is_continuous & ~self.is_floor


class Agenda:
    """The triggers of a model that hold at present, and the events that wait to be executed."""

    def __init__(self, model: Definition) -> None:
        self.model = model
        self.rules = {event.name: event.execution for event in model.formulas.events if event.execution}
        self.events = {event.name: event for event in model.formulas.events if event.execution}
        self._values = np.array(list(model.values.values()) if model.formulas.events else [], float)
        self.names = [TIME.value, *model.variables, *model.values]
        memo = model.formulas.memo
        if "comparisons" not in memo:
            memo["comparisons"] = Comparisons([event.when for event in self.events.values()], self.names)
        self.comparisons: Comparisons = memo["comparisons"]
        self.holding = np.array([rule.holds_before for rule in self.rules.values()], bool)
        self.pending: list[Pending] = []

    def point(self, time: float, y: Array) -> Array:
        """Return the values of `names`."""
        return np.concatenate([[time], y, self._values])

    def underway(self) -> Underway:
        """Return what a later run needs in order to go on from here."""
        return Underway(tuple(name for name, holds in zip(self.events, self.holding) if holds), tuple(self.pending))

    def resume(self, underway: Underway) -> None:
        """Take over the triggers and the waiting events of an earlier run."""
        self.holding = np.array([name in underway.holding for name in self.events], bool)
        self.pending = list(underway.pending)

    def next_time(self) -> float:
        """Return the time at which the next event is due, or infinity."""
        return min((each.time for each in self.pending), default=math.inf)

    def due(self, time: float) -> list[Pending]:
        """Return the waiting events whose time has come."""
        return [each for each in self.pending if each.time <= time + SAME_MOMENT * abs(time)]

    def _numbers(self, name: str, formulas: Sequence[Expr], time: float, y: Array) -> tuple[float, ...]:
        """Evaluate formulas of the event of this name, none of which may be undefined."""
        numbers = tuple(map(float, evaluate(formulas, dict(zip(self.names, self.point(time, y))))))
        if not all(map(math.isfinite, numbers)):
            raise Breakdown(f"a formula of the event {name} is infinite or undefined")
        return numbers

    def _new_values(self, name: str, time: float, y: Array) -> tuple[float, ...]:
        return self._numbers(name, [value for _, value in self.events[name].changes], time, y)

    def _notice(self, truths: Array, time: float, y: Array) -> None:
        """Schedule each event whose trigger has become true, and cancel those that needed theirs to stay true."""
        for (name, rule), held, holds in zip(self.rules.items(), self.holding, truths):
            if holds and not held:
                (delay,) = self._numbers(name, [rule.delay], time, y)
                if delay < 0:
                    raise Breakdown(f"the delay of the event {name} is negative")
                values = self._new_values(name, time, y) if rule.values_at_trigger else ()
                self.pending.append(Pending(name, time + delay, values))
            elif held and not holds and not rule.is_persistent:
                self.pending = [each for each in self.pending if each.event != name]
        self.holding = truths

    def _first(self, due: list[Pending], time: float, y: Array, count: int) -> Pending:
        """Choose the event to execute next, after `count` others at this moment.

        Events without a priority come last, in the order in which they were triggered. Among equal priorities SBML
        asks for a random choice. Its seed is the moment, so that a run can be repeated.
        """
        ranked = [
            (self._numbers(each.event, [priority], time, y)[0], each)
            for each in due
            if (priority := self.rules[each.event].priority)
        ]
        if not ranked:
            return due[0]
        highest = max(rank for rank, _ in ranked)
        tied = [each for rank, each in ranked if rank == highest]
        random = np.random.default_rng([int(np.float64(time).view(np.uint64)), count])
        return tied[random.integers(len(tied))]

    def _executed(self, pending: Pending, time: float, y: Array) -> Array:
        """Return the state after one event, whose assignments are all made at once."""
        name = pending.event
        rule = self.rules[name]
        values = pending.values if rule.values_at_trigger else self._new_values(name, time, y)
        factors = self._numbers(name, rule.factors, time, y)
        y = y.copy()
        for (variable, _), value, factor in zip(self.events[name].changes, values, factors):
            y[self.model.variables.index(variable)] = value * factor
        return y

    def _cascade(
        self, time: float, y: Array, truths: Callable[[Array], Array], mend: Callable[[Array], Array]
    ) -> Array:
        """Execute events until none is due. `truths` says which triggers hold at a state."""
        for count in range(MOST_AT_ONE_MOMENT):
            self._notice(truths(y), time, y)
            if not (due := self.due(time)):
                return y
            chosen = self._first(due, time, y, count)
            self.pending.remove(chosen)
            y = mend(self._executed(chosen, time, y))
        raise Breakdown(f"events set each other off without end ({chosen.event} is one)")

    def settle(self, time: float, y: Array, earlier_levels: Array, mend: Callable[[Array], Array]) -> Array:
        """Execute all that is due at this moment, and return the new state.

        `earlier_levels` are those of the comparisons just before. `mend` puts a state back on its constraints.
        """
        if not self.events:
            return y
        comparisons, point = self.comparisons, self.point(time, y)
        levels = comparisons.levels(point)
        vanishing = comparisons.through_zero(earlier_levels, levels)

        def at_the_instant(state: Array) -> Array:
            moved = self.point(time, state)
            return comparisons.truths(moved, vanishing & (comparisons.levels(moved) == levels))

        instant = at_the_instant(y)
        if ((instant != self.holding) & (instant != comparisons.truths(point))).any():
            y = self._cascade(time, y, at_the_instant, mend)
        return self._cascade(time, y, lambda state: comparisons.truths(self.point(time, state)), mend)
