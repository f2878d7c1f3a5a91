"""From the rough shape in [start] to a front or pulse of the moving frame."""

from collections.abc import Iterator

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.model.unbounded.medium import sizes_of
from contin.systems.fronts.kinds import front_of, is_flat
from contin.systems.fronts.tracking import Tracking, reaction_rate
from contin.systems.start.newton import damped_newton
from contin.systems.system import Setup

FORMING_TOLERANCE = 1e-3  # of a step in time, since Newton's method gives the digits
FORMING_TIME = 8.0  # in times of the fastest reaction: when Newton's method is first tried. Each later look doubles it
MOST_LOOKS = 12
MOST_FORMING_STEPS = 3000  # a shape that takes more is not settling
SAME_SHAPE = 0.25  # of each variable's size: a root that is further from its guess is another front


def solved_front(setup: Setup, guess: Array) -> Array | None:
    """Return the front that Newton's method finds from a state by cell and variable, at the setup's parameters."""
    system = setup.whole()
    rate = reaction_rate(setup, guess, setup.values)
    setup.typical = Tracking(setup, guess, setup.values, rate).sizes
    found = damped_newton(system, np.append(guess, setup.values))
    if not found:
        return None
    state = found.y[: system.size].reshape(guess.shape)
    return None if is_flat(setup.model, state) else state


def _at_its_own_speed(setup: Setup, guess: Array) -> Array:
    """Return a guess with the speed at which it is most nearly at rest."""
    rates = setup.whole().evaluate(np.append(guess, setup.values))
    if rates is None:
        return guess
    weights = setup.mass / sizes_of(guess)
    slopes = np.gradient(guess, float(setup.model.lengths()[0]) / len(guess), axis=0) * weights
    state = guess.copy()
    state[:, -1] -= np.vdot(slopes, rates.reshape(guess.shape) * weights) / np.vdot(slopes, slopes)
    return state


def _shapes(setup: Setup, start: Array) -> Iterator[Array]:
    """Yield the start, and then what it has become after ever longer times, until it dies out or blows up."""
    yield _at_its_own_speed(setup, start)
    rate = reaction_rate(setup, start, setup.values)
    tracking = Tracking(setup, start, setup.values, rate)
    look = FORMING_TIME / rate
    solver = tracking.solver(0.0, look * 2**MOST_LOOKS, FORMING_TOLERANCE)
    for _ in range(MOST_FORMING_STEPS):
        tracking.step(solver)
        progress.update("letting the front form")
        state = tracking.state(solver.y)
        if solver.status != "running" or is_flat(setup.model, state):
            return
        if solver.t >= look:
            look = 2 * solver.t
            yield state


def first_front(setup: Setup, start: Array) -> Array | None:
    """Return the front that a rough start stands for, by cell and variable, or None if there is none.

    That is the one close to the start, stable or not; or else the one into which the start grows. Of the family of
    fronts into an unstable state, only the one that a compact start selects will do. Any other root is returned only
    if nothing better is found, and `front_of` then says what is wrong with it.
    """
    doubtful = None
    with np.errstate(all="ignore"):
        for shape in _shapes(setup, start):
            if (state := solved_front(setup, shape)) is None:
                continue
            is_close = (np.abs(state - shape) <= SAME_SHAPE * sizes_of(state))[:, :-1].all()
            if is_close and front_of(setup.model, state).kind:
                return state
            doubtful = state
    return doubtful
