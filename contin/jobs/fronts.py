"""What the jobs add for a model in a moving frame: its first front, and the doubts about a diagram's fronts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from contin.diagnostics import Diagnostic
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.dynamics.history import History
from contin.errors import ComputationError
from contin.jobs.options import Range
from contin.model.definition import Definition
from contin.output.text.sentences import sentence
from contin.readers.tables import read_tables
from contin.systems.fronts.first_front import first_front
from contin.systems.fronts.kinds import front_of, state_ahead
from contin.systems.start.first_state import prepare

MOST_EXAMINED = 25  # points of a branch, evenly spaced among its steps, besides its special points


def with_its_front(model: Definition, varied: Mapping[str, Range]) -> Definition:
    """Return the model with the front into which its start grows as its guess.

    If there is none at the model's own value of the first varied parameter, the middle and the ends of its range are
    tried. Raises ComputationError if they have none either.
    """
    trials = [model]
    for name, (lower, upper) in list(varied.items())[:1]:
        middle = np.sign(lower) * np.sqrt(lower * upper) if lower * upper > 0 else (lower + upper) / 2
        others = [value for value in (middle, lower, upper) if value != model.values[name]]
        note = "The start grows into no front at {0} = {1:g}, so the diagram begins at {0} = {2:g}."
        trials += [
            model.with_parameters({name: value}).noting(note.format(name, model.values[name], value))
            for value in others
        ]
    for trial in trials:
        start = trial.state("start", 1.0) if trial.guess is None else trial.guess
        if (state := first_front(prepare(trial, {}), start)) is not None:
            return replace(trial, guess=state)
    raise ComputationError(
        f"{model.origin.name}: the shape in [start] grows into no front or pulse of constant form: it dies out, blows "
        "up or keeps changing. Use simulate to see which. If it invades an unstable state, give that state's exact "
        "values at the end ahead, as in right = { u = 0 }."
    )


def _doubts_along(model: Definition, branch: BranchRecord) -> Iterator[Diagnostic]:
    """Yield where a branch lost its front, and each kind of doubt once, with its span in the first parameter."""
    for end, values in zip(branch.ends, branch.samples.parameters[[0, -1]].tolist()):
        if end == "front-lost":
            yield Diagnostic(end, dict(zip(branch.varied, values)), branch=branch.id, lasting=False)
    found: dict[str, list[tuple[float, Diagnostic]]] = {}
    for row in sorted({*np.linspace(0, branch.steps, MOST_EXAMINED).round().astype(int).tolist(), *branch.marks}):
        values = branch.samples.parameters[row].tolist()
        here = model.with_parameters(dict(zip(branch.varied, values)))
        for doubt in front_of(here, branch.samples.states[row][branch.classes]).doubts:
            found.setdefault(doubt.code, []).append((values[0], doubt))
    for doubts in found.values():
        lowest, highest = (extreme(value for value, _ in doubts) for extreme in (min, max))
        span = f"{lowest:.4g}" if lowest == highest else f"{lowest:.4g} to {highest:.4g}"
        worst = max((doubt for _, doubt in doubts), key=lambda doubt: float(doubt.details.get("cells", 0)))
        where = f"On branch {branch.id}, about {branch.varied[0]} = {span}"
        yield replace(worst, branch=branch.id, details={**worst.details, "where": where})


def doubts_about_fronts(graph: BranchGraph) -> list[Diagnostic]:
    """Return warnings for wherever the speed of a diagram's fronts may not be that on the whole line."""
    branches = [branch for branch in graph.families if graph.model.space.moving and not branch.samples.has_orbits]
    return [doubt for branch in branches for doubt in _doubts_along(graph.model, branch)]


def with_doubts_at_the_end(history: History) -> History:
    """Return a simulation with the warnings about its last front. Some apply only to one that has settled."""
    if not history.model.space.moving:
        return history
    doubts = front_of(history.model, history.snapshots[-1]).doubts
    if history.outcome.name != "steady":
        doubts = tuple(doubt for doubt in doubts if doubt.code not in ("front-lags", "front-not-selected"))
    texts = [sentence(replace(doubt, details={**doubt.details, "where": "At the end"})) for doubt in doubts]
    return replace(history, warnings=(*history.warnings, *texts))


def ahead_of_its_front(model: Definition) -> Definition:
    """Return a model on the unbounded line, whose start is the state of rest that the front of this one runs into."""
    ahead = None if model.guess is None else state_ahead(model, model.guess)
    if ahead is None:
        raise ComputationError(
            f'{model.origin.name}: no uniform state was found ahead of the front. Use shape = "line", with that state '
            "in [start]."
        )
    tables = {key: value for key, value in model.tables.items() if key != "initial"}
    tables |= {"space": {"shape": "line"}, "start": dict(zip(model.variables, ahead.tolist()))}
    return read_tables(tables, model.origin)
