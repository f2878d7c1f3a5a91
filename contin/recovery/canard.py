"""Stretches of a canard explosion on which the multipliers are the mesh's error, though the trivial one looks right.

With very unequal time scales, no mesh resolves the fastest decay, and the slow stretch magnifies what is left of it.
The largest multiplier then wanders through 1 and -1, and each mesh has points of its own. Only the net effect is
believed: a branch that leaves the stretch on the side from which it came has a fold.
"""

from dataclasses import dataclass

import numpy as np

from contin.arrays import Array
from contin.bifurcations.cycle.confirmation import PLAIN_TURN, has_multiplier, on_another_mesh
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.cycle import Cycle, SpecialCycle
from contin.solutions.samples import Samples

WOBBLE = 1e-4  # of the parameter's scale: no mesh's error moves it so far
CANARD_ERROR_MARGIN = 30.0  # the most that the mesh's error may be, in units of what two cycles show of it


def _nearest_to_the_circle(multipliers: Array) -> complex:
    """Return the multiplier whose modulus is nearest to 1, by ratio."""
    return complex(multipliers[np.nanargmin(np.abs(np.log(np.abs(multipliers))))])


def unresolved_canard_at(
    defining: PeriodicOrbitSystem, point: SpecialCycle, followed: Samples, moved: float, is_poor: bool
) -> "UnresolvedCanard | None":
    """Return the unresolved stretch that begins at a special point, or None if the point is to be believed.

    The two cycles that were `followed` before the point are solved again on another mesh. The stretch is unresolved if
    the multipliers are poor, or those nearest to the unit circle differ between the meshes, and the parameter has
    `moved` no more than the mesh's error could move it.
    """
    cycles = list(map(Cycle, followed.orbits, followed.periods, followed.parameters[:, 0]))
    width = PLAIN_TURN
    differs = is_poor
    for cycle, other, multipliers in zip(cycles, cycles[::-1], followed.spectra):
        towards_the_other = cycle.like(other.moved_to(cycle.orbit.mesh).flat() - cycle.flat())
        if again := on_another_mesh(defining, cycle, towards_the_other):
            width = max(width, CANARD_ERROR_MARGIN * abs(again.parameters[0, 0] - cycle.parameter) / point.scale[-1])
            differs |= not has_multiplier(again.spectra[0], _nearest_to_the_circle(multipliers))
    return UnresolvedCanard(point, point.row, min(width, WOBBLE)) if differs and moved < width else None


@dataclass
class UnresolvedCanard:
    """A stretch of a branch on which the multipliers are the mesh's error. Its rows count from the branch's start."""

    first: SpecialCycle
    last_row: int
    width: float  # of the parameter's scale

    def holds(self, values: Array) -> Array:
        """Return which values of the parameter lie within the stretch's width of its first point."""
        return np.abs(values - self.first.coordinates[-1]) < self.width * self.first.scale[-1]

    def is_a_fold(self, values: Array) -> bool:
        """Return whether the branch leaves the stretch on the side from which it came, given its parameter so far."""
        parts = values[: self.first.row], values[self.last_row :]
        before, after = (part[~self.holds(part)] - self.first.coordinates[-1] for part in parts)
        return bool(len(before) and len(after) and before[-1] * after[0] > 0)

    def smooth(self, counts: Array) -> None:
        """Change a branch's unstable counts in place, so that within the stretch they change only at its first row."""
        counts[self.first.row + 1 : self.last_row + 1] = counts[min(self.last_row + 1, len(counts) - 1)]
