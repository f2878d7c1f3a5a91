"""The quantities that the reader can put on an axis. Each has a value in every row of every branch."""

import numpy as np

from contin.arrays import Array
from contin.diagram.default_axes import spans_decades
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.json_values import Json
from contin.output.export.formats import branch_columns
from contin.output.quantities import Quantity, default_quantity
from contin.output.report.rounding import rounded

AXIS_DIGITS = 10


def _extremes_over_time(branch: BranchRecord) -> Array:
    """Return the least and then the greatest value of each unknown, by row, class of cells and variable."""
    samples = branch.samples
    if not samples.has_orbits:
        return np.array([samples.states, samples.states])
    if branch.is_point:
        return np.array([np.column_stack(list(ends.values()))[:, None] for ends in (branch.minimum, branch.maximum)])
    return np.array([[extreme(orbit.states, axis=0) for orbit in samples.orbits] for extreme in (np.min, np.max)])


def _along(graph: BranchGraph, text: str) -> Array:
    """Return the least and then the greatest value over time of an expression, in every row."""
    quantity = Quantity(text, graph.model)
    return np.concatenate([quantity.along(branch)[[0, -1]] for branch in graph.branches], axis=1)


def _swings(graph: BranchGraph, columns: dict[str, Array]) -> dict[str, Array]:
    """Return both extremes of those columns that change along an orbit."""
    space, swings = graph.model.space, {}
    extremes = {family.id: _extremes_over_time(family) for family in graph.families}
    for k, variable in enumerate(graph.model.variables):
        if (mean := f"mean({variable})") in columns:
            swings[mean] = _along(graph, mean)
        for cell in range(space.cells):
            name = variable if space.is_point else f"{variable}[{space.name(cell)}]"
            if name in columns:
                pieces = [extremes[branch.family][:, :, branch.classes[cell], k] for branch in graph.branches]
                swings[name] = np.concatenate(pieces, axis=1)
    return swings


def axes_data(graph: BranchGraph) -> dict[str, Json]:
    """Return the axes, and the indices of the two that the page opens with. The varied parameters come first.

    A quantity that changes along an orbit has its greatest values as `values`, and its least as `least`.
    """
    columns = {
        name: values for name, values in branch_columns(graph).items() if name not in ("branch", "stable", "type")
    }
    has_orbits = any(branch.samples.has_orbits for branch in graph.branches)
    swings = _swings(graph, columns) if has_orbits else {}
    usual = list(columns)[1] if len(graph.ranges) > 1 else default_quantity(graph)
    if usual not in columns:
        swings[usual] = _along(graph, usual)
    names = list(columns | swings)
    axes: list[dict[str, Json]] = []
    for name in names:
        axis: dict[str, Json] = {"name": name, "label": graph.model.label(name)}
        axis["values"] = rounded(swings[name][1] if name in swings else columns[name], AXIS_DIGITS)
        if has_orbits and name in swings:
            axis["least"] = rounded(swings[name][0], AXIS_DIGITS)
        axes.append(axis)
    for axis, ends in zip(axes, graph.ranges.values()):
        axis["logarithmic"] = bool(spans_decades(*ends))
    return {"axes": axes, "x": 0, "y": names.index(usual)}
