"""Curves of connecting orbits in two parameters, and their points of codimension two."""

from collections.abc import Iterator

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.bifurcations.cycle.connections import special_connection
from contin.bifurcations.normal_forms.bogdanov_takens import saddle_with
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import Settings
from contin.continuation.zeros import LocatedZero
from contin.defining.connecting_orbit.problem import ARRIVES, LEAVES, NEUTRAL, SIZE, STABLE_PAIR, UNSTABLE_PAIR
from contin.defining.connecting_orbit.system import continuation_for, next_start, sizes_of, solved
from contin.following.iterator import RemeshedRun, comes_round
from contin.solutions.connecting_orbit import Connection, ConnectionType
from contin.solutions.samples import Bounds, DefiningSystem, Samples, SpecialPoint, join, take
from contin.systems.system import Setup, System

SMALLEST_SWING = 3e-3  # of the variables' sizes, or a share of the first loop's: a smaller loop is at its end
NEAR_TAKENS = 0.05  # in scaled units: how far from the last loop its Bogdanov-Takens point may lie
DOUBLE = 1e-3  # relative: two eigenvalues this near are one double one, whose error is the root of the point's
PUSHED = 1e-5  # of its terms: a greater w . f_p makes a zero eigenvalue a fold's
LONGEST = 200.0  # times the first duration, in the saddle's own time. The orbit then lingers at another equilibrium


def sample_of(system: System, connection: Connection, unstable: int = 0, spectrum: Array | None = None) -> Samples:
    padded = np.append([] if spectrum is None else spectrum, np.full(KEPT_EIGENVALUES, np.nan + 0j))
    return Samples(
        connection.ends[:1].reshape(1, system.count, -1),
        connection.parameters[None],
        np.array([unstable]),
        padded[None, : min(system.size, KEPT_EIGENVALUES)],
        np.array([connection.duration]),
        np.fromiter([connection.orbit(system.variables)], object, 1),
    )


class ConnectingOrbitSystem(DefiningSystem):
    kind = "curve"
    type: str

    def __init__(self, setup: Setup, settings: Settings, form: ConnectionType, classes: Array) -> None:
        self.setup, self.settings, self.form, self.classes = setup, settings, form, classes
        self.type = self.label = form.type
        self.system = setup.system(classes)

    def run(self, y: Connection, direction: Connection, bounds: Bounds | None = None) -> "ConnectionIterator":
        return ConnectionIterator(self, y, direction, bounds)

    def taken_up(self, guess: Connection, across: Connection) -> tuple[Connection, Connection] | None:
        return solved(self.system, self.settings, self.form, guess, across)

    def coordinates(self, connection: Connection) -> Array:
        return self.system.lift(np.append(connection.ends[0], connection.parameters))


