"""Networks read from files: edge lists and adjacency matrices in CSV, and GraphML."""

import re
from pathlib import Path

from contin import limits
from contin.errors import InputError, brief
from contin.json_values import Json
from contin.readers.rows import Row, rows_of
from contin.readers.spaces.adjacency import matrix_table
from contin.readers.spaces.edge_list import read_edges
from contin.readers.spaces.graphml import graphml_table
from contin.readers.text import as_number, looks_like_number, read_text

_END = r"(node|patch|site|vertex|id)[ _]?"
_ONE_WAY = re.compile(r"(source|from|origin|start|src)([ _]\w+)?")
_COLUMNS = [
    re.compile(rf"{_ONE_WAY.pattern}|{_END}[1ai]"),
    re.compile(rf"(target|to|destination|end|dest|dst)([ _]\w+)?|{_END}[2bj]"),
    re.compile(r"(weight|rate|strength|value|coupling|w)\b.*"),
]


def read_network(path: Path, patches: object, directed: object) -> tuple[dict[str, Json], str]:
    """Read a network file, and return its [space] table and a warning, which may be empty.

    `patches` and `directed` are those entries of the model's [space], or None where it has none.
    """
    text = read_text(path, limits.NETWORK_FILE_BYTES)
    try:
        if path.suffix.lower() in (".graphml", ".xml"):
            table, doubt = graphml_table(text)
        else:
            table, layout = _csv_table(text, patches)
            doubt = _doubt_about_direction(table, layout) if layout and directed is None else ""
        if patches:
            table["patches"] = patches
        read_edges(table["edges"], table.get("patches"), directed is True or "directed" in table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return table, f"{path.name} {doubt}" if doubt else ""


def _doubt_about_direction(table: dict[str, Json], layout: str) -> str:
    """Return a warning if some link is listed one way only, or else an empty string."""
    links = {(edge[0], edge[1]) for edge in table["edges"]}
    one_way = sum((target, source) not in links for source, target in links)
    if not one_way:
        return ""
    return (
        f"lists {one_way} of its links one way only, {layout}. "
        "contin takes every link to carry both ways. Add directed = true to [space], or directed = false."
    )


def _csv_table(text: str, patches: object) -> tuple[dict[str, Json], str]:
    """Parse an edge list or an adjacency matrix into a [space] table.

    If the file's layout suggests a direction, as a column "source" does, the second result describes it.
    """
    rows, delimiter = rows_of(text)
    first, columns = _header(rows)
    if columns is None and (matrix := matrix_table(rows, delimiter, patches)):
        return matrix, "from a row to a column of its matrix"
    table = _edge_list(rows, delimiter, first, columns)
    header = [rows[first - 1][1][k] for k in columns or ()]
    if header and _ONE_WAY.fullmatch(header[0].lower()):
        return table, f"under {brief(header[0])} and {brief(header[1])}"
    return table, ""


def _header(rows: list[Row]) -> tuple[int, list[int] | None]:
    """Return the index of the first row of edges, and the columns of source, target and weight if they are named.

    If no row has known names, a row of words above columns of numbers is still taken for a header, and skipped.
    """
    for position, (_, row) in enumerate(rows[:20]):
        found = [[k for k, cell in enumerate(row) if pattern.fullmatch(cell.lower())] for pattern in _COLUMNS]
        if found[0] and found[1]:
            others = [k for k in range(len(row)) if row[k] and k not in found[0] + found[1]]
            if not found[2] and len(others) > 1:
                raise InputError("it is not clear which column holds the weights. Name it 'weight', or keep two.")
            return position + 1, [found[0][0], found[1][0], *(found[2] or others)[:1]]
    first = next((k for k, (_, row) in enumerate(rows) if len(row) > 1), len(rows))
    if first + 1 < len(rows):
        head, below = rows[first][1], [row for _, row in rows[first + 1 : first + 200]]
        numeric = [k for k in range(len(head)) if all(k < len(row) and looks_like_number(row[k]) for row in below)]
        if numeric and not any(map(looks_like_number, head)):
            first += 1
    return first, None


def _edge_list(rows: list[Row], delimiter: str, first: int, columns: list[int] | None) -> dict[str, Json]:
    """Parse the rows of an edge list into a [space] table. `first` and `columns` are what `_header` returns."""
    edges: list[list[Json]] = []
    for line, row in rows[first:]:
        if first and row == rows[first - 1][1]:
            continue
        cells = row if columns is None else [row[k] if k < len(row) else "" for k in columns]
        if len(cells) not in (2, 3) or not all(cells[:2]) or (columns and len(row) > len(rows[first - 1][1])):
            raise InputError(
                f"line {line}: {brief(delimiter.join(row))} is not an edge. "
                "Give source, target and perhaps a weight, with a decimal point; or a square matrix."
            )
        try:
            edges.append([*cells[:2], *(as_number(cell, delimiter == ";") for cell in cells[2:] if cell)])
        except InputError as error:
            raise InputError(f"line {line}: the weight {error}") from None
    if not edges:
        raise InputError("holds no edges. Give one a line: source, target and perhaps a weight.")
    return {"shape": "graph", "edges": edges}
