"""Classes of cells that stay equal.

Where each cell of a class is linked to every class with the same total weight, states that are constant on classes
stay so. Such a partition is *equitable*. It holds the fixed subspace of every symmetry, and more besides, and on it the
model is a smaller network: the quotient. A partition is an array that gives each cell's class.
"""

import itertools

import numpy as np

from contin.arrays import Array
from contin.model.space import Edges, Space

SLOW_ROUNDS = 12  # of refinement, after which a split is taken to be creeping along a chain of cells


def renumber(labels: Array) -> Array:
    """Return the same classes, numbered in the order of their first cells."""
    _, first, classes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[classes]


def first_cells(classes: Array) -> Array:
    """Return the first cell of each class."""
    first = np.empty(classes.max() + 1, int)
    first[classes[::-1]] = np.arange(len(classes) - 1, -1, -1)
    return first


def cluster(values: Array, tolerance: Array | float, classes: Array | None = None) -> Array:
    """Split classes wherever a column of `values` has a gap wider than its tolerance."""
    labels = np.zeros(len(values), int) if classes is None else classes.copy()
    for column, gap in zip(values.T, np.broadcast_to(tolerance, values.shape[1])):
        order = np.lexsort((column, labels))
        ordered, former = column[order], labels[order]
        labels[order[0]] = 0
        labels[order[1:]] = np.cumsum((ordered[1:] - ordered[:-1] > gap) | (former[1:] != former[:-1]))
    return labels


def _mix(values: Array) -> Array:
    """Hash 64-bit integers, so that sums of different sets of them almost surely differ."""
    values = (values + np.uint64(0x9E3779B97F4A7C15)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(32))


class Refiner:
    """Colour refinement on a space's links."""

    def __init__(self, space: Space) -> None:
        from_axes = [edges.weight * (1 if space.is_square else 1 + 0.37 * k) for k, edges in enumerate(space.edges)]
        for axis in space.one_way if space.is_field else ():  # the links that lead onwards come first
            from_axes[axis] = from_axes[axis] * np.repeat([1.0, -1.0], len(from_axes[axis]) // 2)
        self.here, self.there = (np.concatenate([edges[end] for edges in space.edges]) for end in (0, 1))
        self.kinds = np.unique(np.concatenate(from_axes), return_inverse=True)[1]
        self._salt = _mix(self.kinds.astype(np.uint64)) | np.uint64(1)

    def colours(self, labels: Array, within: bool = True) -> Array:
        """Return the coarsest equitable partition inside `labels`, numbered without regard to the order of the cells.

        Links `within` a class matter to symmetry, but carry no flow.
        """
        labels = np.unique(labels, return_inverse=True)[1]
        for turn in itertools.count(1):
            if (count := labels.max() + 1) == len(labels):
                break
            codes = _mix(labels.astype(np.uint64))
            sent = codes[self.there] * self._salt
            np.add.at(
                codes := _mix(codes), self.here, sent if within else sent * (labels[self.here] != labels[self.there])
            )
            finer = np.unique(codes, return_inverse=True)[1]
            if finer.max() + 1 == count:
                break
            labels = finer if turn % SLOW_ROUNDS else self._split_by_distance(labels, finer)
        return labels

    def _split_by_distance(self, before: Array, labels: Array) -> Array:
        """Refine by the distance to a class that has just split off, which a round would carry across one link only.

        That loses nothing: in an equitable partition, the cells of one class are equally far from any other.
        """
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        n, sizes = len(labels), np.bincount(labels)[labels]
        new = np.flatnonzero(sizes < np.bincount(before)[before])
        smallest = labels[new[np.lexsort((labels[new], sizes[new]))[0]]]
        links = sparse.csr_array((np.ones(len(self.here)), (self.there, self.here)), (n, n))
        distances = dijkstra(links, indices=np.flatnonzero(labels == smallest), unweighted=True, min_only=True)
        return np.unique(labels * (n + 1) + np.minimum(distances, n).astype(int), return_inverse=True)[1]

    def equitable(self, labels: Array) -> Array:
        """Return the coarsest partition inside `labels` on which states stay constant."""
        return renumber(self.colours(labels, within=False))


def quotient_edges(edges: Edges, classes: Array) -> Edges:
    """Return the links of each class's first cell to the other classes."""
    count = classes.max() + 1
    here, there = classes[edges.here], classes[edges.there]
    kept = (first_cells(classes)[here] == edges.here) & (here != there)
    pairs, which = np.unique(here[kept] * count + there[kept], return_inverse=True)
    return Edges(pairs // count, pairs % count, np.bincount(which, edges.weight[kept], len(pairs)))


def mean_edges(total: Edges) -> Edges:
    """Return the operator that gives every class the mean over its connected part, from that of `total_edges`."""
    here, there = np.nonzero(total.here[:, None] == total.here)
    return Edges(here, there, (total.weight / np.bincount(total.here, total.weight)[total.here])[there])


def total_edges(edges: list[Edges], classes: Array) -> Edges:
    """Return the operator that gives the first class of each connected part the sum over that part, per cell.

    A conserved total needs restoring in one place only, and this keeps the Jacobian sparse.
    """
    sizes = np.bincount(classes)
    count = len(sizes)
    heads = np.zeros(1, int)
    if count > 1:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        here, there, weight = map(np.concatenate, zip(*edges))
        parts = connected_components(sparse.csr_array((weight, (here, there)), (count, count)))[1]
        heads = first_cells(parts)[parts]
    return Edges(heads, np.arange(count), sizes / sizes[heads])
