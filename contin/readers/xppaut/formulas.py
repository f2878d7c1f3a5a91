"""Parsing formulas by XPPAUT's rules.

These differ from contin's own: comparisons bind as tightly as powers, powers group from the left, | binds like a sum
and & like a product, and letter case never matters.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from contin import limits
from contin.errors import InputError
from contin.expressions.graph import ZERO, Expr, apply, constant, rewrite, symbol
from contin.expressions.logic import COMPARISONS, both, either, negation
from contin.expressions.parser import FUNCTIONS, Parser, Token
from contin.readers.xppaut.lines import Statement

_NOISE: dict[str, tuple[int, Callable[..., Expr]]] = {  # each is replaced by its mean
    "ran": (1, lambda top: top / 2),
    "normal": (2, lambda mean, _: mean),
    "poisson": (1, lambda mean: mean),
}
_UNAVAILABLE = ("lgamma", "besselj", "bessely", "besseli", "laplace", "dx", "dy", "grad", "div", "where")


def _modulus(a: Expr, b: Expr) -> Expr:
    """Return XPPAUT's mod: the remainder that has the sign of a, with b added if that is negative.

    For b > 0 it lies in [0, b), as usual. For b < 0, mod(5, -3) is 2 and mod(-5, -3) is -5.
    """
    size = apply("abs", b)
    remainder = a - size * apply("floor", a / size)
    is_negative = both(COMPARISONS["<"](a, ZERO), remainder)
    return remainder + apply("where", b - size, is_negative * (b - size), ZERO)


_XPPAUT_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {  # each with its number of arguments
    "heav": (1, lambda a: apply("heaviside", a)),
    "flr": (1, lambda a: apply("floor", a)),
    "not": (1, negation),
    "erfc": (1, lambda a: 1 - apply("erf", a)),
    "mod": (2, _modulus),
}


class FunctionDefinition(NamedTuple):
    arguments: list[str]
    body: Statement


class ErrorWithLine(InputError):
    """A refusal that already names its line."""


class Scope:
    """The names, functions and tables that the formulas of one file can use, by their lower-case spelling."""

    def __init__(
        self, spelling: Mapping[str, str], functions: Mapping[str, FunctionDefinition], rows: list[list[str]]
    ) -> None:
        self.spelling, self.functions = spelling, functions
        self.rows = rows  # along which `shift` moves: the variables and fixed quantities, and the parameters
        self.tables: dict[str, Callable[[Expr], Expr]] = {}
        self.data: dict[str, Callable[[Expr], Expr]] = {}  # the interpolant of each table of numbers, by its operation
        self.notes: list[str] = []  # warnings for the user
        self.index: Expr | None = None  # the value of i' within a sum; all sums and functions share it
        self.is_index_left_over = False  # whether that is the last value of an inner sum that has ended
        self.terms = 0
        self.time: Statement | None = None  # the first formula that uses t
        self.noise: Statement | None = None  # and the first with a random number

    def with_data(self, value: Expr) -> Expr:
        """Return an expression with each call of a table of numbers written out, so that it can be evaluated."""
        return rewrite([value], lambda node: self.data[node.op](node.args[0]) if node.op in self.data else node)[0]

    def parse(self, statement: Statement, bound: Mapping[str, Expr], depth: int = 0) -> Expr:
        """Parse a formula. `bound` gives the arguments of the function that it is the body of, if any."""
        try:
            parser = _FormulaParser(statement, self, dict(bound))
            parser.depth = depth
            if not depth:
                self.index = None  # a formula that was refused may have ended within a sum
            parser.spend(parser.tokens[0], len(parser.tokens))
            return parser.parse()
        except InputError as error:
            if isinstance(error, ErrorWithLine):
                raise
            raise ErrorWithLine(statement.located(error)) from None


class _FormulaParser(Parser):
    """contin's recursive-descent parser, with XPPAUT's precedence and functions."""

    def __init__(self, statement: Statement, scope: Scope, bound: dict[str, Expr]) -> None:
        super().__init__(statement.text.lower(), scope.spelling)
        self.statement, self.scope, self.bound = statement, scope, bound

    def spend(self, token: Token, terms: int) -> None:
        """Count terms against the limit for the whole file, which nested functions and sums could exceed."""
        self.scope.terms += terms
        if self.scope.terms > 2 * limits.TERMS:
            self.fail(token, "the model is too large once its functions and sums are written out. Simplify it.")

    def expression(self) -> Expr:
        result = self.product()
        while token := self.take("+", "-", "|"):
            other = self.product()
            op = {"+": "add", "-": "sub"}.get(token.text)
            result = self.operate(token, op, result, other) if op else either(result, other)
        return result

    def product(self) -> Expr:
        result = self.signed()
        while token := self.take("*", "/", "&"):
            other = self.signed()
            op = {"*": "mul", "/": "div"}.get(token.text)
            result = self.operate(token, op, result, other) if op else both(result, other)
        return result

    def _note(self, text: str) -> None:
        if (note := self.statement.located(text)) not in self.scope.notes:
            self.scope.notes.append(note)

    def signed(self) -> Expr:
        """Parse a factor. `not` is an operator that binds like a minus sign, so not(a)<b is not(a<b)."""
        if "not" in self.known or "not" in self.scope.functions or not (token := self.take("not")):
            return super().signed()
        self.nest(token)
        result = negation(self.signed())
        self.depth -= 1
        return result

    def power(self) -> Expr:
        result = self.atom()
        while token := self.take("^", "**", *COMPARISONS):
            sign = self.take("+", "-")
            other = -self.atom() if sign and sign.text == "-" else self.atom()
            compare = COMPARISONS.get(token.text)
            result = compare(result, other) if compare else self.operate(token, "pow", result, other)
        return result

    def name(self, token: Token) -> Expr:
        if token.text == "i" and self.scope.index and self.take("'"):
            if self.scope.is_index_left_over:
                self._note("i' follows an inner sum, and keeps that sum's last value, as it does in XPPAUT.")
            return self.scope.index
        if token.text in self.bound:
            return self.bound[token.text]
        if token.text == "t":
            self.scope.time = self.scope.time or self.statement
            return symbol("t")
        return symbol(self.scope.spelling[token.text]) if token.text in self.known else super().name(token)

    def _clause(self, word: str) -> Expr:
        """Parse word(expression), such as the then(...) of an if or the of(...) of a sum."""
        if not self.take(word):
            self.fail(self.next, f"'{word}(...)' is missing here.")
        return self.bracketed(several=False)[0]

    def _arguments(self, token: Token, count: int) -> list[Expr]:
        if len(args := self.bracketed()) != count:
            self.fail(token, f"{token.text} takes {count} argument(s), not {len(args)}. Check the commas.")
        return args

    def _integer(self, token: Token, value: Expr) -> int:
        if value.op != "constant":
            self.fail(token, f"{token.text} needs a plain number here, not a formula of parameters or variables.")
        return int(value.value)

    def _sum(self, token: Token) -> Expr:
        """Write out sum(first, last)of(formula), by parsing the formula again for each value of i'."""
        first, last = (self._integer(token, end) for end in self._arguments(token, 2))
        scope, position, total = self.scope, self.position, ZERO
        outer, was_left_over = scope.index, scope.is_index_left_over
        for index in range(first, max(first, last) + 1):
            self.position = position
            scope.index, scope.is_index_left_over = constant(index), False
            total += self._clause("of")
            self.spend(token, self.position - position)
        if outer is None or last < first:
            scope.index, scope.is_index_left_over = outer, was_left_over
        else:
            scope.is_index_left_over = True
        return total if last >= first else ZERO

    def _shifted(self, token: Token, base: Expr, offset: Expr) -> Expr:
        """Resolve shift(x, k): the name that was declared k places after x."""
        row = next((row for row in self.scope.rows if base.value in row), [])
        if not row or not 0 <= (index := row.index(base.value) + self._integer(token, offset)) < len(row):
            self.fail(token, "shift must begin at a variable, a fixed quantity or a parameter, and land on one.")
        return symbol(row[index])

    def call(self, token: Token) -> Expr:
        """Parse a call of a function. The file's own functions and tables hide the built-in ones.

        A function of the file is written out in place, by parsing its body with the arguments bound.
        """
        name, scope = token.text, self.scope
        if function := scope.functions.get(name):
            args = self._arguments(token, len(function.arguments))
            if self.depth > limits.NESTING - 4:
                self.fail(token, f"{name} calls itself, or functions are nested too deeply. Write it without that.")
            return scope.parse(function.body, dict(zip(function.arguments, args)), self.depth + 4)
        if name in scope.tables:
            return scope.tables[name](self._arguments(token, 1)[0])
        if name in _NOISE:
            scope.noise = scope.noise or self.statement
            return _NOISE[name][1](*self._arguments(token, _NOISE[name][0]))
        if name == "del_shft":
            variable, offset, lag = self._arguments(token, 3)
            return apply("delay", self._shifted(token, variable, offset), lag)
        if name in _UNAVAILABLE:
            self.fail(token, f"the function '{name}' is not available. Rewrite it with elementary functions.")
        if name == "if":
            return apply("where", self.bracketed(several=False)[0], self._clause("then"), self._clause("else"))
        if name == "sum":
            return self._sum(token)
        if name == "shift":
            return self._shifted(token, *self._arguments(token, 2))
        if name == "not":
            self._note("XPPAUT misreads not(...) after a sign, a power or a comparison. contin reads it as written.")
        if name in _XPPAUT_FUNCTIONS:
            count, build = _XPPAUT_FUNCTIONS[name]
            return self.operate(token, "add", ZERO, build(*self._arguments(token, count)))
        if name in self.bound and name not in FUNCTIONS:
            self.unexpected()
        return super().call(token)
