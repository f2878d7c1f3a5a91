"""Exact derivatives of expressions, by the chain rule along their graph (forward-mode differentiation).

Sympy differentiates only the rarer elementary functions. Handing it whole equations would expand every definition, and
turn quotients into powers of their denominators, which overflow long before the quotient does.
"""

from collections.abc import Mapping, Sequence

from contin.expressions.graph import ONE, ZERO, Expr, apply, substitute, symbol, walk
from contin.expressions.lookup import LISTS

_STEPWISE = ("sign", "heaviside", "floor", "factorial", "at_most")


def is_stepwise(node: Expr) -> bool:
    """Return whether a node's operation is piecewise constant, so that its derivative is zero wherever it exists."""
    return node.op in _STEPWISE or node.op in LISTS


def _times(a: Expr, b: Expr) -> Expr:
    """Return a*b, as a product in which zero wins over infinity if either factor may be infinite."""
    guarded = (a.steep or b.steep) and "constant" not in (a.op, b.op)
    return apply("times" if guarded else "mul", a, b)


def _chain(node: Expr, slopes: Sequence[Expr]) -> Expr:
    """Return the derivative of a node, given the derivatives of its arguments.

    At a kink it is the derivative from one side. The rules reuse the node's own value where they can, and are written
    in forms that neither overflow nor cancel: the quotient rule, for example, is (da - (a/b) db)/b, without b^2.
    """
    a, b = node.args[0], node.args[-1]
    da, db = slopes[0], slopes[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *slopes)
        case "laplace" | "dx" | "dy" | "mean":
            return ZERO if da is ZERO else apply(node.op, da)
        case "near":
            return ZERO if db is ZERO else apply("near", a, db)
        case "flux":
            return sum((apply("flux", *pair) for pair in ((da, b), (a, db)) if ZERO not in pair), ZERO)
        case "mul" | "times":
            return _times(da, b) + _times(a, db)
        case "div":
            return (da - _times(node, db)) / b
        case "pow":
            return _times(_times(b, a ** (b - 1)), da) + _times(_times(node, apply("log", a)), db)
        case "exp":
            return _times(node, da)
        case "log":
            return da / a
        case "log1p":
            return da / (1 + a)
        case "tanh":  # 1 - tanh^2 has no digits left beyond 19
            return _times(apply("sech", a) ** 2, da)
        case "sech":
            return _times(-node * apply("tanh", a), da)
        case "sqrt":
            return _times(0.5 / node, da)
        case "abs":
            return apply("where", apply("heaviside", a), da, -da)
        case "min" | "max":
            return apply("where", apply("heaviside", a - b if node.op == "max" else b - a), da, db)
        case "where" | "rarely":
            return apply(node.op, a, slopes[1], db)
        case _ if is_stepwise(node):
            return ZERO
    from contin.expressions.symbolic import partial_derivative

    arguments = {symbol(f"#{k}"): arg for k, arg in enumerate(node.args)}
    partials = substitute([partial_derivative(node.op, k) for k in range(len(slopes))], arguments)
    return sum((_times(partial, slope) for partial, slope in zip(partials, slopes)), ZERO)


def derivative(roots: Sequence[Expr], seeds: Mapping[Expr, Expr]) -> list[Expr]:
    """Return the directional derivative of each root, where each key of `seeds` changes at the rate that it maps to."""
    slope = dict(seeds)
    for node in walk(roots, is_stepwise):
        if any(arg in slope for arg in node.args):
            slope[node] = _chain(node, [slope.get(arg, ZERO) for arg in node.args])
    return [slope.get(root, ZERO) for root in roots]


def jacobian(roots: Sequence[Expr], unknowns: Sequence[Expr]) -> list[tuple[int, int, Expr]]:
    """Return the partial derivatives that are not identically zero, as (row, column, expression).

    Each node carries a sparse gradient, so the work grows with the number of entries that are not zero.
    """
    gradient: dict[Expr, dict[int, Expr]] = {unknown: {k: ONE} for k, unknown in enumerate(unknowns)}
    for node in walk(roots, is_stepwise):
        parts = [gradient.get(arg, {}) for arg in node.args]
        if columns := sorted(set().union(*parts)):
            slopes = ((k, _chain(node, [part.get(k, ZERO) for part in parts])) for k in columns)
            gradient[node] = {k: slope for k, slope in slopes if slope is not ZERO}
    return [(i, k, slope) for i, root in enumerate(roots) for k, slope in gradient.get(root, {}).items()]


def rounding_error(root: Expr, source: Expr) -> Expr:
    """Return a first-order bound on the root's rounding error, in units of the machine epsilon.

        error(f(a, b)) = |f| + |df/da| error(a) + |df/db| error(b)

    This is a running error bound (Higham, *Accuracy and Stability of Numerical Algorithms*, section 3.3). It begins
    with one rounding of `source`, and parts that do not depend on that count as exact.
    """
    error = {source: apply("abs", source)}
    for node in walk([root], is_stepwise):
        if any(arg in error for arg in node.args):
            error[node] = apply("abs", node)
            for position, arg in enumerate(node.args):
                if arg in error:
                    slopes = [error[arg] if k == position else ZERO for k in range(len(node.args))]
                    error[node] += apply("abs", _chain(node, slopes))
    return error.get(root, ZERO)


def dependence(roots: Sequence[Expr], unknowns: Sequence[Expr]) -> list[set[int]]:
    """Return, for each root, the indices of the unknowns that occur in it."""
    uses: dict[Expr, set[int]] = {unknown: {k} for k, unknown in enumerate(unknowns)}
    for node in walk(roots):
        if node.args:
            uses[node] = set().union(*(uses.get(arg, ()) for arg in node.args))
    return [uses.get(root, set()) for root in roots]
