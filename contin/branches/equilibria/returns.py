"""Branches that leave the range and come back, as an S-shaped one does in a current that begins at 0.

Beyond each end of the range a branch is followed for a bounded way, and nothing there is reported. If it comes back at
a new state, it is followed inwards as a new branch.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import FLOOR, Settings
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.diagnostics import Diagnostic, passing
from contin.diagram.exploring.account import out_of_budget
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.negative import negative_rows
from contin.diagram.exploring.point_classes import FollowedBranch
from contin.following.equilibria import EquilibriumIterator
from contin.systems.resolution import advice_if_unresolved
from contin.systems.rounding import is_solution
from contin.systems.start.confirmation import is_equilibrium

REACH = 3.0  # how far beyond, in widths of the range or in sizes of its ends, whichever is more
LONGEST_STEP = 0.2  # nothing is located or drawn out there
MOST_DENSE_STEPS_OUTSIDE = 2000  # for compiled problems, whose steps are cheap
MOST_SPARSE_STEPS_OUTSIDE = 100
SAME_RANGE_END = 1e-6  # relative, between two states at the same end of the range
SAME_TRANSLATED_END = 1e-2  # the same for translation-invariant patterns, which the grid distorts
COARSE = 1e-5  # relative: a state that has come back is no further than this from a solution


class _RangeEnd(NamedTuple):
    """A point at which a branch of equilibria reaches an end of the range."""

    branch: FollowedBranch
    y: Array
    outwards: Array  # the branch's last step


def _range_ends(explorer: Explorer, branch: FollowedBranch) -> Iterator[_RangeEnd]:
    """Yield those ends of a branch of equilibria that lie exactly on a bound of the range."""
    samples, bounds = branch.samples, (explorer.setup.lower[0], explorer.setup.upper[0])
    for end, rows in zip(branch.ends, ([0, 1], [-1, -2])):
        if end == "range" and branch.defining.kind == "equilibrium" and samples.parameters[rows[0], 0] in bounds:
            y, before = (samples.coordinates(row % len(samples.states), branch.defining.classes) for row in rows)
            yield _RangeEnd(branch, y, y - before)


def _beyond(explorer: Explorer, range_end: _RangeEnd) -> EquilibriumIterator | None:
    """Follow a branch outside the range, and return its finished iterator if it comes back to the same bound.

    Returns None if it does not, or if a population is negative on the way. It is first followed blindly, without
    eigenvalues, which is quick; and again with them if that ends on no true solution.
    """
    setup, edge = explorer.setup, range_end.y[-1]
    reach = REACH * max(setup.upper[0] - setup.lower[0], abs(setup.lower[0]), abs(setup.upper[0]))
    outwards = 1.0 if edge == setup.upper[0] else -1.0
    ends = sorted([edge, edge + outwards * reach])
    if next(iter(setup.ranges)) in setup.space.length_names:  # a length must stay positive
        ends[0] = max(ends[0], edge / (1 + REACH))
    dense = setup.system(range_end.branch.defining.classes).dense
    most_steps = MOST_DENSE_STEPS_OUTSIDE if dense else MOST_SPARSE_STEPS_OUTSIDE
    settings = Settings(max_step=LONGEST_STEP, max_steps=most_steps)
    direction = range_end.outwards if range_end.outwards.any() else np.append(0 * range_end.y[:-1], outwards)
    for blind in (True, False):  # a blind step may jump over a fold at small values, and land on no solution
        defining = EquilibriumSystem(setup, range_end.branch.defining.classes, settings, blind)
        bounds = np.array(ends[:1]), np.array(ends[1:])
        iterator = EquilibriumIterator(defining, defining.continuation(range_end.y, direction, bounds), bounds)
        if (
            iterator.run_to_the_end() != "range"
            or iterator.continuation.count < 3
            or iterator.continuation.y[-1] != edge
        ):
            return None
        sizes = np.abs(iterator.continuation.y[:-1]).reshape(-1, setup.variables).max(axis=0)
        own_scale = np.append(np.tile(sizes, defining.system.count), abs(edge))
        if not dense or is_solution(defining.system, iterator.continuation.y, own_scale, COARSE):
            break
    if not is_equilibrium(defining.system, iterator.continuation.y, COARSE):
        return None
    return None if negative_rows(setup, iterator.samples()).any() else iterator


def _is_same_end(explorer: Explorer, range_end: _RangeEnd, y: Array, classes: Array) -> bool:
    """Return whether y is, up to symmetry and turns, the point at which a known branch reaches an end of the range."""
    sizes = np.maximum(np.abs(y[:-1]).reshape(len(classes), -1).max(axis=0), SAME_RANGE_END * explorer.setup.typical)
    scale = np.append(np.tile(sizes, len(classes)) * len(classes) ** 0.5, 1.0)
    within = SAME_TRANSLATED_END if explorer.symmetry.is_translation_invariant and classes.any() else SAME_RANGE_END
    return range_end.y[-1] == y[-1] and explorer.metric.distance(classes, y, range_end.y, scale) < within


def follow_returns(explorer: Explorer) -> None:
    """Add the parts of the diagram's branches that join the rest only outside the range.

    Each end of a branch on a bound is followed outwards once. If it comes back at the end of a known branch, that end
    need not be tried. Otherwise a new branch begins there, and the ends of all that grows from it join the queue.
    A state that the grid does not resolve begins none: a difference scheme has solutions that its equation lacks.
    """
    range_ends: list[_RangeEnd] = []
    waiting: list[_RangeEnd] = []
    seen = 0  # the number of branches whose ends have been collected
    while True:
        new = [range_end for branch in explorer.branches[seen:] for range_end in _range_ends(explorer, branch)]
        range_ends += new
        waiting += new
        seen = len(explorer.branches)
        if not waiting:
            return
        range_end = waiting.pop(0)
        if not (iterator := _beyond(explorer, range_end)):
            continue
        continuation = iterator.continuation
        classes = range_end.branch.defining.classes
        lift = iterator.defining.system.lift
        met = [other for other in range_ends if _is_same_end(explorer, other, lift(continuation.y), classes)]
        waiting = [other for other in waiting if not any(other is each for each in met)]
        if met:
            continue
        if advice := advice_if_unresolved(explorer.setup, lift(continuation.y)):
            unresolved = Diagnostic("unresolved-return", explorer.setup.place(range_end.y), {"advice": advice})
            if not any(
                each.code == unresolved.code and each.place == unresolved.place for each in explorer.diagnostics
            ):
                explorer.diagnostics.append(passing(unresolved))
            continue
        if not explorer.has_budget():
            explorer.diagnostics.append(
                out_of_budget(explorer, Diagnostic("return-left", explorer.setup.place(range_end.y)))
            )
            return
        floors = continuation.work.sizes[FLOOR].copy()
        floors[-1] = explorer.setup.parameter_floors()[0]
        defining = EquilibriumSystem(explorer.setup, classes, explorer.settings)
        inwards = defining.continuation(lift(continuation.y), lift(continuation.tangent), None, floors)
        explorer.follow_inwards(EquilibriumIterator(defining, inwards), range_end.branch.depth)
        explorer.grow()
