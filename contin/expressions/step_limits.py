"""The terms of a model that a step of continuation must not change by much, or must not change the sign of.

The first are *limiting terms*, and the second *switches*. `contin.continuation.step_limits` and
`contin.continuation.kinks` say how they are used.
"""

from collections.abc import Collection, Iterator, Sequence

from contin.expressions.graph import ONE, ZERO, Expr, apply, walk

_SATURATING = {"exp", "tanh", "cosh", "sinh", "atan", "erf"}  # these change character where the argument is about 1
_PERIODIC = {"sin", "cos", "tan"}
SizedTerm = tuple[Expr, Expr]  # a value, and the size with which its changes are compared


def _factors(term: Expr) -> Iterator[Expr]:
    """Yield the factors of a term, looking through products, quotients, powers, roots and signs."""
    waiting = [term]
    while waiting:
        node = waiting.pop()
        if node.op in ("mul", "div"):
            waiting += node.args
        elif node.op in ("pow", "neg", "sqrt", "abs"):
            waiting.append(node.args[0])
        else:
            yield node


def _limiting_terms_of(node: Expr, exponential: Collection[Expr]) -> Iterator[SizedTerm]:
    """Yield the limiting terms that one operation brings, each with its size.

    The argument of a saturating function may change by a share of itself or of 1, whichever is greater, and that of a
    periodic function by a share of 1. A factor of a denominator or of a logarithm's argument may change by a share of
    itself. A factor that is among the `exponential` nodes is left out, since the limit on its exponent needs far fewer
    steps.
    """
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


def _switches_of(node: Expr) -> Iterator[SizedTerm]:
    """Yield the factors whose signs choose the side of a kink or a jump at this node.

    The size of each is that of the two terms which cancel at its zero, or 0 if it is not a sum.
    """
    first, last = node.args[0], node.args[-1]
    if node.op in ("min", "max", "abs", "heaviside", "sign"):
        for factor in _factors(first if len(node.args) == 1 else first - last):
            parts = factor.args if factor.op in ("add", "sub") else (ZERO, ZERO)
            yield factor, apply("max", apply("abs", parts[0]), apply("abs", parts[1]))


def limiting_terms_and_switches(
    rates: Sequence[Expr], unknowns: Collection[Expr]
) -> tuple[list[SizedTerm], list[SizedTerm]]:
    """Return the limiting terms and the switches of the rates, of those that depend on the unknowns.

    Limiting terms are denominators, the arguments of logarithms, sigmoids and periodic functions, and the gap between
    the arguments of min or max. Switches choose the side of a kink or a jump. Each is listed once.
    """
    moving = set(unknowns)  # the nodes that depend on the unknowns
    exponential: set[Expr] = set()  # those that do so through an exponential
    limiting: dict[SizedTerm, None] = {}  # this and the next are ordered sets
    switches: dict[SizedTerm, None] = {}
    for node in walk(rates):
        if moving.isdisjoint(node.args):
            continue
        moving.add(node)
        if node.op in ("exp", "cosh", "sinh") or not exponential.isdisjoint(node.args):
            exponential.add(node)
        for found, candidates in ((limiting, _limiting_terms_of(node, exponential)), (switches, _switches_of(node))):
            for value, size in candidates:
                if value in moving or not moving.isdisjoint(value.args):
                    found[value, size] = None
    return list(limiting), list(switches)
