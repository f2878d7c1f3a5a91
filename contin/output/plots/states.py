"""The picture of all states: the phase plane with its basins for two unknowns, and else the share of each state."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.census.manifolds import Plane
from contin.census.survey import NO_SOLUTION, Census
from contin.diagram.records import Solution
from contin.output.plots.basins import NO_START, Basins
from contin.output.plots.canvas import add_keys, finish, line_key, palette
from contin.output.plots.phase import (
    NULLCLINE_GRID,
    arms_of,
    draw_manifolds,
    draw_nullclines,
    draw_solution,
    rates_on_a_grid,
    without_poles,
)
from contin.output.plots.style.cuts import Cuts
from contin.output.plots.style.names import shown, title_of
from contin.systems.start.first_state import prepare
from contin.systems.system import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

BASIN_COLOURS = ("#56B4E9", "#E69F00", "#CC79A7", "#B8B030", "#8C79D0", "#7FC8B0")  # apart from the nullclines'
OTHER_ENDS_COLOUR = "0.7"
BASIN_OPACITY = 0.4
BASIN_INK = 3000.0  # square points, which the dots of all starts share
LARGEST_DOT = 12.0  # square points
MOST_CYCLE_SEARCHES = 4  # for repelling cycles that part basins
MOST_BARS = 20
FRAME_MARGIN = 0.03  # of the picture, so that a state at its edge shows whole


def _label(number: int, solution: Solution) -> str:
    return f"{number}: {solution.kind}"


def _frame(census: Census) -> Array:
    """Return the lower and the upper limits of the axes, as rows. They enclose the bounds and every solution."""
    ends = [end for each in census.solutions for end in (each.minimum, each.maximum)]
    values = np.vstack([np.transpose(list(census.within.values())), *(list(end.values()) for end in ends)])
    margin = FRAME_MARGIN * np.ptp(values, axis=0)
    return np.array([values.min(axis=0) - margin, values.max(axis=0) + margin])


def _bounds(census: Census) -> Array:
    """Return the lower and the upper bounds, as rows."""
    return np.transpose(list(census.within.values()))


def _repelling_cycles(census: Census, plane: Plane, walls: list[Array]) -> list[Array]:
    """Return cycles that part basins where no wall does. They attract the starts beside them in reversed time."""
    cycles: list[Array] = []
    tried: set[int] = set()
    for _ in range(MOST_CYCLE_SEARCHES):
        basins = Basins(census.starts, census.ends, walls + cycles, *_bounds(census))
        untried = {basins.nearest_to_an_edge(among) for among in basins.mixed()} - tried
        if not untried:
            break
        tried.add(min(untried))
        cycle = plane.repelling_cycle(census.starts[min(untried)])
        if cycle is not None:
            cycles.append(cycle)
    return cycles


def _draw_basins(census: Census, axes: Axes, walls: list[Array], fill: bool) -> list[Line2D]:
    """Colour the box by the state on which its starts end. Rare ends, and starts without one, are grey.

    Where the edge of a basin is known only from the starts, those are drawn too. A region without a start stays white.
    """
    from matplotlib.colors import to_rgba_array

    ends = np.where(census.ends < len(BASIN_COLOURS), census.ends, NO_SOLUTION)
    colours = palette(BASIN_COLOURS)
    inks = to_rgba_array([*colours, OTHER_ENDS_COLOUR])  # NO_SOLUTION is the last index
    dots = np.arange(len(ends))
    if fill:
        basins = Basins(census.starts, ends, walls, *_bounds(census))
        pixels = basins.pixels()
        image = inks[pixels]
        image[..., 3] = np.where(pixels == NO_START, 0.0, BASIN_OPACITY)
        left, right, bottom, top = _bounds(census).T.ravel()
        axes.imshow(image, extent=(left, right, bottom, top), origin="lower", aspect="auto", zorder=0)
        dots = np.concatenate([dots[:0], *basins.mixed()])
    area = min(LARGEST_DOT, BASIN_INK / max(1, len(ends)))
    x, y = census.starts[dots].T
    axes.scatter(x, y, s=area, color=inks[ends[dots]], linewidths=0, zorder=1)
    keys = []
    for end in np.unique(ends).tolist():
        colour, label = OTHER_ENDS_COLOUR, "other starts"
        if end != NO_SOLUTION:
            solution = census.solutions[end]
            colour, label = colours[end], f"basin of {_label(end + 1, solution)}, {solution.share:.0%}"
            axes.annotate(str(end + 1), tuple(solution.state.values()), (6, 6), textcoords="offset points", zorder=6)
        keys.append(line_key(label, colour, "", marker="s"))
    return keys


def _draw_dynamics(census: Census, setup: Setup, axes: Axes) -> list[Line2D]:
    """Draw the basins; and if a point of the plane fixes its own future, the nullclines and the invariant curves."""
    model = census.model
    is_on_a_line = bool(setup.equations.laws or model.formulas.constraints)
    if model.formulas.delays or model.formulas.constraints or model.depends_on_time(()):
        return _draw_basins(census, axes, [], fill=not is_on_a_line)
    first, last = _frame(census)
    x, y = np.linspace(first, last, NULLCLINE_GRID).T
    rates = [without_poles(rate) for rate in rates_on_a_grid(Setup(model, {}), [], x, y)]
    keys = draw_nullclines(axes, setup, x, y, rates)
    if is_on_a_line or model.formulas.events:
        return _draw_basins(census, axes, [], fill=not is_on_a_line) + keys
    plane = Plane(setup.whole(), [], *_bounds(census))
    arms = arms_of(plane, census.solutions)
    cuts = Cuts(model, model.variables, bounds=census.within)
    keys += draw_manifolds(axes, arms, cuts)
    walls = [piece for arm in arms if arm.is_stable for piece in cuts.pieces(arm.points)]
    cycles = [] if setup.discrete else _repelling_cycles(census, plane, walls)
    lines = [
        axes.plot(*cycle.T, "--", color=palette()[0], linewidth=2.0, label="unstable cycle")[0] for cycle in cycles
    ]
    return _draw_basins(census, axes, walls + cycles, fill=True) + keys + lines[:1]


def _draw_plane(census: Census, axes: Axes) -> None:
    model = census.model
    setup = prepare(model, {})
    keys = _draw_dynamics(census, setup, axes)
    cuts = Cuts(model, model.variables, bounds=census.within)
    marks = {}
    for solution in census.solutions:
        if solution.orbit is None or solution.period:
            mark = draw_solution(axes, solution, setup.discrete, cuts)
        else:
            mark = axes.plot(*solution.orbit.values(), ".", markersize=1.5, color=palette()[0], label=solution.kind)[0]
        if not (solution.stable or solution.unstable):
            mark.set(label=f"undecided {solution.kind}", color="0.55")
        marks[mark.get_label()] = mark
    xlim, ylim = _frame(census).T
    axes.set(xlim=xlim, ylim=ylim)
    add_keys([*keys, *marks.values()])
    finish(axes, title_of(model), *(shown(model, name) for name in model.variables))


def _draw_shares(census: Census, axes: Axes) -> None:
    listed = [(k, each) for k, each in enumerate(census.solutions, 1) if each.share or each.stable][:MOST_BARS]
    axes.barh([_label(*pair) for pair in listed], [each.share or 0.0 for _, each in listed], color=palette()[0])
    axes.invert_yaxis()
    axes.set_xlim(0, 1)
    finish(axes, title_of(census.model), f"share of {len(census.ends)} starts", "solution")


def draw_states(census: Census, axes: Axes) -> None:
    if census.model.space.is_point and census.model.unknowns == 2:
        _draw_plane(census, axes)
    else:
        _draw_shares(census, axes)
