"""The orbit diagram of a map: where iteration settles, at many values of the parameter."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.dynamics.flow import Breakdown
from contin.dynamics.generations import Generations
from contin.dynamics.history import DISTURBANCE, initial_state
from contin.errors import InputError
from contin.output.quantities import Quantity
from contin.solutions.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARAMETER_VALUES = 700  # about one for each column of pixels
TRANSIENT_ITERATES = 600  # at each value, these are discarded
DRAWN_ITERATES = 160  # and these are drawn
MOST_DRAWN_NUMBERS = 20_000_000  # in all states together: 160 MB


def _iterates_on_attractor(graph: BranchGraph) -> tuple[Array, Array]:
    """Return parameter values and, for each, a state by cell and variable on the map's attractor.

    The parameter moves from the model's own value to each end of the range. Each run begins where the last one ended,
    so as to stay on one attractor, and is slightly disturbed, so as to leave an unstable one. After a run that
    diverges, the next begins from the initial state again.
    """
    model = graph.model
    [(name, ends)] = graph.ranges.items()
    first = initial_state(model).ravel()
    random = np.random.default_rng(0)
    values = np.linspace(*ends, PARAMETER_VALUES)
    shown = int(np.clip(MOST_DRAWN_NUMBERS // (PARAMETER_VALUES * model.unknowns), 2, DRAWN_ITERATES))
    states = np.full((PARAMETER_VALUES, shown, model.unknowns), np.nan)
    for side in (np.flatnonzero(values >= model.values[name]), np.flatnonzero(values < model.values[name])[::-1]):
        state = first
        for k in side:
            nudged = state + DISTURBANCE * (np.abs(state) + DISTURBANCE * np.abs(first)) * random.random(len(state))
            run = Generations(model.with_parameters({name: values[k]}), nudged)
            with contextlib.suppress(Breakdown):
                states[k] = run.following(TRANSIENT_ITERATES + shown)[TRANSIENT_ITERATES:]
            state = states[k, -1] if np.isfinite(states[k, -1]).all() else first
    return np.repeat(values, shown), states.reshape(PARAMETER_VALUES * shown, model.space.cells, -1)


def draw_iterates(graph: BranchGraph, axes: Axes, across: Quantity, up: Quantity) -> None:
    """Draw the iterates as dots behind the branches.

    They are wrapped as the points of a branch, so that the axes' quantities can be evaluated on them.
    """
    if graph.model.formulas.images is None or len(graph.ranges) > 1 or not graph.branches:
        raise InputError('Iterates are drawn for a result of trace on a map, which has time = "discrete".')
    values, states = _iterates_on_attractor(graph)
    blank = np.zeros(len(values))
    samples = Samples(states, values[:, None], blank, blank[:, None], blank, np.empty(len(values), object))
    cloud = replace(
        graph.branches[0], kind="equilibrium", samples=samples, classes=np.arange(states.shape[1]), marks={}
    )
    axes.scatter(
        across.along(cloud)[-1], up.along(cloud)[-1], 0.3, "0.35", alpha=0.25, linewidths=0, zorder=0, rasterized=True
    )
