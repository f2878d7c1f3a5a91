"""Networks given by an adjacency matrix, whose entry in row j and column k is the weight of the link from j to k."""

from typing import NamedTuple

from contin.errors import InputError, brief
from contin.json_values import Json
from contin.readers.rows import Row
from contin.readers.text import as_number, looks_like_number

WIDEST_EDGE = 3  # cells in a row of an edge list; a matrix no wider than this could be one
MOST_TITLE_ROWS = 20
_NO_LINK = ("", "-", "–", "—")


class _Matrix(NamedTuple):
    """The cells of a matrix without its labels. The names of its rows, and of its columns, are empty if not given."""

    rows: list[Row]
    row_names: list[str]
    column_names: list[str]


def _is_entry(cell: str) -> bool:
    return cell in _NO_LINK or looks_like_number(cell)


def _is_zero(cell: str) -> bool:
    return cell in _NO_LINK or (looks_like_number(cell) and as_number(cell, decimal_comma=True) == 0)


def _is_numbering(labels: list[str]) -> bool:
    return any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _are_same_names(labels: list[str], names: list[str]) -> bool:
    """Say whether a first column and a first row name the same patches, in any order and any capitals.

    Those of a symmetric matrix without names agree too, but are seldom distinct whole numbers.
    """
    if all(map(_is_entry, names)) and (len(set(names)) < len(names) or not all(map(str.isdigit, names))):
        return False
    return sorted(map(str.casefold, labels)) == sorted(map(str.casefold, names))


def _layout(rows: list[Row]) -> _Matrix | None:
    """Return the square matrix that these rows form, with a header, a column of names, both or neither; or None."""
    head, below = rows[0][1], rows[1:]
    labels = [row[0] for _, row in below]
    names = head[1:] if len(head) == len(below) + 1 and not looks_like_number(head[0]) else head
    if len(names) == len(below) > 1:
        is_header = not any(map(_is_entry, names)) or _is_numbering(names)
        is_wider = max(len(row) for _, row in below) > len(names)
        if _are_same_names(labels, names):
            spelling = {label.casefold(): label for label in labels}
            if set(names) != set(labels):
                names = [spelling[name.casefold()] for name in names]
            return _Matrix([(line, row[1:]) for line, row in below], labels, names)
        if is_header and is_wider and _is_numbering(labels):
            return _Matrix([(line, row[1:]) for line, row in below], labels, names)
        if is_header and not is_wider and names is head:
            return _Matrix(below, [], names)
        if is_header and len(names) > WIDEST_EDGE and not any(map(_is_entry, labels)):
            odd = min(set(labels) ^ set(names), default=labels[0])
            raise InputError(f"the rows and columns of the matrix differ at {brief(odd)}. Give both the same names.")
    widths = {len(row) for _, row in rows}
    reaches_the_diagonal = all(len(row) >= k for k, (_, row) in enumerate(rows))
    if max(widths) == len(rows) and reaches_the_diagonal and all(map(_is_entry, head)):
        return _Matrix(rows, [], [])
    if widths == {len(rows) + 1} and not any(_is_entry(row[0]) for _, row in rows) and all(map(_is_entry, head[1:])):
        return _Matrix([(line, row[1:]) for line, row in rows], [row[0] for _, row in rows], [])
    return None


def _could_be_edges(matrix: _Matrix, patches: object) -> bool:
    """Say whether a matrix is so small that its rows may as well be edges.

    They are not if a header of words repeats the rows' names. Nor are they if the diagonal is zero, since an edge list
    has no patch 0 unless `patches` says so.
    """
    if len(matrix.rows) + bool(matrix.row_names) > WIDEST_EDGE:
        return False
    if matrix.row_names and matrix.column_names and not any(map(looks_like_number, matrix.column_names)):
        return False
    if not matrix.row_names and isinstance(patches, list | tuple) and "0" in map(str, patches):
        return True
    return not all(_is_zero(row[k]) for k, (_, row) in enumerate(matrix.rows) if k < len(row))


def _find(rows: list[Row], patches: object) -> _Matrix | None:
    """Return the matrix in the rows, below any title. A row that has several numbers is no title."""
    for first, (_, row) in enumerate(rows[:MOST_TITLE_ROWS]):
        matrix = _layout(rows[first:]) if len(rows) > first + 1 else None
        if matrix and not _could_be_edges(matrix, patches):
            return matrix
        if sum(map(looks_like_number, row)) > 1 or (len(row) > 1 and len(row) == len(rows[-1][1])):
            break
    return None


def matrix_table(rows: list[Row], delimiter: str, patches: object) -> dict[str, Json] | None:
    """Return the [space] table of an adjacency matrix, or None if the rows of the CSV file do not form one.

    A matrix without names takes those of `patches`, or else numbers. An empty cell means no link.
    """
    if not (matrix := _find(rows, patches)):
        return None
    size = len(matrix.rows)
    given = patches if isinstance(patches, list | tuple) and patches else range(1, size + 1)
    names = matrix.column_names or matrix.row_names or [str(name) for name in given]
    if len(set(names)) != size:
        raise InputError(f"the matrix has {size} rows, and {len(set(names))} different names. Give each its own.")
    sources = matrix.row_names if set(matrix.row_names) == set(names) else names
    edges: list[list[Json]] = []
    for source, (line, row) in zip(sources, matrix.rows):
        if len(row) > size:
            raise InputError(f"line {line}: has {len(row)} entries, in a matrix of {size} rows. Use decimal points.")
        for target, cell in zip(names, row):
            try:
                weight = 0.0 if cell in _NO_LINK or source == target else as_number(cell, delimiter == ";")
            except InputError as error:
                raise InputError(f"line {line}, under {brief(target)}: {error}") from None
            if weight:
                edges.append([source, target, weight])
    return {"shape": "graph", "patches": names, "edges": edges}
