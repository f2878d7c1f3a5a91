"""Equilibria that are not isolated. Where an epidemic or a reaction runs out, its end depends on its course."""

import numpy as np

from contin.arrays import Array
from contin.expressions.calculus import dependence
from contin.systems.start.settling import flow_from
from contin.systems.system import System

STOPPED = 1e-7  # of each variable's peak: a flow that has moved less while its time grew a hundredfold is at rest
USED_UP = 1e-11  # of its peak: a variable that has fallen below this is zero
SINGULAR = 1e-11  # the least singular value of the scaled Jacobian, whose rows have the size 1
ALONG_THE_CONTINUUM = 1e-2  # how far the state and the parameters are moved, to see whether the equilibria go on
ON_IT = 1e-11  # the scaled rates of a state that is one of them


def resting_state(system: System, y: Array) -> tuple[Array, Array] | None:
    """Return where the flow from y stops and each variable's peak on the way, or None if it does not stop."""
    peak, earlier, since = np.abs(y), y, 0.0
    for time, state in flow_from(system, y) if system.evaluate(y) is not None else ():
        peak = np.fmax(peak, np.abs(state))
        if not (np.abs(state - earlier) <= STOPPED * peak).all():
            earlier, since = state, time
        elif since and time > 100 * since:
            return np.where(np.abs(state) < USED_UP * peak, 0.0, state), peak[: system.size]
    return None


def _scaled(system: System, y: Array, sizes: Array) -> tuple[Array, Array] | None:
    """Return the rates and the Jacobian in the units `sizes`, with each row scaled to the size 1."""
    if (rates := system.evaluate(y)) is None:
        return None
    matrix = system.jacobian()[0] * sizes
    rows = np.abs(matrix).max(axis=1)
    rows[rows == 0] = 1.0
    return rates / rows, matrix / rows[:, None]


def _goes_on(system: System, y: Array, sizes: Array, direction: Array) -> bool:
    """Return whether the Gauss-Newton method finds an equilibrium along a null vector, at other parameters too."""
    n = system.size
    moved = y + ALONG_THE_CONTINUUM * np.append(sizes * direction, system.setup.scale(y)[n:])
    for _ in range(8):
        if not (found := _scaled(system, moved, sizes)):
            return False
        if np.abs(found[0]).max() < ON_IT:
            return bool(abs((moved - y)[:n] / sizes @ direction) > ALONG_THE_CONTINUUM / 2)
        moved[:n] -= sizes * np.linalg.lstsq(found[1], found[0], rcond=SINGULAR)[0]
    return False


def free_variable(system: System, y: Array, peak: Array) -> int | None:
    """Return a variable that parametrises the continuum of equilibria through y, or None if y is isolated."""
    sizes = np.where(peak > 0, peak, peak.max() or 1.0)
    if not (found := _scaled(system, y, sizes)):
        return None
    _, values, vectors = np.linalg.svd(found[1])
    kernel = vectors[values < SINGULAR]
    if not any(_goes_on(system, y, sizes, sign * direction) for direction in kernel for sign in (1, -1)):
        return None
    shares = np.linalg.norm(kernel, axis=0)
    reads = dependence(system.setup.model.formulas.rates, system.equations.state)
    is_read = np.isin(np.arange(len(sizes)), list(set().union(*reads)))
    return int(np.argmax(shares + (is_read & (shares > ALONG_THE_CONTINUUM * shares.max()))))
