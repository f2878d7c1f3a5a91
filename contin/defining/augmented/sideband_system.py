"""Curves of sideband points, which bound a Busse balloon.

The patterns of two parameters form a surface x(p), on which the curve is where the worst sideband neither grows nor
decays. Both are differentiated by differences, with the sideband's phase held, since growth is at its peak there.
"""

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.workspace import Layout, Settings
from contin.defining.augmented.equilibrium_system import CurvePoint
from contin.defining.base import DefiningSystem
from contin.defining.equilibrium.sidebands import without_totals
from contin.solutions.samples import Bounds, Samples
from contin.stability.bloch import Bloch
from contin.systems.start.newton import damped_newton
from contin.systems.system import Setup

SIDEBAND_DIFFERENCE = 1e-4  # of each parameter's scale: long, since growth has few digits
SIDEBAND_TOLERANCE = 2e-5  # that such a condition can meet
SHORTEST_STEP = 1e-4  # a shorter one is lost in that
FADED = 0.03  # of its first height: so faint a pattern has reached its onset


class _Problem:
    """The equations x = x(p) and growth(p) = 0, solved by eliminating the pattern x."""

    def __init__(self, defining: "SidebandSystem", y: Array) -> None:
        self.system, self.whole = defining.system, without_totals(defining.setup)
        self.height = self._height(y)

    def _height(self, y: Array) -> float:
        """Return the pattern's largest variation over space, as a share of its variable's size."""
        return float((np.ptp(y[:-2].reshape(self.system.count, -1), axis=0) / self.system.setup.typical).max())

    def _on_surface(self, y: Array) -> tuple[Array, Bloch] | None:
        """Return the pattern at the parameters of y and its Bloch spectrum, or None if there is no such pattern."""
        found = damped_newton(self.system, y)
        return found and (found.y, Bloch(self.whole, self.system.lift(found.y)))

    def evaluate(self, y: Array, residual: Array) -> bool:
        if not (found := self._on_surface(y)):
            return False
        self.y, self.sideband = found[0], found[1].worst_sideband()
        residual[:-2], residual[-2] = (y - self.y)[:-2], self.sideband.growth
        return True

    def factor(self, row: Array, scale: Array) -> float:
        self.row, self.surface, slopes = row.copy(), np.full((2, len(row)), np.nan), np.full(2, np.nan)
        for k, step in enumerate(SIDEBAND_DIFFERENCE * scale[-2:]):
            if found := self._on_surface(self.y + step * np.eye(1, len(row), len(row) - 2 + k)[0]):
                self.surface[k] = (found[0] - self.y) / step
                slopes[k] = (found[1].growth(self.sideband.phase) - self.sideband.growth) / step
        self.corner = np.array([slopes, self.surface @ row])
        return 1.0

    def solve(self, vector: Array) -> None:
        off_surface, ((a, b), (c, d)) = np.append(vector[:-2], [0.0, 0.0]), self.corner
        first, second = vector[-2], vector[-1] - self.row @ off_surface
        vector[:] = (
            off_surface + np.array([d * first - b * second, a * second - c * first]) / (a * d - b * c) @ self.surface
        )

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        return not self._height(y) < FADED * self.height


class SidebandSystem(DefiningSystem[CurvePoint]):
    """The defining system of a curve on which a periodic pattern loses its stability to other wavelengths."""

    kind, type = "curve", "sideband"

    def __init__(self, setup: Setup, settings: Settings, classes: Array) -> None:
        self.setup, self.classes, self.system = setup, classes, setup.system(classes)
        self.settings = settings._replace(tolerance=max(settings.tolerance, SIDEBAND_TOLERANCE), min_step=SHORTEST_STEP)

    def continuation(self, y: CurvePoint, direction: CurvePoint, bounds: Bounds | None = None) -> Continuation:
        setup, first = self.setup, self.system.restrict(y.y)
        typical = np.append(setup.typical, setup.parameter_floors())
        lower, upper = bounds or (setup.lower, setup.upper)
        layout = Layout(len(first), typical, lower, upper, np.zeros(0), 0, resolution=SIDEBAND_TOLERANCE, stretch=4)
        return Continuation(_Problem(self, first), layout, self.settings, first, self.system.restrict(direction.y))

    def samples(self, continuation: Continuation) -> Samples:
        rows, system = continuation.rows(), self.system
        count, states = len(rows), rows[:, : system.size].reshape(len(rows), system.count, system.variables)
        none = np.zeros((count, 0), complex), np.full(count, np.nan), np.empty(count, object)
        return Samples(states, rows[:, system.size : system.size + 2], np.zeros(count, int), *none)
