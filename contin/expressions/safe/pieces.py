"""Freezing of the choices in a piecewise expression, so that its smooth piece can be examined at other values."""

from collections.abc import Mapping, Sequence

from contin.expressions.calculus import is_stepwise
from contin.expressions.graph import Expr, apply, symbol, walk

_CHOOSING = ("where", "min", "max", "abs")


def is_piecewise(node: Expr) -> bool:
    """Return whether a node's operation has a kink or a jump."""
    return node.op in _CHOOSING or is_stepwise(node)


class Pieces:
    """A rewriter that puts a symbol in place of the choice that each of some piecewise `nodes` makes.

    `choices` maps each such symbol to the expression that decides it at run time.
    """

    def __init__(self, nodes: set[Expr]) -> None:
        self.nodes = nodes
        self.choices: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, Expr] = {}

    def _symbol_for(self, choice: Expr) -> Expr:
        name = self._symbols.setdefault(choice, symbol(f"#choice {len(self._symbols)}"))
        self.choices[name] = choice
        return name

    def _chosen(self, node: Expr, args: Sequence[Expr]) -> Expr:
        """Return a piecewise node with new arguments, and with a symbol for the choice that its old arguments make."""
        a, b = node.args[0], node.args[-1]
        match node.op:
            case "where":
                return apply("where", self._symbol_for(a), *args[1:])
            case "min" | "max":
                return apply("where", self._symbol_for(apply("heaviside", a - b if node.op == "max" else b - a)), *args)
            case "abs":
                return apply("where", self._symbol_for(apply("heaviside", a)), args[0], -args[0])
        return self._symbol_for(node)

    def smooth(self, roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
        """Return the roots with symbols for their choices, and with the `replacements` made everywhere but in those."""
        new = dict(replacements)
        for node in walk(roots, replacements.__contains__):
            if node in new:
                continue
            args = [new[arg] for arg in node.args]
            if node in self.nodes:
                new[node] = self._chosen(node, args)
            else:
                new[node] = apply(node.op, *args) if args else node
        return [new[root] for root in roots]
