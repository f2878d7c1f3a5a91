"""Cycles that cross a kink of the equations. Collocation keeps its order only if each crossing is a mesh point."""

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import TIME, evaluate, symbol
from contin.expressions.operators import operators_in
from contin.expressions.step_limits import limiting_terms_and_switches
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import on_mesh
from contin.systems.system import Setup

SAMPLES = 16  # in each interval, between which a switch is taken to be straight
CROWDED = 0.3  # of an interval: a mesh point this near a crossing gives way to it


def crossing_times(setup: Setup, classes: Array, cycle: Cycle, period: float) -> Array:
    """As shares of the period: where the argument of an abs, a min, a max or a step passes zero in any cell."""
    model, mesh = setup.model, cycle.orbit.mesh
    found = limiting_terms_and_switches(model.formulas.rates, [TIME, *map(symbol, model.variables)])[1]
    if not (switches := [value for value, _ in found if not operators_in([value])]):
        return np.zeros(0)
    times = np.append((mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(SAMPLES) / SAMPLES).ravel(), 1.0)
    states = on_mesh(cycle.orbit, mesh, SAMPLES)[np.arange(len(times)) % (len(times) - 1)][:, classes]
    names = model.environment(dict.fromkeys(setup.ranges, cycle.parameter)) | {TIME.value: period * times[:, None]}
    levels = evaluate(switches, names | dict(zip(model.variables, np.moveaxis(states, -1, 0))))
    values = np.hstack([np.broadcast_to(level, states.shape[:2]) for level in levels])
    rows, columns = np.nonzero(values[:-1] * values[1:] < 0)
    before, after = values[rows, columns], values[rows + 1, columns]
    return np.unique((times[rows] + (times[rows + 1] - times[rows]) * before / (before - after)).round(10))


def with_points_at(mesh: Array, times: Array) -> Array:
    gaps = np.abs(mesh[1:-1, None] - times).min(axis=1)
    kept = gaps > CROWDED * np.minimum(np.diff(mesh)[:-1], np.diff(mesh)[1:])
    return np.unique([0.0, *mesh[1:-1][kept], *times, 1.0])
