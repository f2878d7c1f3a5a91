"""Periodic orbits of large systems, at a cost that is about linear in the unknowns.

A sweep through the intervals (sweeps.py) solves the linearised equations from a given start s. What is left of Newton's
system is that the orbit must close, and must meet the phase and arclength conditions:

    s = M s + B z + e        0 = R s + C z + r

Here M is the monodromy operator, and z holds the changes of the period and the parameter. Dissipation leaves M only a
few large eigenvalues, so a small Krylov subspace solves this system, and also gives the largest Floquet multipliers.
The idea is that of the Newton-Picard method of Lust, Roose, Spence and Champneys (1998).

The equations hold at Radau's points. At Gauss's, the finest modes of a grid would have multipliers near 1.
"""

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.delays import DelayEquations
from contin.collocation.equations import CollocationEquations, Multipliers
from contin.collocation.problem import ORBIT_NODES, PERIOD_AND_PARAMETER, UncompiledProblem
from contin.collocation.sparse_lu import DELAY_MESH_DENSITY, FINE_DELAY_MESH_DENSITY
from contin.collocation.sweeps import DelaySweep, FlowSweep, Sweep
from contin.collocation.tableau import RADAU_TABLEAU
from contin.linalg.krylov import MATTERS, Krylov
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import FEWEST_INTERVALS, fitted_mesh
from contin.solutions.orbit import DEGREE
from contin.stability.floquet import logarithms
from contin.systems.system import System

MOST_MULTIPLIERS = 40  # that are watched
# With a multiplier this near 1, such as of the phase between two far spots, Newton's method leaves its direction alone.
NEUTRAL_DIRECTION = 1e-5
OPEN_ORBIT = 1e-3  # in units of the sizes: an orbit with such a residual does not close. The grid's grip leaves less
FIRST_VECTORS = 4  # random ones, so that multiple multipliers are seen from the start
DISTINCT_SHIFTS = 0.05  # a pattern whose shift in space is within this angle of that in time is a travelling wave
RADAU_MESH_DENSITY, FINE_RADAU_MESH_DENSITY = 1.1, 1.5  # beside Gauss's: on a branch, and at a value that is asked for
SWEEPS_PER_STEP = 160  # about so many go with two factorisations and the multipliers
DELAY_SWEEP_COST = 2.0  # beside a flow's


