"""Confirming a special point of cycles from its definition, against the error of the mesh.

A test function only raises a suspicion, since the discretised problem has multipliers and turns of its own.

- A multiplier on the unit circle must be found again when the cycle is solved on a mesh that shares no points with
  the first.
- A fold at which no multiplier can be seen to pass 1, as in a stiff system, rests on the turn of the parameter alone.
  It is believed once the parameter has gone back by more than the mesh could move it. Beside a homoclinic orbit,
  where the parameter has all but stopped, it never does.
"""

from dataclasses import dataclass, field

import numpy as np

from contin.arrays import Array
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.cycle import Cycle, SpecialCycle
from contin.solutions.mesh import fitted_mesh
from contin.solutions.samples import Samples
from contin.solutions.special_point import SpecialPoint

OTHER_MESH = 1.4  # times the intervals that an orbit needs, so that no mesh point is shared
SAME_MULTIPLIER = 0.25  # between the logarithms of one multiplier on two meshes
PLAIN_TURN = 1e-6  # of the parameter's scale: the mesh's error moves it less


def on_another_mesh(defining: PeriodicOrbitSystem, cycle: Cycle, direction: Cycle) -> Samples | None:
    """Solve for a cycle again on a finer mesh, in the hyperplane normal to a direction. None if that fails."""
    mesh = fitted_mesh(cycle.orbit, defining.sizes(cycle), OTHER_MESH)
    again = defining.corrected(cycle.moved_to(mesh), direction.moved_to(mesh))
    if not again:
        return None
    defining.release(again)
    return defining.samples(again)


def has_multiplier(multipliers: Array, wanted: complex) -> bool:
    """Return whether one of some multipliers is the wanted one, as far as two meshes can agree."""
    with np.errstate(all="ignore"):
        return bool((np.abs(np.log(multipliers / wanted)) < SAME_MULTIPLIER).any())


def is_refuted(defining: PeriodicOrbitSystem, point: SpecialCycle) -> bool:
    """Return whether the point's critical multiplier is missing on another mesh. A map's orbit has no mesh."""
    if defining.setup.discrete or not (again := on_another_mesh(defining, point.cycle, point.cycle_tangent)):
        return False
    multipliers = again.spectra[0]
    are_all_kept = point.unstable + 2 * point.multiplicity <= len(multipliers) or len(multipliers) >= defining.width - 1
    return are_all_kept and not has_multiplier(multipliers, point.multiplier)


@dataclass
class SuspectedFold:
    """A turn of the parameter that no multiplier confirms, with the points that have been met since."""

    points: list[SpecialPoint]  # the fold, and a period doubling that may be hidden in it
    later: list[SpecialPoint] = field(default_factory=list)

    def _offsets(self, values: Array) -> Array:
        """Return those of the parameter's values that are clearly apart from the turn's, less that."""
        fold = self.points[0]
        offsets = values - fold.coordinates[-1]
        return offsets[np.abs(offsets) > PLAIN_TURN * fold.scale[-1]]

    def is_decided(self, values: Array) -> bool:
        """Return whether the parameter, whose values on the whole branch are given, has left the turn."""
        return bool(len(self._offsets(values[self.points[0].row :])))

    def confirmed_points(self, values: Array) -> list[SpecialPoint]:
        """Return the later points, with the fold in front if the branch's way out needs one more than they hold."""
        row = self.points[0].row
        before, after = self._offsets(values[:row]), self._offsets(values[row:])
        if not (len(before) and len(after)):
            return self.later
        has_turned = before[-1] * after[0] > 0
        later_turns = sum(point.type == "cycle-fold" for point in self.later)
        return self.points + self.later if has_turned != later_turns % 2 else self.later
