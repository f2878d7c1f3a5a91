"""Filling in the sensitivities and elasticities of a diagram's special points."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.defining.connecting_orbit.system import connection_of_point
from contin.diagnostics import Diagnostic
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point, state_array
from contin.diagram.solutions import setup_of
from contin.errors import ContinError
from contin.jobs.sensitivity.derivative import Derivatives, NoDerivative, Parameter, PointSystem
from contin.jobs.sensitivity.equilibria import SpecialEquilibrium
from contin.jobs.sensitivity.orbits import SpecialConnectingOrbit, SpecialOrbit
from contin.output.text.words import listing
from contin.readers.patch_values import INDICATOR, patch_index, patch_value
from contin.solutions.cycle import Cycle, stored_cycle
from contin.solutions.orbit import of_steps
from contin.systems import partition
from contin.systems.system import Setup

NO_ELASTICITY = 1e-9  # of the parameter's scale: a point this near zero has no relative change, and so no elasticity
UNDOUBLED_PERIOD = 0.1  # relative: a branch whose period at a point is this near the point's own does not double it

Outcome = float | NoDerivative


def _parameters(graph: BranchGraph) -> Iterator[Parameter]:
    """Yield each of the user's parameters that is not varied, with an entry for each patch where values are listed.

    A patch whose value is a parameter of its own, as r[2] may be, makes no use of its entry in the list.
    """
    model, space = graph.model, graph.model.space
    unused = {(own.parameter, patch_index(space, own.label)) for name in model.values if (own := patch_value(name))}
    for name, value in model.values.items():
        if name in graph.ranges or name.startswith(INDICATOR):
            continue
        if isinstance(value, float):
            yield Parameter(name, name, None, value, abs(value) or 1.0)
            continue
        largest = float(np.abs(value).max()) or 1.0
        for cell, entry in enumerate(value.tolist()):
            if (name, cell) not in unused:
                yield Parameter(f"{name}[{space.name(cell)}]", name, cell, entry, abs(entry) or largest)


def _trunk(graph: BranchGraph, point: Point) -> tuple[BranchRecord, int]:
    """Return the most symmetric branch on which a point's own solution lies, and its row there."""

    def rank(place: tuple[BranchRecord, int]) -> tuple[bool, int]:
        branch, row = place
        if point.period is None:
            return branch.samples.has_orbits, branch.classes.max()
        return not abs(branch.samples.periods[row] / point.period - 1) < UNDOUBLED_PERIOD, branch.classes.max()

    return min((graph.row_of(replace(point, branches=(number,))) for number in point.branches), key=rank)


def _system(graph: BranchGraph, setup: Setup, point: Point, by_patch: bool) -> PointSystem:
    """Return a point's defining system: on its classes of cells, or on all cells if patches are to change singly."""
    if point.type == "sideband" or POINT_TYPES[point.type].codimension > 1:
        raise NoDerivative("sensitivity-no-system")
    if by_patch and point.multiplicity > 1:
        raise NoDerivative("sensitivity-destroyed")
    branch, row = _trunk(graph, point)
    classes: Array = np.arange(setup.space.cells) if by_patch else partition.renumber(branch.classes)
    (value,) = point.parameters.values()
    if point.type == "snic":  # it lies where its saddle-node does
        return SpecialEquilibrium(setup, graph.settings, "fold", point, classes)
    if point.orbit is not None and point.times is not None:
        system = setup.system(classes)
        left = state_array(point.state)
        connection = connection_of_point(system, point.type, point.times, point.orbit, left, np.array([value]))
        return SpecialConnectingOrbit(system, point.type, connection)
    if point.period is not None and branch.samples.has_orbits:
        cycle = stored_cycle(setup, branch.samples, row).lifted(branch.classes)
    elif setup.discrete:
        cycle = Cycle(of_steps(state_array(point.state)[None]), 1.0, value)
    else:
        return SpecialEquilibrium(setup, graph.settings, point.type, point, classes)
    synchronous = not classes.any() and setup.has_synchronous_cycles
    if synchronous:
        cycle = cycle._replace(orbit=cycle.orbit.in_cells(np.zeros(1, int)))
    return SpecialOrbit(setup, graph.settings, point.type, cycle, synchronous)


def _outcomes(graph: BranchGraph, setup: Setup, point: Point, parameters: list[Parameter]) -> dict[str, Outcome]:
    """Return a point's derivative, or why there is none, for some parameters that all do or do not differ by patch."""
    if not parameters:
        return {}
    keys = [parameter.key for parameter in parameters]
    try:
        derivatives = Derivatives(_system(graph, setup, point, by_patch=parameters[0].cell is not None))
    except NoDerivative as reason:
        return dict.fromkeys(keys, reason)
    except (ContinError, np.linalg.LinAlgError):
        return dict.fromkeys(keys, NoDerivative("sensitivity-no-system"))
    outcomes: dict[str, Outcome] = {}
    for parameter in parameters:
        try:
            outcomes[parameter.key] = derivatives.by(parameter)
        except NoDerivative as reason:
            outcomes[parameter.key] = reason
    return outcomes


def _diagnostics(point: Point, outcomes: dict[str, Outcome]) -> list[Diagnostic]:
    """Return one diagnostic for each reason why some of a point's derivatives are left out."""
    missing: dict[str, list[str]] = {}
    for key, outcome in outcomes.items():
        if isinstance(outcome, NoDerivative):
            missing.setdefault(outcome.code, []).append(key)
    noun = POINT_TYPES[point.type].noun
    return [
        Diagnostic(code, point.parameters, {"noun": noun, "names": listing(keys)}, point=point.id, lasting=False)
        for code, keys in missing.items()
    ]


def with_sensitivities(graph: BranchGraph) -> BranchGraph:
    """Return a diagram in one parameter p with each point's dp/dq, and (q/p) dp/dq, for every other parameter q.

    A derivative that does not exist or cannot be had is left out, with a diagnostic. A point at p = 0 has no
    elasticities. Symmetric images share their derivatives, except for those by a single patch's value.
    """
    if not graph.points:
        return graph
    setup, parameters = setup_of(graph), list(_parameters(graph))
    common = [parameter for parameter in parameters if parameter.cell is None]
    by_patch = [parameter for parameter in parameters if parameter.cell is not None]
    of_family: dict[int, dict[str, Outcome]] = {}
    points, diagnostics = [], list(graph.diagnostics)
    for point in graph.points:
        is_first = point.family not in of_family
        with np.errstate(all="ignore"):
            if is_first:
                of_family[point.family] = _outcomes(graph, setup, point, common)
            outcomes = of_family[point.family] | _outcomes(graph, setup, point, by_patch)
        if is_first:
            diagnostics += _diagnostics(point, outcomes)
        slopes = {each.key: slope for each in parameters if isinstance(slope := outcomes[each.key], float)}
        (value,) = point.parameters.values()
        elasticity = {}
        if abs(value) > NO_ELASTICITY * setup.parameter_floors()[0]:
            known = (each for each in parameters if each.key in slopes)
            elasticity = {each.key: slopes[each.key] * each.value / value + 0.0 for each in known}  # never -0.0
        points.append(replace(point, sensitivity=slopes, elasticity=elasticity))
    return replace(graph, points=tuple(points), diagnostics=tuple(diagnostics))
