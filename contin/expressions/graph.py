"""Expressions as a graph in which equal sub-expressions are one object.

Sharing keeps definitions, and derivatives of any order, linear in the size of what was written. Nothing here recurses,
so a sum of thousands of terms is as safe as a short one.
"""

import graphlib
import math
import operator
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from contin import progress

# Each operation's name, and the numpy function that evaluates it.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": np.divide,
    "neg": operator.neg,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "factorial": np.vectorize(lambda a: math.factorial(int(a)) if 0 <= a < 171 else math.nan, otypes=[float]),
    "min": np.minimum,
    "max": np.maximum,
    "heaviside": lambda a: np.heaviside(a, 1.0),
    "where": lambda test, a, b: np.where(test != 0, a, b),
    # A product in which zero wins over infinity, as it does in the derivative of u*sqrt(u) at 0.
    "times": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    # The rest serve safe evaluation and derivatives, and cannot be written in a model.
    "at_most": lambda a, b: np.where(a <= b, 1.0, 0.0),
    "rarely": lambda test, a, b: np.where(test != 0, a, b),  # a kernel computes `a` only where the test holds
    "log1p": np.log1p,
    "sech": lambda a: 1 / np.cosh(a),
}
# Functions that can be infinite, or have an infinite derivative, where a model that uses them is well defined.
_STEEP = {"exp", "log", "log1p", "log10", "sqrt", "cosh", "sinh"}


class Expr:
    """A constant, a symbol, or an operation on other expressions.

    Make them with `constant`, `symbol`, `apply` or arithmetic operators. Equal expressions are then one object, so
    compare them with `is`.
    """

    __slots__ = ("__weakref__", "args", "op", "steep", "value")
    op: str  # "constant", "symbol", or the name of an operation
    args: tuple["Expr", ...]
    value: Any  # a constant's float or a symbol's name, as `op` says; None for an operation
    steep: bool  # whether it, or a derivative of it, may be infinite at a harmless state

    def __copy__(self) -> "Expr":
        return self

    def __deepcopy__(self, _: object) -> "Expr":
        return self

    def __add__(self, other: "Expr | float") -> "Expr":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Expr":
        return apply("add", other, self)

    def __sub__(self, other: "Expr | float") -> "Expr":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Expr":
        return apply("sub", other, self)

    def __mul__(self, other: "Expr | float") -> "Expr":
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> "Expr":
        return apply("mul", other, self)

    def __truediv__(self, other: "Expr | float") -> "Expr":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Expr":
        return apply("div", other, self)

    def __pow__(self, other: "Expr | float") -> "Expr":
        return apply("pow", self, other)

    def __neg__(self) -> "Expr":
        return apply("neg", self)


_existing: weakref.WeakValueDictionary[tuple[object, ...], Expr] = weakref.WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...], value: float | str | None = None) -> Expr:
    """Return the one node with this operation, these arguments and this value, and make it if it does not exist."""
    key = (op, value, *map(id, args))
    node = _existing.get(key)
    if node is None:
        progress.count(1)
        node = _existing[key] = Expr()
        node.op, node.args, node.value = op, args, value
        fractional = op == "pow" and not (args[1].op == "constant" and args[1].value.is_integer())
        node.steep = op in _STEEP or fractional or any(arg.steep for arg in args)
    return node


def constant(value: float) -> Expr:
    return _node("constant", (), float(value) + 0.0)  # the sum turns -0.0 into 0.0


def symbol(name: str) -> Expr:
    return _node("symbol", (), name)


ZERO, ONE = constant(0), constant(1)
RESTORING_RATE = symbol("#restore")  # the rate at which a conserved total or a constraint is pulled back to its value
TIME, POSITION = symbol("#t"), (symbol("#x"), symbol("#y"))  # no name of a model's own can begin with #


