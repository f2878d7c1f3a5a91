"""Columns as CSV files and Excel workbooks. Users' text stays text in both."""

import codecs
import csv
import io
import math
from collections.abc import Callable, Collection, Mapping

from contin.diagram.records import plain
from contin.errors import InputError

Columns = Mapping[str, Collection[object]]
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384  # Excel's limits


def _cell(value: object) -> object:
    """Prepare a value for CSV: None and nan become blank, and text that begins like a formula gets an apostrophe.

    Without the apostrophe, a spreadsheet would run that text.
    """
    if isinstance(value, str):
        return "'" + value if value.lstrip()[:1] in tuple("=+-@") else value
    return "" if value is None or value != value else value


def csv_bytes(columns: Columns) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*map(plain, columns.values())))
    return text.getvalue().encode(errors="replace")


def _workbook(columns: Columns) -> bytes:
    """Write the columns as an .xlsx workbook, leaving blank what is not finite.

    Unlike a CSV file, it does not depend on the decimal sign or the list separator of the reader's country.
    """
    import xlsxwriter

    if len(columns) > SHEET_COLUMNS or any(len(values) >= SHEET_ROWS for values in columns.values()):
        raise InputError("The table is too large for an Excel sheet. Export it as csv.")
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for column, (name, values) in enumerate(columns.items()):
            for row, value in enumerate([name, *plain(values)]):
                if isinstance(value, str):
                    sheet.write_string(row, column, value)
                elif value is not None and math.isfinite(value):
                    sheet.write(row, column, value)
    return buffer.getvalue()


TABLE_FORMATS: dict[str, Callable[[Columns], bytes]] = {
    "csv": csv_bytes,
    "excel": lambda columns: codecs.BOM_UTF8 + csv_bytes(columns),  # without the mark, Excel assumes a local encoding
    "xlsx": _workbook,
}
