"""Turning a Python function into expressions, by calling it on stand-ins that record its arithmetic."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import Expr, apply, constant, evaluate, symbol

_UNARY = {name: name for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")}
_UNARY |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "absolute": "abs", "fabs": "abs", "negative": "neg"}
_BINARY = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div", "power": "pow", "arctan2": "atan2"}
_BINARY |= {"minimum": "min", "maximum": "max"}
_METHODS = {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div", "pow": "pow"}
TRACING_TOLERANCE = 1e-9  # relative: room for the same arithmetic, rounded in another order
TRACING_FLOOR = 1e-12  # of the largest rate: the same for a rate whose terms cancel

UserFunction = Callable[..., Any]  # f(state, parameters); what it returns is checked when it is called


def _expression(value: object) -> Expr:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if not isinstance(value, Traced | numbers.Real):
        raise TypeError("not a real number")
    return value.expression if isinstance(value, Traced) else constant(float(value))


class Traced:
    """A stand-in for a number, which builds an expression from the arithmetic that is done on it.

    Asking for its value, as a comparison or a call into other code does, raises TypeError. So a function with branches
    fails to trace, instead of being traced along one branch only.
    """

    def __init__(self, expression: Expr) -> None:
        self.expression = expression

    def _unknown(self, *_: object) -> NoReturn:
        raise TypeError("the value is not known while tracing")

    __bool__ = __float__ = __int__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _unknown  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        if method != "__call__" or options or not (op := (_UNARY | _BINARY).get(ufunc.__name__)):
            return NotImplemented
        boxed = (np.array(value, object) for value in inputs)
        return np.frompyfunc(_operation(op), len(inputs), 1)(*boxed)


def _operation(op: str, reflected: bool = False) -> Callable[..., object]:
    """Make the method of `Traced` for one operation. It leaves an array operand to numpy's broadcasting."""

    def operate(*args: object) -> object:
        if any(isinstance(arg, np.ndarray) and arg.ndim for arg in args):
            return NotImplemented
        return Traced(apply(op, *map(_expression, args[::-1] if reflected else args)))

    return operate


for _name, _op in (_UNARY | {"__neg__": "neg", "__abs__": "abs"}).items():
    setattr(Traced, _name, _operation(_op))
for _name, _op in _METHODS.items():
    setattr(Traced, f"__{_name}__", _operation(_op))
    setattr(Traced, f"__r{_name}__", _operation(_op, reflected=True))


def traced(
    function: UserFunction, names: Sequence[str], start: Array, parameters: Mapping[str, float]
) -> list[Expr] | None:
    """Return the function's rates as expressions, or None if it cannot be traced.

    A function may treat stand-ins differently from numbers. So the expressions are accepted only if they agree with the
    function at the start, and at random states and parameters near it and far from it.
    """
    state = np.fromiter((Traced(symbol(name)) for name in names), object)
    try:
        result = function(state, {name: Traced(symbol(name)) for name in parameters})
        rates = [_expression(value) for value in np.ravel(np.array(result, object))]
    except Exception:  # whatever a stand-in upsets; the function itself has been tried on numbers
        return None
    random = np.random.default_rng(0)
    for spread in (0.0, 0.1, 0.1, 1.0, 1.0):
        point = start + spread * random.uniform(-0.5, 1, len(start)) * np.where(start != 0, start, 1.0)
        values = {name: value + spread * random.random() * (value or 1.0) for name, value in parameters.items()}
        try:
            expected = np.ravel(function(point.copy(), dict(values)))
        except (ArithmeticError, ValueError):
            continue
        found = evaluate(rates, values | dict(zip(names, point)))
        if len(found) != len(names):
            return None
        floor = TRACING_FLOOR * np.abs(np.nan_to_num(expected)).max()
        if not np.allclose(found, expected, rtol=TRACING_TOLERANCE, atol=floor, equal_nan=True):
            return None
    return rates
