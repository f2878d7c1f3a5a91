"""Turning the declarations of an XPPAUT .ode file into the tables of a model."""

import contextlib
import graphlib
import re
from collections.abc import Mapping
from pathlib import Path

from contin.errors import InputError, brief
from contin.expressions.graph import ZERO, Expr, constant, names_in, substitute, symbol
from contin.expressions.parser import NAME
from contin.expressions.printer import as_definitions
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.origin import Origin
from contin.readers.tables import read_tables
from contin.readers.text import as_number, looks_like_number
from contin.readers.xppaut.declarations import Declarations, assignments_in
from contin.readers.xppaut.formulas import Scope
from contin.readers.xppaut.lines import Statement, statements
from contin.readers.xppaut.respelling import respelt
from contin.readers.xppaut.tables import read_table

_EVENT = re.compile(r"([-+]?[01])\s*\{?([^{}]+)\}?\s*\{([^{}]*)\}?.*")
_COMMANDS = ("out_put", "arret", "no_interp")  # what an event may set besides the model's own names
NOISY_NAMES_IN_A_MESSAGE = 5


class _Translation:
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

    def event(self, key: str, statement: Statement) -> dict[str, Json]:
        """Parse "global SIGN CONDITION {x=VALUE; ...}" into an entry of [events].

        The entry holds the keys of its formulas in `self.formulas`. The caller puts their text in, once all are
        printed.
        """
        if not (found := _EVENT.fullmatch(statement.text)):
            statement.refuse("this is no event. Write global 1 CONDITION {x=VALUE; y=VALUE}.")
        parts, changes = {f"{key} when": found[2]}, {}
        for name, _, formula in (item.partition("=") for item in found[3].split(";") if item.strip()):
            own = self.file.spelling.get(name.strip().lower())
            if own in self.file.equations or own in self.file.parameters:
                changes[own] = f"{key} set {own}"
                parts[changes[own]] = formula
            elif name.strip().lower() not in _COMMANDS:
                self.file.note(
                    statement,
                    f"the event sets {brief(name.strip())}, which is no variable or parameter. That is left out.",
                )
        self.add({name: statement._replace(text=text) for name, text in parts.items()})
        return {"when": f"{key} when", "direction": int(found[1]), "set": changes}

    def add_outputs(self) -> list[str]:
        """Parse the aux quantities and the unused fixed ones, and return the names of the former.

        They do not affect the dynamics, so one that cannot be read is left out. A name that is taken gets the suffix
        _aux.
        """
        file, names = self.file, list[str]()
        for name, statement in file.quantities.items():
            with contextlib.suppress(InputError):
                self.add({name: statement})
        for name, statement in file.outputs:
            if not re.fullmatch(NAME, name) or statement.text.lower() == name.lower():
                continue
            taken = (*file.spelling, "t", "pi", *(other.lower() for other in names))
            own = f"{name}_aux" if name.lower() in taken else name
            with contextlib.suppress(InputError):
                if own.lower() not in taken:
                    self.add({own: statement})
                    names.append(own)
        return names


def _start(file: Declarations) -> dict[str, float]:
    """Return each variable's initial value, by default 0. That of a random input becomes its parameter's value."""
    start = dict.fromkeys(file.equations, 0.0)
    for variable, (value, statement) in file.initial.items():
        if (name := file.spelling.get(variable)) in start:
            start[name] = value
        elif name in file.noisy:
            file.parameters[name] = value
        else:
            statement.refuse(f"{brief(variable)} has an initial value, but no equation. Add one, or remove the value.")
    return start


def _constraints(file: Declarations) -> dict[str, Statement]:
    """Pair the algebraic equations with the variables of the solve statements, in order."""
    if len(file.algebraic) != len(file.solved):
        [*file.solved.values(), *file.algebraic][-1].refuse(
            "each algebraic equation 0=... needs one line solve NAME=GUESS."
        )
    return dict(zip(file.solved, file.algebraic))


