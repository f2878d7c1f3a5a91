"""A bar chart of how one special point depends on the other parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.errors import InputError
from contin.output.plots.canvas import finish, literal, palette
from contin.output.plots.style.names import shown
from contin.output.text.sensitivity import ranked_parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 20


def draw_sensitivity(graph: BranchGraph, point_id: int | None, axes: Axes) -> None:
    """Draw a point's elasticities as bars, the largest on top. A point at zero has none, and shows its derivatives.

    Without an id, the first point that has sensitivities is drawn.
    """
    points = graph.points if point_id is None else [graph.point(point_id)]
    point = next((each for each in points if each.sensitivity), None)
    if point is None:
        if points and all(each.sensitivity is None for each in points):
            raise InputError("This result holds no sensitivities. Run trace or critical with --sensitivity.")
        raise InputError("There is no sensitivity to draw. Choose a special point that has some in the table.")
    ((varied, value),) = point.parameters.items()
    names = ranked_parameters(point)
    largest = names[:MOST_BARS]
    lengths = [(point.elasticity or point.sensitivity or {})[name] for name in largest]
    bars = axes.barh(range(len(largest)), lengths, color=[palette()[length < 0] for length in lengths], height=0.7)
    axes.bar_label(bars, [f"{length:.3g}" for length in lengths], padding=3, fontsize="small")
    axes.set_yticks(range(len(largest)), [literal(shown(graph.model, name)) for name in largest])
    axes.invert_yaxis()
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    varied = shown(graph.model, varied)
    quantity = f"elasticity: % change of {varied} for 1% more" if point.elasticity else f"derivative of {varied}"
    which = f"the {len(largest)} largest of {len(names)}" if len(names) > len(largest) else ""
    finish(axes, f"Point {point.id}: {POINT_TYPES[point.type].noun} at {varied} = {value:.7g}", quantity, which)
