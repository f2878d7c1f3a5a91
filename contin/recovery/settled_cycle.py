"""The cycle on which a flow settles, on a mesh that follows the integrator's own steps."""

import warnings
from collections.abc import Callable

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh
from contin.solutions.orbit import Orbit, node_times
from contin.systems.system import System

INTEGRATOR_TOLERANCE = 1e-10  # so that a sudden jump comes at the right time, even after a long, slow drift
STRETCH = 500  # the least number of the integrator's steps between two looks for a return
MOST_INTEGRATOR_STEPS = 20_000  # after which a flow that has not closed is given up
CLOSED_RETURN = 1e-5  # of the orbit's size: a return this near shows that the flow has settled
NEARLY_CLOSED = 1e-3  # a later return that is this near ends a turn too: the integrator's error may have kept it open
CAME_TO_REST = 1e-6  # of the variables' sizes: a flow that moves less in a stretch has settled on an equilibrium


def _last_turn(
    times: Array, states: Array, solution: Callable[[float], Array], sizes: Array
) -> tuple[float, float] | None:
    """Return the times at which the flow's last full turn begins and ends, or None if it has not closed.

    The Poincaré section is the plane across the flow at its fastest point in the later half of the steps, where a
    crossing is timed best. Earlier crossings are tried from the latest back, until one returns to that point.
    """
    from scipy.optimize import brentq

    moves = np.diff(states, axis=0) / sizes
    speeds = np.linalg.norm(moves, axis=1) / np.diff(times)
    k = len(speeds) // 2 + int(np.argmax(speeds[len(speeds) // 2 :]))
    normal = moves[k] / sizes
    sides = (states[:k] - states[k]) @ normal
    latest = None
    for j in np.flatnonzero((sides[:-1] < 0) & (sides[1:] >= 0))[::-1]:
        ends = [(solution(time) - states[k]) @ normal for time in times[j : j + 2]]
        if ends[0] * ends[1] <= 0:
            time = brentq(lambda t: (solution(t) - states[k]) @ normal, times[j], times[j + 1])
            gap, size = np.abs((solution(time) - states[k]) / sizes).max(), (np.ptp(states[j:k], axis=0) / sizes).max()
            if latest is None and gap < NEARLY_CLOSED * size:
                latest = time, times[k]
            if gap < CLOSED_RETURN * size:
                return latest
    return None


def settled_cycle(system: System, state: Array, parameter: float, sizes: Array) -> Cycle | None:
    """Simulate from a state, and return the cycle on which the flow settles, as a guess for collocation.

    Returns None if the flow comes to rest, breaks down, or does not close in time. The integrator switches to a stiff
    method with a dense Jacobian where it must, so this is for small systems. The first mesh has every third of its
    steps, and is then fitted to the orbit.
    """
    from scipy.integrate import LSODA, OdeSolution

    y, sizes = np.append(state, parameter), np.resize(sizes, system.size)

    def rates(_: float, x: Array) -> Array:
        y[:-1] = x
        return np.full(len(x), np.nan) if (found := system.evaluate(y)) is None else found

    def jacobian(_: float, x: Array) -> Array:
        return system.linearise(np.append(x, parameter))[0]

    solver = LSODA(
        rates,
        0.0,
        y[:-1].copy(),
        1 / TINY,
        rtol=INTEGRATOR_TOLERANCE,
        atol=INTEGRATOR_TOLERANCE * sizes / 100,
        jac=jacobian,
    )
    times = [0.0]
    states = [solver.y]
    pieces = []  # the interpolant of each step
    while len(times) < MOST_INTEGRATOR_STEPS:
        effort.spend(STRETCH * effort.CALL / 2)
        for _ in range(max(STRETCH, len(times) // 4)):
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status != "running" or not solver.t > times[-1] or not np.isfinite(solver.y).all():
                return None
            times.append(solver.t)
            states.append(solver.y)
            pieces.append(solver.dense_output())
        if (np.ptp(states[-STRETCH // 2 :], axis=0) < CAME_TO_REST * sizes).all():
            return None
        steps, solution = np.array(times), OdeSolution(times, pieces)
        if turn := _last_turn(steps, np.array(states), solution, sizes):
            first, period = turn[0], turn[1] - turn[0]
            mesh = np.concatenate([[0.0], (steps[(steps > first) & (steps < turn[1])][2:-2:3] - first) / period, [1.0]])
            for _ in range(2):
                orbit = Orbit(
                    mesh, solution(first + period * node_times(mesh)).T.reshape(-1, system.count, system.variables)
                )
                mesh = fitted_mesh(orbit, sizes)
            return Cycle(orbit, period, parameter)
    return None
