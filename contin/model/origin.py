"""The record of where a model came from, by which messages name the file and the line."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from contin.arrays import Array
from contin.errors import InputError

StateFunction = Callable[[Array, dict[str, float]], ArrayLike]  # of a state, and the parameters by name


class BlackBox(NamedTuple):
    """A user's Python functions that could not be traced. A model from a stored result has lost them."""

    rates: StateFunction | None = None
    jacobian: StateFunction | None = None


@dataclass(frozen=True)
class Origin:
    """The name and the text of a model's source, and what its reader noticed there."""

    name: str = "model"
    text: str = ""
    folder: Path = Path()
    ignores_case: bool = False
    notes: tuple[str, ...] = ()  # what the reader had to guess; these become warnings
    time_line: int | None = None  # the line at which an XPPAUT file uses t
    function: BlackBox | None = None  # the equations, if they are a Python function that cannot be traced
    network_note: str = ""  # what had to be assumed of a network file; a warning too

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.notes, self.network_note) if self.network_note else self.notes

    def line(self, table: str, key: str) -> int | None:
        """Return the number of the line at which a TOML table sets a key, or None if it is not found.

        For an empty key it is the line of the table's header.
        """
        current = ""
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := re.match(r"\s*\[\s*([^\[\],]+?)\s*\]\s*(#|$)", line):
                current = header[1]
                if current == table and not key:
                    return number
            elif current == table and re.match(rf"\s*[\"']?{re.escape(key)}[\"']?\s*=", line):
                return number
        return None

    @contextmanager
    def at(self, table: str = "", key: str = "") -> Iterator[None]:
        """Put the file, the line, the table and the key in front of any InputError raised within this context."""
        try:
            yield
        except InputError as error:
            line = self.line(table, str(key))
            entry = " ".join(filter(None, [table and f"[{table[:40]}]", str(key)[:40]]))
            place = ", ".join(filter(None, [self.name, f"line {line}" if line else "", entry]))
            raise InputError(f"{place}: {error}") from None
