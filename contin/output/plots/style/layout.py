"""Fitting a picture's words into its panel, so that the axes keep most of the room. Lengths are in inches."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

NARROW_PANEL = 5.5  # a narrower panel has its legend below it
AXIS_ROOM = 5.0  # in heights of the type: what the ticks and the label of an axis take
LETTER_WIDTH = 0.56  # of the type's height, on average
KEY_LETTERS = 5  # the width of a legend's sample line
LEGEND_SHARE = 0.36  # of the panel: the most that a legend takes, in width if beside the axes and else in height
LEGEND_TYPE = 0.82  # of the picture's type
SMALLEST_TYPE = 6.0  # in points: what journals still accept
MOST_COLUMNS = 4
BRANCH_KEY = "branch"  # the gid of an entry that names one branch. Only those are left out for want of room
Entry = tuple["Artist", str]


def figure_of(axes: Axes) -> Figure:
    """Return the whole figure, also for axes that lie in a subfigure."""
    return cast("Figure", axes.figure.figure)


def panel_size(axes: Axes) -> tuple[float, float]:
    """Return the width and the height of the part of the figure that belongs to some axes and their words."""
    width, height = (side / axes.figure.dpi for side in axes.figure.bbox.size)
    if (place := axes.get_subplotspec()) is None:
        return width * axes.get_position().width, height * axes.get_position().height
    place = place.get_topmost_subplotspec()
    rows, columns = place.get_gridspec().get_geometry()
    return width * len(place.colspan) / columns, height * len(place.rowspan) / rows


def letters_in(length: float, points: float) -> int:
    return max(int(length * 72 / (LETTER_WIDTH * points)), 2 * KEY_LETTERS)


def wrapped(text: str, letters: int) -> str:
    """Break a text into lines, but never within mathematics."""
    if re.search(r"(?<!\\)\$", text):
        return text
    return textwrap.fill(text, letters, break_long_words=False)


def _legend(axes: Axes, entries: Sequence[Entry], letters: int, **options: Any) -> Legend:
    texts = [wrapped(text, letters - KEY_LETTERS) for _, text in entries]
    options |= {"labelspacing": 0.3, "columnspacing": 1.0, "handlelength": 1.8, "handletextpad": 0.5}
    return axes.legend([key for key, _ in entries], texts, **options)


def _extent(legend: Legend) -> tuple[float, float]:
    width, height = (side / legend.figure.dpi for side in legend.get_window_extent().size)
    return width, height


def _legend_below(axes: Axes, entries: Sequence[Entry], points: float, width: float) -> Legend:
    """Put a legend under the horizontal axis, in the number of columns that makes it lowest."""
    from matplotlib.transforms import ScaledTranslation

    words = axes.xaxis.get_tightbbox() if axes.axison else None
    drop = (axes.bbox.y0 - words.y0) / axes.figure.dpi if words else 0.0
    anchor = axes.transAxes + ScaledTranslation(0, -drop, figure_of(axes).dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor, "borderaxespad": 0.5}

    def in_columns(count: int) -> Legend:
        letters = letters_in(width / count, points)
        return _legend(axes, entries, letters, ncols=count, fontsize=points, frameon=False, borderpad=0.1, **place)

    extents = {count: _extent(in_columns(count)) for count in range(1, min(MOST_COLUMNS, len(entries)) + 1)}
    fitting = [count for count in extents if extents[count][0] <= width] or [1]
    return in_columns(min(fitting, key=lambda count: extents[count][1]))


def _abridged(entries: Sequence[Entry], count: int) -> list[Entry]:
    """Leave out the last `count` entries that name a branch, and say so."""
    from matplotlib.lines import Line2D

    if not count:
        return list(entries)
    dropped = [k for k, (key, _) in enumerate(entries) if key.get_gid() == BRANCH_KEY][-count:]
    kept = [entry for k, entry in enumerate(entries) if k not in dropped]
    kept.insert(dropped[0], (Line2D([], [], linestyle=""), f"and {count} more branches"))
    return kept


def place_legend(axes: Axes, entries: Sequence[Entry], place: str, points: float, may_grow: bool) -> None:
    """Give the axes a legend that leaves them most of their panel. `points` is the size of the picture's type.

    If the figure `may_grow`, it is made higher by a legend below the axes. A legend that is still too large is set
    in smaller type, and then names fewer branches.
    """
    if old := axes.get_legend():
        old.remove()
    if place == "none" or not entries:
        return
    width, height = panel_size(axes)
    if place == "auto":
        place = "right" if width >= NARROW_PANEL else "below"
    margin = AXIS_ROOM * points / 72
    may_grow = may_grow and place == "below"
    room = height if may_grow else LEGEND_SHARE * height if place == "below" else height - margin

    def made(shown: Sequence[Entry], size: float) -> Legend:
        if place == "below":
            return _legend_below(axes, shown, size, width - margin)
        if place == "right":
            letters = letters_in(LEGEND_SHARE * width, size)
            return _legend(axes, shown, letters, fontsize=size, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        corner = "best" if place == "inside" else place
        return _legend(axes, shown, letters_in(width / 2, size), fontsize=size, loc=corner, edgecolor="none")

    size = max(LEGEND_TYPE * points, min(points, SMALLEST_TYPE))
    legend = made(entries, size)
    branches = sum(key.get_gid() == BRANCH_KEY for key, _ in entries)
    dropped = 0
    while (excess := 1 - room / _extent(legend)[1]) > 0:
        if size > SMALLEST_TYPE:
            size = max(SMALLEST_TYPE, LEGEND_TYPE * size)
        elif branches > max(dropped, 1):
            dropped = min(branches, max(2, dropped + 1 + int(excess * (branches - dropped))))
        else:
            break
        legend = made(_abridged(entries, dropped), size)
    if may_grow:
        figure_of(axes).set_figheight(height + _extent(legend)[1])
