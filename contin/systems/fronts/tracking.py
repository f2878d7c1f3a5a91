"""Time integration in a frame that tracks a front, from any rough start.

A phase condition can turn singular while a shape is still forming. So here the frame's speed c has a rate of its own,

    c' = 4 k (v + k (X - X0)),

where X is the place of the front, X0 that at which the frame holds it, v its velocity within the frame, and k the
restoring rate. Then X returns to X0 as a critically damped oscillator. Whatever c does, the state is a solution of the
user's equations, seen from a moving point. At rest it is an equilibrium of the frame with its phase condition.
"""

from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError
from contin.linalg.sparse import Bordered, factorise
from contin.model.frames import smoothed
from contin.model.unbounded.medium import sizes_of
from contin.systems.system import Setup

if TYPE_CHECKING:
    from scipy.integrate import BDF
    from scipy.sparse import csc_array

FADED_FRONT = 1e-3  # of the start's steepest slope: the frame stops following a front that is flatter
NEGLIGIBLE_WEIGHT = 1e-6  # of the largest: smaller ones are left out of the Jacobian, to keep it sparse
SHORT_STEP = 0.1  # of the time of the fastest reaction
CONSTRAINED_STEP = 1e-10  # of each variable's size: a Newton step this short has solved the constraints
MOST_CONSTRAINED_STEPS = 30


def _bordered(matrix: "csc_array") -> Bordered:
    """Factorise a band matrix with a last dense row and column.

    A general solver may take that row as a pivot, which spreads the front's rounding error over the leading edge.
    """
    return Bordered(matrix[:-1, :-1], matrix[:-1, [-1]].toarray(), matrix[[-1], :].toarray())


