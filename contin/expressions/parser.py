"""The parser of expressions. Users' text becomes a graph of known operations, and is never run as code."""

import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, NoReturn

from contin import limits
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import Expr, apply, constant, symbol

NAME = r"[^\W\d]\w*"
_UNARY = "exp log ln log10 sqrt abs sign floor sin cos tan asin acos atan sinh cosh tanh erf heaviside factorial"
_UNARY += " laplace dx dy grad div neighbours other integral"
_OPERATIONS = {"ln": "log", "div": "divergence"}  # where their names differ from those in a model
FUNCTIONS = dict.fromkeys(_UNARY.split(), 1) | {"atan2": 2, "min": 2, "max": 2, "where": 3, "delay": 2}
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|(?P<sign>\*\*|[<>=!]=|\S)"
)
_PASTED = str.maketrans("−–—×·⋅∗÷\u00a0\u200b\ufeff", "---****/   ")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
Tables = Mapping[str, Callable[[Expr], Expr]]  # a model's own functions of one argument


class Token(NamedTuple):
    kind: str
    text: str
    column: int


def plain_signs(text: str) -> str:
    """Return text that was pasted from a paper with its signs and raised digits as a keyboard would type them."""
    if text.isascii():
        return text
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda raised: "^" + raised[0].translate(_SUPERSCRIPTS), text.translate(_PASTED))


class Parser:
    """A recursive-descent parser of one expression, with a method for each rule of this grammar.

        expression = product { ("+" | "-") product }
        product    = signed { ("*" | "/") signed }
        signed     = { "+" | "-" } power
        power      = atom [ ("^" | "**") signed ]
        atom       = number | name | name "(" expression { "," expression } ")" | "(" expression ")"

    So -x^2 is -(x^2), and powers group from the right. `known` are the names that may be used, and `tables` the model's
    own functions. Any fault raises an InputError that points at its place in the text.
    """

    def __init__(self, text: str, known: Collection[str], tables: Tables | None = None) -> None:
        self.tables = tables or {}
        self.text = plain_signs(text)
        if len(self.text) > 4 * limits.TERMS:
            raise InputError(f"the expression has over {4 * limits.TERMS:,} characters. Split it into definitions.")
        self.tokens = [Token(str(found.lastgroup), found[0], found.start()) for found in _TOKEN.finditer(self.text)]
        self.tokens.append(Token("end", "", len(self.text)))
        self.known = known
        self.position = 0
        self.depth = 0

    def parse(self) -> Expr:
        result = self.expression()
        if self.next.kind != "end":
            self.unexpected()
        return result

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> Token | None:
        """Consume and return the next token if it is one of these texts. Otherwise return None."""
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def fail(self, token: Token, message: str) -> NoReturn:
        """Raise an InputError with this message, and below it the text with a caret under the token."""
        first = max(0, token.column - 50)
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : token.column + 40])
        raise InputError(f"{message}\n    {shown}\n    {' ' * (token.column - first)}^")

    def unexpected(self) -> NoReturn:
        """Refuse the next token, with a remedy for the likeliest mistake."""
        token, before = self.next, self.tokens[self.position - 1]
        if token.kind == "end":
            self.fail(token, "the expression ends too soon. Add the missing number or name.")
        if self.position and (token.kind != "sign" or token.text == "("):
            self.fail(token, f"a * is missing. Write {before.text[:30]}*{token.text[:30]} to multiply.")
        if token.text == ")" and not self.depth:
            self.fail(token, "this ')' closes nothing. Remove it, or add the '(' that it belongs to.")
        if token.text == "," and before.kind == "number":
            self.fail(token, "a comma cannot stand here. Write decimals with a point, as in 0.5.")
        self.fail(token, f"{brief(token.text)} cannot stand here. Use numbers, names, + - * / ^ and round brackets.")

    def operate(self, token: Token, op: str, *args: Expr) -> Expr:
        """Apply an operation, and refuse a division by zero or a constant result that is not finite."""
        result = apply(op, *args)
        if (result.op == "constant" and not math.isfinite(result.value)) or (op == "div" and args[1] is constant(0)):
            self.fail(token, "this is undefined, or larger than 1e308. Check the numbers here.")
        return result

    def nest(self, token: Token) -> None:
        """Count one more level of nesting, and refuse a depth that could exhaust Python's stack."""
        self.depth += 1
        if self.depth > limits.NESTING:
            self.fail(token, f"this is nested over {limits.NESTING} deep. Give the inner parts names of their own.")

    def expression(self) -> Expr:
        result = self.product()
        while token := self.take("+", "-"):
            result = self.operate(token, "add" if token.text == "+" else "sub", result, self.product())
        return result

    def product(self) -> Expr:
        result = self.signed()
        while token := self.take("*", "/"):
            result = self.operate(token, "mul" if token.text == "*" else "div", result, self.signed())
        return result

    def signed(self) -> Expr:
        negative = False
        while token := self.take("+", "-"):
            negative ^= token.text == "-"
        result = self.power()
        return -result if negative else result

    def power(self) -> Expr:
        result = self.atom()
        if token := self.take("^", "**"):
            self.nest(token)
            result = self.operate(token, "pow", result, self.signed())
            self.depth -= 1
        return result

    def atom(self) -> Expr:
        token = self.next
        if token.text == "(":
            return self.bracketed(several=False)[0]
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.position += 1
        if token.kind == "number":
            return self.operate(token, "add", constant(0), constant(float(token.text)))
        return self.call(token) if self.next.text == "(" else self.name(token)

    def bracketed(self, several: bool = True) -> list[Expr]:
        """Parse an expression in round brackets, or `several` with commas between them."""
        opening = self.take("(") or self.fail(self.next, "a '(' is missing here.")
        self.nest(opening)
        items = [self.expression()]
        while several and self.take(","):
            items.append(self.expression())
        if self.next.kind == "end":
            self.fail(opening, "this '(' is never closed. Add the missing ')'.")
        if not self.take(")"):
            self.unexpected()
        self.depth -= 1
        return items

    def name(self, token: Token) -> Expr:
        """Return the symbol or the constant that a name stands for. A model's own name takes precedence over pi."""
        if token.text in self.known:
            return symbol(token.text)
        if token.text in ("pi", "π"):
            return constant(math.pi)
        if token.text in FUNCTIONS:
            self.fail(token, f"'{token.text}' is a function. Write {token.text}(...).")
        self.fail(token, f"{brief(token.text)} is not a name that can be used here. {suggest(token.text, self.known)}")

    def call(self, token: Token) -> Expr:
        """Parse the arguments of the function that this token names, and return the call.

        A model's own table takes precedence over a built-in function. min and max take two or more arguments.
        """
        name = token.text
        if name in self.tables:
            return self.tables[name](self.bracketed(several=False)[0])
        if name not in FUNCTIONS:
            if name in self.known:
                self.unexpected()
            self.fail(
                token, f"{brief(name)} is not a function that contin knows. {suggest(name, [*self.tables, *FUNCTIONS])}"
            )
        args = self.bracketed()
        if name in ("min", "max") and len(args) > 2:
            return functools.reduce(lambda a, b: apply(name, a, b), args)
        if len(args) != FUNCTIONS[name]:
            self.fail(token, f"{name} takes {FUNCTIONS[name]} argument(s), not {len(args)}. Check the commas.")
        return self.operate(token, _OPERATIONS.get(name, name), *args)


def parse(text: str, known: Collection[str], tables: Tables | None = None) -> Expr:
    """Return the expression that a text stands for, in which the `known` names and the `tables` may be used."""
    return Parser(text, known, tables).parse()
