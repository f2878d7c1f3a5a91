"""Checking a ramp, and rewriting a model so that the ramped parameter is a function of time."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.errors import InputError, brief
from contin.expressions.graph import names_in
from contin.model.definition import Definition
from contin.readers.tables import read_tables
from contin.readers.text import as_number

MOST_RAMP_VALUES = 200  # each adds terms to the equations; a longer series belongs in a model's [tables]
_HOW = "--ramp c=1:3:2, or in Python ramp={'c': (1, 3, 2)}"


def _refuse_unsuitable(model: Definition, name: str) -> None:
    """Raise InputError if the model cannot have this parameter change with time."""
    formulas = model.formulas
    is_set_by_an_event = any(target == name for event in formulas.events for target, _ in event.changes)
    obstacles = [
        (not isinstance(model.values[name], float), "it differs between patches. Ramp a factor that multiplies it"),
        (model.origin.function, "the Python function cannot be read as formulas. Write the equations as text"),
        (model.space.moving, "a moving frame needs a front that keeps its shape. Leave out moving"),
        (name in model.space.length_names, "it sets a length. Ramp the diffusion coefficients instead"),
        (
            formulas.delays and name in names_in(formulas.delays.lags),
            "it sets a delay, and contin takes only constant ones. Ramp another parameter, or use sweep",
        ),
        (
            formulas.period and name in names_in([formulas.period]),
            "it sets the period of the forcing. Give the forcing's phase an equation, or use sweep",
        ),
        (is_set_by_an_event, "an event sets it. Ramp another parameter, or take it out of the event"),
    ]
    for is_there, reason in obstacles:
        if is_there:
            raise InputError(f"{model.origin.name}: {name} cannot be ramped, since {reason}.")


def checked_ramp(model: Definition, given: object) -> tuple[str, tuple[float, ...]]:
    """Return the parameter that a user's ramp names, in the model's own spelling, and its values."""
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"A ramp moves one parameter, and {brief(given)} is not that. Write {_HOW}.")
    ((name, listed),) = given.items()
    name = model.parameter(name)
    _refuse_unsuitable(model, name)
    is_list = isinstance(listed, list | tuple | range) or (isinstance(listed, np.ndarray) and listed.ndim == 1)
    if not is_list or not 2 <= len(listed) <= MOST_RAMP_VALUES:
        raise InputError(f"The ramp of {name} needs from 2 to {MOST_RAMP_VALUES} values. Write {_HOW}.")
    values = tuple(float(as_number(value)) for value in listed)
    if min(values) == max(values):
        raise InputError(f"The ramp of {name} never moves. Give values that differ, or use --set {name}={values[0]:g}.")
    return name, values


def with_ramp(model: Definition, state: Array, name: str, formula: Callable[[str], str]) -> Definition:
    """Return the model that begins at a state, with a parameter defined as `formula` of the time's name.

    The state replaces [start] and [initial], which may use the parameter but not the time. [history] stays.
    """
    tables = dict(model.with_state("start", state).with_state("initial", state).tables)
    if model.formulas.history and model.guess is None:
        tables["history"] = model.tables["history"]
    clock = tables.get("clock", "t")
    while clock in (*model.values, *model.variables, *tables.get("define", {})):  # which would hide the time
        clock = tables["clock"] = clock + "_"
    tables["parameters"] = {other: value for other, value in tables["parameters"].items() if other != name}
    tables["define"] = {name: formula(clock)} | tables.get("define", {})
    return replace(read_tables(tables, model.origin), origin=model.origin)
