"""The defining system of homoclinic and heteroclinic orbits: their continuation, and solving for one from a guess."""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import Layout, Settings
from contin.defining.base import DefiningSystem
from contin.defining.connecting_orbit.problem import TEST_FUNCTIONS, ConnectionProblem, spectrum_at
from contin.defining.connecting_orbit.truncation import refitted
from contin.model.angles import angle_periods
from contin.solutions.connecting_orbit import Connection, ConnectionType
from contin.solutions.orbit import DEGREE, Orbit, whole_turns
from contin.solutions.samples import Bounds, Samples, join, take
from contin.systems.start.newton import damped_newton
from contin.systems.system import Setup, System

MOST_REFITS = 12  # of the tails and the mesh, for one orbit
FINEST_CONNECTION_TOLERANCE = 1e-9  # that conditions with eigenspaces in them meet, near a double zero too
CONNECTION_RESOLUTION = 1e-8  # how far the next mesh may move an orbit off its curve
SMALLEST_LOOP = 3e-3  # of the variables' sizes, or a share of the first loop's: a smaller loop is at its end


def sizes_of(system: System, connection: Connection) -> Array:
    """Return the size of each unknown of the state, on a connecting orbit."""
    values = np.abs(connection.values).reshape(-1, system.variables)
    return np.tile(np.maximum(values.max(axis=0), system.setup.typical), system.count)


def form_of(system: System, type: str, connection: Connection) -> ConnectionType:
    """Return an orbit's type with its number of unstable directions, from the eigenvalues where it leaves."""
    real = spectrum_at(system, connection.ends[0], connection.parameters).real
    return ConnectionType(type, int(np.argmin(np.abs(real)) if type == "snic" else np.count_nonzero(real > 0)))


def connection_from(
    system: System, type: str, orbit: Orbit, left: Array, duration: float, parameters: Array
) -> Connection:
    """Return a connection from what a result keeps: the orbit, and the equilibrium that it has `left`."""
    values, ends = orbit.values.reshape(len(orbit.values), -1), [left.ravel()]
    if type == "heteroclinic":
        reached = damped_newton(system, np.append(values[-1], parameters))
        ends.append(reached.y[: system.size] if reached else values[-1])
    periods = np.tile(angle_periods(system.setup.model, system.setup.ranges), system.count)
    advance = whole_turns(values[-1] - ends[-1], periods) * periods
    return Connection(orbit.mesh, values, np.array(ends), float(duration), parameters.copy(), advance)


def connection_of_point(
    system: System, type: str, times: Array, orbit: Mapping[str, Array], left: Array, parameters: Array
) -> Connection:
    """Return a connection from a result's point: each variable at `times` and the state `left`, on the whole space."""
    values = np.stack([np.reshape(each, (len(times), -1)) for each in orbit.values()], -1)
    cells = system.structure.first
    on_its_mesh = Orbit(times[::DEGREE] / times[-1], values[:, cells])
    return connection_from(system, type, on_its_mesh, left[cells], times[-1], parameters)


def continuation_for(
    system: System,
    settings: Settings,
    form: ConnectionType,
    start: tuple[Connection, Connection],
    bounds: Bounds | None = None,
    smallest: float = 0.0,
) -> Continuation:
    """Set up the continuation from `start`, which is an orbit and a direction, down to the `smallest` size."""
    setup, (connection, direction) = system.setup, start
    lower, upper = bounds or (setup.lower, setup.upper)
    problem = ConnectionProblem(system, form, connection, sizes_of(system, connection), smallest)
    typical = np.concatenate([setup.typical, [connection.duration], setup.parameter_floors()])
    ends, y = (np.append(0.0, lower), np.append(np.inf, upper)), connection.flat()
    layout = Layout(len(y), typical, *ends, np.zeros(TEST_FUNCTIONS), 1, CONNECTION_RESOLUTION, loops=False, stretch=4)
    settings = settings._replace(tolerance=max(settings.tolerance, FINEST_CONNECTION_TOLERANCE))
    return Continuation(problem, layout, settings, y, direction.flat())


def solved(
    system: System, settings: Settings, form: ConnectionType, guess: Connection, across: Connection | None = None
) -> tuple[Connection, Connection] | None:
    """Return the orbit near a guess, on a mesh that suits it, and the tangent. None if there is none.

    With two parameters it is sought `across` a direction.
    """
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


def sample_of(system: System, connection: Connection, unstable: int = 0, spectrum: Array | None = None) -> Samples:
    """Return a connecting orbit as a row of a branch. Its state and spectrum are those of the equilibrium it leaves."""
    padded = np.append([] if spectrum is None else spectrum, np.full(KEPT_EIGENVALUES, np.nan + 0j))
    return Samples(
        connection.ends[:1].reshape(1, system.count, -1),
        connection.parameters[None],
        np.array([unstable]),
        padded[None, : min(system.size, KEPT_EIGENVALUES)],
        np.array([connection.duration]),
        np.fromiter([connection.orbit(system.variables)], object, 1),
    )


class ConnectingOrbitSystem(DefiningSystem[Connection]):
    """The defining system of a curve of connecting orbits in two parameters."""

    kind = "curve"
    type: str

    def __init__(self, setup: Setup, settings: Settings, form: ConnectionType, classes: Array) -> None:
        self.setup, self.settings, self.form, self.classes = setup, settings, form, classes
        self.type = self.label = form.type
        self.system = setup.system(classes)

    def continuation(self, y: Connection, direction: Connection, bounds: Bounds | None = None) -> Continuation:
        amplitude = (np.ptp(y.values, axis=0) / sizes_of(self.system, y)).max()
        smallest = 0.0 if bounds else min(SMALLEST_LOOP, amplitude / 4)
        return continuation_for(self.system, self.settings, self.form, (y, direction), bounds, smallest)

    def on_a_new_mesh(self, continuation: Continuation) -> Continuation:
        problem: ConnectionProblem = continuation.problem
        connection, tangent = self.latest(continuation)
        start = refitted(connection, tangent, self.form, problem.spectra(connection), problem.sizes)
        bounds = continuation.parameter_bounds(2)
        following = continuation_for(self.system, self.settings, self.form, start, bounds, problem.smallest)
        following.take_over_from(continuation)
        following.work.rate[:] = continuation.work.rate
        return following

    def latest(self, continuation: Continuation) -> tuple[Connection, Connection]:
        last: Connection = continuation.problem.last
        return last.like(continuation.y), last.like(continuation.tangent)

    def samples(self, continuation: Continuation) -> Samples:
        problem, parts = continuation.problem, []
        for row in continuation.rows():
            connection, count = problem.last.like(row[:-2]), int(row[-1] if row[-2] >= 0 else -1)
            parts.append(sample_of(self.system, connection, count, problem.spectra(connection)[0]))
        return join(*parts) if parts else take(sample_of(self.system, problem.last), slice(0))

    def taken_up(self, guess: Connection, across: Connection) -> tuple[Connection, Connection] | None:
        """Return the orbit near a rough guess, on a mesh that suits it, and the tangent. None if there is none."""
        return solved(self.system, self.settings, self.form, guess, across)

    def coordinates(self, connection: Connection) -> Array:
        """Return the vector by which it is compared with others: the equilibrium that it leaves, and the parameters."""
        return self.system.lift(np.append(connection.ends[0], connection.parameters))
