"""Writing out XPPAUT's arrays, which repeat the text of a line, or of a block of lines, for each value of an index."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from contin import limits
from contin.errors import brief
from contin.expressions.graph import Expr, evaluate, names_in, symbol
from contin.model.delays import has_delays
from contin.readers.xppaut.formulas import Scope
from contin.readers.xppaut.lines import Statement, joined

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.{2,3}\s*(-?[0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]{1,200})\](?!\s*\{)")  # but not the exponent of int[...]{...}
_PLAIN_INDEX = re.compile(r"(?<=\w)\[\s*([0-9]{1,9})\s*\]")


def _at_index(statement: Statement, j: int, formulas: dict[str, Expr]) -> Statement:
    """Write out a line of an array for one index: with j = 3, x[j-1] becomes x2, and [j] alone becomes 3.

    Square brackets hold a formula of j, whose whole part is put in as text. So [j-5]^2 becomes -2^2, which is -4.
    `formulas` keeps those that have been parsed, by their text.
    """

    def digits(found: re.Match[str]) -> str:
        if found[1] not in formulas:
            formulas[found[1]] = Scope({}, {}, []).parse(statement._replace(text=found[1]), {"j": symbol("j")})
        formula = formulas[found[1]]
        is_of_j_alone = names_in([formula]) <= {"j"} and not has_delays([formula])
        value = float(evaluate([formula], {"j": float(j)})[0]) if is_of_j_alone else math.nan
        if not math.isfinite(value):
            statement.refuse(f"the index {brief(found[0])} is undefined for j = {j}. Use numbers and j.")
        return str(int(value))

    return statement._replace(text=_INDEX.sub(digits, statement.text))


def statements(text: str, name: str, folder: Path) -> Iterator[Statement]:
    """Yield the statements of a file, with its arrays written out.

    A line with a range, such as x[1..5]'=-x[j], is repeated for each index j. So is the whole block of lines between
    %[1..5] and a line that holds only %. A range such as [5..1] counts down.
    """
    block: list[Statement] | None = None
    formulas: dict[str, Expr] = {}
    indices, length = range(0), 0
    for statement in joined(text, name, folder, []):
        statement = statement._replace(text=_PLAIN_INDEX.sub(r"\1", statement.text))
        span = _RANGE.search(statement.text)
        group = [statement._replace(text=_RANGE.sub("[j]", statement.text), has_range=True)]
        if span and block is not None:
            statement.refuse("one array stands inside another. End the first with a line that holds only %.")
        if span:
            first, last = int(span[1]), int(span[2])
            indices = range(first, last + 1) if first <= last else range(first, last - 1, -1)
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
            yield from (_at_index(each, j, formulas) for each in group)
    if block:
        block[0].refuse("this array is never closed. End it with a line that holds only %.")
