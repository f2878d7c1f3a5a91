"""One equilibrium at fixed parameters, from a guess that may be poor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contin import progress
from contin.arrays import HUGE, TINY, Array
from contin.linalg.sparse import Bordered, factorise
from contin.systems.start.confirmation import is_equilibrium
from contin.systems.system import System
from contin.systems.translation import pins_of

LAST_NEWTON_STEP = 1e-10  # in scaled units: after a step this short, all digits are there
NOISE = 1e-7  # a step this short that has stopped shrinking is rounding error
NEAR_A_ROOT = 1e-4  # from here a new root is polished without deflation
LEAST_DAMPING = 1e-5  # a step that must be cut further leads nowhere
SETTLING = 1e-5  # a step in pseudo-time this short may be near an equilibrium
EXTINCT = 1e-9  # of its guess


class Found(NamedTuple):
    """An equilibrium, followed by its parameters."""

    y: Array
    regular: bool  # False where Newton's method slowed down at the end, as it does on a bifurcation


def _length(vector: Array, scale: Array) -> float:
    scaled = vector / scale
    return float(scaled @ scaled) ** 0.5


def _solver(system: System, y: Array, scale: Array) -> Callable[[Array], Array]:
    """Return a solver for the Jacobian, with a phase condition for each translation of a pattern."""
    matrix, pins = system.jacobian()[0], pins_of(system, y[: system.size], scale)
    if not (count := pins.shape[1]):
        return factorise(matrix).solve
    solver = Bordered(matrix, pins * scale[:, None], np.pad(pins.T / scale, ((0, 0), (0, count))))
    return lambda rates: solver.solve(np.pad(rates, (0, count)))[:-count]


def damped_newton(system: System, y: Array, deflation: Callable[[Array, Array], float] | None = None) -> Found | None:
    """Solve f = 0 by Newton's method, damped until the next correction is shorter (Deuflhard, 2004).

    No change of units affects that test. `deflation(y, step)` gives a factor for the step that steers it away from
    known solutions. Only an equilibrium of the model's own equations is returned.
    """
    found = _iterate(system, y, deflation)
    return found if found and is_equilibrium(system, found.y) else None


def _iterate(system: System, y: Array, deflation: Callable[[Array, Array], float] | None) -> Found | None:
    """Return the state at which the steps of `damped_newton` become negligible, or None if they do not."""
    y, n = y.copy(), system.size
    damping, previous = 1.0, np.inf
    rates = system.evaluate(y)
    for _ in range(80 if deflation is None else 40):
        if rates is None:
            return None
        if not rates.any():
            return Found(y, True)
        progress.count(n)
        scale = system.setup.scale(y)[:n]
        solve = _solver(system, y, scale)
        step = -solve(rates)
        size = _length(step, scale)
        if not size < HUGE:
            return None
        if size < LAST_NEWTON_STEP or 0.7 * previous < size < NOISE:
            y[:n] += step * (size < LAST_NEWTON_STEP)
            return Found(y, size < 0.1 * previous)
        previous, damping = size, min(1.0, 4 * damping)
        if deflation and size > NEAR_A_ROOT:
            factor = deflation(y, step)
            y[:n] += step * factor / max(1.0, abs(factor) * size)
            rates = system.evaluate(y)
            continue
        while True:
            trial = y.copy()
            trial[:n] += damping * step
            rates = system.evaluate(trial)
            if rates is not None and (size < NOISE or _length(solve(rates), scale) < (1 - damping / 4) * size):
                break
            damping *= 0.4
            if damping < LEAST_DAMPING:
                return None
        y = trial
    return None


def pseudo_time(system: System, y: Array) -> Found | None:
    """Solve f = 0 by pseudo-transient continuation: implicit Euler steps that lengthen as the state settles."""
    y, n, interval = y.copy(), system.size, 0.0
    rates = system.evaluate(y)
    for count in range(400):
        if rates is None:
            return None
        matrix, scale = system.jacobian()[0], system.setup.scale(y)[:n]
        interval = interval or 0.1 / max(_length(rates, scale), np.abs(matrix.diagonal()).max(), TINY)
        for _ in range(40):
            progress.count(n)
            step = -factorise(matrix, system.mass / interval).solve(rates)
            size, trial = _length(step, scale), y.copy()
            trial[:n] += step
            if size < 0.4 and (following := system.evaluate(trial)) is not None:
                break
            interval /= 3
        else:
            return None
        y, rates, interval = trial, following, interval * min(3.0, 0.2 / max(size, TINY))
        if (size < SETTLING and count % 8 == 7 or count % 50 == 49) and (found := damped_newton(system, y)):
            return found
    return None


def solve_equilibrium(system: System, y: Array) -> Found | None:
    """Try Newton's method, then pseudo-time, then both from scattered guesses.

    Where the guess is positive, a positive answer is preferred.
    """
    n = system.size

    def plausible(found: Found | None) -> bool:
        least = (
            -0.5 if system.setup.model.formulas.start else EXTINCT
        )  # with no guess, an extinct state is a poor answer
        return found is not None and not ((y[:n] > 0) & (found.y[:n] < least * y[:n])).any()

    with np.errstate(all="ignore"):
        first = damped_newton(system, y)
        if plausible(first):
            return first
        second = pseudo_time(system, y)
        if first or second:
            return second if plausible(second) or not first else first
        random, scale = np.random.default_rng(0), system.setup.scale(y)[:n] / system.count**0.5
        for attempt in range(30 if system.dense else 3):
            trial, spread = y.copy(), np.tile(random.standard_normal(system.variables), system.count)
            trial[:n] = y[:n] + 2 * spread * scale if attempt % 3 == 2 else scale * np.exp(spread * (1 + attempt / 6))
            if found := damped_newton(system, trial) or (attempt < 2 and pseudo_time(system, trial)):
                return found
    return None
