"""The jobs at fixed parameters: dispersion relations and simulation."""

from dataclasses import replace

import numpy as np

from contin.arrays import TINY
from contin.dynamics.delayed import DelayRecorder
from contin.dynamics.flow import Breakdown
from contin.dynamics.front import FrontRecorder
from contin.dynamics.generations import MapRecorder
from contin.dynamics.history import LARGE, History, Recorder, initial_state
from contin.errors import ComputationError, InputError
from contin.jobs import options
from contin.jobs.containment import contained
from contin.jobs.fronts import ahead_of_its_front, with_doubts_at_the_end
from contin.jobs.sources import ModelLike, Source, StartLike, source_of
from contin.jobs.steady import made_steady, refuse_negative_delays
from contin.model.definition import Definition
from contin.readers.changes import with_event_variables
from contin.readers.text import as_number
from contin.results.dispersion import Dispersion
from contin.results.simulation import Simulation
from contin.stability.growth import growth_of_modes

STEP_TOLERANCE = 1e-8  # of a step, by default
LARGE_STEP_TOLERANCE = 1e-6  # for large systems, whose grid has a far greater error
FINEST_STEP_TOLERANCE = 1e-13  # a tolerance that rounding error can still meet
COARSEST_STEP_TOLERANCE = 1e-2  # beyond this the estimate of the error is itself wrong
BLOW_UP_FACTOR = 1e3  # times its median: a variable that ends above this is why the run broke down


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


def _unfinished(history: History, reason: str) -> Simulation:
    return Simulation(replace(history, warnings=(reason,), complete=False))


def _prepared(source: Source, until: object) -> tuple[Definition, float]:
    """Return the model as it is to be run, and the time at which the run ends.

    A run that goes on from a simulation begins at its last state and time. One from a chosen solution begins at time 0.
    """
    model, history = source.model, source.history
    if model.space.shape == "line":
        raise InputError('The unbounded line cannot be simulated. Use shape = "interval", with a length and cells.')
    if history:
        model = model.with_state("initial", history.snapshots[-1]).beginning_at(float(history.snapshot_times[-1]))
    elif model.guess is not None and not model.space.moving:
        model = model.with_state("initial", initial_state(model)).beginning_at(0.0)
    if until is None and "until" not in model.tables:
        raise InputError(f"{model.origin.name} does not say how long to run. Give the time to stop at, with --until.")
    end = as_number(model.tables["until"] if until is None else until)
    if end <= model.first_time:
        raise InputError(f"The run begins at t = {model.first_time:g}, and needs a later time to run until.")
    if model.formulas.images is not None and not (end - model.first_time).is_integer():
        raise InputError(
            f"A map takes whole steps. Run it until {model.first_time + np.ceil(end - model.first_time):.10g}."
        )
    refuse_negative_delays(model, {})
    if history and model.formulas.delays:
        model = model.noting("This run begins with a constant history, at the last state of the earlier one.")
    return with_event_variables(model), end


def _breakdown(history: History, cause: str) -> ComputationError:
    """Make the error for a run that could not go on. It names its cause, or the variable that blew up."""
    model, sizes = history.model, np.abs(history.snapshots).max(axis=1)
    growth = sizes[-1] / (np.median(sizes[:-1], axis=0) + TINY) if len(sizes) > 1 else np.zeros(1)
    what = cause or "the equations become singular or undefined"
    if not cause and growth.max() > BLOW_UP_FACTOR:
        what = f"{model.variables[int(np.argmax(growth))]} blows up"
    reason = f"{model.origin.name}: {what} at t = {history.times[-1]:.7g}. Stop before then, or check the equations."
    return ComputationError(reason, result=_unfinished(history, reason))


def simulate(
    model: ModelLike,
    /,
    until: float | None = None,
    *,
    tolerance: float | None = None,
    start: StartLike = None,
    time_limit: float | None = None,
) -> Simulation:
    """Integrate in time, and name what the state settles on.

    The run begins at the model's `initial` state, or else at its equilibrium, slightly disturbed.

    Parameters
    ----------
    model : Model, result, str or path
        A model, its file, or the name of a bundled one; or a result, or its folder. A simulation goes on from its end.
    until : float, optional
        The time at which to stop. By default, that which the model file gives.
    tolerance : float, optional
        The relative error allowed in a step: 1e-8 by default, and 1e-6 beyond 5,000 unknowns.
    start : Point, Solution or Simulation, optional
        Begin at this state of a diagram, slightly disturbed; or at the end of this simulation.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.

    Returns
    -------
    Simulation

    Raises
    ------
    ComputationError
        If the state blows up. Its `result` holds the run up to then.

    Examples
    --------
    >>> contin.simulate("lotka-volterra", until=100).outcome
    'periodic'
    """
    with contained():
        definition, end = _prepared(source_of(model, start), until)
    usual = STEP_TOLERANCE if definition.unknowns <= LARGE else LARGE_STEP_TOLERANCE
    if (
        not FINEST_STEP_TOLERANCE
        <= (tolerance := as_number(usual if tolerance is None else tolerance))
        <= COARSEST_STEP_TOLERANCE
    ):
        raise InputError(
            f"A simulation needs a tolerance from {FINEST_STEP_TOLERANCE:g} to {COARSEST_STEP_TOLERANCE:g}."
        )
    with contained():
        kind = Recorder if definition.is_ordinary else DelayRecorder if definition.formulas.delays else MapRecorder
        recorder = (FrontRecorder if definition.space.moving else kind)(definition, end, tolerance)
        try:
            with options.engine_running(definition, options.checked_time_limit(time_limit)):
                return Simulation(with_doubts_at_the_end(recorder.run()))
        except KeyboardInterrupt as interruption:
            reason = f"{options.why_stopped(interruption)}. To go on: contin simulate DIR --until {end:.10g}"
            return options.unfinished(_unfinished(recorder.history(), reason), interruption)
        except Breakdown as breakdown:
            raise _breakdown(recorder.history(), str(breakdown)) from None
