"""What a model must be, for its equilibria and cycles to be followed."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from contin.errors import InputError
from contin.jobs.options import Range
from contin.jobs.sources import Source
from contin.model.accumulating import accumulating
from contin.model.definition import Definition
from contin.model.delays import negative_delay
from contin.readers.changes import frozen
from contin.solutions.orbit import Orbit
from contin.systems.start.continuum import free_variable, resting_state
from contin.systems.start.first_state import prepare
from contin.systems.system import DENSE_UNKNOWNS

LISTED = 6


def _without(source: Source, names: list[str]) -> Source:
    """Without some variables, in the model and in what it begins from."""
    model, history, cycle = source.model, source.history, source.cycle
    kept = [k for k, name in enumerate(model.variables) if name not in names]
    labels = ", ".join(map(model.label, names[:LISTED])) + ", ..." * bool(names[LISTED:])
    model = frozen(model, names).noting(
        f"Left out: {labels}. No other rate depends on these, and they only accumulate."
    )
    if history:
        history = replace(
            history, model=model, series=history.series[..., kept], snapshots=history.snapshots[..., kept]
        )
    if cycle:
        cycle = cycle._replace(orbit=Orbit(cycle.orbit.mesh, cycle.orbit.values[..., kept]))
    return source._replace(model=model, history=history, cycle=cycle)


def _refuse_aperiodic(model: Definition, varied: Collection[str]) -> None:
    if model.depends_on_time(varied) and model.period() is None:
        line, clock = (
            f", line {model.origin.time_line}" if model.origin.time_line else "",
            model.tables.get("clock", "t"),
        )
        raise InputError(
            f"{model.origin.name}{line}: the equations use the time {clock}, so they have no branches to follow. Hold "
            f"the time still with --set {clock}=VALUE; or if they repeat, state their period with --set period=VALUE; "
            "or simulate."
        )


def refuse_negative_delays(model: Definition, varied: Mapping[str, Range]) -> None:
    if negative := negative_delay(model, varied):
        raise InputError(f"{model.origin.name}: {negative}. A delay must be 0 or more; change the values or the range.")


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
    model = source.model
    is_plain = model.space.shape == "none" and model.unknowns <= DENSE_UNKNOWNS and not model.depends_on_time(varied)
    return (
        is_plain
        and model.is_ordinary
        and model.starts_at_initial
        and not (source.graph or source.history or source.start)
    )


def made_steady(source: Source, varied: Mapping[str, Range]) -> Source:
    """Without what can never be at an isolated rest: variables that only accumulate or run out, and events."""
    if not source.graph and (names := accumulating(source.model, varied)):
        source = _without(source, names)
    if _begins_at_an_initial_state(source, varied):
        with np.errstate(all="ignore"):
            source = _on_a_continuum(source, varied)
    if source.model.formulas.events:
        note = (
            "The model's events are left out: these are the solutions of its smooth equations. simulate applies them."
        )
        source = source._replace(model=source.model.noting(note))
    if not source.model.is_ordinary and source.model.depends_on_time(varied):
        raise InputError(
            f"{source.model.origin.name}: contin follows no branches of maps or delay equations that use the time. "
            "Hold it still with --set t=VALUE, or simulate."
        )
    _refuse_aperiodic(source.model, varied)
    refuse_negative_delays(source.model, varied)
    return source
