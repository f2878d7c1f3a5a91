"""Turning the declarations of an XPPAUT .ode file into the tables of a model."""

import math
from collections.abc import Mapping
from pathlib import Path

from contin.errors import InputError, brief
from contin.expressions.printer import as_definitions
from contin.model.definition import Definition
from contin.model.origin import Origin
from contin.readers.tables import read_tables
from contin.readers.text import as_number, looks_like_number
from contin.readers.xppaut.arrays import statements
from contin.readers.xppaut.declarations import Declarations, assignments_in
from contin.readers.xppaut.formulas import Scope
from contin.readers.xppaut.lines import Statement
from contin.readers.xppaut.respelling import respelt
from contin.readers.xppaut.translation import Translation

NOISY_NAMES_IN_A_MESSAGE = 5
ROUNDED_TURN = 1e-3  # relative: tor_per takes no formula, so 2 pi is written with as few digits as 6.28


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


def _with_angles(model: Definition, file: Declarations) -> Definition:
    """Declare the variables of `@ fold` as angles with the period tor_per, and note those that are none."""
    written = file.options.get("tor_per", "")
    period = as_number(written) if looks_like_number(written) else math.tau
    if math.isclose(period, math.tau, rel_tol=ROUNDED_TURN):
        period = math.tau
    for folded, statement in file.folded.items():
        if (name := file.spelling.get(folded)) not in model.variables:
            continue
        angles = model.tables.get("angles", {}) | {name: "2*pi" if period == math.tau else period}
        try:
            model = read_tables(model.tables | {"angles": angles}, model.origin)
        except InputError:
            file.note(statement, f"the equations do not repeat when {name} grows by {period:g}, so it is not folded.")
            model = model.noting(file.notes[-1])
    return model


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
    translation = Translation(file, folder)
    translation.add(file.equations | _constraints(file))
    variables = list(start)
    time_line = translation.scope.time.line if translation.scope.time else None
    written_events = [translation.event(statement) for statement in file.events]
    start |= translation.array_starts(start)
    guesses = {own: translation.first_value(guess, start) for own, guess in file.solved.items()}
    start |= {own: guess if math.isfinite(guess) else 0.0 for own, guess in guesses.items()}
    translation.note_stale_values()
    _note_noise(file, translation.scope, name)
    history = translation.history(start)
    outputs = translation.add_outputs()
    translation.hold_derived(start | {"t": _times(file.options).get("t0", 0.0)})
    events = {f"event{k}": translation.event_entry(f"event {k}", each) for k, each in enumerate(written_events, 1)}
    formulas = translation.formulas | {f"{own} history": past for own, past in history.items()}
    texts, parts = as_definitions(formulas, {*file.spelling.values(), *outputs})
    for event in events.values():
        event |= {"when": texts[event["when"]], "set": {own: texts[key] for own, key in event["set"].items()}}
    optional = {
        "time": "discrete" if file.is_map else "",
        "constraints": {own: texts[own] for own in file.solved},
        "history": {own: texts[f"{own} history"] for own in history},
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
    origin = Origin(name, text, folder, True, (*file.notes, *translation.scope.notes), time_line)
    return _with_angles(read_tables(tables, origin), file)
