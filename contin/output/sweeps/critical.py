"""The table and the picture of a sweep of `critical`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.json_values import Json
from contin.output.plots import canvas
from contin.output.plots.style import names
from contin.output.store.journal import Record
from contin.output.sweeps.grid import SHOWN_GRID_ROWS, Grid, fill, finish, named_columns, note_of, plane, shade, tally
from contin.output.text.heading import heading_of
from contin.output.text.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNCHANGED_SHADES = {"always stable": "#dcebf5", "always unstable": "#f6d2cf", "failed": "#d9d9d9"}
LOGARITHMIC_SPREAD = 30  # critical values that differ by a greater factor get a logarithmic scale of colours


def _always(record: Record) -> str | None:
    """Return the words for a grid point whose stability does not change, if its record tells which it is."""
    if "unchanged" not in record:
        return None
    return "always stable" if record["unchanged"]["stable"] else "always unstable"


def _kind(record: Record) -> str:
    if "error" in record:
        return "failed"
    return "with a change of stability" if record["points"] else _always(record) or "with none"


def _chosen_values(grid: Grid, choose: Callable[[list[float]], float]) -> Array:
    """Return an array over the grid of the critical value that `choose` picks, or nan if there is none."""

    def chosen(record: Record) -> float:
        return choose([point["parameters"][grid.varied] for point in record["points"]]) if record["points"] else np.nan

    return grid.array(chosen, np.nan).astype(float)


def nearest_values(grid: Grid) -> Array:
    """Return an array over the grid of the critical value that is nearest to the model's own."""
    own = grid.model.values[grid.varied]
    return _chosen_values(grid, lambda found: min(found, key=lambda value: abs(value - own)))


def columns(grid: Grid) -> dict[str, Json]:
    """Return the table: a row for each change of stability, and one for each grid point that has none."""
    rows = []
    for values, record in grid.finished():
        for point in record["points"] or [{}]:
            critical = point.get("parameters", {}).get(grid.varied)
            details = [point.get(key) for key in ("type", "laplacian", "frequency")]
            rows.append([*values.values(), critical, *details, _always(record), note_of(record)])
    return named_columns([*grid.over, grid.varied], ("type", "laplacian", "frequency", "stability", "note"), rows)


def summary(grid: Grid) -> list[str | Table]:
    """Return the heading, the table and the tally that printing shows."""
    table = columns(grid)
    shown = {name: table[name] for name in list(table)[: len(grid.over) + 1]}
    shown["type"] = [kind or always for kind, always in zip(table["type"], table["stability"])]
    rows = [[f"{v:.10g}" if isinstance(v, float | int) else v or "none" for v in row] for row in zip(*shown.values())]
    parts: list[str | Table] = [f"{heading_of(grid.model)}: critical {grid.varied}"]
    parts += [Table(list(shown), rows, SHOWN_GRID_ROWS), tally(map(_kind, grid.records.values()))]
    if any(table["stability"]):
        lower, upper = grid.plan["parameter"][grid.varied]
        parts.append(f'"Always" is along the branch of the start, within {grid.varied} = {lower:g} to {upper:g}.')
    return parts


def draw(grid: Grid, axes: Axes) -> None:
    """Draw the lowest and highest critical values over one parameter, or a heat map over two.

    Grid points without a critical value are shaded by the reason.
    """
    from matplotlib.colors import LogNorm

    x, *others = grid.over.values()
    label = f"critical {names.shown(grid.model, grid.varied)}"
    keys = shade(grid, axes, grid.array(_kind, ""), UNCHANGED_SHADES)
    if not others:
        lowest, highest = _chosen_values(grid, min), _chosen_values(grid, max)
        axes.plot(x, lowest, ".-", color=canvas.palette()[0])
        axes.plot(x, np.where(highest > lowest, highest, np.nan), ".-", color=canvas.palette()[1])
    else:
        values = plane(nearest_values(grid))
        if len(finite := values[np.isfinite(values)]):
            norm = LogNorm() if finite.max() > LOGARITHMIC_SPREAD * finite.min() > 0 else None
            axes.figure.colorbar(fill(grid, axes, values, {"norm": norm}), ax=axes, label=canvas.literal(label))
    canvas.add_keys(keys)
    finish(grid, axes, label)
