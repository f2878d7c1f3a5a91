"""The evolution of ordinary differential equations, M x' = f(x), from which maps and delay equations derive."""

import math

import numpy as np

from contin.arrays import Array
from contin.linalg.sparse import Matrix
from contin.systems.evolution.characteristic import CharacteristicMatrix
from contin.systems.evolution.spectrum import Spectrum, errors_near_the_axis, on_the_constraints, spectra
from contin.systems.system import System

DENSE_EIGENVALUE_ERROR = 1e-14  # as a share of the matrix: some tens of rounding errors
NO_LAGS = np.zeros(1)


class Evolution:
    """How small disturbances of a system's equilibria evolve in time. This base class is that of a flow.

    The *inputs* are all that the rates read: the present state, and with delays the past too. A point y is the state
    followed by the varied parameters.
    """

    name = "a flow"
    is_a_flow = True  # whether the exponents are a matrix's eigenvalues, as the compiled and the sparse solver need
    has_memory = False  # whether the rates read the past
    has_multipliers = False  # whether time goes in steps, so that an exponent is the logarithm of a multiplier
    most_unknowns = math.inf  # of a state that differs between cells
    matrix_type = CharacteristicMatrix

    def __init__(self, system: System) -> None:
        self.system = system
        self.inputs = system  # the system whose unknowns are the inputs

    def lags(self, y: Array) -> Array:
        """Return 0 for the present, and then each delay."""
        return NO_LAGS

    def at_rest(self, y: Array) -> Array:
        """Return the inputs of a state that has always been y, followed by the parameters."""
        return y

    def history(self, y: Array, s: complex, vector: Array) -> Array:
        """Return the inputs at t = 0 of the disturbance `vector` exp(s t)."""
        return vector

    def jets(self, y: Array, direction: Array) -> Array:
        """Return the derivatives of order 0 to 3 of the rates at y, along a direction of the inputs and parameters."""
        return self.system.jets(y, direction)

    def by_delay(self, jacobians: Array) -> Array:
        """Split a stack of Jacobians by the inputs into the matrices A_k, on a new axis before the last two."""
        return jacobians[..., None, :, :]

    def parts(self, y: Array) -> Array:
        """Return the matrices A_k at y, dense."""
        return self.by_delay(self.inputs.dense_jacobian(self.at_rest(y)))

    def diffusion(self) -> Array:
        """Return each spatial operator's share D of the A_k, for a single cell where `parts` was last called."""
        return self.by_delay(self.inputs.diffusion())

    def characteristic(
        self, y: Array, mode: Array | None = None, total: "Matrix | None" = None
    ) -> CharacteristicMatrix:
        """Return Delta(s) at y, or that of one spatial `mode` if the system is a single cell.

        `total` is the sum of the A_k, if the caller has it. Without delays nothing more is needed.
        """
        if not self.has_memory and (total is not None or mode is None):
            jacobian = self.system.linearise(y)[0] if total is None else total
            return self.matrix_type([jacobian], NO_LAGS, self.system.mass)
        parts = self.parts(y)
        if mode is not None:
            parts = parts - np.tensordot(self.inputs.equations.factors(mode[None])[0], self.diffusion(), 1)
        return self.matrix_type(parts, self.lags(y), self.system.mass)

    def spectrum(self, parts: Array, lags: Array) -> Spectrum:
        """Return the roots of a stack of characteristic matrices. `parts` is by mode, delay, row and column."""
        matrices = on_the_constraints(parts[:, 0], self.system.setup.moving)
        exponents = spectra(matrices)
        sizes = np.abs(matrices.diagonal(axis1=1, axis2=2)).max(axis=1) + np.abs(exponents).max(axis=1)
        return Spectrum(exponents, errors_near_the_axis(DENSE_EIGENVALUE_ERROR * sizes[:, None], exponents))
