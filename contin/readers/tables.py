"""Checking a model's tables, the nested dict that every reader produces, and making a `Definition` of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contin.errors import InputError, brief, suggest
from contin.expressions.printer import text_of
from contin.json_values import Json
from contin.model.angles import check_angles
from contin.model.definition import Definition
from contin.model.frames import SPEED, following_its_front
from contin.model.origin import Origin
from contin.readers.data_tables import inline_table
from contin.readers.formulas import read_formulas
from contin.readers.spaces.patch_table import with_patch_table
from contin.readers.spaces.table import inline_space
from contin.readers.text import as_number

TEXTS = ("title", "source", "time", "clock")
TABLES = (
    "parameters",
    "define",
    "equations",
    "constraints",
    "start",
    "initial",
    "history",
    "space",
    "tables",
    "events",
    "underway",
    "sets",
    "labels",
)
TIMES = ("t0", "until")  # of a simulation
MODEL_KEYS = (*TEXTS, "period", "angles", *TIMES, *TABLES)


def _as_plain_data(value: object, depth: int = 0) -> Json:
    """Convert a value to the types that JSON and TOML can hold. Sympy expressions become text."""
    if depth > 4:
        raise InputError("lists or tables are nested too deeply here. Give numbers, text, or a list of them.")
    if isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _as_plain_data(value.tolist(), depth)
    if isinstance(value, Mapping) or (hasattr(value, "to_frame") and hasattr(value, "items")):  # a pandas Series
        return {str(key): _as_plain_data(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_plain_data(item, depth + 1) for item in value]
    if hasattr(value, "free_symbols"):
        from contin.expressions.symbolic import from_sympy  # sympy is slow to import

        return text_of(from_sympy(value))
    return as_number(value)


def _read_in_moving_frame(tables: dict[str, Json], origin: Origin) -> Definition:
    """Read a model in the frame that moves with its front, adding the unknown speed as a last variable."""
    with origin.at("space", "moving"):
        if any(SPEED in tables.get(table, {}) for table in ("parameters", "define", "equations", "constraints")):
            raise InputError(f"moving adds the variable {SPEED}, and the model uses that name. Rename it.")
    added = {"constraints": tables.get("constraints", {}) | {SPEED: f"laplace({SPEED})"}}
    added["start"] = {SPEED: 0.0} | tables.get("start", {})
    model = Definition(tables, origin, *read_formulas(tables | added, origin))
    with origin.at("space", "moving"):
        return following_its_front(model)


def read_tables(given: Mapping[str, object], origin: Origin) -> Definition:
    """Check a model's tables, parse their formulas, and return the definition.

    The contents of any file that the tables name are written into them, so the definition can be stored or sent to
    another process by itself. `origin` says where the tables came from, and adds the file and line to each error.
    """
    tables: dict[str, Json] = {}
    for key, value in given.items():
        place = (key, "") if isinstance(value, Mapping) or key == "space" else ("", key)
        with origin.at(*place):
            if key not in MODEL_KEYS:
                raise InputError(f"a model has no {brief(key)}. {suggest(key, MODEL_KEYS)}")
            if key in TEXTS and not isinstance(value, str):
                raise InputError("this must be text. Put it in quotation marks.")
            if key == "space":
                value, doubt = inline_space(value, origin.folder)
                origin = replace(origin, network_note=doubt) if doubt else origin
            if key == "tables" and isinstance(value, Mapping):
                value = {name: inline_table(entry, origin.folder) for name, entry in value.items()}
            if key == "angles" and not isinstance(value, Mapping):
                raise InputError('this must give each angle its period, as in angles = { theta = "2*pi" }.')
            if key in TABLES and not isinstance(value, Mapping):
                raise InputError(f"this must be a table: a line [{key}], with name = value lines below it.")
            tables[key] = as_number(value) if key in TIMES else _as_plain_data(value)
    if "table" in tables.get("space", {}):
        with origin.at("space", "table"):
            tables, origin = with_patch_table(tables, origin)
    for key, kind, example in (("labels", str, 'x = "its name"'), ("sets", dict, "fast = { k = 2 }")):
        for name, entry in tables.get(key, {}).items():
            with origin.at(key, name):
                if not isinstance(entry, kind):
                    raise InputError(f"{brief(entry)} cannot stand here. Write a line such as {example}.")
    if tables.get("space", {}).get("moving") is True:
        return _read_in_moving_frame(tables, origin)
    model = Definition(tables, origin, *read_formulas(tables, origin))
    check_angles(model)
    return model
