"""Step control for the characteristic roots of a delay equation, each of which is followed by its own derivative.

The test functions are the real parts in descending order. A delay equation has a chain of roots near the axis, and when
one leaves the right half-plane as its neighbour enters, the sorted values show nothing. So each root is matched with
the one that it was a step ago, which gives its velocity, and the next step is limited so that

- no root moves so far that it could be mistaken for a neighbour, unless it is too far from the axis to reach it;
- two roots that will cross in opposite directions do not do so in one step.
"""

import math

import numpy as np

from contin.arrays import TINY, Array
from contin.continuation.step_control import DISTINCT_CROSSINGS, OVERSHOOT, UNDERSHOOT

FOLLOWED_ROOTS = 24  # those nearest to the axis, in the upper half-plane
SHARE_OF_SPACING = 0.25  # of the distance to its nearest neighbour: a root that moves less is matched rightly
SHORTEST_ROOT_STEP = 1e-6  # crossings that are closer together than this count as one point


class RootPaths:
    """The roots at the last point of one branch, from which the next point's get their velocities."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None

    def longest_step(self, y: Array, roots: Array, scale: Array) -> float:
        """Return the longest safe step from y, in scaled arclength. `roots` has a row for each spatial mode."""
        last, self._last = self._last, (y.copy(), roots.copy())
        length = float(np.linalg.norm((y - last[0]) / scale)) if last else 0.0
        if not last or length < TINY:
            return math.inf
        nearness = np.where(roots.imag > 0, np.abs(roots.real), np.inf).ravel()
        chosen = np.argsort(nearness)[:FOLLOWED_ROOTS]
        chosen = chosen[np.isfinite(nearness[chosen])]
        if not len(chosen):
            return math.inf
        values, modes = roots.ravel()[chosen], chosen // roots.shape[1]
        moves = np.nan_to_num(values[:, None] - last[1][modes], nan=np.inf)
        velocities = moves[np.arange(len(values)), np.abs(moves).argmin(axis=1)] / length
        gaps = np.abs(values[:, None] - roots[modes])
        spacing = np.where(gaps > 0, gaps, np.inf).min(axis=1)
        is_matched = np.abs(velocities) * length < 2 * SHARE_OF_SPACING * spacing
        with np.errstate(all="ignore"):
            reach = (SHARE_OF_SPACING * spacing + np.abs(values.real) / 2) / np.abs(velocities)
            to_axis = -values.real / velocities.real
        approaches = is_matched & (to_axis > SHORTEST_ROOT_STEP)
        rising, falling = (
            to_axis[approaches & side].min(initial=np.inf) for side in (values.real < 0, values.real > 0)
        )
        first, second = sorted([rising, falling])
        before_crossing = (UNDERSHOOT if second < DISTINCT_CROSSINGS * first else OVERSHOOT) * first
        return max(min(reach[is_matched].min(initial=np.inf), before_crossing), SHORTEST_ROOT_STEP)
