"""The orbit diagram of a map: where iteration settles, at many values of the parameter."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.dynamics.flow import Breakdown
from contin.dynamics.generations import Generations
from contin.dynamics.history import DISTURBANCE, initial_state
from contin.errors import InputError
from contin.output.quantities import Quantity
from contin.solutions.samples import Samples

VALUES, SETTLING, SHOWN = 700, 600, 160  # of the parameter; and at each, the steps that are passed over and drawn
MOST_NUMBERS = 20_000_000


def _settled(graph: BranchGraph) -> tuple[Array, Array]:
    """Each run begins where the last one ended, a little disturbed; or afresh, if that one left for infinity."""
    model, ((name, ends),) = graph.model, graph.ranges.items()
    first, random = initial_state(model).ravel(), np.random.default_rng(0)
    values, shown = np.linspace(*ends, VALUES), int(np.clip(MOST_NUMBERS // (VALUES * model.unknowns), 2, SHOWN))
    states = np.full((VALUES, shown, model.unknowns), np.nan)
    for side in (np.flatnonzero(values >= model.values[name]), np.flatnonzero(values < model.values[name])[::-1]):
        state = first
        for k in side:
            nudged = state + DISTURBANCE * (np.abs(state) + DISTURBANCE * np.abs(first)) * random.random(len(state))
            run = Generations(model.with_parameters({name: values[k]}), nudged)
            with contextlib.suppress(Breakdown):
                states[k] = run.following(SETTLING + shown)[SETTLING:]
            state = states[k, -1] if np.isfinite(states[k, -1]).all() else first
    return np.repeat(values, shown), states.reshape(VALUES * shown, model.space.cells, -1)


def draw_iterates(graph: BranchGraph, axes: Any, across: Quantity, up: Quantity) -> None:
    if graph.model.formulas.images is None or len(graph.ranges) > 1 or not graph.branches:
        raise InputError('Iterates are drawn for a result of trace on a map, which has time = "discrete".')
    values, states = _settled(graph)
    blank = np.zeros(len(values))
    samples = Samples(states, values[:, None], blank, blank[:, None], blank, np.empty(len(values), object))
    cloud = replace(
        graph.branches[0], kind="equilibrium", samples=samples, classes=np.arange(states.shape[1]), marks={}
    )
    axes.scatter(
        across.along(cloud)[-1], up.along(cloud)[-1], 0.3, "0.35", alpha=0.25, linewidths=0, zorder=0, rasterized=True
    )
