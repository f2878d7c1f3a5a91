"""The explicit Runge-Kutta pair 5(4) of Dormand and Prince (1980), compiled.

    k_i   = f(t + c_i h, y + h sum_j a_ij k_j),   i = 0, ..., 6
    y_new = y + h sum_j a_6j k_j,   error = h sum_j e_j k_j

The last slope of one step is the first of the next. See Hairer, Nørsett and Wanner, Solving Ordinary Differential
Equations I, sections II.4 to II.6. SciPy has the same method, but its Python overhead is most of a small model's step,
and its temporary arrays are most of a large one's.
"""

from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array, aligned_zeros
from contin.jit import callable_when_compiled, inlined, shared, summing
from contin.linalg.vectors import assign
from contin.systems.assembly import Cells, run_kernels
from contin.systems.system import Setup

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])  # c_i
STAGES = np.array(  # a_ij
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])  # e_j
DENSE_OUTPUT = np.array(  # the term that lifts Hermite's cubic to fourth order (Shampine, 1986)
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)

CLOCK = np.dtype(
    [
        ("time", "f8"),
        ("before", "f8"),  # the time at the start of the last step
        ("step", "f8"),  # the size of the next step
        ("error", "f8"),  # the last accepted error, for the step-size controller
        ("tolerance", "f8"),  # relative
        ("side", "f8"),  # normal . (y - anchor): its sign is the side of the Poincaré section
        ("steps", "f8"),  # how many have been tried
        ("now", "i8"),  # the row of Stepper.states that holds the present state
    ]
)
# Why `integrate` returned: the time was reached, its steps were used up, the section was crossed, or no step succeeds.
TIME_REACHED, BUSY, CROSSED, FAILED = range(4)
LEAST_ALLOWED_ERROR = 1e-307  # the least error that is ever allowed, so that nothing is divided by zero
LARGEST_STEP_ERROR = 1e10  # stands for any larger error, and for nan
LEAST_STEP_ERROR = 1e-8  # stands for any smaller error, so that its power is finite
SHORTEST_TIME_STEP = 1e-14  # as a share of the time, which a shorter one would hardly change
SHORTEST_FIRST_STEP = 1e-200  # the same at time 0
REMEMBERED_ERROR = 1e-4  # the least that the step's controller remembers, so that a lucky step does not rule the next


class Stepper(NamedTuple):
    """The integrator's state. It is made of arrays, which compiled code changes in place."""

    states: Array  # row clock["now"] is the state; the other is the last one, until the next is tried there
    rates: Array  # at those two
    sample: Array  # the state at a time that the last step passed
    weights: Array  # of the slopes in that sample
    floors: Array  # the absolute tolerance of each unknown
    dips: Array  # how far below zero each unknown is put back to zero; 0 for one that may change its sign
    clock: Array  # one record of type CLOCK
    normal: Array  # of the Poincaré section through `anchor`, at which to stop; empty if there is none
    anchor: Array


class RightHandSide(Protocol):
    """A vector field that runs the Runge-Kutta stages itself, in the order that suits its memory layout."""

    @callable_when_compiled
    def write_rates(self, time: float, y: Array, rates: Array) -> None: ...

    @callable_when_compiled
    def attempt(self, state: Stepper, step: float) -> float:
        """Try one step: compute the stages, call `finish`, and return the largest error over its tolerance."""


@inlined
def mix(out: Array, base: Array, step: float, weights: Array, slopes: Array, count: int) -> None:
    """Set out = base + step * sum_j weights[j] * slopes[j], for j < count, in one pass over memory.

    Later rows of `slopes` are not read, because they may hold nan. Their weights must be zero.
    """
    a, b, c = step * weights[0], step * weights[1], step * weights[2]
    k0, k1, k2 = slopes[0], slopes[min(1, count - 1)], slopes[min(2, count - 1)]
    if count <= 3:
        for i in range(len(out)):
            out[i] = base[i] + (a * k0[i] + b * k1[i] + c * k2[i])
        return
    d, e, f = step * weights[3], step * weights[4], step * weights[5]
    k3, k4, k5 = slopes[3], slopes[min(4, count - 1)], slopes[min(5, count - 1)]
    for i in range(len(out)):
        out[i] = base[i] + (a * k0[i] + b * k1[i] + c * k2[i] + d * k3[i] + e * k4[i] + f * k5[i])


