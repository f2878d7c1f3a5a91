"""What the stepper has seen at a zero of its monitors. That is a suspicion: the track decides what the point is."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.test_functions import VANISHING
from contin.continuation.workspace import HERE, LEAP, LEFT, OWN_TEST_FUNCTIONS, REGULARITY, ROOT, TURN, Work

DIP = 0.3  # a monitor that falls to this share of both its neighbours may have had zeros of its own between them
BLOW_UP = 100.0  # a monitor that changes sign while this many times larger than its neighbours does so at a pole
CLEAR = 1e4  # times its noise: the least rate of a monitor that really reaches zero at the end of the range
LEVEL = 1e-2  # a last chord whose parameter has less than this share is taken to turn there
LOCATED = 1e-4  # of its values beside a point: a monitor that stays above this has jumped across zero
AT_ZERO = 1e-9  # an arclength: a monitor whose zero is nearer than this has no sign


class LocatedZero(NamedTuple):
    """A zero of some monitors. The problem's last measurement was made there."""

    row: int
    y: Array
    tangent: Array
    scale: Array
    crossed: Array  # for each of the problem's monitors: whether it changed sign
    vanishing: Array  # whether it seems to be zero, with or without a change of sign
    rising: Array  # whether it is positive afterwards
    size_beside: Array  # how far from zero it is just beside the event
    turns: bool  # whether the parameter turns back
    singular: bool  # whether other curves may meet this one
    unstable: int  # the count without the vanishing monitors
    reach: float  # the arclength over which the other monitors change by their own size, up to 1
    width: float = LEAP  # of the bracket
    error: float = np.inf  # of the place, as the noise of the crossing monitors leaves it
    smooth: bool = True  # False where the monitors jump across zero, as at a kink
    pole: bool = False  # whether they pass through infinity instead
    dipping: Array | bool = False  # the other monitors that come so near zero that they may have crossed it twice
    flips: bool = False  # whether the bordered determinant changes its sign, which proves a singular point
    at_end: bool = False  # whether it lies on the end of the range, and so has no bracket


def _others(work: Work, slot: int, vanishing: Array) -> tuple[int, float]:
    """An event's `unstable` and `reach`."""
    others = np.append(np.zeros(OWN_TEST_FUNCTIONS, bool), ~vanishing)
    values, rates = np.abs(work.test_value[slot, others]), np.abs(work.rate[others])
    near = (values < rates) & (values > work.noise[slot, others])
    return round(work.weight[others] @ (work.sign[others] > 0)), float((values[near] / rates[near]).min(initial=1.0))


def located_zero(work: Work, row: int) -> LocatedZero:
    """The event at ROOT, between LEFT and HERE."""
    own = slice(OWN_TEST_FUNCTIONS, None)
    left, root, right = (work.test_value[slot, own] for slot in (LEFT, ROOT, HERE))
    crossed, vanishing, noise = work.crossing[own] > 0, (work.crossing * work.sign)[own] != 0, work.noise[ROOT, own]
    size_beside, least = np.maximum(np.abs(left), np.abs(right)), np.minimum(np.abs(left), np.abs(right))
    width = float(np.linalg.norm((work.y[HERE] - work.y[LEFT]) / work.scale))
    unstable, reach = _others(work, ROOT, vanishing)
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
        smooth=not work.control["corner"][0]
        and bool((np.abs(root) <= np.maximum(VANISHING * size_beside, noise))[crossed].all()),
        pole=bool((np.abs(root) > BLOW_UP * size_beside)[crossed].any()),
        flips=bool(work.crossing[REGULARITY] > 0),
        dipping=~vanishing & (root * work.sign[own] < DIP * least - noise),
    )


def reaches_zero(work: Work, j: int) -> bool:
    """Whether one of the problem's monitors is zero at ROOT, where `smooth` only says that it is small."""
    left, root, right = np.abs(work.test_value[[LEFT, ROOT, HERE], OWN_TEST_FUNCTIONS:][:, j])
    return bool(root <= max(LOCATED * max(left, right), work.noise[ROOT, OWN_TEST_FUNCTIONS:][j]))


def undecided(work: Work) -> Array:
    """Which of the problem's monitors are too near zero at HERE, or to a zero along the curve, to have a sign."""
    return (np.abs(work.test_value[HERE]) <= np.maximum(work.noise[HERE], AT_ZERO * np.abs(work.rate)))[
        OWN_TEST_FUNCTIONS:
    ]


def zero_at_end(work: Work, row: int, previous: Array) -> LocatedZero | None:
    """A monitor that reaches zero just at the end of the range has no room to change its sign."""
    rates = np.abs(work.rate[OWN_TEST_FUNCTIONS:])
    vanishing = undecided(work) & (rates > CLEAR * work.noise[HERE, OWN_TEST_FUNCTIONS:])
    if not vanishing.any():
        return None
    chord = work.y[HERE] - previous
    tangent = chord / np.linalg.norm(chord / work.scale)
    turns = bool(abs(tangent[-1] / work.scale[-1]) < LEVEL)
    unstable, reach = _others(work, HERE, vanishing)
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
