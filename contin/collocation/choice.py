"""The choice of the equations and of the solver for a periodic orbit."""

from collections.abc import Mapping
from typing import cast

from contin.arrays import Array
from contin.collocation.closed_orbits import ClosedOrbitProblem
from contin.collocation.condensed import CondensedProblem
from contin.collocation.delays import DelayEquations
from contin.collocation.equations import CollocationEquations
from contin.collocation.krylov_sweeps import KrylovSweepProblem
from contin.collocation.maps import MapEquations
from contin.collocation.piecewise_smooth import PiecewiseSmoothProblem
from contin.collocation.problem import PeriodicOrbitProblem, modes_of
from contin.collocation.sparse_lu import SparseLUProblem
from contin.model.influence import varies_the_period
from contin.solutions.cycle import Cycle
from contin.solutions.switches import Switches
from contin.systems.system import System
from contin.systems.translation import is_translation_invariant


def equations_for(system: System, mesh: Array) -> CollocationEquations:
    """Return the collocation equations for a system's kind of time."""
    if system.setup.discrete:
        return MapEquations(system, mesh)
    return CollocationEquations(system, mesh) if system.setup.is_ordinary else DelayEquations(system, mesh)


def solver_for(system: System, direct: bool = False) -> type[PeriodicOrbitProblem]:
    """Return the solver with the least estimated cost, of those that can follow a system's cycles.

    The direct solver of a flow is the condensation, and that of a map or a delay equation is sparse LU. Only these
    judge a cycle mode by mode, and only Krylov sweeps can hold a pattern that is free to shift in space. Where there is
    a choice, sweeps win from about 50 unknowns on a grid, and from about 15 with delays.
    """
    setup = system.setup
    if varies_the_period(setup.model, setup.ranges):
        return ClosedOrbitProblem
    exact: type[PeriodicOrbitProblem] = CondensedProblem if setup.is_ordinary else SparseLUProblem
    if direct or setup.discrete or modes_of(system).size:
        return exact
    if is_translation_invariant(setup):
        return KrylovSweepProblem if setup.is_ordinary else exact
    return KrylovSweepProblem if KrylovSweepProblem.interval_cost(system) < exact.interval_cost(system) else exact


def problem_for(
    solver: type[PeriodicOrbitProblem], system: System, cycle: Cycle, sizes: Array, values: Mapping[str, float]
) -> PeriodicOrbitProblem:
    """Set up a solver for a cycle, where other parameters have these values.

    If the equations have kinks or jumps, mesh points are kept on them: by all solvers where they come at given times,
    and by the condensation also where the state decides.
    """
    problem = solver(system, cycle, sizes)
    switches = Switches(system, values, of_the_state=solver is CondensedProblem)
    for name, value in values.items():
        problem.set_value(name, value)
    if not switches.expressions:
        return problem
    return cast(PeriodicOrbitProblem, PiecewiseSmoothProblem(problem, switches, cycle))  # it passes the rest on
