"""Filling the regions of a map up to its curves.

The verdicts are known on coarse pixels, whose stairs cross the curves. So the part of the plane that is in view is cut
into far finer pixels, and each verdict spreads from the inside of its region until it meets a curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.branches.regions import CLEARANCE, Regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FINE_PIXELS = 900  # along each axis: one is far narrower than the line of a curve
UNFILLED, WALL = -2, -3  # in place of a verdict. That of a region of which nothing is known is -1


def _walls(curves: Sequence[Array]) -> Array:
    """Mask the fine pixels on some curves, whose points are rows of coordinates in pixels."""
    walls = np.zeros((FINE_PIXELS, FINE_PIXELS), bool)
    for curve in curves:
        for start, end in zip(curve[:-1], curve[1:]):
            step = end - start
            with np.errstate(all="ignore"):
                crossings = np.sort([(-1 - start) / step, (FINE_PIXELS + 1 - start) / step], axis=0)
            first, last = max(crossings[0].max(), 0.0), min(crossings[1].min(), 1.0)  # of the part that is in view
            if first <= last and np.isfinite(step).all():
                shares = np.linspace(first, last, 2 + int(2 * (last - first) * np.abs(step).max()))
                x, y = np.rint(start + shares[:, None] * step).astype(int).clip(0, FINE_PIXELS - 1).T
                walls[y, x] = True
    return walls


def _spread(verdicts: Array, into: int) -> Array:
    """Let the verdicts spread, a pixel at a time, over all the pixels marked `into` that they can reach."""
    from scipy import ndimage

    padded = np.pad(verdicts, 1, constant_values=min(UNFILLED, WALL) - 1)
    flat = padded.ravel()
    front = np.flatnonzero(ndimage.binary_dilation(padded == into) & (padded > UNFILLED))
    while len(front):
        reached = []
        for step in (1, -1, len(padded), -len(padded)):
            sources = front[flat[front + step] == into]
            flat[sources + step] = flat[sources]
            reached.append(sources + step)
        front = np.concatenate(reached)
    return padded[1:-1, 1:-1]


def fine_verdicts(regions: Regions, x: Array, y: Array, walls: Array) -> Array:
    """Return the index of the verdict at each point of a fine grid, by y and x."""
    from scipy import ndimage

    columns, rows = (np.searchsorted(edges[1:-1], values) for edges, values in zip(regions.edges, (x, y)))
    reach = 2 * CLEARANCE + 1
    is_inner = ndimage.minimum_filter(regions.pixels, reach) == ndimage.maximum_filter(regions.pixels, reach)
    coarse = regions.pixels[np.ix_(rows, columns)]
    verdicts = _spread(np.where(walls, WALL, np.where(is_inner[np.ix_(rows, columns)], coarse, UNFILLED)), UNFILLED)
    slivers = ndimage.label(verdicts == UNFILLED)[0]  # no verdict reaches them, so each takes its commonest
    for number, box in enumerate(ndimage.find_objects(slivers), 1):
        is_inside = slivers[box] == number
        verdicts[box][is_inside] = np.bincount(coarse[box][is_inside] + 1).argmax() - 1
    return _spread(verdicts, WALL)


def fill_regions(axes: Axes, regions: Regions, curves: Sequence[Array], colours: Sequence[str]) -> None:
    """Fill each region in view with its verdict's colour. The points of the `curves` that bound them are rows."""
    grid, scaled = [], [np.array(curve, float) for curve in curves]
    for k, (axis, edges) in enumerate(zip((axes.xaxis, axes.yaxis), regions.edges)):
        scale = axis.get_transform()
        lower, upper = scale.transform(np.clip(np.sort(axis.get_view_interval()), edges[0], edges[-1]))
        if not lower < upper:
            return
        grid.append(scale.inverted().transform(np.linspace(lower, upper, FINE_PIXELS)))
        for curve in scaled:
            curve[:, k] = (scale.transform(curve[:, k]) - lower) / (upper - lower) * (FINE_PIXELS - 1)
    verdicts = fine_verdicts(regions, grid[0], grid[1], _walls(scaled))
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for index, colour in enumerate(colours):
        if (is_own := verdicts == index).any():
            axes.contourf(*grid, is_own.astype(float), [0.5, 1.5], colors=[colour], zorder=0)
    axes.set(**limits)
