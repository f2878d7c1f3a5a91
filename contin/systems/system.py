"""A model as numerical functions of y = (state, varied parameters), on its whole space or on a quotient of it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import StepLimits
from contin.linalg.sparse import factorise
from contin.linalg.vectors import generic
from contin.model.constraints import in_descriptor_form
from contin.model.definition import Definition
from contin.model.equations import FIRST_MEAN, MEAN, Kernel, Law
from contin.model.kernels import equations_of
from contin.model.space import Modes
from contin.systems import assembly, partition
from contin.systems.structure import Structure

CHAINED = 30.0  # times the tolerance: cells that differ by more were only joined by a chain of close ones
DENSE_UNKNOWNS = 60  # up to here, dense algebra inside the compiled stepper beats sparse algebra driven from Python
MORE_ROOTS, MORE_MULTIPLIERS = 57, 11  # of equations with delays, besides three for each unknown
SAME_RATE = 1e-6  # relative, between an eigenvalue and the rate that restores a total
LEAST_FLOOR = 1e-6  # of a parameter, as a share of its range
KEPT_CELLS, OVERHEAD = 10**6, 1000  # the room for the tables of quotients, and what each costs besides its cells
MOST_DECADES = 1e-40  # the same where the range keeps its sign: an end that is nearer to zero stands for zero


class Setup:
    """A model with some parameters set free within `ranges`: what all problems of one job share.

    `laws` are its conserved totals, and `rate` is that at which the equations restore a total or a constraint. With
    `by_phase`, time is counted in periods of the forcing.
    """

    def __init__(
        self,
        model: Definition,
        ranges: Mapping[str, tuple[float, float]],
        laws: tuple[Law, ...] = (),
        rate: float = 0.0,
        by_phase: bool = False,
    ) -> None:
        self.model, self.ranges, self.space = model, dict(ranges), model.space
        self.variables = len(model.variables)
        self.equations = equations_of(model, list(ranges), laws, by_phase)
        self.forced = "#t" in self.equations.shared and model.depends_on_time(ranges)
        self.restoring_rate, self.is_ordinary = rate, model.is_ordinary
        self.discrete = model.formulas.images is not None
        self.shared = self.equations.shared_values(model, rate)
        self.local = self.equations.local_values(model)
        self.values = self.shared[: len(ranges)].copy()
        self.lower, self.upper = np.array(list(ranges.values()), float).reshape(-1, 2).T
        self.typical = np.ones(self.variables)
        self.populations: Array | None = None  # which variables cannot be negative, once that is needed
        self.modes: Modes | None = None  # a part of the spectrum, where the whole is too costly
        self.uniform_to_the_edge = False  # whether fixed edges are held at the uniform state itself
        self.kinds = np.zeros(self.space.cells, int)  # cells of one kind have the same coefficients
        if (coefficients := self.equations.coefficients(self.local)).size:
            self.kinds = partition.cluster(coefficients, 0.0)
        self.mass = model.formulas.mass
        self.implicit = not self.mass.all()  # whether some rows are constraints, and no rates
        self.moving = int(self.mass.sum())  # the eigenvalues of each cell
        self.plain_modes = not (self.implicit or self.space.one_way)  # whether a mode's are those of a real J - f*D

    @property
    def has_synchronous_cycles(self) -> bool:
        """Whether a cycle can be the same in all cells, and be judged mode by mode."""
        return self.space.has_modes and self.plain_modes and not self.space.fixed

    def exponents_of(self, cells: int, of_a_cycle: bool = False) -> int:
        """Return how many growth exponents of a state on so many cells are watched. With delays they are endless."""
        own = cells * self.moving
        return own if self.is_ordinary or self.discrete else 3 * own + (MORE_MULTIPLIERS if of_a_cycle else MORE_ROOTS)

    @cached_property
    def lagged(self) -> "Setup":
        """The setup of a delay equation's true rates, in which each delayed variable is a variable of its own."""
        delays = self.model.formulas.delays
        assert delays
        more = len(delays.sources) - self.variables
        laws = tuple(law._replace(weights=np.pad(law.weights, (0, more))) for law in self.equations.laws)
        lagged = Setup(replace(self.model, formulas=delays.formulas), self.ranges, laws, self.restoring_rate)
        lagged.uniform_to_the_edge = self.uniform_to_the_edge
        return lagged

    @cached_property
    def _descriptor(self) -> "Setup":
        laws = tuple(self.equations.laws)
        return Setup(in_descriptor_form(self.model), self.ranges, laws, self.restoring_rate or 1.0)

    @property
    def descriptor(self) -> "Setup":
        """The setup for equilibria and their stability, in which every constraint is a row of zero mass."""
        if self.implicit or not self.model.formulas.constraints:
            return self
        other = self._descriptor
        other.typical, other.modes, other.kinds = self.typical, self.modes, self.kinds
        other.uniform_to_the_edge = self.uniform_to_the_edge
        return other

    def with_values(self, values: Mapping[str, float]) -> "Setup":
        """Return this setup with other values of parameters that are not varied."""
        return self.with_model(self.model.with_parameters(values))

    def with_model(self, model: Definition) -> "Setup":
        """Return this setup for a model that differs only in the values of parameters that are not varied."""
        other = Setup(model, self.ranges, tuple(self.equations.laws), self.restoring_rate)
        other.typical, other.uniform_to_the_edge = self.typical, self.uniform_to_the_edge
        return other

    @cached_property
    def orbit_setup(self) -> "Setup":
        """The setup for cycles, which under forcing counts time in periods."""
        if not self.forced:
            return self
        return Setup(self.model, self.ranges, tuple(self.equations.laws), self.restoring_rate, by_phase=True)

    @property
    def refiner(self) -> partition.Refiner:
        """The colour refinement on the space's links, which all variations of the model share."""
        memo = self.model.formulas.memo
        if "refiner" not in memo:
            memo["refiner"] = partition.Refiner(self.space)
        return memo["refiner"]

    def classes_of(self, values: Array, tolerance: Array | float, within: Array | None = None) -> Array:
        """Return the coarsest equitable partition on which `values`, with a row for each cell, are constant."""
        if self.space.cells == 1:
            return self.kinds
        if self.uniform_to_the_edge and within is None and (np.ptp(values, axis=0) <= tolerance).all():
            return np.zeros(len(values), int)
        labels = partition.cluster(values, tolerance, self.kinds if within is None or not within.any() else within)
        if labels.max() == len(labels) - 1:
            return np.arange(len(labels))
        classes = self.refiner.equitable(labels) if labels.any() else labels
        if (np.abs(values - values[partition.first_cells(classes)][classes]) > CHAINED * tolerance).any():
            return self.classes_of(values, tolerance / CHAINED, within)
        return classes

    def system(self, classes: Array) -> "System":
        """Return the equations of the states that are equal in all cells of each class."""
        return System(self, classes)

    def whole(self) -> "System":
        """Return the equations with every cell on its own."""
        return System(self, np.arange(self.space.cells))

    def without_restoring(self, spectra: Array) -> Array:
        """Return rows of exponents, with those that only restore a conserved total moved to the end, as nan."""
        if not self.restoring_rate:
            return spectra
        exponent = np.log(1 - self.restoring_rate) if self.discrete else -self.restoring_rate
        artificial = np.abs(spectra - exponent) < SAME_RATE * self.restoring_rate
        order = np.argsort(artificial, axis=1, kind="stable")
        return np.take_along_axis(np.where(artificial, np.nan, spectra), order, 1)

    def own_exponents_of_a_cycle(self, exponents: Array, cells: int) -> Array:
        """Remove the Floquet exponents that index reduction adds to those of a cycle on so many cells.

        In the coordinates (x, g) the monodromy matrix is block triangular, so each constraint in each cell adds exactly
        one exponent, -restoring_rate. That many are removed, whatever their error, and though one of the model's own
        may have the same value. `exponents` are real and descending. If they are only the leading ones and end above
        that value, none is removed.
        """
        added = 0 if self.implicit else cells * len(self.model.formulas.constraints)
        is_whole = self.is_ordinary and len(exponents) >= cells * self.variables - 1
        if not is_whole and exponents[-1] > -self.restoring_rate * (1 - SAME_RATE):
            return exponents
        return np.delete(exponents, np.argsort(np.abs(exponents + self.restoring_rate))[:added])

    def place(self, y: Array) -> dict[str, float]:
        """Return the varied parameters by name, from a vector that ends with them."""
        return dict(zip(self.ranges, y[-len(self.ranges) :].tolist()))

    def is_inside(self, y: Array) -> bool:
        """Return whether the varied parameters, with which a vector ends, lie in their ranges."""
        values = y[-len(self.ranges) :]
        return bool((self.lower <= values).all() and (values <= self.upper).all())

    def parameter_floors(self) -> Array:
        """Return the size below which each parameter is measured absolutely, and not relative to itself."""
        floors = []
        for value, (lower, upper) in zip(self.values, self.ranges.values()):
            if lower * upper > 0:
                floors.append(max(min(abs(lower), abs(upper)), MOST_DECADES * (upper - lower)))
            else:
                width = upper - lower
                floors.append(min(width, max(30 * abs(value) or 10.0, LEAST_FLOOR * width)))
        return np.array(floors)

    def scale(self, y: Array) -> Array:
        """Return the size of each unknown in y = (state, varied parameters), so that a length is a root mean square."""
        size = len(y) - len(self.ranges)
        state = np.abs(y[:size]).reshape(-1, self.variables)
        scale = np.empty(len(y))
        scale[:size].reshape(state.shape)[:] = np.maximum(state.max(axis=0), self.typical) * len(state) ** 0.5
        scale[size:] = np.minimum(np.maximum(np.abs(y[size:]), self.parameter_floors()), self.upper - self.lower)
        return scale


