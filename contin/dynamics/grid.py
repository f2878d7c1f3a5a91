"""The Runge-Kutta stages on a rectangular grid, computed a row at a time.

A step over whole arrays spends its time waiting for memory. The five-point Laplacian couples only neighbouring rows, so
the six stages can move up the grid together as a wavefront, each one row behind the one before. Only a few rows of each
stage exist at a time, and those stay in the cache. The method is that of `explicit`.
"""

from typing import NamedTuple

from contin.arrays import Array, aligned_zeros, whole_lines
from contin.dynamics.explicit import NODES, STAGES, Stepper, finish, mix, take_largest
from contin.jit import call_kernel, inlined
from contin.linalg.vectors import assign
from contin.systems.system import Setup

LAG = 6  # rows between the first stage and the last
RING = 8  # rows whose slopes are kept


@inlined
def _load_laplace_arguments(grid: "Grid", stage: int, row: int) -> None:
    """Compute the arguments of laplace() in one row of a stage, and fill a ghost cell at each end.

    The ghost cell copies the opposite end if the domain is periodic, and its neighbour for a no-flux boundary.
    """
    state, line = grid.trials[stage, row % 3], grid.arguments[stage, row % 3]
    first, length, width = grid.margin, len(grid.terms), grid.width
    if grid.inner_kernel:
        local = grid.local[row % grid.rows * grid.columns :]  # those that differ, by cell
        call_kernel(grid.inner_kernel, grid.columns, state[first:], grid.terms, local, grid.shared, line[first:])
    for k in range(width):
        left, right = line[first + k], line[first + length - width + k]
        line[first - width + k], line[first + length + k] = (right, left) if grid.periodic else (left, right)


@inlined
def _row_rates(grid: "Grid", stage: int, row: int, out: Array) -> None:
    """Write one row's rates to `out`. The Laplacian's arguments in it and both neighbours must be loaded."""
    lines, terms, first, width = grid.arguments[stage], grid.terms, grid.margin, grid.width
    below = lines[(row - 1 if grid.periodic or row > 0 else row) % 3, first:]
    above = lines[(row + 1 if grid.periodic or row < grid.rows - 1 else row) % 3, first:]
    left, here, right = lines[row % 3, first - width :], lines[row % 3, first:], lines[row % 3, first + width :]
    factor, aspect = float(grid.columns * grid.columns), grid.aspect
    for i in range(len(terms)):
        across, along = left[i] + right[i] - 2 * here[i], below[i] + above[i] - 2 * here[i]
        terms[i] = factor * (across + aspect * along)
    state, local = grid.trials[stage, row % 3, first:], grid.local[row % grid.rows * grid.columns :]
    call_kernel(grid.outer_kernel, grid.columns, state, terms, local, grid.shared, out)


@inlined
def _is_row_needed(grid: "Grid", row: int, margin: int) -> bool:
    """Say whether a stage must be computed in this row.

    On a periodic domain, a stage is also computed in `margin` ghost rows beyond each edge, for the later stages to use.
    """
    return -margin <= row < grid.rows + margin if grid.periodic else 0 <= row < grid.rows


class Grid(NamedTuple):
    """The right-hand side on a rectangle, with the ring buffers that hold the rows in progress."""

    inner_kernel: int  # address of the code for the arguments of laplace(); 0 if they are the state itself
    outer_kernel: int  # address of the code for the rates
    shared: Array  # the parameters that are the same in all cells
    local: Array
    time_slot: int
    columns: int
    rows: int
    periodic: bool
    aspect: float  # (dx / dy)^2
    width: int  # the number of Laplacians in each cell
    margin: int  # the padding before each row of `trials` and `arguments`, which holds the ghost cell
    trials: Array  # three rows for each stage
    arguments: Array  # of laplace(), laid out like `trials`
    terms: Array  # the Laplacians in one row
    slopes: Array  # for each row in progress, those of all stages
    errors: Array

    def write_rates(self, time: float, y: Array, rates: Array) -> None:
        length, beyond = len(self.errors), int(self.periodic)
        if self.time_slot >= 0:
            self.shared[self.time_slot] = time
        for row in range(-beyond, self.rows + 1):
            if row < self.rows + beyond:
                assign(self.trials[0, row % 3, self.margin :], y[row % self.rows * length :][:length])
                _load_laplace_arguments(self, 0, row)
            if row > 0:
                _row_rates(self, 0, row - 1, rates[(row - 1) * length :])

    def attempt(self, state: Stepper, step: float) -> float:
        """Try one step, and return the largest error over its tolerance.

        When the wavefront is at row r, stage s forms its state in row r + 1 - s and its slope in row r - s. Row r - LAG
        then has all its slopes, and is finished.
        """
        clock, length, rows = state.clock[0], len(self.errors), self.rows
        y, rates, first = state.states[clock["now"]], state.rates[clock["now"]], self.margin
        for front in range(-LAG * self.periodic, rows + LAG):
            assign(self.slopes[front % RING, 0], rates[front % self.rows * length :][:length])
            for stage in range(1, 7):
                row = front + 1 - stage
                if self.time_slot >= 0:
                    self.shared[self.time_slot] = clock["time"] + NODES[stage] * step
                if _is_row_needed(self, row, LAG + 1 - stage):
                    trial = self.trials[stage, row % 3, first : first + length]
                    mix(trial, y[row % self.rows * length :], step, STAGES[stage], self.slopes[row % RING], stage)
                    _load_laplace_arguments(self, stage, row)
                if _is_row_needed(self, row - 1, LAG - stage):
                    _row_rates(self, stage, row - 1, self.slopes[(row - 1) % RING, stage])
            row = front - LAG
            if row >= 0:
                trial = self.trials[6, row % 3, first : first + length]
                finish(state, row * length, trial, self.slopes[row % RING], step, self.errors)
        return take_largest(self.errors)


def make_grid(setup: Setup, time_slot: int) -> Grid:
    """Allocate the buffers for a model on a rectangle. `time_slot` is the index of t in the parameters, or -1."""
    inner, outer = setup.equations.grid_values
    columns, rows = setup.space.grid
    wide, high = setup.model.lengths()
    length = columns * setup.variables
    margin = whole_lines(max(inner.outputs, setup.variables))
    trials = aligned_zeros(7, 3, whole_lines(length) + 2 * margin)
    arguments = aligned_zeros(7, 3, whole_lines(columns * inner.outputs) + 2 * margin)
    return Grid(
        inner_kernel=inner.address,
        outer_kernel=outer.address,
        shared=setup.shared.copy(),
        local=setup.local,
        time_slot=time_slot,
        columns=columns,
        rows=rows,
        periodic=setup.space.periodic,
        aspect=(wide / columns / (high / rows)) ** 2,
        width=inner.outputs,
        margin=margin,
        trials=trials,
        arguments=arguments if inner.address else trials,
        terms=aligned_zeros(columns * inner.outputs),
        slopes=aligned_zeros(RING, 7, length),
        errors=aligned_zeros(length),
    )
