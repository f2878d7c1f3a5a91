"""The jobs at fixed parameters: dispersion relations and simulation."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from contin.arrays import TINY, Array
from contin.diagram.ramps.jumps import course_of
from contin.diagram.ramps.ramp import Ramp
from contin.dynamics.delayed import DelayRecorder
from contin.dynamics.flow import Breakdown
from contin.dynamics.front import FrontRecorder
from contin.dynamics.generations import MapRecorder
from contin.dynamics.history import LARGE, Recorder, Recording, initial_state
from contin.dynamics.judging.verdict import Outcome
from contin.dynamics.record import History, before
from contin.errors import ComputationError, ContinError, InputError, Interrupted
from contin.jobs import options
from contin.jobs.containment import contained
from contin.jobs.diagrams import trace
from contin.jobs.fronts import ahead_of_its_front, with_doubts_at_the_end
from contin.jobs.pace import Hopeless, Pace
from contin.jobs.sources import ModelLike, Source, StartLike, source_of
from contin.jobs.steady import made_steady, refuse_negative_delays
from contin.jobs.timing import timed
from contin.model.definition import Definition
from contin.output.text.sentences.ramps import ramp_warnings
from contin.readers.changes import with_event_variables
from contin.readers.ramps import checked_ramp, with_ramp
from contin.readers.text import as_number
from contin.results.diagram import graph_of
from contin.results.dispersion import Dispersion
from contin.results.passage import Passage
from contin.results.simulation import Simulation
from contin.stability.growth import growth_of_modes

STEP_TOLERANCE = 1e-8  # of a step, by default
LARGE_STEP_TOLERANCE = 1e-6  # for large systems, whose grid has a far greater error
FINEST_STEP_TOLERANCE = 1e-13  # a tolerance that rounding error can still meet
COARSEST_STEP_TOLERANCE = 1e-2  # beyond this the estimate of the error is itself wrong
LONGEST_RUN = 1e150  # a time whose square is still a number
BLOW_UP_FACTOR = 1e3  # times its median: a variable that ends above this is why the run broke down
MOST_CYCLING_UNKNOWNS = 50  # beyond this, cycles would cost a ramp's diagram far more than the run itself


def dispersion(model: ModelLike, /) -> Dispersion:
    """Compute how fast every spatial mode of the uniform state grows.

    An unstable state of a field also gets its linear spreading speed. In a moving frame, the state is that ahead of
    the front.

    Parameters
    ----------
    model : Model, str or path
        A model, its file, or the name of a bundled one.

    Returns
    -------
    Dispersion

    Examples
    --------
    >>> contin.dispersion(contin.load("holling-patches").with_values(d2=1100)).fastest.growth > 0
    True
    """
    with contained():
        definition = made_steady(source_of(model), {}).model
        return Dispersion(growth_of_modes(ahead_of_its_front(definition) if definition.space.moving else definition))


def _unfinished(history: History, reason: str, ramp: Ramp | None = None) -> Simulation:
    warnings = (*history.disturbances, reason)
    history = replace(history, outcome=Outcome("undecided"), warnings=warnings, complete=False)
    return Simulation(history, Passage(ramp) if ramp else None)


def _is_unchanged(source: Source) -> bool:
    """Say whether a source is a simulation whose model and last state are as it left them."""
    if not source.history or source.reset:
        return False
    now, then = source.model.tables, source.history.model.tables
    return all(now.get(key) == then.get(key) for key in (now.keys() | then.keys()) - {"start", "until"})


def _starting_from(source: Source, state: Array) -> Definition:
    """Return the model with a state as its [initial], but for the values that the user has set there."""
    model = source.model
    if source.reset:
        state = np.where(np.isin(model.variables, source.reset), model.state("initial", state), state)
    return model.with_state("initial", state)


def prepared_run(source: Source, until: object) -> tuple[Definition, float]:
    """Return the model as it is to be run, and the time at which the run ends.

    A run that goes on from a simulation begins at its last state and time. One from a chosen solution begins at time 0.
    """
    model, history = source.model, source.history
    if model.space.shape == "line":
        raise InputError('The unbounded line cannot be simulated. Use shape = "interval", with a length and cells.')
    if history:
        model = _starting_from(source, history.snapshots[-1]).going_on_at(history.end)
    elif model.guess is not None and not model.space.moving:
        model = _starting_from(source, initial_state(model)).beginning_at(0.0)
    if until is None and "until" not in model.tables:
        raise InputError(f"{model.origin.name} does not say how long to run. Give the time to stop at, with --until.")
    end = as_number(model.tables["until"] if until is None else until)
    is_only_unjudged = history and not history.complete and end == history.end and _is_unchanged(source)
    if end <= model.first_time and not (history and is_only_unjudged and end > history.model.first_time):
        raise InputError(f"The run begins at t = {model.first_time:g}, and needs a later time to run until.")
    if end - model.first_time > LONGEST_RUN:
        raise InputError(f"No run can reach t = {end:g}. Give an earlier time to stop at, with --until.")
    if model.formulas.images is not None and not (end - model.first_time).is_integer():
        raise InputError(
            f"A map takes whole steps. Run it until {model.first_time + np.ceil(end - model.first_time):.10g}."
        )
    refuse_negative_delays(model, {})
    if history and model.formulas.delays:
        model = model.noting("This run begins with a constant history, at the last state of the earlier one.")
    return with_event_variables(model), end


def _breakdown(history: History, cause: str, ramp: Ramp | None) -> ComputationError:
    """Make the error for a run that could not go on. It names its cause, or the variable that blew up."""
    model, sizes = history.model, np.abs(history.snapshots).max(axis=1)
    growth = sizes[-1] / (np.median(sizes[:-1], axis=0) + TINY) if len(sizes) > 1 else np.zeros(1)
    what = cause or "the equations become singular or undefined"
    if not cause and growth.max() > BLOW_UP_FACTOR:
        what = f"{model.variables[int(np.argmax(growth))]} blows up"
    reason = f"{model.origin.name}: {what} at t = {history.times[-1]:.7g}. Stop before then, or check the equations."
    return ComputationError(reason, result=_unfinished(history, reason, ramp))


def _recorder(model: Definition, end: float, tolerance: float, earlier: History | None) -> Recording[Any]:
    """Return the recorder for a run of a model; or, if `earlier` is given, for the rest of that run.

    The rest begins at the last snapshot before the end. A run is made again from its beginning where that state does
    not determine the future: with delays, and with events anywhere but at the end of the record.
    """
    kind = Recorder if model.is_ordinary else DelayRecorder if model.formulas.delays else MapRecorder
    first_part = None
    if earlier:
        model = earlier.model
        has_memory = model.formulas.delays or (model.formulas.events and end == earlier.end)
        first_part = None if has_memory else before(earlier, end)
    if first_part:
        model = model.with_state("initial", first_part.snapshots[-1]).going_on_at(first_part.end)
    recorder: Recording[Any] = (FrontRecorder if model.space.moving else kind)(model, end, tolerance)
    if first_part:
        recorder.go_on_from(first_part)
    return recorder


def _so_far(recorder: Recording[Any], earlier: History | None) -> History:
    """Return the longest record that a stopped run has, which is never shorter than the one that it continues."""
    history = recorder.resting or recorder.history()
    if earlier and earlier.end >= history.end:
        return earlier
    if recorder.earlier:
        return replace(history, warnings=recorder.earlier.disturbances)
    return history


def _in_full(number: float) -> str:
    """Return a number as text that reads back as the same number."""
    short = f"{number:.10g}"
    return short if float(short) == number else repr(number)


def checked_tolerance(model: Definition, given: object) -> float:
    if given is None:
        return STEP_TOLERANCE if model.unknowns <= LARGE else LARGE_STEP_TOLERANCE
    if not FINEST_STEP_TOLERANCE <= as_number(given) <= COARSEST_STEP_TOLERANCE:
        raise InputError(
            f"A simulation needs a tolerance from {FINEST_STEP_TOLERANCE:g} to {COARSEST_STEP_TOLERANCE:g}."
        )
    return as_number(given)


def _prepared_with_ramp(source: Source, until: object, given: object) -> tuple[Definition, Ramp]:
    """Return the model as it is to be run with a ramp, from the state that belongs to the ramp's first value."""
    name, values = checked_ramp(source.model, given)
    model, end = prepared_run(source._replace(model=source.model.with_parameters({name: values[0]})), until)
    if end <= model.first_time:
        raise InputError(f"The ramp begins at t = {model.first_time:g}, and needs a later time to run until.")
    ramp = Ramp(name, values, model.first_time, end)
    return with_ramp(model, initial_state(model), name, ramp.formula), ramp


