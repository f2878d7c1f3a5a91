"""What a job begins from: a model or an earlier result, and perhaps a place in it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contin import progress
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point, Solution, state_array
from contin.dynamics.history import History
from contin.errors import InputError, brief
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.store.layout import FILES, holds
from contin.readers.changes import adjusted, changed
from contin.readers.loading import bundled, read_model_file
from contin.readers.model import Model, definition_of
from contin.readers.reparametrising import with_varied
from contin.readers.text import as_path
from contin.results import opening
from contin.results.diagram import Diagram, graph_of
from contin.results.dispersion import Dispersion
from contin.results.simulation import Simulation, history_of
from contin.results.states import States
from contin.results.sweep import Sweep
from contin.solutions.orbit import DEGREE, Orbit, open_steps

StartLike = Point | Solution | Simulation | None


class FirstOrbit(NamedTuple):
    """The periodic orbit from which a job begins."""

    orbit: Orbit  # on the whole space
    period: float


class Source(NamedTuple):
    """What a job begins from, whichever way the user gave it."""

    model: Definition  # at the values of the start, and with its state as the guess
    graph: BranchGraph | None = None  # the diagram that it comes from
    history: History | None = None  # or the simulation
    start: Point | Solution | None = None
    cycle: FirstOrbit | None = None  # of the start, if that is a cycle
    reset: tuple[str, ...] = ()  # the variables whose initial values the user has set, in place of the start's


ModelLike = Model | Diagram | Simulation | Dispersion | States | Sweep | Source | str | os.PathLike[str]


def is_stored(model: object) -> bool:
    """Say whether a name is that of a result's folder. A bundled model wins over a folder that holds no result."""
    if not isinstance(model, str | os.PathLike):
        return False
    folder = as_path(model)
    return os.path.isdir(folder) and (str(model) not in bundled() or any(holds(folder, kind) for kind in FILES))


def _opened(model: ModelLike) -> Source:
    """Turn a model, a result, or the name of either into a `Source`."""
    if isinstance(model, Source):
        return model
    given = opening.open(model) if isinstance(model, str | os.PathLike) and is_stored(model) else model
    if isinstance(given, Diagram):
        return Source(graph_of(given).model, graph_of(given))
    if isinstance(given, Simulation):
        return _from_simulation(history_of(given).model, history_of(given))
    if isinstance(given, Dispersion | States | Sweep):
        return Source(definition_of(given.model))
    if not isinstance(given, Model | str | os.PathLike):
        raise InputError(
            f"{brief(given)} is not a model. Give a Model, a file's path, a bundled model's name, or a result."
        )
    return Source(definition_of(given) if isinstance(given, Model) else read_model_file(given))


def _from_simulation(model: Definition, history: History) -> Source:
    """Begin from a simulation, at the parameter values that it used.

    Its last state becomes the guess at an equilibrium, unless the run ended on a cycle.
    """
    ran = history.model
    if ran.variables != model.variables or ran.unknowns != model.unknowns:
        raise InputError("`start` must be a simulation of this model, on the same space.")
    if model is not ran:
        model = changed(model, {name: value for name, value in ran.values.items() if name in model.values})
    if history.outcome.period:
        return Source(model, history=history)
    return Source(model.with_state("start", history.snapshots[-1]), history=history)


def _orbit_of(start: Point | Solution, graph: BranchGraph | None, model: Definition) -> FirstOrbit | None:
    """Return the periodic orbit at a solution or a special point, or None if it is no cycle.

    A solution carries its orbit, of which every DEGREE-th time is a mesh point. That of a special point is taken from
    its diagram.
    """
    if start.period is None:
        return None
    if isinstance(start, Solution) and start.orbit is not None and start.times is not None:
        values = np.stack([np.reshape(each, (len(start.times), -1)) for each in start.orbit.values()], -1)
        if model.formulas.images is not None:
            return FirstOrbit(open_steps(values), start.period)
        return FirstOrbit(Orbit(start.times[::DEGREE] / start.times[-1], values), start.period)
    if not isinstance(start, Point) or not graph:
        raise InputError("A point on a branch of cycles needs its orbit. Give its diagram in place of the model.")
    branch, row = graph.row_of(start)
    return FirstOrbit(branch.samples.orbits[row].in_cells(branch.classes), float(branch.samples.periods[row]))


def source_of(model: ModelLike, start: StartLike = None) -> Source:
    """Resolve a job's arguments `model` and `start`. The model takes on the parameters and state of the start."""
    source = _opened(model)
    if start is None:
        return source
    if isinstance(start, Simulation):
        return _from_simulation(source.model, history_of(start))
    if not isinstance(start, Point | Solution):
        raise InputError(f"`start` must be a simulation, or a point or a solution of a diagram, not {brief(start)}.")
    definition, state = source.model, state_array(start.state)
    if tuple(start.state) != definition.variables or state.size != definition.unknowns:
        raise InputError("`start` must be a point or a solution of this model, on the same space.")
    values = {definition.parameter(name): value for name, value in start.parameters.items()}
    definition = replace(definition.with_parameters(values), guess=state)
    return Source(definition, source.graph, None, start, _orbit_of(start, source.graph, definition))


def in_own_quantities(source: Source, given: object, named: Mapping[str, object], through: object) -> Source:
    """Return a source whose model has as parameters the patches' values and defined quantities that are to be varied.

    `given` and `named` hold those names, as a job gets them. A diagram of other equations cannot be continued.
    """
    if not isinstance(through, str | list | tuple | None):
        raise InputError(f"`through` names the parameter to solve for, as in through='beta', and not {brief(through)}.")
    ranges = {given: None} if isinstance(given, str) else given if isinstance(given, Mapping) else {}
    model = with_varied(source.model, {**ranges, **named}, through)
    return source if model is source.model else source._replace(model=model, graph=None)


def with_changes(source: Source, changes: Mapping[str, Json], freeze: Sequence[str]) -> Source:
    """Apply --set and --freeze to a source.

    A diagram cannot be continued with other equations, so it is dropped. Its state may still serve as a guess, if the
    unknowns are the same.
    """
    if not changes and not freeze:
        return source
    model = adjusted(source.model, changes, freeze)
    same_shape = model.variables == source.model.variables and model.unknowns == source.model.unknowns
    if source.history and model.first_time != source.model.first_time:
        raise InputError("A stored run goes on from the time at which it ended. Leave out t0, or begin from the model.")
    if source.history and not same_shape:
        progress.warn("The last state of the stored run does not fit the changed model, so it is not used.")
    if not same_shape:
        return Source(model)
    named = {model.spelling(name.removeprefix("initial."), model.variables) for name in changes if "initial." in name}
    reset = tuple(name for name in model.formulas.initial if name in named or "initial" in changes)
    return Source(model, history=source.history, cycle=source.cycle, reset=reset)
