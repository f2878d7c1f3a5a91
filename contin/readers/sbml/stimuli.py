"""Turning SBML events that only set parameters at fixed times into step functions of time.

Such a model needs no events, so it can have delays, and its steady states can be followed at any fixed time.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, apply, names_in, substitute, symbol, walk
from contin.expressions.logic import COMPARISONS, STEP_OPERATIONS, both
from contin.model.delays import has_delays
from contin.readers.sbml.document import MathNode
from contin.readers.sbml.events import SbmlEvent
from contin.readers.sbml.mathml import PRIME, children, kind_of
from contin.readers.sbml.parts import Parts


class _TimedEvent(NamedTuple):
    time: Expr
    happens: Expr  # 1 or 0, by the parameters
    values: dict[str, Expr]


def _onset(node: MathNode, parts: Parts, meanings: Mapping[Expr, Expr]) -> Expr | None:
    """Return the time from which a comparison such as time >= T holds, or None if it is not of that form."""
    kind, sides = kind_of(node), children(node)
    if len(sides) != 2 or kind not in ("GEQ", "GT", "LEQ", "LT", "EQ"):
        return None
    gap = substitute([parts.math(sides[0], "a trigger") - parts.math(sides[1], "a trigger")], meanings)[0]
    if parts.clock in names_in(part for part in walk([gap]) if part.op in STEP_OPERATIONS):
        return None
    time = symbol(parts.clock)
    slope = derivative([gap], {time: ONE})[0]
    if slope.op != "constant" or not slope.value or (kind != "EQ" and (slope.value > 0) != kind.startswith("G")):
        return None
    return -substitute([gap], {time: ZERO})[0] / slope


def _timed_event(event: SbmlEvent, parts: Parts, meanings: Mapping[Expr, Expr]) -> _TimedEvent | None:
    """Work out when an event takes effect, whether it fires at all, and what values it sets.

    Its trigger must be one comparison that starts to hold at a fixed time, perhaps joined by "and" to conditions that
    never change; otherwise the result is None. `meanings` writes out the quantities that rules assign.
    """
    rule, clock = event.execution, symbol(parts.clock)
    conditions = children(event.node) if kind_of(event.node) == "AND" else [event.node]
    onsets = [_onset(condition, parts, meanings) for condition in conditions]
    if len(found := [onset for onset in onsets if onset]) != 1:
        return None
    onset = found[0]
    kind = kind_of(conditions[onsets.index(onset)])
    others = substitute([parts.math(each, "a trigger") for each, own in zip(conditions, onsets) if not own], meanings)
    if parts.clock in names_in(others) or any(name.endswith(PRIME) for name in names_in([onset, *others])):
        return None
    if kind == "EQ" and not rule.is_persistent:
        return None
    if rule.holds_before:  # then it does not fire if its trigger holds from the start
        others.append(COMPARISONS[">=" if kind in ("GT", "LT") else ">"](onset, ZERO))
    elif kind == "EQ":
        others.append(COMPARISONS[">="](onset, ZERO))
    else:
        onset = apply("max", onset, ZERO)
    time = onset + substitute([rule.delay], {clock: onset})[0]
    values = substitute(list(event.values.values()), {clock: onset if rule.values_at_trigger else time})
    return _TimedEvent(time, reduce(both, others, ONE), dict(zip(event.values, values)))


def _can_interfere(events: Sequence[SbmlEvent], steps: Sequence[_TimedEvent], targets: set[str]) -> bool:
    """Say whether what the events do depends on more than the order of their times."""
    if names_in(formula for step in steps for formula in (step.time, step.happens)) & targets:
        return True
    if len(events) == 1:
        return False
    times = {step.time for step in steps}
    are_apart = len(times) == len(steps) and all(time.op == "constant" for time in times)
    if not are_apart and any(event.execution.priority for event in events):
        return True
    is_read = bool(names_in(value for step in steps for value in step.values.values()) & targets)
    return is_read and not (are_apart and all(event.execution.delay is ZERO for event in events))


def stimuli(parts: Parts, events: Sequence[SbmlEvent], time_of: Callable[[Expr], float]) -> dict[str, Expr]:
    """Return, as a function of time, each parameter that the events set; or nothing, unless all events are stimuli.

    The parameter itself stands for its value before the first event. `time_of` evaluates an event's time at the model's
    own parameters, which orders the events. If those times depend on parameters, each formula also tests which event
    came last.
    """
    if not events:
        return {}
    meanings = parts.written_out(parts.assigned)
    events = [event.rewritten(lambda formula: substitute([formula], meanings)[0]) for event in events]
    formulas = [formula for event in events for formula in event.formulas]
    targets = {name for event in events for name in event.values}
    if (names_in(formulas) | targets) & {*parts.rates, *parts.constraints} or has_delays(formulas):
        return {}
    steps = [step for event in events if (step := _timed_event(event, parts, meanings))]
    if len(steps) < len(events) or _can_interfere(events, steps, targets):
        return {}
    courses: dict[str, Expr] = {}
    latest: dict[str, Expr] = {}  # the time at which each parameter was last set
    time = symbol(parts.clock)
    ordered = all(step.time.op == "constant" for step in steps)  # or else the order may change with the parameters
    for step in sorted(steps, key=lambda step: time_of(step.time)):
        before = {symbol(name): substitute([course], {time: step.time})[0] for name, course in courses.items()}
        for name, value in step.values.items():
            passed = COMPARISONS[">="](time, step.time) * step.happens
            if name in latest and not ordered:
                passed *= COMPARISONS[">="](step.time, latest[name])
            courses[name] = apply("where", passed, substitute([value], before)[0], courses.get(name, symbol(name)))
            latest[name] = apply("where", passed, step.time, latest.get(name, ZERO))
    return courses
