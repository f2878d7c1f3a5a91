"""Curves of connecting orbits in two parameters, and their points of codimension two."""

from collections.abc import Iterator

import numpy as np

from contin.arrays import Array
from contin.bifurcations.bogdanov_takens import saddle_with
from contin.bifurcations.cycle.connections import special_connection
from contin.continuation.driver import Continuation
from contin.continuation.zeros import LocatedZero
from contin.defining.connecting_orbit.problem import ARRIVES, LEAVES, SADDLE_QUANTITY, SIZE, STABLE_PAIR, UNSTABLE_PAIR
from contin.defining.connecting_orbit.system import (
    ConnectingOrbitSystem,
    sample_of,
)
from contin.following.iterator import BranchIterator, has_closed
from contin.solutions.connecting_orbit import Connection, ConnectionType
from contin.solutions.samples import Bounds, Samples, join
from contin.solutions.special_point import SpecialPoint

NEAR_TAKENS = 0.05  # in scaled units: how far from the last loop its Bogdanov-Takens point may lie
DOUBLE = 1e-3  # relative: two eigenvalues this near are one double one, whose error is the root of the point's
FOLD_TRANSVERSALITY = 1e-5  # of the Jacobian's norm: a smaller singular value is zero, and a greater w . f_p is not
LONGEST_CONNECTION = (
    200.0  # times the first duration, in the saddle's time: the orbit then lingers at another equilibrium
)


class ConnectionIterator(BranchIterator[ConnectingOrbitSystem]):
    """The rules for curves of homoclinic, heteroclinic and saddle-node loops."""

    def __init__(
        self, defining: ConnectingOrbitSystem, continuation: Continuation, bounds: Bounds | None = None
    ) -> None:
        super().__init__(defining, continuation, bounds)
        self.closing: list[Samples] = []  # the Bogdanov-Takens point to which the loops shrink, if they do
        self.longest = LONGEST_CONNECTION * self._own_duration()

    def latest(self) -> Connection:
        """Return the connecting orbit at the latest point."""
        return self.defining.latest(self.continuation)[0]

    def _own_duration(self) -> float:
        """Return the latest orbit's duration in its saddle's own time, by the eigenvalue of second least modulus.

        The least one is passed over because it is zero at a saddle-node.
        """
        latest = self.latest()
        spectrum = self.continuation.problem.spectra(latest)[0]
        return float(latest.duration * np.sort(np.abs(spectrum))[1])

    def _at_checkpoint(self) -> None:
        if self._own_duration() > self.longest:
            self.end = "second-saddle"
        elif not self.bounds and has_closed(self._trail()):
            self.end = "closed-loop"

    def _trail(self) -> Array:
        """Return the saddle and the parameters at every point so far, in scaled units. They depend on no mesh."""
        parts = []
        for continuation in self.continuations:
            first, rows = continuation.problem.last.values.size, continuation.rows()[:, : len(continuation.y)]
            parts.append(np.hstack([rows[:, first : first + self.defining.system.size], rows[:, -2:]]))
        trail = np.concatenate(parts)
        return trail / self.defining.setup.scale(trail[0])

    def _special_point(
        self, type: str, row: int, zero: LocatedZero, form: ConnectionType | None = None
    ) -> SpecialPoint:
        """Return the orbit at a zero as a special point. With the `form` of another curve, this curve ends there."""
        defining, last = self.defining, self.continuation.problem.last
        point = special_connection(
            defining.system, type, row, last.like(zero.y), form or defining.form, last.like(zero.tangent)
        )
        point.final = form is not None
        return point

    def _is_a_fold(self, connection: Connection) -> bool:
        """Return whether the equilibrium that an orbit leaves is a fold.

        There the Jacobian is singular, and w . f_p is not zero, for its left null vector w and one of the parameters.
        """
        y = np.append(connection.ends[0], connection.parameters)
        scale = self.defining.setup.scale(y)
        matrix, columns = self.defining.system.linearise(y)
        lefts, values, _ = np.linalg.svd(matrix * scale[:-2] / scale[:-2, None])
        push = np.abs(lefts[:, -1] @ (columns * scale[-2:] / scale[:-2, None])).max()
        return bool(values[-1] < FOLD_TRANSVERSALITY * values[0] < push)

    def _other_form(self, zero: LocatedZero) -> ConnectionType | None:
        """Return the type of the curve that goes on from a saddle-node homoclinic point, or None if this is none."""
        type, blocked = self.defining.form
        leaves = bool(zero.crossed[LEAVES])
        if type == "snic":
            return ConnectionType("homoclinic", blocked + (not leaves))
        is_fold = type == "homoclinic" and self._is_a_fold(self.continuation.problem.last.like(zero.y))
        return ConnectionType("snic", blocked - leaves) if is_fold else None

    def _has_a_double(self, zero: LocatedZero) -> bool:
        """Return whether two leading eigenvalues of a saddle, whose test function has crossed, really coincide."""
        problem = self.continuation.problem
        spectra = problem.spectra(problem.last.like(zero.y))
        k = self.defining.form.blocked
        pairs = {STABLE_PAIR: spectra[-1, k : k + 2], UNSTABLE_PAIR: spectra[0, k - 2 : k]}
        return any(zero.crossed[j] and abs(pair[0] - pair[1]) < DOUBLE * abs(pair[0]) for j, pair in pairs.items())

    def _point_at(self, zero: LocatedZero, row: int) -> SpecialPoint | None:
        """Return the point of codimension two at a located zero, if it is one, and end the curve where it must end.

        It ends where the orbit has shrunk to an equilibrium, and where it ceases to leave or arrive as its type says.
        """
        if zero.crossed[SIZE]:
            self.end = "equilibrium"
        elif zero.crossed[[LEAVES, ARRIVES]].any():
            form = self._other_form(zero)
            self.end = "known-point" if form else "nonhyperbolic"
            self.continuation.stretches = [self.continuation.rows()[: zero.row + 1]]
            self.continuation.count = zero.row + 1
            return form and self._special_point("saddle-node-homoclinic", row, zero, form)
        elif zero.crossed[SADDLE_QUANTITY]:
            return self._special_point("neutral-homoclinic", row, zero)
        elif self._has_a_double(zero):
            return self._special_point("belyakov", row, zero)
        return None

    def _takens_point(self) -> SpecialPoint | None:
        """Return the Bogdanov-Takens point to which the loops have shrunk, and add its row to the curve.

        It is solved for from the last saddle. Returns None unless it lies close by, and inside the ranges.
        """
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
        coordinates, row = defining.coordinates(rest), self.count
        return SpecialPoint(
            "bogdanov-takens", row, coordinates, 0 * coordinates, defining.setup.scale(coordinates), final=True
        )

    def _classify(self, zero: LocatedZero, row: int) -> Iterator[SpecialPoint]:
        if point := self._point_at(zero, row):
            yield point

    def _finish(self) -> Iterator[SpecialPoint]:
        may_have_shrunk = self.defining.type == "homoclinic" and self.end in ("equilibrium", "stalled")
        if may_have_shrunk and not self.bounds and (point := self._takens_point()):
            yield point

    def samples(self) -> Samples:
        return join(*map(self.defining.samples, self.continuations), *self.closing, with_special_rows=True)
