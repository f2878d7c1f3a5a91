"""The cycle on a branch at one value of the parameter, to full accuracy and with all its multipliers."""

import numpy as np

from contin.arrays import LARGEST_LOG, Array
from contin.collocation.kinks import crossing_times, with_points_at
from contin.continuation.driver import Continuation
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.following.iterator import BranchIterator
from contin.solutions.cycle import Cycle, stored_cycles
from contin.solutions.mesh import FEWEST_INTERVALS, MOST_INTERVALS, fitted_mesh
from contin.solutions.samples import Bounds, Samples, join, take
from contin.systems.system import Setup

SAME_PERIOD = 1e-3  # relative, between one cycle on two meshes
MOST_EVEN_INTERVALS = 600  # which are added for the sake of the smallest multipliers
MOST_WAVE_INTERVALS = 100  # of a travelling wave's orbit at a value that was asked for
MOST_POLISHES = 4  # each puts the mesh points nearer to the kinks that the cycle crosses


def cycle_at_value(defining: PeriodicOrbitSystem, run: BranchIterator, pair: Samples, bounds: Bounds) -> Samples | None:
    """Step to the value, and there solve again on a mesh fine enough for the smallest multipliers."""
    solved = run.continuation if run.run_to_the_end() == "range" else _beside_an_end(defining, pair, bounds)
    if not solved:
        return None
    last = slice(-1, None)
    if isinstance(defining, TravellingWaveSystem):
        found = defining.samples(solved, last, min(len(defining.classes) // 4 + 1, MOST_WAVE_INTERVALS))
        return join(found, with_special_rows=True)
    cycle = defining.latest(solved)[0]
    if defining.setup.discrete:
        found = take(join(defining.samples(solved), with_special_rows=True), last)
        return found._replace(spectra=_all_multipliers(defining.setup, solved, cycle.period))
    value = min(np.concatenate(bounds), key=lambda bound: abs(bound - cycle.parameter))
    cycle = cycle._replace(parameter=value)  # a new mesh may have moved it a little past the bound
    fine = _on_a_fine_mesh(defining, cycle)
    for _ in range(MOST_POLISHES):
        polished = defining.corrected(fine, fine.along_parameter(1.0))
        if not (polished and abs(polished.y[-2] / cycle.period - 1) < SAME_PERIOD):
            break
        solved, fine = polished, defining.latest(polished)[0]
        if not defining.setup.is_ordinary or (
            not 0
            < len(corners := crossing_times(defining.setup, defining.classes, fine, defining.true_period(fine)))
            < MOST_INTERVALS
        ):
            break
        fine = fine.moved_to(with_points_at(fine.orbit.mesh, corners))
    found = take(join(defining.samples(solved), with_special_rows=True), last)
    if defining.is_large:  # its solves are iterative, and hold the parameter only to the tolerance
        return found._replace(parameters=np.array([[value]]))
    return found._replace(spectra=_all_multipliers(defining.setup, solved, defining.true_period(cycle)))


def _beside_an_end(defining: PeriodicOrbitSystem, pair: Samples, bounds: Bounds) -> Continuation | None:
    """No walk enters a family's last step. There a cycle differs from the end as the root of the way to it."""
    if isinstance(defining, TravellingWaveSystem) or not np.isnan(pair.spectra[1]).all():
        return None
    near, end = stored_cycles(defining.setup, pair)
    value = bounds[int(end.parameter > near.parameter)][0]
    share, change = (value - end.parameter) / (near.parameter - end.parameter), near.flat() - end.flat()
    guess = near.like(end.flat() + np.append(share**0.5 * change[:-2], share * change[-2:]))
    if not (solved := defining.corrected(guess._replace(parameter=value), guess.along_parameter(1.0))):
        return None
    miss, size = (np.linalg.norm((y - solved.y) / defining.scale(near)) for y in (guess.flat(), end.flat()))
    return solved if miss < size else None


def _on_a_fine_mesh(defining: PeriodicOrbitSystem, cycle: Cycle) -> Cycle:
    """With twice the intervals, and one more for each time that the fastest rate fits into the period."""
    if not defining.setup.is_ordinary:
        return cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), 3.0))
    if defining.is_large:  # Radau's points damp what is fast
        return cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), 1.5, FEWEST_INTERVALS))
    system = defining.setup.system(defining.classes)
    matrices = (system.linearise(np.append(state, cycle.parameter))[0] for state in cycle.orbit.values[::16])
    stiffness = max(np.abs(matrix.diagonal()).max() for matrix in matrices) * defining.true_period(cycle)
    return cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), 2.0, min(stiffness, MOST_EVEN_INTERVALS)))


def _all_multipliers(setup: Setup, continuation: Continuation, period: float) -> Array:
    logs = continuation.test_values()[:-1] if setup.is_ordinary else continuation.problem.logs.real
    logs = np.repeat(logs, continuation.layout.weights[:-1].astype(int))
    logs = setup.without_restoring(-np.sort(-logs)[None, :200] / period) * period
    return np.exp(np.minimum(logs, LARGEST_LOG)) + 0j
