"""Why no equilibrium was found."""

import numpy as np

from contin.arrays import TINY, Array
from contin.systems.system import Setup

MOST_EVALUATIONS = 400
UNDEFINED_RATE = 1e30  # stands for the rates where they have no value


def obstacle(setup: Setup) -> str:
    """Return a sentence that names the equation furthest from zero, at the least-squares solution of all."""
    from scipy.optimize import least_squares

    model, system = setup.model, setup.system(np.zeros(setup.space.cells, int))
    values, guess = np.clip(setup.values, setup.lower, setup.upper), model.state("start", 1.0).mean(axis=0)
    with np.errstate(all="ignore"):
        if (first := system.evaluate(np.append(guess, values))) is None:
            undefined = np.flatnonzero(~np.isfinite(system.cells.outer[0, : system.size]))
            name = model.label(model.variables[undefined[0]]) if len(undefined) else None
            return f" The equation for {name} is undefined at the start." if name else ""
        if not system.dense or setup.kinds.any():
            return ""
        sizes = np.abs(system.jacobian()[0]) @ setup.typical + np.abs(first) + TINY

        def rates(state: Array) -> Array:
            found = system.evaluate(np.append(state, values))
            return (
                np.full(len(state), UNDEFINED_RATE)
                if found is None
                else np.clip(found / sizes, -UNDEFINED_RATE, UNDEFINED_RATE)
            )

        nearest = least_squares(rates, guess, x_scale=setup.typical, max_nfev=MOST_EVALUATIONS).fun
    k = int(np.argmax(np.abs(nearest)))
    name = model.label(model.variables[k])
    return f" The equation for {name} stands in the way: at best its rate is still {nearest[k] * sizes[k]:.3g}."
