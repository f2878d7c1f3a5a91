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

LOOP_AMPLITUDES = 2e-2, 4e-3, 8e-4, 6e-2  # of the variables' sizes, in the order of trial
SMALL = 0.15  # the most that terms of the next order may be, beside the leading ones
DEGENERATE = 1e-7  # a quadratic coefficient this small beside the Jacobian is zero
HALF_TIME = 10.0  # times 1/w, from the top of the loop to each end
SADDLE_DIFFERENCE = 1e-7  # in scaled units: the step of the central differences of the trace and the determinant
SADDLE_TOLERANCE = 1e-11  # in scaled units, on the last Newton step: small loops need the saddle to many digits
MOST_SADDLE_ITERATIONS = 12  # Newton's method starts close by, and needs few or fails


class _NormalForm(NamedTuple):
    """The coefficients a and b of u'' = a u^2 + b u u', with the directions of u and u' among the unknowns."""

    position: Array  # the directions of u and u'
    velocity: Array
    a: float
    b: float


def _critical_pair(system: System, y: Array) -> tuple[Array, Array]:
    """Return the two eigenvalues of least modulus at y, and then all the others."""
    values = spectrum_at(system, y[:-2], y[-2:])
    order = np.argsort(np.abs(values))
    return values[order[:2]], values[order[2:]]


def saddle_with(system: System, y: Array, trace: float, determinant: float) -> Array | None:
    """Return the equilibrium near y whose two eigenvalues of least modulus have this sum and product, or None.

    Newton's method solves for the state and both parameters. The sum and the product stay smooth where the two
    eigenvalues meet, as the eigenvalues themselves do not. Their derivatives are central differences.
    """
    scale, y = system.setup.scale(y), y.copy()

    def misses(coordinates: Array) -> Array:
        pair = _critical_pair(system, coordinates)[0]
        return np.array([pair.sum().real - trace, pair.prod().real - determinant])

    for _ in range(MOST_SADDLE_ITERATIONS):
        slopes = [
            (misses(y + step) - misses(y - step)) / (2 * SADDLE_DIFFERENCE)
            for step in np.diag(SADDLE_DIFFERENCE * scale)
        ]
        if (rates := system.evaluate(y)) is None:
            return None
        matrix = np.vstack([np.hstack(system.jacobian()) * scale, np.transpose(slopes)])
        try:
            step = np.linalg.solve(matrix, np.append(rates, misses(y)))
        except np.linalg.LinAlgError:
            return None
        y -= step * scale
        if np.abs(step).max() < SADDLE_TOLERANCE:
            return y
    return None


def _normal_form(system: System, y: Array, units: Array) -> _NormalForm:
    """Return the quadratic normal form at a Bogdanov-Takens point, with a = 0 if that is lost in rounding error.

    The Jordan chains A q0 = 0, A q1 = q0 and A^T p1 = 0, A^T p0 = p1 come from a bordered system, and are normalised to
    p_i . q_j = 1 if i = j, and 0 otherwise. With the second derivative B of the rates,

        a = p1 . B(q0, q0) / 2,    b = p0 . B(q0, q0) + p1 . B(q0, q1).

    B(q0, q1) comes from two values of B(v, v), by polarisation. All is computed in the variables' `units`.
    """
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
    """Yield guesses at homoclinic orbits of several sizes beside a Bogdanov-Takens point, or none if a = 0.

    Each comes with its type and the direction in which it grows. The rate w of the first is kept small beside a / b
    and beside the other eigenvalues, so that the leading order holds.
    """
    units = system.setup.scale(y)[:-2]
    others = _critical_pair(system, y)[1]
    position, velocity, a, b = _normal_form(system, y, units)
    highest = SMALL * min(abs(a) / (abs(b) + TINY), np.abs(others.real).min(initial=np.inf))
    mesh = 0.5 + np.sinh(np.linspace(-2, 2, 41)) / (2 * np.sinh(2))
    times = HALF_TIME * (2 * open_times(mesh) - 1)
    for amplitude in LOOP_AMPLITUDES if a else ():
        w = min((LOOP_AMPLITUDES[0] * abs(a) / 1.5) ** 0.5, highest) * (amplitude / LOOP_AMPLITUDES[0]) ** 0.5
        if (saddle := saddle_with(system, y, 6 * b * w**2 / (7 * a), -(w**2))) is None:
            continue
        u = -1.5 * w**2 / a / np.cosh(times / 2) ** 2
        loop = np.outer(u, position) + np.outer(-w * u * np.tanh(times / 2), velocity)
        guess = Connection(mesh, saddle[:-2] + loop, saddle[None, :-2], 2 * HALF_TIME / w, saddle[-2:])
        form = ConnectionType("homoclinic", 1 + int(np.count_nonzero(others.real > 0)))
        yield form, guess, guess.along([0.0, 0.0])._replace(values=loop, ends=-loop.sum(axis=0)[None])
