"""A model's [tables]: functions that are given by their values, at equally spaced points or at any."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from contin import limits
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import Expr
from contin.expressions.lookup import entries_of, interpolated, place_among
from contin.json_values import Json
from contin.readers.rows import Row, rows_of
from contin.readers.text import as_number, as_path, looks_like_number, read_text

EVEN_TABLE_KEYS = {"from", "to", "values"}
UNEVEN_TABLE_KEYS = {"points", "values"}
_FORM = (
    "Write { from = 0, to = 10, values = [1, 4, 2] }, or { points = [0, 1, 10], values = [1, 4, 2] }, "
    'or { file = "data.csv" } for a file with the columns x and y.'
)
_MISSING = re.compile(r"(?i)#?n/?a|[-+]?(nan|inf)|null|none|[-?]")  # stands for a value, and so is no heading


def _header_and_data(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the last row of the words above the numbers, which is empty if there are none, and the rows below it."""
    head: list[str] = []
    for position, (_, row) in enumerate(rows):
        has_a_number = len(row) == len(rows[-1][1]) and any(map(looks_like_number, row))
        if looks_like_number(row[0]) or _MISSING.fullmatch(row[0]) or has_a_number:
            return head, [each for each in rows[position:] if each[1] != head]
        head = row
    raise InputError("holds no numbers. Give x and y on each line.")


def _column(rows: list[Row], column: int, has_decimal_commas: bool) -> list[float]:
    numbers = []
    for line, row in rows:
        try:
            numbers.append(as_number(row[column] if column < len(row) else "", has_decimal_commas))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return numbers


def _spans(entry: Mapping[str, Json], points: list[float]) -> bool:
    """Say whether the entry's "from" and "to", as far as it has them, are the least and the greatest of the points."""
    ends = {"from": min(points), "to": max(points)}
    return all(math.isclose(as_number(entry[key]), end) for key, end in ends.items() if key in entry)


def _is_monotonic(numbers: list[float]) -> bool:
    return bool(abs(np.sign(np.diff(numbers)).sum()) == len(numbers) - 1)


def _is_one_column(entry: Mapping[str, Json], head: list[str], rows: list[Row]) -> bool:
    """Say whether rows such as 1,7 are single values with a decimal comma, and not x and y.

    That needs "from" and "to". The rows are x and y if a header names two columns, or if x would run between those
    ends. If x would run steadily between other ends, the file is ambiguous.
    """
    are_numbers = all(looks_like_number(",".join(row)) for _, row in rows)
    if not are_numbers or len(head) > 1 or not {"from", "to"} <= entry.keys():
        return False
    if not all(len(row) == 2 and row[0] for _, row in rows):
        return True
    points = _column(rows, 0, False)
    if _spans(entry, points):
        return False
    if _is_monotonic(points):
        raise InputError(
            f"line {rows[0][0]}: {brief(','.join(rows[0][1]))} is ambiguous. If it is x and y, leave out from and to. "
            "If it is one value, write the values with decimal points."
        )
    return True


def _chosen_columns(entry: Mapping[str, Json], head: list[str], rows: list[Row]) -> list[int]:
    """Return the columns of x and y, or that of the values alone. A first column with no heading numbers the rows."""
    line, widest = max(rows, key=lambda row: len(row[1]))
    if len(widest) > len(head) > 1:
        raise InputError(f"line {line}: has more cells than the header. Name each column, and use decimal points.")
    if "columns" not in entry and [heading.lower() for heading in head] == ["y", "x"]:
        return [1, 0]
    if "columns" not in entry:
        columns = list(range(len(widest)))[1 if head[:1] == [""] else 0 :]
        if len(columns) > 2:
            raise InputError(
                f"line {line}: has {len(columns)} cells. Keep only x and y, with decimal points, or name those two by "
                'their headings, as in columns = ["day", "rain"].'
            )
        return columns
    if not isinstance(entry["columns"], list) or len(entry["columns"]) != 2:
        raise InputError('columns names the headings of x and y, as in columns = ["day", "rain"].')
    columns = []
    for name in map(str, entry["columns"]):
        found = [k for k, heading in enumerate(head) if heading == name]
        found = found or [k for k, heading in enumerate(head) if heading.casefold() == name.casefold()]
        if len(found) != 1:
            raise InputError(f"has {len(found)} columns with the heading {brief(name)}. {suggest(name, head)}")
        columns += found
    return columns


