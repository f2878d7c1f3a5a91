"""The interface between the stepper and a problem, and the arrays in which the stepper works."""

from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.jit import callable_when_compiled, unspecialised

# A slot is a row in the arrays of `Work`, and holds one point with its tangent and its test functions.
#   HERE         the last accepted point
#   NEXT         the end of the step that is being tried, and the far end of a bracket round a zero
#   LEFT         the near end of that bracket
#   ROOT         the located zero
#   EARLY, LATE  trial points before and after the zero
#   ORIGIN       the curve's first point, by which a closed curve is recognised
HERE, NEXT, LEFT, ROOT, EARLY, LATE, ORIGIN = map(unspecialised, range(7))

# The stepper has three test functions of its own. Those of the problem follow, from index OWN_TEST_FUNCTIONS on.
#   TURN        the parameter's component of the tangent, which changes sign at a fold
#   REGULARITY  changes sign with the determinant of the bordered Jacobian, as at a simple branch point
#   POLE        changes sign also at a double singularity, where the determinant does not; it has spurious zeros too
TURN, REGULARITY, POLE, OWN_TEST_FUNCTIONS = map(unspecialised, range(4))

# The statuses that the stepper returns.
#   MORE        all is well, and the curve goes on
#   ZERO_FOUND  a zero of a test function has been located
#   RANGE       an unknown has reached its bound
#   CLOSED      the curve has come back to its first point
#   STALLED     no step succeeds, however short
#   UNDEFINED   the equations or the test functions cannot be evaluated
#   REBUILD     the problem asks for a discretisation of another size
MORE, ZERO_FOUND, RANGE, CLOSED, STALLED, UNDEFINED, REBUILD = range(7)

# Which kinks the stepper lands on: none, those at which a step has failed, or all. Each costs a few steps, and a field
# may have one for every cell.
NO_KINKS, TROUBLESOME_KINKS, ALL_KINKS = range(3)
# What a problem stores: nothing; some eigenvalues, of a set that may change; or the leading ones of all.
NO_SPECTRUM, SOME_EIGENVALUES, WHOLE_SPECTRUM = range(3)

FIRST_STEP = 2e-3  # short, since nothing is known yet of what lies ahead
LEAP = 1e-3  # the usual width of a bracket, and the length of a step across a singular point; locator.py says why

# The stepper's scalars, as one record that compiled code can change. Fields without a comment are copies of those in
# `Layout` and `Settings`.
CONTROL = np.dtype(
    [
        ("step", "f8"),  # the step length that the curvature allows, before step_control.py shortens it
        ("min_step", "f8"),
        ("max_step", "f8"),
        ("tolerance", "f8"),
        ("resolution", "f8"),
        ("finest", "f8"),
        ("leap", "f8"),  # LEAP, or less while a zero is located again with a narrower bracket
        ("travelled", "f8"),  # the arclength since the first point
        ("bent_step", "f8"),  # the step from which the predictor's second-order term was estimated, or 0 for none
        ("variables", "i8"),  # the number of the model's variables
        ("extras", "i8"),  # the number of unknowns after the state, such as a period and the parameters
        ("rows", "i8"),  # the number of output rows that this call of `advance` has filled
        ("begun", "i8"),  # whether the first point has been corrected
        ("careful", "i8"),
        ("poles", "i8"),
        ("eigenvalues", "i8"),
        ("loops", "i8"),
        ("iterations", "i8"),  # the number of Newton iterations in the last correction
        ("held", "i8"),  # whether step control has shortened this step to less than a leap
        ("held_steps", "i8"),  # how many such steps in a row were taken
        ("kinks", "i8"),
        ("minds_kink", "i8"),  # whether the next kink is to be landed on
        ("corner", "i8"),  # whether the last step turned a corner
    ]
)


class Problem(Protocol):
    """A curve G(y) = 0, with one more unknown than equations. The last unknown is the parameter.

    At each Newton iteration the stepper calls `evaluate`, `factor` and `solve`, in that order. It calls `measure` at
    each corrected point, and `adapt` at each accepted one.

    A named tuple whose methods numba can compile runs in the compiled stepper. Any other object runs in the same
    stepper, interpreted.
    """

    @callable_when_compiled
    def evaluate(self, y: Array, residual: Array) -> bool:
        """Write G(y) into all but the last entry of `residual`. Return False if G is undefined at y."""

    @callable_when_compiled
    def factor(self, row: Array, scale: Array) -> float:
        """Factorise the bordered Jacobian [G_y; row] at the last evaluated y, and return the sign of its determinant.

        `scale` holds the size of each unknown, by which the columns may be equilibrated.
        """

    @callable_when_compiled
    def solve(self, vector: Array) -> None:
        """Overwrite `vector` with the solution x of [G_y; row] x = vector, by the last factorisation."""

    @callable_when_compiled
    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """Write the test functions at y, the size of their errors, and any numbers to be stored with the point.

        Returns False if they cannot be computed.
        """

    @callable_when_compiled
    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        """Fit the discretisation to an accepted point, and change y and the tangent in place to match.

        Returns False to ask for a problem of another size.
        """


