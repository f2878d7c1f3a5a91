"""Every root of n equations in a box of n unknowns, with proof, by branch and prune.

A part of the box is dropped only where it is proved to hold no root, or no root but one that is listed. All else is
returned as undecided, so the list is complete exactly if nothing is.
"""

from typing import NamedTuple

import numpy as np

from contin import effort, progress
from contin.arrays import TINY, Array
from contin.intervals.arithmetic import Interval, side_by_side
from contin.intervals.enclosure import Enclosure
from contin.intervals.krawczyk import (
    LEAST_INFLATION,
    MeanValueForm,
    Verified,
    contracted,
    krawczyk,
    mean_value_form,
    tightened,
    verified,
)
from contin.intervals.symmetry import Permutations, no_permutations

BOXES_IN_A_BATCH = 8192  # enough to hide the cost of a call of numpy, and few enough to stay in the cache
NARROWEST_BOX = 1e-11  # of each unknown's size: a narrower side is not cut again
CUT_SHARE = 0.4871  # where a side is cut: off its middle, where symmetric equations have roots
LENGTH_WEIGHT = 0.2  # of the longest side, beside an influence of 1 from each equation
BRISK_CONTRACTION = 0.75  # of its width, to which a proof must shrink a box. The inflation alone gives two thirds
LOCATED_ROOT = 1e-7  # of each unknown's size: the widest box that may stand for a root
FEW_BOXES = 256  # a smaller batch costs no less, so its boxes are cut more than once
OPERATION_CALLS = 2.0  # the effort of one operation on a batch, in small calls of numpy
BOX_OPERATION = 1e-7  # and for each box in it


class Roots(NamedTuple):
    """The outcome of a search. Both batches have a row for each unknown and a column for each box."""

    found: Interval  # narrow, disjoint boxes, each of which holds exactly one root
    undecided: Interval  # any other root lies in one of these
    boxes: int  # how many were examined
    is_exhausted: bool  # whether the budget ran out

    @property
    def is_complete(self) -> bool:
        return not self.undecided.lower.size


def _influence(form: MeanValueForm, boxes: Interval) -> Array:
    """Return each side's share in the error of each mean-value form, summed over those. It is nan at a singularity."""
    total = np.zeros(boxes.lower.shape)
    for gradient in form.gradients:
        changes = {k: slope.width * boxes[k].width for k, slope in gradient.items()}
        whole = sum(changes.values()) + TINY
        for k, change in changes.items():
            total[k] += change / whole
    return total


def _can_be_cut(boxes: Interval, sizes: Array) -> Array:
    return boxes.width > NARROWEST_BOX * (boxes.magnitude + sizes)


def _bisected(boxes: Interval, influence: Array, sizes: Array) -> tuple[Interval, Array]:
    """Cut each box across the side that matters most, and return the halves with their sides' influence.

    A side is measured and cut in asinh(x/size), and so geometrically where it spans decades. Its length counts beside
    its influence, so that none stays uncut for ever.
    """
    first, last = np.arcsinh(boxes.lower / sizes), np.arcsinh(boxes.upper / sizes)
    length = (last - first) / ((last - first).max(axis=0) + TINY)
    merit = np.where(np.isfinite(influence).all(axis=0), influence + LENGTH_WEIGHT * length, length)
    side = np.where(_can_be_cut(boxes, sizes), merit, -1.0).argmax(axis=0)
    is_cut = np.arange(len(sizes))[:, None] == side
    cut = np.clip(sizes * np.sinh(first + CUT_SHARE * (last - first)), boxes.lower, boxes.upper)
    left = Interval(boxes.lower, np.where(is_cut, cut, boxes.upper))
    right = Interval(np.where(is_cut, cut, boxes.lower), boxes.upper)
    return side_by_side([left, right]), np.tile(np.where(is_cut, influence / 2, influence), 2)


def lies_within(inner: Interval, outer: Interval) -> Array:
    return np.asarray(((outer.lower <= inner.lower) & (inner.upper <= outer.upper)).all(axis=0))


def _is_narrow(boxes: Interval, sizes: Array) -> Array:
    return np.asarray(boxes.width <= LOCATED_ROOT * (boxes.magnitude + sizes))


