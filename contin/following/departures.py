"""Taking up a branch that leaves a special point, with its first step audited like any other.

No test function watches that step, since the equations are singular where it begins. But the point says what the new
branch must be like just beside it, and the step is shortened until the first solution is so.
"""

import numpy as np

from contin.defining.base import BranchStart
from contin.diagnostics import Diagnostic
from contin.following.dispatch import branch_from
from contin.following.iterator import BranchIterator

FARTHEST_MULTIPLIER = 1.0  # the logarithm of the critical multiplier, which is 0 at the point, after the first step


def _is_as_predicted(run: BranchIterator, start: BranchStart) -> bool:
    """Return whether a first cycle has the predicted unstable count, and its critical multiplier still near 1.

    The count alone would pass a first step that has gone beyond the next period doubling of a cascade.
    """
    if not start.unstable:
        return True
    continuation, (least, greatest) = run.continuation, start.unstable
    undecided = continuation.layout.weights @ continuation.undecided()
    first = run.defining.samples(continuation)
    if not least - undecided <= first.unstable[0] <= greatest + undecided:
        return False
    with np.errstate(all="ignore"):
        logarithms = np.log(first.spectra[0])
    are_all_kept = first.unstable[0] < np.count_nonzero(~np.isnan(logarithms))
    return not are_all_kept or bool((np.abs(logarithms) < FARTHEST_MULTIPLIER).any())


def _is_inside(run: BranchIterator) -> bool:
    """Return whether the branch has a first point, and that lies in the range."""
    return run.count > 0 and run.defining.setup.is_inside(run.continuation.y)


def branch_leaving(start: BranchStart) -> BranchIterator:
    """Return an iterator along the branch, from the first guess that gives a solution in the range, as predicted.

    Failing that, it begins at the best solution that was found, with a diagnostic. It has no point if none was.
    """
    tried = []
    for guess in (start.y, *start.others):
        run = branch_from(start.defining, guess, start.direction)
        if run.begin() and _is_inside(run) and _is_as_predicted(run, start):
            return run
        tried.append(run)
    best = max(tried, key=lambda run: (_is_inside(run), run.count > 0))
    if _is_inside(best):
        count = int(best.defining.samples(best.continuation).unstable[0])
        best.note(0, Diagnostic("unexplained-departure", details={"count": count}))
    return best
