"""Equilibria of large systems: sparse solves and a few eigenvalues, in the same stepper, driven from Python."""

import numpy as np

from contin.arrays import Array
from contin.defining.equilibrium.dense import NEUTRAL
from contin.linalg.growth_bound import GrowthBound
from contin.linalg.numerical_range import UnstableBox
from contin.linalg.rightmost import MOST_VECTORS, Rightmost
from contin.linalg.sparse import Bordered
from contin.stability.eigenvalue_bounds import tilt_against_flow, unstable_box
from contin.systems import assembly
from contin.systems.system import System
from contin.systems.translation import pins_of, translation_directions

CLEARLY = 0.01  # of the largest: an eigenvalue further left than this is clearly stable


class BorderedSolves:
    """The linear algebra of equilibria, for problems that run in Python. It judges no stability; subclasses do."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.pins = np.zeros((system.size, 0))  # directions of sliding, in y/scale, that the corrector must not take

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


def write_spectrum(
    values: Array, error: float, test_values: Array, noise: Array, stored: Array, imaginary: Array
) -> None:
    """Fill the monitors from sorted eigenvalues. The rest repeat the last one, or lie far off if it may cross."""
    values = values[: len(test_values)]
    count, kept = len(values), min(len(values), len(stored) // 2)
    test_values[:count], imaginary[:count] = values.real, values.imag
    largest = float(np.abs(values).max())
    test_values[count:], imaginary[count:] = -abs(values[-1]) if values[-1].real < -CLEARLY * largest else -largest, 0.0
    noise[:] = np.maximum(error, NEUTRAL * np.abs(imaginary))
    stored[:] = np.nan
    stored[: 2 * kept] = values[:kept].view(float)


class LargeEquilibria(BorderedSolves):
    """The monitors are the real parts of the rightmost eigenvalues in the whole space, in descending order."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.whole = system if system.count == len(system.classes) else system.setup.whole()
        self.spectrum, self.bounds = Rightmost(self.whole.size, self.whole.mass), UnstableBox()
        self.growth = GrowthBound()
        count = self.whole.count * system.setup.moving
        self.imaginary = np.zeros(count if count <= 2 * MOST_VECTORS else MOST_VECTORS)

    def eigenvalues(self, y: Array) -> tuple[Array, float] | None:
        """At a point of the whole space, less those of sliding."""
        whole = self.whole
        if whole.evaluate(y) is None:
            return None
        matrix = whole.jacobian()[0]
        scaling, right, high, at_edges = unstable_box(whole, self.bounds)
        scale = np.tile(scaling, whole.count)
        if whole.dense:
            self.spectrum.dense, matrix = True, matrix * (scale / scale[:, None])
        else:
            matrix.data *= np.repeat(scale, np.diff(matrix.indptr)) / scale[matrix.indices]
            if whole.setup.space.one_way:
                tilt = np.repeat(tilt_against_flow(whole), whole.variables)
                matrix.data *= np.exp(np.repeat(tilt, np.diff(matrix.indptr)) - tilt[matrix.indices])
            right = self.growth.find(matrix, whole.mass, right, at_edges)
        sliding = translation_directions(whole.setup, y, scale * whole.count**0.5)
        return self.spectrum.find(matrix, right, high, sliding)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        found = self.eigenvalues(y if self.whole is self.system else self.system.lift(y))
        if found:
            write_spectrum(*found, test_values, noise, stored, self.imaginary)
        return found is not None
