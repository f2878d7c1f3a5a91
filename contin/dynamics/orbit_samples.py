"""The values that an orbit diagram shows of a trajectory.

They are the iterates of a map, one sample in each period of a forcing, or else the local maxima of a flow. So a steady
state or a simple cycle gives one value, a doubled cycle two, and chaos a band.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from contin import progress
from contin.arrays import TINY, Array
from contin.dynamics.delayed import DelayFlow, DelayRecorder
from contin.dynamics.events import EventFlow
from contin.dynamics.flow import Flow
from contin.dynamics.generations import Generations
from contin.dynamics.history import Recorder
from contin.dynamics.record import SNAPSHOT_NUMBERS, History
from contin.model.definition import Definition

Sampling = Literal["iterates", "once in each period of the forcing", "maxima"]
Orbit = Flow | DelayFlow | Generations

MOST_TRACK_STEPS = 4000  # of a flow: some dozens of oscillations
TRACK_CHANGE = 0.1  # of a variable's size, in one step: a parabola then finds a smooth maximum to four digits
TRACK_CHANGE_WITH_EVENTS = 0.004  # a maximum at a jump cannot be interpolated, so it is sampled to about a pixel
TRACK_STEP_GROWTH = 1.2  # the state moves slowly at a maximum, where steps must yet stay short
FIRST_TRACK_STEP = 1e-4  # of the span
INTO_A_STEP = 1e-6  # of the longest step allowed: asking for so much makes an integrator take one step of its own


class Track(NamedTuple):
    """A stretch of a trajectory, with a row of `states` for each of `times`."""

    times: Array
    states: Array


def sampling_of(model: Definition) -> Sampling:
    """Return what the orbit diagram of a model shows."""
    if model.formulas.images is not None:
        return "iterates"
    return "once in each period of the forcing" if model.uses_time and model.formulas.period is not None else "maxima"


def orbit_from(model: Definition, state: Array, until: float, tolerance: float) -> Orbit:
    """Return the trajectory that begins at a state, by cell and variable, and may be followed up to `until`."""
    if model.formulas.images is not None:
        return Generations(model, state.ravel(), model.first_time)
    kind = DelayRecorder if model.formulas.delays else Recorder
    return kind(model.with_state("initial", state), until, tolerance).flow


def orbit_after(history: History, until: float, tolerance: float) -> Orbit:
    """Return the trajectory that goes on from the end of a run. With delays, its past is interpolated in the record."""
    model = history.model.going_on_at(history.end)
    orbit = orbit_from(model, history.snapshots[-1], until, tolerance)
    if not isinstance(orbit, DelayFlow):
        return orbit
    from scipy.interpolate import PchipInterpolator  # it keeps a positive density positive

    past = PchipInterpolator(history.snapshot_times, history.snapshots.reshape(len(history.snapshots), -1))
    return DelayFlow(orbit.owner, history.end, lambda time: past(max(time, history.snapshot_times[0])))


def _take_a_step(orbit: Flow | DelayFlow, longest: float) -> None:
    """Advance by one of the integrator's own steps, so that no spike is passed over, but by no more than `longest`."""
    limit = orbit.time + longest
    if isinstance(orbit, EventFlow):  # its steps never run on beyond the time that is asked for
        orbit.state_at(limit, limit)
        return
    orbit.state_at(max(orbit.time + INTO_A_STEP * longest, math.nextafter(orbit.time, math.inf)), limit)
    if isinstance(orbit, DelayFlow):
        orbit.state_at(min(orbit.solver.t, limit))


def _resolved_track(model: Definition, orbit: Flow | DelayFlow, span: float, most: int) -> Track:
    """Follow a flow for `span`, or for `most` steps, that are short enough to show each maximum."""
    allowed = TRACK_CHANGE_WITH_EVENTS if model.formulas.events else TRACK_CHANGE
    times, states = [orbit.time], [orbit.y.copy()]
    sizes = np.abs(orbit.y) + TINY
    longest = FIRST_TRACK_STEP * span
    while times[-1] < times[0] + span and len(times) < most:
        _take_a_step(orbit, longest)
        times.append(orbit.time)
        states.append(orbit.y.copy())
        sizes = np.maximum(sizes, np.abs(states[-1]))
        change = float((np.abs(states[-1] - states[-2]) / sizes).max())
        fitting = (times[-1] - times[-2]) * allowed / max(change, TINY)
        longest = min(TRACK_STEP_GROWTH * longest, max(fitting, longest / 2), span)
        progress.check_time()
    return Track(np.array(times), np.array(states))


def track(model: Definition, orbit: Orbit, span: float, count: int) -> Track:
    """Follow a trajectory further. Raises Breakdown.

    A map gives `count` iterates, and a forced flow its states at the next `count` multiples of the forcing's period,
    or at those within `span` if they are fewer. Any other flow gives its steps over `span`.
    """
    room = max(3, SNAPSHOT_NUMBERS // model.unknowns)
    count = min(count, room)
    if isinstance(orbit, Generations):
        return Track(orbit.time + np.arange(count), orbit.following(count))
    if sampling_of(model) == "maxima":
        return _resolved_track(model, orbit, span, min(MOST_TRACK_STEPS, room))
    period = model.period() or span
    times = period * (math.floor(orbit.time / period) + 1 + np.arange(min(count, max(1, round(span / period)))))
    return Track(times, np.array([orbit.state_at(time, time).copy() for time in times]))


def shown_values(model: Definition, times: Array, values: Array) -> tuple[Array, Array]:
    """Return the rows of a track that an orbit diagram shows of some quantity, and the quantity's values there.

    A maximum is the top of the parabola through three samples. A quantity without any shows its last value.
    """
    if sampling_of(model) != "maxima":
        return np.arange(len(values)), values
    slopes = np.diff(values) / np.diff(times)
    rows = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0)) + 1
    if not len(rows):
        return np.array([len(values) - 1]), values[-1:]
    if model.formulas.events:
        return rows, values[rows]
    bend = (slopes[rows] - slopes[rows - 1]) / (times[rows + 1] - times[rows - 1])
    slope = slopes[rows - 1] + bend * (times[rows] - times[rows - 1])
    return rows, values[rows] - slope**2 / (4 * bend)
