"""A model with some of its values changed, as `--set` and `with_values` ask."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from contin import limits
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import TIME, names_in
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.origin import Origin
from contin.readers.patch_values import patch_index, patch_value
from contin.readers.spaces.table import changed_space
from contin.readers.tables import TIMES, read_tables
from contin.readers.text import as_number

_NETWORK_KEYS = {"space", "space.shape", "space.file", "space.edges", "space.directed"}


def _is_plain_number(model: Definition, name: str, value: object) -> bool:
    """Say whether a change only gives a parameter another valid number, so that nothing needs reading again."""
    if not isinstance(model.values.get(name), float) or isinstance(value, bool):
        return False
    value = float(value) if isinstance(value, np.floating) else value
    if not isinstance(value, numbers.Real) or not abs(value) < limits.NUMBER:  # type: ignore[operator]
        return False
    if name not in model.space.length_names:
        return True
    return all(0 < length < np.inf for length in model.lengths({name: float(value)}))


def _mentions_time(model: Definition) -> bool:
    return model.uses_time or TIME.value in names_in(model.formulas.definitions.values())


def _found_file(name: str, origin: Origin) -> str:
    """Return the path of a file that a change names: in the working folder if it is there, or else beside the model."""
    beside = origin.folder / name
    return str(beside) if not os.path.exists(name) and os.path.exists(beside) else name


def _write_change(model: Definition, tables: dict[str, Json], name: str, value: object) -> None:
    """Make one change in `tables`, replacing the inner table that it touches rather than editing it.

    `name` may be a parameter or one patch's value of it, a time such as "until", a whole table such as "space", or an
    entry such as "space.size". Setting a defined quantity, or the time itself, turns it into a parameter.
    """
    table, _, key = name.partition(".")
    own = [*model.values, *model.variables, *model.formulas.definitions]
    name = model.spelling(name, own)
    clock = tables.get("clock", "t")
    if name not in own and name == clock:  # a name of the model's own hides the time
        if not _mentions_time(model):
            raise InputError(f"{model.origin.name} does not use the time, so there is none to hold. Leave out {clock}.")
        tables["parameters"] = tables.get("parameters", {}) | {clock: value}
        tables.pop("period", None)
    elif name not in own and name in ("period", *TIMES):
        tables[name] = value
    elif name not in own and (parts := patch_value(name)):
        parameter, given = model.parameter(parts.parameter), tables["parameters"]
        is_unchanged = given[parameter] is model.tables["parameters"][parameter]
        values = np.resize(model.values[parameter] if is_unchanged else given[parameter], model.space.cells).tolist()
        try:
            values[patch_index(model.space, parts.label)] = as_number(value)
        except InputError as error:
            raise InputError(f"{model.origin.name}: in {brief(name)}, {error}") from None
        tables["parameters"] = given | {parameter: values}
    elif name in model.formulas.definitions:
        tables["define"] = {other: text for other, text in tables["define"].items() if other != name}
        tables["parameters"] = tables.get("parameters", {}) | {name: value}
    elif name in model.values or (table not in ("space", "start", "initial") and not key):
        tables["parameters"] = tables.get("parameters", {}) | {model.parameter(name): value}
    elif table not in ("space", "start", "initial"):
        raise InputError(f"{brief(name)} cannot be set. Name a parameter, or space.KEY, start.NAME, initial.NAME.")
    elif not key:
        tables[table] = value
        if value is None:
            del tables[table]
    elif table == "space":
        if key in ("file", "table") and isinstance(value, str):
            value = _found_file(value, model.origin)
        tables[table] = changed_space(tables.get(table, {}), key, value)
    else:
        tables[table] = tables.get(table, {}) | {model.spelling(key, model.variables): value}


def _expand_named_set(model: Definition, changes: Mapping[str, Json]) -> Mapping[str, Json]:
    """Replace the change set=NAME by the values of that entry of [sets]. The other changes override them."""
    if "set" not in changes or "set" in (*model.values, *model.variables, *model.formulas.definitions):
        return changes
    sets = model.tables.get("sets", {})
    if (name := model.spelling(str(changes["set"]), sets)) not in sets:
        raise InputError(f"{model.origin.name} has no set {brief(name)}. {suggest(name, sets)}")
    return sets[name] | {key: value for key, value in changes.items() if key != "set"}


def changed(model: Definition, changes: Mapping[str, Json]) -> Definition:
    """Return the model with some values changed.

    New numbers for parameters keep the parsed formulas and their compiled code. Any other change is written into the
    tables, which are read again. The shape of the space is changed first, because that drops the keys of the old shape.
    """
    changes = _expand_named_set(model, changes)
    if all(_is_plain_number(model, name, value) for name, value in changes.items()):
        return model.with_parameters(changes)
    tables = dict(model.tables)
    origin = model.origin
    for name, value in sorted(changes.items(), key=lambda change: change[0] != "space.shape"):
        _write_change(model, tables, str(name), value)
    if origin.function and "space" in tables:
        raise InputError(f"{origin.name}: a Python function has no laplace, so it takes no space. Use equations.")
    result = read_tables(tables, Origin(f"{origin.name} (with values changed)"))
    origin = replace(origin, notes=tuple(dict.fromkeys([*origin.notes, *result.origin.notes])))
    if changes.keys() & _NETWORK_KEYS:
        origin = replace(origin, network_note=result.origin.network_note)
    return replace(result, origin=origin, guess=model.guess if result.unknowns == model.unknowns else None)


def frozen(model: Definition, names: Iterable[str]) -> Definition:
    """Return the model without the equations of some variables, which become parameters.

    Freezing the slow variables gives the fast subsystem. Each new parameter takes its variable's starting value, with
    one value for each cell if those differ.
    """
    names = [model.spelling(name, model.variables) for name in names]
    for name in names:
        if name not in model.variables:
            advice = "It is a parameter already." if name in model.values else suggest(name, model.variables)
            raise InputError(f"{model.origin.name} has no variable {brief(name)} to freeze. {advice}")
    if set(names) >= set(model.tables["equations"]) or model.origin.function:
        raise InputError(f"{model.origin.name}: freezing needs equations as text, and must leave one of them.")

    def without(table: Mapping[str, Json]) -> dict[str, Json]:
        return {name: value for name, value in table.items() if name not in names}

    tables = {
        key: without(v) if key in ("equations", "constraints", "start", "initial", "history") else v
        for key, v in model.tables.items()
    }
    if model.space.is_field:
        tables["space"] = {key: without(v) if isinstance(v, Mapping) else v for key, v in tables["space"].items()}
    state = model.state("start", model.state("initial", 1.0)) if model.guess is None else model.guess
    columns = dict(zip(model.variables, state.T))
    values = {name: columns[name].tolist() if np.ptp(columns[name]) else float(columns[name][0]) for name in names}
    result = read_tables(tables | {"parameters": tables.get("parameters", {}) | values}, model.origin)
    kept = [k for k, name in enumerate(model.variables) if name not in names]
    return replace(result, guess=None if model.guess is None else model.guess[:, kept])


def adjusted(model: Definition, changes: Mapping[str, Json], freeze: Sequence[str] = ()) -> Definition:
    """Apply changes, and freeze variables. A frozen variable may be set by its own name, or through [start]."""
    names = {model.spelling(name, model.variables) for name in freeze}
    after_freezing = {name: value for name, value in changes.items() if model.spelling(name, model.variables) in names}
    if before_freezing := {name: value for name, value in changes.items() if name not in after_freezing}:
        model = changed(model, before_freezing)
    model = frozen(model, freeze) if freeze else model
    return changed(model, after_freezing) if after_freezing else model


def with_event_variables(model: Definition) -> Definition:
    """Turn each parameter that an event changes into a variable whose rate is zero, for a simulation."""
    names = [name for event in model.formulas.events for name, _ in event.changes if name in model.values]
    if not (values := {name: model.values[name] for name in names}):
        return model
    tables = dict(model.tables)
    tables["start"] = tables.get("start", {}) | values
    if tables.get("initial"):
        tables["initial"] = tables["initial"] | values
    tables["equations"] = tables["equations"] | dict.fromkeys(values, 0.0)
    tables["parameters"] = {name: value for name, value in tables["parameters"].items() if name not in values}
    return read_tables(tables, model.origin)
