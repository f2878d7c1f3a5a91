"""The problem f(x, p) = 0 for the stepper run from Python: for systems of any size and any evolution."""

import numpy as np

from contin.arrays import Array
from contin.linalg.sparse import Bordered
from contin.stability.spectrum import Eigensolver, stand_in
from contin.systems import assembly
from contin.systems.evolution.spectrum import errors_near_the_axis
from contin.systems.system import System
from contin.systems.translation import pins_of


class BorderedSolves:
    """The linear algebra of equilibria, for problems that run in Python. It judges no stability; subclasses do."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.pins = np.zeros(
            (system.size, 0)
        )  # directions of translation, in y/scale, that the corrector must not take

    def evaluate(self, y: Array, residual: Array) -> bool:
        return assembly.evaluate_rates(self.system.cells, y, self.system.variables, residual)

    def factor(self, row: Array, scale: Array) -> float:
        matrix, columns = self.system.jacobian()
        rows = row[None]
        if pinned := self.pins.shape[1]:
            columns = np.hstack([columns, self.pins * scale[:-1, None]])
            rows = np.pad(np.vstack([row[:-1], self.pins.T / scale[:-1]]), ((0, 0), (0, 1 + pinned)))
            rows[0, len(row) - 1] = row[-1]
        self.solver = Bordered(matrix, columns, rows)
        return self.solver.sign()

    def solve(self, vector: Array) -> None:
        pinned = self.pins.shape[1]
        vector[:] = self.solver.solve(np.pad(vector, (0, pinned)) if pinned else vector)[: len(vector)]

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        if self.system.setup.space.periodic:
            pins = pins_of(self.system, y, scale)
            if pins.shape == self.pins.shape:  # keep their orientation, and so the determinant's sign
                pins = pins @ (pins.T @ self.pins)
            self.pins = pins / np.linalg.norm(pins, axis=0)
        return True


class GeneralEquilibria(BorderedSolves):
    """Equilibria whose test functions are the real parts of the exponents that an eigensolver watches."""

    def __init__(self, spectrum: Eigensolver) -> None:
        super().__init__(spectrum.system)
        self.spectrum = spectrum
        self.imaginary = spectrum.imaginary

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        if (found := self.spectrum.write_test_values(y, test_values, noise)) is None:
            return False
        _store(self.spectrum.reported(found), stored)
        return True


def _store(values: Array, stored: Array) -> None:
    """Write as many complex numbers as fit into `stored`, real and imaginary parts in turn, and then nan."""
    kept = np.ascontiguousarray(values[: len(stored) // 2]).view(float)
    stored[:] = np.nan
    stored[: len(kept)] = kept


def write_spectrum(
    values: Array, error: float, test_values: Array, noise: Array, stored: Array, imaginary: Array
) -> None:
    """Write the test functions, their errors and the stored spectrum, from some rightmost eigenvalues in order."""
    values = values[: len(test_values)]
    watched = np.append(values, np.full(len(test_values) - len(values), stand_in(values)))
    test_values[:], imaginary[:] = watched.real, watched.imag
    noise[:] = errors_near_the_axis(error, watched)
    _store(values, stored)
