"""The cycle on which a flow settles, on a mesh that follows the integrator's own steps."""

import warnings
from typing import Any

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh
from contin.solutions.orbit import Orbit, node_times
from contin.systems.system import System

TOLERANCE = 1e-10  # so that a sudden jump comes at the right time, even after a long, slow drift
STRETCH, MOST_STEPS = 500, 20_000  # of the integrator, between two looks for a return, and in all
CLOSED = 1e-5  # of the orbit's size, between two returns
NEARLY_CLOSED = 1e-3  # a later return that is this near ends a turn too: the integrator's error may have kept it open
AT_REST = 1e-6  # of the variables' sizes: a flow that moves less in a stretch has settled on an equilibrium


def _last_turn(times: Array, states: Array, solution: Any, sizes: Array) -> tuple[float, float] | None:
    """The times at which the flow passed its fastest recent point, and that point's plane one turn before."""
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
            if gap < CLOSED * size:
                return latest
    return None


def settled_cycle(system: System, state: Array, parameter: float, sizes: Array) -> Cycle | None:
    """None if the flow comes to rest, breaks down, or does not close in time. For small systems."""
    from scipy.integrate import LSODA, OdeSolution

    y, sizes = np.append(state, parameter), np.resize(sizes, system.size)

    def rates(_: float, x: Array) -> Array:
        y[:-1] = x
        return np.full(len(x), np.nan) if (found := system.evaluate(y)) is None else found

    def jacobian(_: float, x: Array) -> Array:
        return system.linearise(np.append(x, parameter))[0]

    solver = LSODA(rates, 0.0, y[:-1].copy(), 1 / TINY, rtol=TOLERANCE, atol=TOLERANCE * sizes / 100, jac=jacobian)
    times, states, pieces = [0.0], [solver.y], list[Any]()
    while len(times) < MOST_STEPS:
        effort.spend(STRETCH * effort.CALL / 2)
        for _ in range(max(STRETCH, len(times) // 4)):
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status != "running" or not solver.t > times[-1] or not np.isfinite(solver.y).all():
                return None
            times.append(solver.t)
            states.append(solver.y)
            pieces.append(solver.dense_output())
        if (np.ptp(states[-STRETCH // 2 :], axis=0) < AT_REST * sizes).all():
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
