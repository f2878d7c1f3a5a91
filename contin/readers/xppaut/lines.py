"""Splitting an XPPAUT file into statements: comments are dropped, lines joined, and included files read in."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from contin import limits
from contin.errors import InputError
from contin.expressions.parser import plain_signs
from contin.readers.text import read_text

MOST_INCLUDES = 20


class Statement(NamedTuple):
    text: str
    file: str
    line: int
    has_range: bool = False  # whether it was written out from a line with a range of its own, such as x[1..3]

    def located(self, message: object) -> str:
        return f"{self.file}, line {self.line}: {message}"

    def refuse(self, message: object) -> NoReturn:
        raise InputError(self.located(message)) from None


def joined(text: str, name: str, folder: Path, included: list[str]) -> Iterator[Statement]:
    """Yield the statements of a file up to "done", with continued lines joined and #include files read in.

    A # begins a comment, except inside int{...}, where it means convolution. `included` collects the files that have
    been read, to stop one that includes itself.
    """
    held, first = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        line, backslash, _ = line.partition("\\")
        held += line
        first = first or number
        if backslash:
            continue
        statement = Statement(plain_signs(held).strip(), name, first)
        held, first = "", 0
        if found := re.fullmatch(r"#include\s+(\S+).*", statement.text):
            included.append(found[1])
            if len(included) > MOST_INCLUDES:
                statement.refuse(f"over {MOST_INCLUDES} files are included. Check that none includes itself.")
            try:
                inner = read_text(folder / found[1], limits.FILE_BYTES)
            except InputError as error:
                statement.refuse(error)
            yield from joined(inner, str(folder / found[1]), folder, included)
        elif re.fullmatch(r"[dD]\w*\s*(#.*)?|#done", statement.text):
            return
        elif statement.text[:1] not in ("", "#", '"') and (
            statement.text[0] != "%" or re.match(r"%\s*$|%\[", statement.text)
        ):
            yield statement._replace(text=re.sub(r"(int\s*(\[[^\]]{0,40}\])?\s*\{)|#.*", r"\1", statement.text).strip())
