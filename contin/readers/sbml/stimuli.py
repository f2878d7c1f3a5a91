"""Turning SBML events that set parameters at fixed times into step functions of time. Other events are refused."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

from contin.errors import InputError, brief
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, apply, names_in, substitute, symbol
from contin.expressions.logic import COMPARISONS, both
from contin.readers.sbml.document import MathNode, SbmlElement
from contin.readers.sbml.mathml import children, kind_of
from contin.readers.sbml.parts import Parts

_REMEDY = "contin takes only events that set a parameter at a fixed time. Remove it, or write it as a rate."


class _TimedEvent(NamedTuple):
    time: Expr
    happens: Expr  # 1 or 0, by the parameters
    values: dict[str, Expr]


def _onset(node: MathNode, parts: Parts, where: str) -> Expr | None:
    """Return the time from which a comparison such as time >= T holds, or None if it is not of that form."""
    kind, sides = kind_of(node), children(node)
    if len(sides) != 2 or kind not in ("GEQ", "GT", "LEQ", "LT", "EQ"):
        return None
    gap, time = parts.math(sides[0], where) - parts.math(sides[1], where), symbol(parts.clock)
    slope = derivative([gap], {time: ONE})[0]
    if slope.op != "constant" or not slope.value or (kind != "EQ" and (slope.value > 0) != kind.startswith("G")):
        return None
    return -substitute([gap], {time: ZERO})[0] / slope


def _timed_event(event: SbmlElement, parts: Parts, meanings: Mapping[Expr, Expr]) -> _TimedEvent:
    """Work out when an event takes effect, whether it fires at all, and what values it sets.

    Its trigger must be one comparison that starts to hold at a fixed time, perhaps joined by "and" to conditions that
    do not depend on the state. `meanings` writes out the quantities that rules assign.
    """
    where = f"the event {brief(event.getId() or event.getName() or event.getLine())}"
    values = {}
    for assignment in (each for each in event.getListOfEventAssignments() if each.isSetMath()):
        if (name := assignment.getVariable()) in parts.rates or name in parts.sizes.values():
            raise InputError(f"{where} changes the state, in {parts.label(name)}. {_REMEDY}")
        values[name] = parts.math(assignment.getMath(), where)
    trigger = event.getTrigger().getMath()
    conditions = children(trigger) if kind_of(trigger) == "AND" else [trigger]
    onsets = [_onset(condition, parts, where) for condition in conditions]
    if len(found := [onset for onset in onsets if onset]) != 1:
        raise InputError(f"{where} is not triggered by the time alone. {_REMEDY}")
    others = [parts.math(condition, where) for condition, onset in zip(conditions, onsets) if not onset]
    if event.getTrigger().getInitialValue():  # then it does not fire if its trigger holds from the start
        strict = kind_of(conditions[onsets.index(found[0])]) in ("GT", "LT")
        others.append(COMPARISONS[">=" if strict else ">"](found[0], ZERO))
    delay = (
        parts.math(event.getDelay().getMath(), where) if event.isSetDelay() and event.getDelay().isSetMath() else ZERO
    )
    formulas = substitute([found[0], delay, reduce(both, others, ONE), *values.values()], meanings)
    if names_in(formulas) & {*parts.rates, *parts.constraints} or parts.clock in names_in(formulas[:1]):
        raise InputError(f"{where} depends on the state. {_REMEDY}")
    time = formulas[0]
    delay, happens = substitute(formulas[1:3], {symbol(parts.clock): time})
    moment = time if event.getUseValuesFromTriggerTime() else time + delay
    return _TimedEvent(
        time + delay, happens, dict(zip(values, substitute(formulas[3:], {symbol(parts.clock): moment})))
    )


def stimuli(parts: Parts, time_of: Callable[[Expr], float]) -> dict[str, Expr]:
    """Return, as a function of time, each parameter that events set.

    The parameter itself stands for its value before the first event. `time_of` evaluates an event's time at the model's
    own parameters, which orders the events. If those times depend on parameters, each formula also tests which event
    came last.
    """
    events = [
        event for event in parts.model.getListOfEvents() if event.isSetTrigger() and event.getTrigger().isSetMath()
    ]
    meanings = parts.written_out(parts.assigned) if events else {}
    steps = [_timed_event(event, parts, meanings) for event in events]
    in_timing = names_in(formula for step in steps for formula in (step.time, step.happens))
    if moving := in_timing & {name for step in steps for name in step.values}:
        raise InputError(f"an event sets {parts.label(min(moving))}, on which the time of an event depends. {_REMEDY}")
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
