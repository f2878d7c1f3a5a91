"""The bifurcation diagram: branches are solid where stable and dashed where not.

A family of branches that is nowhere stable, and any stretch with a negative population, is drawn faint.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.default_axes import invading_variable, spans_decades, telling_variable
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.diagram.stability import CROWD, negative_steps, runs_of, stable_spans, stable_steps, widely_stable
from contin.errors import InputError, brief
from contin.output.plots.canvas import COLOURS, LONE_KEY, Style, drawable, finish, line_key, sheet
from contin.output.plots.colours import covered_families, family_colours
from contin.output.plots.iterates import draw_iterates
from contin.output.plots.markers import Spot, show_points
from contin.output.plots.style.cuts import Cuts
from contin.output.plots.style.layout import BRANCH_KEY
from contin.output.plots.style.names import shown, title_of
from contin.output.plots.view import View, chosen_branches, log_axes, set_limits
from contin.output.quantities import Quantity, default_quantity
from contin.output.text.words import branch_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

__all__ = ["draw_diagram", "family_colours", "prominent"]

SAME_LINE = 1e-9  # relative: symmetric copies of a branch whose plotted values agree to this are drawn once
FLAT_LINE = 1e-8  # a line that varies by less than this share shows only rounding error
DIVERGENCE_SHOWN = 30  # times the largest variable's size: a branch that runs off to infinity is shown so far
FAINT_ROOM = 0.6  # of the height of the rest: how far faint lines may widen the picture
FAINT_STYLE: Style = {"color": "0.55", "alpha": 0.55, "zorder": 1}
BRIEFLY_STABLE_STYLE: Style = {"color": "0.6", "zorder": 2.5}  # a stable stretch of a family without a colour
CROWDED_STYLE: Style = {"linewidth": 0.5, "alpha": 0.5}  # what is unstable recedes among very many special points
STYLE_BY_STABILITY: dict[bool, Style] = {
    True: {"linestyle": "-", "linewidth": 2.0, "zorder": 3},
    False: {"linestyle": "--", "linewidth": 0.9},
}


class Line(NamedTuple):
    """The steps of a branch that are drawn alike."""

    branch: BranchRecord
    stable: bool
    faint: bool
    negative: bool
    values: Array  # by axis and point, with nan between stretches


def prominent(graph: BranchGraph, negative: Mapping[int, Array]) -> list[BranchRecord]:
    """List the families to draw in colour: those that are stable somewhere with no negative population.

    If there are more of them than colours, those with only a very short stable stretch are left out. If there are none,
    all families are listed.
    """
    stable = [branch for branch in graph.families if (stable_steps(branch) & ~negative[branch.id]).any()]
    return widely_stable(graph, stable) if len(stable) > len(COLOURS) else stable or graph.families


def _lines(branch: BranchRecord, values: Array, negative: Array, is_prominent: bool) -> Iterator[Line]:
    """Split a branch into at most four lines: stable or unstable, and negative or not.

    `values` is by axis, edge and point; a branch of cycles has two edges, its least and greatest values. `negative` has
    a flag for each step.
    """
    runs = runs_of(stable_steps(branch) + 2 * negative)  # a run's code has one bit for stable, and one for negative
    padded = np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)  # so that row -1 lifts the pen
    for code in sorted({code for _, code in runs}, key=lambda code: (code // 2, -code)):
        rows = [row for run, own in runs if own == code for row in (*range(run.start, run.stop), -1)]
        points = drawable(padded[:, :, rows].reshape(2, -1)[:, :-1])
        is_stable, is_negative = bool(code % 2), code > 1
        yield Line(branch, is_stable, is_negative or not (is_prominent or is_stable), is_negative, points)


def _heights(lines: Iterable[Line]) -> Array:
    values = np.concatenate([line.values[1] for line in lines] or [np.zeros(0)])
    return values[np.isfinite(values)]


def _stable_cycles(lines: Iterable[Line]) -> Array:
    return _heights(line for line in lines if line.stable and line.branch.kind == "cycle")


def _widen(axes: Axes, heights: Array) -> None:
    """Widen the vertical limits so that they take in some heights, with a margin."""
    scale = axes.yaxis.get_transform()
    heights = heights[heights > 0] if axes.get_yscale() == "log" else heights
    if len(heights):
        values, (lower, upper) = scale.transform(heights), scale.transform(np.array(axes.get_ylim()))
        margin = 0.03 * (max(upper, values.max()) - min(lower, values.min()))
        ends = np.array([min(lower, values.min() - margin), max(upper, values.max() + margin)])
        axes.set_ylim(*scale.inverted().transform(ends))


def _stable_places(lines: list[Line], axes: Axes) -> dict[int, Array]:
    """Return the stable points of each family as rows, in shares of the extent of all, with nan between stretches."""
    parts: dict[int, list[Array]] = {}
    for line in lines:
        points = axes.transScale.transform(line.values.T)
        if line.stable and not line.faint and np.isfinite(points).all(axis=1).any():
            parts.setdefault(line.branch.family, []).extend([points, np.full((1, 2), np.nan)])
    places = {family: np.concatenate(own) for family, own in parts.items()}
    everything = np.concatenate([*places.values()] or [np.zeros((1, 2))])
    extent = np.ptp(everything[np.isfinite(everything).all(axis=1)], axis=0)
    return {family: points / np.where(extent > 0, extent, 1) for family, points in places.items()}


def _usual_height(graph: BranchGraph) -> str:
    """Choose the expression for the vertical axis.

    The departure from uniformity is zero for all uniform states. So if several of those are stable, and there are
    patterns too, the axis shows the greatest value, which tells them apart.
    """
    space = graph.model.space
    has_patterns = space.cells > 2 and not space.moving and not all(branch.uniform for branch in graph.families)
    if has_patterns and sum(span.branch.uniform and not span.negative for span in stable_spans(graph)) > 1:
        return f"max({graph.model.variables[telling_variable(graph)]})"
    return invading_variable(graph) or default_quantity(graph)


def _style(line: Line, colours: Mapping[int, str], is_crowded: bool) -> Style:
    style = STYLE_BY_STABILITY[line.stable]
    if line.faint:
        return style | FAINT_STYLE | {"linewidth": 0.5 if is_crowded else 0.7}
    if line.branch.family not in colours:
        return style | BRIEFLY_STABLE_STYLE
    return style | {"color": colours[line.branch.family]} | (CROWDED_STYLE if is_crowded and not line.stable else {})


def _keep_in_view(axes: Axes, graph: BranchGraph, lines: list[Line]) -> None:
    """Set the vertical limits so that the coloured branches fill the picture.

    matplotlib's own limits would magnify the rounding error of a constant line, and would let a faint line or a branch
    that runs off to infinity squeeze everything else flat.
    """
    everything, main = _heights(lines), _heights(line for line in lines if not line.faint)
    if not len(everything):
        return
    if axes.get_yscale() == "log":
        if len(positive := main[main > FLAT_LINE * everything.max()]):
            axes.set_ylim(max(positive.min() / 1.5, np.quantile(positive, 0.1) / 10), 1.5 * positive.max())
        return
    if np.ptp(everything) <= FLAT_LINE * np.abs(everything).max():
        margin = 0.1 * abs(everything[0]) or 1.0
        axes.set_ylim(everything[0] - margin, everything[0] + margin)
        return
    if any("divergence" in line.branch.ends for line in lines):
        everything, main = (
            values[np.abs(values) <= DIVERGENCE_SHOWN * graph.typical.max()] for values in (everything, main)
        )
    if len(main) and np.ptp(main) > FLAT_LINE * np.abs(everything).max():
        room = FAINT_ROOM * np.ptp(main)
        everything = np.clip(
            everything, main.min() - room * (0.3 if main.min() >= -FLAT_LINE * room else 1), main.max() + room
        )
    if len(everything) and (margin := 0.06 * np.ptp(everything)):
        axes.set_ylim(everything.min() - margin, everything.max() + margin)


def _usual_log_axes(graph: BranchGraph, view: View, lines: list[Line]) -> str:
    """Name the axes that are logarithmic by default, as in "xy".

    The parameter's axis is if its range spans decades. The vertical one is if a quarter of the stable states would
    otherwise lie on the axis, provided that nothing is negative, hardly anything is zero, and no stable cycle reaches
    zero.
    """
    logarithmic = ""
    if view.x is None and spans_decades(*next(iter(graph.ranges.values()))):
        logarithmic += "x"
    heights = _heights(line for line in lines if not line.faint)
    stable = _heights(line for line in lines if line.stable)
    if len(stable) and len(heights) and spans_decades(np.quantile(stable, 0.25), heights.max()):
        zero = FLAT_LINE * heights.max(initial=0)
        if heights.min() > -zero and np.quantile(heights, 0.05) > zero and (_stable_cycles(lines) > zero).all():
            logarithmic += "y"
    return logarithmic


def _legend_keys(graph: BranchGraph, lines: list[Line], colours: Mapping[int, str]) -> list[Line2D]:
    """Make the legend's entries: the families, and the meaning of each line style."""
    names, families = branch_names(graph), dict.fromkeys(line.branch.family for line in lines if not line.faint)
    role = BRANCH_KEY if len(graph.families) > 1 else LONE_KEY
    by_colour: dict[str, list[int]] = {}  # families whose lines cover each other share a colour
    for family in (family for family in families if family in colours):
        by_colour.setdefault(colours[family], []).append(family)
    keys = []
    for colour, (first, *others) in by_colour.items():
        also = f"; also {', '.join(map(str, others))}" if others else ""
        keys.append(line_key(names[first] + also, colour, linewidth=2, gid=role))
    if any(family not in colours for family in families):
        keys.append(line_key("others, briefly stable", BRIEFLY_STABLE_STYLE["color"], linewidth=2))
    keys += [line_key("solid: stable", linewidth=2), line_key("dashed: unstable", style="--", linewidth=0.9)]
    if faint := [line for line in lines if line.faint]:
        words = {"negative" if line.negative else "other unstable branches" for line in faint}
        keys.append(line_key(", ".join(sorted(words)), "0.55", "--", linewidth=0.7, alpha=0.55))
    return keys


