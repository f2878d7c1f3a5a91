"""Looking for stable cycles that no Hopf point leads to, by simulation from reproducible random states."""

from collections.abc import Iterable

import numpy as np

from contin import progress
from contin.branches.cycles.start import follow_cycle, taken_up
from contin.branches.equilibria.search import guess_beside, known_states, values_to_search
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import is_known
from contin.recovery.settled_cycle import settled_cycle
from contin.solutions.cycle import Cycle

STARTS = 6  # at each value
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


def search_cycles(explorer: Explorer, asked: Iterable[float]) -> None:
    """Simulate from several states at each searched value, and follow every new cycle on which the flow settles.

    `asked` are the values at which the user wants solutions. Only small, autonomous, ordinary systems are searched; for
    any other, a warning says so.
    """
    setup, random = explorer.setup, np.random.default_rng(1)
    if (
        setup.forced
        or setup.implicit
        or not setup.is_ordinary
        or setup.space.shape == "line"
        or not setup.whole().dense
    ):
        explorer.note("cycles-not-searched")
        return
    whole = PeriodicOrbitSystem(setup, setup.space.cells == 1, explorer.settings)
    for value in values_to_search(setup, asked):
        known = known_states(explorer, value)
        for attempt in range(STARTS if explorer.has_budget() else 0):
            progress.update(f"searching for cycles at {value:.6g}")
            state = guess_beside(setup, known, attempt, random)
            with np.errstate(all="ignore"):
                cycle = settled_cycle(whole.system, state, value, setup.typical)
            if not cycle:
                continue
            if not _is_known(explorer, whole, cycle) and (first := taken_up(setup, explorer.settings, cycle)):
                follow_cycle(explorer, *first)
                explorer.grow()
