"""The record of a located zero of the test functions, as the stepper hands it to its caller.

A zero is only a candidate for a special point. The caller, which knows what the test functions mean, classifies it.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.test_functions import VANISHING
from contin.continuation.workspace import HERE, LEAP, LEFT, OWN_TEST_FUNCTIONS, REGULARITY, ROOT, TURN, Work

# A test function below this share of its values at both ends of the bracket may have crossed zero twice between them.
DIPPING_SHARE = 0.3
POLE_GROWTH = 100.0  # a change of sign at this many times the values at the bracket's ends is a pole
# A test function that truly reaches zero at the range's end has a rate of at least this many times its noise; a slower
# one may be zero all along.
LEAST_RATE_OVER_NOISE = 1e4
TURNING_CHORD = 1e-2  # if the parameter has a smaller share of the last chord, the curve is taken to turn there
# A test function that stays above this share of its values at the bracket's ends has jumped across zero.
JUMP_REMAINDER = 1e-4
UNDECIDED_ARCLENGTH = 1e-9  # a test function whose zero is nearer than this along the curve has no sign


class LocatedZero(NamedTuple):
    """A point of the curve at which some test functions are zero. The problem's last call of `measure` was there.

    The arrays from `crossed` on have an entry for each of the problem's own test functions.
    """

    row: int  # its index among the curve's rows
    y: Array
    tangent: Array
    scale: Array
    crossed: Array  # whether the test function changes sign
    vanishing: Array  # whether it seems to be zero, with or without a change of sign
    rising: Array  # whether it is positive afterwards
    size_beside: Array  # its greater absolute value at the two ends of the bracket
    turns: bool  # whether the parameter turns back
    singular: bool  # whether other curves may meet this one
    unstable: int  # the unstable count, without the test functions that vanish
    reach: float  # the arclength over which the other test functions change by their own size, up to 1
    width: float = LEAP  # the length of the bracket
    error: float = np.inf  # the uncertainty in arclength that the crossing test functions' errors leave
    smooth: bool = True  # False where the test functions jump across zero, as at a kink
    pole: bool = False  # whether they pass through infinity instead
    dipping: Array | bool = False  # whether it does not vanish, but comes so near that it may have crossed twice
    flips: bool = False  # whether the bordered determinant changes its sign, which proves a singular point
    at_end: bool = False  # whether it lies on the end of the range, and so has no bracket


def _unstable_and_reach(work: Work, slot: int, vanishing: Array) -> tuple[int, float]:
    """Return the fields `unstable` and `reach` of a `LocatedZero`, from the test functions that do not vanish there."""
    others = np.append(np.zeros(OWN_TEST_FUNCTIONS, bool), ~vanishing)
    values = np.abs(work.test_value[slot, others])
    rates = np.abs(work.rate[others])
    near = (values < rates) & (values > work.noise[slot, others])
    unstable = round(work.weight[others] @ (work.sign[others] > 0))
    reach = float((values[near] / rates[near]).min(initial=1.0))
    return unstable, reach


def located_zero(work: Work, row: int) -> LocatedZero:
    """Return the record of the zero that the stepper has just located.

    The zero is in ROOT. The stepper has already accepted the far end of the bracket, which therefore runs from LEFT to
    HERE.
    """
    own = slice(OWN_TEST_FUNCTIONS, None)
    left, root, right = (work.test_value[slot, own] for slot in (LEFT, ROOT, HERE))
    noise = work.noise[ROOT, own]
    crossed = work.crossing[own] > 0
    vanishing = (work.crossing * work.sign)[own] != 0  # one that has never had a sign is left out
    size_beside = np.maximum(np.abs(left), np.abs(right))
    least = np.minimum(np.abs(left), np.abs(right))
    is_small = np.abs(root) <= np.maximum(VANISHING * size_beside, noise)
    width = float(np.linalg.norm((work.y[HERE] - work.y[LEFT]) / work.scale))
    unstable, reach = _unstable_and_reach(work, ROOT, vanishing)
    return LocatedZero(
        row=row,
        y=work.y[ROOT].copy(),
        tangent=work.tangent[ROOT].copy(),
        scale=work.scale.copy(),
        crossed=crossed,
        vanishing=vanishing,
        rising=work.sign[own] > 0,
        size_beside=size_beside,
        turns=bool(work.crossing[TURN] > 0),
        singular=bool(work.crossing[REGULARITY]),
        unstable=unstable,
        reach=reach,
        width=width,
        error=width * float(((np.abs(root) + noise)[crossed] / size_beside[crossed]).max(initial=0.0)),
        smooth=not work.control["corner"][0] and bool(is_small[crossed].all()),
        pole=bool((np.abs(root) > POLE_GROWTH * size_beside)[crossed].any()),
        flips=bool(work.crossing[REGULARITY] > 0),
        dipping=~vanishing & (root * work.sign[own] < DIPPING_SHARE * least - noise),
    )


def reaches_zero(work: Work, j: int) -> bool:
    """Return whether the problem's test function j is zero at ROOT, by a stricter test than `LocatedZero.smooth`."""
    left, root, right = np.abs(work.test_value[[LEFT, ROOT, HERE], OWN_TEST_FUNCTIONS:][:, j])
    return bool(root <= max(JUMP_REMAINDER * max(left, right), work.noise[ROOT, OWN_TEST_FUNCTIONS:][j]))


def undecided(work: Work) -> Array:
    """Return which of the problem's test functions have no sign at HERE: they are within their noise, or at a zero."""
    uncertainty = np.maximum(work.noise[HERE], UNDECIDED_ARCLENGTH * np.abs(work.rate))
    return (np.abs(work.test_value[HERE]) <= uncertainty)[OWN_TEST_FUNCTIONS:]


def zero_at_end(work: Work, row: int, previous: Array) -> LocatedZero | None:
    """Return the record of a zero that lies exactly on the end of the range, at HERE, or None if there is none.

    A test function has no room to change sign there, so it counts if it arrives at zero with a clear slope. The tangent
    is unreliable at a singular point, so the chord from the `previous` point stands in for it. A zero at which the
    parameter does not turn is reported as possibly singular.
    """
    rates = np.abs(work.rate[OWN_TEST_FUNCTIONS:])
    vanishing = undecided(work) & (rates > LEAST_RATE_OVER_NOISE * work.noise[HERE, OWN_TEST_FUNCTIONS:])
    if not vanishing.any():
        return None
    chord = work.y[HERE] - previous
    tangent = chord / np.linalg.norm(chord / work.scale)
    turns = bool(abs(tangent[-1] / work.scale[-1]) < TURNING_CHORD)
    unstable, reach = _unstable_and_reach(work, HERE, vanishing)
    return LocatedZero(
        row=row,
        y=work.y[HERE].copy(),
        tangent=tangent,
        scale=work.scale.copy(),
        crossed=vanishing,
        vanishing=vanishing,
        rising=(work.sign[OWN_TEST_FUNCTIONS:] > 0) ^ vanishing,
        size_beside=LEAP * rates,
        turns=turns,
        singular=not turns,
        unstable=unstable,
        reach=reach,
        at_end=True,
    )
