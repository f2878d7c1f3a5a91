"""The scale of each unknown, which defines the norm |y / scale| and is renewed at every point.

An unknown is measured by its own size, so that the steps do not depend on its units. But its scale is never less than a
*floor*, so that it can pass through zero in finitely many steps. The floor comes down where the curve shows that
smaller values matter, and goes up where they prove to be rounding error.
"""

import math

from contin.continuation.geometry import normalise
from contin.continuation.workspace import FLOOR, HERE, LEAST, LOWER, NEXT, TYPICAL, UPPER, Work
from contin.jit import compiled, shared

# A variable whose relative rate of change is below this many times the parameter's is fading like a power of it, and is
# not heading through zero.
FADING_PACE = 5.0
# Below its typical size, a variable keeps its floor this many times above itself, which saves steps on power laws.
FLOOR_OVER_SIZE = 4.0
# The lowest floor of a fading variable, as a share of its typical size. It may be a difference, with few digits left
# below this.
FAINTEST = 1e-9
LINGERING_FLOOR = 1e3  # the floor of an unknown that lingers at small values comes down to this many times those
LINGERING_CHANGE = 0.3  # an unknown lingers if a step changes it by less than this share of itself
LINGERING_ROUGHNESS = 3e-3  # that change must agree with the tangents to this share, or it may be rounding error
SHARP_CURVATURE = 10.0  # a greater curvature is taken as a sign of a poor scale
LOWEST_FLOOR = 1e-15  # a share of the typical size. A true corner at zero would lower the floor for ever
NOISY_UPDATE = 30.0  # a Newton update this many times the step is not the predictor's error
LARGEST_NOISY_UPDATE = 1e-4  # a larger update is no rounding error, but a jump in the equations
GREATEST_CORRECTION = 0.1  # the most that a variable is corrected, as a share of its size or its predicted change
VISIBLE_VARIABLE = 1e-7  # a variable below this share of its scale may be rounding error
FLOOR_OVER_NOISE = 1e10  # a floor stays this many times above rounding error, so that the tolerance can be met


@shared
def _indices_of(work: Work, k: int) -> range:
    """Return the indices in y of column k of `work.sizes`: a variable at every cell, or one extra unknown."""
    variables = work.control[0]["variables"]
    state = work.y.shape[1] - work.control[0]["extras"]
    if k < variables:
        first, stop = k, state
    else:
        first = state + k - variables
        stop = first + 1
    return range(first, stop, variables)


@compiled
def rescale(work: Work) -> None:
    """Set the scales for the point at HERE, and normalise its tangent in the new norm.

    An extra unknown's scale is its size or its floor, but at most the width of its range. A variable has one scale for
    all cells: its greatest size or its floor, times the square root of the number of cells. So the norm is a root mean
    square, and does not grow as a grid is refined. A variable's floor rises with its size, and follows it down only
    while it fades.
    """
    y, tangent = work.y[HERE], work.tangent[HERE]
    sizes = work.sizes
    n = work.control[0]["variables"]
    extras = work.control[0]["extras"]
    state = len(y) - extras
    for k in range(n, n + extras):
        i = state + k - n
        work.scale[i] = min(max(abs(y[i]), sizes[FLOOR, k]), sizes[UPPER, k] - sizes[LOWER, k])
    parameter_pace = abs(tangent[-1]) / work.scale[-1]
    for k in range(n):
        size = speed = 0.0
        for i in range(k, state, n):
            size = max(size, abs(y[i]))
            speed = max(speed, abs(tangent[i]))
        floor = max(sizes[FLOOR, k], 0.3 * size, min(FLOOR_OVER_SIZE * size, sizes[TYPICAL, k]))
        if 0.1 * floor < FLOOR_OVER_SIZE * size < floor and 0 < speed < FADING_PACE * size * parameter_pace:
            floor = min(floor, max(FLOOR_OVER_SIZE * size, FAINTEST * sizes[TYPICAL, k], sizes[LEAST, k]))
        sizes[FLOOR, k] = floor
        for i in range(k, state, n):
            work.scale[i] = max(size, floor) * math.sqrt(state // n)
    normalise(tangent, work.scale)


@compiled
def lower_floors(work: Work, turn: float, step: float) -> None:
    """Lower the floors that the step from HERE to NEXT, which turned by the angle `turn`, has shown to be too high.

    One sign is that the curve turns sharply into an unknown's direction: an ordinary fold at small values looks like
    the point of a needle while the scale across it is too large. The other is that an unknown lingers far below its
    floor, and changes as the trapezoidal rule on its tangents predicts, which rounding error would not.
    """
    sizes, y, tangent = work.sizes, work.y, work.tangent
    for k in range(sizes.shape[1]):
        size = change = roughness = before = after = 0.0
        for i in _indices_of(work, k):
            size = max(size, abs(y[NEXT, i]))
            change = max(change, abs(y[NEXT, i] - y[HERE, i]))
            roughness = max(roughness, abs(y[NEXT, i] - y[HERE, i] - step * (tangent[HERE, i] + tangent[NEXT, i]) / 2))
            before += (tangent[HERE, i] / work.scale[i]) ** 2
            after += (tangent[NEXT, i] / work.scale[i]) ** 2
        floor = sizes[FLOOR, k]
        if turn > SHARP_CURVATURE * step and math.sqrt(after) - math.sqrt(before) > 0.2 * turn:
            floor = max(FLOOR_OVER_SIZE * size, floor / 3)
        elif change < LINGERING_CHANGE * size and roughness < LINGERING_ROUGHNESS * change:
            floor = max(LINGERING_FLOOR * size, floor / 10)
        sizes[FLOOR, k] = min(sizes[FLOOR, k], max(floor, LOWEST_FLOOR * sizes[TYPICAL, k], sizes[LEAST, k]))


@compiled
def raise_floors(work: Work, step: float) -> None:
    """After a failed correction, raise the floor of each variable whose last Newton update looks like rounding error.

    A small variable may have few correct digits, as (1 + tanh(z))/2 has for negative z. Measured by its own size, it
    could never meet the tolerance.
    """
    sizes = work.sizes
    raised = False
    for k in range(work.control[0]["variables"]):
        for i in _indices_of(work, k):
            if NOISY_UPDATE * step < abs(work.update[i]) / work.scale[i] < LARGEST_NOISY_UPDATE:
                sizes[LEAST, k] = max(sizes[LEAST, k], FLOOR_OVER_NOISE * abs(work.update[i]))
                sizes[FLOOR, k] = max(sizes[FLOOR, k], sizes[LEAST, k])
                raised = True
    if raised:
        rescale(work)


@compiled
def strayed(work: Work, step: float) -> bool:
    """Return whether the step to NEXT may have carried a small variable to another branch.

    A variable far below its scale hardly counts in the norm. So its distance from the tangent line is compared with its
    own size and its own predicted change.
    """
    y, tangent = work.y, work.tangent[HERE]
    for k in range(work.control[0]["variables"]):
        size = move = miss = 0.0
        for i in _indices_of(work, k):
            size = max(size, abs(y[HERE, i]))
            move = max(move, abs(step * tangent[i]))
            miss = max(miss, abs(y[NEXT, i] - y[HERE, i] - step * tangent[i]))
        if size > VISIBLE_VARIABLE * work.scale[k] and miss > GREATEST_CORRECTION * max(size, move):
            return True
    return False
