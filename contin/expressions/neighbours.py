"""Sums over a patch's neighbours, written in Laplacians.

neighbours(f) is the sum of w*f over the links that lead into a patch, and other(u) is u at a link's far end. Where f is
a sum of products a*other(b), in which each a belongs to the patch itself, this holds exactly:

    neighbours(f) = sum of a*laplace(b)  +  degree*f(other(u) = u)

The degree is the weight of the links that leave the patch, which is what the Laplacian takes away. So the engine needs
no further operator, and symmetry and modes are the Laplacian's.

Any other f is split into its Taylor polynomial of degree 1 in other(u) - u, which is such a sum, and a remainder. That
is added link by link, with near(k, u) for the difference to a patch's k-th neighbour. The remainder and its slopes
vanish on a uniform state, so the modes are still the Laplacian's.
"""

from collections.abc import Collection
from typing import NamedTuple

from contin.errors import InputError
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, apply, rewrite, substitute, symbol, walk
from contin.expressions.operators import operators_in
from contin.expressions.printer import text_of

Products = dict[Expr, Expr]  # a sum of products a*other(b), as a by b
MOST_SEPARATED = 64  # in one sum; each is a Laplacian of its own
MOST_SINGLE_LINKS = 32  # into one patch, where each adds a copy of f to the equations
LINK_WEIGHT = "#cell link "  # and k: the name of the weight of a patch's k-th link, which is 0 if it has none

# Each function of a sum x + y, as a sum of products: sign, function of x, function of y.
_ADDITION_THEOREMS = {
    "exp": [(1.0, "exp", "exp")],
    "sin": [(1.0, "cos", "sin"), (1.0, "sin", "cos")],
    "cos": [(1.0, "cos", "cos"), (-1.0, "sin", "sin")],
    "sinh": [(1.0, "cosh", "sinh"), (1.0, "sinh", "cosh")],
    "cosh": [(1.0, "cosh", "cosh"), (1.0, "sinh", "sinh")],
}


class Network(NamedTuple):
    """What a sum over neighbours needs to know of the network."""

    degree: Expr
    is_directed: bool  # if not, the Laplacian of a constant is zero
    most_links: int  # that lead into one patch


def _at_home(root: Expr) -> Expr:
    """Return an expression's value where the neighbour is like the patch itself."""
    return rewrite([root], lambda node: node.args[0] if node.op == "other" else node)[0]


def _sum(*parts: Products) -> Products:
    total: Products = {}
    for part in parts:
        for far, own in part.items():
            total[far] = total.get(far, ZERO) + own
    return total


def _product(left: Products, right: Products) -> Products:
    return _sum(*({b * d: a * c} for b, a in left.items() for d, c in right.items()))


class _Separator:
    """A writer of expressions as sums of products. `varying` are the names that may differ from patch to patch."""

    def __init__(self, varying: Collection[str]) -> None:
        self.varying = varying

    def _reads_own(self, root: Expr) -> bool:
        nodes = walk([root], lambda node: node.op == "other")
        return any(node.op == "symbol" and node.value in self.varying for node in nodes)

    def _of_a_sum(self, function: str, argument: Products) -> Products | None:
        """Apply an addition theorem, if the argument is the patch's own part plus the neighbour's."""
        factors = {far: own for far, own in argument.items() if far is not ONE}
        if any(map(self._reads_own, factors.values())):
            return None
        x, y = argument.get(ONE, ZERO), sum((own * far for far, own in factors.items()), ZERO)
        return _sum(*({apply(g, y): sign * apply(f, x)} for sign, f, g in _ADDITION_THEOREMS[function]))

    @staticmethod
    def _power(base: Products, exponent: Expr) -> Products | None:
        if exponent.op != "constant" or not exponent.value.is_integer():
            return None
        if len(base) == 1:
            return {far**exponent: own**exponent for far, own in base.items()}
        if not 0 < exponent.value < MOST_SEPARATED:
            return None
        power = base
        for _ in range(int(exponent.value) - 1):
            if len(power := _product(power, base)) > MOST_SEPARATED:
                return None
        return power

    def _combined(self, node: Expr, parts: list[Products]) -> Products | None:
        """Return the products of a node that reads both patches, from those of its arguments, or None."""
        first, last = parts[0], parts[-1]
        match node.op:
            case "add":
                return _sum(first, last)
            case "neg":
                return {far: -own for far, own in first.items()}
            case "sub":
                return _sum(first, {far: -own for far, own in last.items()})
            case "mul":
                return _product(first, last)
            case "div" if len(last) == 1:
                return _sum(*({b / d: a / c} for b, a in first.items() for d, c in last.items()))
            case "pow":
                return self._power(first, node.args[1])
            case "delay":
                return {_earlier(far, node.args[1]): _earlier(own, node.args[1]) for far, own in first.items()}
        return self._of_a_sum(node.op, first) if node.op in _ADDITION_THEOREMS else None

    def far_parts(self, root: Expr) -> list[Expr]:
        """Return the largest parts of an expression that read only the neighbour."""

        def is_far(node: Expr) -> bool:
            return "other" in operators_in([node]) and not self._reads_own(node)

        return list(filter(is_far, walk([root], is_far)))

    def products(self, root: Expr) -> Products | None:
        """Return an expression as a sum of products, or None if it is none."""
        known: dict[Expr, Products] = {}
        reads_own, reads_other = set[Expr](), set[Expr]()
        for node in walk([root], lambda node: node.op == "other"):
            if node.op == "other" or not reads_other.isdisjoint(node.args):
                reads_other.add(node)
            if node.op != "other" and (node.value in self.varying or not reads_own.isdisjoint(node.args)):
                reads_own.add(node)
            if node not in reads_other:
                known[node] = {ONE: node}
            elif node not in reads_own:
                known[node] = {_at_home(node): ONE}
            elif (found := self._combined(node, [known[arg] for arg in node.args])) and len(found) <= MOST_SEPARATED:
                known[node] = found
            else:
                return None
        return known[root]


