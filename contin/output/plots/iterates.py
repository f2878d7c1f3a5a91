"""The orbit diagram behind the branches: where a map or a flow settles, at many values of the parameter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.dynamics.flow import Breakdown
from contin.dynamics.history import DISTURBANCE, initial_state
from contin.dynamics.judging.disturbance import totals_of
from contin.dynamics.orbit_samples import Track, orbit_from, sampling_of, shown_values, track
from contin.errors import InputError
from contin.model.definition import Definition
from contin.output.quantities import Quantity
from contin.solutions.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARAMETER_VALUES = 700  # of a map: about one for each column of pixels
TRANSIENT_ITERATES = 600  # at each value, these are discarded
DRAWN_ITERATES = 160  # and these are drawn
FLOW_PARAMETER_VALUES = 150  # fewer for a flow, each of whose oscillations takes dozens of steps
TRANSIENT_OSCILLATIONS = 100
DRAWN_OSCILLATIONS = 32
DRAWING_TOLERANCE = 1e-7  # of a step: far finer than a pixel
MOST_DRAWN_NUMBERS = 20_000_000  # in all iterates together, which bounds the time that a large map takes


def _time_scale(graph: BranchGraph) -> float:
    """Return how long an oscillation of a flow takes.

    That is the median period of the diagram's cycles or, without any, of 2 pi / |lambda| for the leading eigenvalue of
    each equilibrium. Complex eigenvalues are preferred, if there are any.
    """
    times = np.concatenate([branch.period for branch in graph.branches])
    if not (times > 0).any():
        spectra = [row[np.isfinite(row)] for branch in graph.branches for row in branch.samples.spectra]
        if any(row.imag.any() for row in spectra):
            spectra = [row[row.imag != 0] for row in spectra]
        rates = np.array([abs(row[np.argmax(row.real)]) for row in spectra if len(row)])
        times = 2 * np.pi / rates[rates > 0]
    if not len(times):
        raise InputError("This diagram does not show how fast the state moves. Use sweep with --over and --until.")
    return float(np.median(times[times > 0]))


def _settled_track(model: Definition, state: Array, time_scale: float) -> Track:
    """Run from a state until its transient is over, and return what follows. Raises Breakdown."""
    if sampling_of(model) == "iterates":
        transient = float(TRANSIENT_ITERATES)
        count = int(np.clip(MOST_DRAWN_NUMBERS // (PARAMETER_VALUES * model.unknowns), 2, DRAWN_ITERATES))
    else:
        time_scale = model.period() or time_scale
        transient = TRANSIENT_OSCILLATIONS * time_scale
        count = DRAWN_OSCILLATIONS
    span, settled = count * time_scale, model.first_time + transient
    orbit = orbit_from(model, state, settled + span + time_scale, DRAWING_TOLERANCE)
    orbit.state_at(settled, settled)
    return track(model, orbit, span, count)


def _tracks_on_attractor(graph: BranchGraph) -> Iterator[tuple[float, Track]]:
    """Yield parameter values and, for each, a stretch of a trajectory on the attractor.

    The parameter moves from the model's own value to each end of the range. Each run begins where the last one ended,
    so as to stay on one attractor, and is slightly disturbed, so as to leave an unstable one. After a run that
    diverges, the next begins from the initial state again.
    """
    model = graph.model
    [(name, ends)] = graph.ranges.items()
    first = initial_state(model)
    laws = totals_of(model)
    random = np.random.default_rng(0)
    values = np.linspace(*ends, PARAMETER_VALUES if sampling_of(model) == "iterates" else FLOW_PARAMETER_VALUES)
    time_scale = _time_scale(graph) if sampling_of(model) == "maxima" else 1.0
    for side in (values[values >= model.values[name]], values[values < model.values[name]][::-1]):
        state = first
        for value in side:
            progress.update(f"the orbit diagram at {name} = {value:.6g}")
            changed = model.with_parameters({name: value})
            change = DISTURBANCE * (np.abs(state) + DISTURBANCE * np.abs(first)) * random.random(state.shape)
            for law in laws:  # a disturbance must not alter a conserved total
                excess = change @ law.weights
                change[:, law.variable] -= excess if law.local else excess.mean()
            try:
                found = _settled_track(changed, state + change, time_scale)
            except Breakdown:
                state = first
                continue
            state = found.states[-1].reshape(first.shape)
            yield value, found


def draw_iterates(graph: BranchGraph, axes: Axes, across: Quantity, up: Quantity) -> None:
    """Draw the orbit diagram as dots behind the branches.

    Each track is wrapped as the points of a branch, so that the axes' quantities can be evaluated on it.
    """
    if len(graph.ranges) > 1 or not graph.branches:
        raise InputError("An orbit diagram is drawn behind branches in one parameter. Use a result of trace.")
    model, dots = graph.model, [np.empty((0, 2))]
    for value, (times, states) in _tracks_on_attractor(graph):
        blank = np.zeros(len(times))
        states = states.reshape(len(times), model.space.cells, -1)
        samples = Samples(states, blank[:, None] + value, blank, blank[:, None], blank, np.empty(len(times), object))
        cloud = replace(
            graph.branches[0], kind="equilibrium", samples=samples, classes=np.arange(model.space.cells), marks={}
        )
        rows, heights = shown_values(model, times, up.along(cloud)[-1])
        dots.append(np.column_stack([across.along(cloud)[-1][rows], heights]))
    size, opacity = (0.3, 0.25) if sampling_of(model) == "iterates" else (2.0, 0.5)
    x, y = np.concatenate(dots).T
    axes.scatter(x, y, size, "0.35", alpha=opacity, linewidths=0, zorder=0, rasterized=True)
