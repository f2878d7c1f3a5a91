"""The picture of a ramped simulation: the run, drawn over the diagram of its parameter."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import TINY, Array
from contin.diagram.graph import BranchGraph
from contin.diagram.ramps.jumps import Jump
from contin.diagram.ramps.ramp import Ramp
from contin.dynamics.record import History
from contin.output.plots.canvas import add_keys, drawable, finish, line_key
from contin.output.plots.diagram import draw_diagram
from contin.output.plots.style.names import shown, title_of
from contin.output.plots.view import View
from contin.output.quantities import Quantity, default_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEGS = {1: ("rising", "#c2185b"), -1: ("falling", "#00897b"), 0: ("held", "#6d4c41")}  # by the sign of the slope
ARROW_PLACES = (0.15, 0.5, 0.85)  # as shares of a leg
RUN_MARGIN = 0.05  # of the run's height, above and below it
DIAGRAM_ALPHA = 0.45  # of the branches, which recede behind the run


def _arrow(axes: Axes, x: Array, y: Array, k: int, colour: str) -> None:
    """Draw an arrowhead on a line, along its step to the point k."""
    if 0 < k < len(x):
        style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 13}
        axes.annotate("", (x[k], y[k]), (x[k - 1], y[k - 1]), arrowprops=style, zorder=3.6)


def draw_ramp(
    history: History, ramp: Ramp, graph: BranchGraph | None, jumps: Sequence[Jump], axes: Axes, variable: str | None
) -> None:
    """Draw a quantity against the ramped parameter, in one colour where that rises and another where it falls."""
    model = history.model
    text = variable or (default_quantity(graph) if graph else f"mean({model.variables[0]})")
    quantity = Quantity(text, model)
    heights = quantity.over_time(history)
    times, heights = history.times[np.isfinite(heights)], drawable(heights[np.isfinite(heights)])
    if graph:
        draw_diagram(graph, axes, View(y=text, log="none"))
        for line in axes.lines:
            if str(line.get_label()).startswith("branch"):
                line.set_alpha(DIAGRAM_ALPHA)
    else:
        finish(axes, title_of(model), shown(model, ramp.parameter), shown(model, quantity.label))
    keys = {}
    for (early, late), slope in zip(pairwise(ramp.corners), np.sign(np.diff(ramp.values))):
        word, colour = LEGS[int(slope)]
        is_on_leg = (early <= times) & (times <= late)
        t, y = times[is_on_leg], heights[is_on_leg]
        x = ramp.at(t)
        keys[word] = line_key(f"run, {ramp.parameter} {word}", colour, linewidth=1)
        axes.plot(x, y, color=colour, linewidth=0.9, zorder=3.5, label=f"run, {word}")
        marked = [early + share * (late - early) for share in ARROW_PLACES] + [jump.time for jump in jumps]
        for k in np.searchsorted(t, marked):
            _arrow(axes, x, y, int(k), colour)
    if graph and len(heights):
        lower, upper = axes.get_ylim()
        margin = RUN_MARGIN * np.ptp(heights) + TINY
        axes.set_ylim(min(lower, heights.min() - margin), max(upper, heights.max() + margin))
    add_keys(list(keys.values()))