def _earlier(node: Expr, lag: Expr) -> Expr:
    return node if node.op == "constant" else apply("delay", node, lag)


def _link_by_link(f: Expr, far_parts: list[Expr], network: Network) -> tuple[Products, Expr]:
    """Return the Taylor polynomial of f as a sum of products, and the sum of its remainder over a patch's links."""
    steps = {symbol(f"#step {j}"): _at_home(part) for j, part in enumerate(far_parts)}
    moved = {part: own + step for part, (step, own) in zip(far_parts, steps.items())}
    known: dict[Expr, Expr] = {}
    for node in walk([f], lambda node: node in moved):
        if node.op == "delay" and node not in moved and "other" in operators_in([node]):
            raise InputError("neighbours cannot take this delay. Delay each variable, as in other(delay(u, tau)).")
        known[node] = moved.get(node) or (apply(node.op, *(known[arg] for arg in node.args)) if node.args else node)
    if network.most_links > MOST_SINGLE_LINKS:
        raise InputError(
            f"a patch has {network.most_links:,} neighbours, and neighbours({text_of(f, longest=60)}) takes at most "
            f"{MOST_SINGLE_LINKS}. Write it as a sum of products in which each factor reads one patch only."
        )
    at_zero = dict.fromkeys(steps, ZERO)
    slopes = {step: substitute(derivative([known[f]], {step: ONE}), at_zero)[0] for step in steps}
    remainder = known[f] - _at_home(f) - sum((slope * step for step, slope in slopes.items()), ZERO)
    total = ZERO
    for k in range(network.most_links):
        differences = {step: apply("near", k, own) for step, own in steps.items()}
        total += symbol(f"{LINK_WEIGHT}{k}") * substitute([remainder], differences)[0]
    linear = ({own: slopes[step], ONE: -slopes[step] * own} for step, own in steps.items())
    return _sum({ONE: _at_home(f)}, *linear), total


def neighbours_by_laplace(root: Expr, varying: Collection[str], network: Network) -> Expr:
    """Return the expression with each neighbours(f) in Laplacians and, if need be, in differences along single links.

    `varying` are the names that may differ from patch to patch.
    """
    separator = _Separator(varying)

    def written(node: Expr) -> Expr:
        if node.op == "other" and operators_in(node.args):
            raise InputError("other takes only a patch's own values, as in other(u) or other(a*u).")
        if node.op != "neighbours":
            return node
        if not operators_in(node.args) <= {"other"}:
            raise InputError("no other operator can stand inside neighbours. Give the inner one a constraint.")
        f = node.args[0]
        products, remainder = separator.products(f), ZERO
        if products is None:
            products, remainder = _link_by_link(f, separator.far_parts(f), network)
        flows = (own * apply("laplace", far) for far, own in products.items() if network.is_directed or far is not ONE)
        return sum(flows, ZERO) + network.degree * _at_home(f) + remainder

    result = rewrite([root], written)[0]
    if "other" in operators_in([result]):
        raise InputError("other can stand only inside neighbours, as in neighbours(other(u) - u).")
    return result
