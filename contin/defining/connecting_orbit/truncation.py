"""Where to cut a connecting orbit off.

An end at the distance d from its equilibrium lies in the eigenspace, and so d^2 off the true manifold. That error dies
away at the rate of the directions that are forbidden there, for as long as the orbit stays near (Beyn, 1990). So a slow
approach, as to a saddle-node, needs no long tail.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.solutions.connecting_orbit import Connection, ConnectionType, open_mesh, open_times
from contin.solutions.mesh import suits

TAIL_DISTANCE = 0.05  # of the amplitude: so near its equilibrium, a tail begins
AIMED_ERROR = 1e-12  # of the truncation, far below that of the mesh
SHORT, TOO_SHORT = 4.0, 9.0  # logarithms of the error over its aim, at which to lengthen a tail and to refuse a step
SPARE = 0.2  # of the duration: a tail that is longer than it need be by this much is cut
VISIBLE = 1e-3  # of the amplitude: where that takes little time, a tail goes on to here, so that pictures close
RESOLVED = 2.5  # an interval spans at most so many times the leading eigenvalues' time


class Truncation(NamedTuple):
    """How well one end of an orbit is cut off."""

    excess: float  # the logarithm of its error over the aim
    lacking: float  # the share of the duration by which it should grow; negative if it can be cut
    rate: float  # at which it nears its equilibrium, per duration


def _rates(form: ConnectionType, spectra: Array) -> list[tuple[float, float]]:
    """Return, for each end, the rate of the approach, and that at which errors die away."""
    first, last = spectra[0].real, spectra[-1].real
    if form.type == "snic":
        others = np.abs(np.delete(first, form.blocked))
        return [(0.0, float(others.min()) if others.size else 0.0)] * 2
    k = form.blocked
    return [(max(first[k - 1], 0.0), max(-first[k], 0.0)), (max(-last[k], 0.0), max(last[k - 1], 0.0))]


def truncations_of(connection: Connection, form: ConnectionType, spectra: Array, sizes: Array) -> list[Truncation]:
    """Judge both ends. The error of one is d^2 exp(-r t), for the time t in its tail and the rate r of `_rates`."""
    times, amplitudes = open_times(connection.mesh), connection.amplitudes(sizes)
    sides = (
        (connection.values, times, connection.ends[0]),
        (connection.values[::-1], 1 - times[::-1], connection.arrival),
    )
    gaps = [np.abs((values - end) / amplitudes).max(axis=1) + TINY**0.25 for values, _, end in sides]
    nears = [side[1][np.argmax(gap > TAIL_DISTANCE)] for side, gap in zip(sides, gaps)]
    core, tails = max(1 - sum(nears), 0.0), []
    for (_, clock, _), gap, near, rates in zip(sides, gaps, nears, _rates(form, spectra)):
        own, other = connection.duration * np.array(rates) + TINY**0.25
        excess = 2 * np.log(gap[0]) - other * near - np.log(AIMED_ERROR)
        if len(sizes) == 1:  # on a circle there is no manifold to miss
            excess = 0.0
        # Beside a saddle-node-homoclinic point, a tail comes in much faster than its slowest eigenvalue says.
        pace = max(own, np.log(TAIL_DISTANCE / gap[0]) / near) if near and excess < 0 else own
        lacking = max(excess / (2 * pace + other), min(np.log(gap[0] / VISIBLE) / own, core / 2 - near), -0.7 * near)
        rate = max(np.log(gap[1] / gap[0]) / clock[1], 0.0) if gap[0] > VISIBLE else own
        tails.append(
            Truncation(float(excess if near else max(excess, SHORT + 1)), float(min(lacking, 1.0)), float(rate))
        )
    return tails


def wanted_mesh(connection: Connection, form: ConnectionType, spectra: Array, sizes: Array) -> Array:
    """Return a mesh that resolves the orbit, and in its tails the leading eigenvalues."""
    leading = max(max(rates) for rates in _rates(form, spectra))
    turning = np.abs(spectra.imag[np.abs(spectra.real) <= leading]).max(initial=0.0)
    return open_mesh(connection.mesh, connection.values, sizes, connection.duration * (leading + turning) / RESOLVED)


def fits(connection: Connection, form: ConnectionType, spectra: Array, sizes: Array) -> bool:
    """Return whether an orbit's tails and its mesh still suit it."""
    if any(tail.excess > SHORT or tail.lacking < -SPARE for tail in truncations_of(connection, form, spectra, sizes)):
        return False
    return suits(connection.mesh, wanted_mesh(connection, form, spectra, sizes), slack=2.0)


def refitted(
    connection: Connection, direction: Connection, form: ConnectionType, spectra: Array, sizes: Array
) -> tuple[Connection, Connection]:
    """Return an orbit and a direction, with the tails and on the mesh that the orbit needs."""
    first, last = truncations_of(connection, form, spectra, sizes)
    span, rates = 1 + first.lacking + last.lacking, (first.rate, last.rate)

    def recut(old: Connection, mesh: Array) -> Connection:
        values = old.at(open_times(mesh) * span - first.lacking, rates)
        return old._replace(mesh=mesh, values=values, duration=old.duration * span)

    inner = (connection.mesh + first.lacking) / span
    inner = inner[(inner > VISIBLE) & (inner < 1 - VISIBLE)]
    rough = np.concatenate([np.linspace(0, inner[0], 5)[:-1], inner, np.linspace(inner[-1], 1, 5)[1:]])
    mesh = wanted_mesh(recut(connection, rough), form, spectra, sizes)
    return recut(connection, mesh), recut(direction._replace(advance=0.0), mesh)
