"""Going on where a branch has a corner that no switch announces, as in a Python function that cannot be traced."""

from collections.abc import Callable

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.linalg.sparse import Bordered
from contin.linalg.vectors import generic
from contin.systems.system import System

CORNER = 1e-5  # the step across a kink
MOST_CORNERS = 1000  # on one branch
STRAIGHT = 0.999  # the cosine between two tangents from which there is no corner between them
ALIGNED = 0.9999  # the cosine from which the branch beyond has taken the intended tangent


def beyond_corner(
    system: System, continuation: Continuation, new_continuation: Callable[[Array, Array], Continuation]
) -> Continuation | None:
    """Take up a stalled branch along the tangent that holds just across a kink, or return None if there is none."""
    scale = continuation.work.scale
    with np.errstate(all="ignore"):
        matrix, columns = system.linearise(continuation.y + 0.1 * CORNER * continuation.tangent)
        solver = Bordered(matrix, columns, generic(len(scale), 1).T / scale)
        across = solver.solve(np.append(np.zeros(system.size), 1.0))
        across /= np.linalg.norm(across / scale)
    if not abs(across @ (continuation.tangent / scale**2)) < STRAIGHT:
        return None
    for direction in (across, -across):
        beyond = new_continuation(continuation.y + CORNER * direction, direction)
        if beyond.begin() and np.linalg.norm((beyond.y - continuation.y) / scale) < 2 * CORNER:
            tangent = beyond.tangent / scale
            if tangent @ (direction / scale) > ALIGNED * np.linalg.norm(tangent):
                return beyond
    return None
