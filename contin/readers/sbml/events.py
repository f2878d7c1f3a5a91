"""The events of an SBML model, with their formulas translated."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from contin.errors import InputError, brief
from contin.expressions.graph import ONE, ZERO, Expr
from contin.json_values import Json
from contin.model.definition import Event, Execution
from contin.readers.sbml.document import MathNode, SbmlElement
from contin.readers.sbml.parts import Parts, fresh_name


class SbmlEvent(NamedTuple):
    """An event, and the MathML of its trigger, whose form tells whether it is a stimulus."""

    name: str
    node: MathNode
    trigger: Expr
    values: dict[str, Expr]
    execution: Execution

    @property
    def formulas(self) -> list[Expr]:
        return Event(self.trigger, 1, list(self.values.items()), self.name, self.execution).formulas

    def rewritten(self, change: Callable[[Expr], Expr]) -> "SbmlEvent":
        """Return the event with each of its formulas passed through `change`."""
        rule = self.execution
        rule = rule._replace(
            delay=change(rule.delay),
            priority=change(rule.priority) if rule.priority else None,
            factors=list(map(change, rule.factors)),
        )
        values = {name: change(value) for name, value in self.values.items()}
        return self._replace(trigger=change(self.trigger), values=values, execution=rule)

    def entry(self, texts: Mapping[Expr, str]) -> dict[str, Json]:
        """Write the entry of [events], given the text of each formula. What has its default value is left out."""
        rule = self.execution
        entry: dict[str, Json] = {"trigger": texts[self.trigger]}
        entry["set"] = {name: texts[value] for name, value in self.values.items()}
        if scale := {name: texts[factor] for name, factor in zip(self.values, rule.factors) if factor is not ONE}:
            entry["scale"] = scale
        if rule.delay is not ZERO:
            entry["delay"] = texts[rule.delay]
        if rule.priority:
            entry["priority"] = texts[rule.priority]
        flags = {
            "persistent": rule.is_persistent,
            "values_at_trigger": rule.values_at_trigger,
            "holds_before": rule.holds_before,
        }
        return entry | {key: False for key, flag in flags.items() if not flag}


def _has_math(element: SbmlElement) -> bool:
    return element is not None and element.isSetMath()


def _event(element: SbmlElement, name: str, parts: Parts) -> SbmlEvent:
    where = f"the event {brief(name)}"
    values = {}
    for assignment in filter(_has_math, element.getListOfEventAssignments()):
        target = assignment.getVariable()
        if target not in parts.elements or target in parts.assigned:
            raise InputError(f"{where} sets {parts.label(target)}, which is no quantity that is free. Remove that.")
        values[target] = parts.math(assignment.getMath(), where)
    trigger, delay, priority = element.getTrigger(), element.getDelay(), element.getPriority()
    execution = Execution(
        delay=parts.math(delay.getMath(), where) if _has_math(delay) else ZERO,
        priority=parts.math(priority.getMath(), where) if _has_math(priority) else None,
        is_persistent=trigger.getPersistent(),
        values_at_trigger=element.getUseValuesFromTriggerTime(),
        holds_before=trigger.getInitialValue(),
        factors=[ONE] * len(values),
    )
    return SbmlEvent(name, trigger.getMath(), parts.math(trigger.getMath(), where), values, execution)


def read_events(parts: Parts) -> list[SbmlEvent]:
    """Translate the events of a model. One without a trigger never fires, and one without an id is given a name."""
    events: dict[str, SbmlEvent] = {}
    for number, element in enumerate(parts.model.getListOfEvents(), 1):
        if _has_math(element.getTrigger()):
            name = fresh_name(element.getId() or f"event{number}", events)
            events[name] = _event(element, name, parts)
    return [event for event in events.values() if event.values]
