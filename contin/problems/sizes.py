"""The natural size of each variable, found without regard to its units."""

import numpy as np

from contin.arrays import Array
from contin.problems.system import System

_DECADES = np.arange(-14, 15)


def _linear_part(system: System, y: Array) -> Array | None:
    return None if system.evaluate(y) is None else system.blocks()[0][0]


def _invariants(matrix: Array) -> Array:
    """Entries that no change of units alters: the diagonal's squares, and the products across it."""
    return matrix * matrix.T


def natural_sizes(system: System, y: Array, unknown: Array) -> Array:
    """Sizes for the variables marked `unknown`, which are zero and so say nothing of their scale.

    A variable's size is how far it must move to change the Jacobian by as much as the Jacobian itself. One that never
    does is linear, and takes its size from the variables that drive it.
    """
    n, setup = system.variables, system.setup
    sizes = np.abs(y[: system.size]).reshape(-1, n).max(axis=0)
    base = _linear_part(system, y)
    if base is None or n > 100:
        return np.where(unknown, np.median(sizes[~unknown]) if (~unknown).any() else 1.0, sizes)
    sizes[unknown] = np.nan
    reference = np.abs(base)
    for sign in (-1, 1):  # a coefficient that vanishes just here, at a bifurcation, is no measure
        moved, step = y.copy(), 0.5 * setup.scale(y)[system.size :]
        moved[system.size :] += sign * step
        if (other := _linear_part(system, moved)) is not None:
            reference = np.maximum(reference, np.abs(other))
    rate = max(np.sqrt(_invariants(reference).max()), 1e-300)

    def matters(k: int, size: float) -> bool:
        moved = y.copy()
        moved[k : system.size : n] += size
        other = _linear_part(system, moved)
        if other is None:
            return True
        relative = np.abs(other - base) > np.where(reference > 0, 0.5 * reference, np.inf)
        return bool(relative.any() or np.abs(_invariants(other) - _invariants(base)).max() > 0.5 * rate**2)

    for k in np.flatnonzero(unknown):
        low, high = float(_DECADES[0]), float(_DECADES[-1])
        if matters(k, 10**high) and not matters(k, 10**low):
            while high - low > 0.3:
                middle = (low + high) / 2
                low, high = (low, middle) if matters(k, 10**middle) else (middle, high)
            sizes[k] = 10**high
    system.evaluate(y)
    drive = np.abs(system.jacobian()[1][:n]) @ setup.scale(y)[system.size :]
    for _ in range(n):
        driven = (reference @ np.nan_to_num(sizes) + drive) / rate
        sizes = np.where(np.isnan(sizes) & (driven > 0) & (driven < 1e100), driven, sizes)
    return np.nan_to_num(sizes, nan=1.0)
