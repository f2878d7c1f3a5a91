"""How much rounding error the rates carry at a point."""

import numpy as np

from contin.arrays import Array
from contin.linalg.eigenvalues import EPSILON
from contin.linalg.vectors import generic
from contin.systems.system import System

ROUNDING_PROBE = 1e-12  # enough to change how every term is rounded, and too little for second derivatives to show
ROUNDING_PROBES = 3
MARGIN = 100.0  # times an estimate of an error, within which a number counts as zero


def rate_errors(system: System, y: Array, scale: Array) -> Array:
    """Estimate each rate's rounding error: the size of the terms that cancel in it, times the machine's precision.

    That is measured, so it holds for any function: the unknowns are nudged, and what the Jacobian does not explain is
    noise. The fixed parameters are moved in their last bit, since the user's decimals were rounded too.
    """
    n, shared = system.size, system.cells.shared
    rates, (matrix, columns), exact = system.evaluate(y), system.jacobian(), shared.copy()
    if rates is None:
        return np.full(n, np.inf)
    errors = EPSILON * (abs(matrix) @ np.abs(y[:n]) + np.abs(columns) @ np.abs(y[n:]))
    for pattern in generic(len(y) + len(shared), ROUNDING_PROBES).T:
        nudged = y + ROUNDING_PROBE * scale * pattern[: len(y)]
        shared[:] = exact * (1 + 2 * EPSILON * pattern[len(y) :])
        if (found := system.evaluate(nudged)) is not None:
            change = nudged - y
            errors = np.maximum(errors, np.abs(found - rates - matrix @ change[:n] - columns @ change[n:]))
    shared[:] = exact
    return errors


def is_solution(system: System, y: Array, scale: Array, tolerance: float) -> bool:
    """Return whether the rates are no larger than rounding, or an error of `tolerance` in y, would make them."""
    if (rates := system.evaluate(y)) is None:
        return False
    matrix, columns = system.jacobian()
    excess = np.abs(rates) - MARGIN * tolerance * (
        abs(matrix) @ scale[: system.size] + np.abs(columns) @ scale[system.size :]
    )
    return bool((excess <= 0).all() or (excess <= MARGIN * rate_errors(system, y, scale)).all())
