"""Reading XPPAUT's lookup tables, whose values come from a file, a formula, or the statement itself."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from contin import limits
from contin.errors import InputError, brief
from contin.expressions.graph import Expr, apply, evaluate, names_in, substitute, symbol, walk
from contin.expressions.lookup import interpolated
from contin.expressions.parser import plain_signs
from contin.expressions.printer import CALL_PREFIX
from contin.json_values import Json
from contin.model.delays import has_delays
from contin.readers.data_tables import table_function
from contin.readers.text import as_number, read_text
from contin.readers.xppaut.declarations import LEADING_NUMBER
from contin.readers.xppaut.formulas import ErrorWithLine, Scope
from contin.readers.xppaut.lines import Statement

MOST_TABLE_TERMS = 5_000  # in a table's formula; each table that it goes through doubles their number
_PLACE = symbol("#place")  # stands for t in a table's formula
_FORMS = "Write table NAME FILE, or table NAME % COUNT LOW HIGH FORMULA, or table NAME @ COUNT LOW HIGH VALUES."


def _numbers_in(path: Path, scope: Scope) -> list[float]:
    """Read the number that begins each line of a file, skipping blank lines and comments. Warn if others follow."""
    numbers: list[float] = []
    notes = []
    for number, line in enumerate(read_text(path, limits.NETWORK_FILE_BYTES).split("\n"), 1):
        text = plain_signs(line).partition("#")[0].strip()
        if not text or len(numbers) > limits.TABLE_VALUES + 3:
            continue
        statement = Statement(text, str(path), number)
        if not (found := LEADING_NUMBER.match(text)):
            statement.refuse(f"{brief(text)} is not a number. Begin each line with one.")
        numbers.append(as_number(found[0]))
        if LEADING_NUMBER.search(text, found.end()):
            notes.append(statement.located(f"{brief(text)} is read as {found[0]}, as XPPAUT reads it."))
    scope.notes += notes[:1]
    return numbers


def _from_formula(body: Expr, scope: Scope, count: int, lower: float, upper: float) -> Callable[[Expr], Expr]:
    """Return the function that interpolates a formula between `count` equally spaced points.

    No values are stored. The formula is evaluated at the two nearest points, so the table follows its parameters.
    """
    if (terms := len(walk([body]))) > MOST_TABLE_TERMS:
        raise InputError("this table is too large once the tables that it uses are written out. Make them functions.")

    def entry(index: Expr) -> Expr:
        scope.terms += terms
        if scope.terms > 2 * limits.TERMS:
            raise InputError("the model is too large once its tables are written out. Make them functions.")
        return substitute([body], {_PLACE: lower + index * ((upper - lower) / (count - 1))})[0]

    return partial(interpolated, lower=lower, upper=upper, count=count, entry=entry)


def _stored_values(body: Expr, scope: Scope, count: int, lower: float, upper: float) -> list[float]:
    """Return the values of a formula that is better stored than written out at each use, or else an empty list.

    That is one without parameters which goes through another table, as its `floor` or its call shows.
    """
    uses_a_table = any(node.op == "floor" or node.op in scope.data for node in walk([body]))
    if not uses_a_table or names_in([body]) != {_PLACE.value} or has_delays([body]):
        return []
    if scope.terms + count > limits.TERMS:
        return []
    scope.terms += count
    values = evaluate([scope.with_data(body)], {_PLACE.value: np.linspace(lower, upper, count)})[0]
    return values.tolist() if np.isfinite(values).all() else []


def _read(statement: Statement, scope: Scope, folder: Path) -> dict[str, Json]:
    """Do the work of `read_table`. In each form, the numbers begin with the count and the lowest and highest points."""
    name, source, *rest = [*statement.text.split(None, 5), ""]
    if source in ("%", "@") and len(rest) == 5:
        numbers = [
            as_number(word) for word in (*rest[:3], *(rest[3].replace(",", " ").split() if source == "@" else ()))
        ]
    elif source and source not in ("%", "@"):
        numbers = _numbers_in(folder / source, scope)
    else:
        raise InputError(f"this table is incomplete. {_FORMS}")
    if len(numbers) < 3 or numbers[0] < 2 or numbers[1] >= numbers[2]:
        raise InputError("a table begins with its count of 2 or more, its lowest and its highest point. Check them.")
    count, lower, upper, values = int(numbers[0]), numbers[1], numbers[2], numbers[3:]
    if source == "%":
        body = scope.parse(statement._replace(text=rest[3]), {"t": _PLACE})
        if not (values := _stored_values(body, scope, count, lower, upper)):
            scope.tables[name.lower()] = _from_formula(body, scope, count, lower, upper)
            return {}
    if len(values) < count:
        raise InputError(f"the table should have {count} values, and has {len(values)}. Check its count.")
    scope.tables[name.lower()] = partial(apply, CALL_PREFIX + name)
    entry = {"from": lower, "to": upper, "values": values[:count]}
    scope.data[CALL_PREFIX + name] = table_function(entry)
    return {name: entry}


def read_table(statement: Statement, scope: Scope, folder: Path) -> dict[str, Json]:
    """Make a table known to the scope, and return what it adds to the model's [tables]."""
    try:
        return _read(statement, scope, folder)
    except ErrorWithLine:
        raise
    except InputError as error:
        statement.refuse(error)
