"""The evolution of equations with constant delays, M x' = f(x, x(t - tau_1), ...)."""

import numpy as np

from contin.arrays import TINY, Array
from contin.systems.delays import DelayedSystem, lags_of
from contin.systems.evolution.delay_roots import rightmost_roots
from contin.systems.evolution.flow import Evolution
from contin.systems.evolution.spectrum import Spectrum
from contin.systems.system import System

DELAY_ROOT_ERROR = 1e-13  # of a root that Newton's method has polished, as a share of the largest that is watched


def without_constraints(parts: Array, lags: Array, mass: Array) -> tuple[Array, Array]:
    """Return the matrices and delays of the equivalent equation in the differential variables x alone.

    No constraint reads a past value of an algebraic variable z, so z(t) = sum of Z_k x(t - tau_k), with
    Z_k = -g_z^-1 g_(x, k). Where a rate reads z(t - tau_j), it therefore reads x at the delays tau_j + tau_k.
    """
    free, held = mass > 0, mass == 0
    if not held.any():
        return parts, lags
    rates, constraints = parts[:, free], parts[:, held]
    followers = -np.linalg.solve(constraints[0][:, held], constraints[:, :, free])
    by_lag: dict[float, Array] = {0.0: np.zeros_like(rates[0][:, free])}
    for lag, part in zip(lags, rates):
        by_lag[lag] = by_lag.get(lag, 0.0) + part[:, free]
        for further, follower in zip(lags, followers):
            if (term := part[:, held] @ follower).any():
                by_lag[lag + further] = by_lag.get(lag + further, 0.0) + term
    return np.array(list(by_lag.values())), np.array(list(by_lag))


class DelayEquation(Evolution):
    """A delay equation has infinitely many growth exponents, of which a fixed number of the rightmost are watched."""

    name = "delays"
    is_a_flow = False
    has_memory = True
    most_unknowns = 100  # the matrix whose eigenvalues approximate the roots is many times larger, and dense

    def __init__(self, system: System) -> None:
        self.system = system
        self.lagged = DelayedSystem(system)
        self.inputs = self.lagged.system

    def lags(self, y: Array) -> Array:
        """Return 0 and each delay. A negative one is kept, so that Delta(s) is smooth where a delay reaches 0."""
        setup = self.system.setup
        return lags_of(setup.model, dict(zip(setup.ranges, y[self.system.size :])), least=-np.inf)

    def at_rest(self, y: Array) -> Array:
        return np.append(y[self.lagged.sources], y[self.system.size :])

    def history(self, y: Array, s: complex, vector: Array) -> Array:
        return vector[self.lagged.sources] * np.exp(-s * self.lags(y))[self.lagged.ages]

    def jets(self, y: Array, direction: Array) -> Array:
        return self.inputs.jets(self.at_rest(y), direction)[:, self.lagged.present]

    def by_delay(self, jacobians: Array) -> Array:
        return self.lagged.by_delay(jacobians)

    def spectrum(self, parts: Array, lags: Array) -> Spectrum:
        width = self.system.setup.exponents_of(self.system.count)
        exponents = np.full((len(parts), width), np.nan + 0j)
        lags = np.maximum(lags, 0.0)
        floor = -1 / lags.max() if lags.any() else -np.inf
        is_complete = True
        for row, own in zip(exponents, parts):
            own, own_lags = without_constraints(own, lags, self.system.mass)
            roots = rightmost_roots(own, own_lags, width)
            row[: len(roots.values)] = roots.values
            is_complete &= roots.is_settled
            floor = max(floor, -2 * float(np.abs(own).sum(axis=(0, 2)).max()) - TINY)
        watched = np.where(exponents.real > floor, exponents, floor)
        errors = DELAY_ROOT_ERROR * (np.abs(watched).max() + 10 * np.abs(watched.imag))
        return Spectrum(exponents, errors, floor, is_complete)
