"""The curves of roots x(p) over a range of a parameter, as chains of proved boxes.

A tube is a box in which the equations have exactly one root at each value of the parameter, which is its last row. If
the root at one tube's end lies in another tube, the two hold the same curve. An arc is a chain of such tubes.
"""

import numpy as np

from contin.arrays import Array
from contin.intervals.arithmetic import Interval, exactly, side_by_side, with_row
from contin.intervals.enclosure import Enclosure
from contin.intervals.krawczyk import LEAST_INFLATION, tightened
from contin.intervals.roots import BOXES_IN_A_BATCH, lies_within

NO_ARC = -1
TUBES_AT_ONCE = 256  # that are compared with all points over them, which limits the memory


def merged(spans: Interval) -> Interval:
    """Return the union of some intervals, as disjoint ones in rising order."""
    if not spans.lower.size:
        return spans
    order = np.argsort(spans.lower)
    lower, upper = spans.lower[order], np.maximum.accumulate(spans.upper[order])
    is_first = np.append(True, lower[1:] > upper[:-1])
    return Interval(lower[is_first], upper[np.append(is_first[1:], True)])


def uncovered(span: Interval, covers: Interval) -> Interval:
    """Return the parts of one interval that lie in none of some others."""
    union = merged(covers)
    between = Interval(np.append(-np.inf, union.upper), np.append(union.lower, np.inf)) & span
    return between[between.width > 0]


def _pairs(spans: Interval, values: Array) -> tuple[Array, Array]:
    """Return the indices of each interval and each value that it holds."""
    order = np.argsort(values)
    first, last = np.searchsorted(values[order], spans.lower), np.searchsorted(values[order], spans.upper, "right")
    counts = last - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, order[np.arange(counts.sum()) + np.repeat(last - np.cumsum(counts), counts)]


class Arcs:
    """The arcs that the tubes so far make up. `sizes` has an entry for each unknown and the parameter."""

    def __init__(self, system: Enclosure, sizes: Array) -> None:
        self.system, self._sizes = system, sizes[:, None]
        self._roots = self._regions = self._ends = exactly(np.empty((len(system.unknowns), 0)))
        self._arc = np.empty(0, int)  # of each tube
        self.spans = exactly(np.empty(0))  # each arc's interval of the parameter

    def _solved(self, roots: Interval, values: Array) -> Interval:
        """Return narrow boxes around the roots of some tubes, each at a value of its own."""
        boxes = with_row(roots[:-1], exactly(values))
        batches = (boxes[:, k : k + BOXES_IN_A_BATCH] for k in range(0, len(values), BOXES_IN_A_BATCH))
        enough = LEAST_INFLATION / 10 * self._sizes  # less than the room that any region leaves around its root
        with np.errstate(all="ignore"):
            return side_by_side([boxes[:, :0], *(tightened(self.system, batch, enough) for batch in batches)])

    def add(self, roots: Interval, regions: Interval) -> None:
        """Take more tubes, each with a smaller box around its roots, and number all arcs anew."""
        if not roots.lower.size:
            return
        self._roots, self._regions = side_by_side([self._roots, roots]), side_by_side([self._regions, regions])
        self._ends = side_by_side([self._ends, self._solved(roots, roots.upper[-1])])
        spans, count = self._regions[-1], self._regions.lower.shape[1]
        links = []
        for first in range(0, count, TUBES_AT_ONCE):
            tubes, ends = _pairs(spans[first : first + TUBES_AT_ONCE], spans.upper)
            is_linked = lies_within(self._ends[:, ends], self._regions[:, first + tubes])
            links.append(np.array([first + tubes, ends])[:, is_linked])
        rows, columns = np.hstack(links)
        from scipy.sparse import coo_array  # only here, since the import is slow and most jobs prove nothing
        from scipy.sparse.csgraph import connected_components

        graph = coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(count, count))
        arcs, self._arc = connected_components(graph, directed=False)
        self.spans = Interval(np.full(arcs, np.inf), np.full(arcs, -np.inf))
        np.minimum.at(self.spans.lower, self._arc, spans.lower)
        np.maximum.at(self.spans.upper, self._arc, spans.upper)

    def roots_at(self, arcs: Array, values: Array) -> Interval:
        """Return narrow boxes around the roots of some arcs, each at a value within its span."""
        tubes = [np.argmax((self._arc == arc) & self._regions[-1].holds(value)) for arc, value in zip(arcs, values)]
        return self._solved(self._roots[:, np.array(tubes, int)], values)

    def holding(self, points: Array, tolerance: float) -> Array:
        """Return for each column of `points` the arc whose root at that value is nearest, or else NO_ARC.

        The distance is relative to each unknown's magnitude plus its size, and must be within the tolerance. A point
        has one arc only, so it never stands for two roots, however close those are.
        """
        tubes, columns = _pairs(self._regions[-1], points[-1])
        scale = np.abs(points) + self._sizes
        near = Interval(points - tolerance * scale, points + tolerance * scale)
        is_near = ~(near[:, columns] & self._roots[:, tubes]).is_empty.any(axis=0)
        tubes, columns = tubes[is_near], columns[is_near]
        roots = self._solved(self._roots[:, tubes], points[-1, columns])
        distances = (np.abs(roots.middle - points[:, columns]) / scale[:, columns]).max(axis=0)
        order = np.argsort(distances)
        order = order[distances[order] <= tolerance]
        matched, nearest = np.unique(columns[order], return_index=True)
        arcs = np.full(points.shape[1], NO_ARC)
        arcs[matched] = self._arc[tubes[order[nearest]]]
        return arcs
