"""Checking and parsing the entries of a model's tables [events] and [underway]."""

from collections.abc import Callable, Collection, Mapping, Sequence

from contin.errors import InputError, brief, suggest
from contin.expressions.graph import Expr
from contin.json_values import Json
from contin.model.definition import Event, Execution, Pending, Underway
from contin.readers.text import as_number

TRIGGER_KEYS = ("trigger", "set", "delay", "priority", "persistent", "values_at_trigger", "holds_before", "scale")


def _flag(entry: Mapping[str, Json], key: str) -> bool:
    if not isinstance(value := entry.get(key, True), bool):
        raise InputError(f"{key} is {brief(value)}. Write true or false.")
    return value


def _execution(entry: Mapping[str, Json], parse: Callable[[Json], Expr]) -> Execution:
    for key in entry:
        if key not in TRIGGER_KEYS:
            raise InputError(f"an event with a trigger has no {brief(key)}. {suggest(key, TRIGGER_KEYS)}")
    scale = entry.get("scale", {})
    if not isinstance(scale, Mapping) or scale.keys() - entry["set"].keys():
        raise InputError('scale gives factors for names in set. Write it as scale = { x = "volume" }.')
    return Execution(
        delay=parse(entry.get("delay", 0)),
        priority=parse(entry["priority"]) if "priority" in entry else None,
        is_persistent=_flag(entry, "persistent"),
        values_at_trigger=_flag(entry, "values_at_trigger"),
        holds_before=_flag(entry, "holds_before"),
        factors=[parse(scale.get(name, 1)) for name in entry["set"]],
    )


def read_event(
    name: str, entry: Json, variables: Sequence[str], parameters: Collection[str], parse: Callable[[Json], Expr]
) -> Event:
    """Read one entry of [events], which has either a condition that passes zero or a trigger that becomes true."""
    if (
        not isinstance(entry, Mapping)
        or not isinstance(entry.get("set"), Mapping)
        or ("trigger" not in entry and entry.keys() - {"direction"} != {"when", "set"})
    ):
        raise InputError('this is no event. Write { when = "v - 30", direction = 1, set = { v = "-65" } }.')
    if (direction := entry.get("direction", 1)) not in (-1, 0, 1):
        raise InputError(f"the direction is {brief(direction)}. Use 1 for upwards, -1 for downwards or 0 for both.")
    for target in entry["set"]:
        if target not in variables and target not in parameters:
            raise InputError(f"{brief(target)} is no variable or parameter. {suggest(target, variables)}")
    changes = [(target, parse(value)) for target, value in entry["set"].items()]
    if "trigger" in entry:
        return Event(parse(entry["trigger"]), 1, changes, name, _execution(entry, parse))
    return Event(parse(entry["when"]), int(direction), changes, name)


def read_underway(entry: Json, events: Sequence[Event]) -> Underway:
    """Read one entry of [underway], which a simulation writes so that another can go on from its end."""
    counts = {each.name: len(each.changes) * each.execution.values_at_trigger for each in events if each.execution}
    damaged = InputError("this does not fit the model's events. Remove the table [underway].")
    try:
        holding = tuple(entry["holding"])
        pending = [
            Pending(name, as_number(time), tuple(map(as_number, rest))) for name, time, *rest in entry["pending"]
        ]
        if any(name not in counts for name in holding) or any(len(p.values) != counts[p.event] for p in pending):
            raise damaged
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    return Underway(holding, tuple(pending))
