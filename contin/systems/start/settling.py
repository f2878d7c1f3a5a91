"""The equilibrium on which the flow from a state settles."""

import warnings
from collections.abc import Iterator

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.stability.dispersion import spectra
from contin.systems.start.newton import Found, damped_newton, pseudo_time
from contin.systems.system import System

MOST_STEPS = 3000  # a flow that has not settled by then is taken to oscillate
STEPS_BETWEEN_LOOKS = 40
ENDLESS = 1e30  # a time that no flow reaches
TOLERANCE = 1e-5  # it need only stay in the right basin
FAINT = 1e-14  # of a variable's size: a population is followed faithfully down to this
NEAR = 1e-3  # of a variable's size: a state this near a stable equilibrium is on its way there
AT_REST = 1e-8  # relative: a state this near an unstable equilibrium stays there, as where a species is absent


def _attractor(system: System, y: Array) -> Found | None:
    """The equilibrium at which the state has as good as arrived."""
    if not (found := damped_newton(system, y)):
        return None
    gaps = np.abs(found.y - y)
    if (gaps > NEAR * system.setup.scale(y)).any():
        return None
    stable = spectra(system.linearise(found.y)[0][None]).real.max() <= 0
    return found if stable or (gaps <= AT_REST * np.abs(y)).all() else None


def flow_from(system: System, y: Array) -> Iterator[tuple[float, Array]]:
    """The time and the state after each step, until the end of time or a limit. A failure ends with a state of nan."""
    from scipy.integrate import LSODA

    n, values = system.size, y[system.size :]

    def rates(_: float, state: Array) -> Array:
        found = system.evaluate(np.append(state, values))
        return np.full(n, np.nan) if found is None else found

    def jacobian(_: float, state: Array) -> Array:
        return np.nan_to_num(system.linearise(np.append(state, values))[0])

    floors = FAINT * system.setup.scale(y)[:n]
    solver = LSODA(rates, 0.0, y[:n], ENDLESS, rtol=TOLERANCE, atol=floors, jac=jacobian)
    for count in range(MOST_STEPS):
        with warnings.catch_warnings(action="ignore"):
            solver.step()
        if count % STEPS_BETWEEN_LOOKS == 0:
            progress.update("following the flow from the start")
        yield solver.t, np.append(solver.y * (np.nan if solver.status == "failed" else 1), values)
        if solver.status != "running" or not np.isfinite(solver.y).all():
            return


def settled(system: System, y: Array) -> Found | None:
    """Where the flow oscillates, this is the equilibrium near its mean, if there is one."""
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