def _times(options: Mapping[str, str]) -> dict[str, float]:
    """Translate XPPAUT's options t0 and total, the length of the run, into t0 and until."""
    first, total = (
        as_number(options[key]) if looks_like_number(options.get(key, "")) else 0.0 for key in ("t0", "total")
    )
    return ({"t0": first} if first else {}) | ({"until": first + total} if first + total > first else {})


def _named_set(file: Declarations, text: str) -> dict[str, float]:
    """Translate a set into changes of parameters, initial values and times. XPPAUT's own options are dropped."""
    given = {name.lower(): value for name, value in assignments_in(text) if looks_like_number(value)}
    changes = _times(file.options | given) if {"t0", "total"} & given.keys() - file.spelling.keys() else {}
    changes = {key: value for key, value in changes.items() if key not in file.spelling}
    for name, value in ((file.spelling.get(name, ""), as_number(value)) for name, value in given.items()):
        if name in file.parameters:
            changes[name] = value
        elif name in file.equations:
            changes |= {f"start.{name}": value, f"initial.{name}": value}
    return changes


def _note_noise(file: Declarations, scope: Scope, name: str) -> None:
    if file.noisy:
        names = ", ".join(file.noisy[:NOISY_NAMES_IN_A_MESSAGE])
        if len(file.noisy) > NOISY_NAMES_IN_A_MESSAGE:
            names += ", ..."
        file.notes.append(f"{name}: the noise is left out, so these random inputs are constant parameters: {names}.")
    if scope.noise:
        file.note(scope.noise, "the noise is left out, so each random number is replaced by its mean.")


def parse_ode(text: str, name: str, folder: Path = Path()) -> Definition:
    """Read a model from the text of an .ode file.

    `name` stands for the file in messages, and included files are looked for in `folder`. The formulas are parsed by
    XPPAUT's rules and printed again in contin's syntax. The file's initial values serve both as the guess at an
    equilibrium and as the start of a simulation.
    """
    file = Declarations()
    for statement in respelt(list(statements(text, name, folder))):
        file.read(statement)
    if not (start := _start(file)):
        raise InputError(f"{name}: has no differential equations. Add one for each variable, such as x'=-x.")
    translation = _Translation(file, folder)
    translation.add(file.equations | _constraints(file))
    variables, guesses = list(start), {f"{own}(0)": guess for own, guess in file.solved.items()}
    translation.add(guesses)
    time_line = translation.scope.time.line if translation.scope.time else None
    events = {f"event{k}": translation.event(f"event {k}", each) for k, each in enumerate(file.events, 1)}
    translation.note_stale_values()
    _note_noise(file, translation.scope, name)
    outputs = translation.add_outputs()
    texts, parts = as_definitions(translation.formulas, {*file.spelling.values(), *outputs})
    for event in events.values():
        event |= {"when": texts[event["when"]], "set": {own: texts[key] for own, key in event["set"].items()}}
    known = {symbol(own): constant(value) for own, value in (file.parameters | start | {"t": 0.0}).items()}
    for own, guess in zip(file.solved, substitute([translation.formulas[key] for key in guesses], known)):
        start[own] = guess.value if guess.op == "constant" else 0.0
    optional = {
        "time": "discrete" if file.is_map else "",
        "constraints": {own: texts[own] for own in file.solved},
        "tables": translation.tables,
        "events": events,
        "sets": {key: _named_set(file, text) for key, text in file.sets.items()},
    }
    tables = {
        "title": Path(name).name,
        **_times(file.options),
        "parameters": file.parameters,
        "define": {key: texts[key] for key in (*file.quantities, *outputs) if key in texts} | parts,
        "equations": {key: texts[key] for key in variables},
        "start": start,
        "initial": start,
        **{key: table for key, table in optional.items() if table},
    }
    return read_tables(tables, Origin(name, text, folder, True, tuple(file.notes), time_line))
