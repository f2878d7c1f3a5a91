"""What the stepper asks of a problem, and the arrays in which it works."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.jit import callable_when_compiled, unspecialised

# Slots, each of which holds one point of the curve.
HERE, NEXT, LEFT, ROOT, EARLY, LATE, ORIGIN = map(unspecialised, range(7))

# The stepper's own monitors come before the problem's. TURN is the parameter's part of the tangent. REGULARITY passes
# through zero, with the determinant, where the bordered Jacobian is singular. POLE does so at a multiple singularity
# too, where the determinant keeps its sign; it also has zeros that mean nothing.
TURN, REGULARITY, POLE, OWN_MONITORS = map(unspecialised, range(4))

# Why the stepper returned.
MORE, EVENT, RANGE, CLOSED, STALLED, UNDEFINED, REBUILD = range(7)

CONTROL = np.dtype(
    [(name, "f8") for name in ("step", "min_step", "max_step", "tolerance", "resolution", "travelled", "bent_step")]
    + [(name, "i8") for name in ("variables", "extras", "rows", "begun", "careful", "poles", "loops", "iterations")]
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
    def measure(self, y: Array, monitors: Array, noise: Array, notes: Array) -> bool:
        """Write the functions whose zeros are special points, the size of their errors, and anything to be stored."""

    @callable_when_compiled
    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        """Fit the discretisation to an accepted point. False asks for a problem of another size."""


class Work(NamedTuple):
    y: Array  # this and the next four have a row for each slot
    tangent: Array
    monitor: Array
    noise: Array
    notes: Array
    scale: Array  # lengths are measured as |y / scale|
    row: Array  # normal of the plane in which the corrector moves
    update: Array
    sign: Array  # of each monitor, when it was last clear of its noise
    rate: Array  # of each monitor, per arclength
    crossing: Array  # which monitors the last event belongs to
    weight: Array  # how much each positive monitor adds to the unstable count
    bends: Array  # the predictor's memory
    sizes: Array  # rows FLOOR, TYPICAL, LOWER, UPPER, with a column for each variable and then each extra unknown
    control: Array  # one record of type CONTROL


FLOOR, TYPICAL, LOWER, UPPER = range(4)


class Layout(NamedTuple):
    """The shape of a problem. Its unknowns are a state, with the variables in turn, and then a few extra numbers."""

    unknowns: int
    typical: Array  # size of each variable, then of each extra unknown
    lower: Array  # bounds of each extra unknown
    upper: Array
    weights: Array  # of the problem's monitors
    notes: int
    resolution: float = 0.0  # how far `adapt` may move a point off the curve
    careful: bool = False  # whether `measure` relies on the factorisation
    poles: bool = False  # whether to watch POLE
    loops: bool = True  # whether unknowns keep their meaning along the curve, so that its start can be recognised
    stretch: int = 128  # the most steps between two returns to Python


class Settings(NamedTuple):
    """Steps and the tolerance are in scaled units, in which each variable and the parameter's range are about 1."""

    tolerance: float = 1e-10
    min_step: float = 1e-9
    max_step: float = 0.05
    max_steps: int = 20_000


def allocate(layout: Layout, settings: Settings) -> Work:
    n, m, extras = layout.unknowns, OWN_MONITORS + len(layout.weights), len(layout.lower)
    variables = len(layout.typical) - extras
    sizes = np.zeros((4, len(layout.typical)))
    sizes[FLOOR] = sizes[TYPICAL] = layout.typical
    sizes[LOWER, variables:], sizes[UPPER, variables:] = layout.lower, layout.upper
    steps = (min(2e-3, settings.max_step), settings.min_step, settings.max_step, settings.tolerance, layout.resolution)
    flags = (layout.careful, layout.poles, layout.loops)
    control: Any = np.array([(*steps, 0.0, 0.0, variables, extras, 0, 0, *flags, 0)], CONTROL)
    points, monitors = np.zeros((2, ORIGIN + 1, n)), np.zeros((2, ORIGIN + 1, m))
    vectors, states = np.ones((3, n)), np.zeros((4, m))
    states[3, OWN_MONITORS:] = layout.weights
    return Work(
        *points, *monitors, np.zeros((ORIGIN + 1, layout.notes)), *vectors, *states, np.zeros((2, n)), sizes, control
    )  # type: ignore[call-arg]
