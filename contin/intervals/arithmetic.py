"""Closed intervals of real numbers, in arrays, with every operation rounded outwards.

A result holds the exact result for all real operands in the given intervals (Moore, Kearfott and Cloud, 2009). An
infinite end means that there is no bound. Whatever floating point leaves undetermined, such as 0*inf, has no bound
either, so no end is ever nan. Callers switch numpy's warnings off.

It is assumed that +, -, * and / round as IEEE 754 demands.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from contin.arrays import Array

OUTWARD_SHARE = 2.0**-51  # four times the relative error of one operation, which also covers that of the widening
UNDERFLOW_MARGIN = 1e-140  # more than underflow loses, and so much that its square is no slow subnormal number
LARGEST_FLOAT = float(np.finfo(float).max)


@dataclass(frozen=True, slots=True, eq=False)
class Interval:
    """An array of intervals. Indexing and the operators work element by element, and broadcast as numpy's do."""

    lower: Array
    upper: Array

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lower[index], self.upper[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.upper, -self.lower)

    def __add__(self, other: "Interval") -> "Interval":
        return outwards(
            self.lower + other.lower, self.upper + other.upper, margin=0.0
        )  # a sum that underflows is exact

    def __sub__(self, other: "Interval") -> "Interval":
        return outwards(self.lower - other.upper, self.upper - other.lower, margin=0.0)

    def __mul__(self, other: "Interval") -> "Interval":
        a, b, c, d = self.lower, self.upper, other.lower, other.upper
        if a is b:
            return _scaled(other, a)
        if c is d:
            return _scaled(self, c)
        return around(a * c, a * d, b * c, b * d)

    def __truediv__(self, other: "Interval") -> "Interval":
        """Divide. A divisor that holds zero gives the whole line, which also holds the limit of any 0/0."""
        a, b, c, d = self.lower, self.upper, other.lower, other.upper
        if c is d and not np.ndim(c) and c > 0:
            return outwards(a / c, b / c)
        return around(a / c, a / d, b / c, b / d).unless(other.holds(0.0))

    def __and__(self, other: "Interval") -> "Interval":
        """Intersect. An empty result has its ends in the wrong order."""
        return Interval(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def __or__(self, other: "Interval") -> "Interval":
        """Return the hull: the least interval that holds both."""
        return Interval(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))

    @property
    def middle(self) -> Array:
        """A number in each bounded interval, near its centre."""
        return np.minimum(np.maximum(0.5 * self.lower + 0.5 * self.upper, self.lower), self.upper)

    @property
    def width(self) -> Array:
        """The width, rounded to nearest. It guides the search, and proves nothing."""
        return self.upper - self.lower

    @property
    def magnitude(self) -> Array:
        """The greatest absolute value."""
        return np.maximum(-self.lower, self.upper)

    @property
    def is_empty(self) -> Array:
        return self.lower > self.upper

    def holds(self, value: Array | float) -> Array:
        return (self.lower <= value) & (value <= self.upper)

    def unless(self, is_unknown: Array) -> "Interval":
        """Return these intervals, with the whole line wherever `is_unknown` is true."""
        return chosen(is_unknown, WHOLE_LINE, self) if np.count_nonzero(is_unknown) else self


WHOLE_LINE = Interval(np.array(-np.inf), np.array(np.inf))


def exactly(value: Array | float) -> Interval:
    """Return intervals that hold one number each."""
    number = np.asarray(value, float)
    return Interval(number, number) if np.isfinite(number).all() else outwards(number, number)


def _moved(end: Array, share: float, margin: float) -> Array:
    """Return end + (share*|end| + margin), in place in one new array, since much of a search is spent here."""
    moved = np.abs(end)
    moved *= share
    if margin:
        moved += margin
    moved += end
    return moved


def outwards(lower: Array, upper: Array, share: float = OUTWARD_SHARE, margin: float = UNDERFLOW_MARGIN) -> Interval:
    """Return intervals from computed ends, each moved outwards by a share of itself and by a margin.

    An end that overflowed inwards becomes the largest float, and one that is nan becomes infinite.
    """
    below, above = _moved(lower, -share, -margin), _moved(upper, share, margin)
    if math.isnan(np.vdot(below, below) + np.vdot(above, above)):  # the quickest test for any nan
        below = np.fmax(_moved(np.minimum(lower, LARGEST_FLOAT), -share, -margin), -np.inf)
        above = np.fmin(_moved(np.maximum(upper, -LARGEST_FLOAT), share, margin), np.inf)
    return Interval(below, above)


def around(first: Array, *others: Array, share: float = OUTWARD_SHARE) -> Interval:
    """Return intervals that hold some computed values, whose relative errors are below `share`."""
    lower = upper = first
    for value in others:
        lower, upper = np.minimum(lower, value), np.maximum(upper, value)
    return outwards(lower, upper, share)


def _scaled(intervals: Interval, factor: Array) -> Interval:
    """Multiply by numbers. The sign of a single one tells which end is which."""
    first, second = intervals.lower * factor, intervals.upper * factor
    if np.ndim(factor) or factor == 0:
        return around(first, second)
    return outwards(first, second) if factor > 0 else outwards(second, first)


def chosen(test: Array, a: Interval, b: Interval) -> Interval:
    """Return a where the test is true, and b elsewhere."""
    return Interval(np.where(test, a.lower, b.lower), np.where(test, a.upper, b.upper))


def stacked(parts: list[Interval], count: int) -> Interval:
    """Return intervals with a row for each part and `count` columns. A single interval fills its row."""
    lower, upper = np.empty((2, len(parts), count))
    for row, part in enumerate(parts):
        lower[row], upper[row] = part.lower, part.upper
    return Interval(lower, upper)


def side_by_side(batches: list[Interval]) -> Interval:
    """Return the boxes of several batches as one. A batch has a row for each unknown and a column for each box."""
    return Interval(np.hstack([each.lower for each in batches]), np.hstack([each.upper for each in batches]))


def with_row(boxes: Interval, row: Interval) -> Interval:
    """Return a batch with one more unknown. A single interval fills its row."""
    last = stacked([row], boxes.lower.shape[1])
    return Interval(np.vstack([boxes.lower, last.lower]), np.vstack([boxes.upper, last.upper]))
