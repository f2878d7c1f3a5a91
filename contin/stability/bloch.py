"""Disturbances of a pattern on a periodic interval, in its lowest Fourier modes.

On the whole line a disturbance is a periodic function times a wave, which turns by the phase q in each period (Bloch).
Those with q = 0 are the interval's own. The others are the *sidebands*.
"""

from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import TINY, Array
from contin.systems.evolution.spectrum import on_the_constraints, spectra
from contin.systems.system import System

NEGLIGIBLE_HARMONIC = 1e-7  # of a variable's strongest Fourier coefficient: from there on, modes are left out
FEWEST_MODES, TRIED_CELLS = 6, 12
LEAST_PHASE = 0.1  # of those that are searched: growth goes as its square, and must stand out of rounding error
PHASES = np.array([LEAST_PHASE, 2 * LEAST_PHASE, 0.4, 0.8, 1.4, 2.2, np.pi])
TRANSLATION_SHARE = (
    0.01  # an eigenvalue at q = 0 that is this small beside that at the least phase is zero, as of translation
)
FINE_PHASE = 1e-3


class Sideband(NamedTuple):
    """A disturbance that turns by `phase` in each period of the pattern."""

    growth: float  # over q^2, so that it passes through zero where long waves begin to grow (Eckhaus)
    phase: float


def _modes_needed(system: System, y: Array) -> int:
    """Return how many Fourier modes to keep: the state's own, and twice those that grow in any frozen cell."""
    strengths = np.abs(np.fft.rfft(y[: system.size].reshape(system.count, -1), axis=0))
    present = (strengths > NEGLIGIBLE_HARMONIC * strengths.max(axis=0) + TINY).any(axis=1)
    some, modes = np.linspace(0, system.count - 1, TRIED_CELLS).astype(int), system.setup.space.modes.values
    frozen = system.blocks()[0][some] - np.tensordot(system.equations.factors(modes)[:, :-1], system.couplings(some), 1)
    values = spectra(on_the_constraints(frozen.reshape(-1, *frozen.shape[2:]), system.setup.moving))
    grows = (values.real > 0).reshape(len(modes), -1).any(axis=1)
    return int(max(FEWEST_MODES, np.flatnonzero(present).max(initial=0), 2 * np.flatnonzero(grows).max(initial=0) + 2))


class Bloch:
    """The Bloch spectrum of a pattern y on the whole interval, by Galerkin projection on its lowest Fourier modes."""

    def __init__(self, system: System, y: Array, smallest: float = LEAST_PHASE) -> None:
        """The limit q -> 0 is extrapolated from the phase `smallest`. A smaller one trades bias for noise."""
        from scipy import sparse

        self.smallest = smallest
        cells, n = system.count, system.variables
        self.matrix = sparse.coo_array(system.linearise(y)[0])
        self.distances = ((self.matrix.col // n - self.matrix.row // n + cells // 2) % cells - cells // 2) / cells
        waves = np.arange(1, min(_modes_needed(system, y), (cells - 1) // 2) + 1)
        angles = 2 * np.pi * np.outer(np.arange(cells), waves) / cells
        modes = np.column_stack([np.full(cells, 0.5**0.5), np.cos(angles), np.sin(angles)]) * (2 / cells) ** 0.5
        self.basis = np.einsum("cm,ij->cijm", modes, np.eye(n)).reshape(system.size, -1)  # variable by variable
        self.moving = system.setup.moving * modes.shape[1]
        self._found: dict[float, Array] = {}

    def eigenvalues(self, phase: float = 0.0) -> Array:
        """Return the eigenvalues of the disturbances with this phase, rightmost first."""
        if phase in self._found:
            return self._found[phase]
        matrix = self.matrix.copy()
        matrix.data = matrix.data * np.exp(1j * phase * self.distances) if phase else matrix.data
        effort.spend(6 * effort.CALL + (3 if phase else 1) * effort.EIGENVALUES * self.basis.shape[1] ** 3)
        values = np.linalg.eigvals(on_the_constraints(self.basis.T @ (matrix @ self.basis), self.moving))
        return self._found.setdefault(phase, values[np.argsort(-values.real, kind="stable")].astype(complex))

    def growth(self, phase: float) -> float:
        """Return the greatest real part over q^2. At q = 0 that is a limit, by Richardson extrapolation."""
        if not phase:
            return (4 * self.growth(self.smallest) - self.growth(2 * self.smallest)) / 3
        return float(self.eigenvalues(phase)[0].real) / phase**2

    def worst_sideband(self) -> Sideband:
        """Return the sideband with the greatest `growth`, from a scan of the phases and a search near its peaks."""
        from scipy.optimize import minimize_scalar

        growths = np.array([self.growth(phase) for phase in PHASES])
        found = list(map(Sideband, growths.tolist(), PHASES.tolist()))
        if np.abs(self.eigenvalues()).min() < TRANSLATION_SHARE * np.abs(self.eigenvalues(LEAST_PHASE)).min():
            found.append(Sideband(self.growth(0.0), 0.0))
        for k in {int(np.argmax(growths)), int(np.argmax(growths * PHASES**2))} - {0}:
            peak = minimize_scalar(
                lambda q: -self.growth(q), bounds=PHASES[k - 1 : k + 2][[0, -1]], options={"xatol": FINE_PHASE}
            )
            found.append(Sideband(-float(peak.fun), float(peak.x)))
        return max(found)
