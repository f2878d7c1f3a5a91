"""Special points on a picture: their markers, and labels that keep out of each other's way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point
from contin.diagram.stability import CROWD, stability_changes
from contin.output.plots.canvas import Style, add_keys, line_key, sheet
from contin.output.plots.style.layout import figure_of, panel_size
from contin.output.plots.view import View, chosen_points

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation
    from matplotlib.transforms import Bbox

MOST_LABELS = 60
MARKER_GAP = 0.2  # inches: in a crowd, markers that contin chooses stand so far apart
LABELS_PER_SQUARE_INCH = 0.8  # of the panel, for the labels that contin chooses
FEW_LABELS = 7  # up to so many labels have room for their parameter values too
MARKER_SIZE = 5.5  # this and the next two are in points
LABEL_DISTANCES = 5, 12  # how far from its marker a label may stand
LABEL_PADDING = 1.5
LABEL_DIRECTIONS = (-1, 1), (1, 1), (-1, -1), (1, -1), (0, 1), (0, -1), (-1, 0), (1, 0)


class Spot(NamedTuple):
    """A special point, and where it lies in the picture's data coordinates."""

    point: Point
    x: float
    y: float


def mark_points(axes: Axes, spots: Sequence[Spot]) -> list[Artist]:
    """Draw the markers, and return the legend's keys."""
    size = MARKER_SIZE if len(spots) < MOST_LABELS // 3 else 0.75 * MARKER_SIZE
    style: Style = {"markerfacecolor": "white", "markeredgecolor": "black", "markersize": size, "zorder": 5}
    style |= {"markeredgewidth": size / 6}
    for point, x, y in spots:
        axes.plot(
            x,
            y,
            linestyle="",
            marker=POINT_TYPES[point.type].marker,
            label=f"point {point.id}",
            scalex=False,
            scaley=False,
            **style,
        )
    types = (POINT_TYPES[type] for type in dict.fromkeys(spot.point.type for spot in spots))
    return [line_key(type.noun, style="", marker=type.marker, **style) for type in types]


def _label_places(axes: Axes, label: Annotation, pixel: Array) -> Iterator[tuple[Bbox, tuple[float, float]]]:
    """Yield the places where a label could stand, nearest first: a box in pixels, and an offset in points."""
    from matplotlib.transforms import Bbox

    per_point = axes.figure.dpi / 72
    size = np.array(label.get_window_extent().size) / per_point
    for reach, side in product(LABEL_DISTANCES, np.array(LABEL_DIRECTIONS)):
        offset = side * (size / 2 + reach / (1 + 0.4 * side.all()))
        corners = offset + np.outer([-1, 1], size / 2 + LABEL_PADDING)
        yield Bbox(pixel + per_point * corners), tuple(offset)


def _draw_leader_line(axes: Axes, place: tuple[float, float], box: Bbox) -> None:
    """Join a marker to a label that stands apart from it."""
    edge = axes.transData.inverted().transform(np.clip(axes.transData.transform(place), box.min, box.max))
    axes.plot(*np.transpose([place, edge]), color="0.4", linewidth=0.5, zorder=4, scalex=False, scaley=False)


