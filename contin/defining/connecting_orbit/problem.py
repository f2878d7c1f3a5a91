"""The stepper's problem for a connecting orbit: collocation on a finite time, with projections at its ends.

    x' = T f(x, p)      f(a, p) = f(b, p) = 0      Y_a (x(0) - a) = 0      Y_b (x(1) - b) = 0

The rows of Y_a span the left eigenspace of the directions in which the orbit may not leave a, and those of Y_b that of
the directions in which it may not reach b. A phase condition keeps it from sliding. On a `snic`, a = b has a zero
eigenvalue, which both ends may use. On a loop round the cylinder, b is a plus whole turns of the angles. With two
parameters T is held; with one, the step holds it.

These are the projection boundary conditions of Beyn (1990). The differential equation is discretised just as a cycle's
is, by `CollocationEquations`; only the rows that border it differ.
"""

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.equations import CollocationEquations, phase_row
from contin.defining.connecting_orbit.truncation import TOO_SHORT, fits, truncations_of
from contin.solutions.connecting_orbit import Connection, ConnectionType
from contin.systems.system import System

EIGENSPACE_DIFFERENCE = 1e-6  # of the orbit's amplitude, for the derivatives of the eigenspaces
SADDLE_EIGENVALUE_ERROR = 1e-9  # of the leading ones, with the error of the orbit's parameters in it
# The test functions: the leading eigenvalues with which it leaves and arrives, their sum (the saddle quantity), the
# gaps between the two leading eigenvalues on each side, and the orbit's size.
LEAVES, ARRIVES, SADDLE_QUANTITY, STABLE_PAIR, UNSTABLE_PAIR, SIZE, TEST_FUNCTIONS = range(7)


def spectrum_at(system: System, state: Array, parameters: Array) -> Array:
    """Return the eigenvalues of the Jacobian at a state, rightmost first. They are nan where it is undefined."""
    matrix = system.linearise(np.append(state, parameters))[0]
    if not np.isfinite(matrix).all():
        return np.full(len(state), np.nan + 0j)
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.argsort(-values.real, kind="stable")]


def _left_space(matrix: Array, first: int, last: int) -> Array:
    """Return orthonormal rows that span the left eigenspace of some eigenvalues, counted from the right; or nan."""
    from scipy.linalg import schur

    real = np.concatenate([[np.inf], np.sort(np.linalg.eigvals(matrix).real)[::-1], [-np.inf]])
    if first == last:
        return matrix[:0]
    upper, lower = (real[first] + real[first + 1]) / 2, (real[last] + real[last + 1]) / 2
    _, vectors, count = schur(matrix.T, sort=lambda x, _: lower < x < upper)
    effort.spend(2 * effort.CALL + 4 * effort.EIGENVALUES * len(matrix) ** 3)
    return vectors[:, : last - first].T * (1.0 if count == last - first else np.nan)


def _pair_gap(values: Array) -> float:
    """Return the squared difference of the first two of some eigenvalues, which is negative for a complex pair."""
    if len(values) < 2:
        return 1.0
    size = abs(values[0]) + abs(values[1])
    return -((2 * values[0].imag / size) ** 2) if values[0].imag else (abs(values[0] - values[1]) / size) ** 2


