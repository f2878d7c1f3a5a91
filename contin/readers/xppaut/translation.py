"""Parsing the formulas of an XPPAUT file, and giving each the meaning that it has there."""

import contextlib
import graphlib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from contin.errors import InputError, brief
from contin.expressions.graph import ZERO, Expr, constant, names_in, resolved, substitute, symbol, walk
from contin.expressions.parser import NAME
from contin.json_values import Json
from contin.model.delays import has_delays
from contin.readers.xppaut.declarations import Declarations
from contin.readers.xppaut.formulas import Scope
from contin.readers.xppaut.lines import Statement
from contin.readers.xppaut.resets import Assignment, in_turn
from contin.readers.xppaut.tables import read_table

_EVENT = re.compile(r"([-+]?[01])\s*\{?([^{}]+)\}?\s*\{([^{}]*)\}?.*")
_COMMANDS = ("out_put", "no_interp")  # an event may set these, which concern only XPPAUT's output


class Global(NamedTuple):
    """An event as the file gives it."""

    direction: int
    condition: Expr
    assignments: list[Assignment]


class Translation:
    """The parsed formulas of a file. A fixed quantity is parsed only once something needs it."""

    def __init__(self, file: Declarations, folder: Path) -> None:
        self.file = file
        self.tables: dict[str, Json] = {}
        fixed = [name for name in file.quantities if name not in file.derived]
        self.scope = Scope(file.spelling, file.functions, [[*file.equations, *fixed], list(file.parameters)])
        for statement in file.tables:
            self.tables |= read_table(statement, self.scope, folder)
        self.formulas: dict[str, Expr] = {}  # of variables, quantities, outputs, and the parts of events

    def add(self, statements: Mapping[str, Statement]) -> None:
        """Parse some formulas, and the fixed quantities that they need. If one fails, none is added."""
        parsed, waiting = dict[str, Expr](), list(statements.items())
        while waiting:
            name, statement = waiting.pop(0)
            if name not in parsed and name not in self.formulas:
                parsed[name] = self.scope.parse(statement, {})
                waiting += [(other, self.file.quantities[other]) for other in self._quantities_in(parsed[name])]
        needs = {name: self._quantities_in(value) for name, value in parsed.items() if name in self.file.quantities}
        try:
            graphlib.TopologicalSorter(needs).prepare()
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            self.file.quantities[circle[0]].refuse(
                f"these quantities are circular: {' needs '.join(circle[:12])}. Write one without the other."
            )
        self.formulas |= parsed

    def parsed(self, statement: Statement) -> Expr:
        """Parse a formula that has no name, and add the fixed quantities that it needs."""
        value = self.scope.parse(statement, {})
        self.add({name: self.file.quantities[name] for name in self._quantities_in(value)})
        return value

    def written_out(self, value: Expr) -> Expr:
        """Return a formula with the formulas of its fixed and derived quantities in place of their names."""
        needed: dict[str, Expr] = {}
        waiting = self._quantities_in(value)
        while waiting:
            if (name := waiting.pop()) not in needed:
                needed[name] = self.formulas[name]
                waiting += self._quantities_in(needed[name])
        return substitute([value], resolved(needed))[0]

    def _at(self, value: Expr, numbers: Mapping[str, float]) -> Expr:
        """Return a formula, written out, with numbers in place of some names."""
        value = self.written_out(value)
        known = {symbol(name): constant(numbers[name]) for name in names_in([value]) if name in numbers}
        return substitute([value], known)[0]

    def first_value(self, statement: Statement, start: Mapping[str, float]) -> float:
        """Evaluate a formula at t = 0 and the values `start`. It is nan if it needs more than those."""
        value = self.parsed(statement)
        value = self.scope.with_data(self._at(value, {**self.file.parameters, **start, "t": 0.0}))
        return value.value if value.op == "constant" else math.nan

    def array_starts(self, start: Mapping[str, float]) -> dict[str, float]:
        """Evaluate the lines x[1..3](0)=formula, in which a variable stands for its value in `start`."""
        file, values = self.file, {}
        stale = []
        for name, statement in file.initial_formulas.items():
            values[file.spelling[name]] = value = self.first_value(statement, start)
            if not math.isfinite(value):
                statement.refuse(f"the initial value of {name} is undefined. Check its formula, or give a number.")
            if set(self._quantities_in(self.parsed(statement))) - file.derived:
                stale.append(statement)
        if stale:
            file.note(stale[0], "XPPAUT takes a fixed quantity as 0 in an initial value. contin takes its value.")
        return values

    def hold_derived(self, start: Mapping[str, float]) -> None:
        """Evaluate once, at `start`, the variables and the time in each derived parameter, as XPPAUT does."""
        file = self.file
        for name in file.quantities:
            if name not in file.derived or name not in self.formulas:
                continue
            if used := sorted(names_in([self.written_out(self.formulas[name])]) & start.keys()):
                self.formulas[name] = self._at(self.formulas[name], start)
                file.note(
                    file.quantities[name],
                    f"{name} is a derived parameter, so {used[0]} in it keeps the initial value that the file gives.",
                )

    def history(self, start: Mapping[str, float]) -> dict[str, Expr]:
        """Return the past of each delayed variable, unless it is the initial value.

        XPPAUT takes it from the formula of x(0)=, and otherwise as 0.
        """
        if not has_delays(list(self.formulas.values())):
            return {}
        delays = [node for node in walk(self.formulas.values()) if node.op == "delay"]
        delayed = names_in([self.written_out(node.args[0]) for node in delays])
        history = {}
        for name in (name for name in self.file.equations if name in delayed):
            past = ZERO
            if statement := self.file.histories.get(name.lower()):
                try:
                    past = self._at(self.parsed(statement), start)
                except InputError:
                    self.file.note(statement, f"this is no formula, so the history of {name} is its initial value.")
                    continue
            if past is not constant(start[name]):
                history[name] = past
        return history

    def _quantities_in(self, value: Expr) -> list[str]:
        return sorted(names_in([value]) & self.file.quantities.keys())

    def note_stale_values(self) -> None:
        """Warn if a fixed quantity uses one that the file sets further down.

        XPPAUT evaluates them in the order written, so such a use sees a stale value. contin orders them by their needs.
        """
        file, order = self.file, {name: k for k, name in enumerate(self.file.quantities)}
        stale = [
            (name, other)
            for name in order
            for other in self._quantities_in(self.formulas.get(name, ZERO))
            if order[other] > order[name] and other not in file.derived
        ]
        if stale:
            more = f", and {len(stale) - 1} more uses are like it" if len(stale) > 1 else ""
            file.note(
                file.quantities[stale[0][0]],
                f"{stale[0][0]} uses {stale[0][1]} before it is set{more}. XPPAUT takes the value of its last "
                "evaluation, and contin the present one. Equilibria are the same either way.",
            )

    def event(self, statement: Statement) -> Global:
        """Parse "global SIGN CONDITION {x=VALUE; ...}", and warn of what contin does otherwise than XPPAUT."""
        file = self.file
        if not (found := _EVENT.fullmatch(statement.text)):
            statement.refuse("this is no event. Write global 1 CONDITION {x=VALUE; y=VALUE}.")
        if int(found[1]) == 0:
            file.note(
                statement,
                "XPPAUT fires an event with the sign 0 only where a step lands exactly on zero, and may then fire it "
                "twice. contin fires it once, each time that its condition reaches zero.",
            )
        assignments = []
        for left, _, formula in (item.partition("=") for item in found[3].split(";") if item.strip()):
            name = left.strip()
            own = file.spelling.get(name.lower(), "")
            if own in file.equations or own in file.parameters:
                assignments.append(Assignment(own, self.parsed(statement._replace(text=formula))))
            elif name.lower() == "arret":
                file.note(statement, "arret stops XPPAUT's run at this event. contin goes on to the end.")
            elif name.lower() not in _COMMANDS:
                file.note(
                    statement, f"the event sets {brief(name)}, which is no variable or parameter. That is left out."
                )
        return Global(int(found[1]), self.parsed(statement._replace(text=found[2])), assignments)

    def event_entry(self, key: str, event: Global) -> dict[str, Json]:
        """Return the entry of [events] for an event.

        It holds the keys of its formulas in `self.formulas`. The caller puts their text in, once all are printed.
        """
        self.formulas[f"{key} when"] = event.condition
        changes = {}
        for name, value in in_turn(event.assignments, self.file, self.written_out):
            changes[name] = f"{key} set {name}"
            self.formulas[changes[name]] = value
        return {"when": f"{key} when", "direction": event.direction, "set": changes}

    def add_outputs(self) -> list[str]:
        """Parse the aux quantities and the unused fixed ones, and return the names of the former.

        They do not affect the dynamics, so one that cannot be read is left out, an output with a warning. A name that
        is taken gets the suffix _aux.
        """
        file, names = self.file, list[str]()
        for name, statement in file.quantities.items():
            with contextlib.suppress(InputError):
                self.add({name: statement})
        unread = []
        for name, statement in file.outputs:
            if not re.fullmatch(NAME, name) or statement.text.lower() == name.lower():
                continue
            taken = (*file.spelling, "t", "pi", *(other.lower() for other in names))
            own = f"{name}_aux" if name.lower() in taken else name
            if own.lower() in taken:
                continue
            try:
                self.add({own: statement})
            except InputError:
                unread.append(name)
            else:
                names.append(own)
        if unread:
            statement = dict(file.outputs)[unread[0]]
            more = f", like {len(unread) - 1} more" if len(unread) > 1 else ""
            file.note(statement, f"contin cannot read the output {unread[0]}, so it is left out{more}.")
        return names
