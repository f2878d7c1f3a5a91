"""Patterns on the whole line: those of one period, with a test function for disturbances of all other wavelengths."""

import numpy as np

from contin.arrays import Array
from contin.continuation.zeros import LocatedZero
from contin.defining.equilibrium.sparse import GeneralEquilibria
from contin.stability.bloch import Bloch
from contin.stability.spectrum import Eigensolver
from contin.systems.system import Setup, System

SMALLEST_PHASE = 0.03  # a point needs no derivative of growth, and so can bear more noise than a curve
BLOCH_ROUNDING = 1e-16  # of an eigenvalue, beside the Jacobian's diagonal


def without_totals(setup: Setup) -> System:
    """Return the system of the whole period for sidebands. They leave every total as it is, so none is restored."""
    laws = tuple(law for law in setup.equations.laws if law.local)
    return Setup(setup.model, setup.ranges, laws, setup.restoring_rate).descriptor.whole()


def without_last_test_function(zero: LocatedZero) -> LocatedZero:
    """Return the record of a zero without the test function of the sidebands."""
    return zero._replace(
        crossed=zero.crossed[:-1],
        vanishing=zero.vanishing[:-1],
        rising=zero.rising[:-1],
        size_beside=zero.size_beside[:-1],
        dipping=False,
    )


class WithSidebands(GeneralEquilibria):
    """The equilibria of one period. Their last test function is the growth of the most unstable sideband."""

    def __init__(self, spectrum: Eigensolver) -> None:
        super().__init__(spectrum)
        self.whole = without_totals(self.system.setup)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        if not super().measure(y, test_values[:-1], noise[:-1], stored):
            return False
        bloch = Bloch(self.whole, self.system.lift(y), SMALLEST_PHASE)
        growth, phase = bloch.worst_sideband()
        pace = abs(stored[np.isfinite(stored)]).max()  # beside which a very large growth is brought down to size
        test_values[-1] = pace * np.arcsinh(growth / pace)
        noise[-1] = BLOCH_ROUNDING * np.abs(bloch.matrix.diagonal()).max() / max(phase, SMALLEST_PHASE) ** 2
        return True
