"""A schematic of which branches join which special points, with one node for each family of symmetric points."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from contin.diagram.graph import BranchGraph
from contin.output.export.formats import branch_segments
from contin.output.plots.canvas import COLOURS, finish, line_key, literal, palette
from contin.output.plots.markers import Spot, show_points
from contin.output.plots.style.names import shown, title_of
from contin.output.plots.view import View
from contin.output.text.words import branch_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_graph(graph: BranchGraph, axes: Axes) -> None:
    """Draw special points as nodes, and the stretches of branch between them as edges.

    Nodes are evenly spaced in the order of the parameter. Each family of branches has a horizontal lane, and a point
    lies in the lane of the first branch through it. Edges are cubic Bézier curves, and one that doubles back over
    another in its lane is lifted above it.
    """
    name = next(iter(graph.ranges))
    families = graph.families
    nodes: dict[int | str, tuple[float, int]] = {}
    edges = []
    for lane, branch in enumerate(families):
        for segment in branch_segments(branch):
            ends = [graph.point(n).family if isinstance(n, int) else n for n in (segment.source, segment.target)]
            for node, row in zip(ends, (segment.first, segment.last)):
                nodes.setdefault(node, (float(f"{branch.parameters[name][row]:.8g}"), lane))
            edges.append((ends, lane, segment.stable))
    values = sorted({value for value, _ in nodes.values()})
    place = {node: np.array([values.index(value), lane], float) for node, (value, lane) in nodes.items()}
    passes: Counter[tuple[int, int]] = Counter()
    share = np.linspace(0, 1, 30)[:, None]
    for (source, target), lane, stable in edges:
        a, b = place[source], place[target]
        spans = [(lane, k) for k in range(int(min(a[0], b[0])), int(max(a[0], b[0])))]
        lift = lane + 0.45 * max((passes[span] for span in spans), default=0)
        passes.update(spans)
        c, d = np.array([0.8 * a[0] + 0.2 * b[0], lift]), np.array([0.2 * a[0] + 0.8 * b[0], lift])
        curve = (1 - share) ** 3 * a + 3 * share * (1 - share) * ((1 - share) * c + share * d) + share**3 * b
        axes.plot(
            *curve.T, "-" if stable else "--", color=palette()[lane % len(COLOURS)], linewidth=2 if stable else 1.1
        )
    spots = [Spot(graph.point(n), *place[n]) for n in nodes if isinstance(n, int)]
    keys = [line_key("stable", linewidth=2), line_key("unstable", style="--")]
    x_stride = 1 + len(values) // 25
    y_stride = 1 + len(families) // 25
    axes.set_xticks(range(0, len(values), x_stride), [f"{value:.6g}" for value in values[::x_stride]], rotation=60)
    labels = [literal(name) for name in branch_names(graph).values()][::y_stride]
    axes.set_yticks(range(0, len(families), y_stride), labels)
    finish(axes, title_of(graph.model), f"{shown(graph.model, name)}, in order, not to scale", "")
    show_points(axes, graph, View(markers="all"), spots, keys)
