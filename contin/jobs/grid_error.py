"""How far a field's diagram is from that of the partial differential equation."""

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
from contin.systems.system import Setup

RICHARDSON = 4 / 3  # the error of a second-order method, beside its change when the cells are halved
MOST_UNKNOWNS = 200_000  # of the finer grid
LEAST_EFFORT, SHARE_OF_EFFORT = 1.0, 0.1  # to spend on estimates: this much, or this share of the diagram's
LARGE_ERROR, GOOD_ERROR = 0.05, 0.005  # of a parameter's size


class _Estimator:
    def __init__(self, graph: BranchGraph, setup: Setup) -> None:
        self.graph, self.setup = graph, setup

    @cached_property
    def fine(self) -> Setup:
        setup, model, grid = self.setup, self.setup.model, [2 * count for count in self.setup.space.grid]
        listed = {
            prefix + name: on_finer_grid(model.space, np.asarray(values, float)).tolist()
            for table, prefix in (("parameters", ""), ("start", "start."), ("initial", "initial."))
            for name, values in model.tables.get(table, {}).items()
            if isinstance(values, list)
        }
        model = changed(model, listed | {"space.cells": grid if len(grid) > 1 else grid[0]})
        fine = Setup(model, setup.ranges, conserved_totals(model, setup.ranges), setup.restoring_rate)
        fine.typical, fine.uniform_to_the_edge = setup.typical, setup.uniform_to_the_edge
        return fine

    def _trunk_of(self, point: Point) -> tuple[BranchRecord, int]:
        """The most symmetric branch through a point, and its row. Along a pitchfork's arms no eigenvalue crosses."""
        branch = min(
            map(self.graph.branch, point.branches), key=lambda each: (each.kind != "equilibrium", each.classes.max())
        )
        return self.graph.row_of(replace(point, branches=(branch.id,)))

    def error_at(self, point: Point) -> float | None:
        """Raises NotFound. Gives None where no estimate is tried."""
        setup, (branch, row) = self.setup, self._trunk_of(point)
        if branch.kind != "equilibrium" or point.type not in ("fold", "branch", "hopf"):
            return None
        place, frequency = branch.samples.coordinates(row, branch.classes), point.frequency or 0.0
        is_wave = branch.uniform and setup.space.has_modes and point.laplacian is not None
        if is_wave and not setup.model.formulas.needs_stencil:
            finer = mode_on_finer_grid(setup, setup, place, point.laplacian or 0.0, frequency)
        elif setup.model.unknowns * 2**setup.space.axes > MOST_UNKNOWNS:
            return None
        elif is_wave:
            finer = mode_on_finer_grid(setup, self.fine, place, point.laplacian or 0.0, frequency)
        elif branch.uniform and point.type == "fold" and not setup.space.fixed and not setup.space.sides:
            finer = place[-1]
        else:
            rows = max(row - 1, 0), min(row + 1, branch.steps)
            before, after = (branch.samples.coordinates(each, branch.classes) for each in rows)
            heading = after - before
            heading[-1] *= point.type != "fold"  # or else the longer step's bend may outweigh the state
            finer = point_on_finer_grid(setup, self.fine, place, heading, frequency)
        return float(RICHARDSON * (place[-1] - finer))


def _errors(graph: BranchGraph, setup: Setup, effort_so_far: float) -> dict[int, float]:
    """By family, at the points that change stability, for as many as the effort allows."""
    estimator, errors = _Estimator(graph, setup), dict[int, float]()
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
    def share(family: int) -> float:
        (value,) = graph.point(family).parameters.values()
        return abs(errors[family]) / max(abs(value), setup.parameter_floors()[0])

    if not errors or share(worst := max(errors, key=share)) < LARGE_ERROR:
        return []
    advice = more_cells(setup, np.full(setup.space.axes, (share(worst) / GOOD_ERROR) ** 0.5))
    return [f"{PREFIX} for point {worst}, whose value it moves by about {errors[worst]:.2g}. {advice}."]


def with_grid_errors(graph: BranchGraph, setup: Setup, effort_so_far: float) -> BranchGraph:
    """With `grid_error` at the points that change stability, and warnings where the grid is too coarse."""
    if not setup.space.is_field or not graph.branches:
        return graph
    shown = [(graph.families[0], 0), (graph.families[0], -1)]
    shown += [(b, row) for b in graph.families for rows in stable_runs(b) for row in (rows.start, rows.stop - 1)]
    shown = [(b, row) for b, row in shown if setup.space.sloped or not (b.uniform or b.type)]
    warnings = grid_warnings(setup, (branch.samples.coordinates(row, branch.classes) for branch, row in shown))
    errors = (
        _errors(graph, setup, effort_so_far)
        if len(graph.ranges) == 1 and setup.is_ordinary and not setup.forced
        else {}
    )
    points = tuple(replace(point, grid_error=errors.get(point.family)) for point in graph.points)
    texts = warnings or _large_errors(graph, setup, errors)
    coarse = [Diagnostic("coarse-grid", details={"text": text}, lasting=False) for text in texts]
    return replace(graph, points=points, diagnostics=(*graph.diagnostics, *coarse))
