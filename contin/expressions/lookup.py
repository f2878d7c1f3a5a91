"""Functions that are given by their values at some points, and are linear between those."""

import hashlib
from collections.abc import Callable

import numpy as np

from contin import limits
from contin.arrays import Array
from contin.expressions.graph import OPERATIONS, ZERO, Expr, apply

ENTRY = "entry_"  # begins the name of the operation that picks one number from a list
LISTS: dict[str, Array] = {}  # the list of each such operation, by its name


def entries_of(values: Array) -> Callable[[Expr], Expr]:
    """Return a function that maps an expression for an index, counted from 0, to one for that entry of `values`.

    The list is registered as a new operation, which is named by a hash of its numbers. An index that is out of range
    gives the first entry.
    """
    op = ENTRY + hashlib.sha256(values.tobytes()).hexdigest()[:24]
    LISTS[op] = values
    OPERATIONS[op] = lambda index: values[np.where((index >= 0) & (index < len(values)), index, 0).astype(int)]
    return lambda index: apply(op, index)


def interpolated(x: Expr, lower: float, upper: float, count: int, entry: Callable[[Expr], Expr]) -> Expr:
    """Return the linear interpolant at x of `count` entries, which are equally spaced from `lower` to `upper`.

    Beyond the ends it continues the first and the last line.
    """
    place = (x - lower) * ((count - 1) / (upper - lower))
    index = apply("floor", apply("max", ZERO, apply("min", place, count - 2.0)))
    return entry(index) + (entry(index + 1) - entry(index)) * (place - index)


def place_among(points: Array) -> Callable[[Expr], Expr]:
    """Return the piecewise linear function that is k at points[k], for increasing points at any spacing.

    It maps a table on those points to one on 0, 1, 2, ... The interval that holds x is found by bisection, which is
    written out as one comparison for each binary digit of the interval's index.
    """
    intervals = len(points) - 1
    digits = (intervals - 1).bit_length()
    left_end = entries_of(np.append(points[:-1], np.full(2**digits - intervals, limits.NUMBER)))
    slope = entries_of(1 / np.diff(points))

    def place(x: Expr) -> Expr:
        index = ZERO
        for digit in reversed(range(digits)):
            index = index + 2**digit * apply("at_most", left_end(index + 2**digit), x)
        return index + (x - left_end(index)) * slope(index)

    return place
