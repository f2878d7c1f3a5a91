"""Patterns on the whole line: those of one period, with one more monitor for disturbances of all other wavelengths."""

from typing import Any

import numpy as np

from contin.arrays import Array
from contin.continuation.zeros import LocatedZero
from contin.stability.bloch import Bloch
from contin.systems.system import Setup, System

SMALLEST_PHASE = 0.03  # a point needs no derivative of growth, and so can bear more noise than a curve
ROUNDING = 1e-16  # of an eigenvalue, beside the Jacobian's diagonal


def without_totals(setup: Setup) -> System:
    """The whole period. A sideband leaves every total as it is, so none needs restoring."""
    laws = tuple(law for law in setup.equations.laws if law.local)
    return Setup(setup.model, setup.ranges, laws, setup.restoring_rate).whole()


def without_last_test_function(zero: LocatedZero) -> LocatedZero:
    fields: Any = {name: getattr(zero, name)[:-1] for name in ("crossed", "vanishing", "rising", "size_beside")}
    return zero._replace(dipping=False, **fields)


class WithSidebands:
    """In all else it is the problem of one period."""

    def __init__(self, problem: Any, system: System) -> None:
        self.problem, self.system, self.whole = problem, system, without_totals(system.setup)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.problem, name)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        if not self.problem.measure(y, test_values[:-1], noise[:-1], stored):
            return False
        bloch = Bloch(self.whole, self.system.lift(y), SMALLEST_PHASE)
        growth, phase = bloch.worst_sideband()
        pace = abs(stored[np.isfinite(stored)]).max()  # beside which a very large growth is brought down to size
        test_values[-1] = pace * np.arcsinh(growth / pace)
        noise[-1] = ROUNDING * np.abs(bloch.matrix.diagonal()).max() / max(phase, SMALLEST_PHASE) ** 2
        return True
