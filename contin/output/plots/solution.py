"""Pictures of one solution: a state drawn on its space, or a cycle."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import TINY, Array
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point, Solution, closed_orbit, state_array
from contin.errors import InputError, brief, suggest
from contin.model.definition import Definition
from contin.model.space import Space
from contin.output.plots.canvas import COLOURS, add_keys, finish, literal, palette
from contin.output.plots.style.cuts import Cuts
from contin.output.plots.style.layout import NARROW_PANEL, panel_size
from contin.output.plots.style.names import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

MOST_PATCH_LINES = 8  # more patches are drawn as an image
DOT_AREA = 520  # square points for each square inch of the panel, which all patches share
FEW_DOTS = 17  # fewer patches get no larger dots


def chosen_variable(model: Definition, variable: str | None) -> int:
    """Return the index of the named variable, or 0 if none is named."""
    if variable is not None and variable not in model.variables:
        raise InputError(f"The model has no variable {brief(variable)}. {suggest(variable, model.variables)}")
    return model.variables.index(variable) if variable else 0


def patch_places(space: Space) -> Array:
    """Return the position at which each patch is drawn.

    Paths and lattices lie on a grid. Rings, stars and complete graphs lie on a circle, with a star's hub in the middle.
    Any other network gets a seeded spring layout, or a spectral one if it is large.
    """
    index = np.arange(space.cells)
    if space.shape in ("path", "lattice"):
        return np.column_stack([index % space.grid[0], -(index // space.grid[0])]).astype(float)
    if space.links is None:
        hub = space.shape == "star"
        angles = 2 * np.pi * (index - hub) / max(space.cells - hub, 1)
        return np.column_stack([np.sin(angles), np.cos(angles)]) * (index >= hub)[:, None]
    import networkx

    network = networkx.empty_graph(space.cells)
    network.add_edges_from(zip(space.links.here.tolist(), space.links.there.tolist()))
    layout = networkx.spring_layout(network, seed=1) if space.cells <= 1000 else networkx.spectral_layout(network)
    return np.array([layout[cell] for cell in range(space.cells)])


def site_places(model: Definition) -> Array | None:
    """Return each patch's x and y, if the model has them as parameters with a value for each patch."""
    for names in ("xy", "XY"):
        columns = [np.asarray(model.values.get(name, 0.0)) for name in names]
        if all(column.shape == (model.space.cells,) for column in columns):
            return np.column_stack(columns)
    return None


def _draw_network(model: Definition, values: Array, axes: Axes) -> ScalarMappable:
    """Draw the links, and the patches as dots coloured by their values. Return the dots, for a colour bar."""
    from matplotlib.collections import LineCollection

    space, sites = model.space, site_places(model)
    places, links = patch_places(space) if sites is None else sites, space.edges[0]
    if len(links.here) < 100_000:
        widths = 2 * links.weight / links.weight.max(initial=TINY) * min(1, 60 / space.cells) + 0.1
        lines = np.stack([places[links.here], places[links.there]], 1)
        axes.add_collection(LineCollection(list(lines), colors="0.7", linewidths=widths, zorder=1))
    area = DOT_AREA * min(panel_size(axes)) ** 2 / max(space.cells, FEW_DOTS) / (1 if sites is None else 3)
    dots = axes.scatter(places[:, 0], places[:, 1], c=values, s=area, zorder=2)
    has_room = panel_size(axes)[0] >= NARROW_PANEL
    for cell in range(space.cells if space.cells <= 30 else 0):
        text = literal(f"{space.name(cell)}: {values[cell]:.4g}" if has_room else space.name(cell))
        axes.annotate(
            text, places[cell], (0, area**0.5 / 2 + 3), textcoords="offset points", ha="center", fontsize="small"
        )
    margin = (
        0.15 * max(np.ptp(places, axis=0).max(), 1.0) if sites is None else 0.08 * (np.ptp(sites, axis=0).max() or 1.0)
    )
    axes.set_xlim(places[:, 0].min() - margin, places[:, 0].max() + margin)
    axes.set_ylim(places[:, 1].min() - margin, places[:, 1].max() + margin)
    axes.set_aspect("equal")
    if sites is None:
        axes.set_axis_off()
    return dots