class System:
    """The rates f(y) and their derivatives on a quotient of the space, with one cell for each of `classes`.

    It keeps the kernels' last outputs, so two threads must not share one.
    """

    def __init__(self, setup: Setup, classes: Array) -> None:
        self.setup, self.classes, self.equations = setup, classes, setup.equations
        memo, key = setup.model.formulas.memo.setdefault("structures", {}), (setup.equations, classes.tobytes())
        if (structure := memo.get(key)) is None:  # read once, since another thread may clear it
            if len(memo) > KEPT_CELLS / (len(classes) + OVERHEAD):
                memo.clear()
            structure = memo[key] = Structure(setup.equations, classes)
        self.structure: Structure = structure
        self.variables, self.size, self.count = setup.variables, self.structure.size, self.structure.count
        self.dense = self.size <= DENSE_UNKNOWNS
        self.local = setup.local[self.structure.first]
        self.uniform = self.count == 1 and (not setup.space.fixed or (setup.uniform_to_the_edge and setup.kinds.any()))
        self.uniform &= setup.space.has_modes
        if self.uniform and self.local.size:  # it stands for a cell that is far from any side
            self.local = self.local * [not name.startswith("#cell edge") for name in self.equations.local]
        self.mass = np.tile(setup.mass, self.count)
        self.cells = self.make_cells(self.equations.slopes)

    def make_cells(self, kernels: list[Kernel], orders: int = 1) -> assembly.Cells:
        """Return new inputs and outputs for these kernels on the quotient's cells."""
        shared = self.setup.shared.copy()
        if len(shared) < len(self.equations.shared) or self.local.shape != (self.count, len(self.equations.local)):
            raise AssertionError("The parameters do not fit the kernels that would read them.")
        return assembly.make_cells(self.equations, kernels, shared, self.local, self.structure.links, orders)

    @cached_property
    def step_limits(self) -> StepLimits:
        """The terms of the equations that limit the step: those that change fast, and the switches."""
        address, step_limits, switches = self.equations.step_limits
        readings = np.zeros((3, self.count * 2 * (step_limits + switches)))
        return StepLimits(
            address, step_limits, switches, self.cells.varied, self.cells.shared.copy(), self.local, readings
        )

    def restrict(self, y: Array) -> Array:
        """Return a vector of the whole space, with any extra unknowns after it, as one of this quotient."""
        size = len(self.classes) * self.variables
        return np.concatenate([y[:size].reshape(-1, self.variables)[self.structure.first].ravel(), y[size:]])

    def lift(self, y: Array) -> Array:
        """Return a vector of this quotient, with any extra unknowns after it, as one of the whole space."""
        state = y[: self.size].reshape(-1, self.variables)
        return np.concatenate([state[self.classes].ravel(), y[self.size :]])

    def evaluate(self, y: Array) -> Array | None:
        """Return the rates at y, or None where they or their derivatives are undefined."""
        if len(y) < self.size:
            raise AssertionError(f"A kernel would read {self.size} numbers from {len(y)}.")
        rates = np.empty(self.size)
        return rates if assembly.evaluate_rates(self.cells, y, self.variables, rates) else None

    def jacobian(self) -> tuple[Any, Array]:
        """Return f_x, dense or sparse, and the columns f_p, where `evaluate` was last called."""
        n, cells = self.size, self.cells
        if self.dense:
            entries = np.empty(n * (n + cells.varied))
            assembly.assemble(cells.inner, cells.outer, self.structure.dense_table, entries)
            matrix = entries.reshape(n, -1)
            return matrix[:, :n], matrix[:, n:]
        (table, indices, _), pattern = self.structure.sparse_table, self.structure.pattern
        entries = np.empty(len(indices) + n * cells.varied)
        assembly.assemble(cells.inner, cells.outer, table, entries)
        matrix = object.__new__(type(pattern))  # scipy's constructor checks cost more than a band LU
        matrix.__dict__.update(pattern.__dict__, data=entries[: len(indices)])
        return matrix, entries[len(indices) :].reshape(-1, n).T

    def linearise(self, y: Array) -> tuple[Any, Array]:
        """Return f_x, dense or sparse, and the columns f_p at y."""
        self.evaluate(y)
        return self.jacobian()

    def dense_jacobian(self, y: Array) -> Array:
        """Return f_x at y as a dense matrix, whatever the size of the system."""
        matrix = self.linearise(y)[0]
        return matrix if self.dense else matrix.toarray()

    def null_vector(self, y: Array) -> Array:
        """Return a null vector of a nearly singular f_x, by inverse iteration, with the largest modulus 1."""
        vector = factorise(self.linearise(y)[0]).solve(generic(self.size, 1)[:, 0] * self.setup.scale(y)[: self.size])
        return vector / np.abs(vector).max()

    def diffusion(self) -> Array:
        """Return the matrices D in a mode's J - sum of f*D, for a single cell where `evaluate` was last called."""
        n = self.variables
        entries = np.empty((self.equations.operators + 1) * n * n)
        assembly.assemble(self.cells.inner, self.cells.outer, self.structure.diffusion_table, entries)
        return entries.reshape(-1, n, n)

    def over_time(self, y: Array, times: Array) -> Array:
        """Return J and then the matrices D of a single cell under forcing, at each of these times."""
        n, structure = self.variables, self.structure
        parts = np.empty((len(times), n * (n + self.cells.varied) + (self.equations.operators + 1) * n * n))
        slot = self.equations.shared.index("#t")
        assembly.linearise_over_time(
            self.cells,
            y,
            slot,
            times,
            structure.dense_table,
            structure.diffusion_table,
            n * (n + self.cells.varied),
            parts,
        )
        jacobians, rest = np.split(parts, [n * (n + self.cells.varied)], axis=1)
        return np.concatenate([jacobians.reshape(len(times), 1, n, -1)[..., :n], rest.reshape(len(times), -1, n, n)], 1)

    def _slopes(self, cells: slice | Array) -> tuple[Array, Array, Array]:
        """Return F_u, F_l and g_u of model/equations.py in some cells, where `evaluate` was last called."""
        n, m, varied = self.variables, len(self.equations.terms), self.cells.varied
        (inner, outer), values = self.equations.entries, self.cells.outer[cells, n:-1]
        outer_slopes, inner_slopes = np.zeros((len(values), n, n + m + varied)), np.zeros((len(values), m, n + varied))
        outer_slopes[:, outer.rows, outer.columns] = values
        inner_slopes[:, inner.rows, inner.columns] = self.cells.inner[cells, m:-1]
        return outer_slopes[:, :, :n], outer_slopes[:, :, n : n + m], inner_slopes[:, :, :n]

    def blocks(self) -> tuple[Array, Array]:
        """Return each cell's Jacobian of the reactions, F_u, and its diffusion matrix, F_l g_u."""
        reactions, outer, inner = self._slopes(slice(None))
        return reactions, (outer * (np.array(self.equations.axes) >= 0)) @ inner

    def mean_slopes(self) -> tuple[Array, Array]:
        """Return each cell's F_l and g_u for the terms that are means, where `evaluate` was last called."""
        _, outer, inner = self._slopes(slice(None))
        is_a_mean = np.isin(self.equations.axes, (MEAN, FIRST_MEAN))
        return outer[:, :, is_a_mean], inner[:, is_a_mean]

    def couplings(self, cells: slice | Array) -> Array:
        """Return the diffusion matrices F_l g_u, by spatial operator and cell."""
        (_, outer, inner), axes = self._slopes(cells), np.array(self.equations.axes)
        return np.array([(outer * (axes == k)) @ inner for k in range(self.equations.operators)])

    @cached_property
    def jet_cells(self) -> assembly.Cells:
        return self.make_cells(self.equations.jets, 4)

    def jets(self, y: Array, direction: Array) -> Array:
        """Return the derivatives of order 0 to 3 of f(y + s*direction) at s = 0, a row for each."""
        cells, n, varied = self.jet_cells, self.variables, self.cells.varied
        cells.shared[:varied] = y[self.size :]
        cells.shared[len(cells.shared) - varied :] = direction[self.size :] if len(direction) > self.size else 0.0
        inputs = np.empty((self.count, 2 * n))
        inputs[:, :n], inputs[:, n:] = y[: self.size].reshape(-1, n), direction[: self.size].reshape(-1, n)
        assembly.evaluate_jets(cells, inputs)
        return cells.outer.reshape(-1, 4, n).transpose(1, 0, 2).flatten().reshape(4, -1)


def laplacian_of(setup: Setup, modes: Array, parameters: Array) -> Array:
    """Return the eigenvalues of minus the Laplacian, from those of each axis at unit length."""
    lengths = setup.model.lengths(dict(zip(setup.ranges, parameters))) or [1.0]
    return np.abs(modes[..., : len(lengths)]) @ np.array(lengths, float) ** -2.0
