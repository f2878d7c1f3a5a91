"""Looking for the stable cycles that are born at folds of equilibria, by simulation from beside those."""

import numpy as np

from contin.branches.cycles.start import follow_cycle, taken_up
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import is_known
from contin.recovery.settled_cycle import settled_cycle
from contin.solutions.cycle import Cycle

BEYOND_FOLD = 5e-3  # of the parameter's scale, from a fold to where its cycle is sought
SIMULATED_ERROR = 2e-4  # of a cycle on which a simulation has settled, in scaled units


def _is_known(explorer: Explorer, defining: PeriodicOrbitSystem, cycle: Cycle) -> bool:
    """Return whether a simulated cycle lies on a known branch, within the error of a simulation."""
    return is_known(explorer, "cycle", None, defining.sample_of(cycle), defining.classes, SIMULATED_ERROR)


def follow_beyond_folds(explorer: Explorer) -> None:
    """Follow the cycles that are born where a fold lies on a loop. No Hopf point need lead to them.

    From each fold of a stable equilibrium, the flow is simulated just to either side in the parameter.
    """
    setup = explorer.setup
    whole = PeriodicOrbitSystem(setup, setup.space.cells == 1, explorer.settings)
    folds = [each.point for each in explorer.point_classes if each.point.type == "fold" and not each.unstable]
    for point in folds:
        for value in point.coordinates[-1] + BEYOND_FOLD * point.scale[-1] * np.array([-1, 1]):
            cycle = settled_cycle(whole.system, point.coordinates[:-1], value, setup.typical)
            is_new = cycle and setup.lower[0] < value < setup.upper[0] and not _is_known(explorer, whole, cycle)
            if cycle and is_new and (first := taken_up(setup, explorer.settings, cycle)):
                follow_cycle(explorer, *first)
