"""A branch that was given up, and is then followed from its other end."""

import numpy as np

from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import matches_on, may_share_a_branch
from contin.diagram.exploring.point_classes import FollowedBranch
from contin.solutions.samples import join, take

LAST_CRAWL = 1e-4  # of the range: nearer to the end of a branch that crawled, the parameter tells no cycles apart
GIVEN_UP = ("budget", "limit", "stalled")


def _cut(branch: FollowedBranch, stop: int) -> None:
    branch.samples = take(branch.samples, slice(stop))
    branch.marks = [mark for mark in branch.marks if mark.row < stop]


def join_to_an_unfinished_branch(explorer: Explorer, new: FollowedBranch) -> bool:
    """Make a new branch part of an unfinished one whose end it has passed, and return whether there was one.

    No special point marks such an end, so the new branch did not stop there. The two meet in a step of no length.
    """
    width = explorer.setup.upper[0] - explorer.setup.lower[0]
    for old in explorer.branches:
        classes = old.defining.classes
        if classes.any() or old.ends[1] not in GIVEN_UP or not may_share_a_branch(old.defining, new.defining):
            continue
        values = old.samples.parameters[:, 0]
        rows = np.flatnonzero(np.abs(values - values[-1]) > LAST_CRAWL * width)
        if rows.any() and (match := next(matches_on(explorer, new, take(old.samples, rows[-1:]), classes), None)):
            _cut(old, rows[-1] + 1)
            _cut(new, match.row + 1)
            new.samples = join(new.samples, match.solution._replace(spectra=old.samples.spectra[-1:]))
            new.reverse()
            old.marks += [mark._replace(row=mark.row + len(old.samples.unstable)) for mark in new.marks]
            old.samples, old.ends = join(old.samples, new.samples), (old.ends[0], new.ends[1])
            old.diagnostics += new.diagnostics
            return True
    return False
