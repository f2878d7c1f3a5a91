"""Splitting an XPPAUT file into statements: comments are dropped, lines joined, and arrays written out."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from contin import limits
from contin.errors import InputError
from contin.expressions.parser import plain_signs
from contin.readers.text import read_text

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.{2,3}\s*(-?[0-9]{1,9})\s*\]")
_INDEX = re.compile(r"(\w?)\[\s*j\s*(?:([-+*])\s*([0-9]{1,9})\s*)?\]", re.IGNORECASE)
_PLAIN_INDEX = re.compile(r"(?<=\w)\[\s*([0-9]{1,9})\s*\]")
MOST_INCLUDES = 20


class Statement(NamedTuple):
    text: str
    file: str
    line: int

    def refuse(self, message: object) -> NoReturn:
        raise InputError(f"{self.file}, line {self.line}: {message}") from None


def _joined(text: str, name: str, folder: Path, included: list[str]) -> Iterator[Statement]:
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
            yield from _joined(inner, str(folder / found[1]), folder, included)
        elif re.fullmatch(r"[dD]\w*\s*(#.*)?|#done", statement.text):
            return
        elif statement.text[:1] not in ("", "#", '"') and (
            statement.text[0] != "%" or re.match(r"%\s*$|%\[", statement.text)
        ):
            yield statement._replace(text=re.sub(r"(int\s*(\[[^\]]{0,40}\])?\s*\{)|#.*", r"\1", statement.text).strip())


def _at_index(text: str, j: int) -> str:
    """Write out a line of an array for one index: with j = 3, x[j-1] becomes x2, and [j] alone becomes 3."""

    def digits(found: re.Match[str]) -> str:
        step = int(found[3] or 0)
        value = j * step if found[2] == "*" else j - step if found[2] == "-" else j + step
        return found[1] + (str(value) if found[1] or value >= 0 else f"({value})")

    return _INDEX.sub(digits, text)


def statements(text: str, name: str, folder: Path) -> Iterator[Statement]:
    """Yield the statements of a file, with its arrays written out.

    A line with a range, such as x[1..5]'=-x[j], is repeated for each index j. So is the whole block of lines between
    %[1..5] and a line that holds only %.
    """
    block: list[Statement] | None = None
    indices, length = range(0), 0
    for statement in _joined(text, name, folder, []):
        statement = statement._replace(text=_PLAIN_INDEX.sub(r"\1", statement.text))
        span = _RANGE.search(statement.text)
        group = [statement._replace(text=_RANGE.sub("[j]", statement.text))]
        if span and block is not None:
            statement.refuse("one array stands inside another. End the first with a line that holds only %.")
        if span:
            indices = range(int(span[1]), int(span[2]) + 1)
        if statement.text.startswith("%"):
            group = block or []
            block = [] if span else None
        elif block is not None:
            block.append(statement)
            continue
        elif not span:
            yield statement
            continue
        length += len(indices) * sum(len(each.text) + 10 for each in group)
        if length > limits.FILE_BYTES:
            statement.refuse("the arrays are too long when written out. Use a TOML model with [space] instead.")
        for j in indices if group else ():
            yield from (each._replace(text=_at_index(each.text, j)) for each in group)
    if block:
        block[0].refuse("this array is never closed. End it with a line that holds only %.")
