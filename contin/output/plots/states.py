"""The picture of all states: the phase plane with its basins for two unknowns, and else the share of each state."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.census.manifolds import manifolds
from contin.census.survey import NO_SOLUTION, Census
from contin.diagram.records import Solution, state_array
from contin.output.plots.canvas import COLOURS, finish, legend_beside, line_key
from contin.output.plots.phase import NULLCLINE_GRID, NULLCLINES, draw_solution, rates_on_a_grid, without_poles
from contin.systems.system import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

BASIN_COLOURS = ("#56B4E9", "#E69F00", "#CC79A7", "#B8B030", "#8C79D0", "#7FC8B0")  # apart from the nullclines'
BASIN_INK = 16_000.0  # square points, which the dots of all starts share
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


def _draw_basins(census: Census, axes: Axes) -> list[Line2D]:
    """Draw each start in the colour of the state on which it ends. Rare ends, and starts without one, are grey."""
    keys, area = [], min(60.0, BASIN_INK / max(1, len(census.ends)))
    ends = np.where(census.ends < len(BASIN_COLOURS), census.ends, NO_SOLUTION)
    for end in np.unique(ends).tolist():
        colour, label = "0.8", "other starts"
        if end != NO_SOLUTION:
            solution = census.solutions[end]
            colour, label = BASIN_COLOURS[end], f"basin of {_label(end + 1, solution)}, {solution.share:.0%}"
            axes.annotate(str(end + 1), tuple(solution.state.values()), (6, 6), textcoords="offset points", zorder=6)
        x, y = census.starts[ends == end].T
        axes.scatter(x, y, s=area, color=colour, alpha=0.5, linewidths=0, zorder=0)
        keys.append(line_key(label, colour, "", marker="o"))
    return keys


def _draw_flow(census: Census, axes: Axes) -> list[Line2D]:
    """Draw the nullclines of a plain flow, and the manifolds of its saddles."""
    setup = Setup(census.model, {})
    lower, upper = np.array(list(census.within.values())).T
    first, last = _frame(census)
    x, y = np.linspace(first, last, NULLCLINE_GRID).T
    keys = {}
    for name, rate, colour in zip(census.within, rates_on_a_grid(setup, [], x, y), NULLCLINES):
        axes.contour(x, y, without_poles(rate), [0.0], colors=colour, linewidths=1.0)
        keys[name] = line_key(f"{name}' = 0", colour)
    for saddle in (each for each in census.solutions if each.unstable == 1):
        for is_stable, curve in manifolds(setup.whole(), state_array(saddle.state)[0], lower, upper):
            label = "stable manifold" if is_stable else "unstable manifold"
            keys[label] = axes.plot(*curve.T, "-" if is_stable else "--", color="0.15", linewidth=1.2, label=label)[0]
    return list(keys.values())


def _draw_plane(census: Census, axes: Axes) -> None:
    model = census.model
    keys = _draw_basins(census, axes)
    if model.is_ordinary and not (model.depends_on_time(()) or model.formulas.constraints):
        keys += _draw_flow(census, axes)
    marks = {}
    for solution in census.solutions:
        if solution.orbit is None or (solution.period and model.formulas.images is None):
            mark = draw_solution(axes, solution)
        else:
            size = 9 if solution.period else 1.5
            mark = axes.plot(*solution.orbit.values(), ".", markersize=size, color=COLOURS[0], label=solution.kind)[0]
        if not (solution.stable or solution.unstable):
            mark.set(label=f"undecided {solution.kind}", color="0.55")
        marks[mark.get_label()] = mark
    xlim, ylim = _frame(census).T
    axes.set(xlim=xlim, ylim=ylim)
    legend_beside(axes, [*keys, *marks.values()])
    finish(axes, model.title, *model.variables)


def _draw_shares(census: Census, axes: Axes) -> None:
    shown = [(k, each) for k, each in enumerate(census.solutions, 1) if each.share or each.stable][:MOST_BARS]
    axes.barh([_label(*pair) for pair in shown], [each.share or 0.0 for _, each in shown], color=COLOURS[0])
    axes.invert_yaxis()
    axes.set_xlim(0, 1)
    finish(axes, census.model.title, f"share of {len(census.ends)} starts", "solution")


def draw_states(census: Census, axes: Axes) -> None:
    if census.model.space.is_point and census.model.unknowns == 2:
        _draw_plane(census, axes)
    else:
        _draw_shares(census, axes)