def _from_text(text: str, entry: Mapping[str, Json]) -> dict[str, Json]:
    """Return the entry of [tables] that a file's text gives: one column of values, or the columns x and y."""
    rows, delimiter = rows_of(re.sub(r"(?m)(?<=[0-9]) *#.*", "", text))
    head, rows = _header_and_data(rows)
    if delimiter == "," and _is_one_column(entry, head, rows):
        rows = [(line, [",".join(row)]) for line, row in rows]
    columns = [_column(rows, column, delimiter == ";") for column in _chosen_columns(entry, head, rows)]
    rest = {key: value for key, value in entry.items() if key not in ("file", "columns")}
    if len(columns) == 1:
        if not {"from", "to"} <= entry.keys() and "points" not in entry:
            raise InputError("has only one column. Add a column of x before it, or give the table its from and to.")
        return rest | {"values": columns[0]}
    points, values = columns
    if "columns" not in entry and _is_monotonic(values) and points not in (sorted(points), sorted(points)[::-1]):
        raise InputError("only its second column is in order, and so may be x. Put x first, and sort the rows by it.")
    if not _spans(entry, points):
        raise InputError(f"its x runs from {min(points):g} to {max(points):g}. Leave out the table's from and to.")
    by_point: dict[float, float] = {}
    for (line, _), point, value in zip(rows, points, values):
        if by_point.setdefault(point, value) != value:
            raise InputError(f"line {line}: x = {point:g} has another value already. Give each x one row.")
    points = sorted(by_point)
    rest = {key: value for key, value in rest.items() if key not in ("from", "to")}
    return rest | {"points": points, "values": [by_point[point] for point in points]}


def inline_table(entry: Json, folder: Path) -> Json:
    """Replace the "file" of an entry of [tables] by the numbers in it, so that the model stands alone."""
    if not isinstance(entry, Mapping) or not isinstance(entry.get("file"), str):
        return entry
    path = folder / as_path(entry["file"])
    text = read_text(path, limits.NETWORK_FILE_BYTES)
    try:
        return _from_text(text, entry)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def table_function(entry: object) -> Callable[[Expr], Expr]:
    """Check an entry of [tables], and return the function that interpolates it at an expression."""
    if not isinstance(entry, Mapping) or set(entry) not in (EVEN_TABLE_KEYS, UNEVEN_TABLE_KEYS):
        raise InputError(f"this is no table of a function. {_FORM}")
    if not all(isinstance(entry[key], list) for key in entry.keys() & UNEVEN_TABLE_KEYS):
        raise InputError(f"a table's numbers stand in square brackets. {_FORM}")
    values = np.array([as_number(value) for value in entry["values"]])
    if not 2 <= len(values) <= limits.TABLE_VALUES:
        raise InputError(f"a table needs 2 to {limits.TABLE_VALUES:,} values. Check them.")
    evenly = partial(interpolated, count=len(values), entry=entries_of(values))
    if "points" not in entry:
        lower = as_number(entry["from"])
        upper = as_number(entry["to"])
        if not lower < upper:
            raise InputError("a table needs from < to. Check them.")
        return partial(evenly, lower=lower, upper=upper)
    points = np.array([as_number(point) for point in entry["points"]])
    if len(points) != len(values) or not (np.diff(points) > 0).all():
        raise InputError("a table needs one point for each value, in increasing order. Check them.")
    place = place_among(points)
    return lambda x: evenly(place(x), lower=0.0, upper=len(points) - 1.0)
