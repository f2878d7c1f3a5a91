"""Waves that travel round a periodic interval. Each is a cycle, and is found as an equilibrium in its own frame:

    f(u) + c dx(u) = 0

with the speed c as one more unknown, and a phase condition that holds it. An eigenvalue s in that frame is the
multiplier exp(sT) of the cycle.
"""

import numpy as np

from contin.arrays import HUGE, LARGEST_LOG, Array
from contin.collocation.end_of_family import SMALLEST_AMPLITUDE, amplitude
from contin.collocation.problem import PARAMETER, PHASE_CONDITION
from contin.continuation.driver import Continuation
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import Layout, Settings
from contin.defining.equilibrium.sparse import write_spectrum
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.linalg.rightmost import DENSE_ERROR, MOST_VECTORS
from contin.linalg.sparse import Bordered
from contin.model.frames import WAVE_SPEED, with_a_flow
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import Orbit, node_times
from contin.solutions.samples import Bounds, Samples
from contin.solutions.travelling_wave import travelled
from contin.stability.bloch import Bloch
from contin.systems import assembly
from contin.systems.system import Setup, System
from contin.systems.translation import translation_directions

WAVE_STATE, WAVE_VELOCITY = slice(None, -2), -2  # the blocks of the unknowns, before the parameter
WAVE_INTERVALS = 16  # of the orbit that is stored with each step
SLOWEST = 1e-4  # of its first speed: a wave that slows down to this is taken to stand still


class _Problem:
    """The stepper's `Problem` for a wave. The unknowns are the state, the speed and the parameter.

    The test functions are the real parts of the eigenvalues, and last the amplitude.
    """

    def __init__(self, system: System, y: Array) -> None:
        self.system, self.imaginary = system, np.zeros(min(system.size - 1, MOST_VECTORS))
        self.adapt(y, y, system.setup.scale(y))

    def evaluate(self, y: Array, residual: Array) -> bool:
        residual[PHASE_CONDITION] = self.phase_row @ (y - self.last)
        return assembly.evaluate_rates(self.system.cells, y, self.system.variables, residual)

    def factor(self, row: Array, scale: Array) -> float:
        self.solver = Bordered(*self.system.jacobian(), np.array([self.phase_row, row]))
        return self.solver.sign()

    def solve(self, vector: Array) -> None:
        vector[:] = self.solver.solve(vector)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        values = Bloch(self.system, y).eigenvalues()
        trivial = int(np.argmin(np.abs(values)))  # it should be zero, and so shows the error of the others
        error = max(abs(values[trivial]), DENSE_ERROR * np.abs(values).max())
        write_spectrum(np.delete(values, trivial), error, test_values[:-1], noise[:-1], stored, self.imaginary)
        test_values[-1] = amplitude(y, self.last, self.sizes, 1) - SMALLEST_AMPLITUDE
        return True

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        self.last, self.sizes = y.copy(), scale[: self.system.variables] / self.system.count**0.5
        self.phase_row = np.append(
            translation_directions(self.system.setup, y, scale).sum(axis=1) / scale[WAVE_STATE], [0.0, 0.0]
        )
        return True


class TravellingWaveSystem(PeriodicOrbitSystem):
    """Waves with so many crests, which travel to the left if that number is negative. It takes and gives cycles."""

    def __init__(self, setup: Setup, crests: int, settings: Settings) -> None:
        super().__init__(setup, False, settings)
        self.crests = crests
        ranges = {WAVE_SPEED: (-HUGE, HUGE)} | setup.ranges
        self.frame = Setup(with_a_flow(setup.model), ranges, tuple(setup.equations.laws), setup.restoring_rate)
        self.frame.typical = setup.typical

    def wavelength(self, parameter: float) -> float:
        """Return the distance between two crests, which is negative for a wave that travels to the left."""
        return float(self.setup.model.lengths(dict.fromkeys(self.setup.ranges, parameter))[0]) / self.crests

    def cycle_at(self, y: Array, intervals: int = WAVE_INTERVALS) -> Cycle:
        """Return the cycle that a wave is in the fixed frame."""
        mesh = np.linspace(0, 1, intervals + 1)
        values = travelled(y[WAVE_STATE].reshape(-1, self.setup.variables), node_times(mesh), self.crests)
        return Cycle(Orbit(mesh, values), self.wavelength(y[PARAMETER]) / y[WAVE_VELOCITY], y[PARAMETER])

    def continuation(
        self, y: Cycle, direction: Cycle, bounds: Bounds | None = None, longest: float | None = None
    ) -> Continuation:
        speed, setup = self.wavelength(y.parameter) / y.period, self.setup
        first = np.append(y.orbit.values[0], (speed, y.parameter))
        tangent = np.append(direction.orbit.values[0], (-speed * direction.period / y.period, direction.parameter))
        problem, (lower, upper) = _Problem(self.frame.whole(), first), bounds or (setup.lower, setup.upper)
        slowest, fastest = sorted([SLOWEST * speed, speed / SLOWEST])
        layout = Layout(
            unknowns=len(first),
            typical=np.concatenate([setup.typical, [abs(speed)], setup.parameter_floors()]),
            lower=np.append(slowest, lower),
            upper=np.append(fastest, upper),
            weights=np.append(np.ones(len(problem.imaginary)), 0.0),
            stored=2 * min(KEPT_EIGENVALUES, len(problem.imaginary) - 1),
        )
        return Continuation(problem, layout, self.settings, first, tangent)

    def release(self, continuation: Continuation) -> None:
        """Free nothing, since the factors of one state are small."""

    def compile(self, y: Cycle, direction: Cycle) -> None:
        self.corrected(y, direction)

    def direction_at(self, y: Array, tangent: Array) -> Cycle:
        """Return a tangent in the moving frame as a direction in which the cycle changes."""
        cycle = self.cycle_at(np.append(tangent[WAVE_STATE], (y[WAVE_VELOCITY], y[PARAMETER])))
        return cycle._replace(
            period=-cycle.period * tangent[WAVE_VELOCITY] / y[WAVE_VELOCITY], parameter=tangent[PARAMETER]
        )

    def latest(self, continuation: Continuation) -> tuple[Cycle, Cycle]:
        return self.cycle_at(continuation.y), self.direction_at(continuation.y, continuation.tangent)

    def samples(
        self, continuation: Continuation, rows: slice = slice(None), intervals: int = WAVE_INTERVALS
    ) -> Samples:
        """Return some rows of a continuation as cycles, each with so many intervals."""
        n, table = len(continuation.y), continuation.rows()[rows]
        cycles = [self.cycle_at(y, intervals) for y in table[:, :n]]
        periods = np.array([cycle.period for cycle in cycles])
        logs = self.setup.without_restoring(np.ascontiguousarray(table[:, n + 1 :]).view(complex)) * periods[:, None]
        return Samples(
            table[:, : n - 2].reshape(len(cycles), len(self.classes), self.setup.variables),
            table[:, n - 1 : n],
            table[:, n],
            np.exp(np.minimum(logs.real, LARGEST_LOG) + 1j * logs.imag),
            periods,
            np.fromiter((cycle.orbit for cycle in cycles), object, len(cycles)),
        )
