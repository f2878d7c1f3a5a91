"""Reading and writing model files in TOML."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from contin.errors import InputError, brief
from contin.expressions.printer import number
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.origin import Origin
from contin.readers.spaces.table import changed_space
from contin.readers.tables import MODEL_KEYS, TABLES, read_tables

_STRING = r"\"\"\"[\s\S]*?\"\"\"|\"(?:[^\"\\\n]|\\.)*\"|'[^'\n]*'|#.*"
_PASTED = str.maketrans("−–\u00a0", "-- ")


def _mend_common_slips(text: str) -> str:
    """Turn TOML as people type it into strict TOML, keeping every line in its place.

    It mends curly quotation marks, Greek keys without quotes, pasted minus signs, and numbers such as ".5" and "2.".
    Strings and comments are matched as a whole, so that signs and numbers inside them stay as they are.
    """
    text = re.sub(r"(?m)(=[ \t]*)[“”„](.*)[“”]", r'\1"\2"', text)
    key = r"(?m)(?:^[ \t]*|(?<=[{,]) *)(?P<key>\w+)(?=[ \t]*=)"
    number = r"(?<![\w.])(?P<bare>\.[0-9]+|[0-9]+\.(?![0-9]))"

    def mend(found: re.Match[str]) -> str:
        if found["key"]:
            return found[0] if found["key"].isascii() else f'"{found["key"]}"'
        if bare := found["bare"]:
            return "0" + bare if bare.startswith(".") else bare + "0"
        return found[0].translate(_PASTED) if found["sign"] else found[0]

    return re.sub(f"{key}|{_STRING}|{number}|(?P<sign>[−–\u00a0])", mend, text)


def _remedy_for(line: str) -> str:
    """Guess what is wrong with a line that is not TOML, and say how to mend it."""
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value):
        return f"Write decimals with a point: {value.replace(',', '.')}."
    if value.endswith(";") or (value.startswith("[") and ";" in value):
        return "Leave out semicolons: give one name = value a line, and part a list with commas."
    if value and value[0] not in "\"'[{":
        return f'Put text and expressions in quotation marks: "{value[:60]}".'
    return 'Each line is a [table], or name = number, or name = "expression", and no name comes twice.'


def parse_model(text: str, name: str, folder: Path = Path(), space: Mapping[str, Json] | None = None) -> Definition:
    """Read a model from the text of a TOML file.

    `name` stands for the file in messages, and other files are looked for in `folder`. `space` holds changes to the
    [space] table, by key, which are made before that table is checked.
    """
    if re.search(r"(\.\s?[\"']?\w{1,99}[\"']?\s?){40}", text):
        raise InputError(f"{name}: has a key with dozens of dots. Tables in a model are not nested.")
    try:
        tables = tomllib.loads(_mend_common_slips(text))
    except (ValueError, RecursionError) as error:
        lines = text.rstrip().split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        cause = "too deeply nested" if isinstance(error, RecursionError) else str(error).partition(" (at ")[0][:80]
        line = lines[number - 1]
        raise InputError(f"{name}, line {number}: {brief(line)} is not TOML ({cause}). {_remedy_for(line)}") from None
    for key, value in (space or {}).items():
        if isinstance(table := tables.get("space", {}), Mapping):
            tables["space"] = changed_space(table, key, value)
    return read_tables(tables, Origin(name, text, folder))


def _toml(value: Json) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f") if isinstance(value, str) else number(value)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else _toml(key)


def as_toml(model: Definition) -> str:
    """Write a model as the text of a model file."""
    lines = [f"{key} = {_toml(model.tables[key])}" for key in MODEL_KEYS if key in model.tables and key not in TABLES]
    for table in TABLES:
        if table == "equations" and model.origin.function:
            lines += ["", "# The equations are a Python function."]
        elif entries := model.tables.get(table):
            lines += ["", f"[{table}]", *(f"{_toml_key(key)} = {_toml(value)}" for key, value in entries.items())]
    return "\n".join(lines).lstrip("\n") + "\n"
