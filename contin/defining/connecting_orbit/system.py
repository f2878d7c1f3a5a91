"""A walker for a connecting orbit, and one orbit solved from a rough guess."""

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.workspace import Layout, Settings
from contin.defining.connecting_orbit.problem import TEST_FUNCTIONS, ConnectionProblem, spectrum_at
from contin.defining.connecting_orbit.truncation import refitted
from contin.solutions.connecting_orbit import Connection, ConnectionType
from contin.solutions.orbit import Orbit
from contin.solutions.samples import Bounds
from contin.systems.start.newton import damped_newton
from contin.systems.system import System

MOST_REFITS = 12
FINEST_TOLERANCE = 1e-9  # that conditions with eigenspaces in them meet, near a double zero too
RESOLUTION = 1e-8  # how far the next mesh may move an orbit off its curve


def sizes_of(system: System, connection: Connection) -> Array:
    values = np.abs(connection.values).reshape(-1, system.variables)
    return np.tile(np.maximum(values.max(axis=0), system.setup.typical), system.count)


def form_of(system: System, type: str, connection: Connection) -> ConnectionType:
    """Read from the eigenvalues where it leaves."""
    real = spectrum_at(system, connection.ends[0], connection.parameters).real
    return ConnectionType(type, int(np.argmin(np.abs(real)) if type == "snic" else np.count_nonzero(real > 0)))


def connection_from(
    system: System, type: str, orbit: Orbit, left: Array, duration: float, parameters: Array
) -> Connection:
    """From what a result keeps: the orbit, and the equilibrium that it has `left`."""
    values, ends = orbit.values.reshape(len(orbit.values), -1), [left.ravel()]
    if type == "heteroclinic":
        reached = damped_newton(system, np.append(values[-1], parameters))
        ends.append(reached.y[: system.size] if reached else values[-1])
    return Connection(orbit.mesh, values, np.array(ends), float(duration), parameters.copy())


def continuation_for(
    system: System,
    settings: Settings,
    form: ConnectionType,
    start: tuple[Connection, Connection],
    bounds: Bounds | None = None,
    smallest: float = 0.0,
) -> Continuation:
    """`start` is an orbit and a direction."""
    setup, (connection, direction) = system.setup, start
    lower, upper = bounds or (setup.lower, setup.upper)
    problem = ConnectionProblem(system, form, connection, sizes_of(system, connection), smallest)
    typical = np.concatenate([setup.typical, [connection.duration], setup.parameter_floors()])
    ends, y = (np.append(0.0, lower), np.append(np.inf, upper)), connection.flat()
    layout = Layout(len(y), typical, *ends, np.zeros(TEST_FUNCTIONS), 1, RESOLUTION, loops=False, stretch=4)
    settings = settings._replace(tolerance=max(settings.tolerance, FINEST_TOLERANCE))
    return Continuation(problem, layout, settings, y, direction.flat())


def next_start(continuation: Continuation) -> tuple[Connection, Connection]:
    """A walker's latest orbit and tangent, refitted."""
    problem: ConnectionProblem = continuation.problem
    connection, tangent = problem.last.like(continuation.y), problem.last.like(continuation.tangent)
    return refitted(connection, tangent, problem.form, problem.spectra(connection), problem.sizes)


def solved(
    system: System, settings: Settings, form: ConnectionType, guess: Connection, across: Connection | None = None
) -> tuple[Connection, Connection] | None:
    """The orbit, on a mesh that suits it, and the tangent. With two parameters it is sought `across` a direction."""
    for _ in range(MOST_REFITS):
        direction = across or guess.along([0.0])._replace(duration=1.0)
        continuation = continuation_for(system, settings, form, (guess, direction))
        if not continuation.begin_patiently():
            return None
        connection = guess.like(continuation.y)
        if continuation.end != "rebuild":
            return connection, guess.like(continuation.tangent)
        with np.errstate(all="ignore"):
            guess, direction = refitted(
                connection, direction, form, continuation.problem.spectra(connection), continuation.problem.sizes
            )
        across = across and direction
    return None
