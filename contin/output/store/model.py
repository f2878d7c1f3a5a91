"""A model as a stored result holds it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.origin import BlackBox, Origin
from contin.readers.tables import read_tables
from contin.readers.toml import as_toml


def model_entry(model: Definition) -> dict[str, Json]:
    """Describe a model in JSON: its tables, from which it is rebuilt, and its text, for people to read."""
    origin = model.origin
    name = Path(origin.name).name
    return {
        "name": name,
        "text": origin.text or as_toml(model),
        "tables": model.tables,
        "ignores_case": origin.ignores_case,
        "function": bool(origin.function),
    }


def read_model(entry: Mapping[str, Json]) -> Definition:
    """Rebuild a model from what `model_entry` gave. A Python function is not stored, and cannot be called.

    Stored tables hold the contents of files, never their names. An entry that names one is refused, so that opening a
    result cannot read other files.
    """
    origin = Origin(str(entry["name"]), str(entry["text"]), ignores_case=bool(entry["ignores_case"]))
    if entry["function"]:
        origin = dataclasses.replace(origin, function=BlackBox())
    tables = entry["tables"]
    could_name_files = (tables.get("space", {}), *tables.get("tables", {}).values())
    if any({"file", "table"} & table.keys() for table in could_name_files):
        raise ValueError("its model names a file")
    return read_tables(tables, origin)
