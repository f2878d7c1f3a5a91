"""Model files, and the models that come with contin."""

import os
import re
import tomllib
from pathlib import Path

from contin.errors import InputError, brief, suggest
from contin.model import limits
from contin.model.formulas import Origin
from contin.model.model import Model
from contin.model.text import as_path, read_text

_STRING = r"\"\"\"[\s\S]*?\"\"\"|\"(?:[^\"\\\n]|\\.)*\"|'[^'\n]*'|#.*"
_PASTED = str.maketrans("−–\u00a0", "-- ")


def bundled() -> dict[str, Path]:
    """The bundled models' files: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _lenient(text: str) -> str:
    """TOML as people type it: Greek keys without quotes, pasted signs, and numbers such as .5 and 2."""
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


def _advice(line: str) -> str:
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value):
        return f"Write decimals with a point: {value.replace(',', '.')}."
    if value.endswith(";") or (value.startswith("[") and ";" in value):
        return "Leave out semicolons: give one name = value a line, and part a list with commas."
    if value and value[0] not in "\"'[{":
        return f'Put text and expressions in quotation marks: "{value[:60]}".'
    return 'Each line is a [table], or name = number, or name = "expression", and no name comes twice.'


def parse_model(text: str, name: str, folder: Path = Path()) -> Model:
    if re.search(r"(\.\s?[\"']?\w{1,99}[\"']?\s?){40}", text):
        raise InputError(f"{name}: has a key with dozens of dots. Tables in a model are not nested.")
    try:
        tables = tomllib.loads(_lenient(text))
    except (ValueError, RecursionError) as error:
        lines = text.rstrip().split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        cause = "too deeply nested" if isinstance(error, RecursionError) else str(error).partition(" (at ")[0][:80]
        line = lines[number - 1]
        raise InputError(f"{name}, line {number}: {brief(line)} is not TOML ({cause}). {_advice(line)}") from None
    return Model._from_tables(tables, Origin(name, text, folder))


def load(model: str | os.PathLike[str]) -> Model:
    """The model in a .toml or .ode file, or the bundled model of that name."""
    path = as_path(model)
    if not os.path.isfile(path):
        models = bundled()
        if str(model) in models:
            return parse_model(read_text(models[str(model)], limits.FILE_BYTES), str(model))
        if not path.suffix and len(path.parts) == 1:
            raise InputError(f"{brief(str(model))} is no file and no bundled model. {suggest(model, models)}")
    text = read_text(path, limits.FILE_BYTES)
    if path.name.lower().endswith((".ode", ".ode.txt")):
        from contin.model.xppaut import parse_ode

        return parse_ode(text, str(path), path.parent)
    return parse_model(text, str(path), path.parent)
