"""Which parts of the proved arcs of equilibria the followed branches of a diagram hold."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import ON_A_BOUND
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.numbering import write_out
from contin.diagram.records import BranchRecord
from contin.diagram.solutions import crossings
from contin.intervals.arithmetic import Interval, side_by_side
from contin.intervals.tubes import Arcs, uncovered
from contin.model.angles import Angles
from contin.solutions.samples import take
from contin.systems.partition import first_cells

ON_AN_ARC = 1e-6  # relative: a computed point of a branch lies this near the exact root


class Unmatched(NamedTuple):
    """Parts of arcs that no branch holds."""

    spans: Interval  # of the parameter
    roots: Interval  # a batch of narrow boxes, each around the equilibrium in the middle of a part


def _copies_in_the_turn(branch: BranchRecord, angles: Angles) -> list[BranchRecord]:
    """Return each copy of a branch, by whole turns, that has a point in the reported turn or at one of its ends."""
    if not angles:
        return [branch]
    samples, rows = branch.samples, first_cells(branch.classes)
    states = samples.states[:, branch.classes]
    least, greatest = (angles.excess(states + side * ON_AN_ARC * angles.periods)[:, rows] for side in (-1, 1))
    ends = np.unique(np.stack([least, greatest], axis=-1).reshape(len(states), -1, 2), axis=0)
    shifts = sorted({shift for point in ends for shift in itertools.product(*map(set, point.tolist()))})
    moved = (samples.states - np.reshape(shift, samples.states.shape[1:]) for shift in shifts)
    return [replace(branch, samples=samples._replace(states=each)) for each in moved]


def equilibrium_branches(explorer: Explorer, angles: Angles) -> list[BranchRecord]:
    """Return the diagram's branches of equilibria, with their symmetric images and their copies in one turn."""
    branches = [branch for branch in write_out(explorer, "trace").branches if branch.kind == "equilibrium"]
    return [copy for branch in branches for copy in _copies_in_the_turn(branch, angles)]


def points_of(branch: BranchRecord) -> Array:
    """Return a column for each stored point of a branch: its state on the whole space, and then the parameter."""
    samples = branch.samples
    return np.vstack([samples.states[:, branch.classes].reshape(len(samples.states), -1).T, samples.parameters.T])


def _stored_points(explorer: Explorer, branch: BranchRecord) -> Array:
    """Return the points of a branch. Those at an end of the range or of a loop are put there exactly."""
    points, (lower,), (upper,) = points_of(branch), explorer.setup.lower, explorer.setup.upper
    if "closed-loop" in branch.ends:
        points[:-1, -1] -= explorer.metric.angles.shortest(points[:-1, -1] - points[:-1, 0])
        points[-1, -1] = points[-1, 0]
    for end in (lower, upper):
        points[-1, np.abs(points[-1] - end) <= ON_A_BOUND * (upper - lower)] = end
    return points


def _with_solved_points(explorer: Explorer, branch: BranchRecord, points: Array, arcs: Array, values: Array) -> Array:
    """Return a branch's points, with more that are solved at these values in each step that is not within one arc."""
    kind, rows, solved = explorer.kinds[branch.kind], [], []
    for row in np.flatnonzero((arcs[:-1] != arcs[1:]) | (arcs[:-1] < 0)).tolist():
        first, last = points[-1, row : row + 2]
        marks = {mark - row: () for mark in branch.marks if mark in (row, row + 1)}
        step = replace(branch, samples=take(branch.samples, [row, row + 1]), marks=marks, ends=("", ""))
        inside = values[(min(first, last) < values) & (values < max(first, last))]
        for value in inside[np.argsort(np.abs(inside - first))].tolist():
            for found in crossings(kind, step, 0, value, []):
                rows.append(row + 1)
                solved.append(np.append(found.states[0][branch.classes], value))
    return np.insert(points, rows, np.transpose(solved), axis=1) if rows else points


def _arcs_along(arcs: Arcs, lines: list[Array]) -> list[Array]:
    """Return the arc of each point of each branch, from one batch."""
    held = arcs.holding(np.hstack([np.empty((len(arcs.system.unknowns), 0)), *lines]), ON_AN_ARC)
    return np.split(held, np.cumsum([line.shape[1] for line in lines], dtype=int))[:-1]


def unmatched(explorer: Explorer, arcs: Arcs, chosen: Array, gaps: Interval, angles: Angles) -> Unmatched:
    """Return the parts of the arcs with the `chosen` numbers that no branch holds.

    A step of a branch holds the part of an arc between its two ends, if both are on that arc. A step that passes the
    end of a span is solved there too. So a branch that ends early, or jumps to a neighbour, leaves a part unmatched.
    Steps are also solved at the ends of the allowed `gaps`, since an arc may end too near a fold for a solve.
    """
    spans = arcs.spans
    branches, values = (
        equilibrium_branches(explorer, angles),
        np.unique(np.hstack([spans.lower[chosen], spans.upper[chosen], gaps.lower, gaps.upper])),
    )
    lines = [_stored_points(explorer, branch) for branch in branches]
    lines = [
        _with_solved_points(explorer, branch, line, held, values)
        for branch, line, held in zip(branches, lines, _arcs_along(arcs, lines))
    ]
    steps = [np.empty((3, 0))]
    for line, held in zip(lines, _arcs_along(arcs, lines)):
        steps.append(np.array([held[:-1], line[-1, :-1], line[-1, 1:]])[:, held[:-1] == held[1:]])
    owners, first, last = np.hstack(steps)
    covers = Interval(np.minimum(first, last), np.maximum(first, last))
    left = [uncovered(spans[arc], covers[owners == arc]) for arc in chosen]
    parts = side_by_side([spans[:0], *left])
    roots = arcs.roots_at(np.repeat(chosen, [len(each.lower) for each in left]), parts.middle)
    return Unmatched(parts, roots)