class KrylovSweepProblem(UncompiledProblem):
    """The iterative solver for large flows and delay equations. It knows only the largest multipliers.

    A pattern on a periodic field can be shifted in space. Each such shift is held by one more phase condition, and
    released by one more unknown, which is zero on a true cycle.
    """

    has_determinant = False
    smallest_watched = float(np.log(MATTERS))
    sweep: Sweep

    def __init__(self, system: System, cycle: Cycle, sizes: Array) -> None:
        if system.setup.is_ordinary:
            equations = CollocationEquations(system, cycle.orbit.mesh, RADAU_TABLEAU)
            self.sweep, self.mesh_density = FlowSweep(equations), RADAU_MESH_DENSITY
            watched = min(MOST_MULTIPLIERS, system.size - 1 - system.setup.space.axes)
        else:
            equations = DelayEquations(system, cycle.orbit.mesh, RADAU_TABLEAU)
            self.sweep, self.mesh_density = DelaySweep(equations), DELAY_MESH_DENSITY
            watched = MOST_MULTIPLIERS
        self._begin(equations, np.append(np.ones(watched), 0.0), cycle, sizes)
        self.random = np.random.default_rng(0)
        self.neutral_cutoff = NEUTRAL_DIRECTION

    @staticmethod
    def interval_cost(system: System) -> float:
        entries = DEGREE**2 * system.structure.pattern.nnz
        factorisation = 6 * effort.CALL + 3 * effort.MEMORY * entries
        sweep = effort.CALL / 3 + 5 * effort.ARITHMETIC * entries
        return (2 * factorisation + SWEEPS_PER_STEP * sweep) * (1.0 if system.setup.is_ordinary else DELAY_SWEEP_COST)

    def _around(self, start: Array, forcing: Array | None = None) -> Array:
        """Return [M; R] start, plus what the forcing adds. The last rows of R hold the shifts in space."""
        return np.vstack([self.sweep.around(start, forcing), self.shifts.T @ start])

    def _trivial_eigenvectors(self) -> Array:
        """Return an orthonormal basis of the orbit's shifts in time and space. One sweep smooths their errors out."""
        directions = self.sweep.symmetries()
        if not directions.size:
            return directions
        directions = self.sweep.around(directions)[: self.sweep.size]
        basis, triangle = np.linalg.qr(directions / np.linalg.norm(directions, axis=0))
        return basis[:, np.abs(triangle.diagonal()) > DISTINCT_SHIFTS]

    def factor(self, row: Array, scale: Array) -> float:
        self._set_sizes(scale)
        sizes, dense = self.sizes, np.array([self.phase_row, row])
        self.sweep.factor(sizes, dense[:, ORBIT_NODES].reshape(2, -1, len(sizes)) * sizes)
        self.forcings = -self.equations.columns().reshape(-1, len(sizes), 2) / sizes[:, None]
        n, trivial = self.sweep.size, self._trivial_eigenvectors()
        self.trivial_count = trivial.shape[1]
        self.shifts = trivial[:, 1:] if self.equations.has_phase else trivial
        conditions = 2 + self.shifts.shape[1]
        releases = np.pad(self.shifts, ((0, conditions), (0, 0)))
        self.border = np.hstack([self._around(np.zeros((n, 2)), self.forcings), releases])
        self.border[n : n + 2, :2] += dense[:, PERIOD_AND_PARAMETER]
        if len(self.eigenvectors) != n:  # the length of a history changes with the mesh and the period
            self.eigenvectors = np.zeros((n, 0))
        self.krylov = Krylov(self._around, n, conditions)
        self.krylov.extend(np.hstack([trivial, self.eigenvectors, self.border[:n, :2]]))
        return 1.0

    def solve(self, vector: Array) -> None:
        n = self.sweep.size
        forcing = (vector[ORBIT_NODES].reshape(-1, len(self.sizes)) / self.sizes)[..., None]
        right = self._around(np.zeros((n, 1)), forcing)[:, 0]
        right[n : n + 2] -= vector[PERIOD_AND_PARAMETER]
        try:
            start, extras = self.krylov.solve(self.border, right, self.neutral_cutoff, self.trivial_count)
        except np.linalg.LinAlgError:
            vector[:] = np.nan
            return
        nodes = self.sweep.nodes(start[:, None], forcing + self.forcings @ extras[:2, None])
        vector[ORBIT_NODES] = (nodes * self.sizes).ravel()
        vector[PERIOD_AND_PARAMETER] = extras[:2]

    def _drifts(self, y: Array) -> bool:
        """Return whether the pattern comes back shifted, which the release of its shifts hides from Newton's method."""
        if not self.shifts.size:
            return False
        self.evaluate(y, residual := np.empty(len(y)))
        return bool(np.abs(residual[ORBIT_NODES].reshape(-1, len(self.sizes)) / self.sizes).max() > OPEN_ORBIT)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        return not self._drifts(y) and super().measure(y, test_values, noise, stored)

    def multipliers(self, y: Array, near: complex | None = None) -> Multipliers | None:
        """Return the largest multipliers. With `near`, no search is made for any that have newly grown."""
        krylov, n = self.krylov, self.sweep.size
        if not np.isfinite(krylov.images).all():
            return None
        searches = FIRST_VECTORS if not self.eigenvectors.size else 1 if near is None else 0
        fresh = self.random.standard_normal((n, searches))
        values, self.eigenvectors, unsettled = krylov.largest(self.trivial_count, len(self.angles), fresh)
        trivial = abs(float(krylov.basis[:, 0] @ krylov.images[:n, 0]) - 1) if self.equations.has_phase else 0.0
        self.inaccuracy = min(trivial + unsettled, 1.0)
        is_crowded = len(values) == MOST_MULTIPLIERS and abs(values[-1]) > 1
        return Multipliers(logarithms(values, len(self.angles)), 1.0 if is_crowded else max(trivial, unsettled))

    def noise(self, error: float) -> float:
        """Return the uncertainty of the multipliers that were found, which keep their signs if others are left out."""
        return max(NEUTRAL_DIRECTION / 10, 10 * self.inaccuracy)

    def all_moduli(self, test_values: Array) -> None:
        return None

    def fine_mesh(self, cycle: Cycle, sizes: Array) -> Array:
        if self.system.setup.is_ordinary:
            return fitted_mesh(cycle.orbit, sizes, FINE_RADAU_MESH_DENSITY, FEWEST_INTERVALS)
        return fitted_mesh(cycle.orbit, sizes, FINE_DELAY_MESH_DENSITY)

    def keep_null_vectors(self) -> None:
        self.neutral_cutoff = 0.0

    def release(self) -> None:
        self.sweep.release()
        for name in ("krylov", "forcings"):
            vars(self).pop(name, None)
