"""Curves of cycles whose period grows without bound.

Such a curve hugs a curve of connecting orbits, far closer than any mesh can tell. A curve of folds goes on so until the
saddle quantity is zero (Chow, Deng and Fiedler, 1990), and its last step is drawn straight to that point.
"""

import itertools
from collections.abc import Callable

import numpy as np

from contin.arrays import Array
from contin.bifurcations.cycle.connections import WITHIN, connection_near
from contin.defining.augmented.cycle_system import AugmentedOrbitSystem
from contin.diagnostics import Diagnostic
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass, PointOnBranch
from contin.solutions.connecting_orbit import Connection, ConnectionType
from contin.solutions.cycle import stored_cycle
from contin.solutions.samples import join, take

OPEN_ENDS = ("infinite-period", "inaccurate", "stalled", "crawling")  # at which a connecting orbit may be the cause
AHEAD = 0.95  # the cosine within which a point lies in the direction of the last steps
LAST_STEPS = 6  # that direction is taken over so many points, as a single step may be mostly error

FollowConnection = Callable[[ConnectionType, Connection, Array], bool]


def _neutral_point_ahead(explorer: Explorer, branch: FollowedBranch) -> PointClass | None:
    """Return the nearest neutral homoclinic point that a curve's last steps head for in the plane, or None."""
    widths, values = explorer.setup.upper - explorer.setup.lower, branch.samples.parameters
    tangent = (values[-1] - values[-LAST_STEPS:][0]) / widths
    ways = {
        point_class: (point_class.point.coordinates[-2:] - values[-1]) / widths
        for point_class in explorer.point_classes
        if point_class.point.type == "neutral-homoclinic"
    }
    ahead = [
        point_class
        for point_class, way in ways.items()
        if way @ tangent > AHEAD * np.linalg.norm(way) * np.linalg.norm(tangent)
    ]
    return min(ahead, key=lambda point_class: float(np.linalg.norm(ways[point_class])), default=None)


def _close_last_end(
    explorer: Explorer, branch: FollowedBranch, defining: AugmentedOrbitSystem, follow: FollowConnection
) -> None:
    """Look for a connecting orbit beside the last cycle of a curve, and if there is one, end the curve at it.

    The connecting orbit's own curve is followed. A curve of folds of cycles gets a last row at the neutral homoclinic
    point ahead of it. Any other curve gets a diagnostic that says which orbits it joins.
    """
    cycle = stored_cycle(defining.setup, branch.samples, -1)
    second = float(branch.samples.parameters[-1, 1])
    system = defining.inner.system_with({defining.second: second})
    first_scale = defining.coordinates((cycle, second))[1][-2]
    found = connection_near(system, explorer.settings, cycle, WITHIN * first_scale)
    if not found:
        if branch.ends[1] == "infinite-period":
            branch.diagnostics.append(
                Diagnostic("unbounded-period", defining.setup.place(branch.samples.parameters[-1]))
            )
        return
    form, connection = found
    if explorer.has_budget():
        follow(form, connection._replace(parameters=np.append(connection.parameters, second)), defining.classes)
        explorer.grow()
    branch.ends = branch.ends[0], "infinite-period"
    if defining.type == "cycle-fold" and (point_class := _neutral_point_ahead(explorer, branch)):
        branch.marks.append(PointOnBranch(len(branch.samples.unstable), point_class, point_class.point.coordinates))
        rows = point_class.point.coordinates[:-2].reshape(1, len(defining.classes), -1)
        state = rows[:, : defining.inner.system.count, : defining.setup.variables]
        branch.samples = join(
            branch.samples,
            take(branch.samples, [-1])._replace(states=state, parameters=point_class.point.coordinates[None, -2:]),
        )
    else:
        place = defining.setup.place(branch.samples.parameters[-1])
        branch.diagnostics.append(Diagnostic("joins-connections", place, {"type": form.type}))


def end_at_loops(explorer: Explorer, follow: FollowConnection, earlier: int) -> None:
    """Explain, by connecting orbits, the open ends of new curves of autonomous cycles, after the `earlier` ones.

    `follow` follows the curve of a connecting orbit, unless that curve is known.
    """
    for branch in itertools.islice(explorer.branches, earlier, None):
        if isinstance(branch.defining, AugmentedOrbitSystem) and branch.defining.inner.has_phase and not branch.stored:
            for _ in range(2):
                if branch.ends[1] in OPEN_ENDS:
                    _close_last_end(explorer, branch, branch.defining, follow)
                branch.reverse()
