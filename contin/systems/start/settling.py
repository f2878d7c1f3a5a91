"""The equilibrium on which the flow from a state settles."""

import warnings
from collections.abc import Iterator

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.systems.evolution.spectrum import spectra
from contin.systems.start.newton import Found, damped_newton, pseudo_time
from contin.systems.system import System

MOST_SETTLING_STEPS = 3000  # a flow that has not settled by then is taken to oscillate
STEPS_BETWEEN_LOOKS = 40
ENDLESS = 1e30  # a time that no flow reaches
BASIN_TOLERANCE = 1e-5  # it need only stay in the right basin
FAINTEST_POPULATION = 1e-14  # of a variable's size: a population is followed faithfully down to this
NEAR_AN_ATTRACTOR = 1e-3  # of a variable's size: a state this near a stable equilibrium is on its way there
ON_A_SADDLE = 1e-8  # relative: a state this near an unstable equilibrium stays there, as where a species is absent


def _attractor(system: System, y: Array) -> Found | None:
    """Return the equilibrium at which the state has as good as arrived, or None."""
    if not (found := damped_newton(system, y)):
        return None
    gaps = np.abs(found.y - y)
    if (gaps > NEAR_AN_ATTRACTOR * system.setup.scale(y)).any():
        return None
    stable = spectra(system.linearise(found.y)[0][None]).real.max() <= 0
    return found if stable or (gaps <= ON_A_SADDLE * np.abs(y)).all() else None


def flow_from(system: System, y: Array) -> Iterator[tuple[float, Array]]:
    """Yield the time and the state after each step of the flow from y. A failure ends with a state of nan."""
    from scipy.integrate import LSODA

    n, values = system.size, y[system.size :]

    def rates(_: float, state: Array) -> Array:
        found = system.evaluate(np.append(state, values))
        return np.full(n, np.nan) if found is None else found

    def jacobian(_: float, state: Array) -> Array:
        return np.nan_to_num(system.linearise(np.append(state, values))[0])

    floors = FAINTEST_POPULATION * system.setup.scale(y)[:n]
    solver = LSODA(rates, 0.0, y[:n], ENDLESS, rtol=BASIN_TOLERANCE, atol=floors, jac=jacobian)
    for count in range(MOST_SETTLING_STEPS):
        with warnings.catch_warnings(action="ignore"):
            solver.step()
        if count % STEPS_BETWEEN_LOOKS == 0:
            progress.update("following the flow from the start")
        yield solver.t, np.append(solver.y * (np.nan if solver.status == "failed" else 1), values)
        if solver.status != "running" or not np.isfinite(solver.y).all():
            return


def settled(system: System, y: Array) -> Found | None:
    """Return the equilibrium on which the flow from y settles, or near whose mean it oscillates, or None."""
    if not system.dense or system.setup.implicit:
        return pseudo_time(system, y)
    if system.evaluate(y) is None:
        return None
    times, states = list[float](), list[Array]()
    for time, state in flow_from(system, y):
        if not np.isfinite(state).all():
            return None
        times.append(time)
        states.append(state[: system.size])
        if (len(times) % STEPS_BETWEEN_LOOKS == 0 or time >= ENDLESS) and (found := _attractor(system, state)):
            return found
    late = len(times) // 2
    if not times[-1] > times[late]:
        return None
    mean = np.trapezoid(states[late:], times[late:], axis=0) / (times[-1] - times[late])
    return damped_newton(system, np.append(mean, y[system.size :]))