def draw_state(
    model: Definition, state: Array, variable: str | None, axes: Axes, title: str, values: Mapping[str, float]
) -> None:
    """Draw a state, given by cell and variable: as bars, profiles on an interval, an image or a network.

    Bars show all variables, and so do profiles unless one is named. `values` holds the varied parameters, on which the
    lengths of the domain may depend.
    """
    space, k, lengths = model.space, chosen_variable(model, variable), model.lengths(values)
    if space.is_point:
        axes.bar([literal(shown(model, name)) for name in model.variables], state[0], color=palette()[0])
        finish(axes, title, "", "")
    elif space.shape == "interval":
        for j in [k] if variable else range(min(len(model.variables), len(COLOURS))):
            axes.plot(
                space.position(0) * lengths[0],
                state[:, j],
                color=palette()[j % 7],
                label=literal(shown(model, model.variables[j])),
            )
        add_keys(list(axes.lines))
        finish(axes, title, shown(model, "x"), "")
    else:
        image: ScalarMappable
        if space.is_field:
            extent = (0, lengths[0], 0, lengths[1])
            image = axes.imshow(state[:, k].reshape(space.grid[::-1]), origin="lower", extent=extent)
        else:
            image = _draw_network(model, state[:, k], axes)
        axes.figure.colorbar(image, ax=axes, label=literal(shown(model, model.variables[k])))
        finish(axes, title, shown(model, "x"), shown(model, "y"))


def draw_space_time(
    model: Definition, times: Array, states: Array, k: int, axes: Axes, title: str, values: Mapping[str, float]
) -> None:
    """Draw variable k as an image over space and time. A rectangle is cut along its middle.

    `states` is by time, cell and variable. The times may be uneven, so each row of the image takes the nearest state.
    """
    space, heights = model.space, states[:, :, k]
    if space.shape == "rectangle":
        heights = heights.reshape(-1, *space.grid[::-1])[:, space.grid[1] // 2]
    even = np.searchsorted((times[:-1] + times[1:]) / 2, np.linspace(times[0], times[-1], len(times)))
    across = (0, model.lengths(values)[0]) if space.is_field else (0.5, space.cells + 0.5)
    extent = (*across, times[0], max(times[-1], np.nextafter(times[0], np.inf)))
    image = axes.imshow(heights[even], origin="lower", aspect="auto", extent=extent, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=literal(shown(model, model.variables[k])))
    label = "x, along the middle" if space.shape == "rectangle" else "x" if space.is_field else "patch"
    finish(axes, title, shown(model, label), shown(model, "t"))


def _draw_cycle(graph: BranchGraph, cycle: Solution | Point, variable: str | None, axes: Axes, title: str) -> None:
    """Draw an orbit in the plane of the first two variables, or one variable against time.

    The plane is for a model without a space when no variable is named. With a field or many patches, the picture is a
    space-time plot.
    """
    names, space = graph.model.variables, graph.model.space
    if isinstance(cycle, Point) and not cycle.orbit:
        branch, row = graph.row_of(cycle)
        times, orbit = closed_orbit(branch.samples, row)
        orbit = orbit[:, branch.classes]
    else:
        times = np.asarray(cycle.times)
        orbit = np.stack([values.reshape(len(times), -1) for values in (cycle.orbit or {}).values()], -1)
    if space.is_point and variable is None and len(names) > 1:
        axes.plot(*Cuts(graph.model, names[:2], graph.ranges).broken(orbit[:, 0, :2].T), color=palette()[0])
        finish(axes, title, shown(graph.model, names[0]), shown(graph.model, names[1]))
        return
    k = chosen_variable(graph.model, variable)
    if space.is_field or space.cells > MOST_PATCH_LINES:
        draw_space_time(graph.model, times, orbit, k, axes, title, cycle.parameters)
        return
    for cell in range(space.cells):
        axes.plot(times, orbit[:, cell, k], color=palette()[cell % 7], label=literal(f"patch {space.name(cell)}"))
    if space.cells > 1:
        add_keys(axes.lines[-space.cells :])
    finish(axes, title, shown(graph.model, "t"), shown(graph.model, names[k]))


def draw_solution(graph: BranchGraph, solution: Solution | Point, variable: str | None, axes: Axes) -> None:
    """Draw a special point or a solution of a diagram: its orbit if it has one, and else its state."""
    if not isinstance(solution, Solution | Point):
        raise InputError("Give one of the diagram's points, or one solution from its at().")
    title = repr(solution)[1:-1].removeprefix("Solution: ")
    if solution.period or solution.orbit:
        _draw_cycle(graph, solution, variable, axes, title)
        return
    draw_state(graph.model, state_array(solution.state), variable, axes, title, solution.parameters)
