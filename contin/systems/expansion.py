"""A system's derivatives at one point, and solves with its Jacobian: all that normal forms and curves are built from.

Everything is in scaled variables, y/units. A complex vector is a real array with two rows, and a real one has one.
There are two forms with the same methods: one for compiled code, and one for systems of any size.
"""

from typing import NamedTuple, Protocol, cast

import numpy as np

from contin.arrays import Array
from contin.jit import callable_when_compiled, shared, unspecialised
from contin.linalg.dense import factorise_square, solve_square
from contin.linalg.sparse import Bordered, Solver, factorise
from contin.linalg.vectors import assign, gather, multiple
from contin.systems.assembly import (
    Cells,
    assemble,
    evaluate_jets,
    evaluate_rates,
    set_parameters,
    subtract_diffusion,
)
from contin.systems.evolution.characteristic import CharacteristicMatrix
from contin.systems.evolution.choice import evolution_of
from contin.systems.evolution.flow import Evolution
from contin.systems.system import System

REAL = -1.0  # in place of a frequency: no shift, and real vectors
LONGEST_COMPLEX_STEP = 1e-20  # a lower frequency stands for 0, and serves only to differentiate by it
PLAIN = cast(bool, np.bool_(False))  # not transposed; numba would compile anew for the literal
# What `Expansion.apply` multiplies by: Delta, Delta', and the matrices Q and E' + i w Q' of `CharacteristicMatrix`.
DELTA, DELTA_SLOPE, ODD_PART, BY_SQUARE = map(unspecialised, range(4))


class Arrays(NamedTuple):
    """The point of an expansion, its units, and the results that both forms write."""

    lift: Array  # where each unknown of this system, parameters last, stands among those of its user
    units: Array
    point: Array  # not scaled
    rates: Array  # not scaled
    columns: Array  # a row for each parameter's derivative
    line: Array  # a direction of the rates' inputs and of the parameters
    jets: Array  # the derivatives of order 0 to 3 along it
    mass: Array  # 1 for a rate, and 0 for a constraint


class Expansion(Protocol):
    """A system's derivatives at a point. A is f_x, or J - mu*D for a mode, and Delta the characteristic matrix."""

    @property
    def arrays(self) -> Arrays: ...

    @callable_when_compiled
    def linearise(self) -> bool:
        """Take the rates, A and the columns f_p at `point`. False where they are undefined."""

    @callable_when_compiled
    def project(self, left: Array, out: Array) -> None:
        """Write left^T [A f_p]."""

    @callable_when_compiled
    def differentiate(self) -> None:
        """Write into `jets` the derivatives of order 0 to 3 of the rates, along `line` through `point`."""

    @callable_when_compiled
    def border(self, columns: Array, rows: Array, frequency: float) -> None:
        """Factorise [[-Delta(i*frequency), columns^T], [rows]], or with A if that is REAL. The rows hold the corner."""

    @callable_when_compiled
    def apply(self, which: int, frequency: float, vector: Array, out: Array) -> None:
        """Write the product of a vector with DELTA, DELTA_SLOPE, ODD_PART or BY_SQUARE at i*frequency."""

    @callable_when_compiled
    def history(self, frequency: float, vector: Array, out: Array) -> None:
        """Write what the rates read at t = 0 of the complex oscillation `vector` exp(i*frequency*t)."""

    @callable_when_compiled
    def resolve(self, vector: Array, transposed: bool) -> None:
        """Solve with the bordered matrix, in place."""

    @callable_when_compiled
    def orientation(self, size: int) -> float:
        """The sign of the determinant of the real bordered matrix, which has this size."""


@shared
def move(expansion: Expansion, y: Array) -> bool:
    """Linearise at the point that a user's unknowns y hold, and return whether the equations are defined there."""
    gather(expansion.arrays.point, y, expansion.arrays.lift)
    return expansion.linearise()


@shared
def set_units(expansion: Expansion, scale: Array) -> None:
    """Take the expansion's units from the scale of its user's unknowns."""
    gather(expansion.arrays.units, scale, expansion.arrays.lift)


