"""Expressions back as text that the parser reads."""

from collections.abc import Mapping

from contin.model.expression import Expr, walk

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_INFIX = {
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "times": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
}


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def text_of(root: Expr, names: Mapping[Expr, str] | None = None, longest: int | None = None) -> str:
    """The text of an expression. Parts that have `names` go by them, and parts past `longest` become an ellipsis."""
    printed: dict[Expr, tuple[str, int]] = {}

    def operand(node: Expr, weakest: int) -> str:
        text, strength = printed[node]
        return text if strength >= weakest else f"({text})"

    for node in walk([root]):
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
            left = operand(node.args[0], strength + (node.op == "pow"))
            printed[node] = left + sign + operand(node.args[1], strength + 1), strength
        else:
            printed[node] = f"{node.op}({', '.join(printed[arg][0] for arg in node.args)})", _ATOM
        if longest and node is not root and len(printed[node][0]) > longest:
            printed[node] = "...", _ATOM
    return printed[root][0]
