"""A sweep's grid with its records, and what the tables and pictures of both kinds of sweep share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.plots import canvas
from contin.output.plots.style.names import shown, title_of
from contin.output.store.journal import Record, Records, values_at

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

SHOWN_GRID_ROWS = 25


@dataclass(frozen=True, eq=False)
class Grid:
    """A sweep's model, its plan as it is stored, and the records of the grid points that are finished."""

    model: Definition
    plan: Mapping[str, Json]
    records: Records

    @property
    def over(self) -> dict[str, list[float]]:
        return self.plan["over"]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.over.values()))

    @property
    def is_simulated(self) -> bool:
        return not self.plan["parameter"]

    @property
    def varied(self) -> str:
        """The parameter whose critical value is sought."""
        return next(iter(self.plan["parameter"]))

    def finished(self) -> Iterator[tuple[dict[str, float], Record]]:
        """Yield the parameter values and the record of each finished grid point, in the grid's order."""
        for index in sorted(self.records):
            yield values_at(self.over, index), self.records[index]

    def array(self, entry: Callable[[Record], object], missing: object) -> Array:
        """Return an entry of each record, with an axis for each parameter, and `missing` where there is no record."""
        values = np.full([len(axis) for axis in self.over.values()], missing, object)
        for index, record in self.records.items():
            values.flat[index] = entry(record)
        return values


def note_of(record: Record) -> str:
    return record.get("error") or " ".join(record["warnings"])


def named_columns(parameters: Iterable[str], fixed: Sequence[str], rows: Sequence[Sequence[Json]]) -> dict[str, Json]:
    """Turn rows into columns. A parameter that has the name of a fixed column gets an underscore."""
    names = [f"{name}_" if name in fixed else name for name in parameters] + list(fixed)
    return {name: [row[k] for row in rows] for k, name in enumerate(names)}


def tally(kinds: Iterable[str]) -> str:
    return "Grid points: " + ", ".join(f"{count} {kind}" for kind, count in Counter(kinds).items()) + "."


def plane(values: Array) -> Array:
    """Return an array over the grid as an image of its first two axes, at the first value of any others."""
    return values.reshape(*values.shape[:2], -1)[:, :, 0].T


def shade(grid: Grid, axes: Axes, kinds: Array, colours: Mapping[str, str]) -> list[Artist]:
    """Fill each grid point's cell with the colour of its kind, if that has one, and return the legend's entries.

    Over one parameter a cell is a band of the axes' whole height.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    x, *others = grid.over.values()
    image = plane(kinds) if others else np.array([kinds, kinds])
    present = [kind for kind in colours if (image == kind).any()]
    if not present:
        return []
    codes = np.select([image == kind for kind in present], list(range(len(present))), np.nan)
    style: canvas.Style = {"vmin": -0.5, "vmax": len(present) - 0.5, "zorder": 0}
    style["cmap"] = ListedColormap([colours[kind] for kind in present])
    if others:
        fill(grid, axes, codes, style)
    else:
        edges, order = _cell_edges(x)
        axes.pcolormesh(edges, [0, 1], codes[:1, order], transform=axes.get_xaxis_transform(), **style)
    return [Patch(facecolor=colours[kind], edgecolor="0.6", linewidth=0.5, label=kind) for kind in present]


def _cell_edges(values: Sequence[float]) -> tuple[Array, Array]:
    """Return the edges of cells around the distinct values of an axis, and the place of each cell's value."""
    centres, order = np.unique(values, return_index=True)
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1.0), order
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]]), order


def fill(grid: Grid, axes: Axes, image: Array, style: canvas.Style) -> QuadMesh:
    """Draw an image of the grid's first two axes, whose values may come in any order."""
    (x, columns), (y, rows) = map(_cell_edges, list(grid.over.values())[:2])
    return axes.pcolormesh(x, y, image[np.ix_(rows, columns)], rasterized=True, **style)


def finish(grid: Grid, axes: Axes, height: str) -> None:
    """Give a picture its title and labels. `height` is what it shows over one parameter. Counts get whole ticks."""
    from matplotlib.ticker import MaxNLocator

    names = list(grid.over)
    for axis, values in zip((axes.xaxis, axes.yaxis), grid.over.values()):
        if isinstance(values[0], int):
            axis.set_major_locator(MaxNLocator(integer=True))
    held = [f"{name} = {grid.over[name][0]:g}" for name in names[2:]]
    labels = [*(shown(grid.model, name) for name in names), height]
    canvas.finish(axes, ", ".join(filter(None, [title_of(grid.model), *held])), *labels[:2])
