"""The cycle on a branch at one value of the parameter, to full accuracy and with all its multipliers."""

import numpy as np

from contin.arrays import LARGEST_LOG, Array
from contin.collocation.problem import ORBIT_NODES, PERIOD_AND_PARAMETER
from contin.continuation.driver import Continuation
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.following.iterator import BranchIterator
from contin.solutions.cycle import Cycle, stored_cycles
from contin.solutions.mesh import MOST_INTERVALS
from contin.solutions.samples import Bounds, Samples, join, take
from contin.solutions.switches import Switches, mesh_through

SAME_PERIOD = 1e-3  # relative, between one cycle on two meshes
MOST_WAVE_INTERVALS = 100  # of a travelling wave's orbit at a value that was asked for
MOST_POLISHES = 4  # each puts the mesh points nearer to the kinks that the cycle crosses
MOST_LISTED_MULTIPLIERS = 200


def cycle_at_value(defining: PeriodicOrbitSystem, run: BranchIterator, pair: Samples, bounds: Bounds) -> Samples | None:
    """Step from the first of a `pair` of cycles to a bound, and return the cycle there. None if it is not reached."""
    solved = run.continuation if run.run_to_the_end() == "range" else _beside_an_end(defining, pair, bounds)
    if not solved:
        return None
    last = slice(-1, None)
    if isinstance(defining, TravellingWaveSystem):
        found = defining.samples(solved, last, min(len(defining.classes) // 4 + 1, MOST_WAVE_INTERVALS))
        return join(found, with_special_rows=True)
    cycle = defining.latest(solved)[0]
    value = min(np.concatenate(bounds), key=lambda bound: abs(bound - cycle.parameter))
    cycle = cycle._replace(parameter=value)  # a new mesh, or an iterative solve, may have moved it a little
    if not defining.setup.discrete:
        solved = _on_a_fine_mesh(defining, solved, cycle)
    found = take(join(defining.samples(solved), with_special_rows=True), last)._replace(parameters=np.array([[value]]))
    if (moduli := solved.problem.all_moduli(solved.test_values())) is None:
        return found
    return found._replace(spectra=_listed(defining, moduli, solved.problem.weights, defining.true_period(cycle)))


def _beside_an_end(defining: PeriodicOrbitSystem, pair: Samples, bounds: Bounds) -> Continuation | None:
    """Solve for a cycle between a family's last cycle and its end, where continuation does not go.

    There the cycle differs from the end as the square root of the parameter's distance, which gives the guess.
    """
    if isinstance(defining, TravellingWaveSystem) or not np.isnan(pair.spectra[1]).all():
        return None
    near, end = stored_cycles(defining.setup, pair)
    value = bounds[int(end.parameter > near.parameter)][0]
    share = (value - end.parameter) / (near.parameter - end.parameter)
    change = near.flat() - end.flat()
    guess = near.like(end.flat() + np.append(share**0.5 * change[ORBIT_NODES], share * change[PERIOD_AND_PARAMETER]))
    if not (solved := defining.corrected(guess._replace(parameter=value), guess.along_parameter(1.0))):
        return None
    miss, size = (np.linalg.norm((y - solved.y) / defining.scale(near)) for y in (guess.flat(), end.flat()))
    return solved if miss < size else None


def _on_a_fine_mesh(defining: PeriodicOrbitSystem, solved: Continuation, cycle: Cycle) -> Continuation:
    """Solve for a cycle again, on a mesh that suits its smallest multipliers, or return `solved` if that fails.

    A solver that holds no mesh points on kinks gets them there by solving a few times.
    """
    switches = Switches(defining.system, {}, of_the_state=defining.setup.is_ordinary)
    fine = cycle.moved_to(solved.problem.fine_mesh(cycle, defining.sizes(cycle)))
    for _ in range(MOST_POLISHES):
        polished = defining.corrected(fine, fine.along_parameter(1.0))
        if not polished:
            break
        fine = defining.latest(polished)[0]
        if not abs(fine.period / cycle.period - 1) < SAME_PERIOD:
            break
        solved = polished
        times = switches.crossings(fine, defining.sizes(fine)).times if switches.reads_state.any() else np.zeros(0)
        if not 0 < len(times) < MOST_INTERVALS:
            break
        fine = fine.moved_to(mesh_through(fine.orbit.mesh, times)[0])
    return solved


def _listed(defining: PeriodicOrbitSystem, logs: Array, weights: Array, period: float) -> Array:
    """Return the largest moduli as a row, each as often as its mode occurs.

    Those that only restore a constraint or a conserved total are left out.
    """
    setup = defining.setup
    exponents = -np.sort(-np.repeat(logs, weights[:-1].astype(int))) / period
    exponents = setup.own_exponents_of_a_cycle(exponents, setup.space.cells)[None, :MOST_LISTED_MULTIPLIERS]
    if setup.equations.laws:
        exponents = setup.without_restoring(exponents)
    return np.exp(np.minimum(exponents * period, LARGEST_LOG)) + 0j
