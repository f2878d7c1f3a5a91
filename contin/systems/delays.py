"""An equilibrium of equations with delays: its characteristic matrix, and the normal form of a Hopf point."""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import evaluate
from contin.model.definition import Definition
from contin.normal_forms.equilibrium import CANCELLED
from contin.stability.delay_roots import characteristic
from contin.stability.dispersion import DispersionRelation
from contin.systems.orbit_rates import OrbitRates
from contin.systems.system import System


def lags_of(model: Definition, changed: Mapping[str, float]) -> Array:
    """0, and then each delay. Beyond the range, where a walk may stray, a negative one counts as 0."""
    assert model.formulas.delays
    return np.maximum([0.0, *evaluate(model.formulas.delays.lags, model.values | dict(changed))], 0.0)


class DelayedSystem:
    """A system with its delayed variables as unknowns of their own. Its arrays have an entry for each of those."""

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
        """From the Jacobians of this system, the matrices A_k that act on the state at each delay."""
        rows, n = jacobians[..., self.present, :], self.plain.size
        parts = np.zeros((*rows.shape[:-2], self.ages.max() + 1, n, n), rows.dtype)
        for age in range(self.ages.max() + 1):
            parts[..., age, :, :][..., self.sources[self.ages == age]] = rows[..., self.ages == age]
        return parts

    def parts(self, y: Array, modes: Array | None = None) -> Array:
        """The A_k of the whole system, or by mode."""
        if modes is not None:
            return self.by_delay(DispersionRelation(self.system, self.at_rest(y)).matrices(modes))
        matrix = self.system.linearise(self.at_rest(y))[0]
        return self.by_delay(matrix if self.system.dense else matrix.toarray())


def null_vectors(matrix: Array, units: Array) -> tuple[Array, Array, Array]:
    """Left and right, and the singular values, of a matrix that is nearly singular."""
    lefts, values, rights = np.linalg.svd(matrix * units / units[:, None])
    return lefts[:, -1].conj() / units, rights[-1].conj() * units, values


def hopf_vector(lagged: DelayedSystem, y: Array, frequency: float) -> Array:
    """Of length 1 in the model's own units."""
    matrix = characteristic(lagged.parts(y), lagged.lags(y), 1j * frequency)[0]
    vector = null_vectors(matrix, lagged.plain.setup.scale(y)[: len(matrix)])[1]
    return vector / np.linalg.norm(vector)


def lyapunov_coefficient(lagged: DelayedSystem, y: Array, frequency: float) -> float:
    """As for ordinary equations, with the characteristic matrix in place of s - A. It is 0 where its terms cancel."""
    parts, lags, n = lagged.parts(y), lagged.lags(y), lagged.plain.size
    units, along = lagged.plain.setup.scale(y)[:n], OrbitRates(lagged.system, 1)
    matrix, slope = characteristic(parts, lags, 1j * frequency)
    left, right, _ = null_vectors(matrix, units)
    along.evaluate(y[lagged.sources][None], y[n:])

    def history(vector: Array, harmonic: int) -> Array:
        return (vector[lagged.sources] * np.exp(-1j * harmonic * frequency * lags[lagged.ages]))[None]

    def second(a: Array, b: Array) -> Array:
        return along.second(a, b, units[lagged.sources])[0, lagged.present]

    def driven(push: Array, harmonic: int) -> Array:
        return history(np.linalg.solve(characteristic(parts, lags, 1j * harmonic * frequency)[0], push), harmonic)

    wave = history(right, 1)
    try:
        mean, double = driven(second(wave, wave.conj()), 0), driven(second(wave, wave), 2)
    except np.linalg.LinAlgError:
        return np.nan
    terms = np.array([along.third(wave)[0, lagged.present], 2 * second(wave, mean), second(wave.conj(), double)]) @ left
    terms /= 2 * frequency * (left @ slope @ right) * np.linalg.norm(right) ** 2
    return float(terms.sum().real) * (not abs(terms.sum().real) <= CANCELLED * np.abs(terms).sum())
