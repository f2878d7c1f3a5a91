"""The families of closed orbits round a centre, followed by their period.

By Lyapunov's centre theorem one family leaves the centre for each pair of eigenvalues +-i w, at the period 2 pi/w.
"""

import numpy as np

from contin.arrays import Array
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagnostics import Diagnostic
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import FollowedBranch
from contin.errors import ComputationError, InputError
from contin.following.dispatch import branch_from
from contin.following.iterator import BranchIterator
from contin.solutions.cycle import Cycle
from contin.switching.hopf import FIRST_HOPF_AMPLITUDE, ellipse_at
from contin.systems.evolution.spectrum import rests_on_the_axis
from contin.systems.start.first_state import first_equilibrium
from contin.systems.system import DENSE_UNKNOWNS, Setup

TRIAL_AMPLITUDE = 0.05  # in scaled units: an orbit so large shows a nonlinear friction, and a change of the period
SAME_PERIOD_THROUGHOUT = 1e-9  # relative, between that orbit and the centre


def _centre(setup: Setup) -> tuple[Array, Array]:
    """Return the equilibrium at the model's start, and its undamped frequencies. Raises an error if it has none."""
    model, name = setup.model, setup.model.origin.name
    if not model.is_ordinary or setup.forced or model.formulas.constraints or model.space.shape != "none":
        raise InputError(
            f"{name}: closed orbits are followed by their period only in ordinary differential equations without a "
            "space, forcing or constraints. Vary a parameter, with --cycles."
        )
    if model.unknowns > DENSE_UNKNOWNS or setup.lower[0] <= 0:
        raise InputError(f"{name}: closed orbits need a range of positive periods, and at most 60 variables.")
    if not (found := first_equilibrium(setup, setup.values)):
        raise ComputationError(f"{name}: no isolated equilibrium was found. Give the orbits' centre in [start].")
    exponents = np.linalg.eigvals(setup.whole().dense_jacobian(found.y))
    frequencies = exponents.imag[rests_on_the_axis(exponents) & (exponents.imag > 0)]
    if not len(frequencies):
        raise InputError(
            f"{name}: the equilibrium at the start is no centre, so no family of closed orbits surrounds it. Give a "
            "centre in [start]; or for limit cycles, vary a parameter with --cycles."
        )
    return found.y, np.sort(frequencies)[::-1]


def _smallest_orbit(defining: PeriodicOrbitSystem, centre: Array, frequency: float) -> tuple[Cycle, Cycle]:
    """Return a small orbit of one family, and the direction in which it grows. Raises an error if it is no family."""
    name, period = defining.setup.model.origin.name, 2 * np.pi / frequency
    rest, outwards = ellipse_at(defining, np.append(centre[:-1], period), frequency)
    small, large = (
        defining.corrected(rest.like(rest.flat() + amplitude * outwards.flat()), outwards)
        for amplitude in (FIRST_HOPF_AMPLITUDE, TRIAL_AMPLITUDE)
    )
    if not (small and large):
        raise ComputationError(
            f"{name}: the orbits of about the period {period:.7g} round the start were not found to close, so the "
            "model seems to conserve no energy. For limit cycles, vary a parameter with --cycles; or simulate."
        )
    if abs(defining.latest(large)[0].period / period - 1) < SAME_PERIOD_THROUGHOUT:
        raise InputError(
            f"{name}: the orbits round the start all have the period {period:.7g}, so it cannot tell them apart. "
            "Simulate from several initial states."
        )
    return defining.latest(small)


def _into_the_range(defining: PeriodicOrbitSystem, cycle: Cycle, tangent: Cycle) -> BranchIterator | None:
    """Follow a family from outside the range, and return an iterator from where it enters; or None if it does not."""
    lower, upper = defining.setup.lower, defining.setup.upper
    reach = (0 * lower, lower) if cycle.parameter < lower[0] else (upper, upper + cycle.parameter)
    run = branch_from(defining, cycle, tangent, reach)
    if run.run_to_the_end() != "range" or not defining.setup.is_inside(run.continuation.y):
        return None
    return branch_from(defining, *defining.latest(run.continuation))


def follow_closed_orbits(explorer: Explorer) -> None:
    """Follow each family that leaves the centre at the model's start, as far as its periods lie in the range."""
    setup = explorer.setup
    centre, frequencies = _centre(setup)
    for frequency in frequencies.tolist():
        defining = PeriodicOrbitSystem(setup, False, explorer.settings)
        cycle, tangent = _smallest_orbit(defining, centre, frequency)
        if setup.is_inside(cycle.flat()):
            run = branch_from(defining, cycle, tangent)
            samples, marks, end = explorer.follow(run, 0)
            ends = "equilibrium", end
            explorer.keep(samples and FollowedBranch(defining, samples, marks, ends, 0, run.diagnostics()))
        elif inside := _into_the_range(defining, cycle, tangent):
            explorer.follow_inwards(inside, 0)
        else:
            explorer.diagnostics.append(Diagnostic("periods-not-reached", details={"period": 2 * np.pi / frequency}))
    for branch in explorer.branches:
        if branch.ends[1] == "undefined":  # a point that needs the unfolding term is refused as an undefined one is
            branch.diagnostics.append(Diagnostic("orbits-do-not-close", setup.place(branch.samples.parameters[-1])))
    if not explorer.branches:
        periods = ", ".join(f"{2 * np.pi / frequency:.7g}" for frequency in frequencies)
        raise ComputationError(
            f"{setup.model.origin.name}: no closed orbit was found with a period in the range. The smallest orbits "
            f"round the start have the period {periods}. Give a range about that."
        )
