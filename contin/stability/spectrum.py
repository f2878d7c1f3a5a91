"""The eigensolvers that judge an equilibrium's stability, and `choose_eigensolver`, the one choice between them.

The real parts of the growth exponents are the test functions of branches of equilibria and of their curves. A branch
is followed on a quotient of the space, where it stays regular when a symmetry breaks, and is judged in the whole space.
"""

from functools import cached_property

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError
from contin.linalg.growth_bound import GrowthBound
from contin.linalg.numerical_range import UnstableBox
from contin.linalg.rightmost import MOST_VECTORS, Rightmost
from contin.model.space import Modes
from contin.stability.dispersion import peaks
from contin.stability.eigenvalue_bounds import tilt_against_flow, unstable_box
from contin.stability.forced_modes import dispersion_at
from contin.stability.weighted_norm import weigh
from contin.systems.evolution.choice import evolution_of, too_large
from contin.systems.evolution.spectrum import Spectrum, errors_near_the_axis, rightmost_first
from contin.systems.system import System
from contin.systems.translation import translation_directions

CLEARLY_STABLE = 0.01  # an eigenvalue that is left of the axis by this share of the largest will not cross soon


class Eigensolver:
    """A way of finding the spectrum at points y of a system. It has a row of `width` exponents for each of `modes`.

    A state that is not judged mode by mode has a single row.
    """

    by_modes = False
    compiles = False  # whether `small_spectrum.SmallSpectrum` does the same in compiled code
    is_complete = True  # False once a spectrum may have lacked an unstable exponent
    latest: tuple[Array, Array] | None = None  # the point of the last `write_test_values`, and its exponents
    may_go_on_incomplete = False  # whether a branch then goes on with a warning, or ends

    def __init__(self, system: System, modes: Modes | None, width: int) -> None:
        self.system = system
        self.modes, self.counts = modes or Modes(np.zeros((1, 1)), np.ones(1))
        self.width = width
        self.weights = np.repeat(self.counts, width).astype(float)  # the multiplicity of each exponent
        self.imaginary = np.zeros(len(self.weights))  # of each exponent, at the last call of `write_test_values`

    @cached_property
    def whole(self) -> System:
        """The system on the whole space."""
        system = self.system
        return system if system.count == len(system.classes) else system.setup.whole()

    def at(self, y: Array) -> Spectrum | None:
        """Return the spectrum at y, or None where the equations have no derivative."""
        raise NotImplementedError

    def watched(self, spectrum: Spectrum) -> Array:
        """Return the exponents whose real parts serve as test functions, with stand-ins for any that are missing."""
        return spectrum.watched

    def reported(self, spectrum: Spectrum) -> Array:
        """Return the exponents that a branch stores, rightmost first."""
        return rightmost_first(spectrum.exponents.ravel())

    def write_test_values(self, y: Array, real: Array, noise: Array) -> Spectrum | None:
        """Write the watched real parts at y and their errors. Return the spectrum, or None where it is undefined."""
        if (spectrum := self.at(y)) is None:
            return None
        self.is_complete &= spectrum.is_complete
        self.latest = y.copy(), spectrum.exponents
        values = self.watched(spectrum).ravel()
        real[: len(values)] = values.real
        noise[: len(values)] = spectrum.errors.ravel()
        self.imaginary[:] = values.imag
        return spectrum if np.isfinite(values).all() else None

    def must_stop(self) -> bool:
        """Return whether the branch has to end for a spectrum that was incomplete, and start afresh for the next."""
        if self.is_complete or self.may_go_on_incomplete:
            return False
        self.is_complete = True
        return True

    def find_eigenvalues(self, y: Array, real: Array, noise: Array) -> bool:
        """Do as `write_test_values` does, with the signature that `SmallSpectrum` has in compiled code."""
        return self.write_test_values(y, real, noise) is not None


class ModalEigensolver(Eigensolver):
    """The exponents of a uniform state, from one characteristic matrix of a single cell for each spatial mode."""

    by_modes = True

    def __init__(self, system: System) -> None:
        setup = system.setup
        super().__init__(system, setup.modes or setup.space.modes, setup.exponents_of(1))

    def at(self, y: Array) -> Spectrum | None:
        dispersion = dispersion_at(self.system, y)
        return dispersion.spectrum(self.modes) if dispersion.defined else None


