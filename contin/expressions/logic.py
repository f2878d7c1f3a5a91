"""Comparisons and logical operations as expressions, whose values are 1 for true and 0 for false.

Inequalities are written with `heaviside`, so that continuation recognises where they switch. Any operand that is not
zero counts as true.
"""

from collections.abc import Callable

from contin.expressions.graph import ONE, ZERO, Expr, apply

STEP_OPERATIONS = ("heaviside", "sign", "floor", "where")  # which jump as their first argument changes


def truth(a: Expr) -> Expr:
    return apply("where", a, ONE, ZERO)


def negation(a: Expr) -> Expr:
    return apply("where", a, ZERO, ONE)


def both(a: Expr, b: Expr) -> Expr:
    return truth(a) * truth(b)


def either(a: Expr, b: Expr) -> Expr:
    return apply("max", truth(a), truth(b))


COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    ">=": lambda a, b: apply("heaviside", a - b),
    "<=": lambda a, b: apply("heaviside", b - a),
    ">": lambda a, b: 1 - apply("heaviside", b - a),
    "<": lambda a, b: 1 - apply("heaviside", a - b),
    "==": lambda a, b: negation(a - b),
    "!=": lambda a, b: truth(a - b),
}
