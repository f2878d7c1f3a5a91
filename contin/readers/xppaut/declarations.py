"""Sorting the statements of an XPPAUT file by what they declare. Formulas are kept as text, to be parsed later."""

import re
from collections.abc import Iterable, Iterator

from contin import limits
from contin.errors import brief
from contin.expressions.parser import NAME
from contin.readers.xppaut.formulas import FunctionDefinition
from contin.readers.xppaut.lines import Statement

LEADING_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_REFUSED = {
    "sp": "'special' convolves tables",
    "vo": "'volterra' makes an integral equation",
}
_SKIPPED = ("b", "o")  # boundary conditions, and what to write out


def _refuse_unsupported(statement: Statement, reason: str) -> None:
    statement.refuse(f"{reason}, and contin takes only smooth ordinary differential equations. Remove or replace it.")


def assignments_in(text: str) -> list[tuple[str, str]]:
    """Return the pairs name=value in a line of options, or in a set."""
    return re.findall(r"(?<!\w)(\w+) ?= ?([^\s,]+)", " ".join(text.split()))


class Declarations:
    """Everything that an XPPAUT file declares, gathered by calling `read` on each statement.

    XPPAUT ignores letter case. `spelling` maps each lower-case name to its spelling where it was declared, which is the
    one that the model uses.
    """

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}
        self.parameters: dict[str, float] = {}
        self.equations: dict[str, Statement] = {}
        self.quantities: dict[str, Statement] = {}  # XPPAUT's "fixed" quantities, name=formula
        self.derived: set[str] = set()  # those of them written !name=formula: derived parameters
        self.outputs: list[tuple[str, Statement]] = []  # aux quantities
        self.tables: list[Statement] = []
        self.events: list[Statement] = []
        self.sets: dict[str, str] = {}
        self.options: dict[str, str] = {}
        self.folded: dict[str, Statement] = {}  # the variables that XPPAUT takes modulo tor_per
        self._has_next_values = False  # whether an equation is written x(t+1)=...
        self._method = ""
        self.noisy: list[str] = []  # Wiener and Markov variables, which become constant parameters
        self.algebraic: list[Statement] = []
        self.solved: dict[str, Statement] = {}  # the guess for each variable that the algebraic equations determine
        self._chain_rows = 0  # the lines of a Markov chain that are still to come
        self.functions: dict[str, FunctionDefinition] = {}
        self.initial: dict[str, tuple[float, Statement]] = {}
        self.initial_formulas: dict[str, Statement] = {}  # from x[1..3](0)=formula, which overrides any other value
        self.histories: dict[str, Statement] = {}  # from x(0)=formula, which is also the past of a delay
        self.notes: list[str] = []  # warnings for the user

    @property
    def is_map(self) -> bool:
        return self._has_next_values or self._method.lower().startswith("d")

    def _declare(self, statement: Statement, name: str) -> str:
        if name.lower() in self.spelling or name.lower() in ("t", "pi"):
            statement.refuse(f"the name {brief(name)} is taken already (letter case does not count). Rename it.")
        self.spelling[name.lower()] = name
        return name

    def note(self, statement: Statement, text: str) -> None:
        self.notes.append(statement.located(text))

    def _number(self, statement: Statement, name: str, text: str) -> float:
        """Read a value as XPPAUT does: the number that the text begins with, or 0. Warn if more follows."""
        found = LEADING_NUMBER.match(text)
        value = float(found[0]) if found else 0.0
        if abs(value) > limits.NUMBER:
            statement.refuse(f"{brief(text)} is not a finite number. Use one below 1e308.")
        if text and (not found or found.end() < len(text)):
            self.note(statement, f"{name} = {brief(text)} is read as {value:g}, as XPPAUT reads it.")
        return value

    def _items(self, statement: Statement, text: str) -> Iterator[tuple[str, float]]:
        """Yield the names and values of a list such as "a=1, b=2 c". A name without a value is 0."""
        for item in re.findall(r"[^\s,]+", re.sub(r" ?= ?", "=", " ".join(text.split()))):
            name, _, value = item.partition("=")
            name = name.removesuffix("(0)")
            if name[:1].isdigit():
                statement.refuse(f"{brief(item)} is no name. If it is the end of a number, write it with a point.")
            if not re.fullmatch(NAME, name) or ";" in value.rstrip(";"):
                statement.refuse(f"{brief(item)} is not name=number. Part the items with commas or blanks.")
            yield name, self._number(statement, name, value.rstrip(";").strip("\"'"))

    def _pass_over(self, statement: Statement) -> None:
        self.note(
            statement, f"{brief(statement.text)} is passed over, as XPPAUT does. If it is a comment, put # before it."
        )

    def _noise(self, statement: Statement, names: Iterable[str]) -> None:
        for name in names:
            self.parameters[self._declare(statement, name)] = 0.0
            self.noisy.append(name)

    def _keyword(self, statement: Statement, word: str, rest: str) -> None:
        """Read a statement that begins with a keyword, of which XPPAUT reads only the first letter or two.

        They are: parameter, number, init, wiener, markov, global (an event), table, solve, aux and set.
        """
        if (reason := _REFUSED.get(word[:2])) and "=" in rest:
            _refuse_unsupported(statement, reason)
        elif word[0] in "pn":
            self.parameters |= {self._declare(statement, name): value for name, value in self._items(statement, rest)}
        elif word[0] == "i":
            self.initial |= {name.lower(): (value, statement) for name, value in self._items(statement, rest)}
        elif word[0] == "w":
            self._noise(statement, (name for name, _ in self._items(statement, rest)))
        elif word[0] == "m" and (found := re.fullmatch(rf"({NAME})\s+([0-9]{{1,4}})", rest)):
            self._noise(statement, [found[1]])
            self._chain_rows = int(found[2])
        elif word[0] == "g" and "{" in rest:
            self.events.append(statement._replace(text=rest))
        elif word[:2] == "ta":
            self.tables.append(statement._replace(text=rest))
        elif word[:2] == "so" and (found := re.fullmatch(rf"({NAME})\s*=(.*)", rest)):
            self.solved[self._declare(statement, found[1])] = statement._replace(text=found[2])
        elif word[:2] == "au":
            name, _, formula = rest.partition("=")
            self.outputs.append((name.strip(), statement._replace(text=formula.strip())))
        elif word[:2] == "se" and "{" in rest:
            name, _, values = rest.partition("{")
            self.sets[name.strip()] = values.partition("}")[0]
        elif not word.startswith(_SKIPPED):
            self._pass_over(statement)

    def _options(self, statement: Statement) -> None:
        """Record a line of options. Of two values for one option, the last counts."""
        for name, value in assignments_in(statement.text):
            self.options[name.lower()] = value
            if name.lower() == "fold":
                self.folded[value.lower()] = statement
            if name.lower().startswith("meth"):
                self._method = value
            if name.lower() == "dt" and value.startswith("-"):
                self.note(statement, "dt is negative, so XPPAUT runs backwards in time. contin simulates forwards.")

    def _initial_value(self, name: str, formula: Statement) -> None:
        """Record x(0)=formula. XPPAUT evaluates it for an array, and otherwise keeps it as the variable's history."""
        if formula.has_range:
            self.initial_formulas[name.lower()] = formula
            self.initial.setdefault(name.lower(), (0.0, formula))
        else:
            self.histories[name.lower()] = formula
            self.initial[name.lower()] = self._number(formula, name, formula.text), formula

    def read(self, statement: Statement) -> None:
        """Record one statement: options after @, a keyword with its list, or left=right.

        The left side decides the kind: x' or dx/dt is a rate, x(0) an initial value, x(t+1) a map, 0 an algebraic
        equation, f(x) a function, and a bare name a fixed quantity.
        """
        text = statement.text
        if self._chain_rows and text.startswith("{"):
            self._chain_rows -= 1
            return
        if text.startswith("@"):
            self._options(statement)
            return
        if found := re.fullmatch(r"([A-Za-z]\w*)\s+([^=\s'(/].*)", text):
            self._keyword(statement, found[1].lower(), found[2])
            return
        left, sign, right = text.partition("=")
        left, formula = "".join(left.split()), statement._replace(text=right.strip())
        if not sign:
            if re.search(r"['*^(]", text):  # part of a formula, and no prose
                statement.refuse(f"{brief(text)} is no equation, declaration or comment. Put # before a comment.")
            self._pass_over(statement)
            return
        if re.search(r"(?i)\bint\s*[{\[]", right):
            _refuse_unsupported(statement, "'int{...}' makes a Volterra integral equation")
        if found := re.fullmatch(rf"({NAME})'|[dD]({NAME})/[dD][tT]", left):
            self.equations[self._declare(statement, found[1] or found[2])] = formula
        elif found := re.fullmatch(rf"({NAME})\(0\)", left):
            self._initial_value(found[1], formula)
        elif found := re.fullmatch(rf"(?i)({NAME})\(t\+1\)", left):
            self.equations[self._declare(statement, found[1])] = formula
            self._has_next_values = True
        elif left == "0":
            self.algebraic.append(formula)
        elif found := re.fullmatch(rf"({NAME})\(({NAME}(,{NAME})*)\)", left):
            self.functions[found[1].lower()] = FunctionDefinition(found[2].lower().split(","), formula)
        elif re.fullmatch(rf"!?{NAME}", left):
            self.quantities[self._declare(statement, left.lstrip("!"))] = formula
            if left[0] == "!":
                self.derived.add(left[1:])
        else:
            statement.refuse(f"{brief(left)} cannot stand before =. Write x'=..., name=... or f(x)=....")
