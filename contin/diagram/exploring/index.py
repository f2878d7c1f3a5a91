"""Whether a solution is known: the one test of whether it lies on a branch that has been followed.

Only the steps that pass the solution's parameters can hold it. Each of those is solved there, and the two solutions are
the same if their distance, up to symmetry and shifts in time, is within a few times their error.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.defining.base import DefiningSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.numbering import record_of
from contin.diagram.exploring.point_classes import FollowedBranch
from contin.diagram.solutions import crossings
from contin.solutions.samples import Samples, take

ERRORS_APART = 10.0  # two solutions that lie further apart than so many times their error are different
AT_A_ROW = 1e-11  # of a parameter's size: a stored point this near the solution's value needs no solve
STEP_REACH = 1.5  # in lengths of a step: the curve lies no further from the step's first point


class Match(NamedTuple):
    """Where a branch holds a solution."""

    row: int  # at which the step that holds it begins
    solution: Samples  # as solved on that branch


def _slack(explorer: Explorer, values: Array) -> Array:
    """Return AT_A_ROW as a share of each range. It is smaller towards the low end of one that spans many decades."""
    setup = explorer.setup
    sizes = np.maximum(np.abs(values), setup.parameter_floors())
    return AT_A_ROW * np.minimum(1.0, sizes / (setup.upper - setup.lower))


def _steps_near(explorer: Explorer, branch: FollowedBranch, values: Array) -> Iterator[tuple[int, int]]:
    """Yield the steps that pass these values of the parameters, each with the parameter that changes most in it."""
    offsets = (branch.samples.parameters - values) / (explorer.setup.upper - explorer.setup.lower)
    offsets[np.abs(offsets) < _slack(explorer, values)] = 0.0
    chords = np.abs(np.diff(offsets, axis=0))
    columns, rows = chords.argmax(axis=1), np.arange(len(chords))
    passes = offsets[rows, columns] * offsets[rows + 1, columns] <= 0
    is_near = np.abs(offsets[:-1]).max(axis=1) <= STEP_REACH * chords.max(axis=1)
    for row in rows[passes & is_near].tolist():
        yield row, int(columns[row])


def matches_on(
    explorer: Explorer, branch: FollowedBranch, solution: Samples, classes: Array, error: float = 0.0
) -> Iterator[Match]:
    """Yield each passage of a branch through a solution of its own kind, which is one row on these `classes`.

    `error` is the solution's, in scaled units, if it is rougher than one that was solved on a branch.
    """
    kind, record = explorer.kinds[branch.defining.kind], record_of(explorer, branch)
    wanted, scale = kind.coordinates_of(solution, classes)
    error, varied = max(error, kind.error_of(solution, classes)), len(explorer.setup.ranges)
    slack = _slack(explorer, solution.parameters[0])
    for row, column in _steps_near(explorer, branch, solution.parameters[0]):
        marks = {mark - row: () for mark in record.marks if mark in (row, row + 1)}
        step = replace(record, samples=take(branch.samples, [row, row + 1]), marks=marks, ends=("", ""))
        for found in crossings(kind, step, column, solution.parameters[0, column], [], slack[column]):
            coordinates = kind.coordinates_of(found, branch.defining.classes)[0]
            if len(coordinates) != len(wanted):  # a loop that has shrunk to a point
                continue
            has_the_parameters = (np.abs((coordinates - wanted) / scale)[-varied:] < error).all()
            if has_the_parameters and kind.metric.distance(classes, wanted, coordinates, scale) < ERRORS_APART * error:
                yield Match(row, found)


def is_known(
    explorer: Explorer, kind: str, type: str | None, solution: Samples, classes: Array, error: float = 0.0
) -> bool:
    """Return whether a solution lies on any followed branch of this kind and type. See `matches_on`."""
    alike = (
        branch
        for branch in explorer.branches
        if (branch.defining.kind, branch.defining.type, branch.samples.has_orbits) == (kind, type, solution.has_orbits)
    )
    return any(next(matches_on(explorer, branch, solution, classes, error), None) for branch in alike)


def may_share_a_branch(one: DefiningSystem, other: DefiningSystem) -> bool:
    """Return whether the solutions of two defining systems can be the same."""
    return (one.kind, one.label) == (other.kind, other.label)
