"""The right-hand side f(t, y) of a model as an integrator needs it: its values, Jacobian, noise and stiffness."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.dynamics.constrained import STIFFER
from contin.dynamics.explicit import (
    RightHandSide,
    make_field,
)
from contin.dynamics.grid import make_grid
from contin.jit import compiled, reference
from contin.systems.system import Setup, System

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

ROUNDING_NUDGE = 4 * np.finfo(float).eps  # a relative change of the state that changes how its rates are rounded
ROUNDING_TRIALS = 16  # several are needed, since about half of the nudges leave a rounding error as it was
MANY_UNKNOWNS = 5000  # from here on one nudge is enough, because each cell is a trial of its own
RATE_DIFFERENCE_STEP = 1e-7  # of each variable's size: the step of a difference, which leaves half the digits


@compiled
def _write_rates(field: RightHandSide, time: float, y: Array, rates: Array) -> None:
    reference(field).write_rates(time, y, rates)


def generic_direction(size: int) -> Array:
    """Return a fixed vector with irregular entries in [-1, 1], which is unlikely to lie in an invariant subspace."""
    return np.cos(np.arange(size) ** 2.0)


class Dynamics:
    """A model's rates and Jacobian as functions of time and state."""

    def __init__(self, setup: Setup) -> None:
        equations, space = setup.equations, setup.space
        self.setup = setup
        self.size = space.cells * setup.variables
        self.time_slot = slot = equations.shared.index("#t") if "#t" in equations.shared else -1
        self.on_grid = space.shape == "rectangle" and bool(equations.terms) and not equations.offsets
        self.field: RightHandSide = make_grid(setup, slot) if self.on_grid else make_field(setup, slot)
        self._system: System | None = None
        self.switches = np.zeros(0)  # the times just after a stimulus has jumped

    def rates(self, time: float, y: Array) -> Array:
        rates = np.empty(self.size)
        _write_rates(self.field, float(time), y, rates)
        return rates

    @cached_property
    def _stiffer(self) -> "Dynamics":
        return Dynamics(Setup(self.setup.model, {}, rate=(1 + STIFFER) * self.setup.restoring_rate))

    def correction(self, time: float, y: Array) -> Array:
        """Return Newton's step from y towards the constraints. See `constrained.projected`."""
        return (self._stiffer.rates(time, y) - self.rates(time, y)) / (STIFFER * self.setup.restoring_rate)

    def jacobian(self, time: float, y: Array) -> "Array | csc_matrix":
        self._system = self._system or self.setup.whole()
        if self.time_slot >= 0:
            self._system.cells.shared[self.time_slot] = time
        return self._system.linearise(y)[0]

    def by_variable(self, values: Array) -> Array:
        """Return, for each unknown, the largest magnitude that its variable has in any cell."""
        variables = self.setup.variables
        return np.tile(np.abs(values).reshape(-1, variables).max(axis=0), self.size // variables)

    def noise(self, time: float, y: Array) -> Array:
        """Estimate the rounding error of each variable's rate, by changing the last digits of the state."""
        random, base = np.random.default_rng(0), self.rates(time, y)
        largest = np.zeros(self.size)
        for _ in range(ROUNDING_TRIALS if self.size < MANY_UNKNOWNS else 1):
            nudged = y * (1 + ROUNDING_NUDGE * random.uniform(-1, 1, self.size))
            largest = np.fmax(largest, np.abs(self.rates(time, nudged) - base))
        return self.by_variable(largest)

    def spectral_radius(self, time: float, y: Array, scale: Array) -> float:
        """Estimate the largest |eigenvalue| of the Jacobian by power iteration, or return 0 if that breaks down.

        Products with the Jacobian are forward differences, in the units `scale`. The last four growth factors are
        averaged, because they oscillate when the dominant eigenvalues are complex.
        """
        vector = generic_direction(self.size)
        base = self.rates(time, y)
        step = RATE_DIFFERENCE_STEP * scale
        growth = []
        for _ in range(10):
            vector = (self.rates(time, y + step * vector / np.abs(vector).max()) - base) / step
            growth.append(np.abs(vector).max())
            if not 0 < growth[-1] < np.inf:
                return 0.0
        return float(np.exp(np.log(growth[-4:]).mean()))
