"""How far a field's special points are from those of the partial differential equation.

Each is located again on a grid with cells of half the width. The method is of second order, so by Richardson
extrapolation the error is 4/3 of the change.
"""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from contin import effort
from contin.bifurcations.equilibrium.richardson import NotFound, mode_on_finer_grid, on_finer_grid, point_on_finer_grid
from contin.diagnostics import Diagnostic
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.diagram.stability import CROWD, stability_changes, stable_runs
from contin.errors import InputError
from contin.model.conservation import conserved_totals
from contin.readers.changes import changed
from contin.systems.resolution import PREFIX, grid_warnings, more_cells
from contin.systems.start.turning import with_pinned_phases
from contin.systems.system import Setup

RICHARDSON = 4 / 3  # the error of a second-order method, beside its change when the cells are halved
MOST_UNKNOWNS = 200_000  # of the finer grid
LEAST_EFFORT = 1.0  # that may be spent on estimates
SHARE_OF_EFFORT = 0.1  # or this share of the diagram's effort, if that is more
LARGE_ERROR = 0.05  # of the parameter's size: a greater error gets a warning
GOOD_ERROR = 0.005  # and the grid that the warning advises would bring it down to this


class _Estimator:
    """Estimates the grid's error at the special points of one diagram."""

    def __init__(self, graph: BranchGraph, setup: Setup) -> None:
        self.graph, self.setup = graph, setup

    @cached_property
    def fine(self) -> Setup:
        """The setup on a grid with twice the cells along each axis, to which values given by cell are carried over."""
        setup = self.setup
        model = setup.model
        grid = [2 * count for count in setup.space.grid]
        listed = {
            prefix + name: on_finer_grid(model.space, np.asarray(values, float)).tolist()
            for table, prefix in (("parameters", ""), ("start", "start."), ("initial", "initial."))
            for name, values in model.tables.get(table, {}).items()
            if isinstance(values, list)
        }
        model = changed(model, listed | {"space.cells": grid if len(grid) > 1 else grid[0]})
        laws = with_pinned_phases(model, setup.ranges, conserved_totals(model, setup.ranges))
        fine = Setup(model, setup.ranges, laws, setup.restoring_rate)
        fine.typical, fine.uniform_to_the_edge = setup.typical, setup.uniform_to_the_edge
        return fine

    def _trunk_of(self, point: Point) -> tuple[BranchRecord, int]:
        """Return the most symmetric branch through a point, and the point's row on it.

        The point is located again on that branch, since along a pitchfork's arms no eigenvalue crosses.
        """
        branch = min(
            map(self.graph.branch, point.branches), key=lambda each: (each.kind != "equilibrium", each.classes.max())
        )
        return self.graph.row_of(replace(point, branches=(branch.id,)))

    def error_at(self, point: Point) -> float | None:
        """Return the estimated error of a point's parameter, or None where no estimate is tried.

        On a uniform state, only the critical mode is needed, and a fold does not depend on the grid. Any other point
        is solved for on the finer grid. Raises NotFound if the point is not found there.
        """
        setup = self.setup
        branch, row = self._trunk_of(point)
        if branch.kind != "equilibrium" or point.type not in ("fold", "branch", "hopf"):
            return None
        coordinates = branch.samples.coordinates(row, branch.classes)
        frequency = point.frequency or 0.0
        is_wave = branch.uniform and setup.space.has_modes and point.laplacian is not None
        if is_wave and not setup.model.formulas.needs_stencil:
            finer = mode_on_finer_grid(setup, setup, coordinates, point.laplacian or 0.0, frequency)
        elif setup.model.unknowns * 2**setup.space.axes > MOST_UNKNOWNS:
            return None
        elif is_wave:
            finer = mode_on_finer_grid(setup, self.fine, coordinates, point.laplacian or 0.0, frequency)
        elif branch.uniform and point.type == "fold" and not setup.space.fixed and not setup.space.sides:
            finer = coordinates[-1]
        else:
            rows = max(row - 1, 0), min(row + 1, branch.steps)
            before, after = (branch.samples.coordinates(each, branch.classes) for each in rows)
            tangent = after - before
            if point.type == "fold":  # or else the longer step's bend may outweigh the state
                tangent[-1] = 0.0
            finer = point_on_finer_grid(setup, self.fine, coordinates, tangent, frequency)
        return float(RICHARDSON * (coordinates[-1] - finer))


def _errors(graph: BranchGraph, setup: Setup, effort_so_far: float) -> dict[int, float]:
    """Return the errors at the points that change stability, by family, for as many as the effort allows."""
    estimator = _Estimator(graph, setup)
    errors: dict[int, float] = {}
    allowed = effort.spent() + max(LEAST_EFFORT, SHARE_OF_EFFORT * effort_so_far)
    families = [point.id for point in graph.points] if graph.command == "critical" else stability_changes(graph)
    for point in map(graph.point, list(families)[:CROWD]):
        with contextlib.suppress(NotFound, InputError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            known = point.grid_error is not None
            error = point.grid_error if known or effort.spent() > allowed else estimator.error_at(point)
            if error is not None and np.isfinite(error):
                errors[point.family] = error
    return errors


def _large_errors(graph: BranchGraph, setup: Setup, errors: dict[int, float]) -> list[str]:
    """Return a warning about the point with the largest relative error, if that is large, with a grid to use."""

    def share(family: int) -> float:
        (value,) = graph.point(family).parameters.values()
        return abs(errors[family]) / max(abs(value), setup.parameter_floors()[0])

    if not errors or share(worst := max(errors, key=share)) < LARGE_ERROR:
        return []
    advice = more_cells(setup, np.full(setup.space.axes, (share(worst) / GOOD_ERROR) ** 0.5))
    return [f"{PREFIX} for point {worst}, whose value it moves by about {errors[worst]:.2g}. {advice}."]


def with_grid_errors(graph: BranchGraph, setup: Setup, effort_so_far: float) -> BranchGraph:
    """Return a field's graph with `grid_error` at its changes of stability, and warnings if the grid is too coarse.

    The resolution is judged at the ends of the first branch and of every stable stretch. Only if those pass do the
    estimated errors give a warning.
    """
    if not setup.space.is_field or not graph.branches:
        return graph
    shown = [(graph.families[0], 0), (graph.families[0], -1)]
    shown += [(b, row) for b in graph.families for rows in stable_runs(b) for row in (rows.start, rows.stop - 1)]
    shown = [(b, row) for b, row in shown if setup.space.sloped or not (b.uniform or b.type)]
    warnings = grid_warnings(setup, (branch.samples.coordinates(row, branch.classes) for branch, row in shown))
    errors = {}
    if len(graph.ranges) == 1 and setup.is_ordinary and not setup.forced:
        errors = _errors(graph, setup, effort_so_far)
    points = tuple(replace(point, grid_error=errors.get(point.family)) for point in graph.points)
    texts = warnings or _large_errors(graph, setup, errors)
    coarse = [Diagnostic("coarse-grid", details={"text": text}, lasting=False) for text in texts]
    return replace(graph, points=points, diagnostics=(*graph.diagnostics, *coarse))
