"""The work of `trace` and `curve`: where their explorers begin, and in what order they go on."""

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np

from contin import effort
from contin.bifurcations.types import POINT_TYPES
from contin.branches.curves.start import CurveStarter
from contin.branches.cycles.kind import Cycles
from contin.branches.cycles.search import search_cycles
from contin.branches.cycles.start import (
    chosen_cycle,
    cycle_on,
    follow_cycle,
    forced_cycle,
    forcing_moves_the_state,
    simulated_cycle,
)
from contin.branches.equilibria.at_connections import follow_equilibria_at_connections
from contin.branches.equilibria.kind import Equilibria
from contin.branches.equilibria.returns import follow_returns
from contin.branches.equilibria.search import follow_if_new, search
from contin.branches.equilibria.start import find_start, second_start
from contin.continuation.workspace import Settings
from contin.defining.connecting_orbit.system import connection_from, form_of
from contin.diagnostics import Diagnostic
from contin.diagram.exploring.account import close_account
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.extending import extend_branches
from contin.diagram.exploring.numbering import write_out
from contin.diagram.exploring.point_classes import PointClass
from contin.diagram.exploring.remedies import for_the_plane
from contin.diagram.exploring.restoring import restore
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point, Solution, state_array
from contin.diagram.solutions import adopt_sizes
from contin.errors import InputError
from contin.jobs.options import Range
from contin.jobs.request import Request
from contin.jobs.sources import FirstOrbit, Source
from contin.model.definition import Definition
from contin.solutions.connecting_orbit import CONNECTION_TYPES
from contin.solutions.orbit import DEGREE, Orbit
from contin.systems.start.first_state import classes_at, prepare
from contin.systems.system import Setup

FOUND_AGAIN = 1e-6  # in scaled units, between a stored point and the same one found again


def explorer_for(request: Request, model: Definition, ranges: dict[str, Range]) -> Explorer:
    """Return an empty explorer for one parameter, which follows cycles if they are asked for or the start needs them.

    A start needs them if it is a cycle or a point that only cycles leave, if a stored diagram that is being continued
    has some, or if forcing moves the state.
    """
    setup = prepare(model, ranges)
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
            cycle = orbit and FirstOrbit(Orbit(orbit.mesh, orbit.values[:, branch.classes]), period)
            return source._replace(
                model=replace(model, guess=branch.samples.states[other][branch.classes]), cycle=cycle
            )
    return source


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
    elif not moving:
        first = find_start(setup, settings, explorer.diagnostics)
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


def grow_diagram(explorer: Explorer, request: Request) -> None:
    """Compute a diagram in one parameter: from the start or a stored diagram, then by searching if that is asked
    for.

    Last come the branches that no switch leads to: those of the equilibria at connecting orbits, and those that come
    back from outside the range.
    """
    in_one_parameter = len(request.varied) == 1
    if request.continued and in_one_parameter:
        go_on(explorer, request.continued)
        if not (request.continued.complete or request.continued.options.get("from_point")):
            _follow_second_start(explorer, request.settings)
    if not explorer.branches:  # a branch that was stopped at its first point cannot go on, and begins anew
        _begin(explorer, request)
    if request.choices.search and not forcing_moves_the_state(explorer.setup):
        asked = [value for _, value in request.asked if in_one_parameter]
        search(explorer, asked)
        if request.choices.cycles:
            search_cycles(explorer, asked)
    if not (isinstance(request.source.start, Point) and explorer.passed_over) and not explorer.setup.space.moving:
        follow_equilibria_at_connections(explorer)
        follow_returns(explorer)


def _curve_through(explorer: Explorer, source: Source, start: Point | Solution) -> None:
    """Follow the curve of one special point, or the one on which a solution lies, and no other.

    A connecting orbit, a cycle and an equilibrium are each rebuilt from the values that the user's record holds.
    """
    setup, type = explorer.setup, str(start.type)
    if source.graph:
        adopt_sizes(setup, source.graph)
    if not ((setup.lower <= setup.values) & (setup.values <= setup.upper)).all():
        raise InputError(f"The start lies at {explorer.where(setup.values)}, outside the ranges. Widen them.")
    explorer.wanted = lambda _: False
    coordinates = np.append(state_array(start.state), setup.values)
    starter = CurveStarter(explorer)
    if start.orbit and start.times is not None and type in CONNECTION_TYPES:
        values = np.stack([np.reshape(each, (len(start.times), -1)) for each in start.orbit.values()], -1)
        classes = np.arange(setup.space.cells) * bool(np.ptp(values, axis=1).any())
        system = setup.system(classes)
        cells = slice(classes.max() + 1)
        orbit = Orbit(start.times[::DEGREE] / start.times[-1], values[:, cells])
        state = state_array(start.state)[cells]
        connection = connection_from(system, type, orbit, state, start.times[-1], setup.values)
        follow = partial(starter.follow_connection, form_of(system, type, connection), connection, classes)
    elif source.cycle:
        single = prepare(setup.model, dict(list(setup.ranges.items())[:1]))
        defining, cycle = cycle_on(single, explorer.settings, *source.cycle)
        follow = partial(starter.follow_cycles, type, cycle, not defining.classes.any())
    else:
        follow = partial(starter.follow_equilibria, type, coordinates, classes_at(setup, coordinates), start.frequency)
    starter.start(follow, type, setup.place(setup.values))


def grow_curves(explorer: Explorer, request: Request) -> None:
    """Compute a diagram in two parameters: first one in the first parameter alone, then the curves of its points.

    From a special point or a solution on a curve, only that curve is followed. The warnings of the one-parameter
    diagram are kept, with the line of the plane on which they arose.
    """
    model, source = explorer.setup.model, request.source
    (first, ends), (second, _) = request.varied.items()
    if (start := source.start) and start.type:
        if POINT_TYPES[start.type].codimension > 1:
            raise InputError(
                f"A {start.type} point has no curve of its own. Begin on a curve, with branch=ID,NAME=VALUE."
            )
        _curve_through(explorer, source, start)
        return
    if request.continued:
        go_on(explorer, request.continued)
        if request.continued.options.get("from_point") and explorer.branches:
            return
    diagram = explorer_for(request, model, {first: ends})
    with contextlib.closing(diagram.lookahead):
        grow_diagram(diagram, request)
    explorer.began += (effort.spent() - diagram.began) / 2  # so that the line never leaves the curves without a budget
    close_account(diagram)
    line = {second: model.values[second]}
    for diagnostic in write_out(diagram, "trace").diagnostics:
        if diagnostic.code != "model-file":  # the curves have those too
            remedy = for_the_plane(diagnostic.remedy)
            explorer.diagnostics.append(replace(diagnostic, remedy=remedy, line=line, lasting=False))
    if not diagram.point_classes:
        explorer.diagnostics.append(Diagnostic("no-point-on-the-line", line, {"second": second}, lasting=False))
    CurveStarter(explorer).follow_points_of(diagram)
