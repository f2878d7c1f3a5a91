"""The terms of a model that a step of continuation must not change by much, or must not change the sign of."""

from collections.abc import Collection, Iterator, Sequence

from contin.expressions.graph import ONE, ZERO, Expr, apply, walk

_SATURATING = {"exp", "tanh", "cosh", "sinh", "atan", "erf"}  # all that they do happens where the argument is about 1
_PERIODIC = {"sin", "cos", "tan"}
Gauge = tuple[Expr, Expr]  # a value, and the size with which its changes are compared


def _factors(term: Expr) -> Iterator[Expr]:
    waiting = [term]
    while waiting:
        node = waiting.pop()
        if node.op in ("mul", "div"):
            waiting += node.args
        elif node.op in ("pow", "neg", "sqrt", "abs"):
            waiting.append(node.args[0])
        else:
            yield node


def _gauges_of(node: Expr, exponential: Collection[Expr]) -> Iterator[Gauge]:
    """A denominator with an exponential is left to the gauge of that, which needs far fewer steps."""
    first, last = node.args[0], node.args[-1]
    if node.op in _SATURATING:
        yield first, apply("max", apply("abs", first), ONE)
    elif node.op in _PERIODIC:
        yield first, ONE
    elif node.op in ("min", "max") and ZERO not in node.args:
        yield first - last, apply("max", apply("abs", first), apply("abs", last))
    elif node.op in ("div", "log", "log10") or (node.op == "pow" and last.op == "constant" and last.value < 0):
        for factor in _factors(first if node.op == "pow" else last):
            if factor not in exponential:
                yield factor, apply("abs", factor)


def _switches_of(node: Expr) -> Iterator[Gauge]:
    """Each has the size of the terms that cancel at its zero."""
    first, last = node.args[0], node.args[-1]
    if node.op in ("min", "max", "abs", "heaviside", "sign"):
        for factor in _factors(first if len(node.args) == 1 else first - last):
            parts = factor.args if factor.op in ("add", "sub") else (ZERO, ZERO)
            yield factor, apply("max", apply("abs", parts[0]), apply("abs", parts[1]))


def limiting_terms_and_switches(rates: Sequence[Expr], unknowns: Collection[Expr]) -> tuple[list[Gauge], list[Gauge]]:
    """Those that depend on the unknowns.

    Gauges are denominators, and the arguments of logarithms, sigmoids, waves and caps. Switches choose the side of a
    kink or a jump.
    """
    moving, exponential = set(unknowns), set[Expr]()
    step_limits, switches = dict[Gauge, None](), dict[Gauge, None]()
    for node in walk(rates):
        if moving.isdisjoint(node.args):
            continue
        moving.add(node)
        if node.op in ("exp", "cosh", "sinh") or not exponential.isdisjoint(node.args):
            exponential.add(node)
        for found, candidates in ((step_limits, _gauges_of(node, exponential)), (switches, _switches_of(node))):
            for value, size in candidates:
                if value in moving or not moving.isdisjoint(value.args):
                    found[value, size] = None
    return list(step_limits), list(switches)
