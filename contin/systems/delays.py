"""A delay equation as a system whose unknowns are all that its rates read: the present and the delayed variables."""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import evaluate
from contin.model.definition import Definition
from contin.systems.evolution.delay_roots import characteristic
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

    def lags(self, y: Array) -> Array:
        return lags_of(self.plain.setup.model, dict(zip(self.plain.setup.ranges, y[self.plain.size :])))

    def at_rest(self, y: Array) -> Array:
        return np.append(y[self.sources], y[self.plain.size :])

    def by_delay(self, jacobians: Array) -> Array:
        """Split the Jacobians of `system` into the matrices A_k that act on the state at each delay."""
        rows, n = jacobians[..., self.present, :], self.plain.size
        parts = np.zeros((*rows.shape[:-2], self.ages.max() + 1, n, n), rows.dtype)
        for age in range(self.ages.max() + 1):
            parts[..., age, :, :][..., self.sources[self.ages == age]] = rows[..., self.ages == age]
        return parts

    def parts(self, y: Array, modes: Array | None = None) -> Array:
        """Return the A_k of the whole system, or by mode."""
        jacobian = self.system.dense_jacobian(self.at_rest(y))
        if modes is not None:
            jacobian = jacobian - np.tensordot(self.system.equations.factors(modes), self.system.diffusion(), 1)
        return self.by_delay(jacobian)


def null_vectors(matrix: Array, units: Array) -> tuple[Array, Array, Array]:
    """Left and right, and the singular values, of a matrix that is nearly singular."""
    lefts, values, rights = np.linalg.svd(matrix * units / units[:, None])
    return lefts[:, -1].conj() / units, rights[-1].conj() * units, values


def hopf_vector(lagged: DelayedSystem, y: Array, frequency: float) -> Array:
    """Of length 1 in the model's own units."""
    matrix = characteristic(lagged.parts(y), lagged.lags(y), 1j * frequency)[0]
    vector = null_vectors(matrix, lagged.plain.setup.scale(y)[: len(matrix)])[1]
    return vector / np.linalg.norm(vector)
