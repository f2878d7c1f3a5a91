"""What the stepper asks of a problem, and the arrays in which it works."""

from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.jit import callable_when_compiled, unspecialised

# Slots, each of which holds one point of the curve.
HERE, NEXT, LEFT, ROOT, EARLY, LATE, ORIGIN = map(unspecialised, range(7))

# The stepper's own monitors come before the problem's. TURN is the parameter's part of the tangent. REGULARITY passes
# through zero, with the determinant, where the bordered Jacobian is singular. POLE does so at a multiple singularity
# too, where the determinant keeps its sign; it also has zeros that mean nothing.
TURN, REGULARITY, POLE, OWN_TEST_FUNCTIONS = map(unspecialised, range(4))

# Why the stepper returned.
MORE, ZERO_FOUND, RANGE, CLOSED, STALLED, UNDEFINED, REBUILD = range(7)

# Which kinks a walk lands on. Each costs a few steps, and a field may have one for every cell.
NO_KINKS, TROUBLESOME_KINKS, ALL_KINKS = range(3)

FIRST_STEP = 2e-3  # short, since nothing is known yet of what lies ahead
LEAP = 1e-3  # the usual width of a bracket, and of a step across a singular point; see locator.py

CONTROL = np.dtype(
    [
        ("step", "f8"),  # as the last turn proposes it
        ("min_step", "f8"),
        ("max_step", "f8"),
        ("tolerance", "f8"),
        ("resolution", "f8"),
        ("finest", "f8"),
        ("leap", "f8"),  # LEAP, or less during a close look
        ("travelled", "f8"),
        ("bent_step", "f8"),  # the step from which the predictor's bend was learnt, or 0
        ("variables", "i8"),
        ("extras", "i8"),
        ("rows", "i8"),  # filled so far in this call
        ("begun", "i8"),
        ("careful", "i8"),
        ("poles", "i8"),
        ("eigenvalues", "i8"),
        ("loops", "i8"),
        ("iterations", "i8"),  # of the last correction
        ("held", "i8"),  # whether the planner held this step to less than a leap
        ("held_steps", "i8"),  # how many such steps in a row were taken
        ("kinks", "i8"),
        ("minds_kink", "i8"),  # whether the next kink is to be landed on
        ("corner", "i8"),  # whether the last step turned a corner
    ]
)


class Problem(Protocol):
    """A curve G(y) = 0, with one more unknown than equations. The last unknown is the parameter.

    A named tuple whose methods numba can compile runs in the compiled stepper; any other object runs in the same
    stepper, interpreted.
    """

    @callable_when_compiled
    def evaluate(self, y: Array, residual: Array) -> bool:
        """Write G(y) into all but the last entry of `residual`. False where it is undefined."""

    @callable_when_compiled
    def factor(self, row: Array, scale: Array) -> float:
        """Factorise the last evaluated G_y, with `row` below it. Returns the sign of the determinant."""

    @callable_when_compiled
    def solve(self, vector: Array) -> None:
        """Solve with the factorised matrix, in place."""

    @callable_when_compiled
    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """Write the functions whose zeros are special points, the size of their errors, and anything to be stored."""

    @callable_when_compiled
    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        """Fit the discretisation to an accepted point. False asks for a problem of another size."""


class StepLimits(NamedTuple):
    """A kernel that writes, for each cell, the value and the size of each gauge and then of each switch."""

    kernel: int  # its address, or 0 where there are no gauges
    terms: int  # how many there are in a cell; see gauges.py
    switches: int  # likewise; see kinks.py
    varied: int
    shared: Array
    local: Array
    readings: Array  # three rows of its outputs


NO_STEP_LIMITS = StepLimits(0, 0, 0, 0, np.zeros(0), np.zeros((0, 0)), np.zeros((3, 0)))


