"""Splitting the text of a CSV file into rows, whatever parts its cells."""

import csv
import io
import re
import unicodedata

from contin.errors import InputError

Row = tuple[int, list[str]]  # a line's number, and its cells
_COMMENT = re.compile(r"sep=|#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #N/A or #DIV/0! is a cell, and no comment


def rows_of(text: str) -> tuple[list[Row], str]:
    """Split CSV text into rows, and return those and the delimiter.

    The delimiter is whichever of tab, semicolon, comma and bar occurs in the most lines, or a blank if that is far more
    common. Comments, empty rows and empty columns are dropped. An accented letter becomes one character.
    """
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")[:1000] if not _COMMENT.match(line)]
    delimiter = max("\t;,|", key=lambda sign: sum(sign in line for line in lines))
    with_delimiter = sum(delimiter in line for line in lines)
    with_blanks = sum(" " in line.strip() for line in lines)
    if not with_delimiter or 2 * with_delimiter < with_blanks - 2:
        delimiter = " "
    reader = csv.reader(io.StringIO(unicodedata.normalize("NFC", text)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from None
    rows = [(line, row) for line, row in rows if any(row) and not _COMMENT.match(row[0])]
    used = sorted({k for _, row in rows for k, cell in enumerate(row) if cell})
    rows = [(line, [row[k] for k in used if k < len(row)]) for line, row in rows]
    for _, row in rows:
        while not row[-1]:
            row.pop()
    return rows, delimiter