class StepLimits(NamedTuple):
    """The compiled terms of a model that limit the step length (step_limits.py) or mark its kinks (kinks.py).

    For each cell, the kernel writes a pair (value, size) for each limiting term, and then one for each switch.
    """

    kernel: int  # the address of the machine code, or 0 where there is none
    terms: int  # the number of limiting terms in a cell
    switches: int  # the number of switches in a cell
    varied: int  # the number of parameters that are unknowns: the last of y, and the first of `shared`
    shared: Array  # the parameters that all cells have in common
    local: Array  # the parameters that differ between cells, with a row for each cell
    readings: Array  # the kernel's output at the start, the middle and the end of a step


NO_STEP_LIMITS = StepLimits(0, 0, 0, 0, np.zeros(0), np.zeros((0, 0)), np.zeros((3, 0)))


class Work(NamedTuple):
    """The whole state of the stepper. Only the contents of its arrays change."""

    y: Array  # this and the next four have a row for each slot
    tangent: Array
    test_value: Array
    noise: Array  # the error of each test function, within which it has no sign
    stored: Array  # what the problem wants kept with the point, such as its spectrum
    scale: Array  # lengths are measured as |y / scale|
    row: Array  # the normal of the hyperplane in which the corrector moves
    update: Array  # Newton's update, and scratch space between corrections
    sign: Array  # the sign that each test function had when it last exceeded its noise, or 0 if it never has
    rate: Array  # the derivative of each test function by arclength, from the last secant
    crossing: Array  # for each test function: 1 if it changes sign at the zero in hand, -1 if it only touches zero
    weight: Array  # how much each test function adds to the unstable count while it is positive
    bends: Array  # the predictor's second-order term, and its change over the last step
    sizes: Array  # rows FLOOR to LEAST, with a column for each variable and then each extra unknown
    control: Array  # one record of type CONTROL
    step_limits: StepLimits


# The rows of `Work.sizes`: the lower limit of an unknown's scale (see scales.py), its typical size, its two bounds, and
# the lowest floor that rounding error allows.
FLOOR, TYPICAL, LOWER, UPPER, LEAST = range(5)


class Layout(NamedTuple):
    """The shape of a problem, and the options with which the stepper treats it.

    The unknowns begin with the state: all variables at the first cell or mesh point, then all at the second, and so on.
    A few extra unknowns follow, of which the parameter is the last.
    """

    unknowns: int
    typical: Array  # the typical size of each variable, then of each extra unknown
    lower: Array  # this and the next are the bounds of the extra unknowns
    upper: Array
    weights: Array  # how much each of the problem's test functions adds to the unstable count while it is positive
    stored: int  # how many numbers `measure` stores with each point
    resolution: float = 0.0  # how far `adapt` may move a point off the curve
    careful: bool = False  # whether `measure` relies on the factorisation, which must then be up to date
    poles: bool = False  # whether to compute the test function POLE
    eigenvalues: int = NO_SPECTRUM  # which ones `measure` stores, rightmost first, real and imaginary parts in turn
    loops: bool = True  # whether unknowns keep their meaning along the curve, so that its start can be recognised
    stretch: int = 128  # the most steps between two returns to Python
    # Step control shortens no step below this, or a test function that only touches zero could not be passed. A value
    # below LEAP also lets the scales follow the curve to small values, by `scales.lower_floors`.
    finest: float = LEAP
    step_limits: StepLimits = NO_STEP_LIMITS
    kinks: int = NO_KINKS
    cost: float = 0.0  # the effort of a step, where compiled code takes it and so cannot count its own


class Settings(NamedTuple):
    """The corrector's tolerance and the limits on the steps.

    Lengths are in scaled units, in which each variable and the parameter's range are about 1.
    """

    tolerance: float = 1e-10
    min_step: float = 1e-9
    max_step: float = 0.05
    max_steps: int = 20_000


def allocate(layout: Layout, settings: Settings) -> Work:
    """Return a new workspace for a problem of this layout. The caller puts the first point and direction in HERE."""
    size = layout.unknowns
    test_functions = OWN_TEST_FUNCTIONS + len(layout.weights)
    extras = len(layout.lower)
    variables = len(layout.typical) - extras
    slots = ORIGIN + 1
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
    weight = np.zeros(test_functions)
    weight[OWN_TEST_FUNCTIONS:] = layout.weights
    return Work(
        y=np.zeros((slots, size)),
        tangent=np.zeros((slots, size)),
        test_value=np.zeros((slots, test_functions)),
        noise=np.zeros((slots, test_functions)),
        stored=np.zeros((slots, layout.stored)),
        scale=np.ones(size),
        row=np.ones(size),
        update=np.ones(size),
        sign=np.zeros(test_functions),
        rate=np.zeros(test_functions),
        crossing=np.zeros(test_functions),
        weight=weight,
        bends=np.zeros((2, size)),
        sizes=sizes,
        control=control,
        step_limits=layout.step_limits,
    )
