"""Whether a suspected branch point is one, judged from its definition alone.

At a branch point f = 0, and [f_x f_p] loses m ranks. On its kernel, with coordinates c, the equations reduce to m
functions r(c) whose first derivatives all vanish there. Newton's method finds where those derivatives vanish, which is
a regular problem (Moore, 1980). What is left of r at that place is the *unfolding*. If it is zero within rounding
error, the branches meet. If not, they only pass close by each other.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.lyapunov_schmidt import ReducedEquations
from contin.bifurcations.equilibrium.singularity import Singularity
from contin.linalg.eigenvalues import EPSILON
from contin.linalg.vectors import generic
from contin.systems.rounding import MARGIN, rate_errors
from contin.systems.system import System

MOST_MOORE_STEPS = 8
LAST_MOORE_STEP = 1e-13  # a step of Newton's method this short is the last
UNPOLISHED = 1e-6  # where second derivatives do not fix the place, it is taken to be known to this share of its bracket
GREATEST_TILT = 1e-3  # between the tangent of the cubic and that of the branch
TOGETHER = 1e-6  # eigenvalues whose zeros are within this share of the bracket cross together


class BranchPoint(NamedTuple):
    """A confirmed branch point, with the tangent of the branch on which it was found."""

    y: Array
    tangent: Array
    rank_deficiency: int  # the ranks that are lost
    error: float  # of the place, in scaled units


def confirmed(
    system: System, y: Array, tangent: Array, scale: Array, rank_deficiency: int, width: float
) -> BranchPoint | None:
    """Return the branch point within `width` of y at which [f_x f_p] loses so many ranks, or None."""
    point = Singularity(system, y, tangent, scale, rank_deficiency)
    if not np.isfinite(point.span).all():
        return None
    equations = ReducedEquations(point)
    span = equations.span
    along = span.T @ point.along
    other = span.T @ (point.across @ generic(rank_deficiency, 1)[:, 0])
    probes = np.column_stack([along, other / np.linalg.norm(other)])
    # The derivatives of r along two probes, and their own derivatives by c. For m = 1 that is all of them.
    curvature = -np.array([[point.project(span @ probe, axis) for probe in probes.T] for axis in span.T])
    curvature = curvature.reshape(len(span.T), -1).T
    if not np.isfinite(curvature).all():
        return None
    inverse, bend = np.linalg.pinv(curvature), float(np.abs(curvature).max())
    coordinates, error = y.copy(), np.inf
    for _ in range(MOST_MOORE_STEPS):
        if (reduced := equations.reduce(coordinates)) is None:
            return None
        unfolding, slopes, motion = reduced
        step = -inverse @ (slopes @ probes).T.ravel()
        previous, error = error, float(np.linalg.norm(step))
        if not error < min(previous, 2 * width):
            error = previous
            break
        coordinates += motion @ step
        if error < LAST_MOORE_STEP:
            break
    error = max(min(error, UNPOLISHED * width), LAST_MOORE_STEP)
    weights = np.abs(point.left.T) / scale[:-1]
    noise = MARGIN * weights @ rate_errors(system, coordinates, scale)
    if (np.abs(unfolding) > noise + MARGIN * error * (np.abs(slopes).max() + bend * error)).any():
        return None
    terms = weights @ (abs(point.matrix) @ np.abs(motion[:-1]))
    if (np.abs(slopes) > MARGIN * EPSILON * terms + bend * max(10 * error, TOGETHER * width) + noise.max()).any():
        return None
    if not np.linalg.norm((coordinates - y) / scale) < 2 * width:
        return None
    direction = _onto_a_branch(probes, curvature) if rank_deficiency == 1 else along
    return BranchPoint(coordinates, motion @ direction, rank_deficiency, error)


def _onto_a_branch(probes: Array, curvature: Array) -> Array:
    """Return the root of the algebraic bifurcation equation next to the first probe, an approximate tangent."""
    (aa, ab), (_, bb) = curvature @ probes
    discriminant = ab * ab - aa * bb
    tilt = -aa / (ab + np.copysign(np.sqrt(discriminant), ab)) if discriminant > 0 else 0.0
    return probes @ [1.0, tilt if abs(tilt) < GREATEST_TILT else 0.0]