class Search:
    """A search in progress. Each root in the first boxes has a proof, or an image in a `waiting` or `undecided` box."""

    def __init__(self, system: Enclosure, boxes: Interval, sizes: Array, symmetry: Permutations | None) -> None:
        self.symmetry = symmetry or no_permutations(len(sizes))
        self.system, self.sizes = system, sizes[:, None]
        self.waiting, self.undecided = boxes, boxes[:, :0]
        self.proofs: list[Verified] = []  # in which a root on a face may occur several times
        self.count = 0  # of the boxes that have been examined

    def _that_will_narrow(self, proof: Verified) -> Verified:
        """Keep the proofs whose boxes contract briskly. A feeble contraction proves a root, but may never locate it.

        A box over an interval of the parameter is as wide as its root moves, and is kept in any case.
        """
        n, regions = len(self.system.equations), proof.regions
        is_sharp = (proof.roots.width <= BRISK_CONTRACTION * regions.width) | _is_narrow(regions, self.sizes)
        is_kept = is_sharp[:n].all(axis=0) | (regions.width[n:] > 0).any(axis=0)
        succeeded = proof.succeeded.copy()
        succeeded[succeeded] = is_kept
        return Verified(succeeded, regions[:, is_kept], proof.roots[:, is_kept])

    def _examine(self, boxes: Interval) -> Interval:
        """Contract a batch, take out the boxes that are decided, and return the halves of the others."""
        boxes = self.system.narrowed(self.symmetry.ordered(boxes))
        if not boxes.lower.size:
            return boxes
        form = mean_value_form(self.system, boxes)
        narrower = contracted(form, boxes)
        kept = np.flatnonzero(~narrower.is_empty.any(axis=0))
        form, boxes = form.of(kept), boxes[:, kept]
        image = krawczyk(form, boxes)
        narrower = narrower[:, kept] & image.boxes
        is_open = np.asarray(~narrower.is_empty.any(axis=0))
        noise = LEAST_INFLATION * (boxes.magnitude + self.sizes)
        is_contracting = (image.thickness <= (1.5 * boxes.width + noise)[: len(form.gradients)]).all(axis=0)
        promising = np.flatnonzero(is_open & is_contracting)
        proof = self._that_will_narrow(verified(self.system, narrower[:, promising], self.sizes))
        is_open[promising[proof.succeeded]] = False
        self.proofs.append(proof)
        is_too_small = is_open & ~_can_be_cut(boxes, self.sizes).any(axis=0)
        self.undecided = side_by_side([self.undecided, narrower[:, is_too_small]])
        is_open &= ~is_too_small
        halves, influence = _bisected(narrower[:, is_open], _influence(form, narrower)[:, is_open], self.sizes)
        while 0 < halves.lower.shape[1] < FEW_BOXES / 2:
            halves, influence = _bisected(halves, influence, self.sizes)
        return halves

    def sweep(self, is_due: Array, most_boxes: int) -> None:
        """Examine once each waiting box that is due, or as many as keep the count within a limit."""
        boxes, left = self.waiting[:, is_due], [self.waiting[:, ~is_due]]
        while boxes.lower.size and self.count < most_boxes:
            size = min(BOXES_IN_A_BATCH, most_boxes - self.count, boxes.lower.shape[1])
            self.count += max(size, FEW_BOXES)
            effort.spend(self.system.operations * (OPERATION_CALLS * effort.CALL + size * BOX_OPERATION))
            progress.update(f"proof: {self.count:,} boxes")
            with np.errstate(all="ignore"):
                left.append(self._examine(boxes[:, :size]))
            boxes = boxes[:, size:]
        self.waiting = side_by_side([*left, boxes])

    def finish(self, most_boxes: int) -> None:
        """Go on until no box waits, or the count reaches a limit.

        The largest boxes come first, so that a continuum of roots cannot use up the budget before the isolated ones
        are found.
        """
        while self.waiting.lower.size and self.count < most_boxes:
            self.sweep(np.ones(self.waiting.lower.shape[1], bool), most_boxes)

    def take_proofs(self) -> tuple[Interval, Interval]:
        """Return a box around each root proved since the last call, and the box in which it is the only one."""
        none, proofs, self.proofs = self.waiting[:, :0], self.proofs, []
        roots = side_by_side([none, *(proof.roots for proof in proofs)])
        regions = side_by_side([none, *(proof.regions for proof in proofs)])
        return self.symmetry.images(roots), self.symmetry.images(regions)

    def left(self) -> tuple[Interval, Interval]:
        """Return the undecided boxes and the waiting ones, each with all its images."""
        return self.symmetry.images(self.undecided), self.symmetry.images(self.waiting)


def _narrow_proofs(search: Search) -> tuple[Interval, Interval]:
    """Return a search's roots, narrowed down to rounding error in one batch, and their regions."""
    roots, regions = search.take_proofs()
    with np.errstate(all="ignore"):
        return tightened(search.system, roots), regions


def _each_once(roots: Interval, regions: Interval, bounds: Interval, sizes: Array) -> tuple[Interval, Interval]:
    """Return the distinct roots within the bounds, and those that may be among them or are not located."""
    distinct: list[int] = []
    doubtful: list[int] = []
    for k in np.flatnonzero(~(roots & bounds[:, None]).is_empty.any(axis=0)).tolist():
        root, found = roots[:, [k]], roots[:, distinct]
        if (lies_within(root, regions[:, distinct]) | lies_within(found, regions[:, [k]])).any():
            continue
        is_apart = (root & found).is_empty.any(axis=0).all()
        (distinct if is_apart and _is_narrow(root, sizes[:, None]).all() else doubtful).append(k)
    return roots[:, distinct], roots[:, doubtful]


def all_roots(
    system: Enclosure, bounds: Interval, sizes: Array, most_boxes: int, symmetry: Permutations | None = None
) -> Roots:
    """Find every root within finite bounds, which have an entry for each unknown, as its positive `sizes` have.

    A root within rounding error of the bounds is listed.
    """
    search = Search(system, bounds[:, None], sizes, symmetry)
    search.finish(most_boxes)
    found, doubtful = _each_once(*_narrow_proofs(search), bounds, sizes)
    undecided = side_by_side([doubtful, *search.left()])
    return Roots(found, undecided, search.count, bool(search.waiting.lower.size))


def all_roots_at(
    system: Enclosure,
    values: Array,
    bounds: Interval,
    sizes: Array,
    most_boxes: int,
    symmetry: Permutations | None = None,
) -> list[Roots]:
    """Find every root at each of some values of a parameter, in one search. No box given or returned has its row."""
    distinct = np.unique(values)
    ends = (np.vstack([np.tile(end[:, None], len(distinct)), distinct]) for end in (bounds.lower, bounds.upper))
    search = Search(system, Interval(*ends), np.append(sizes, 1.0), symmetry)
    search.finish(most_boxes)
    batches = (*_narrow_proofs(search), *search.left())
    outcomes = []
    for value in values:
        roots, regions, undecided, waiting = (boxes[:-1, boxes[-1].holds(value)] for boxes in batches)
        found, doubtful = _each_once(roots, regions, bounds, sizes)
        undecided = side_by_side([undecided, doubtful, waiting])
        outcomes.append(Roots(found, undecided, search.count, bool(waiting.lower.size)))
    return outcomes
