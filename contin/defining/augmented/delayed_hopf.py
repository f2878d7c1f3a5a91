"""The condition for a Hopf point of equations with delays.

It is that of `Singular` in conditions.py, with the characteristic matrix in place of A - s: the even and the odd part
of g(s), in k = frequency^2. So it too is regular at a Bogdanov-Takens point.
"""

import numpy as np

from contin.arrays import Array
from contin.defining.augmented.conditions import DIFFERENCE, NO_FREQUENCY
from contin.defining.augmented.equilibrium_problem import AT_REST
from contin.stability.delay_roots import characteristic
from contin.systems.delays import DelayedSystem, lyapunov_coefficient, null_vectors
from contin.systems.system import System

SECOND_RANK = 1e-6  # a second singular value this small beside the first is zero too
BESIDE_ZERO = 1e-6  # of its scale: from this k, the conditions go on in a straight line to negative ones


class DelayedHopf:
    """Of one mode of a uniform state, or without one of the whole space. `coefficient` vanishes at a Bautin point."""

    def __init__(self, system: System, mode: Array | None, y: Array, units: Array, watched: bool) -> None:
        self.system, self.mode, self.units = system, mode, units.copy()
        self.whole = DelayedSystem(system.setup.whole() if mode is None or (watched and mode.any()) else system)
        self.lagged, self.watched = self.whole if mode is None else DelayedSystem(system), watched
        self.frequency, self.coefficient, self.y = np.zeros(1), np.zeros(1), y.copy()
        self.renew(y, units)

    def _point(self, y: Array, lagged: DelayedSystem) -> Array:
        point = np.delete(y, -3)
        return point if lagged.plain is self.system else self.system.lift(point)

    def _matrix(self, y: Array, frequency: float) -> Array:
        point = self._point(y, self.lagged)
        parts = self.lagged.parts(point) if self.mode is None else self.lagged.parts(point, self.mode[None])[0].real
        units = self._point(self.units, self.lagged)[: parts.shape[1]]
        return characteristic(parts, self.lagged.lags(point), 1j * frequency)[0] * units / units[:, None]

    def _parts(self, y: Array) -> Array:
        if y[-3] < 0:
            at_zero, beside = (self._parts(np.r_[y[:-3], k, y[-2:]]) for k in (0.0, BESIDE_ZERO * self.units[-3]))
            return at_zero + (beside - at_zero) * y[-3] / (BESIDE_ZERO * self.units[-3])
        matrix = self._matrix(y, frequency := y[-3] ** 0.5 + NO_FREQUENCY)
        if not np.isfinite(matrix).all():
            return np.full(2, np.nan)
        g = np.linalg.solve(np.block([[matrix, self.left[:, None]], [self.right, 0.0]]), np.eye(len(matrix) + 1)[-1])[
            -1
        ]
        return np.array([g.real, g.imag / frequency])

    def values(self, y: Array, out: Array) -> None:
        out[:], self.y, self.frequency[0] = self._parts(y), y.copy(), max(y[-3], 0.0) ** 0.5 + NO_FREQUENCY
        if self.watched and self.frequency[0] > AT_REST and np.isfinite(out).all():
            at_zero = self._matrix(y, 0.0).real  # the coefficient has a pole where this is singular
            factor = (
                np.linalg.slogdet(at_zero)[0] * np.linalg.svd(at_zero, compute_uv=False)[-1] * self.frequency[0] ** 3
            )
            found = lyapunov_coefficient(self.whole, self._point(y, self.whole), self.frequency[0]) * factor
            self.coefficient[0] = found if np.isfinite(found) else self.coefficient[0]

    def gradients(self, y: Array, units: Array, rows: Array) -> None:
        here = self._parts(y)
        for k, step in enumerate(np.diag(DIFFERENCE / 100 * units)):  # forwards only, since a delay may be zero
            rows[:2, k] += (self._parts(y + step) - here) / (DIFFERENCE / 100)

    def renew(self, tangent: Array, units: Array) -> None:
        """Real borders: the long axes of the null vectors' ellipses."""
        self.units = units.copy()
        matrix = self._matrix(self.y, max(self.y[-3], 0.0) ** 0.5)
        vectors = null_vectors(matrix, np.ones(len(matrix)))[:2]
        self.left, self.right = ((v * np.exp(-0.5j * np.angle(v @ v))).real for v in vectors)


def has_one_null_vector(system: System, y: Array, mode: Array | None) -> bool:
    """Whether a double zero root of a delayed system is a Bogdanov-Takens point, and not two separate zeros."""
    lagged = DelayedSystem(system if mode is not None else system.setup.whole())
    y = y if mode is not None else system.lift(y)
    parts = lagged.parts(y) if mode is None else lagged.parts(y, mode[None])[0]
    values = null_vectors(parts.sum(axis=0), system.setup.scale(y)[: parts.shape[1]])[2]
    return len(values) == 1 or bool(values[-2] > SECOND_RANK * values[0])
