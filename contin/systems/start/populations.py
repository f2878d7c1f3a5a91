"""Which variables are populations or concentrations: those that the equations never drive below zero."""

from collections.abc import Callable

import numpy as np

from contin.arrays import Array
from contin.systems.start.turning import turning_phases
from contin.systems.system import Setup

SIGN_TRIALS = (
    (100, 300),
    (5000, 60),
    (np.inf, 4),
)  # by unknowns. Each cell is a trial too, and a sign may show in 1 of 20


def keep_their_sign(rates: Callable[[float, Array], Array | None], start: Array, sizes: Array) -> Array:
    """Return which variables are not negative in `start`, and have no negative rate at zero in random trials."""
    random, kept = np.random.default_rng(0), np.asarray((start >= 0).all(axis=0))
    for attempt in range(next(trials for most, trials in SIGN_TRIALS if start.size < most)):
        if not kept.any():
            break
        state = sizes * np.exp(random.uniform(-7, 7, start.shape))
        state *= np.where(kept, random.random(state.shape) < 0.6, random.choice([-1, 1], state.shape))
        if (found := rates(0.7 * attempt, state.ravel())) is not None:
            kept &= ~((state == 0) & (found.reshape(state.shape) < 0)).any(axis=0)
    return kept


def populations(setup: Setup) -> Array:
    """Return which variables cannot become negative.

    The varied parameters are put in the middle of their ranges, where a rate that starts at 0 is not 0.
    """
    if setup.populations is None:
        model = setup.model
        system, values = Setup(model, setup.ranges).whole(), (setup.lower + setup.upper) / 2

        def rates(time: float, y: Array) -> Array | None:
            if setup.forced:
                system.cells.shared[system.equations.shared.index("#t")] = time
            return system.evaluate(np.append(y, values))

        with np.errstate(all="ignore"):
            setup.populations = keep_their_sign(rates, model.state("start", 1.0), setup.typical)
        setup.populations[list(turning_phases(model, setup.ranges))] = False
    return setup.populations
