"""Whether a cycle or a connecting orbit lies on a branch or curve that has been followed."""

from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.defining.base import DefiningSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.numbering import record_of
from contin.diagram.exploring.point_classes import FollowedBranch
from contin.diagram.solutions import crossings
from contin.solutions.samples import Samples, join, take

SAME_ORBIT = 1e-5  # in the units of a solution's identity, which allow for the mesh
SAME_CYCLE = 1e-7  # the same on a branch of cycles, whose two sides of a stiff fold lie close together
MOVED = 1e-4  # of the range: nearer to the end of a walk that crawled, the parameter does not tell its cycles apart
UNFINISHED = ("budget", "limit", "stalled")


def _steps_near(explorer: Explorer, branch: FollowedBranch, values: Array) -> list[tuple[int, int]]:
    """Those that pass some values of the parameters, each with the parameter that changes most in it."""
    places = (branch.samples.parameters - values) / (explorer.setup.upper - explorer.setup.lower)
    chords = np.abs(np.diff(places, axis=0))
    columns, rows = chords.argmax(axis=1), np.arange(len(chords))
    passes = places[rows, columns] * places[rows + 1, columns] <= 0
    is_near = np.abs(places[:-1]).max(axis=1) <= 1.5 * chords.max(axis=1)
    return [(int(row), int(columns[row])) for row in rows[passes & is_near]]


def _step_through(
    explorer: Explorer, branch: FollowedBranch, defining: DefiningSystem, found: Samples, within: float
) -> tuple[int, Samples] | None:
    """The step of a path on which an orbit lies, and that orbit as solved from there."""
    kind, record = explorer.kinds[defining.kind], record_of(explorer, branch)
    wanted, scale = kind.identity(found, defining.classes)
    for row, column in _steps_near(explorer, branch, found.parameters[0]):
        marks = {on_branch - row: () for on_branch in record.marks if on_branch in (row, row + 1)}
        step = replace(record, samples=take(branch.samples, [row, row + 1]), marks=marks, ends=("", ""))
        for other in crossings(kind, step, column, found.parameters[0, column], []):
            coordinates = kind.identity(other, branch.defining.classes)[0]
            if explorer.symmetry.distance(defining.classes, [wanted / scale], [coordinates / scale], [1.0]) < within:
                return row, other
    return None


def lies_on_a_curve(explorer: Explorer, defining: DefiningSystem, found: Samples) -> bool:
    curves = (
        branch for branch in explorer.branches if branch.defining.type == defining.type and branch.samples.has_orbits
    )
    return any(_step_through(explorer, branch, defining, found, SAME_ORBIT) for branch in curves)


def _cut(branch: FollowedBranch, stop: int) -> None:
    branch.samples, branch.marks = (
        take(branch.samples, slice(stop)),
        [on_branch for on_branch in branch.marks if on_branch.row < stop],
    )


def join_to_an_unfinished_branch(explorer: Explorer, new: FollowedBranch) -> bool:
    """A branch that was given up may be walked again from its other end, with no special point to say so.

    If the new walk has passed the end of the old, the two become one. They meet in a step of no length.
    """
    defining, width = new.defining, explorer.setup.upper[0] - explorer.setup.lower[0]
    for old in explorer.branches:
        is_alike = (old.defining.kind, old.defining.label) == (
            defining.kind,
            defining.label,
        ) and not old.defining.classes.any()
        if not is_alike or old.ends[1] not in UNFINISHED:
            continue
        values = old.samples.parameters[:, 0]
        rows = np.flatnonzero(np.abs(values - values[-1]) > MOVED * width)
        if rows.any() and (met := _step_through(explorer, new, defining, take(old.samples, rows[-1:]), SAME_CYCLE)):
            _cut(old, rows[-1] + 1)
            _cut(new, met[0] + 1)
            new.samples = join(new.samples, met[1]._replace(spectra=old.samples.spectra[-1:]))
            new.reverse()
            old.marks += [on_branch._replace(row=on_branch.row + len(old.samples.unstable)) for on_branch in new.marks]
            old.samples, old.ends = join(old.samples, new.samples), (old.ends[0], new.ends[1])
            old.diagnostics += new.diagnostics
            return True
    return False
