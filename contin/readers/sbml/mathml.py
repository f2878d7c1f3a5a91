"""Translating SBML's MathML formulas into contin's expressions."""

import itertools
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache, partial, reduce
from itertools import pairwise

from contin import limits
from contin.errors import InputError, brief
from contin.expressions.graph import ONE, ZERO, Expr, apply, constant, symbol, walk
from contin.expressions.logic import COMPARISONS, both, either, negation, truth
from contin.readers.sbml.document import MathNode, SbmlElement

AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
PRIME = "'"  # after an id: the symbol for its rate of change


def _quotient(a: Expr, b: Expr) -> Expr:
    return apply("sign", a / b) * apply("floor", apply("abs", a / b))


def _logarithm(base: Expr, a: Expr) -> Expr:
    return apply("log10", a) if base is constant(10) else apply("log", a) / apply("log", base)


def _piecewise(*args: Expr) -> Expr:
    """Translate value, condition, value, condition, ..., otherwise. The first condition that holds decides.

    Without an otherwise, the result is sqrt(-1), and so undefined, where no condition holds.
    """
    if not args:
        raise InputError("a piecewise has no pieces. Give it one.")
    result = args[-1] if len(args) % 2 else apply("sqrt", truth(args[-1]) - 1)
    for value, condition in list(zip(args[::2], args[1::2]))[::-1]:
        result = apply("where", condition, value, result)
    return result


def _folded(function: Callable[[Expr, Expr], Expr], empty: Expr) -> Callable[..., Expr]:
    return lambda *args: reduce(function, args) if args else empty


def _chained(sign: str) -> Callable[..., Expr]:
    """Make a comparison of any number of arguments: a < b < c means a < b and b < c."""
    return lambda *args: reduce(operator.mul, itertools.starmap(COMPARISONS[sign], pairwise(args)), ONE)


def _of_reciprocal(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda a: function(1 / a)


def _reciprocal_of(name: str) -> Callable[[Expr], Expr]:
    return lambda a: 1 / apply(name, a)


_PLAIN = ("abs", "exp", "floor", "factorial", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_ARCS: dict[str, Callable[[Expr], Expr]] = {
    **{f"ARC{name.upper()}": partial(apply, f"a{name}") for name in ("sin", "cos", "tan")},
    "ARCSINH": lambda a: apply("log", a + apply("sqrt", a**2 + 1)),
    "ARCCOSH": lambda a: apply("log", a + apply("sqrt", a**2 - 1)),
    "ARCTANH": lambda a: apply("log", (1 + a) / (1 - a)) / 2,
}
_RECIPROCALS = {"SEC": "cos", "CSC": "sin", "COT": "tan", "SECH": "cosh", "CSCH": "sinh", "COTH": "tanh"}
_RELATIONS = {"EQ": "==", "NEQ": "!=", "GEQ": ">=", "GT": ">", "LEQ": "<=", "LT": "<"}
# By the names of libSBML's types of node, less their first words.
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **{name.upper(): partial(lambda op, a: apply(op, a), name) for name in _PLAIN},
    **_ARCS,
    **{name: _reciprocal_of(other) for name, other in _RECIPROCALS.items()},
    **{f"ARC{name}": _of_reciprocal(_ARCS[f"ARC{other.upper()}"]) for name, other in _RECIPROCALS.items()},
    **{name: _chained(sign) for name, sign in _RELATIONS.items()},
    "PLUS": _folded(operator.add, ZERO),
    "TIMES": _folded(operator.mul, ONE),
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": operator.truediv,
    "POWER": lambda a, b: a**b,
    "ROOT": lambda degree, a: apply("sqrt", a) if degree is constant(2) else a ** (1 / degree),
    "LN": lambda a: apply("log", a),
    "LOG": _logarithm,
    "CEILING": lambda a: -apply("floor", -a),
    "MAX": _folded(partial(apply, "max"), ZERO),
    "MIN": _folded(partial(apply, "min"), ZERO),
    "QUOTIENT": _quotient,
    "REM": lambda a, b: a - b * _quotient(a, b),
    "DELAY": lambda a, lag: apply("delay", a, lag),
    "PIECEWISE": _piecewise,
    "AND": _folded(both, ONE),
    "OR": _folded(either, ZERO),
    "XOR": _folded(lambda a, b: truth(truth(a) - truth(b)), ZERO),
    "NOT": negation,
    "IMPLIES": lambda a, b: either(negation(a), b),
    "E": lambda: constant(math.e),
    "PI": lambda: constant(math.pi),
    "TRUE": lambda: ONE,
    "FALSE": lambda: ZERO,
    "AVOGADRO": lambda: constant(AVOGADRO),
}


@cache
def _kinds() -> dict[int, str]:
    """Map libSBML's codes for types of node to short names, such as "PLUS" and "ARCSIN"."""
    import libsbml

    pattern = re.compile(r"AST_(?:FUNCTION_|LOGICAL_|RELATIONAL_|CONSTANT_|NAME_)?(\w+)")
    return {
        getattr(libsbml, name): found[1]
        for name in dir(libsbml)
        if (found := pattern.fullmatch(name)) and "TYPECODE" not in name
    }


def kind_of(node: MathNode) -> str:
    return _kinds().get(node.getType(), "UNKNOWN")


def children(node: MathNode) -> list[MathNode]:
    """Return a node's arguments, flattening the deep tree of pairs that libSBML makes of a long sum or product."""
    later: list[MathNode] = []
    while (
        kind_of(node) in ("PLUS", "TIMES")
        and node.getNumChildren() == 2
        and node.getChild(0).getType() == node.getType()
    ):
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *later[::-1]]


