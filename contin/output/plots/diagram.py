"""The bifurcation diagram: solid where stable, dashed where not, and faint where it does not bear on the answer."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.default_axes import spans_decades
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.diagram.stability import negative_steps, runs_of, stable_steps, widely_stable
from contin.errors import InputError, brief
from contin.output.plots.canvas import COLOURS, drawable, finish, line_key
from contin.output.plots.iterates import draw_iterates
from contin.output.plots.markers import Spot, show_points
from contin.output.plots.view import View, chosen_branches, log_axes, set_limits
from contin.output.quantities import Quantity, default_quantity
from contin.output.text.words import branch_names

MOST_KEYS = 28  # families in the legend
SAME_LINE = 1e-9  # relative, between images that this axis cannot tell apart
FLAT = 1e-8  # a line that varies by less than this share shows only rounding error
FAR = 30  # times the largest variable's size: a branch that runs off to infinity is shown so far
FAINT_ROOM = 0.6  # of the height of the rest: how far faint lines may widen the picture
FAINT = {"color": "0.55", "alpha": 0.55, "zorder": 1}
STYLES = {True: {"linestyle": "-", "linewidth": 2.0, "zorder": 3}, False: {"linestyle": "--", "linewidth": 0.9}}


class Line(NamedTuple):
    """The steps of a branch that are drawn alike."""

    branch: BranchRecord
    stable: bool
    faint: bool
    values: Array  # by axis and point, with nan between stretches


def family_colours(families: Sequence[BranchRecord]) -> dict[int, str]:
    """Many families get a gradient in their order, after a black first one."""
    if len(families) <= len(COLOURS):
        return {branch.family: colour for branch, colour in zip(families, COLOURS)}
    from matplotlib import colormaps, colors

    gradient = map(colors.to_hex, colormaps["turbo"](np.linspace(0.06, 0.97, len(families) - 1)))
    return {branch.family: colour for branch, colour in zip(families, ["#000000", *gradient])}


def prominent(graph: BranchGraph, negative: Mapping[int, Array]) -> list[BranchRecord]:
    """The families that are stable somewhere, with no negative population there; or if there is none, all."""
    stable = [branch for branch in graph.families if (stable_steps(branch) & ~negative[branch.id]).any()]
    return widely_stable(graph, stable) if len(stable) > len(COLOURS) else stable or graph.families


def _lines(branch: BranchRecord, values: Array, faint: Array) -> Iterator[Line]:
    """`values` is by axis, edge and point. A branch of cycles has two edges."""
    runs = runs_of(stable_steps(branch) + 2 * faint)
    for code in sorted({code for _, code in runs}, key=lambda code: (code // 2, -code)):
        padded = np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        rows = [row for run, own in runs if own == code for row in (*range(run.start, run.stop), -1)]
        yield Line(branch, bool(code % 2), code > 1, drawable(padded[:, :, rows].reshape(2, -1)[:, :-1]))


def _heights(lines: Iterable[Line]) -> Array:
    values = np.concatenate([line.values[1] for line in lines] or [np.zeros(0)])
    return values[np.isfinite(values)]


def _keep_in_view(axes: Any, graph: BranchGraph, lines: list[Line]) -> None:
    """Keep rounding error, faint lines and a branch that runs off to infinity from setting the scale."""
    everything, main = _heights(lines), _heights(line for line in lines if not line.faint)
    if not len(everything):
        return
    if axes.get_yscale() == "log":
        if len(positive := main[main > FLAT * everything.max()]):
            axes.set_ylim(max(positive.min() / 1.5, np.quantile(positive, 0.1) / 10), 1.5 * positive.max())
        return
    if np.ptp(everything) <= FLAT * np.abs(everything).max():
        margin = 0.1 * abs(everything[0]) or 1.0
        axes.set_ylim(everything[0] - margin, everything[0] + margin)
        return
    if any("divergence" in line.branch.ends for line in lines):
        everything, main = (values[np.abs(values) <= FAR * graph.typical.max()] for values in (everything, main))
    if len(main) and np.ptp(main) > FLAT * np.abs(everything).max():
        room = FAINT_ROOM * np.ptp(main)
        everything = np.clip(
            everything, main.min() - room * (0.3 if main.min() >= -FLAT * room else 1), main.max() + room
        )
    if len(everything) and (margin := 0.06 * np.ptp(everything)):
        axes.set_ylim(everything.min() - margin, everything.max() + margin)


def _usual_log_axes(graph: BranchGraph, view: View, lines: list[Line]) -> str:
    """The height is logarithmic only if most of the stable states would otherwise lie on the axis."""
    heights, stable = (
        _heights(line for line in lines if not line.faint),
        _heights(line for line in lines if line.stable),
    )
    crowded = len(stable) and len(heights) and spans_decades(np.quantile(stable, 0.25), heights.max())
    wide = view.x is None and spans_decades(*next(iter(graph.ranges.values())))
    zero = FLAT * heights.max(initial=0)
    return "x" * wide + "y" * bool(crowded and heights.min() > -zero and np.quantile(heights, 0.05) > zero)


def _keys(graph: BranchGraph, lines: list[Line], colours: Mapping[int, str]) -> list[Any]:
    names, families = branch_names(graph), dict.fromkeys(line.branch.family for line in lines if not line.faint)
    keys = [
        line_key(names[family], colours[family])
        for family in families
        if len(graph.families) > 1 and len(families) <= MOST_KEYS
    ]
    keys += [line_key("stable", linewidth=2), line_key("unstable", style="--", linewidth=0.9)]
    if faint := [line for line in lines if line.faint]:
        words = {
            "negative" if line.branch.negative else "hardly stable" if line.stable else "nowhere stable"
            for line in faint
        }
        keys.append(line_key(", ".join(sorted(words)), "0.55", "--", linewidth=0.7, alpha=0.55))
    return keys


def draw_diagram(graph: BranchGraph, axes: Any, view: View) -> None:
    across = Quantity(view.x or next(iter(graph.ranges)), graph.model)
    up, negative = Quantity(view.y or default_quantity(graph), graph.model), negative_steps(graph)
    branches = chosen_branches(graph, view)
    shown = prominent(graph, negative) if view.branches is None else list({b.family: b for b in branches}.values())
    colours, lines, spots, drawn = family_colours(shown), list[Line](), list[Spot](), dict[int, list[Array]]()
    for branch in branches:
        values = np.array(np.broadcast_arrays(across.along(branch), up.along(branch)))
        others = drawn.setdefault(branch.family, [])
        spots += [Spot(graph.point(n), *values[:, -1, row]) for row, numbers in branch.marks.items() for n in numbers]
        if not np.isnan(values[1]).all() and not any(
            np.allclose(values, other, SAME_LINE, 0, True) for other in others
        ):
            others.append(values)
            lines += _lines(branch, values, negative[branch.family] | (branch.family not in colours))
    if branches and not any(drawn.values()) and view.y is not None:
        raise InputError(f"{brief(view.y)} has no value anywhere on this diagram. Choose another expression.")
    for line in lines:
        style = STYLES[line.stable] | (
            FAINT | {"linewidth": 0.7} if line.faint else {"color": colours[line.branch.family]}
        )
        axes.plot(*line.values, label=f"branch {line.branch.id}, {'stable' if line.stable else 'unstable'}", **style)
    for axis in log_axes(view, _usual_log_axes(graph, view, lines)):
        axes.set(**{f"{axis}scale": "log"})
    if view.iterates:
        draw_iterates(graph, axes, across, up)
    else:
        _keep_in_view(axes, graph, lines)
    set_limits(axes, view)
    is_range = any(line.branch.samples.has_orbits for line in lines) and "period" not in up.label
    finish(
        axes,
        graph.model.title,
        graph.model.label(across.label),
        graph.model.label(up.label) + " (for cycles, least and greatest)" * is_range,
    )
    show_points(axes, graph, view, spots, _keys(graph, lines, colours), with_values=view.x is None)
