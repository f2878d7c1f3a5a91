"""Networks read from CSV edge lists and GraphML files."""

import csv
import io
import re
from pathlib import Path

from contin import limits
from contin.errors import InputError, brief
from contin.json_values import Json
from contin.readers.spaces.edge_list import network_table, read_edges
from contin.readers.text import as_number, looks_like_number, read_text

_END = r"(node|patch|site|vertex|id)[ _]?"
_ONE_WAY = re.compile(r"(source|from|origin|start|src)([ _]\w+)?")
_COLUMNS = [
    re.compile(rf"{_ONE_WAY.pattern}|{_END}[1ai]"),
    re.compile(rf"(target|to|destination|end|dest|dst)([ _]\w+)?|{_END}[2bj]"),
    re.compile(r"(weight|rate|strength|value|coupling|w)\b.*"),
]
Row = tuple[int, list[str]]  # a line's number, and its cells


def read_network(path: Path, patches: object, directed: bool) -> tuple[dict[str, Json], str]:
    """Read a network file, and return its [space] table and a warning, which may be empty.

    The warning is for a file whose header suggests a direction, as "source" does, and which lists some link one way
    only.
    """
    text = read_text(path, limits.NETWORK_FILE_BYTES)
    try:
        table, header = (_graphml(text), []) if path.suffix.lower() in (".graphml", ".xml") else _edge_list(text)
        read_edges(table["edges"], table.get("patches", patches), directed or "directed" in table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    links = {(edge[0], edge[1]) for edge in table["edges"]}
    one_way = sum((target, source) not in links for source, target in links)
    if not (one_way and header and _ONE_WAY.fullmatch(header[0].lower())):
        return table, ""
    return table, (
        f"{path.name} lists {one_way} of its links one way only, under {brief(header[0])} and {brief(header[1])}. "
        "contin takes every link to carry both ways. Add directed = true to [space], or directed = false."
    )


def _graphml(text: str) -> dict[str, Json]:
    import networkx

    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which GraphML does not need. Remove them.")
    try:
        graph = networkx.parse_graphml(text)
    except (SyntaxError, ValueError, KeyError, TypeError, networkx.NetworkXError) as error:
        raise InputError(f"is not valid GraphML ({error}). Export it again, or use a CSV edge list.") from None
    return network_table(graph)


def rows_of(text: str) -> tuple[list[Row], str]:
    """Split CSV text into rows, and return those and the delimiter.

    The delimiter is whichever of tab, semicolon, comma and bar occurs in the most lines, or a blank if that is far more
    common. Comments, empty rows and empty columns are dropped.
    """
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")[:1000] if not line.startswith(("#", "sep="))]
    delimiter = max("\t;,|", key=lambda sign: sum(sign in line for line in lines))
    with_delimiter = sum(delimiter in line for line in lines)
    with_blanks = sum(" " in line.strip() for line in lines)
    if not with_delimiter or 2 * with_delimiter < with_blanks - 2:
        delimiter = " "
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from None
    rows = [(line, row) for line, row in rows if any(row) and not row[0].startswith(("#", "sep="))]
    used = sorted({k for _, row in rows for k, cell in enumerate(row) if cell})
    rows = [(line, [row[k] for k in used if k < len(row)]) for line, row in rows]
    for _, row in rows:
        while not row[-1]:
            row.pop()
    return rows, delimiter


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


def _edge_list(text: str) -> tuple[dict[str, Json], list[str]]:
    """Parse a CSV edge list into a [space] table. Also return the names of its columns, if a header gives them."""
    rows, delimiter = rows_of(text)
    first, columns = _header(rows)
    edges: list[list[Json]] = []
    for line, row in rows[first:]:
        if first and row == rows[first - 1][1]:
            continue
        cells = row if columns is None else [row[k] if k < len(row) else "" for k in columns]
        if len(cells) not in (2, 3) or not all(cells[:2]) or (columns and len(row) > len(rows[first - 1][1])):
            raise InputError(
                f"line {line}: {brief(delimiter.join(row))} is not an edge. "
                "Give source, target and perhaps a weight, with a decimal point."
            )
        try:
            edges.append([*cells[:2], *(as_number(cell, delimiter == ";") for cell in cells[2:] if cell)])
        except InputError as error:
            raise InputError(f"line {line}: the weight {error}") from None
    if not edges:
        raise InputError("holds no edges. Give one a line: source, target and perhaps a weight.")
    return {"shape": "graph", "edges": edges}, [rows[first - 1][1][k] for k in columns or ()]
