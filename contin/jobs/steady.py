"""What a model must be, for its equilibria and cycles to be followed."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from contin.errors import InputError, brief
from contin.expressions.graph import TIME, names_in
from contin.jobs.fronts import with_its_front
from contin.jobs.options import Range
from contin.jobs.sources import Source
from contin.model.accumulating import accumulating
from contin.model.conservation import conserved_totals
from contin.model.definition import Definition
from contin.model.delays import negative_delay
from contin.readers.changes import frozen
from contin.systems.start.continuum import free_variable, resting_state
from contin.systems.start.first_state import prepare
from contin.systems.start.turning import turning_phases
from contin.systems.system import DENSE_UNKNOWNS

MOST_NAMED_VARIABLES = 6  # variables, that a note names


def _without(source: Source, names: list[str]) -> Source:
    """Return a source without some variables, in the model and in what it begins from."""
    model, history, cycle = source.model, source.history, source.cycle
    kept = [k for k, name in enumerate(model.variables) if name not in names]
    labels = ", ".join(map(model.label, names[:MOST_NAMED_VARIABLES])) + ", ..." * bool(names[MOST_NAMED_VARIABLES:])
    model = frozen(model, names).noting(
        f"Left out: {labels}. No other rate depends on these, and they only accumulate."
    )
    if history:
        history = replace(
            history, model=model, series=history.series[..., kept], snapshots=history.snapshots[..., kept]
        )
    if cycle:
        cycle = cycle._replace(orbit=cycle.orbit.in_variables(kept))
    return source._replace(model=model, history=history, cycle=cycle)


def without_accumulating(source: Source, varied: Mapping[str, Range]) -> Source:
    """Return a source without the variables that only accumulate, and so are never at an isolated rest."""
    names = accumulating(source.model, varied)
    return _without(source, names) if names else source


def _refuse_triggered_events(model: Definition) -> None:
    """Raise InputError for events with a trigger. They may switch the equations, so they cannot be left out."""
    if names := [name for name, event in model.tables.get("events", {}).items() if "trigger" in event]:
        raise InputError(
            f"{model.origin.name}: the event {brief(names[0])} changes the model as it runs, so its branches cannot be "
            "followed. Use simulate, or take the events out of a copy of the file."
        )


def _refuse_aperiodic(model: Definition, varied: Collection[str]) -> None:
    """Raise InputError if the equations use the time, and no period is stated."""
    if model.depends_on_time(varied) and model.period() is None:
        line = f", line {model.origin.time_line}" if model.origin.time_line else ""
        clock = model.tables.get("clock", "t")
        raise InputError(
            f"{model.origin.name}{line}: the equations use the time {clock}, so they have no branches to follow. Hold "
            f"the time still with --set {clock}=VALUE; or if they repeat, state their period with --set period=VALUE; "
            "or simulate."
        )


def _refuse_unsuitable_forcing(model: Definition, varied: Collection[str]) -> None:
    """Refuse the forced maps and delay equations that cannot be followed as cycles of their forcing's period."""
    formulas, name = model.formulas, model.origin.name
    if model.is_ordinary or formulas.period is None:
        return
    if TIME.value not in names_in(formulas.rates):
        if formulas.delays and TIME.value in names_in(formulas.delays.formulas.rates):
            raise InputError(f"{name}: contin follows no forcing that cancels where all delays are 0. Use simulate.")
        return
    if not varied:
        raise InputError(
            f"{name}: contin finds no separate modes for maps or delay equations that use the time. Use trace, which "
            "follows their orbits, or hold the time still with --set t=VALUE."
        )
    if formulas.images is not None and ((model.period() or 1.0) % 1 or names_in([formulas.period]) & set(varied)):
        raise InputError(
            f"{name}: the period of a map counts its steps, so it must be a whole number, and cannot be varied. "
            "State such a period with --set period=VALUE, or simulate."
        )


def refuse_negative_delays(model: Definition, varied: Mapping[str, Range]) -> None:
    """Raise InputError if a delay is negative or undefined anywhere in the ranges."""
    if negative := negative_delay(model, varied):
        raise InputError(f"{model.origin.name}: {negative}. A delay must be 0 or more; change the values or the range.")


def _refuse_delayed_phases(model: Definition, varied: Mapping[str, Range]) -> None:
    """Raise InputError for phases that turn together under a delay, which shifts each by the unknown speed times it."""
    if model.formulas.delays and turning_phases(model, varied) and not conserved_totals(model, varied):
        raise InputError(
            f"{model.origin.name}: the equations depend only on differences of phases, and contin follows no locked "
            "states with delays. Use simulate; or write a short delay as a lag of the phase."
        )


def _on_a_continuum(source: Source, varied: Mapping[str, Range]) -> Source:
    """Where the flow from an initial state stops at an equilibrium that is not isolated, hold what makes it so."""
    model, held = source.model, list[str]()
    setup = prepare(model, varied)
    if not (rest := resting_state(setup.whole(), np.append(model.state("start", 1.0), setup.values))):
        return source
    values, peaks = dict(zip(model.variables, rest[0])), dict(zip(model.variables, rest[1]))
    while len(model.variables) > 1:
        state, peak = (np.array([table[name] for name in model.variables]) for table in (values, peaks))
        if (k := free_variable(setup.whole(), np.append(state, setup.values), peak)) is None:
            break
        held.append(f"{model.label(model.variables[k])} = {state[k]:.6g}")
        model = frozen(model.with_state("start", state[None]), [model.variables[k]])
        model = _without(Source(model), names).model if (names := accumulating(model, varied)) else model
        setup = prepare(model, varied)
    if not held:
        return source
    note = (
        "The flow from the initial state stops at one of a continuum of equilibria, which depends on its course. "
        f"This is the diagram with {', '.join(held)} held there, as by --freeze. It is the model's own only as far as "
        "the rates of those stay zero."
    )
    return Source(model.noting(note))


def _begins_at_an_initial_state(source: Source, varied: Collection[str]) -> bool:
    """Return whether the start is the initial state of a small autonomous flow, and no guess at an equilibrium."""
    model = source.model
    is_plain = model.space.shape == "none" and model.unknowns <= DENSE_UNKNOWNS and not model.depends_on_time(varied)
    return (
        is_plain
        and model.is_ordinary
        and model.starts_at_initial
        and not (source.graph or source.history or source.start)
    )


def made_steady(source: Source, varied: Mapping[str, Range]) -> Source:
    """Return a source without what can never be at an isolated rest: events, and variables that accumulate or run out.

    Raises InputError for a model that has no branches to follow.
    """
    _refuse_triggered_events(source.model)
    if not source.graph:
        source = without_accumulating(source, varied)
    if _begins_at_an_initial_state(source, varied):
        with np.errstate(all="ignore"):
            source = _on_a_continuum(source, varied)
    if source.model.formulas.events:
        note = (
            "The model's events are left out: these are the solutions of its smooth equations. simulate applies them."
        )
        source = source._replace(model=source.model.noting(note))
    _refuse_aperiodic(source.model, varied)
    _refuse_unsuitable_forcing(source.model, varied)
    refuse_negative_delays(source.model, varied)
    _refuse_delayed_phases(source.model, varied)
    if source.model.space.moving and not source.start:
        source = source._replace(model=with_its_front(source.model, varied))
    return source
