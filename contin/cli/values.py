"""Parsing the values of flags: NAME=VALUE, NAME=LO:HI and the like."""

import tomllib
from pathlib import Path
from typing import Any

from contin import limits
from contin.errors import InputError, brief
from contin.json_values import Json
from contin.readers.text import as_number, looks_like_number


def _split(flag: str, text: str, form: str) -> tuple[str, str]:
    name, sign, rest = text.partition("=")
    if not (name.strip() and sign and rest.strip()):
        raise InputError(f"{flag} {brief(text)}: write it as {flag} {form}.")
    return name.strip(), rest.strip()


def numbers(flag: str, text: str, form: str, separator: str, count: int | None = None) -> tuple[str, list[float]]:
    """Parse NAME=X, where X is `count` numbers, or any number of them, between separators. Errors show `form`."""
    name, rest = _split(flag, text, form)
    try:
        values = [as_number(part) for part in rest.split(separator)]
    except InputError as error:
        raise InputError(f"{flag} {brief(text)}: {error} The form is {flag} {form}.") from None
    if count and len(values) != count:
        raise InputError(f"{flag} {brief(text)}: write it as {flag} {form}.")
    return name, values


def ranges(texts: list[str], flag: str = "--vary", what: str = "parameter") -> dict[str, tuple[float, float]]:
    """Parse the flags --vary NAME=LO:HI, or others of that form."""
    found = {}
    for text in texts:
        name, (lower, upper) = numbers(flag, text, "NAME=LO:HI", ":", 2)
        found[name] = (lower, upper)
    if len(found) < len(texts):
        raise InputError(f"{flag} names a {what} twice. Give each one once.")
    return found


def asked(texts: list[str]) -> dict[str, list[float]]:
    """Parse the flags --at NAME=V1,V2."""
    found: dict[str, list[float]] = {}
    for name, values in (numbers("--at", text, "NAME=V1,V2", ",") for text in texts):
        found.setdefault(name, []).extend(values)
    return found


def grid(texts: list[str]) -> dict[str, list[float]]:
    """Parse the flags --over NAME=LO:HI:N. Values are rounded to 14 digits, so that 0.3 is not 0.30000000000000004."""
    import numpy as np

    axes = {}
    for name, (lower, upper, count) in (numbers("--over", text, "NAME=LO:HI:N", ":", 3) for text in texts):
        if name in axes or not 1 <= count <= limits.GRID_POINTS or not count.is_integer():
            raise InputError(f"--over {name}: name each parameter once, with a whole number of values from 1.")
        axes[name] = [float(f"{value:.14g}") for value in np.linspace(lower, upper, int(count))]
    return axes


def changes(texts: list[str]) -> dict[str, Json]:
    """Parse the flags --set NAME=VALUE.

    A value is a number, a list or a table as TOML writes them, or else text. A file of the space that exists in the
    current folder is given its full path, since it would otherwise be looked for beside the model.
    """
    found: dict[str, Json] = {}
    for name, text in (_split("--set", text, "NAME=VALUE") for text in texts):
        if text.startswith("[") and all(map(looks_like_number, parts := text.strip("[]").split(","))):
            found[name] = [as_number(part) for part in parts]
            continue
        try:
            found[name] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            found[name] = (
                str(Path(text).absolute()) if name in ("space.file", "space.table") and Path(text).is_file() else text
            )
    return found


def place(text: str) -> dict[str, float]:
    """Parse --from point=ID, or --from branch=ID,NAME=VALUE with an optional number=K."""
    form = "point=ID, or branch=ID,NAME=VALUE"
    parts = {name: value for name, (value,) in (numbers("--from", part, form, ",", 1) for part in text.split(","))}
    others = parts.keys() - {"branch", "number"}
    if list(parts) != ["point"] and ("branch" not in parts or len(others) != 1):
        raise InputError(f"--from {brief(text)}: write it as --from {form}.")
    return parts


def choice(text: str | None) -> Any:
    """Parse a choice of points or branches: a keyword, or a list of types and ids."""
    if text is None or text in ("stability", "all", "none"):
        return text
    return [int(part) if part.isdecimal() else part for part in map(str.strip, text.split(","))]


def ends(flag: str, text: str | None) -> Any:
    """Parse the limits of an axis, LO:HI. No text is passed on as it is, for the plot to judge."""
    if not text:
        return text
    _, (lower, upper) = numbers(flag, f"axis={text}", "LO:HI", ":", 2)
    return lower, upper
