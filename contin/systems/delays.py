"""A delay equation as a system whose unknowns are all that its rates read: the present and the delayed variables."""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import evaluate
from contin.model.definition import Definition
from contin.systems.system import System


def lags_of(model: Definition, changed: Mapping[str, float], least: float = 0.0) -> Array:
    """Return 0 and then each delay. A step beyond the range may make one negative, and it is raised to `least`."""
    assert model.formulas.delays
    return np.maximum([0.0, *evaluate(model.formulas.delays.lags, model.values | dict(changed))], least)


class DelayedSystem:
    """The `plain` system of a delay equation, and the `system` in which each delayed variable is an unknown.

    For each unknown of that one, `sources` gives the plain unknown whose value it is, and `ages` the index of its
    delay.
    """

    def __init__(self, system: System) -> None:
        delays, setup = system.setup.model.formulas.delays, system.setup
        assert delays
        self.plain, self.system = system, setup.lagged.system(system.classes)
        self.sources = (np.arange(system.count)[:, None] * system.variables + delays.sources).ravel()
        self.ages = np.tile(delays.ages, system.count)  # the index of each one's delay
        self.present = self.ages == 0

    def by_delay(self, jacobians: Array) -> Array:
        """Split the Jacobians of `system` into the matrices A_k that act on the state at each delay."""
        rows, n = jacobians[..., self.present, :], self.plain.size
        parts = np.zeros((*rows.shape[:-2], self.ages.max() + 1, n, n), rows.dtype)
        for age in range(self.ages.max() + 1):
            parts[..., age, :, :][..., self.sources[self.ages == age]] = rows[..., self.ages == age]
        return parts
