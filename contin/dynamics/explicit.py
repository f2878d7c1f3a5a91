"""The rates of a whole space, and Dormand and Prince's Runge-Kutta pair 5(4) on them, compiled.

scipy has the same method, but its Python overhead is most of a small model's step, and its temporary arrays most of a
large one's.
"""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.jit import call_kernel, compiled, reference, shared
from contin.problems.assembly import Cells, run_kernels

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
CHUNK = 512  # unknowns that are combined at a time, so that they stay in the fastest cache

CLOCK = np.dtype([(name, "f8") for name in ("time", "before", "step", "error", "tolerance", "side", "steps")])
REACHED, BUSY, CROSSED, FAILED = range(4)


class Field(NamedTuple):
    """A model's right-hand side. On a rectangle, `cells` holds three rows of the grid at a time, and no links."""

    cells: Cells
    variables: int
    time_slot: int  # in cells.shared, or -1
    columns: int  # of a rectangle; 0 for any other space
    rows: int
    periodic: bool
    axes: Array  # of each term


class Stepper(NamedTuple):
    y: Array
    trial: Array
    previous: Array
    slopes: Array  # a row for each stage
    floors: Array  # the absolute tolerance of each unknown
    clock: Array  # one record of type CLOCK
    normal: Array  # of a plane through `anchor`, at whose crossing to stop; may be empty
    anchor: Array


@shared
def _inner_row(field: Field, y: Array, row: int) -> None:
    """Compute the arguments of laplace for a row of the grid, or for the one beyond an edge."""
    cells, columns = field.cells, field.columns
    source = row % field.rows if field.periodic else min(max(row, 0), field.rows - 1)
    state, local = y[source * columns * field.variables :], cells.local[source * columns :]
    call_kernel(cells.inner_kernel, columns, state, cells.terms, local, cells.shared, cells.inner[row % 3 * columns :])


@shared
def _grid_rates(field: Field, y: Array, rates: Array) -> None:
    cells, columns, m = field.cells, field.columns, len(field.axes)
    across, along = float(columns * columns), float(field.rows * field.rows)
    for row in range(-1, 1):
        _inner_row(field, y, row)
    for row in range(field.rows):
        _inner_row(field, y, row + 1)
        below, here, above = (
            cells.inner[(row - 1) % 3 * columns :],
            cells.inner[row % 3 * columns :],
            cells.inner[(row + 1) % 3 * columns :],
        )
        terms = cells.terms
        for k in range(m):
            if field.axes[k]:
                for c in range(columns):
                    terms[c, k] = along * ((below[c, k] - here[c, k]) + (above[c, k] - here[c, k]))
                continue
            left, middle = here[columns - 1 if field.periodic else 0, k], here[0, k]
            for c in range(1, columns):
                right = here[c, k]
                terms[c - 1, k] = across * ((left - middle) + (right - middle))
                left, middle = middle, right
            terms[columns - 1, k] = across * ((left - middle) + (here[0, k] - middle if field.periodic else 0.0))
        first = row * columns * field.variables
        call_kernel(
            cells.outer_kernel, columns, y[first:], terms, cells.local[row * columns :], cells.shared, rates[first:]
        )


@compiled
def field_rates(field: Field, time: float, y: Array, rates: Array) -> None:
    if field.time_slot >= 0:
        field.cells.shared[field.time_slot] = time
    if field.columns:
        _grid_rates(field, y, rates)
    else:
        run_kernels(field.cells, y, 1, rates)


@shared
def _stage(state: Stepper, stage: int, step: float) -> None:
    for first in range(0, len(state.y), CHUNK):
        trial, y = state.trial[first : first + CHUNK], state.y[first : first + CHUNK]
        slope, weight = state.slopes[0, first : first + CHUNK], step * STAGES[stage, 0]
        for i in range(len(trial)):
            trial[i] = y[i] + weight * slope[i]
        for j in range(1, stage):
            slope, weight = state.slopes[j, first : first + CHUNK], step * STAGES[stage, j]
            if weight != 0:
                for i in range(len(trial)):
                    trial[i] += weight * slope[i]


@shared
def _error(state: Stepper, step: float) -> float:
    """The largest error of any unknown, as a share of what it is allowed."""
    k, tolerance, worst = state.slopes, state.clock[0]["tolerance"], 0.0
    for i in range(len(state.y)):
        estimate = ERRORS[0] * k[0, i] + ERRORS[2] * k[2, i] + ERRORS[3] * k[3, i]
        estimate = step * abs(estimate + ERRORS[4] * k[4, i] + ERRORS[5] * k[5, i] + ERRORS[6] * k[6, i])
        allowed = state.floors[i] + tolerance * max(abs(state.y[i]), abs(state.trial[i]))
        if not estimate <= worst * allowed:
            worst = estimate / allowed
            if not math.isfinite(worst):
                return 1e10
    return worst


@compiled
def integrate(field: Field, state: Stepper, until: float, most: int) -> int:
    """Take at most `most` steps towards `until`. slopes[0] must hold the rates at y."""
    rhs, work, clock = reference(field), reference(state), state.clock[0]
    y, trial, slopes, floors = state.y, state.trial, state.slopes, state.floors
    for _ in range(most):
        if clock["time"] >= until:
            return REACHED
        step = min(clock["step"], until - clock["time"])
        for stage in range(1, 7):
            _stage(work, stage, step)
            field_rates(rhs, clock["time"] + NODES[stage] * step, trial, slopes[stage])
        error = max(_error(work, step), 1e-8)
        clock["steps"] += 1
        if error > 1:
            clock["step"] = step * max(0.1, 0.9 * error**-0.2)
            if clock["step"] < 1e-14 * abs(clock["time"]) + 1e-200:
                return FAILED
            continue
        if step == clock["step"]:
            clock["step"], clock["error"] = (
                step * min(5.0, 0.9 * error**-0.17 * clock["error"] ** 0.04),
                max(error, 1e-4),
            )
        clock["before"] = clock["time"]
        clock["time"] = until if step == until - clock["time"] else clock["time"] + step
        side = 0.0
        for i in range(len(state.normal)):
            state.previous[i] = y[i]
            side += state.normal[i] * (trial[i] - state.anchor[i])
        for i in range(len(y)):
            y[i] = 0.0 if -10 * floors[i] < trial[i] < 0 and y[i] >= 0 else trial[i]
            slopes[0, i] = slopes[6, i]
        crossed, clock["side"] = clock["side"] < 0 <= side, side
        if crossed:
            return CROSSED
    return REACHED if clock["time"] >= until else BUSY
