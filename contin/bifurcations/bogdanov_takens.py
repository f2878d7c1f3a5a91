"""The small loops beside a Bogdanov-Takens point.

On its centre manifold the flow is u'' = b1 + b2 u' + a u^2 + b u u'. To leading order (Kuznetsov, section 8.4) a loop
whose saddle has the eigenvalues -w and w is

    u = saddle - 3 w^2 / (2 a) * sech(w t / 2)^2,    where the trace at the saddle is 6 b w^2 / (7 a).

The saddle with that trace and that determinant is solved for, so the parameters need no normal form.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.defining.connecting_orbit.problem import spectrum_at
from contin.solutions.connecting_orbit import Connection, ConnectionType, open_times
from contin.systems.system import System

SWINGS = 2e-2, 4e-3, 8e-4, 6e-2  # of the variables' sizes, in the order of trial
SMALL = 0.15  # the most that terms of the next order may be, beside the leading ones
DEGENERATE = 1e-7  # a quadratic coefficient this small beside the Jacobian is zero
HALF_TIME = 10.0  # times 1/w, from the top of the loop to each end
DIFFERENCE, CONVERGED, MOST_ITERATIONS = 1e-7, 1e-11, 12


class _NormalForm(NamedTuple):
    position: Array  # the directions of u and u'
    velocity: Array
    a: float
    b: float


def _critical_pair(system: System, y: Array) -> tuple[Array, Array]:
    values = spectrum_at(system, y[:-2], y[-2:])
    order = np.argsort(np.abs(values))
    return values[order[:2]], values[order[2:]]


def saddle_with(system: System, y: Array, trace: float, determinant: float) -> Array | None:
    """The equilibrium near y, in two parameters, whose two least eigenvalues have this sum and product."""
    scale, y = system.setup.scale(y), y.copy()

    def misses(coordinates: Array) -> Array:
        pair = _critical_pair(system, coordinates)[0]
        return np.array([pair.sum().real - trace, pair.prod().real - determinant])

    for _ in range(MOST_ITERATIONS):
        slopes = [(misses(y + step) - misses(y - step)) / (2 * DIFFERENCE) for step in np.diag(DIFFERENCE * scale)]
        if (rates := system.evaluate(y)) is None:
            return None
        matrix = np.vstack([np.hstack(system.jacobian()) * scale, np.transpose(slopes)])
        try:
            step = np.linalg.solve(matrix, np.append(rates, misses(y)))
        except np.linalg.LinAlgError:
            return None
        y -= step * scale
        if np.abs(step).max() < CONVERGED:
            return y
    return None


def _normal_form(system: System, y: Array, units: Array) -> _NormalForm:
    matrix = system.linearise(y)[0] * units / units[:, None]
    lefts, _, rights = np.linalg.svd(matrix)
    q0, p1 = rights[-1], lefts[:, -1]
    bordered = np.block([[matrix, p1[:, None]], [q0, 0.0]])
    q1, p0 = np.linalg.solve(bordered, np.append(q0, 0))[:-1], np.linalg.solve(bordered.T, np.append(p1, 0))[:-1]
    p0, p1 = p0 / (p1 @ q1), p1 / (p1 @ q1)
    p0 -= (p0 @ q1) * p1

    def square(vector: Array) -> Array:
        return system.jets(y, vector * units)[2] / units

    length = np.linalg.norm(q1)
    mixed = length * (square(q0 + q1 / length) - square(q0 - q1 / length)) / 4
    a = p1 @ square(q0) / 2
    is_zero = abs(a) * length < DEGENERATE * np.abs(matrix).max()
    return _NormalForm(q0 * units, q1 * units, 0.0 if is_zero else a, p0 @ square(q0) + p1 @ mixed)


def small_loops(system: System, y: Array) -> Iterator[tuple[ConnectionType, Connection, Connection]]:
    """Guesses of several sizes, each with the direction in which it grows. None at a degenerate point."""
    units, others = system.setup.scale(y)[:-2], _critical_pair(system, y)[1]
    position, velocity, a, b = _normal_form(system, y, units)
    highest = SMALL * min(abs(a) / (abs(b) + TINY), np.abs(others.real).min(initial=np.inf))
    mesh = 0.5 + np.sinh(np.linspace(-2, 2, 41)) / (2 * np.sinh(2))
    times = HALF_TIME * (2 * open_times(mesh) - 1)
    for amplitude in SWINGS if a else ():
        w = min((SWINGS[0] * abs(a) / 1.5) ** 0.5, highest) * (amplitude / SWINGS[0]) ** 0.5
        if (saddle := saddle_with(system, y, 6 * b * w**2 / (7 * a), -(w**2))) is None:
            continue
        u = -1.5 * w**2 / a / np.cosh(times / 2) ** 2
        loop = np.outer(u, position) + np.outer(-w * u * np.tanh(times / 2), velocity)
        guess = Connection(mesh, saddle[:-2] + loop, saddle[None, :-2], 2 * HALF_TIME / w, saddle[-2:])
        form = ConnectionType("homoclinic", 1 + int(np.count_nonzero(others.real > 0)))
        yield form, guess, guess.along([0.0, 0.0])._replace(values=loop, ends=-loop.sum(axis=0)[None])