class ConnectionProblem:
    """The stepper's `Problem` for a connecting orbit, whose unknowns are those of a `Connection`.

    It stores the number of unstable directions of the cycles nearby. The curve ends at an orbit of the `smallest` size.
    """

    def __init__(
        self, system: System, form: ConnectionType, connection: Connection, sizes: Array, smallest: float = 0.0
    ) -> None:
        self.system, self.form, self.sizes, self.smallest = system, form, sizes, smallest
        self.equations = CollocationEquations(system, connection.mesh, closed=False)
        self.is_under_way = False
        self._renew(connection)

    def _spaces(self, ends: Array, parameters: Array) -> list[Array]:
        """Return Y_a, Y_b and the rows of a centre, in units of the amplitudes."""
        form, units = self.form, self.units
        matrices = [self.system.linearise(np.append(end, parameters))[0] * units / units[:, None] for end in ends]
        return [
            _left_space(matrices[0], form.leaving, len(units)),
            _left_space(matrices[-1], 0, form.blocked),
            _left_space(matrices[0], form.blocked, form.leaving),
        ]

    def _renew(self, connection: Connection) -> None:
        """Make this the orbit against which the phase is fixed, and with which eigenspaces are lined up."""
        self.last, self.units = connection, connection.amplitudes(self.sizes)
        self.phase = phase_row(connection.values, self.units, closed=False)
        try:
            self.references = self._spaces(connection.ends, connection.parameters)
        except np.linalg.LinAlgError:
            self.references = []

    def _projections(self, at: Connection) -> list[Array]:
        """Return the rows of `_spaces`, lined up with those of the last step, which makes them smooth functions."""
        pairs = zip(self._spaces(at.ends, at.parameters), self.references, strict=True)
        return [np.linalg.solve(rows @ reference.T, rows) / self.units for rows, reference in pairs]

    def _end_conditions(self, at: Connection) -> Array:
        """Return the residuals of the projection conditions, and for a saddle-node its central eigenvalue."""
        leaving, arriving, _ = self._projections(at)
        conditions = [leaving @ (at.values[0] - at.ends[0]), arriving @ (at.values[-1] - at.arrival)]
        if self.form.type == "snic":
            conditions.append(spectrum_at(self.system, at.ends[0], at.parameters)[self.form.blocked].real[None])
        return np.concatenate(conditions)

    def evaluate(self, y: Array, residual: Array) -> bool:
        at = self.at = self.last.like(y)
        parts = [self.equations.evaluate(at.values, at.duration, at.parameters)]
        parts += [self.system.evaluate(np.append(end, at.parameters)) for end in at.ends]
        if any(part is None for part in parts):
            return False
        try:
            self.conditions = self._end_conditions(at)
        except (np.linalg.LinAlgError, ValueError):
            return False
        held = [at.duration - self.last.duration] * (len(at.parameters) - 1)
        phase = self.phase @ (at.values - self.last.values).ravel()
        residual[:-1] = np.concatenate([*parts, self.conditions, [phase], held], axis=None)
        return bool(np.isfinite(self.conditions).all())

    def _condition_rows(self, scale: Array) -> Array:
        """Return the Jacobian of `_end_conditions`: exact for the end nodes, and by differences for the rest."""
        at, n, y = self.at, len(self.units), self.at.flat()
        rows, nodes = np.zeros((len(self.conditions), len(y))), at.values.size
        leaving, arriving, _ = self._projections(at)
        rows[: len(leaving), :n], rows[len(leaving) :][: len(arriving), nodes - n : nodes] = leaving, arriving
        shrunk = min(1.0, (self.units / self.sizes).max())
        steps = np.concatenate([*[self.units] * len(at.ends), [0.0], shrunk**2 * scale[-len(at.parameters) :]])
        for k in np.flatnonzero(steps):
            moved = y.copy()
            moved[nodes + k] += EIGENSPACE_DIFFERENCE * steps[k]
            change = moved[nodes + k] - y[nodes + k]
            rows[:, nodes + k] = (self._end_conditions(at.like(moved)) - self.conditions) / change
        return rows

    def factor(self, row: Array, scale: Array) -> float:
        at, n, varied = self.at, len(self.units), len(self.at.parameters)
        resting, held = np.zeros((at.ends.size, len(row))), np.zeros((varied, len(row)))
        for k, end in enumerate(at.ends):
            own, first = resting[k * n : (k + 1) * n], at.values.size + k * n
            own[:, first : first + n], own[:, -varied:] = self.system.linearise(np.append(end, at.parameters))
        held[0, : at.values.size], held[1:, -varied - 1] = self.phase, 1.0
        try:
            conditions = self._condition_rows(scale)
        except (np.linalg.LinAlgError, ValueError):
            conditions = np.zeros((len(self.conditions), len(row)))
        units = np.append(np.resize(self.units, len(row) - varied - 1), scale[-varied - 1 :])
        rows = np.vstack([resting, conditions, held, row])
        self.solver = self.equations.bordered(self.equations.columns(), rows, units, dense=varied + 1)
        return 1.0

    def solve(self, vector: Array) -> None:
        vector[:] = self.solver.solve(vector)

    def spectra(self, at: Connection) -> Array:
        """Return the eigenvalues at each of an orbit's equilibria."""
        return np.array([spectrum_at(self.system, end, at.parameters) for end in at.ends])

    def _saddle_test_values(self, spectra: Array, test_values: Array, noise: Array) -> None:
        k = self.form.blocked
        rising, falling = spectra[:, k - 1].real, spectra[:, k].real
        test_values[LEAVES], test_values[ARRIVES] = rising.min(), -falling.max()
        if self.form.type == "homoclinic":
            test_values[SADDLE_QUANTITY] = rising[0] + falling[0]
        test_values[STABLE_PAIR], test_values[UNSTABLE_PAIR] = (
            _pair_gap(spectra[-1, k:]),
            _pair_gap(spectra[0, :k][::-1]),
        )
        noise[:STABLE_PAIR] = SADDLE_EIGENVALUE_ERROR * (rising.max() - falling.min())
        noise[STABLE_PAIR:SIZE] = SADDLE_EIGENVALUE_ERROR

    def _centre_test_values(self, at: Connection, test_values: Array) -> None:
        """Write how far along the centre direction each end lies, on its own side of the saddle-node."""
        (centre,) = self._projections(at)[2]
        places, before = ((each.values[[0, -1]] - [each.ends[0], each.arrival]) @ centre for each in (at, self.last))
        test_values[[LEAVES, ARRIVES]] = places * [1, -1] * np.sign(before[0] - before[1])

    def _unstable(self, at: Connection, spectra: Array) -> int:
        """Count the unstable multipliers of a nearby cycle. It spends all its time at the ends, so they decide."""
        count, k, setup = self.form.blocked, self.form.blocked, self.system.setup
        if self.form.type != "snic":
            count -= bool(np.prod(spectra[:, k - 1].real) < np.prod(-spectra[:, k].real))
        if self.system.count < setup.space.cells:
            whole = setup.whole()
            matrix = whole.linearise(self.system.lift(np.append(at.ends[0], at.parameters)))[0]
            values = np.linalg.eigvals(matrix if whole.dense else matrix.toarray()).real
            least = SADDLE_EIGENVALUE_ERROR**0.5 * np.abs(spectra).max()
            count += int((values > least).sum() - (spectra[0].real > least).sum())
        return int(count)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """Write the test functions, and refuse a step after which the tails are too short."""
        at = self.last.like(y)
        spectra, test_values[:] = self.spectra(at), 1.0
        if self.form.type == "snic":
            self._centre_test_values(at, test_values)
        else:
            self._saddle_test_values(spectra, test_values, noise)
        test_values[SIZE] = (np.ptp(at.values, axis=0) / self.sizes).max() - self.smallest
        stored[0] = self._unstable(at, spectra)
        is_short = self.is_under_way and max(truncations_of(at, self.form, spectra, self.sizes)).excess > TOO_SHORT
        return bool(np.isfinite(test_values).all() and not is_short)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        self._renew(at := self.last.like(y))
        self.is_under_way = True
        return fits(at, self.form, self.spectra(at), self.sizes)
