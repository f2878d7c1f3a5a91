"""Reading XPPAUT's lookup tables, whose values come from a file, a formula, or the statement itself."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from contin.errors import InputError
from contin.expressions.graph import Expr, apply, substitute, symbol
from contin.expressions.lookup import interpolated
from contin.expressions.printer import CALL_PREFIX
from contin.json_values import Json
from contin.readers.data_tables import numbers_in
from contin.readers.text import as_number
from contin.readers.xppaut.formulas import ErrorWithLine, Scope
from contin.readers.xppaut.lines import Statement

_FORMS = "Write table NAME FILE, or table NAME % COUNT LOW HIGH FORMULA, or table NAME @ COUNT LOW HIGH VALUES."


def _from_formula(formula: Statement, scope: Scope, count: int, lower: float, upper: float) -> Callable[[Expr], Expr]:
    """Return the function that interpolates a formula of t between `count` equally spaced points.

    No values are stored. The formula is evaluated at the two nearest points, so the table follows its parameters.
    """
    body = scope.parse(formula, {"t": (place := symbol("#place"))})

    def entry(index: Expr) -> Expr:
        return substitute([body], {place: lower + index * ((upper - lower) / (count - 1))})[0]

    return partial(interpolated, lower=lower, upper=upper, count=count, entry=entry)


def _read(statement: Statement, scope: Scope, folder: Path) -> dict[str, Json]:
    """Do the work of `read_table`. In each form, the numbers begin with the count and the lowest and highest points."""
    name, source, *rest = [*statement.text.split(None, 5), ""]
    if source in ("%", "@") and len(rest) == 5:
        numbers = [
            as_number(word) for word in (*rest[:3], *(rest[3].replace(",", " ").split() if source == "@" else ()))
        ]
    elif source and source not in ("%", "@"):
        numbers = numbers_in(folder / source)
    else:
        raise InputError(f"this table is incomplete. {_FORMS}")
    if len(numbers) < 3 or numbers[0] < 2 or numbers[1] >= numbers[2]:
        raise InputError("a table begins with its count of 2 or more, its lowest and its highest point. Check them.")
    count, lower, upper, values = int(numbers[0]), numbers[1], numbers[2], numbers[3:]
    if source == "%":
        scope.tables[name.lower()] = _from_formula(statement._replace(text=rest[3]), scope, count, lower, upper)
        return {}
    if len(values) < count:
        raise InputError(f"the table should have {count} values, and has {len(values)}. Check its count.")
    scope.tables[name.lower()] = partial(apply, CALL_PREFIX + name)
    return {name: {"from": lower, "to": upper, "values": values[:count]}}


def read_table(statement: Statement, scope: Scope, folder: Path) -> dict[str, Json]:
    """Make a table known to the scope, and return what it adds to the model's [tables]."""
    try:
        return _read(statement, scope, folder)
    except ErrorWithLine:
        raise
    except InputError as error:
        statement.refuse(error)
