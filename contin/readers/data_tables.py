"""A model's [tables]: functions that are given by their values at equally spaced points."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from contin import limits
from contin.errors import InputError
from contin.expressions.graph import Expr
from contin.expressions.lookup import entries_of, interpolated
from contin.json_values import Json
from contin.readers.text import as_number, read_text

LOOKUP_TABLE_KEYS = ("from", "to", "values")
_FORM = "Write { from = 0, to = 10, values = [1, 4, 2] }, or name a file in place of the values."


def numbers_in(path: Path) -> list[float]:
    """Read the number that begins each line of a file, skipping blank lines and comments."""
    numbers: list[float] = []
    for number, line in enumerate(read_text(path, limits.NETWORK_FILE_BYTES).split("\n"), 1):
        if (words := line.partition("#")[0].split()) and len(numbers) <= limits.TABLE_VALUES + 3:
            try:
                numbers.append(as_number(words[0].rstrip(",;")))
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
    return numbers


def inline_table(entry: Json, folder: Path) -> Json:
    """Replace the "file" of an entry of [tables] by its "values", so that the model stands alone."""
    if not isinstance(entry, Mapping) or not isinstance(entry.get("file"), str):
        return entry
    return {key: value for key, value in entry.items() if key != "file"} | {
        "values": numbers_in(folder / entry["file"])
    }


def table_function(entry: object) -> Callable[[Expr], Expr]:
    """Check an entry of [tables], and return the function that interpolates it at an expression."""
    if not isinstance(entry, Mapping) or set(entry) != set(LOOKUP_TABLE_KEYS) or not isinstance(entry["values"], list):
        raise InputError(f"this is no table of a function. {_FORM}")
    lower = as_number(entry["from"])
    upper = as_number(entry["to"])
    values = np.array([as_number(value) for value in entry["values"]])
    if not (lower < upper and 2 <= len(values) <= limits.TABLE_VALUES):
        raise InputError(f"a table needs from < to, and 2 to {limits.TABLE_VALUES:,} values. Check them.")
    return partial(interpolated, lower=lower, upper=upper, count=len(values), entry=entries_of(values))
