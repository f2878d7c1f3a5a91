"""From a cycle of long period to the connecting orbit in which its branch ends.

The cycle is cut where it lingers, and each leg is tried as a connecting orbit. One is confirmed if its equations are
solved, near the cycle's parameter, and at the same value from two guesses. A leg that lies in an invariant plane, as
where a species is absent, exists at every value, and so fails that test.

The legs must together be what the cycle tends to. A doubled cycle passes its saddle twice, and each half is near the
loop with one pulse; but it ends in a loop with two pulses, at another value of the parameter.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.cycle.confirmation import PLAIN_TURN
from contin.bifurcations.cycle.saddle_passages import (
    AT_SADDLE,
    NEAR_SADDLE,
    SaddlePassage,
    amplitudes_of,
    saddle_passages,
)
from contin.continuation.workspace import Settings
from contin.defining.connecting_orbit.problem import ARRIVES, LEAVES
from contin.defining.connecting_orbit.system import continuation_for, form_of, solved
from contin.solutions.connecting_orbit import Connection, ConnectionType, SpecialConnection, open_times
from contin.solutions.coordinates import connection_coordinates
from contin.solutions.cycle import Cycle
from contin.solutions.interpolation import stencil_at
from contin.solutions.orbit import node_times, whole_turns
from contin.systems.evolution.spectrum import on_the_constraints, spectra
from contin.systems.system import System

LARGEST_CONNECTION = 48  # unknowns at one time
SAME_SADDLE = 1e-6  # of the amplitudes: two equilibria this near are one, and the leg between them is a loop
SECOND_GUESS = 1e-6  # of the parameter's scale: how far the second guess at a connecting orbit is from the first
SAME_CONNECTION = 1e-8  # of that scale: an isolated orbit is found at the same value from both, far within that shift
SHORTEST_INTERVAL = 1e-9  # of a leg
WITHIN = 2e-3  # of the parameter's scale: how far from the last cycle its connection may lie
AT_LOOP = AT_SADDLE / 100  # of the amplitudes: a cycle that passes its saddle this closely may be as good as the loop
SAME_LEG = 1e-2  # of the amplitudes, between the extremes of one orbit on two meshes


class Leg(NamedTuple):
    """A connecting orbit, or a guess at one, with its type."""

    form: ConnectionType
    connection: Connection


def _leg(cycle: Cycle, first: SaddlePassage, last: SaddlePassage, amplitudes: Array) -> Connection:
    """Return the part of a cycle from one saddle passage to another, as a guess at a connecting orbit.

    A leg of a rotation is moved by whole turns, so that it leaves within half a turn of zero.
    """
    mesh, values, turns = cycle.orbit
    advance = cycle.orbit.advance.ravel()
    periods = np.resize(turns.periods if turns else 0.0, len(advance))
    begin, end = node_times(mesh)[[first.node, last.node]]
    span = (end - begin) % 1 or 1.0
    inner = np.sort((mesh[:-1] - begin) % 1 / span)
    own = np.concatenate([[0.0], inner[(inner > SHORTEST_INTERVAL) & (inner < 1 - SHORTEST_INTERVAL)], [1.0]])
    times = begin + span * open_times(own)
    states = stencil_at(mesh, times).of(values.reshape(len(values), -1)) + np.outer(times, advance)
    arrival = last.state + advance if end <= begin else last.state
    gained = whole_turns(arrival - first.state, periods) * periods
    is_loop = np.abs((arrival - gained - first.state) / amplitudes).max() < SAME_SADDLE
    ends = np.array([first.state] if is_loop else [first.state, arrival - gained])
    shift = whole_turns(first.state, periods) * periods
    return Connection(own, states - shift, ends - shift, span * cycle.period, np.array([cycle.parameter]), gained)


def _legs(system: System, cycle: Cycle, saddles: list[SaddlePassage], amplitudes: Array) -> list[Leg]:
    """Return the legs from each saddle to the next, of those whose ends have as many unstable directions."""
    legs = []
    for first, last in zip(saddles, saddles[1:] + saddles[:1]):
        leg = _leg(cycle, first, last, amplitudes)
        form = form_of(system, "homoclinic" if len(leg.ends) == 1 else "heteroclinic", leg)
        if 0 < form.blocked < system.size and form == form_of(system, form.type, leg._replace(ends=leg.ends[::-1])):
            legs.append(Leg(form, leg))
    return legs


def _cuttings(system: System, cycle: Cycle) -> Iterator[list[Leg]]:
    """Yield the ways to cut a cycle into legs, from the most cuts to the fewest, and last as a saddle-node loop.

    An equilibrium that the orbit only passes, such as the focus inside a loop, may have no part in the connection.
    """
    found, amplitudes = saddle_passages(system, cycle), amplitudes_of(system, cycle)
    slowest = found[0]
    passed = sorted(passage for passage in found if passage.gap < NEAR_SADDLE) if slowest.gap < NEAR_SADDLE else []
    reached = [passage for passage in passed if passage.gap < AT_SADDLE or passage is slowest]
    for saddles in {len(cuts): cuts for cuts in (passed, reached, passed and [slowest])}.values():
        yield _legs(system, cycle, saddles, amplitudes)
    leg = _leg(cycle, slowest, slowest, amplitudes)
    yield [Leg(form_of(system, "snic", leg), leg)]


def _is_confirmed(
    system: System, settings: Settings, form: ConnectionType, connection: Connection, scale: float
) -> bool:
    """Return whether a solved connecting orbit is isolated in the parameter, and leaves and arrives as its type says.

    It is solved again from a shifted value of the parameter, and must come back to its own.
    """
    nudged = connection._replace(parameters=connection.parameters + SECOND_GUESS * scale)
    continuation = continuation_for(system, settings, form, (nudged, nudged.along([0.0])._replace(duration=1.0)))
    if not continuation.begin() or abs(continuation.y[-1] - connection.parameters[0]) > SAME_CONNECTION * scale:
        return False
    return bool((continuation.test_values()[[LEAVES, ARRIVES]] > 0).all())


def _solved_leg(system: System, settings: Settings, leg: Leg, scale: float) -> Leg | None:
    """Return the connecting orbit to which a guess converges, if it does and is confirmed."""
    found = solved(system, settings, *leg)
    if found and _is_confirmed(system, settings, leg.form, found[0], scale):
        return Leg(leg.form, found[0])
    return None


def _make_one_cycle(legs: list[Leg], amplitudes: Array, scale: float) -> bool:
    """Return whether some connecting orbits exist at one value of the parameter, and no two of them are the same."""
    values = [leg.connection.parameters[0] for leg in legs]
    shapes = [
        np.array([orbit.ends[0], orbit.values.min(axis=0), orbit.values.max(axis=0)]) / amplitudes for _, orbit in legs
    ]
    has_twins = any(np.abs(one - other).max() < SAME_LEG for one, other in itertools.combinations(shapes, 2))
    return bool(np.ptp(values) <= PLAIN_TURN * scale) and not has_twins


def can_be_located(system: System) -> bool:
    """Return whether contin solves for connecting orbits of this system: a small, autonomous, ordinary one."""
    return system.size <= LARGEST_CONNECTION and system.setup.is_ordinary and not system.setup.forced


def is_at_a_connection(system: System, settings: Settings, cycle: Cycle) -> bool:
    """Return whether a cycle is so near a connecting orbit that a curve of such cycles cannot be told from that.

    A close passage of a saddle is not enough where the orbit can be located. A population may come as near to
    extinction as it likes, at a finite period.
    """
    if saddle_passages(system, cycle, 1)[0].gap >= AT_LOOP:
        return False
    scale = system.setup.scale(np.append(cycle.orbit.values[0], cycle.parameter))[-1]
    return not can_be_located(system) or connection_near(system, settings, cycle, WITHIN * scale) is not None


def connection_near(system: System, settings: Settings, cycle: Cycle, within: float) -> Leg | None:
    """Return a connecting orbit to which the cycle tends, with its parameter `within` that distance of the cycle's."""
    if not can_be_located(system):
        return None
    scale = system.setup.scale(np.append(cycle.orbit.values[0], cycle.parameter))[-1]
    with np.errstate(all="ignore"):
        for guesses in _cuttings(system, cycle):
            solutions = [_solved_leg(system, settings, leg, scale) for leg in guesses]
            legs = [leg for leg in solutions if leg and abs(leg.connection.parameters[0] - cycle.parameter) <= within]
            if legs and _make_one_cycle(legs, amplitudes_of(system, cycle), scale):
                return legs[0]
    return None