def _over_its_diagram(history: History, ramp: Ramp, model: Definition, tolerance: float, seconds: float) -> Simulation:
    """Return a ramped run with the diagram of `model` over the ramp's range, and with its jumps on that diagram."""
    if seconds <= 0:
        return _unfinished(history, "The time limit passed before the diagram was made. Give a longer one.", ramp)
    ranges = {ramp.parameter: (min(ramp.values), max(ramp.values))}
    limit = seconds if seconds < math.inf else None
    try:
        diagram = trace(Source(model), ranges, cycles=model.unknowns <= MOST_CYCLING_UNKNOWNS, time_limit=limit)
    except KeyboardInterrupt:
        reason = "The run's diagram was interrupted, so no jumps were sought."
        raise Interrupted(_unfinished(history, reason, ramp)) from None
    except ContinError as error:
        reason = f"The run has no diagram, so no jumps were sought. {error}"
        return Simulation(replace(history, warnings=(*history.warnings, reason)), Passage(ramp))
    course = course_of(history, ramp, graph_of(diagram))
    step_error = tolerance if model.formulas.images is None else None
    warnings = [*history.warnings, *ramp_warnings(course, ramp, step_error)]
    warnings += [f"In the ramp's diagram: {each}" for each in diagram.warnings if each not in history.warnings]
    history = replace(history, warnings=tuple(warnings), complete=diagram.complete)
    return Simulation(history, Passage(ramp, graph_of(diagram), tuple(course.jumps)))