class LineEigensolver(Eigensolver):
    """The exponents of a uniform state on the line, whose modes form a continuum.

    The rows hold the uniform mode's, the highest stationary peak of growth, and the highest oscillating one. `modes`
    follows the peaks.
    """

    by_modes = True

    def __init__(self, system: System) -> None:
        super().__init__(system, Modes(np.zeros((3, 1)), np.array([1.0, 1.0, 2.0])), system.setup.exponents_of(1))

    def at(self, y: Array) -> Spectrum | None:
        dispersion = dispersion_at(self.system, y)
        if not dispersion.defined:
            return None
        uniform = dispersion.spectrum(self.modes[:1])
        if np.isnan(uniform.exponents[0, 0]):
            return None
        exponents = np.full((3, self.width), np.nan + 0j)
        exponents[0] = uniform.exponents[0]
        self.modes[:] = 0.0
        for peak in sorted(peaks(dispersion), key=lambda peak: peak.exponent.real):
            row = 2 if peak.exponent.imag else 1
            self.modes[row], exponents[row, 0] = peak.mode, peak.exponent
        errors = np.full(exponents.shape, uniform.errors.min())
        errors[0] = uniform.errors[0]
        size = float(np.nanmax(np.abs(uniform.exponents)) + dispersion.fastest_decay)
        return Spectrum(exponents, errors, max(-size, uniform.floor), uniform.is_complete)

    def reported(self, spectrum: Spectrum) -> Array:
        return spectrum.exponents[0]


class DenseEigensolver(Eigensolver):
    """The exponents of any state of a map or a delay equation, from dense matrices on the whole space."""

    def __init__(self, system: System) -> None:
        if reason := too_large(system):
            raise ComputationError(f"{system.setup.model.origin.name}: {reason}.")
        super().__init__(system, None, system.setup.exponents_of(len(system.classes)))
        self.evolution = evolution_of(self.whole)

    def at(self, y: Array) -> Spectrum | None:
        y = self.system.lift(y)
        parts = self.evolution.parts(y)
        return self.evolution.spectrum(parts[None], self.evolution.lags(y)) if np.isfinite(parts).all() else None


def stand_in(values: Array) -> float:
    """Return the real part that stands for the eigenvalues beyond some rightmost ones, which are in descending order.

    It is near the last one, so that little jumps when their number changes, unless that one may cross the axis.
    """
    largest = float(np.abs(values).max())
    return -abs(values[-1]) if values[-1].real < -CLEARLY_STABLE * largest else -largest


class SparseEigensolver(Eigensolver):
    """The rightmost eigenvalues of a flow's Jacobian on the whole space, but for the zeros of translation."""

    may_go_on_incomplete = True

    def __init__(self, system: System) -> None:
        count = len(system.classes) * system.setup.moving
        super().__init__(system, None, count if count <= 2 * MOST_VECTORS else MOST_VECTORS)
        self.box = UnstableBox()
        self.growth = GrowthBound()

    @cached_property
    def rightmost(self) -> Rightmost:
        """The subspace iteration, which starts at each point from its vectors at the last."""
        return Rightmost(self.whole.size, self.whole.mass)

    def at(self, y: Array) -> Spectrum | None:
        whole = self.whole
        y = y if whole is self.system else self.system.lift(y)
        if whole.evaluate(y) is None:
            return None
        matrix = whole.jacobian()[0]
        scaling, right, high, at_edges = unstable_box(whole, self.box)
        scale = np.tile(scaling, whole.count)
        if whole.dense:
            self.rightmost.dense = True
            matrix = matrix * (scale / scale[:, None])
        else:
            matrix.data *= np.repeat(scale, np.diff(matrix.indptr)) / scale[matrix.indices]
            if whole.setup.space.moving:
                weigh(matrix, whole)
            elif whole.setup.space.one_way:
                tilt = np.repeat(tilt_against_flow(whole), whole.variables)
                matrix.data *= np.exp(np.repeat(tilt, np.diff(matrix.indptr)) - tilt[matrix.indices])
            right = self.growth.find(matrix, whole.mass, right, at_edges)
        translations = translation_directions(whole.setup, y, scale * whole.count**0.5)
        values, error = self.rightmost.find(matrix, right, high, translations)
        exponents = np.full((1, self.width), np.nan + 0j)
        exponents[0, : len(values)] = values[: self.width]
        return Spectrum(exponents, errors_near_the_axis(error, exponents), is_complete=self.rightmost.complete)

    def watched(self, spectrum: Spectrum) -> Array:
        is_found = ~np.isnan(spectrum.exponents)
        if not is_found.any():
            return spectrum.exponents
        return np.where(is_found, spectrum.exponents, stand_in(spectrum.exponents[is_found]))


def choose_eigensolver(system: System) -> Eigensolver:
    """Return the eigensolver for the equilibria of a system.

    A uniform state is judged mode by mode, except where a flow has so many variables in each cell that sparse algebra
    on the whole space is quicker. Only flows have a sparse solver, and a compiled one for small real matrices.
    """
    setup, space = system.setup, system.setup.space
    is_a_flow = evolution_of(system).is_a_flow
    solver: Eigensolver
    if space.shape == "line":
        return LineEigensolver(system)
    if system.uniform and (system.dense or setup.forced or space.endless or not is_a_flow):
        solver = ModalEigensolver(system)
        solver.compiles = is_a_flow and system.dense and not (setup.forced or space.one_way)
        return solver
    if not is_a_flow:
        return DenseEigensolver(system)
    solver = SparseEigensolver(system)
    solver.compiles = system.dense and not (space.periodic and space.is_field) and solver.whole.dense
    return solver