class DenseExpansion(NamedTuple):
    """With B the bordered A, and E the mass matrix on A's part, a complex system is solved in the real form

    [ -w E    B  ] [ real ]   [ imaginary ]
    [   B    w E ] [ imag ] = [   real    ]       which is that of B^T when transposed.
    """

    arrays: Arrays
    cells: Cells
    jet_cells: Cells
    table: Array
    diffusion_table: Array
    mode: Array
    entries: Array  # [A f_p], flat
    diffusion: Array
    inputs: Array  # for each cell, its state and then its direction
    lu: Array
    pivots: Array
    row_scale: Array
    flat: Array

    def linearise(self) -> bool:
        arrays, cells, entries = self.arrays, self.cells, self.entries
        units, n, width = arrays.units, len(arrays.rates), len(arrays.point)
        defined = evaluate_rates(cells, arrays.point, n // len(cells.outer), arrays.rates)
        assemble(cells.inner, cells.outer, self.table, entries)
        if len(self.mode):
            assemble(cells.inner, cells.outer, self.diffusion_table, self.diffusion)
            subtract_diffusion(entries, n, self.mode, self.diffusion)
        for i in range(n):
            for j in range(width):
                entries[i * width + j] *= units[j] / units[i]
            for j in range(n, width):
                arrays.columns[j - n, i] = entries[i * width + j]
        return defined

    def project(self, left: Array, out: Array) -> None:
        for j in range(len(out)):
            out[j] = 0.0
            for i in range(len(self.arrays.rates)):
                out[j] += left[i] * self.entries[i * len(out) + j]

    def differentiate(self) -> None:
        arrays, cells, inputs = self.arrays, self.jet_cells, self.inputs
        point, line, units, variables = arrays.point, arrays.line, arrays.units, inputs.shape[1] // 2
        set_parameters(cells, point)
        for back in range(1, cells.varied + 1):
            cells.shared[-back] = line[-back] * units[-back]
        for cell in range(len(inputs)):
            for k in range(variables):
                i = cell * variables + k
                inputs[cell, k], inputs[cell, variables + k] = point[i], line[i] * units[i]
        evaluate_jets(cells, inputs)
        for cell in range(len(inputs)):
            for order in range(4):
                for k in range(variables):
                    i = cell * variables + k
                    arrays.jets[order, i] = cells.outer[cell, order * variables + k] / units[i]

    def border(self, columns: Array, rows: Array, frequency: float) -> None:
        n, width, size = len(self.arrays.rates), len(self.arrays.point), len(self.arrays.rates) + len(rows)
        second = 0 if frequency == REAL else size
        lu, mass = self.lu[: size + second, : size + second], self.arrays.mass
        for i in range(size):
            for j in range(size):
                lu[i, j] = lu[second + i, second + j] = 0.0
                entry = rows[i - n, j] if i >= n else columns[j - n, i] if j >= n else self.entries[i * width + j]
                lu[i, second + j] = lu[second + i, j] = entry
            if second and i < n:
                lu[i, i], lu[second + i, second + i] = -frequency * mass[i], frequency * mass[i]
        factorise_square(lu, self.pivots[: len(lu)], self.row_scale)

    def apply(self, which: int, frequency: float, vector: Array, out: Array) -> None:
        mass, width = self.arrays.mass, len(self.arrays.point)
        for part in range(len(vector)):
            for i in range(len(mass)):
                total = 0.0
                if which == DELTA:
                    if len(vector) == 2:
                        total = (2 * part - 1) * frequency * mass[i] * vector[1 - part, i]
                    for j in range(len(mass)):
                        total -= self.entries[i * width + j] * vector[part, j]
                elif which != BY_SQUARE:
                    total = mass[i] * vector[part, i]
                out[part, i] = total

    def history(self, frequency: float, vector: Array, out: Array) -> None:
        for part in range(2):
            multiple(out[part], 1.0, vector[part])

    def resolve(self, vector: Array, transposed: bool) -> None:
        parts, size = vector.shape
        total, flat = parts * size, self.flat
        for part in range(parts):
            assign(flat[part * size :], vector[parts - 1 - part])
        solve_square(self.lu[:total, :total], self.pivots[:total], self.row_scale, flat[:total], transposed)
        for part in range(parts):
            assign(vector[part], flat[part * size : (part + 1) * size])

    def orientation(self, size: int) -> float:
        sign = 1.0
        for k in range(size):
            if (self.lu[k, k] < 0) != (self.pivots[k] != k):
                sign = -sign
        return sign


class GeneralExpansion:
    """The expansion of a system of any size and any evolution, through LAPACK or SuperLU.

    Delays play no part in how equilibria depend on parameters, so only an expansion for `oscillating` disturbances
    takes them into account. `lift` is as in `Arrays`.
    """

    def __init__(
        self, system: System, mode: Array | None = None, lift: Array | None = None, oscillating: bool = False
    ) -> None:
        self.system = system
        self.evolution = evolution_of(system) if oscillating else Evolution(system)
        self.spatial_mode = mode
        self.mode = np.zeros(0) if mode is None else system.equations.factors(mode[None])[0].real
        self._characteristic: CharacteristicMatrix | None = None
        n, varied = system.size, system.cells.varied
        self.arrays = Arrays(
            lift=np.arange(n + varied) if lift is None else lift,
            units=np.ones(n + varied),
            point=np.zeros(n + varied),
            rates=np.zeros(n),
            columns=np.zeros((varied, n)),
            line=np.zeros(self.evolution.inputs.size + varied),
            jets=np.zeros((4, n)),
            mass=system.mass,
        )

    @property
    def characteristic(self) -> CharacteristicMatrix:
        """The characteristic matrix where `linearise` was last called."""
        if self._characteristic is None:
            self._characteristic = self.evolution.characteristic(self.arrays.point, self.spatial_mode, self.matrix)
        return self._characteristic

    def dense(self, borders: int) -> DenseExpansion:
        """Return the compiled form for a flow, with room for so many borders. The two share their arrays."""
        system, n = self.system, self.system.size
        size, structure = 2 * (n + borders), system.structure
        return DenseExpansion(
            self.arrays,
            system.cells,
            system.jet_cells,
            structure.dense_table,
            structure.diffusion_table,
            self.mode,
            np.zeros(n * len(self.arrays.point)),
            np.zeros(len(self.mode) * n * n),
            np.zeros((system.count, 2 * system.variables)),
            np.zeros((size, size)),
            np.zeros(size, np.int64),
            np.ones(size),
            np.zeros(size),
        )

    def linearise(self) -> bool:
        arrays, system = self.arrays, self.system
        defined = evaluate_rates(system.cells, arrays.point, system.variables, arrays.rates)
        self.matrix, self.columns = system.jacobian()
        if len(self.mode):
            self.matrix = self.matrix - np.tensordot(self.mode, system.diffusion(), 1)
        self._characteristic = None
        arrays.columns[:] = self.columns.T * arrays.units[system.size :, None] / arrays.units[: system.size]
        return defined

    def project(self, left: Array, out: Array) -> None:
        n = self.system.size
        units = self.arrays.units[:n]
        out[:n], out[n:] = self.matrix.T @ (left[:n] / units) * units, self.arrays.columns @ left[:n]

    def differentiate(self) -> None:
        arrays = self.arrays
        jets = self.evolution.jets(arrays.point, arrays.line * self.evolution.at_rest(arrays.units))
        np.divide(jets, arrays.units[: self.system.size], arrays.jets)

    def border(self, columns: Array, rows: Array, frequency: float) -> None:
        n = self.system.size
        self.units = np.concatenate([self.arrays.units[:n], np.ones(len(rows))])
        borders = ((columns[:, :n] * self.units[:n]).T, rows / self.units) if len(rows) else ()
        self.solver: Solver
        self.complex_step = frequency if 0 < frequency < LONGEST_COMPLEX_STEP and not self.evolution.has_memory else 0.0
        if frequency != REAL and not self.complex_step:
            self.solver = self.characteristic.factorised(1j * frequency, *borders)
        else:
            self.solver = Bordered(self.matrix, *borders) if borders else factorise(self.matrix)

    def apply(self, which: int, frequency: float, vector: Array, out: Array) -> None:
        n, matrix = self.system.size, self.characteristic
        units = self.arrays.units[:n]
        given = (vector[0, :n] + 1j * vector[1, :n] if len(vector) == 2 else vector[0, :n]) * units
        if which in (DELTA, DELTA_SLOPE):
            product = (matrix.times if which == DELTA else matrix.derivative_times)(1j * frequency, given)
        else:
            product = (matrix.odd_part_times if which == ODD_PART else matrix.by_square_times)(frequency, given)
        out[0, :n], out[1, :n] = product.real / units, product.imag / units

    def history(self, frequency: float, vector: Array, out: Array) -> None:
        inputs = self.evolution.history(self.arrays.point, 1j * frequency, vector[0] + 1j * vector[1])
        out[0], out[1] = inputs.real, inputs.imag

    def resolve(self, vector: Array, transposed: bool) -> None:
        units, given = 1 / self.units if transposed else self.units, vector[0]
        if len(vector) == 1:
            vector[0] = self.solver.solve(given * units, transposed) / units
        elif self.complex_step:
            # Block elimination would divide the step by the square of a singular A, and it would not be small any more.
            # So the imaginary part is solved to first order, with the real bordered matrix.
            n = self.system.size
            real = self.solver.solve(given * units, transposed)
            push = vector[1] * units
            push[:n] += self.complex_step * self.system.mass * real[:n]
            vector[0], vector[1] = real / units, self.solver.solve(push, transposed) / units
        else:
            solved = self.solver.solve((given + 1j * vector[1]) * units, transposed) / units
            vector[0], vector[1] = solved.real, solved.imag

    def orientation(self, size: int) -> float:
        return float(self.solver.sign())


def expansion_at(system: System, y: Array, scale: Array, oscillating: bool = False) -> GeneralExpansion:
    """Return the expansion of a system at y, in the units `scale`."""
    expansion = GeneralExpansion(system, oscillating=oscillating)
    set_units(expansion, scale)
    move(expansion, y)
    return expansion