def _eigenvalues_at(system: System, y: Array) -> Array:
    """Return an equilibrium's eigenvalues from the right. They are those of the pencil, so constraints add none."""
    descriptor = system.setup.descriptor.system(system.classes)
    order = np.argsort(-descriptor.mass, kind="stable")
    jacobian = descriptor.dense_jacobian(y)[order][:, order]
    eigenvalues = system.setup.without_restoring(
        spectra(on_the_constraints(jacobian[None], int(descriptor.mass.sum())))
    )
    return np.asarray(eigenvalues[0])


def special_connection(
    system: System, type: str, row: int, connection: Connection, form: ConnectionType, tangent: Connection | None = None
) -> SpecialConnection:
    """Return a connecting orbit as a special point, with the eigenvalues of the equilibrium that it leaves."""
    setup, orbit = system.setup, connection.orbit(system.variables)
    equilibrium = system.lift(np.append(connection.ends[0], connection.parameters))
    coordinates, scale = connection_coordinates(equilibrium, orbit, setup.scale(equilibrium), system.classes)
    direction = np.zeros(len(coordinates))
    if tangent:
        varied = len(tangent.parameters)
        rows = direction[:-varied].reshape(len(system.classes), -1)
        rows[:, : system.variables] = tangent.ends[0].reshape(system.count, -1)[system.classes]
        direction[-varied:] = tangent.parameters
    spectrum = _eigenvalues_at(system, np.append(connection.ends[0], connection.parameters))
    return SpecialConnection(
        type,
        row,
        coordinates,
        direction,
        scale,
        eigenvalues=tuple(spectrum[np.isfinite(spectrum)].tolist()),
        orbit=orbit,
        duration=connection.duration,
        connection=connection,
        form=form,
    )