@shared
def finish(state: Stepper, first: int, trial: Array, slopes: Array, step: float, worst: Array) -> None:
    """Store a trial step's result for the unknowns from `first` on, and raise `worst` to their scaled errors.

        scaled error_i = |h sum_j e_j k_ji| / (floors_i + tolerance * max(|y_i|, |trial_i|))

    The trial and its rates go to the spare row of `state`, so accepting the step only swaps the rows. A density that
    has dipped just below zero is set to zero. If an output time lies within the step, the state there is interpolated
    into `state.sample`.
    """
    now = state.clock[0]["now"]
    tolerance = state.clock[0]["tolerance"]
    floors, dips, weights = state.floors, state.dips, state.weights
    y = state.states[now, first:]
    following = state.states[1 - now, first:]
    sample = state.sample[first:]
    k0, k2, k3, k4, k5, k6 = slopes[0], slopes[2], slopes[3], slopes[4], slopes[5], slopes[6]
    for i in range(len(trial)):
        estimate = ERRORS[0] * k0[i] + ERRORS[2] * k2[i] + ERRORS[3] * k3[i]
        estimate = step * abs(estimate + ERRORS[4] * k4[i] + ERRORS[5] * k5[i] + ERRORS[6] * k6[i])
        error = estimate / (floors[i] + tolerance * max(abs(y[i]), abs(trial[i])) + LEAST_ALLOWED_ERROR)
        error = error if error < LARGEST_STEP_ERROR else LARGEST_STEP_ERROR
        worst[i] = error if error > worst[i] else worst[i]
    for i in range(len(trial)):  # & has no branch, unlike `and`, so these loops can use vector instructions
        following[i] = 0.0 if (-dips[i] < trial[i]) & (trial[i] < 0) & (y[i] >= 0) else trial[i]
    assign(state.rates[1 - now, first:], k6)
    if weights[0] != 0:
        mix(sample[: len(trial)], y, step, weights, slopes, len(slopes) - 1)
        last = step * weights[6]
        for i in range(len(trial)):
            value = sample[i] + last * k6[i]
            has_dipped = (value < 0) & (y[i] >= 0) & (following[i] >= 0)
            is_slight = value > -tolerance * following[i] - floors[i]
            sample[i] = 0.0 if has_dipped & is_slight else value


@inlined
def take_largest(errors: Array) -> float:
    """Return the largest of the errors, and set them all to zero for the next step."""
    found = LEAST_STEP_ERROR
    for i in range(len(errors)):
        found = max(found, errors[i])
        errors[i] = 0.0
    return found


@inlined
def _set_dense_output_weights(weights: Array, share: float) -> None:
    """Set the b_j in y(t + share * h) = y + h sum_j b_j k_j, or zeros unless 0 < share < 1."""
    s = share if 0 < share < 1 else 0.0
    for j in range(len(weights)):
        weights[j] = s * s * ((3 - 2 * s) * STAGES[6, j] + (1 - s) ** 2 * DENSE_OUTPUT[j])
    weights[0] += s * (1 - s) ** 2
    weights[6] -= s * s * (1 - s)


@summing
def _side_of_section(normal: Array, anchor: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(normal)):
        total += normal[i] * (y[i] - anchor[i])
    return total


@shared
def integrate(field: RightHandSide, state: Stepper, wanted: float, until: float, most: int) -> int:
    """Take at most `most` steps to reach or pass the time `wanted`, never going beyond `until`.

    The status says why it returned. With the error scaled so that 1 is the tolerance, an accepted step is followed by

        h_new = 0.9 h error^-0.17 previous_error^0.04,

    the PI controller of Hairer and Wanner's DOPRI5, which keeps h from oscillating where stability limits it. A step
    that was cut short to land on `until` leaves the controller as it was.
    """
    clock = state.clock[0]
    for _ in range(most):
        if clock["time"] >= wanted:
            return TIME_REACHED
        step = min(clock["step"], until - clock["time"])
        _set_dense_output_weights(state.weights, (wanted - clock["time"]) / step)
        error = field.attempt(state, step)
        clock["steps"] += 1
        if error > 1:
            clock["step"] = step * max(0.1, 0.9 * error**-0.2)
            if clock["step"] < SHORTEST_TIME_STEP * abs(clock["time"]) + SHORTEST_FIRST_STEP:
                return FAILED
            continue
        if step == clock["step"]:
            clock["step"] = step * min(5.0, 0.9 * error**-0.17 * clock["error"] ** 0.04)
            clock["error"] = max(error, REMEMBERED_ERROR)
        clock["before"] = clock["time"]
        clock["now"] = 1 - clock["now"]
        clock["time"] = until if step == until - clock["time"] else clock["time"] + step
        side = _side_of_section(state.normal, state.anchor, state.states[clock["now"]])
        crossed = clock["side"] < 0 <= side
        clock["side"] = side
        if crossed:
            return CROSSED
    return TIME_REACHED if clock["time"] >= wanted else BUSY


class Field(NamedTuple):
    """The right-hand side on any kind of space. Each stage is computed for all cells before the next begins."""

    cells: Cells
    time_slot: int  # the index of t in cells.shared, or -1 if the equations are autonomous
    slopes: Array  # a row for each stage
    trial: Array
    errors: Array

    def write_rates(self, time: float, y: Array, rates: Array) -> None:
        if self.time_slot >= 0:
            self.cells.shared[self.time_slot] = time
        run_kernels(self.cells, y, 1, rates)

    def attempt(self, state: Stepper, step: float) -> float:
        clock, slopes, trial = state.clock[0], self.slopes, self.trial
        assign(slopes[0], state.rates[clock["now"]])
        for stage in range(1, 7):
            mix(trial, state.states[clock["now"]], step, STAGES[stage], slopes, stage)
            self.write_rates(clock["time"] + NODES[stage] * step, trial, slopes[stage])
        finish(state, 0, trial, slopes, step, self.errors)
        return take_largest(self.errors)


def make_field(setup: Setup, time_slot: int) -> Field:
    rows = aligned_zeros(9, setup.space.cells * setup.variables)
    return Field(setup.whole().make_cells(setup.equations.values), time_slot, rows[:7], rows[7], rows[8])