def draw_diagram(graph: BranchGraph, axes: Axes, view: View) -> None:
    """Draw one quantity against another, by default against the parameter, along the chosen branches.

    Symmetric copies that these axes cannot tell apart are drawn once, but all their special points are kept.
    """
    across = Quantity(view.x or next(iter(graph.ranges)), graph.model)
    up = Quantity(view.y or _usual_height(graph), graph.model)
    negative = negative_steps(graph)
    branches = chosen_branches(graph, view)
    coloured = prominent(graph, negative) if view.branches is None else list({b.family: b for b in branches}.values())
    families = {branch.family for branch in coloured}
    cuts = Cuts(graph.model, [across.label, up.label], graph.ranges)
    lines: list[Line] = []
    spots: list[Spot] = []
    drawn: dict[int, list[Array]] = {}  # by family
    for branch in branches:
        values = np.array(np.broadcast_arrays(across.along(branch), up.along(branch)))
        others = drawn.setdefault(branch.family, [])
        rotates = branch.samples.has_orbits and branch.samples.orbits[0].turns  # its extremes are the ends of a turn
        values = cuts.with_rotations(values, rotates.counts) if rotates else values
        places_of_rows = values[:, -1] if rotates else cuts.wrapped(values[:, -1])
        spots += [
            Spot(graph.point(n), *places_of_rows[:, row]) for row, numbers in branch.marks.items() for n in numbers
        ]
        if np.isnan(values[1]).all():
            continue
        if not any(np.allclose(values, other, rtol=SAME_LINE, atol=0, equal_nan=True) for other in others):
            others.append(values)
            own = _lines(branch, values, negative[branch.family], branch.family in families)
            lines += own if rotates else (line._replace(values=cuts.broken(line.values)) for line in own)
    if branches and not any(drawn.values()) and view.y is not None:
        raise InputError(f"{brief(view.y)} has no value anywhere on this diagram. Choose another expression.")
    earlier_limits = np.array(axes.get_ylim()) if sheet().earlier else None
    for axis in log_axes(view, "" if sheet().earlier else _usual_log_axes(graph, view, lines)):
        axes.set(**{f"{axis}scale": "log"})
    places = _stable_places(lines, axes)
    covered = covered_families({family: places[family] for family in places if family in families})
    taken = {str(line.get_color()).upper() for line in axes.lines}
    colours = family_colours([branch for branch in coloured if branch.family not in covered], places, taken)
    colours |= {family: colours[other] for family, other in covered.items()}
    for line in lines:
        style = _style(line, colours, is_crowded=len(spots) > CROWD)
        axes.plot(*line.values, label=f"branch {line.branch.id}, {'stable' if line.stable else 'unstable'}", **style)
    if view.iterates:
        draw_iterates(graph, axes, across, up)
    else:
        _keep_in_view(axes, graph, lines)
        _widen(axes, _stable_cycles(lines))
    if earlier_limits is not None:
        _widen(axes, earlier_limits)
    set_limits(axes, view)
    height = shown(graph.model, up.label)
    if any(line.branch.samples.has_orbits for line in lines) and "period" not in up.label:
        height += " (for cycles, least and greatest)"
    finish(axes, title_of(graph.model), shown(graph.model, across.label), height)
    show_points(axes, graph, view, spots, _legend_keys(graph, lines, colours), with_values=view.x is None)
