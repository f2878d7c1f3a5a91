"""The work of `trace`: where its explorer begins, and in what order it goes on."""

from dataclasses import replace

import numpy as np

from contin.branches.cycles.closed import follow_closed_orbits
from contin.branches.cycles.kind import Cycles
from contin.branches.cycles.start import (
    chosen_cycle,
    follow_cycle,
    forced_cycle,
    forcing_moves_the_state,
    simulated_cycle,
)
from contin.branches.equilibria.at_connections import follow_equilibria_at_connections
from contin.branches.equilibria.kind import Equilibria
from contin.branches.equilibria.proving import prove_complete
from contin.branches.equilibria.returns import follow_returns
from contin.branches.equilibria.search import follow_if_new, search
from contin.branches.equilibria.start import Start, find_start, second_start
from contin.branches.stable.search import StableSearch
from contin.continuation.workspace import Settings
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.extending import extend_branches
from contin.diagram.exploring.point_classes import PointClass
from contin.diagram.exploring.restoring import restore
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point
from contin.diagram.solutions import adopt_sizes
from contin.errors import ComputationError, InputError
from contin.jobs.options import Range
from contin.jobs.request import Request
from contin.jobs.sources import FirstOrbit, Source
from contin.model.angles import angles_of
from contin.model.definition import Definition
from contin.model.influence import varies_the_period
from contin.solutions.connecting_orbit import CONNECTION_TYPES
from contin.systems.start.first_state import prepare
from contin.systems.start.turning import pinned_phases
from contin.systems.system import Setup

FOUND_AGAIN = 1e-6  # in scaled units, between a stored point and the same one found again


def explorer_for(request: Request, model: Definition, ranges: dict[str, Range]) -> Explorer:
    """Return an empty explorer for one parameter, which follows cycles if they are asked for or the start needs them.

    A start needs them if it is a cycle or a point that only cycles leave, if a stored diagram that is being continued
    has some, or if forcing moves the state.
    """
    setup = prepare(model, ranges)
    if varies_the_period(model, ranges):
        return Explorer(setup, request.settings, [Cycles], request.limits)
    source = request.source
    start = source.start
    simulated = source.history is not None and source.history.outcome.period is not None
    stored = request.continued and any(
        branch.samples.has_orbits and not (setup.discrete and branch.type) for branch in request.continued.branches
    )
    if start and start.type in CONNECTION_TYPES and len(request.varied) == 1:
        raise InputError("No single branch leaves a connecting orbit. Begin on its cycles, with branch=ID,NAME=VALUE.")
    births = ("hopf", "period-doubling") if setup.discrete else ("hopf",)
    leaves_hopf = isinstance(start, Point) and start.type in births and len(request.varied) == 1
    cycles = (
        request.choices.cycles or simulated or stored or source.cycle or leaves_hopf or forcing_moves_the_state(setup)
    )
    return Explorer(setup, request.settings, [Equilibria, Cycles] if cycles else [Equilibria], request.limits)


def _leave_only(explorer: Explorer, point: Point) -> None:
    """Restrict an explorer so that, on its first branch, it starts other branches at this point alone."""
    value = explorer.setup.values[0]

    def wanted(point_class: PointClass) -> bool:
        is_the_point = abs(point_class.point.coordinates[-1] - value) < FOUND_AGAIN * point_class.point.scale[-1]
        return bool(explorer.branches) or (point_class.point.type == point.type and is_the_point)

    explorer.wanted = wanted


def _begin_beside(source: Source, setup: Setup) -> Source:
    """Return a source that starts at a stored neighbour of its special point, where continuation can begin.

    The source is unchanged if it does not start at such a point, or no regular neighbour lies inside the range.
    """
    point, graph = source.start, source.graph
    if not isinstance(point, Point) or not graph or list(graph.ranges) != list(setup.ranges):
        return source
    branch, row = graph.row_of(point)
    for other in (row + 1, row - 1):
        value = branch.samples.parameters[other % (branch.steps + 1)]
        if 0 <= other <= branch.steps and other not in branch.marks and setup.lower[0] < value[0] < setup.upper[0]:
            model = source.model.with_parameters(dict(zip(setup.ranges, value)))
            orbit, period = branch.samples.orbits[other], float(branch.samples.periods[other])
            cycle = orbit and FirstOrbit(orbit.in_cells(branch.classes), period)
            return source._replace(
                model=replace(model, guess=branch.samples.states[other][branch.classes]), cycle=cycle
            )
    return source


