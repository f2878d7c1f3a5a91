"""Conversion from sympy's expressions, and the derivatives that sympy supplies.

Sympy is slow to load, so this module is imported only where it is needed. A model whose kernels are cached never needs
it.
"""

import functools
import operator

import sympy

from contin.errors import InputError, brief
from contin.expressions.graph import Expr, apply, constant, symbol
from contin.expressions.parser import FUNCTIONS
from contin.expressions.printer import CALL_PREFIX

_RENAMED = {"Abs": "abs", "Min": "min", "Max": "max", "Heaviside": "heaviside"}


def from_sympy(expression: sympy.Expr) -> Expr:
    """Return a sympy expression as an `Expr`. Raises InputError for a function that contin does not have.

    Sympy writes a quotient as a power of -1, which becomes a division again. Its sums, products, minima and maxima take
    any number of arguments, and become chains of binary operations.
    """
    if expression.is_Symbol:
        return symbol(expression.name)
    if expression.is_number and expression.is_real:
        return constant(float(expression))
    name = type(expression).__name__
    name = _RENAMED.get(name, name)
    if name not in FUNCTIONS and name not in ("Add", "Mul", "Pow"):
        raise InputError(f"contin cannot use sympy's {brief(name)}. Rewrite it with: {', '.join(FUNCTIONS)}.")
    args = [from_sympy(arg) for arg in expression.args]
    if name == "Pow":
        return 1 / args[0] if args[1] is constant(-1) else args[0] ** args[1]
    if name in ("Add", "Mul"):
        return functools.reduce(operator.add if name == "Add" else operator.mul, args)
    if name in ("min", "max"):
        return functools.reduce(lambda a, b: apply(name, a, b), args)
    return apply(CALL_PREFIX + name if name == "div" else name, *args[: FUNCTIONS[name]])


@functools.cache
def partial_derivative(function: str, position: int) -> Expr:
    """Return an elementary function's derivative by one of its arguments, in terms of the symbols #0 and #1."""
    arguments = sympy.symbols(f"#0:{FUNCTIONS[function]}")
    value = sympy.log(arguments[0], 10) if function == "log10" else getattr(sympy, function)(*arguments)
    return from_sympy(value.diff(arguments[position]))