class Work(NamedTuple):
    y: Array  # this and the next four have a row for each slot
    tangent: Array
    test_value: Array
    noise: Array
    stored: Array
    scale: Array  # lengths are measured as |y / scale|
    row: Array  # normal of the plane in which the corrector moves
    update: Array
    sign: Array  # of each monitor, when it was last clear of its noise
    rate: Array  # of each monitor, per arclength
    crossing: Array  # which monitors the last event belongs to
    weight: Array  # how much each positive monitor adds to the unstable count
    bends: Array  # the predictor's memory
    sizes: Array  # rows FLOOR to LEAST, with a column for each variable and then each extra unknown
    control: Array  # one record of type CONTROL
    step_limits: StepLimits


FLOOR, TYPICAL, LOWER, UPPER, LEAST = range(5)  # LEAST is the lowest floor that rounding error allows


class Layout(NamedTuple):
    """The shape of a problem. Its unknowns are a state, with the variables in turn, and then a few extra numbers."""

    unknowns: int
    typical: Array  # size of each variable, then of each extra unknown
    lower: Array  # bounds of each extra unknown
    upper: Array
    weights: Array  # of the problem's monitors
    stored: int
    resolution: float = 0.0  # how far `adapt` may move a point off the curve
    careful: bool = False  # whether `measure` relies on the factorisation
    poles: bool = False  # whether to watch POLE
    eigenvalues: bool = False  # whether the notes are the rightmost eigenvalues, real and imaginary parts in turn
    loops: bool = True  # whether unknowns keep their meaning along the curve, so that its start can be recognised
    stretch: int = 128  # the most steps between two returns to Python
    finest: float = LEAP  # the planner never holds a step to less, or a zero that is only touched could not be passed
    step_limits: StepLimits = NO_STEP_LIMITS
    kinks: int = NO_KINKS
    cost: float = 0.0  # of a step, where compiled code takes it and cannot count its own effort


class Settings(NamedTuple):
    """Steps and the tolerance are in scaled units, in which each variable and the parameter's range are about 1."""

    tolerance: float = 1e-10
    min_step: float = 1e-9
    max_step: float = 0.05
    max_steps: int = 20_000


def allocate(layout: Layout, settings: Settings) -> Work:
    n, m, extras = layout.unknowns, OWN_TEST_FUNCTIONS + len(layout.weights), len(layout.lower)
    variables, slots = len(layout.typical) - extras, ORIGIN + 1
    sizes = np.zeros((LEAST + 1, len(layout.typical)))
    sizes[FLOOR] = sizes[TYPICAL] = layout.typical
    sizes[LOWER, variables:], sizes[UPPER, variables:] = layout.lower, layout.upper
    control = np.zeros(1, CONTROL)
    for name, value in {
        "step": min(FIRST_STEP, settings.max_step),
        "min_step": settings.min_step,
        "max_step": settings.max_step,
        "tolerance": settings.tolerance,
        "resolution": layout.resolution,
        "finest": layout.finest,
        "leap": LEAP,
        "variables": variables,
        "extras": extras,
        "careful": layout.careful,
        "poles": layout.poles,
        "eigenvalues": layout.eigenvalues,
        "loops": layout.loops,
        "kinks": layout.kinks if layout.step_limits.switches else NO_KINKS,
        "minds_kink": layout.kinks == ALL_KINKS and layout.step_limits.switches > 0,
    }.items():
        control[name] = value
    weight = np.zeros(m)
    weight[OWN_TEST_FUNCTIONS:] = layout.weights
    return Work(
        y=np.zeros((slots, n)),
        tangent=np.zeros((slots, n)),
        test_value=np.zeros((slots, m)),
        noise=np.zeros((slots, m)),
        stored=np.zeros((slots, layout.stored)),
        scale=np.ones(n),
        row=np.ones(n),
        update=np.ones(n),
        sign=np.zeros(m),
        rate=np.zeros(m),
        crossing=np.zeros(m),
        weight=weight,
        bends=np.zeros((2, n)),
        sizes=sizes,
        control=control,
        step_limits=layout.step_limits,
    )