def _first_equilibrium(explorer: Explorer, request: Request) -> Start | None:
    """Return the start of the first branch of equilibria, or None if the model only rotates.

    Its rotation then comes from the given simulation, or else is sought and followed here.
    """
    setup, history = explorer.setup, request.source.history
    try:
        return find_start(setup, request.settings, explorer.diagnostics)
    except ComputationError as error:
        if not angles_of(setup.model, setup.ranges):
            raise
        if "cycle" not in explorer.kinds:
            raise ComputationError(f"{error} If its angles keep turning, add --cycles.") from None
        if history and history.outcome.period:
            return None
        value = float(np.clip(setup.values, setup.lower, setup.upper)[0])
        stable = StableSearch(explorer, [value], request.choices.within or {}, cycles=True, thorough=False)
        stable.search_at([value])
        if not explorer.branches:
            stable.run()
        if not explorer.branches:
            raise ComputationError(f"{error} No stable rotation was found either.") from None
        return None


def _begin(explorer: Explorer, request: Request) -> None:
    """Follow the branches through the model's start, or through the chosen solution, and all that they lead to.

    The first is a branch of equilibria, unless the start is a cycle or forcing moves the state. A cycle on which a
    given simulation has settled is followed too.
    """
    setup, settings, source = explorer.setup, request.settings, request.source
    history, moving = source.history, forcing_moves_the_state(setup)
    if isinstance(source.start, Point) and source.graph and list(source.graph.ranges) == list(request.varied):
        _leave_only(explorer, source.start)
        source = _begin_beside(source, setup)
        setup.model, setup.values[0] = source.model, source.model.values[next(iter(setup.ranges))]
    first = None
    if source.cycle:
        follow_cycle(explorer, *chosen_cycle(setup, settings, *source.cycle))
    elif not moving and (first := _first_equilibrium(explorer, request)):
        first.defining.allowance = explorer.limits.first_branch
        explorer.follow_both_ways(first.defining, first.y, first.tangent, -first.tangent)
    if history and history.outcome.period:
        follow_cycle(explorer, *simulated_cycle(setup, settings, history))
    elif moving and not source.cycle:
        follow_cycle(explorer, *forced_cycle(setup, settings))
    explorer.grow()
    if first and (second := second_start(setup, settings, first)):
        follow_if_new(explorer, second)


def _follow_second_start(explorer: Explorer, settings: Settings) -> None:
    """Follow the equilibrium on which the flow from the start settles, which a stopped run may not have come to."""
    setup = explorer.setup
    if not explorer.branches or explorer.branches[0].defining.kind != "equilibrium":
        return
    if second := second_start(setup, settings, find_start(setup, settings, [])):
        follow_if_new(explorer, second)


def go_on(explorer: Explorer, graph: BranchGraph) -> None:
    """Continue a stored diagram: restore it, extend its open ends, and follow whatever is still missing."""
    adopt_sizes(explorer.setup, graph)
    restore(explorer, graph)
    extend_branches(explorer, graph.ranges)
    explorer.grow()


def _seek_stable_states(explorer: Explorer, request: Request, asked: list[float]) -> None:
    """Search for stable states with the budget that was kept for it, and then spend the rest on the agenda.

    The branches that this adds may cut the range into new stretches, which are searched in their turn.
    """
    choices = request.choices
    has_cycles = choices.cycles and "cycle" in explorer.kinds
    stable = StableSearch(explorer, asked, choices.within or {}, has_cycles, choices.search)
    stable.run()
    explorer.saves_budget = False
    explorer.grow()
    if explorer.has_budget():
        stable.run()


def grow_diagram(explorer: Explorer, request: Request) -> None:
    """Compute a diagram in one parameter: from the start or a stored diagram, and then from what searches find.

    Between those come the branches that belong to the start's, though no switch leads to them: those of the equilibria
    at connecting orbits, and those that come back from outside the range.
    """
    choices, setup = request.choices, explorer.setup
    if varies_the_period(setup.model, request.varied):
        if choices.prove or choices.search or choices.sensitivity:
            raise InputError("--prove, --search and --sensitivity do not apply to closed orbits. Leave them out.")
        follow_closed_orbits(explorer)
        explorer.grow()
        return
    if choices.prove and pinned_phases(setup):
        raise InputError("--prove does not cover phases that turn together. states proves their list at one value.")
    in_one_parameter = len(request.varied) == 1
    asked = [value for _, value in request.asked if in_one_parameter]
    seeks = (choices.search and choices.cycles or not choices.connected) and not setup.space.moving
    explorer.saves_budget = seeks
    if request.continued and in_one_parameter:
        go_on(explorer, request.continued)
        if not (request.continued.complete or request.continued.options.get("from_point")):
            _follow_second_start(explorer, request.settings)
    if not explorer.branches:  # a branch that was stopped at its first point cannot go on, and begins anew
        _begin(explorer, request)
    if choices.search and not forcing_moves_the_state(setup):
        explorer.saves_budget = False
        search(explorer, asked)
    if not (isinstance(request.source.start, Point) and explorer.passed_over) and not setup.space.moving:
        follow_equilibria_at_connections(explorer)
        follow_returns(explorer)
    if seeks:
        _seek_stable_states(explorer, request, asked)
    if choices.prove and in_one_parameter:
        explorer.completeness = prove_complete(explorer, choices.within or {})
