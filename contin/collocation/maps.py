"""Periodic orbits of maps, in the form of collocation equations, and their multipliers."""

from dataclasses import replace

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.equations import CollocationEquations, Multipliers
from contin.expressions.graph import ONE
from contin.linalg.vectors import generic
from contin.solutions.interpolation import InterpolationStencil
from contin.solutions.orbit import DEGREE
from contin.stability.floquet import logarithms, make_frames, multipliers
from contin.systems.orbit_rates import is_forced
from contin.systems.system import Setup, System

SINGULAR_STEP_NUDGE = 1e-100  # makes a step's matrix regular, where a multiplier is exactly zero
LARGEST_PERIODIC_QR = 48  # unknowns, beyond which LAPACK on the product of the steps' matrices is much the quicker
NEAREST_MULTIPLIERS = 6  # so many are found round a critical one: enough for it, its conjugate and their partners
ARNOLDI_OFFSET = 1e-4  # relative, between the shift of Arnoldi's method and a multiplier, so that it can be factorised
REAL_MULTIPLIER = 1e-9  # a smaller imaginary part is rounding error


class MapEquations(CollocationEquations):
    """The equations x_(k+1) - x_k = f(x_k), where f(x) = F(x) - x is what the model's rates are for a map F.

    Each step is an interval, in which the state stands still and at whose end it jumps. So an orbit of a map is stored
    and drawn as any other.
    """

    def __init__(self, system: System, mesh: Array) -> None:
        super().__init__(system, mesh)
        count = DEGREE * (len(mesh) - 1)
        turns, nodes = np.divmod(np.arange(count)[:, None] + [0, 1], count)
        self.slope = InterpolationStencil(nodes, np.tile([-1.0, 1.0], (count, 1)), turns)
        self.value = InterpolationStencil(nodes[:, :1], np.ones((count, 1)), turns[:, :1])
        self.ends_a_step = nodes[:, 1:] % DEGREE == 0
        self.along.set_phases(np.arange(count) // DEGREE)

    def _system_of_rates(self) -> System:
        """Under forcing, return a system whose phase is the time itself, so that the time is exactly a whole number."""
        if not is_forced(self.system):
            return self.system
        setup = self.system.setup
        formulas = setup.model.formulas
        if "by step" not in formulas.memo:
            formulas.memo["by step"] = replace(formulas, period=ONE, memo={})
        model = replace(setup.model, formulas=formulas.memo["by step"])
        by_step = Setup(model, setup.ranges, tuple(setup.equations.laws), setup.restoring_rate, by_phase=True)
        return by_step.system(self.system.classes)

    def _place_points(self) -> None:
        self.widths = self.ends_a_step / self.period

    def multipliers(self, factors: Array, sizes: Array, near: complex | None = None) -> Multipliers:
        """Return the multipliers of the mode with these factors, largest first.

        They are the eigenvalues of the product of the steps' Jacobians. With `near`, a large system gives only those
        nearest to it.
        """
        n = self.size
        if n > LARGEST_PERIODIC_QR and not factors.any():
            return self._of_a_large_map(sizes, near)
        jacobians = self.along.dense_jacobians(factors)[DEGREE - 1 :: DEGREE] * sizes / sizes[:, None]
        transfers = jacobians + np.eye(n) + SINGULAR_STEP_NUDGE * generic(n, n)
        moduli, angles = np.zeros((2, n))
        effort.spend(effort.CALL + 20 * effort.ARITHMETIC * transfers.size * n)
        multipliers(transfers, np.zeros((1, n)), make_frames(n), moduli, angles)
        return Multipliers(moduli + 1j * angles, 0.0)

    def _of_a_large_map(self, sizes: Array, near: complex | None) -> Multipliers:
        """Form the product, and find all its eigenvalues by LAPACK, or the nearest by shift-and-invert Arnoldi."""
        from scipy import sparse
        from scipy.sparse.linalg import eigs

        n = self.size
        rows, columns, entries = self.jacobians
        product = sparse.eye_array(n, format="csc")
        for step in entries[DEGREE - 1 :: DEGREE] * sizes[columns] / sizes[rows]:
            product = product + sparse.csc_array((step, (rows, columns)), (n, n)) @ product
        error = float(np.finfo(float).eps * np.abs(product.data).max(initial=0.0))
        if near is None:
            effort.spend(effort.EIGENVALUES * n**3)
            return Multipliers(logarithms(np.linalg.eigvals(product.toarray()), n), error)
        shift = complex(near.real, abs(near.imag)) * (1 + ARNOLDI_OFFSET)
        start = generic(n, 1)[:, 0] + 0j
        values = eigs(product.astype(complex), NEAREST_MULTIPLIERS, sigma=shift, v0=start, return_eigenvectors=False)
        effort.spend(100 * (effort.CALL + effort.MEMORY * product.nnz))
        upper = values[values.imag > REAL_MULTIPLIER]
        real = values[np.abs(values.imag) <= REAL_MULTIPLIER].real
        return Multipliers(logarithms(np.concatenate([real, upper, upper.conj()]), n), error)
