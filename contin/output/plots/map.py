"""The stability map: curves of special points in a plane of two parameters, and what is stable between them."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from contin.bifurcations.types import POINT_TYPES
from contin.branches.regions import Regions, stable_regions
from contin.diagram.default_axes import spans_decades
from contin.diagram.graph import BranchGraph
from contin.diagram.stability import runs_of, stable_runs, stable_steps
from contin.output.plots.canvas import COLOURS, Style, finish, line_key, literal, palette
from contin.output.plots.diagram import draw_diagram
from contin.output.plots.markers import Spot, show_points
from contin.output.plots.shading import fill_regions
from contin.output.plots.style.names import shown, title_of
from contin.output.plots.view import View, chosen_branches, log_axes, set_limits
from contin.output.text.words import verdict_words

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

SHADES = ("#dcebf5", "#fde5c8", "#d9f0dc", "#f1dcec", "#f7f3c0", "#d5d8f5", "#f6d2cf", "#cdeeea", "#e6e0d4")
CURVE_COLOURS = dict(zip(POINT_TYPES, itertools.cycle(COLOURS)))
CURVE_COLOURS |= {"homoclinic": "#5b2a86", "heteroclinic": "#8c510a", "snic": "#222222"}


def region_colours(regions: Regions) -> list[str]:
    """Give each kind of region a shade. One in which nothing is known to be stable stays white."""
    shades = itertools.cycle(palette(SHADES))
    return [next(shades) if any(verdict.most) else "#ffffff" for verdict in regions.verdicts]


def _shade(graph: BranchGraph, axes: Axes) -> list[Artist]:
    """Shade the regions between the curves by what is stable in them, and return their entries for the legend."""
    from matplotlib.patches import Patch

    if not (regions := stable_regions(graph)):
        return []
    colours = region_colours(regions)
    curves = [branch.samples.parameters[rows] for branch in graph.families for rows in stable_runs(branch)]
    fill_regions(axes, regions, curves, colours)
    return [
        Patch(facecolor=colour, edgecolor="0.7", linewidth=0.5, label=literal(verdict_words(graph, verdict)))
        for colour, verdict in zip(colours, regions.verdicts)
    ]


def draw_map(graph: BranchGraph, axes: Axes, view: View) -> None:
    """Draw the curves of special points in the plane of two parameters, over the shaded regions.

    A curve is solid where it bounds stability, that is, where no other eigenvalue is unstable. One curve of each
    symmetric family is drawn, since the others lie on top of it.
    """
    keys: dict[str, Artist] = {}
    spots: list[Spot] = []
    for branch in {branch.family: branch for branch in chosen_branches(graph, view)[::-1] if branch.type}.values():
        type = str(branch.type)
        keys[type] = line_key(POINT_TYPES[type].plural, CURVE_COLOURS[type])
        for rows, solid in runs_of(stable_steps(branch)):
            style: Style = (
                {"linewidth": 1.8, "zorder": 3} if solid else {"linestyle": "--", "linewidth": 0.8, "alpha": 0.7}
            )
            label = f"branch {branch.id}, {'stable' if solid else 'unstable'}"
            axes.plot(*branch.samples.parameters[rows].T, color=CURVE_COLOURS[type], label=label, **style)
        if not stable_steps(branch).all():
            keys["~"] = line_key("among unstable states", style="--", linewidth=0.8)  # "~" sorts last
        points = (graph.point(number) for numbers in branch.marks.values() for number in numbers)
        spots += [Spot(point, *point.parameters.values()) for point in points]
    logarithmic = log_axes(
        view, "".join(axis for axis, ends in zip("xy", graph.ranges.values()) if spans_decades(*ends))
    )
    for axis, (lower, upper) in zip("xy", graph.ranges.values()):
        if axis in logarithmic:
            axes.set(**{f"{axis}scale": "log"})
        if lower > 0 or axis not in logarithmic:
            axes.set(**{f"{axis}lim": (lower, upper)})
    set_limits(axes, view)
    shades = _shade(graph, axes)
    finish(axes, title_of(graph.model), *(shown(graph.model, name) for name in graph.ranges))
    show_points(axes, graph, view, spots, shades + [keys[type] for type in sorted(keys)])


def draw(graph: BranchGraph, axes: Axes, view: View) -> None:
    """Draw a stability map for a result in two parameters, unless the view chooses axes, and else a diagram."""
    is_map = len(graph.ranges) == 2 and view.x is None and view.y is None and not view.iterates
    if is_map:
        draw_map(graph, axes, view)
    else:
        draw_diagram(graph, axes, view)
