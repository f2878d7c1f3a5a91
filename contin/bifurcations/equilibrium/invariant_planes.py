"""A variable that stays at zero once it is there can change its sign only at a branch point.

That holds whatever the eigenvalues show, so it finds two branch points that hide each other within one step.
"""

import numpy as np

from contin.arrays import Array
from contin.linalg.vectors import generic
from contin.systems.system import System

AT_ZERO = 1e-6  # of its value at the next point: a variable this small has been located at its zero
LEAST_SIGNED_SHARE = 1e-10  # of its size: a smaller one may be rounding error


def passes_an_absence(system: System, points: Array) -> int | None:
    """Return the first step between these points of one cell that crosses an invariant plane x_k = 0, or None."""
    before, after = points[:-1, : system.size], points[1:, : system.size]
    if system.count > 1 or not (flips := before * after < 0).any():
        return None
    least, most = np.minimum(np.abs(before), np.abs(after)), np.maximum(np.abs(before), np.abs(after))
    for row, k in np.argwhere(
        flips & (least > AT_ZERO * most) & (least > LEAST_SIGNED_SHARE * system.setup.typical)
    ).tolist():
        trials = points[[row, row]]
        trials[:, : system.size] += system.setup.typical * np.abs(generic(2, system.size))
        trials[:, k] = 0.0
        if all((rates := system.evaluate(trial)) is not None and rates[k] == 0 for trial in trials):
            return row
    return None
