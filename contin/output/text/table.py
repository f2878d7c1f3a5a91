"""Tables and paragraphs, as plain text for a terminal and as HTML for a notebook."""

import html
import itertools
import re
import shutil
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from contin.dialect import spoken

NARROWEST_COLUMN = 22  # characters: no column is wrapped to less
SHOWN_WARNINGS = 12


def printable(text: str) -> str:
    """Replace the characters that could steer a terminal by blanks."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _width() -> int:
    return max(70, min(shutil.get_terminal_size((120, 24)).columns, 160))


def _wrapped(text: str) -> str:
    """Wrap a paragraph to the terminal. A command at its end gets an unbroken line, so that it can be copied."""
    prose, *command = re.split(r": (?=(?:\w+ = )?contin[ .]\w)", text, maxsplit=1)
    lines = [
        textwrap.fill(line, _width(), subsequent_indent="  ", break_on_hyphens=False) for line in prose.split("\n")
    ]
    wrapped = "\n".join(lines)
    return f"{wrapped}:\n    {command[0]}" if command else wrapped


class Table(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    most: int = 40  # rows that are shown

    def _lines(self) -> list[list[str]]:
        return [[printable(spoken(cell)) for cell in row] for row in (self.head, *self.rows[: self.most])]

    def _rest(self) -> str:
        hidden = len(self.rows) - self.most
        return spoken(f"... and {hidden} more; --json lists them all.") if hidden > 0 else ""

    def text(self) -> str:
        """Lay the table out in aligned columns, wrapping the widest until it fits the terminal."""
        lines, text = self._lines(), []
        widths = [max(map(len, column)) for column in zip(*lines)]
        while sum(widths) + 2 * len(widths) > _width() and max(widths) > NARROWEST_COLUMN:
            widths[widths.index(max(widths))] -= 1
        lines.insert(1, ["-" * width for width in widths])
        for line in lines:
            cells = [textwrap.wrap(cell, max(width, 1)) for cell, width in zip(line, widths)]
            for parts in itertools.zip_longest(*cells, fillvalue=""):
                text.append("  ".join(part.ljust(width) for part, width in zip(parts, widths)).rstrip())
        return "\n".join(filter(None, [*text, self._rest()]))

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)

        head, *rows = self._lines()
        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in rows)
        return f"<table><thead><tr>{row(head, 'th')}</tr></thead><tbody>{body}</tbody></table>{self._rest()}"


class Page(NamedTuple):
    """The paragraphs, tables and warnings that printing a result shows. Empty parts are left out."""

    parts: Sequence[str | Table]
    warnings: Sequence[str] = ()

    def _parts(self) -> list[str | Table]:
        parts = (part for part in self.parts if (part.rows if isinstance(part, Table) else part))
        return [part if isinstance(part, Table) else spoken(part) for part in parts]

    def _notes(self) -> list[str]:
        notes = [f"Warning: {warning}" for warning in self.warnings[:SHOWN_WARNINGS]]
        if (hidden := len(self.warnings) - SHOWN_WARNINGS) > 0:
            notes.append(f"... and {hidden} more warnings; --json lists them all.")
        return list(map(spoken, notes))

    def text(self) -> str:
        parts = [part.text() if isinstance(part, Table) else _wrapped(part) for part in self._parts()]
        notes = "\n".join(map(_wrapped, self._notes()))
        return printable("\n\n".join(filter(None, [*parts, notes])))

    def html(self) -> str:
        def paragraph(text: str) -> str:
            return "<p>" + html.escape(printable(text)).replace("\n", "<br>") + "</p>"

        parts = [*self._parts(), *self._notes()]
        return "\n".join(part.html() if isinstance(part, Table) else paragraph(part) for part in parts)
