"""Functions that are given by their values at equally spaced points."""

import hashlib
from collections.abc import Callable

import numpy as np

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
