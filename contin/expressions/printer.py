"""The printer, which turns expressions back into text that the parser reads."""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping

from contin.expressions.graph import Expr, walk

# How tightly each form binds, loosest first.
_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_INFIX = {
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "times": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
}
CALL_PREFIX = (
    "call "  # the prefix of an operation that exists only to be printed, as a call of one of the model's own tables
)


def number(value: float) -> str:
    """Return the shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def text_of(root: Expr, names: Mapping[Expr, str] | None = None, longest: int | None = None) -> str:
    """Return the text of an expression, with the brackets that keep its order of evaluation.

    A part that has an entry in `names` is printed as that name. A part whose text has more than `longest` characters
    becomes an ellipsis, which is for messages and cannot be read back.
    """
    printed: dict[Expr, tuple[str, int]] = {}

    def operand(node: Expr, weakest: int) -> str:
        text, strength = printed[node]
        return text if strength >= weakest else f"({text})"

    for node in walk([root], lambda node: names is not None and node in names and node is not root):
        if names and node in names and node is not root:
            printed[node] = names[node], _ATOM
        elif node.op == "symbol":
            printed[node] = node.value, _ATOM
        elif node.op == "constant":
            printed[node] = number(node.value), _ATOM if node.value >= 0 else _SIGN
        elif node.op == "neg":
            printed[node] = "-" + operand(node.args[0], _POWER), _SIGN
        elif node.op in _INFIX:
            sign, strength = _INFIX[node.op]
            left = operand(node.args[0], strength + 1 if node.op == "pow" else strength)
            printed[node] = left + sign + operand(node.args[1], strength + 1), strength
        elif node.op == "flux":
            printed[node] = f"div({operand(node.args[0], _PRODUCT)}*grad({printed[node.args[1]][0]}))", _ATOM
        else:
            printed[node] = (
                f"{node.op.removeprefix(CALL_PREFIX)}({', '.join(printed[arg][0] for arg in node.args)})",
                _ATOM,
            )
        if longest and node is not root and len(printed[node][0]) > longest:
            printed[node] = "...", _ATOM
    return printed[root][0]


def as_definitions(roots: Mapping[str, Expr], taken: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the text of each root, and the texts of new definitions for its repeated or deeply nested parts.

    Written out in full, a graph's text can grow exponentially, or be nested beyond the parser's limit. The definitions
    are named part1, part2 and so on, passing over the names that are `taken`.
    """
    nodes = walk(roots.values())
    uses = Counter(arg for node in nodes for arg in node.args) + Counter(roots.values())
    names: dict[Expr, str] = {}
    size: dict[Expr, int] = {}
    depth: dict[Expr, int] = {}
    fresh = (name for k in itertools.count(1) if (name := f"part{k}") not in taken)
    for node in nodes:
        size[node] = 1 + sum(size[arg] for arg in node.args)
        depth[node] = 1 + max((depth[arg] for arg in node.args), default=0)
        if (uses[node] > 1 and size[node] > 12) or depth[node] > 60:
            names[node] = next(fresh)
            size[node] = depth[node] = 1
    texts = {key: names.get(root) or text_of(root, names) for key, root in roots.items()}
    return texts, {name: text_of(node, names) for node, name in names.items()}
