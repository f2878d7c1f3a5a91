"""Reading parameter values that differ between patches, and matching them to the patches by name."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from contin import limits
from contin.arrays import Array
from contin.errors import InputError, brief, suggest
from contin.expressions.parser import NAME
from contin.model.space import Space
from contin.readers.spaces.network_files import rows_of
from contin.readers.text import as_number, looks_like_number, read_text

PATCHES_IN_A_MESSAGE = 5


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(map(brief, names[:PATCHES_IN_A_MESSAGE]))
    return listed + ", ..." if len(names) > PATCHES_IN_A_MESSAGE else listed


def by_patch(values: Mapping[str, object], space: Space) -> Array:
    """Arrange values that are given by name in the order of the patches. Every patch needs exactly one."""
    if space.is_point or space.is_field:
        raise InputError("this names patches, but the model has none. Give one number.")
    names = [space.name(cell) for cell in range(space.cells)]
    given = {str(k).strip(): v for k, v in values.items()}
    if unknown := sorted(given.keys() - set(names)):
        raise InputError(
            f"there is no patch {_some(unknown)}. {suggest(unknown[0], [n for n in names if n not in given] or names)}"
        )
    if missing := [name for name in names if name not in given]:
        raise InputError(f"there is no value for the patch {_some(missing)}. Give one for every patch.")
    return np.array([as_number(given[name]) for name in names])


def _columns(text: str) -> dict[str, dict[str, float]]:
    """Parse CSV text with a header and a row for each patch into values by parameter and patch."""
    rows, delimiter = rows_of(text)
    first = next((k for k, (_, row) in enumerate(rows) if len(row) > 1), len(rows))
    if first + 1 >= len(rows) or any(map(looks_like_number, head := rows[first][1])):
        raise InputError("needs a header such as patch,loss and then a row for each patch.")
    if len(set(head)) < len(head) or not all(re.fullmatch(NAME, name) for name in head[1:]):
        raise InputError(f"line {rows[first][0]}: each column after the first needs a parameter's name of its own.")
    columns: dict[str, dict[str, float]] = {name: {} for name in head[1:]}
    for line, row in (each for each in rows[first + 1 :] if each[1] != head):
        try:
            if len(row) != len(head) or row[0] in columns[head[1]]:
                raise InputError(f"{brief(row[0])} needs one row, with a number in each of {len(head) - 1} column(s).")
            for name, cell in zip(head[1:], row[1:]):
                columns[name][row[0]] = as_number(cell, delimiter != ",")
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return columns


def read_patch_table(name: object, folder: Path, space: Space) -> dict[str, dict[str, float]]:
    """Read a CSV file whose first column names the patches, and whose other columns are parameters."""
    if not isinstance(name, str):
        raise InputError('the table is the name of a file, such as table = "sites.csv".')
    text = read_text(path := folder / name, limits.NETWORK_FILE_BYTES)
    try:
        columns = _columns(text)
        by_patch(next(iter(columns.values())), space)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return columns