class Translator:
    """Translates the formulas of one model, writing out calls of its function definitions.

    Terms are counted over the whole model, because nested calls can multiply its size exponentially.
    """

    def __init__(self, model: SbmlElement, time: Expr) -> None:
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.time, self.terms = time, 0

    def __call__(self, node: MathNode, where: str, bound: Mapping[str, Expr] | None = None) -> Expr:
        """Translate one formula. `where` names it in errors, and `bound` gives local names their meanings."""
        try:
            result = self._expression(node, bound or {})
        except RecursionError:
            raise InputError(
                f"{where}: its functions call themselves, or are nested too deeply. Simplify it."
            ) from None
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if any(part.op == "constant" and not math.isfinite(part.value) for part in walk([result])):
            raise InputError(f"{where}: it holds an infinite or undefined number. Use a finite one.")
        return result

    def _call(self, name: str, args: list[Expr]) -> Expr:
        function = self.functions.get(name)
        if function is None or function.getBody() is None or function.getNumArguments() != len(args):
            raise InputError(f"there is no function {brief(name)} of {len(args)} argument(s). Define it.")
        names = (function.getArgument(k).getName() for k in range(len(args)))
        return self._expression(function.getBody(), dict(zip(names, args)))

    def _expression(self, node: MathNode, bound: Mapping[str, Expr]) -> Expr:
        """Translate a node recursively. rateOf(x) becomes the symbol x', which the reader replaces later."""
        self.terms += 1
        if self.terms > 2 * limits.TERMS:
            raise InputError("the model is too large once its functions are written out. Simplify it.")
        if node.isNumber():
            return constant(node.getValue())
        if (kind := kind_of(node)) in ("NAME", "TIME"):
            return self.time if kind == "TIME" else bound.get(node.getName()) or symbol(node.getName())
        args = [self._expression(child, bound) for child in children(node)]
        if kind == "FUNCTION":
            return self._call(node.getName(), args)
        if kind == "RATE_OF" and len(args) == 1 and args[0].op == "constant":
            return ZERO
        if kind == "RATE_OF" and len(args) == 1 and args[0].op == "symbol":
            return symbol(args[0].value + PRIME)
        if kind not in _OPERATIONS:
            raise InputError(f"it uses '{kind.lower()}', which contin does not take. Remove or replace that.")
        try:
            return _OPERATIONS[kind](*args)
        except TypeError:
            raise InputError(f"'{kind.lower()}' cannot have {len(args)} argument(s). Export the model again.") from None
