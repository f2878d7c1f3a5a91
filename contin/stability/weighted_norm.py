"""The Jacobian of a moving frame in the exponentially weighted norm in which a front's stability is judged.

The state ahead may be unstable, and a disturbance of it is harmless only because the front overtakes it. A weight that
grows ahead moves that part of the spectrum to the left (Sattinger, 1976). On a finite interval the weight is a
similarity, and changes no eigenvalue; but without it they are lost in rounding error.
"""

from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.stability.eigenvalue_bounds import tilt_against_flow
from contin.systems.system import System

if TYPE_CHECKING:
    from scipy.sparse import csc_array

STEEPEST_WEIGHT = 0.5  # the change of its logarithm from cell to cell, where nothing diffuses against the flow
GREATEST_EXPONENT = 650.0  # whose exponential does not overflow
LOST_TAIL = 1e-9  # of the weighted slope at the front: beyond this, a tail is the error of Newton's method


def _log_weights(system: System) -> Array:
    """Return the logarithm of each cell's weight. It is 0 at the front, and falls slower than the phase condition's."""
    frame = system.setup.space.frame
    assert frame
    steps = np.clip(-np.diff(tilt_against_flow(system)), -STEEPEST_WEIGHT, STEEPEST_WEIGHT)
    logs = np.cumsum(np.append(0.0, steps))
    distances = (np.arange(len(logs)) - frame.cell) / frame.width
    return np.maximum(logs - logs[frame.cell], -(distances**2) / 4)


def _has_a_tail(slopes: Array, logs: Array, cell: int) -> Array:
    """Return which cells lie between the front and the first place ahead where its weighted slope is negligible."""
    kept = np.ones(len(slopes), bool)
    for outwards in (np.arange(cell, len(slopes)), np.arange(cell, -1, -1)):
        is_lost = (slopes[outwards] < LOST_TAIL * np.maximum.accumulate(slopes[outwards])) & (logs[outwards] > 0)
        kept[outwards] = ~np.logical_or.accumulate(is_lost)
    return kept


def weigh(matrix: "csc_array", system: System) -> None:
    """Transform the sparse Jacobian at which a moving frame was last evaluated, in place. The speed has no weight."""
    frame, n = system.setup.space.frame, system.variables
    assert frame
    by_cell = _log_weights(system)
    logs = np.outer(by_cell, np.arange(n) < n - 1).ravel()
    rows = matrix.indices
    columns = np.repeat(np.arange(len(logs)), np.diff(matrix.indptr))
    matrix.data *= np.exp(np.minimum(logs[rows] - logs[columns], GREATEST_EXPONENT))
    by_speed = np.flatnonzero((columns % n == n - 1) & (rows % n < n - 1))
    cells = rows[by_speed] // n
    slopes = np.bincount(cells, np.abs(matrix.data[by_speed]), len(by_cell))
    matrix.data[by_speed] *= _has_a_tail(slopes, by_cell, frame.cell)[cells]