def apply(op: str, *operands: Expr | float) -> Expr:
    """Return the expression for an operation on some operands, with constants folded and neutral elements dropped."""
    args = tuple(arg if isinstance(arg, Expr) else constant(arg) for arg in operands)
    if op in OPERATIONS and all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*(arg.value for arg in args)))
    if op in ("where", "rarely"):
        test, a, b = args
        if test.op == "constant" or a is b:
            return b if test is ZERO else a
    return _simplified(op, args[0], args[-1]) or _node(op, args)


def _simplified(op: str, a: Expr, b: Expr) -> Expr | None:
    """Return what an operation reduces to by an identity such as a + 0 = a or a*1 = a, or None if none applies.

    For an operation with one argument, a and b are both that argument. Terms are never reordered, so an expression
    keeps the rounding errors of the form in which it was written.
    """
    match op:
        case "add" if a is ZERO:
            return b
        case "add" | "sub" if b is ZERO:
            return a
        case "sub" if a is ZERO:
            return -b
        case "sub" if a is b:
            return ZERO
        case "mul" | "times" if ZERO in (a, b):
            return ZERO
        case "mul" | "times" if a is ONE:
            return b
        case "mul" | "times" | "div" | "pow" if b is ONE:
            return a
        case "div" if a is ZERO:
            return ZERO
        case "pow" if b is ZERO:
            return ONE
        case "neg" if a.op == "neg":
            return a.args[0]
    return None


def walk(roots: Iterable[Expr], is_leaf: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Return every sub-expression of the roots once, each after its arguments.

    A node for which `is_leaf` is true is listed, but the traversal does not go on to its arguments.
    """
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not (is_leaf and is_leaf(node)):
                stack.extend((arg, False) for arg in reversed(node.args))
    progress.count(len(order))
    return order


def names_in(roots: Iterable[Expr]) -> set[str]:
    """Return the names of all symbols in these expressions."""
    return {node.value for node in walk(roots) if node.op == "symbol"}


def rewrite(roots: Sequence[Expr], change: Callable[[Expr], Expr]) -> list[Expr]:
    """Rebuild expressions from the leaves up, passing each node through `change`."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        args = tuple(new[arg] for arg in node.args)
        new[node] = change(node if args == node.args else apply(node.op, *args))
    return [new[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Return the expressions with each key of `replacements` replaced by its value."""
    return rewrite(roots, lambda node: replacements.get(node, node))


def evaluate_nodes(roots: Sequence[Expr], values: Mapping[str, Any]) -> dict[Expr, Any]:
    """Return the value of every sub-expression, where `values` gives a number or an array for each symbol's name.

    This uses numpy and needs no compilation. An undefined value is nan, and raises nothing.
    """
    known: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            if node.args:
                known[node] = OPERATIONS[node.op](*(known[arg] for arg in node.args))
            else:
                known[node] = values[node.value] if node.op == "symbol" else node.value
    return known


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any]) -> list[Any]:
    """Return the value of each root, where `values` gives a number or an array for each symbol's name."""
    if all(root.op == "constant" for root in roots):
        return [root.value for root in roots]
    known = evaluate_nodes(roots, values)
    return [known[root] for root in roots]


def fingerprint(roots: Sequence[Expr]) -> str:
    """Return a text that is equal for equal expressions in any process, and so can be a key in the cache."""
    index = {node: k for k, node in enumerate(walk(roots))}
    nodes = [(node.op, node.value, *(index[arg] for arg in node.args)) for node in index]
    return repr((nodes, [index[root] for root in roots]))


def resolved(definitions: Mapping[str, Expr], meanings: Mapping[Expr, Expr] | None = None) -> dict[Expr, Expr]:
    """Return a map from each definition's symbol to its value, with all other definitions written out in it.

    `meanings` are further replacements, which are made too and are part of the result. Raises graphlib.CycleError if
    the definitions are circular.
    """
    known = dict(meanings or {})
    needs = {name: sorted(names_in([value]) & definitions.keys()) for name, value in definitions.items()}
    for name in graphlib.TopologicalSorter(needs).static_order():
        known[symbol(name)] = substitute([definitions[name]], known)[0]
    return known