def label_points(axes: Axes, spots: Sequence[Spot], with_values: bool) -> None:
    """Label the points in order, leaving out any for which there is no room.

    A label must lie inside the frame, clear of the markers and of earlier labels. Among such places, one that crosses
    no branch is preferred. Call this last, since it measures the finished layout.
    """
    from matplotlib.transforms import Bbox

    if not spots:
        return
    figure_of(axes).draw_without_rendering()
    frame, radius = axes.bbox, MARKER_SIZE / 2 * axes.figure.dpi / 72
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines if line.get_alpha() is None]
    lines = [path for path in paths if len(path) > 1]
    markers = [np.asarray(path.vertices)[0] for path in paths if len(path) == 1]
    taken = [Bbox([centre - radius, centre + radius]) for centre in markers]
    taken += [text.get_window_extent() for text in axes.texts]
    for point, x, y in spots[:MOST_LABELS]:
        pixel, value = axes.transData.transform((x, y)), next(iter(point.parameters.values()))
        if not frame.padded(1).contains(*pixel):
            continue
        text = f"{point.id}: {value:.6g}" if with_values and len(spots) <= FEW_LABELS else str(point.id)
        label = axes.annotate(
            text,
            (x, y),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            zorder=6,
            annotation_clip=False,
            in_layout=False,
        )
        free = [
            (box, offset)
            for box, offset in _label_places(axes, label, pixel)
            if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken)
        ][: len(LABEL_DIRECTIONS)]
        if not free:
            label.remove()
            continue
        box, offset = min(free, key=lambda place: any(line.intersects_bbox(place[0], filled=False) for line in lines))
        label.xyann = offset
        taken.append(box)
        if not box.padded(LABEL_DISTANCES[0] * axes.figure.dpi / 72).contains(*pixel):
            _draw_leader_line(axes, (x, y), box)


def _thinned(axes: Axes, spots: Sequence[Spot]) -> list[Spot]:
    """Keep each spot in view that stands clear of those before it, up to a crowd."""
    axes.autoscale_view()
    shares = (axes.transScale + axes.transLimits).transform([spot[1:] for spot in spots])
    places = shares * panel_size(axes)
    kept: list[int] = []
    for k in np.flatnonzero((np.abs(shares - 0.5) <= 0.5).all(axis=1)):
        if len(kept) < CROWD and (np.linalg.norm(places[kept] - places[k], axis=1) >= MARKER_GAP).all():
            kept.append(int(k))
    return [spots[k] for k in kept]


def show_points(
    axes: Axes, graph: BranchGraph, view: View, spots: Sequence[Spot], keys: Sequence[Artist], with_values: bool = False
) -> None:
    """Add the chosen markers, the legend and the labels.

    Points at which the first branch changes its stability get their labels first, and then those that bound the widest
    stable stretches. Of several points of one type at one place, only the first is shown. A crowd of markers that
    the user did not choose is thinned, and the legend says so.
    """
    marked = chosen_points(graph, view.markers)
    labelled = marked if view.labels is None else chosen_points(graph, view.labels)
    places: dict[tuple[str, str], Spot] = {}
    shares = stability_changes(graph)
    on_first_branch = {number for branch in graph.branches[:1] for ids in branch.marks.values() for number in ids}

    def rank(spot: Spot) -> tuple[bool, float, int]:
        share = round(shares.get(spot.point.family, 0), 6)
        return not (share and spot.point.id in on_first_branch), -share, spot.point.id

    for spot in sorted(spots, key=rank):
        if spot.point.id in marked | labelled and np.isfinite(spot[1:]).all():
            places.setdefault((spot.point.type, f"{spot.x:.7g} {spot.y:.6g}"), spot)
    shown = [spot for spot in places.values() if spot.point.id in marked]
    notes = []
    if isinstance(view.markers, str) and view.markers == "stability":
        if len(shown) > CROWD:
            shown = _thinned(axes, shown)
        families = {spot.point.family for spot in spots if spot.point.family in shares}
        count = len(families & {spot.point.family for spot in shown})
        if len(shares) > CROWD and count < len(families):
            notes.append(line_key(f"{count} of {len(families)} changes marked", style=""))
    add_keys([*keys, *mark_points(axes, shown), *notes])
    named = shown if view.labels is None else [spot for spot in places.values() if spot.point.id in labelled]
    named = list({spot.point.id: spot for spot in named}.values())  # a doubled cycle may pass its point twice
    if view.labels is None:
        named = named[: max(FEW_LABELS + 1, int(LABELS_PER_SQUARE_INCH * np.prod(panel_size(axes))))]
    sheet().last_steps.append(lambda: label_points(axes, named, with_values))