@timed
def simulate(
    model: ModelLike,
    /,
    until: float | None = None,
    *,
    tolerance: float | None = None,
    start: StartLike = None,
    time_limit: float | None = None,
    ramp: Mapping[str, Sequence[float]] | None = None,
) -> Simulation:
    """Integrate in time, and name what the state settles on.

    The run begins at the model's `initial` state, or else at its equilibrium, slightly disturbed.

    Parameters
    ----------
    model : Model, result, str or path
        A model, its file, or the name of a bundled one; or a result, or its folder. A simulation goes on from its end,
        and the result holds both parts.
    until : float, optional
        The time at which to stop. By default, that which the model file gives.
    tolerance : float, optional
        The relative error allowed in a step: 1e-8 by default, and 1e-6 beyond 5,000 unknowns.
    start : Point, Solution or Simulation, optional
        Begin at this state of a diagram, slightly disturbed; or at the end of this simulation.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.
    ramp : dict, optional
        A parameter and its values, as in `{"c": (1, 3, 2)}`. It moves on straight lines through them, at equal times
        from the start to `until`. The result has the `diagram` over their range and its `jumps`, and names no outcome.

    Returns
    -------
    Simulation

    Raises
    ------
    ComputationError
        If the state blows up, or if without a time limit the run would take over a week. Its `result` holds the run
        up to then.

    Examples
    --------
    >>> contin.simulate("lotka-volterra", until=100).outcome
    'periodic'
    """
    with contained():
        source = source_of(model, start)
        drift = None
        if ramp is None:
            definition, end = prepared_run(source, until)
        else:
            definition, drift = _prepared_with_ramp(source, until, ramp)
            end = drift.end
        step_tolerance = checked_tolerance(definition, tolerance)
        seconds = options.checked_time_limit(time_limit)
        deadline = time.monotonic() + seconds
        earlier = source.history if start is None and not drift and _is_unchanged(source) else None
        recorder = _recorder(definition, end, step_tolerance, earlier)
        if seconds == math.inf:
            recorder.watch_pace = Pace(end, definition.unknowns)
        try:
            with options.engine_running(definition, seconds):
                history = recorder.run_unjudged() if drift else recorder.run()
                if recorder.earlier and history.outcome.instability:  # one run would have been disturbed on its way
                    earlier = history
                    recorder = _recorder(history.model, end, step_tolerance, None)
                    history = recorder.run()
                elif recorder.earlier:
                    history = replace(history, warnings=(*history.warnings, *recorder.earlier.disturbances))
                if not drift:
                    return Simulation(with_doubts_at_the_end(history))
        except KeyboardInterrupt as interruption:
            reason = f"{options.why_stopped(interruption)}. To go on: contin simulate DIR --until {_in_full(end)}"
            if tolerance is not None:
                reason += f" --tolerance {_in_full(step_tolerance)}"
            if drift:
                reason = f"{options.why_stopped(interruption)}, so no jumps were sought. Run the whole ramp again."
            return options.unfinished(_unfinished(_so_far(recorder, earlier), reason, drift), interruption)
        except Hopeless as duration:
            history = _so_far(recorder, earlier)
            reason = (
                f"{definition.origin.name}: at its present pace the run would take {duration} to reach t = {end:g}, so "
                f"it was stopped at t = {history.end:.7g}. Give an earlier --until, or a --time-limit."
            )
            raise ComputationError(reason, result=_unfinished(history, reason, drift)) from None
        except Breakdown as breakdown:
            raise _breakdown(recorder.history(), str(breakdown), drift) from None
        return _over_its_diagram(history, drift, source.model, step_tolerance, deadline - time.monotonic())
