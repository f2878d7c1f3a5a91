"""Searching only a part of a box, of whose roots all others are images under permutations of the unknowns."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.intervals.arithmetic import Interval, side_by_side


class Permutations(NamedTuple):
    """Permutations that keep the equations and the bounds, and bring each unknown of one orbit to the `pivot`.

    Every root x then has an image x[move] in which the pivot is the least of that orbit, so only such are sought.
    """

    moves: Array  # a row for each, the identity among them. A parameter stays in its place
    pivot: int

    def ordered(self, boxes: Interval) -> Interval:
        """Return the parts of the boxes in which the pivot can be the least of its orbit."""
        orbit, lower, upper = self.moves[:, self.pivot], boxes.lower.copy(), boxes.upper.copy()
        lower[orbit] = np.maximum(lower[orbit], lower[self.pivot])
        upper[self.pivot] = upper[orbit].min(axis=0)
        return Interval(lower, upper)[:, (lower <= upper).all(axis=0)]

    def images(self, boxes: Interval) -> Interval:
        """Return all boxes for which these stand."""
        return side_by_side([boxes[np.argsort(move)] for move in self.moves])


def no_permutations(unknowns: int) -> Permutations:
    return Permutations(np.arange(unknowns)[None], 0)
