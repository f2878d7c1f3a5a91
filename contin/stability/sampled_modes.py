"""The modes that matter on a network too large for its whole spectrum.

Growth is a smooth function of the mode mu, so over the spectrum it is greatest at an end, or at an eigenvalue next to
one of its peaks. Only those eigenvalues are computed: wherever a peak is positive, the ones on either side of it.
"""

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.model.space import distinct
from contin.solutions.samples import Samples
from contin.stability.dispersion import peaks
from contin.stability.forced_modes import dispersion_at
from contin.systems.system import Setup, System

LARGEST_DENSE_SPECTRUM = 1500
OFF_CENTRE = 1e-7  # relative, so that a shift never hits an eigenvalue
RIM = 1e-8  # eigenvalues this near the rim of those found may have twins beyond it
SAMPLED_MODE_ERROR, SMALL_MODE_ERROR = 1e-9, 1e-12  # the error of an eigenvalue, beside itself and beside the largest
GROWING = 1e-9  # a growth rate that is clear of rounding error


def needs_sampling(setup: Setup) -> bool:
    """Return whether the space is an undirected network of like cells, too large for all its modes."""
    is_undirected = setup.space.links is not None and not setup.space.directed
    return is_undirected and setup.space.cells > LARGEST_DENSE_SPECTRUM and not setup.kinds.any() and not setup.discrete


class SampledModes:
    """A search for the Laplacian's eigenvalues that matter. It keeps `setup.modes` filled with those found so far."""

    def __init__(self, setup: Setup) -> None:
        from scipy.sparse.csgraph import connected_components

        self.setup, self.matrix = setup, -setup.space.laplacian().tocsc()
        self.parts = connected_components(self.matrix)[0]
        self.counts = {0.0: float(self.parts)}
        self.known: list[tuple[float, float]] = []  # intervals that hold no eigenvalue but those found
        self.ceiling = 2.001 * float(self.matrix.diagonal().max())
        self._look(self.ceiling)

    def _look(self, centre: float) -> None:
        """Find the eigenvalues about a value: enough for one on each side, with its full multiplicity."""
        from scipy.sparse.linalg import eigsh

        progress.update(f"modes near {centre:.4g}")
        start = np.random.default_rng(0).standard_normal(self.matrix.shape[0])
        top = centre >= self.ceiling
        for count in 6 * 2 ** np.arange(7):
            options = {"which": "LA"} if top else {"sigma": centre * (1 + OFF_CENTRE)}
            values = eigsh(self.matrix, count, v0=start, return_eigenvectors=False, **options)
            radius = float(np.abs(values - centre).max()) * (1 - RIM)
            inside = values[np.abs(values - centre) < radius]
            highest = top or centre + radius >= max(self.counts)
            if (centre <= radius or (inside < centre).any()) and (highest or (inside > centre).any()):
                break
        found = distinct(np.append(inside if len(inside) else values, self.ceiling))
        for value, multiplicity in zip(found.values[:-1, 0], found.counts):
            if all(
                abs(value - other) > SAMPLED_MODE_ERROR * value + SMALL_MODE_ERROR * self.ceiling
                for other in self.counts
            ):
                self.counts[float(value)] = multiplicity
        self.known.append((inside.min(initial=centre), np.inf if top else inside.max(initial=centre)))
        self.setup.modes = distinct(np.array(list(self.counts)), np.array(list(self.counts.values())))

    def _unknown(self, mode: float) -> bool:
        return not any(low <= mode <= high for low, high in self.known)

    def _unstable_peaks(self, system: System, y: Array) -> list[float]:
        """Return the peaks of positive growth at y that lie among unknown modes, unless a known mode grows anyway."""
        dispersion = dispersion_at(system, y)
        if self.setup.modes and dispersion.exponents(self.setup.modes.values).real.max() > GROWING:
            return []
        return [peak.mode for peak in peaks(dispersion) if peak.exponent.real > 0 and self._unknown(peak.mode)]

    def extend(self, system: System, samples: Samples) -> bool:
        """Add the modes that may be unstable where this branch seems stable, and say whether there were any."""
        stable = np.flatnonzero(samples.unstable == 0)
        offsets = np.abs(samples.parameters[stable, 0] - self.setup.values[0])
        for row in stable[np.argsort(offsets)]:
            if wanted := self._unstable_peaks(system, np.append(samples.states[row], samples.parameters[row])):
                for mode in wanted:
                    self._look(mode)
                return True
        return False
