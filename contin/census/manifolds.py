"""The stable and unstable manifolds of a saddle of a flow in the plane, as curves for a picture."""

from collections.abc import Iterator

import numpy as np

from contin.arrays import TINY, Array
from contin.systems.system import System

FIRST_OFFSET = 1e-4  # of the box: how far along its eigenvector a manifold is begun
ARC_STEP = 4e-3  # of the box: finer than a picture shows
MOST_ARC_STEPS = 1500  # enough to wind onto a cycle


def _curve(system: System, y: Array, sense: float, lower: Array, upper: Array) -> Array:
    """Follow the flow forwards or backwards by arclength, with the midpoint rule, until it stops or leaves the box."""
    widths = upper - lower

    def step_at(state: Array) -> Array:
        rates = system.evaluate(state)
        return np.zeros(2) if rates is None else sense * ARC_STEP * rates / (np.linalg.norm(rates / widths) + TINY)

    points = [y]
    for _ in range(MOST_ARC_STEPS):
        first = step_at(y)
        step = step_at(y + first / 2)
        is_outside = (np.abs(y - np.clip(y, lower, upper)) > ARC_STEP * widths).any()
        if is_outside or (first / widths) @ (step / widths) <= 0:  # the flow turns round at an equilibrium
            break
        y = y + step
        points.append(y)
    return np.array(points)


def manifolds(system: System, saddle: Array, lower: Array, upper: Array) -> Iterator[tuple[bool, Array]]:
    """Yield each of the four arms of a saddle within a box: whether it is stable, and its points as rows."""
    values, vectors = np.linalg.eig(system.linearise(saddle)[0])
    if not values.real.min() < 0 < values.real.max():
        return
    for value, vector in zip(values.real, vectors.real.T):
        offset = FIRST_OFFSET * vector / np.linalg.norm(vector / (upper - lower))
        for side in (1, -1):
            yield bool(value < 0), _curve(system, saddle + side * offset, np.sign(value), lower, upper)
