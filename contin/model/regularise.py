"""Rewriting terms whose plain evaluation fails where their value is perfectly good."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from contin.model.calculus import derivative
from contin.model.expression import ONE, ZERO, Expr, apply, evaluate, names_in, rewrite, symbol, walk

SERIES_TERMS = 5
LARGEST_QUOTIENT = 60  # in nodes; a longer one is left as it is
ROUNDING = 1e-17  # a base this little below zero is zero


def _shared_root(top: Expr, bottom: Expr, variables: Collection[str]) -> tuple[Expr, Expr] | None:
    """A variable, and a part of the denominator that is linear in it, at whose zero both sides always vanish."""
    nodes = walk([bottom])
    if len(nodes) + len(walk([top])) > LARGEST_QUOTIENT or any(n.op == "laplace" for n in walk([top, bottom])):
        return None
    names = sorted(names_in([top, bottom]))
    values = {name: 0.6 + 0.37 * np.sin(np.arange(1, 4) * (k + 1.7)) for k, name in enumerate(names)}
    candidates = [bottom, *(node.args[0] for node in nodes if node.op in ("exp", "sin", "sinh", "tanh"))]
    candidates += bottom.args if bottom.op == "mul" else ()
    pairs = [(part, name) for part in candidates for name in sorted(names_in([part]) & names_in([top]))]
    for part, name in pairs:
        if name not in variables:
            continue
        at_0, at_1, at_2 = (evaluate([part], values | {name: x})[0] for x in (0.0, 1.0, 2.0))
        if not np.all(np.abs(at_2 - 2 * at_1 + at_0) < 1e-12 * np.abs(at_1 - at_0)):
            continue
        root, width = at_0 / (at_0 - at_1), 1e-3 / np.abs(at_1 - at_0)
        at_root, beside = (evaluate([top, bottom], values | {name: x}) for x in (root, root + width))
        if all(np.all(np.abs(zero) < 1e-8 * np.abs(near)) for zero, near in zip(at_root, beside)):
            return symbol(name), part
    return None


def _divided(value: Expr, variable: Expr, offset: Expr) -> tuple[Expr, Expr]:
    """f/offset for an f that vanishes `offset` back, as Taylor's series about here; and how well that converges."""
    slopes = derivative([value], {variable: ONE})
    for _ in range(SERIES_TERMS - 1):
        slopes += derivative(slopes[-1:], {variable: ONE})
    series = ZERO
    for k in reversed(range(SERIES_TERMS)):
        series = slopes[k] / math.factorial(k + 1) - offset * series
    bends = apply("abs", offset * slopes[1]) + 30 * apply("abs", offset * offset * slopes[2])
    return series, 0.03 * apply("abs", slopes[0]) - bends


def _removable(node: Expr, variables: Collection[str]) -> Expr:
    """A quotient such as x/(1 - exp(-x)), with a series in its place near 0/0."""
    if not (found := _shared_root(node.args[0], node.args[1], variables)):
        return node
    variable, part = found
    offset = part / derivative([part], {variable: ONE})[0]
    (top, top_margin), (bottom, bottom_margin) = (_divided(side, variable, offset) for side in node.args)
    near = apply("heaviside", apply("min", top_margin, bottom_margin - 1e-300))
    return apply("where", apply("where", part, apply("max", near, ZERO), ONE), top / bottom, node)


def _logistic(node: Expr) -> Expr | None:
    """a/(c + exp(z)), written so that nothing overflows for large z."""
    top, bottom = node.args
    if bottom.op != "add" or [arg.op for arg in bottom.args].count("exp") != 1:
        return None
    rest, power = sorted(bottom.args, key=lambda arg: arg.op == "exp")
    small = apply("exp", -apply("abs", power.args[0]))
    lifted, plain = (ONE, small) if top is power else (top * small, top)
    if top.op == "mul" and power in top.args:
        lifted = top.args[top.args[0] is power]
        plain = lifted * small
    rising = apply("heaviside", power.args[0])
    return apply("where", rising, lifted, plain) / apply("where", rising, rest * small + 1, rest + small)


def regularised(rates: Sequence[Expr], variables: Sequence[str]) -> list[Expr]:
    known = set(variables)

    def change(node: Expr) -> Expr:
        if node.op == "div" and node.args[1].op != "constant":
            return _logistic(node) or _removable(node, known)
        whole = node.op == "pow" and node.args[1].op == "constant" and node.args[1].value.is_integer()
        if node.op == "pow" and not whole and node.args[0].value in known:
            base = node.args[0]
            return apply("where", apply("heaviside", base + ROUNDING), apply("max", base, ZERO), base) ** node.args[1]
        if node.op == "pow" and not whole and node.args[0].steep and node.args[1].op == "constant":
            return apply("exp", node.args[1] * apply("log", node.args[0]))  # a tiny base has huge negative powers
        return node

    with np.errstate(all="ignore"):
        return rewrite(rates, change)