class ConnectionIterator(RemeshedRun):
    def __init__(
        self, defining: ConnectingOrbitSystem, y: Connection, direction: Connection, bounds: Bounds | None
    ) -> None:
        super().__init__(defining.allowance)
        self.defining, self.bounds, self.closing = defining, bounds, list[Samples]()
        amplitude = (np.ptp(y.values, axis=0) / sizes_of(defining.system, y)).max()
        self.smallest = 0.0 if bounds else min(SMALLEST_SWING, amplitude / 4)
        self._start((y, direction))
        self.longest = LONGEST * self._own_duration()

    def _start(self, start: tuple[Connection, Connection]) -> None:
        defining = self.defining
        continuation = continuation_for(
            defining.system, defining.settings, defining.form, start, self.bounds, self.smallest
        )
        if self.continuations:
            continuation.work.sign[:], continuation.work.rate[:] = (
                self.continuation.work.sign,
                self.continuation.work.rate,
            )
            continuation.work.control["step"] = self.continuation.work.control["step"]
        continuation.on_stretch = lambda: progress.update(
            f"{defining.type} curve at {continuation.y[-2]:.6g}, {continuation.y[-1]:.6g}"
        )
        continuation.on_checkpoint = self._watch
        self._take(continuation)

    def _remesh(self) -> None:
        self._start(next_start(self.continuation))

    def latest(self) -> Connection:
        return self.continuation.problem.last.like(self.continuation.y)

    def _own_duration(self) -> float:
        spectrum = self.continuation.problem.spectra(latest := self.latest())[0]
        return float(latest.duration * np.sort(np.abs(spectrum))[1])

    def _watch(self) -> None:
        if self._own_duration() > self.longest:
            self.continuation.end = "second-saddle"
        elif not self.bounds and comes_round(self._trail()):
            self.continuation.end = "closed-loop"

    def _trail(self) -> Array:
        """The parameters and the saddle, in scaled units."""
        parts = []
        for continuation in self.continuations:
            first, rows = continuation.problem.last.values.size, continuation.rows()[:, : len(continuation.y)]
            parts.append(np.hstack([rows[:, first : first + self.defining.system.size], rows[:, -2:]]))
        trail = np.concatenate(parts)
        return trail / self.defining.setup.scale(trail[0])

    def _special_point(
        self, type: str, row: int, zero: LocatedZero, form: ConnectionType | None = None
    ) -> SpecialPoint:
        defining, last = self.defining, self.continuation.problem.last
        connection = last.like(zero.y)
        coordinates, tangent = defining.coordinates(connection), defining.coordinates(last.like(zero.tangent))
        point = SpecialPoint(type, row, coordinates, tangent, defining.setup.scale(coordinates), final=form is not None)
        return special_connection(defining.system, form or defining.form, connection, point)

    def _is_a_fold(self, connection: Connection) -> bool:
        y = np.append(connection.ends[0], connection.parameters)
        scale, (matrix, columns) = self.defining.setup.scale(y), self.defining.system.linearise(y)
        lefts, values, _ = np.linalg.svd(matrix * scale[:-2] / scale[:-2, None])
        push = np.abs(lefts[:, -1] @ (columns * scale[-2:] / scale[:-2, None])).max()
        return bool(values[-1] < PUSHED * values[0] < push)

    def _other_form(self, zero: LocatedZero) -> ConnectionType | None:
        """That of the curve which goes on from a saddle-node-homoclinic point, if this is one."""
        (type, blocked), leaves = self.defining.form, bool(zero.crossed[LEAVES])
        if type == "snic":
            return ConnectionType("homoclinic", blocked + (not leaves))
        is_fold = type == "homoclinic" and self._is_a_fold(self.continuation.problem.last.like(zero.y))
        return ConnectionType("snic", blocked - leaves) if is_fold else None

    def _has_a_double(self, zero: LocatedZero) -> bool:
        spectra, k = (
            self.continuation.problem.spectra(self.continuation.problem.last.like(zero.y)),
            self.defining.form.blocked,
        )
        pairs = {STABLE_PAIR: spectra[-1, k : k + 2], UNSTABLE_PAIR: spectra[0, k - 2 : k]}
        return any(zero.crossed[j] and abs(pair[0] - pair[1]) < DOUBLE * abs(pair[0]) for j, pair in pairs.items())

    def _point_at(self, zero: LocatedZero, row: int) -> SpecialPoint | None:
        if zero.crossed[SIZE]:
            self.continuation.end = "equilibrium"
        elif zero.crossed[[LEAVES, ARRIVES]].any():
            form = self._other_form(zero)
            self.continuation.end = "known-point" if form else "nonhyperbolic"
            self.continuation.stretches, self.continuation.count = (
                [self.continuation.rows()[: zero.row + 1]],
                zero.row + 1,
            )
            return form and self._special_point("saddle-node-homoclinic", row, zero, form)
        elif zero.crossed[NEUTRAL]:
            return self._special_point("neutral-homoclinic", row, zero)
        elif self._has_a_double(zero):
            return self._special_point("belyakov", row, zero)
        return None

    def _takens_point(self) -> SpecialPoint | None:
        """The one to which a loop has shrunk."""
        defining, last = self.defining, self.latest()
        y = np.append(last.ends[0], last.parameters)
        with np.errstate(all="ignore"):
            found = saddle_with(defining.system, y, 0.0, 0.0)
        if found is None or np.abs((found - y) / defining.setup.scale(y)).max() > NEAR_TAKENS:
            return None
        if not ((defining.setup.lower <= found[-2:]) & (found[-2:] <= defining.setup.upper)).all():
            return None
        rest = last._replace(values=0 * last.values + found[:-2], ends=found[None, :-2], parameters=found[-2:])
        self.closing.append(sample_of(defining.system, rest, -1))
        coordinates, row = defining.coordinates(rest), sum(continuation.count for continuation in self.continuations)
        return SpecialPoint(
            "bogdanov-takens", row, coordinates, 0 * coordinates, defining.setup.scale(coordinates), final=True
        )

    def __iter__(self) -> Iterator[SpecialPoint]:
        for zero, row in self._events(np.inf):
            if point := self._point_at(zero, row):
                yield point
        may_have_shrunk = (
            self.defining.type == "homoclinic" and self.end in ("equilibrium", "stalled") and not self.bounds
        )
        if may_have_shrunk and self.continuations[0].count and (point := self._takens_point()):
            yield point

    def samples(self) -> Samples:
        system, parts = self.defining.system, []
        for continuation in self.continuations:
            for row in continuation.rows():
                connection, count = continuation.problem.last.like(row[:-2]), int(row[-1] if row[-2] >= 0 else -1)
                parts.append(sample_of(system, connection, count, continuation.problem.spectra(connection)[0]))
        if not parts:
            return take(sample_of(system, self.latest()), slice(0))
        return join(*parts, *self.closing, with_special_rows=True)
