"""Reading parameter values that differ between patches, and matching them to the patches by name."""

import re
import statistics
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contin import limits
from contin.arrays import Array
from contin.errors import InputError, brief, suggest
from contin.expressions.parser import NAME
from contin.json_values import Json
from contin.model.origin import Origin
from contin.model.space import Space
from contin.readers.rows import Row, rows_of
from contin.readers.spaces.table import read_space
from contin.readers.text import as_number, as_path, looks_like_number, read_text

PATCHES_IN_A_MESSAGE = 5
_PATCH_HEADING = re.compile(r"(?i)(patch|site|node|vertex|name|id|label)([ _]?(id|name))?")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")  # as in "loss (1/day)"
_NAME_IN_A_FORMULA = re.compile(rf"(?<![\w.])({NAME})(?![\w(])")
_TABLES_OF_FORMULAS = ("define", "equations", "constraints", "start", "initial")


class _Sheet(NamedTuple):
    """The header of a CSV file, and the rows below it, each of which is as long as the header."""

    head: list[str]
    rows: list[Row]
    has_decimal_commas: bool

    def cells(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(map(brief, names[:PATCHES_IN_A_MESSAGE]))
    return listed + ", ..." if len(names) > PATCHES_IN_A_MESSAGE else listed


def by_patch(values: Mapping[str, object], space: Space) -> Array:
    """Arrange values that are given by name in the order of the patches. Every patch needs exactly one."""
    if space.is_point or space.is_field:
        raise InputError("this names patches, but the model has none. Give one number.")
    names = [space.name(cell) for cell in range(space.cells)]
    given = {unicodedata.normalize("NFC", str(k).strip()): v for k, v in values.items()}
    if unknown := sorted(given.keys() - set(names)):
        raise InputError(
            f"there is no patch {_some(unknown)}. {suggest(unknown[0], [n for n in names if n not in given] or names)}"
        )
    if missing := [name for name in names if name not in given]:
        raise InputError(f"there is no value for the patch {_some(missing)}. Give one for every patch.")
    return np.array([as_number(given[name]) for name in names])


def _sheet(text: str) -> _Sheet:
    """Parse CSV text. Its header is the first row that is as long as most, since a title is shorter."""
    rows, delimiter = rows_of(text)
    usual = statistics.median_low([len(row) for _, row in rows if len(row) > 1] or [2])
    first = next((k for k, (_, row) in enumerate(rows) if len(row) >= usual), len(rows))
    if first + 1 >= len(rows) or all(map(looks_like_number, rows[first][1][1:])):
        raise InputError("needs a header such as patch,loss and then a row for each patch.")
    head = rows[first][1]
    body = [(line, row + [""] * (len(head) - len(row))) for line, row in rows[first + 1 :] if row != head]
    for line, row in body:
        if len(row) > len(head):
            raise InputError(f"line {line}: has more cells than the header. Name each column, and use decimal points.")
    return _Sheet(head, body, delimiter != ",")


def _column_of_patches(sheet: _Sheet, space: Space) -> int:
    """Return the column that names the patches: the one that holds most of their names.

    Among equals, one with a heading such as "site" comes first, and one with no heading, which numbers the rows, last.
    """
    names = {space.name(cell) for cell in range(space.cells)}

    def merit(column: int) -> tuple[int, bool, bool]:
        heading = sheet.head[column]
        return len(names & set(sheet.cells(column))), bool(_PATCH_HEADING.fullmatch(heading)), bool(heading)

    column = max(range(len(sheet.head)), key=merit)
    seen: set[str] = set()
    for line, row in sheet.rows:
        if not row[column]:
            raise InputError(f"line {line}: names no patch. Remove the row, or give its patch.")
        if row[column] in seen:
            raise InputError(f"line {line}: {brief(row[column])} has a row already. Give each patch one row.")
        seen.add(row[column])
    by_patch(dict.fromkeys(seen, 0.0), space)
    return column


def _numbers(sheet: _Sheet, column: int) -> list[float]:
    numbers = []
    for line, row in sheet.rows:
        try:
            numbers.append(as_number(row[column], sheet.has_decimal_commas))
        except InputError as error:
            raise InputError(f"line {line}, under {brief(sheet.head[column])}: {error}") from None
    return numbers


def _parameter_for(heading: str, headings: Collection[str], wanted: Collection[str]) -> str | None:
    """Return the one of `wanted` that a heading means, but for its capitals and a unit in brackets, or None."""
    if (name := _UNIT.sub("", heading)) in wanted:
        return name
    alike = sorted(own for own in wanted if own.casefold() == name.casefold() and own not in headings)
    if len(alike) > 1:
        raise InputError(f"the column {brief(heading)} could be any of {_some(alike)}. Spell it as the model does.")
    return alike[0] if alike else None


def _columns(
    sheet: _Sheet, space: Space, wanted: Collection[str], taken: Collection[str]
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Return the values by parameter and patch, and warnings about the columns.

    `wanted` are the model's parameters, and `taken` its other names. A column of numbers that is none of these is a
    further parameter, and a column of text is passed over.
    """
    naming = _column_of_patches(sheet, space)
    patches = sheet.cells(naming)
    columns: dict[str, dict[str, float]] = {}
    notes, unused = [], []
    for column, heading in enumerate(sheet.head):
        if column == naming or not heading:
            continue
        name = _parameter_for(heading, sheet.head, wanted)
        if name is None:
            are_numbers = list(map(looks_like_number, sheet.cells(column)))
            if any(are_numbers):
                unused.append(heading)
            if not all(are_numbers) or heading in taken or not re.fullmatch(NAME, heading):
                continue
            name = heading
        if name in columns:
            raise InputError(f"two columns give {brief(name)}. Keep one.")
        if name != heading:
            notes.append(f"the column {brief(heading)} is taken for the parameter {name}.")
        columns[name] = dict(zip(patches, _numbers(sheet, column)))
    if unused:
        notes.append(f"these columns have no effect, since the model has no such parameter: {_some(unused)}.")
    elif not columns:
        notes.append("no column holds numbers, so the table has no effect.")
    return columns, notes


def _names_of(tables: Mapping[str, Json]) -> tuple[set[str], set[str]]:
    """Return the parameters that a model declares or its formulas mention, and its names that are no parameters."""
    taken = {name for table in ("define", "equations", "constraints", "tables") for name in tables.get(table, {})}
    taken |= {tables.get("clock", "t"), "pi"}
    texts = [text for table in _TABLES_OF_FORMULAS for text in tables.get(table, {}).values() if isinstance(text, str)]
    mentioned = {name for text in texts for name in _NAME_IN_A_FORMULA.findall(text)}
    return mentioned - taken | set(tables.get("parameters", {})), taken


def with_patch_table(tables: dict[str, Json], origin: Origin) -> tuple[dict[str, Json], Origin]:
    """Move the columns of the CSV file that [space] names as its table into the parameters.

    The origin that is returned has a note of each column that is unused, or is taken under another spelling.
    """
    space = read_space(tables["space"], (), {})
    if not isinstance(name := tables["space"]["table"], str):
        raise InputError('the table is the name of a file, such as table = "sites.csv".')
    path = origin.folder / as_path(name)
    text = read_text(path, limits.NETWORK_FILE_BYTES)
    try:
        columns, notes = _columns(_sheet(text), space, *_names_of(tables))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    rest = {key: value for key, value in tables["space"].items() if key != "table"}
    origin = replace(origin, notes=(*origin.notes, *(f"{path.name}: {note}" for note in notes)))
    return tables | {"space": rest, "parameters": tables.get("parameters", {}) | columns}, origin
