"""The spatial operators in an expression.

A model's rates hold laplace(f), dx(f), dy(f); flux(a, f), which stands for div(a*grad(f)); mean(f), the mean over all
cells; and near(k, f), the difference to a patch's k-th neighbour. The reader writes the others in those.
"""

from collections.abc import Iterable, Sequence

from contin.errors import InputError
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, apply, names_in, rewrite, substitute, symbol, walk

SLOPES = ("dx", "dy")  # by axis
OPERATORS = frozenset(
    {"laplace", "flux", "grad", "divergence", "neighbours", "other", "integral", "mean", "near", *SLOPES}
)
_EVEN_FUNCTIONS = ("abs", "cos", "cosh")
_ODD_FUNCTIONS = ("neg", "sign", "sin", "tan", "sinh", "tanh", "asin", "atan", "erf")


def operators_in(roots: Iterable[Expr]) -> set[str]:
    return {node.op for node in walk(roots)} & OPERATORS


def nesting(roots: Sequence[Expr]) -> int:
    """Return the greatest number of spatial operators that stand one inside another."""
    depth: dict[Expr, int] = {}
    for node in walk(roots):
        depth[node] = max((depth[arg] for arg in node.args), default=0) + (node.op in OPERATORS)
    return max(depth.values(), default=0)


def _fluxes(inside: Expr) -> Expr:
    """Return div(inside) as a sum of fluxes: div(a*grad(f) + b*grad(g)) is flux(a, f) + flux(b, g).

    Each factor is found as the derivative of `inside` by its gradient. Raises InputError unless `inside` is linear in
    the gradients.
    """
    grads = {node: symbol(f"#grad {k}") for k, node in enumerate(walk([inside])) if node.op == "grad"}
    form = substitute([inside], grads)[0]
    names = {node.value for node in grads.values()}
    factors = [derivative([form], {name: ONE})[0] for name in grads.values()]
    if names_in(factors) & names or substitute([form], dict.fromkeys(grads.values(), ZERO))[0] is not ZERO:
        raise InputError("div takes a sum of terms such as a*grad(f). For a flow along an axis, write dx(c*u).")
    return sum((apply("flux", factor, node.args[0]) for factor, node in zip(factors, grads)), ZERO)


def with_fluxes(root: Expr) -> Expr:
    """Return the expression with each div(...) written as fluxes. Raises InputError for a grad outside any div."""
    result = rewrite([root], lambda node: _fluxes(node.args[0]) if node.op == "divergence" else node)[0]
    if "grad" in operators_in([result]):
        raise InputError("grad can stand only inside div, as in div(a*grad(f)). For a slope, write dx(f).")
    return result


def flux_by_laplace(node: Expr) -> Expr:
    """Return a flux written in Laplacians, and any other node as it is.

    With `a` averaged onto each link, flux(a, f) = (laplace(a*f) + a*laplace(f) - f*laplace(a))/2 holds exactly.
    """
    if node.op != "flux":
        return node
    a, f = node.args
    return (apply("laplace", a * f) + a * apply("laplace", f) - f * apply("laplace", a)) / 2


def named_mean(constraint: Expr, variable: Expr) -> Expr | None:
    """Return the mean in a constraint that reads mean(f) - variable or the reverse, and None for any other."""
    if constraint.op != "sub" or variable not in constraint.args:
        return None
    return next((arg for arg in constraint.args if arg.op == "mean"), None)


def _parity(node: Expr, signs: list[int]) -> int:
    """Return 1 if a node is even under a reflection, -1 if it is odd, and 0 if neither is known.

    `signs` are the parities of its arguments. The caller accounts for the sign that dx or dy itself brings.
    """
    if node.op in ("add", "sub") or node.op in ("laplace", *_ODD_FUNCTIONS, *SLOPES):
        return signs[0] if signs[0] == signs[-1] else 0
    if node.op in ("mul", "div", "flux"):
        return signs[0] * signs[1]
    if node.op == "pow" and node.args[1].op == "constant" and node.args[1].value.is_integer() and signs[0]:
        return signs[0] ** int(abs(node.args[1].value))
    return abs(signs[0]) if node.op in _EVEN_FUNCTIONS else int(all(sign == 1 for sign in signs))


def is_mirrored(roots: Sequence[Expr], axis: int) -> bool:
    """Return whether reflecting an axis leaves these expressions unchanged, as it does dx(u)^2 but not dx(u)."""
    parity: dict[Expr, int] = {}  # 1 for even, -1 for odd, 0 for neither
    for node in walk(roots):
        parity[node] = _parity(node, [parity[arg] for arg in node.args]) * (-1 if node.op == SLOPES[axis] else 1)
    return all(parity[root] == 1 for root in roots)
