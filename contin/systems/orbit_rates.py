"""A system's rates and derivatives at all the times of an orbit, in one call of its kernels."""

from functools import cached_property

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.jit import compiled
from contin.linalg.bordered_sparse_lu import Entries
from contin.model.equations import Kernel
from contin.systems import assembly
from contin.systems.assembly import assemble
from contin.systems.system import System

PHASE_NAME = "#cell phase"  # the kernels' input for the time, in periods of the forcing


def is_forced(system: System) -> bool:
    """Return whether a system of a `Setup.orbit_setup` depends on the time."""
    return PHASE_NAME in system.equations.local


def cells_at_times(system: System, times: int, kernels: list[Kernel] | None = None, orders: int = 1) -> assembly.Cells:
    """Return a copy of all cells for each of so many times, so that one call evaluates a whole orbit."""
    equations, links = system.equations, np.tile(system.structure.links, times)
    for end in ("here", "there"):
        links[end] += np.repeat(np.arange(times, dtype=np.int32) * system.count, len(system.structure.links))
    local, shared = np.tile(system.local, (times, 1)), system.setup.shared.copy()
    return assembly.make_cells(equations, kernels or equations.slopes, shared, local, links, orders)


@compiled
def assemble_each(inner: Array, outer: Array, table: Array, entries: Array) -> None:
    """Assemble the derivatives that `table` lists, into one row of `entries` for each time."""
    count = len(outer) // len(entries)
    for time in range(len(entries)):
        assemble(inner[time * count :], outer[time * count :], table, entries[time])


class OrbitRates:
    """The rates f of a system at many states at once, and their derivatives where they were last evaluated.

    Arrays are by time and unknown. The Jacobian's entries at one time stand at `rows` and `columns`.
    """

    def __init__(self, system: System, times: int) -> None:
        self.system, self.cells = system, cells_at_times(system, times)
        self.table, self.rows, pointers = system.structure.sparse_table
        self.columns = np.repeat(np.arange(system.size), np.diff(pointers))
        self.rates = np.zeros((times, system.size))

    def set_phases(self, phases: Array) -> None:
        """Set the times, in periods of the forcing, if there is any."""
        if is_forced(self.system):
            self.cells.local[:, self.system.equations.local.index(PHASE_NAME)] = np.repeat(phases, self.system.count)

    def set_value(self, name: str, value: float) -> None:
        """Change a parameter that the system does not vary."""
        if name in (names := self.system.equations.shared):
            self.cells.shared[names.index(name)] = value

    def evaluate(self, states: Array, parameters: Array) -> bool:
        """Compute `rates`, and return whether they and their derivatives are defined."""
        self.states = states
        effort.spend(effort.CALL + effort.MEMORY * self.cells.outer.size)
        y = np.append(states, parameters)
        return bool(assembly.evaluate_rates(self.cells, y, self.system.variables, self.rates.ravel()))

    def _assembled(self, table: Array, width: int) -> Array:
        entries = np.empty((len(self.rates), width))
        assemble_each(self.cells.inner, self.cells.outer, table, entries)
        return entries

    def jacobians(self) -> tuple[Entries, Array]:
        """Return f_x, with its values by time and entry, and f_p by time, unknown and parameter."""
        count, n = len(self.rows), self.system.size
        entries = self._assembled(self.table, count + n * self.cells.varied)
        by_parameters = entries[:, count:].reshape(len(entries), -1, n).swapaxes(1, 2)
        return Entries(self.rows, self.columns, entries[:, :count]), by_parameters

    def dense_jacobians(self, factors: Array) -> Array:
        """Return f_x by time; or for a single cell, the matrix of the mode with these factors."""
        n, structure = self.system.size, self.system.structure
        entries = self._assembled(structure.dense_table, n * (n + self.cells.varied))
        matrices = entries.reshape(len(self.rates), n, -1)[..., :n]
        if not factors.any():
            return matrices
        diffusion = self._assembled(structure.diffusion_table, len(factors) * n * n).reshape(len(matrices), -1, n, n)
        return matrices - np.einsum("m,tmij->tij", factors, diffusion)

    def of_mode(self, factors: Array) -> Entries:
        """Return a single cell's matrix for the mode with these factors, in the form that `jacobians` gives."""
        matrices = self.dense_jacobians(factors)
        rows, columns = np.nonzero(matrices.any(axis=0))
        return Entries(rows, columns, matrices[:, rows, columns])

    def first(self, jacobians: Entries, direction: Array) -> Array:
        """Return f'[direction], from the result of `jacobians`."""
        places = np.arange(len(direction))[:, None] * self.system.size + jacobians.rows
        terms = jacobians.values * direction[:, jacobians.columns]
        return np.bincount(places.ravel(), terms.ravel(), direction.size).reshape(direction.shape)

    @cached_property
    def _jet_cells(self) -> assembly.Cells:
        return cells_at_times(self.system, len(self.rates), self.system.equations.jets, 4)

    def _derivative(self, order: int, direction: Array) -> Array:
        cells, variables = self._jet_cells, self.system.variables
        cells.shared[:], cells.local[:] = self.cells.shared, self.cells.local
        assembly.evaluate_jets(cells, np.hstack([self.states.reshape(-1, variables), direction.reshape(-1, variables)]))
        effort.spend(effort.CALL + effort.MEMORY * cells.outer.size)
        return cells.outer[:, order * variables : (order + 1) * variables].flatten().reshape(self.rates.shape)

    def second(self, a: Array, b: Array, sizes: Array) -> Array:
        """Return f''[a, b] of complex vectors, by polarisation. Both are scaled to length 1, so neither drowns."""
        lengths = [np.abs(vector / sizes).max(axis=1, keepdims=True) + TINY**0.25 for vector in (a, b)]
        total = np.zeros(self.rates.shape, complex)
        for u, unit in (((a / lengths[0]).real, 1), ((a / lengths[0]).imag, 1j)):
            for v, other in (((b / lengths[1]).real, 1), ((b / lengths[1]).imag, 1j)):
                if u.any() and v.any():
                    total += unit * other * (self._derivative(2, u + v) - self._derivative(2, u - v)) / 4
        return total * lengths[0] * lengths[1]

    def third(self, w: Array) -> Array:
        """Return f'''[w, w, conjugate w], as a Fourier coefficient round the ellipse of w."""
        turns = np.exp(0.25j * np.pi * np.arange(4))
        return np.sum([self._derivative(3, 2 * (w * turn).real) / (12 * turn) for turn in turns], axis=0)
