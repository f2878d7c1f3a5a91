"""The work of `curve`: where its explorer begins, and in what order it goes on."""

import contextlib
from functools import partial

import numpy as np

from contin import effort
from contin.bifurcations.types import POINT_TYPES
from contin.branches.curves.lines import Line
from contin.branches.curves.start import CurveStarter
from contin.branches.cycles.start import cycle_on
from contin.defining.connecting_orbit.system import connection_of_point, form_of
from contin.diagnostics import Diagnostic
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.records import Point, Solution, state_array
from contin.diagram.solutions import adopt_sizes
from contin.errors import InputError
from contin.jobs.growing import explorer_for, go_on, grow_diagram
from contin.jobs.plane.closing import close_map, hand_over
from contin.jobs.request import Request
from contin.jobs.sources import Source
from contin.solutions.connecting_orbit import CONNECTION_TYPES
from contin.systems.start.first_state import classes_at, prepare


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
        by_cell = np.reshape(list(start.orbit.values()), (-1, setup.space.cells))
        is_even = not np.ptp(by_cell, axis=1).any()
        classes = np.zeros(setup.space.cells, int) if is_even else np.arange(setup.space.cells)
        system = setup.system(classes)
        connection = connection_of_point(system, type, start.times, start.orbit, state_array(start.state), setup.values)
        follow = partial(starter.follow_connection, form_of(system, type, connection), connection, classes)
    elif source.cycle:
        single = prepare(setup.model, dict(list(setup.ranges.items())[:1]))
        defining, cycle = cycle_on(single, explorer.settings, *source.cycle)
        follow = partial(starter.follow_cycles, type, cycle, not defining.classes.any())
    else:
        follow = partial(starter.follow_equilibria, type, coordinates, classes_at(setup, coordinates), start.frequency)
    starter.start(follow, type, setup.place(setup.values))


def _for_the_first_line(request: Request) -> Request:
    """Return the request for a map's first line. Stable states are sought across the plane, and here with --search."""
    choices = request.choices
    return request._replace(choices=choices._replace(connected=choices.connected or not choices.search))


def grow_curves(explorer: Explorer, request: Request) -> None:
    """Compute a diagram in two parameters: first one in the first parameter alone, then the curves of its points.

    From a special point or a solution on a curve, only that curve is followed. The warnings of the one-parameter
    diagram are kept, with the line of the plane on which they arose. Unless only what is connected is wanted, other
    lines of the plane then give the curves that miss the first.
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
        grow_diagram(diagram, _for_the_first_line(request))
    explorer.began += (effort.spent() - diagram.began) / 2  # so that the line never leaves the curves without a budget
    line = Line(0, float(model.values[second]), diagram)
    explorer.diagnostics += hand_over(line, explorer)
    if not diagram.point_classes and request.choices.connected:
        place = {second: line.value}
        explorer.diagnostics.append(Diagnostic("no-point-on-the-line", place, {"second": second}, lasting=False))
    CurveStarter(explorer).follow_points_of(diagram)
    if not request.choices.connected:
        close_map(explorer, line, request)
