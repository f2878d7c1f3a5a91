"""Where a curve of folds runs into a branch point.

Folds are born where a pitchfork changes its criticality, or a transcritical point its direction. The fold's own system
is singular there, to a high order, so its curve only comes near. The point itself is found on the branch point: that is
confirmed in one parameter, and the other is moved until the leading coefficient of its reduced equation is zero.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.confirmation import confirmed
from contin.bifurcations.equilibrium.singularity import Singularity
from contin.systems.start.first_state import prepare
from contin.systems.system import System

FURTHEST_BRANCH_POINT = 0.05  # in scaled units: how far from the curve's last point the branch point may lie
FIRST_MOVE = 1e-4  # of the secant method
LAST_SECANT_STEP = 1e-12
MOST_SECANT_STEPS = 12


class Degenerate(NamedTuple):
    """A branch point whose leading coefficient vanishes, in two parameters."""

    y: Array
    is_pitchfork: bool


class _Coefficients(NamedTuple):
    """A branch point, with the quadratic and the cubic coefficient of its reduced equation."""

    y: Array
    square: float
    cube: float
    is_pitchfork: bool


def _coefficients(system: System, y: Array, side: Array, scale: Array, free: int) -> _Coefficients | None:
    """Find the branch point near y by moving the parameter with the index `free`, -2 or -1, and expand it."""
    setup, held = system.setup, -3 - free
    names = list(setup.ranges)
    single = prepare(
        setup.model.with_parameters({names[held]: float(y[held])}), {names[free]: setup.ranges[names[free]]}
    )
    single.typical, single.uniform_to_the_edge = setup.typical, setup.uniform_to_the_edge
    line, units = single.descriptor.system(system.classes), np.delete(scale, held)
    if not (found := confirmed(line, np.delete(y, held), side, units, 1, FURTHEST_BRANCH_POINT)):
        return None
    point = Singularity(line, found.y, found.tangent, units, 1)
    trunk, null_space = point.split()
    if trunk is None:
        return None
    across = null_space[:, 0] * np.sign(null_space[:, 0] @ (side / units))
    square = (point.left[:, 0] @ point.jets(across)[2]) * (point.left[:, 0] @ across[:-1])
    coordinates = y.copy()
    coordinates[:-2], coordinates[free] = found.y[:-1], found.y[-1]
    return _Coefficients(coordinates, square, point.cubic_terms(across).sum(), point.has_no_square(trunk, across))


def _secant(system: System, y: Array, side: Array, scale: Array, free: int) -> Degenerate | None:
    """Move the other parameter by the secant method, until the branch point's leading coefficient is zero."""
    held, move = -3 - free, FIRST_MOVE
    before = _coefficients(system, y, side, scale, free)
    is_pitchfork = False
    for iteration in range(MOST_SECANT_STEPS):
        if before is None or not abs(move) < FURTHEST_BRANCH_POINT:
            return None
        if abs(move) < LAST_SECANT_STEP:
            return Degenerate(before.y, is_pitchfork)
        guess = before.y.copy()
        guess[held] += move * scale[held]
        if (after := _coefficients(system, guess, side, scale, free)) is None:
            return None
        is_pitchfork = is_pitchfork if iteration else after.is_pitchfork  # the one reading that is off the point
        old, new = (before.cube, after.cube) if is_pitchfork else (before.square, after.square)
        before, move = after, move * new / (old - new)
    return None


def degenerate_point(system: System, y: Array, scale: Array) -> Degenerate | None:
    """Return the degenerate branch point near a point y of a curve of folds, on its quotient, or None."""
    with np.errstate(all="ignore"):
        side = np.append(system.null_vector(y), 0.0)
        for free in (-2, -1):
            found = _secant(system, y, side, scale, free)
            if found and np.linalg.norm((found.y - y) / scale) < FURTHEST_BRANCH_POINT:
                return found
    return None
