"""The jobs whose result is a diagram: `trace`, `curve` and `critical`."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from contin import effort, progress
from contin.branches.curves.kind import Curves
from contin.branches.curves.orbit_kind import FixedPointCurves, OrbitCurves
from contin.branches.cycles.start import find_critical_cycle, forcing_moves_the_state
from contin.branches.equilibria.critical import find_critical
from contin.branches.equilibria.start import carried_into
from contin.branches.kinds import KINDS
from contin.continuation.workspace import Settings
from contin.diagnostics import Command, Diagnostic
from contin.diagram.exploring.account import close_account
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.negative import leave_out_negative
from contin.diagram.exploring.numbering import write_out
from contin.diagram.graph import BranchGraph
from contin.diagram.solutions import solutions_at
from contin.errors import InputError
from contin.jobs import options
from contin.jobs.first_answer import answered_at_once
from contin.jobs.fronts import doubts_about_fronts, with_its_front
from contin.jobs.grid_error import with_grid_errors
from contin.jobs.growing import explorer_for, grow_diagram
from contin.jobs.options import DEFAULTS, Range
from contin.jobs.plane.growing import grow_curves
from contin.jobs.request import MAX_BRANCHES, Choices, Request, noting_given_options, request_for
from contin.jobs.sensitivity import with_sensitivities
from contin.jobs.sources import ModelLike, StartLike, in_own_quantities, source_of
from contin.jobs.steady import made_steady
from contin.json_values import Json
from contin.model.definition import Definition
from contin.results.diagram import Diagram
from contin.systems.start.first_state import prepare


def _empty_graph(model: Definition, command: str, ranges: dict[str, Range], settings: Settings) -> BranchGraph:
    """Return the diagram of a run that was stopped before it had a branch."""
    return BranchGraph(model, command, ranges, (), (), (), settings, np.ones(len(model.variables)))


def _stopped(graph: BranchGraph, interruption: KeyboardInterrupt) -> Diagram:
    """Hand over the part of a diagram that was done before an interruption, marked as incomplete."""
    cause = {"cause": options.why_stopped(interruption)}
    if graph.command == "critical":
        stopped = Diagnostic("stopped-for-good", details=cause, lasting=False)
    else:
        stopped = Diagnostic("stopped", details=cause, remedy=(Command(graph.command),), lasting=False)
    result = Diagram(replace(graph, diagnostics=(*graph.diagnostics, stopped), complete=False))
    return options.unfinished(result, interruption)


def _finish(
    set_up: Callable[[], Explorer], work: Callable[[Explorer, Request], None], command: str, request: Request
) -> Diagram:
    """Set up an explorer, let `work` grow its diagram, and return that with the solutions asked for.

    After Ctrl-C or at the time limit, the result is what has been found so far. If that is nothing, and a stored
    diagram was being continued, it is that diagram.
    """
    start, continued = request.source.start, request.continued
    chosen: dict[str, Json] = request.choices._asdict()
    if (start and start.type) or (continued and continued.options.get("from_point")):
        chosen["from_point"] = True
    asked = request.asked
    chosen["at"] = [list(pair) for pair in asked]
    model, began = request.source.model, effort.spent()
    try:
        with options.engine_running(model, request.seconds):
            explorer = set_up()
    except KeyboardInterrupt as interruption:
        graph = continued or _empty_graph(model, command, request.varied, request.settings)
        return _stopped(replace(graph, options=chosen), interruption)
    explorer.began = began
    try:
        with options.engine_running(explorer.setup.model, request.seconds):
            with contextlib.closing(explorer.lookahead):
                work(explorer, request)
            explorer.leave_halves_open("budget")
            close_account(explorer)
            if request.choices.positive:
                leave_out_negative(explorer)
            graph = replace(write_out(explorer, command), options=chosen)
            graph = with_grid_errors(graph, explorer.setup, effort.spent() - explorer.began)
            if request.choices.sensitivity:
                graph = with_sensitivities(graph)
            diagnostics = [*graph.diagnostics, *doubts_about_fronts(graph)]
            solutions = [
                found for name, value in asked for found in solutions_at(graph, KINDS, name, value, diagnostics)
            ]
    except KeyboardInterrupt as interruption:
        explorer.leave_halves_open("interrupted")
        if continued and not explorer.point_classes and not explorer.branches:
            graph = continued
        else:
            graph = write_out(explorer, command)
        return _stopped(replace(graph, options=chosen), interruption)
    return Diagram(replace(graph, solutions=tuple(solutions), diagnostics=tuple(diagnostics)))


def _curve_explorer(request: Request) -> Explorer:
    """Return the explorer for two parameters, with the model carried into the range of the second."""
    definition, source = request.source.model, request.source
    second, (lower, upper) = list(request.varied.items())[1]
    if not lower <= definition.values[second] <= upper and not (source.start and source.start.type):
        definition = carried_into(definition, second, (lower, upper), request.settings)
    setup, stored = prepare(definition, request.varied), request.continued
    has_orbits = (source.start and (source.start.period or source.start.orbit)) or (
        stored and any(branch.samples.has_orbits for branch in stored.branches)
    )
    kind = OrbitCurves if request.choices.cycles or has_orbits or setup.forced or source.history else Curves
    if setup.discrete and not request.choices.cycles:
        kind = FixedPointCurves
    return Explorer(setup, request.settings, [kind], request.limits)


@answered_at_once
@noting_given_options
def trace(
    model: ModelLike,
    ranges: Mapping[str, Range] | None = None,
    /,
    *,
    at: Mapping[str, Json] | None = None,
    depth: int | None = None,
    cycles: bool = False,
    search: bool = False,
    positive: bool = False,
    start: StartLike = None,
    max_branches: int = MAX_BRANCHES,
    tolerance: float = DEFAULTS.tolerance,
    min_step: float = DEFAULTS.min_step,
    max_step: float = DEFAULTS.max_step,
    max_steps: int = DEFAULTS.max_steps,
    budget: float | None = None,
    time_limit: float | None = None,
    connected: bool = False,
    prove: bool = False,
    within: Mapping[str, Range] | None = None,
    sensitivity: bool = False,
    through: str | Sequence[str] | None = None,
    **named: Range,
) -> Diagram:
    """Compute the whole diagram over the range of one parameter.

    It holds the branch through the model's start, the branch of every other stable state that a search finds, and
    every branch that meets those. Read its `warnings`: they list whatever was not followed or explained.

    Parameters
    ----------
    model : Model, result, str or path
        A model, its file, or the name of a bundled one. A diagram, or its folder, is continued: what was computed is
        kept with its ids, and options that are not given stay. A simulation gives the state on which it settled.
    ranges : dict, optional
        The parameter and its range, as in `{"d2": (900, 1100)}`. This form serves for any name, also for one patch's
        value, such as "r[2]".
    at : dict, optional
        Values of the parameter at which the solutions are wanted, as in `{"d2": [1010, 1100]}`.
    depth : int, optional
        How many switches away from the first branch to go. By default there is no limit up to 50 unknowns, and it is 1
        beyond.
    cycles : bool
        Follow periodic orbits too.
    search : bool
        Look for unstable equilibria too on branches that meet no known one, and for cycles from more starts.
    positive : bool
        Leave out the parts where a population is negative.
    start : Point, Solution or Simulation, optional
        Begin a new diagram there. From a point, other branches are started at that point alone.
    max_branches : int
        The most symmetric families to follow. A family of cycles counts as 8.
    tolerance, min_step, max_step, max_steps : optional
        For experts: the tolerance of Newton's method, the shortest and the longest step as shares of each variable's
        size, and the most steps in each direction of a branch.
    budget : float, optional
        The work that this run may do, where 1 is up to about a minute. By default 1, unless `max_branches` is given.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.
    connected : bool
        Follow only what is connected to the start, and seek no other stable states. `depth` and `start` imply it.
    prove : bool
        Add every equilibrium within the bounds, and prove by interval arithmetic that there is no other.
    within : dict, optional
        The bounds of some variables, as in `{"u": (0, 100)}`, for the search and the proof. They hold in every patch.
        By default a population runs from 0, and other limits follow from the model's own sizes.
    sensitivity : bool
        Give each special point the derivative of its value by every other parameter.
    through : str, optional
        If a name of `define` is varied, such as R0: the parameter that is solved for, so as to give it each value.
    **named
        The range as a keyword, as in `d2=(900, 1100)`.

    Returns
    -------
    Diagram

    Examples
    --------
    >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
    >>> diagram.points
    [<Point 1: supercritical branch at d2 = 1008.357143>]
    >>> contin.trace(diagram, d2=(900, 2000)).ranges
    {'d2': (900.0, 2000.0)}
    """
    request = request_for(
        "trace",
        source_of(model, start),
        ranges,
        named,
        at=at,
        choices=Choices(depth, cycles, search, positive, max_branches, connected, prove, within, sensitivity),
        steps=Settings(tolerance, min_step, max_step, max_steps),
        budget=budget,
        time_limit=time_limit,
        through=through,
    )
    return _finish(lambda: explorer_for(request, request.source.model, request.varied), grow_diagram, "trace", request)


@answered_at_once
@noting_given_options
def curve(
    model: ModelLike,
    ranges: Mapping[str, Range] | None = None,
    /,
    *,
    at: Mapping[str, Json] | None = None,
    depth: int | None = None,
    cycles: bool = False,
    search: bool = False,
    positive: bool = False,
    start: StartLike = None,
    max_branches: int = MAX_BRANCHES,
    tolerance: float = DEFAULTS.tolerance,
    min_step: float = DEFAULTS.min_step,
    max_step: float = DEFAULTS.max_step,
    max_steps: int = DEFAULTS.max_steps,
    budget: float | None = None,
    time_limit: float | None = None,
    connected: bool = False,
    within: Mapping[str, Range] | None = None,
    through: str | Sequence[str] | None = None,
    **named: Range,
) -> Diagram:
    """Trace in the first of two parameters, then follow each special point in both.

    Parameters
    ----------
    model : Model, result, str or path
        As for `trace`. A diagram of curves is continued.
    ranges : dict, optional
        The two parameters and their ranges.
    start : Point, Solution or Simulation, optional
        From a special point, or from a solution on a curve, that curve alone is followed.
    at, depth, cycles, search, positive, max_branches, budget, time_limit, connected, within, through : optional
        As for `trace`. `at` may name either parameter.
    tolerance, min_step, max_step, max_steps : optional
        For experts, as for `trace`.
    **named
        The ranges as keywords.

    Returns
    -------
    Diagram
        Its branches are curves of special points, and its points are of codimension two.

    Examples
    --------
    >>> boundary = contin.curve("holling-patches", d2=(100, 2000), d1=(0.1, 1.2))
    >>> [round(solution.parameters["d2"], 4) for solution in boundary.at(d1=0.8)]
    [539.3241]
    """
    request = request_for(
        "curve",
        source_of(model, start),
        ranges,
        named,
        at=at,
        choices=Choices(depth, cycles, search, positive, max_branches, connected, False, within),
        steps=Settings(tolerance, min_step, max_step, max_steps),
        budget=budget,
        time_limit=time_limit,
        through=through,
    )
    return _finish(lambda: _curve_explorer(request), grow_curves, "curve", request)


def critical_explorer(
    model: Definition, varied: dict[str, Range], settings: Settings, normal_forms: bool = True
) -> Explorer:
    """Follow the model's start both ways to its nearest changes of stability, and return the explorer that did.

    The start is an equilibrium, or the forced cycle where forcing moves the state.
    """
    if model.space.moving and model.guess is None:
        model = with_its_front(model, varied)
    setup = prepare(model, varied)
    if forcing_moves_the_state(setup):
        return find_critical_cycle(setup, settings)
    explorer = find_critical(setup, settings, normal_forms)
    if model.space.moving:
        explorer.diagnostics += doubts_about_fronts(write_out(explorer, "critical", with_images=False))
    return explorer


@answered_at_once
def critical(
    model: ModelLike,
    parameter: str | Mapping[str, Range] | None = None,
    /,
    *,
    tolerance: float = DEFAULTS.tolerance,
    min_step: float = DEFAULTS.min_step,
    max_step: float = DEFAULTS.max_step,
    max_steps: int = DEFAULTS.max_steps,
    start: StartLike = None,
    time_limit: float | None = None,
    sensitivity: bool = False,
    through: str | None = None,
    **named: Range,
) -> Diagram:
    """Find the nearest change of stability on each side of the model's start.

    Parameters
    ----------
    model : Model, str or path
        A model, its file, or the name of a bundled one.
    parameter : str or dict
        The parameter's name, to look a millionfold each way; or its range, as for `trace`.
    tolerance, min_step, max_step, max_steps : optional
        For experts: the tolerance of Newton's method, the shortest and the longest step as shares of each variable's
        size, and the most steps in each direction of a branch.
    start : Point, Solution or Simulation, optional
        Begin at this equilibrium, and not at the model's start.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.
    sensitivity, through : optional
        As for `trace`.
    **named
        The range as a keyword, as in `d2=(900, 1100)`.

    Returns
    -------
    Diagram
        Its `points` are the changes of stability: none, one or two.

    Examples
    --------
    >>> contin.critical("holling-patches", "d2").points
    [<Point 1: supercritical branch at d2 = 1008.357143>]
    """
    # A pair in `start` is the range of a parameter with that name.
    source = source_of(model, None if isinstance(start, tuple | list) else start)
    newer = {"start": start, "time_limit": time_limit, "sensitivity": sensitivity, "through": through}
    named |= options.own_ranges(source.model, newer)
    source = in_own_quantities(source, parameter, named, newer["through"])
    definition = source.model
    varied = options.critical_range(definition, parameter, named)
    settings = options.checked_settings(tolerance, min_step, max_step, max_steps)
    definition = made_steady(source, varied).model
    if source.cycle or (source.history and source.history.outcome.period):
        raise InputError("critical begins at an equilibrium, and this start is a cycle. Use trace.")
    try:
        with options.engine_running(definition, options.checked_time_limit(newer["time_limit"])):
            explorer = critical_explorer(definition, varied, settings)
            graph = write_out(explorer, "critical", with_images=False)
            if newer["sensitivity"]:
                graph = with_sensitivities(graph)
    except progress.OutOfTime as interruption:
        return _stopped(_empty_graph(definition, "critical", varied, settings), interruption)
    return Diagram(with_grid_errors(graph, explorer.setup, 0.0))