class Tracking:
    """The differential equations of a tracking frame. Their unknowns z are the differential variables, and then c."""

    def __init__(self, setup: Setup, state: Array, parameters: Array, rate: float) -> None:
        assert setup.space.frame
        self.setup, self.frame, self.system, self.rate = setup, setup.space.frame, setup.whole(), rate
        self.y = np.append(state, parameters)
        places = np.arange(state.size).reshape(state.shape)
        self.differential = places[:, : setup.moving].ravel()
        self.algebraic = places[:, setup.moving : -1].ravel()
        self.speeds = places[:, -1]
        self.followed = slice(self.frame.variable, len(self.differential), setup.moving)
        self.cell_width = float(setup.model.lengths(dict(zip(setup.ranges, parameters)))[0]) / len(state)
        self.sizes = np.append(sizes_of(state[:, :-1]), rate * self.frame.width * self.cell_width)
        height = np.ptp(state[:, self.frame.variable]) or self.sizes[self.frame.variable]
        self.least_slope = FADED_FRONT * height / self.frame.width

    def _rates_at(self, z: Array) -> Array | None:
        """Set the whole state from z, with the user's constraints solved, and return the system's rates there."""
        self.y[self.differential] = z[:-1]
        self.y[self.speeds] = z[-1]
        for _ in range(MOST_CONSTRAINED_STEPS):
            rates = self.system.evaluate(self.y)
            if rates is None or not len(self.algebraic):
                return rates
            matrix = self.system.jacobian()[0][self.algebraic][:, self.algebraic]
            step = factorise(matrix if self.system.dense else matrix.tocsc()).solve(rates[self.algebraic])
            self.y[self.algebraic] -= step
            if (np.abs(step) <= CONSTRAINED_STEP * self.sizes[self.algebraic % len(self.sizes)]).all():
                return self.system.evaluate(self.y)
        return None

    def state(self, z: Array) -> Array:
        """Return the state by cell and variable."""
        self._rates_at(z)
        return self.y[: self.system.size].reshape(len(self.speeds), -1).copy()

    def _locate(self, profile: Array) -> tuple[float, Array]:
        """Return X - X0, and the weights whose product with the profile's rate is v, by least squares about X."""
        frame = self.frame
        steepness = frame.sign * smoothed(profile, frame.width, 1)
        cell = int(np.argmax(steepness[1:-1])) + 1
        bends = frame.sign * smoothed(profile, frame.width, 2)
        cell -= int(bends[cell] < 0)  # the inflection lies between this cell and the next
        drop = bends[cell] - bends[cell + 1]
        place = cell + (np.clip(bends[cell] / drop, 0, 1) if drop > 0 else 0.0)
        slopes = np.gradient(profile)
        weights = slopes * np.exp(-(((np.arange(len(profile)) - place) / frame.width) ** 2) / 2)
        norm = weights @ slopes + self.least_slope**2
        offset = (place - frame.cell) * (weights @ slopes) / norm
        return float(offset * self.cell_width), -self.cell_width * weights / norm

    def rates(self, time: float, z: Array) -> Array:
        if (rates := self._rates_at(z)) is None:
            return np.full(len(z), np.nan)
        rates = rates[self.differential]
        offset, weights = self._locate(z[self.followed])
        return np.append(rates, 4 * self.rate * (weights @ rates[self.followed] + self.rate * offset))

    def jacobian(self, time: float, z: Array) -> "csc_array":
        """Return the Jacobian as far as an implicit step needs it: without the response of any constraints."""
        from scipy import sparse

        self._rates_at(z)
        rows = sparse.csr_array(self.system.jacobian()[0])[self.differential]
        column = rows[:, self.speeds].sum(axis=1)
        matrix = sparse.hstack([rows[:, self.differential], sparse.csr_array(column[:, None])], format="csr")
        weights = np.zeros(len(z))
        weights[self.followed] = self._locate(z[self.followed])[1]
        weights[np.abs(weights) < NEGLIGIBLE_WEIGHT * np.abs(weights).max()] = 0.0
        row = 4 * self.rate * (weights[:-1] @ matrix + self.rate * weights)
        whole = sparse.vstack([matrix, sparse.csr_array(row[None])], format="csc")
        whole.data = np.nan_to_num(whole.data, posinf=0.0, neginf=0.0)
        return whole

    def solver(self, begin: float, end: float, tolerance: float) -> "BDF":
        """Return an implicit integrator that starts from the present state."""
        from scipy.integrate import BDF

        z = np.append(self.y[self.differential], self.y[self.speeds[0]])
        if not np.isfinite(self.rates(begin, z)).all():
            raise ComputationError(
                f"{self.setup.model.origin.name}: the equations are undefined on the starting shape, or its "
                "constraints cannot be solved. Give another shape in [start]."
            )
        sizes = np.append(np.resize(self.sizes[: self.setup.moving], len(z) - 1), self.sizes[-1])
        sizes[:-1] *= FADED_FRONT
        solver = BDF(self.rates, begin, z, end, rtol=tolerance, atol=tolerance * sizes, jac=self.jacobian)
        solver.lu, solver.solve_lu = _bordered, Bordered.solve
        return solver

    def step(self, solver: "BDF") -> None:
        """Take one step, with a new Jacobian if the step is long.

        The leading edge is too small for the integrator to notice an old Jacobian there. In a step longer than the
        time of the reactions, one for another speed would sow an unstable state ahead with errors, which then grow.
        """
        if (solver.step_size or 0.0) * self.rate > SHORT_STEP:
            solver.J, solver.LU = self.jacobian(solver.t, solver.y), None
        solver.step()


def reaction_rate(setup: Setup, state: Array, parameters: Array) -> float:
    """Return the greatest sqrt|J_ij J_ji| of the reactions in a state's inner cells, or 1 if that is zero."""
    system = setup.whole()
    system.evaluate(np.append(state, parameters))
    jacobians = system.blocks()[0][2:-2, : setup.moving, : setup.moving]
    return float(np.sqrt(np.nan_to_num(np.abs(jacobians * jacobians.swapaxes(1, 2)), posinf=0.0).max())) or 1.0
