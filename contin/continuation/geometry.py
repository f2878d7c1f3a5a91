"""Lengths, angles and interpolation in the scaled norm |y / scale|.

These loops over the unknowns are always compiled, so that they are fast even where the stepper runs as plain Python.
"""

import math

from contin.arrays import Array
from contin.continuation.workspace import LOWER, UPPER, Work
from contin.jit import compiled, summing

BOUND_MARGIN = 1e-13  # a point that is out of bounds by less than this share of its scale is so by rounding error


@summing
def dot(a: Array, b: Array, scale: Array) -> float:
    """Return the scaled inner product, the sum of a_i b_i / scale_i^2."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] / (scale[i] * scale[i])
    return total


@compiled
def normalise(vector: Array, scale: Array) -> float:
    """Scale a vector in place to unit length, and return the length that it had."""
    length = math.sqrt(dot(vector, vector, scale))
    for i in range(len(vector)):
        vector[i] /= length
    return length


@compiled
def normal_of(row: Array, direction: Array, scale: Array) -> None:
    """Write the row for which row @ x is the scaled inner product of `direction` and x."""
    for i in range(len(row)):
        row[i] = direction[i] / (scale[i] * scale[i])


@compiled
def generic_right_side(vector: Array, scale: Array) -> None:
    """Write a fixed pseudo-random vector, with 0 as its last entry.

    A regular pattern could be orthogonal to the null vector at a symmetry-breaking point, and would then not detect it.
    """
    for i in range(len(vector) - 1):
        vector[i] = scale[i] * ((i * (i + 7) * 2654435761 + 1013904223) % 4093 / 4093 - 0.45)
    vector[len(vector) - 1] = 0.0


@compiled
def interpolate(y: Array, tangent: Array, scale: Array, a: int, b: int, fraction: float, slot: int) -> None:
    """Put into `slot` a point of the cubic Hermite interpolant between slots a and b, and its unit tangent.

    With the chord c = y_b - y_a, s = `fraction` and r = 1 - s, the cubic is

        y(s) = y_a + s c + s r (r d_a - s d_b),        d = t |c|^2 / (c . t) - c

    where t is the tangent at either end. Each d is normal to the chord, so s measures the distance along the chord. A
    fraction outside [0, 1] extrapolates.
    """
    square = along_a = along_b = 0.0
    for i in range(len(scale)):
        chord = (y[b, i] - y[a, i]) / (scale[i] * scale[i])
        square += chord * (y[b, i] - y[a, i])
        along_a += chord * tangent[a, i]
        along_b += chord * tangent[b, i]
    s, r = fraction, 1 - fraction
    for i in range(len(scale)):
        chord = y[b, i] - y[a, i]
        bend_a = tangent[a, i] * square / along_a - chord
        bend_b = tangent[b, i] * square / along_b - chord
        y[slot, i] = y[a, i] + s * (chord + r * (r * bend_a - s * bend_b))
        tangent[slot, i] = chord + r * (1 - 3 * s) * bend_a + s * (3 * s - 2) * bend_b
    normalise(tangent[slot], scale)


@compiled
def outside(work: Work, slot: int) -> bool:
    """Return whether any extra unknown of a slot's point is beyond its bounds."""
    for back in range(1, work.control[0]["extras"] + 1):
        value = work.y[slot, -back]
        margin = BOUND_MARGIN * work.scale[-back]
        if not work.sizes[LOWER, -back] - margin <= value <= work.sizes[UPPER, -back] + margin:
            return True
    return False
