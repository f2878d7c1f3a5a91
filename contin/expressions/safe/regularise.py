"""Rewriting of terms that have a good value where their plain evaluation fails.

Each such term becomes `rarely(test, careful, plain)`. The test is made on the values at run time, and where it does not
hold the term is computed as it was written.
"""

from collections.abc import Sequence

import numpy as np

from contin.expressions.graph import TIME, ZERO, Expr, apply, walk
from contin.expressions.safe import overflow, removable

NEGATIVE_BY_ROUNDING = 1e-17  # under a fractional power, a variable this little below zero counts as zero


def _power_of_variable(base: Expr, exponent: Expr) -> Expr:
    """Return base^exponent, in a form that stays defined where rounding error has made a zero base negative."""
    fraction = exponent - apply("floor", exponent)
    if fraction is ZERO:
        return base**exponent
    lifted = apply("where", apply("at_most", -NEGATIVE_BY_ROUNDING, base), apply("max", base, ZERO), base)
    return apply("where", fraction, lifted, base) ** exponent


def regularised(rates: Sequence[Expr], variables: Sequence[str], varied: Sequence[str] = ()) -> list[Expr]:
    """Return the same rates in forms that take their limits at 0/0, and do not overflow in terms that cancel.

    Every node is rebuilt from its safe arguments, and passed through overflow.py and then removable.py. Zeros in the
    `variables`, the `varied` parameters and time are looked for first, since those change in the course of a job.
    """
    names = set(variables)
    moving = {*variables, *varied, TIME.value}
    safe: dict[Expr, Expr] = {}
    scaled: dict[Expr, overflow.Scaled] = {}
    with np.errstate(all="ignore"):
        for node in walk(rates):
            args = tuple(safe[arg] for arg in node.args)
            value = node if args == node.args else apply(node.op, *args)
            if node.op == "pow" and node.args[0].value in names:
                value = _power_of_variable(*args)
            value, form = overflow.guarded(node.op, value, args, [scaled.get(arg) for arg in node.args])
            for limit in removable.limits(node, safe, moving):
                value = apply("rarely", limit.near, apply("where", limit.confirmed, limit.value, value), value)
                form = form and form.replaced(limit.near, value)
            safe[node] = value
            if form:
                scaled[node] = form
    return [safe[rate] for rate in rates]
