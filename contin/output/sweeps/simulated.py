"""The table and the pictures of a sweep of simulations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from contin.dynamics.orbit_samples import sampling_of
from contin.errors import InputError, brief, suggest
from contin.json_values import Json
from contin.output.plots import canvas
from contin.output.plots.style.names import shown
from contin.output.store.journal import Record
from contin.output.sweeps.grid import SHOWN_GRID_ROWS, Grid, finish, named_columns, note_of, shade, tally
from contin.output.text.heading import heading_of
from contin.output.text.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OUTCOME_COLOURS = {
    "steady": canvas.COLOURS[0],
    "periodic": canvas.COLOURS[2],
    "quasi-periodic": canvas.COLOURS[4],
    "chaotic": canvas.COLOURS[1],
    "undecided": "#999999",
    "failed": "#222222",
}
MEASURES = {"minimum": "min", "maximum": "max", "average": "average"}  # the keys of a point, and their columns
TABLED_VARIABLES = 2  # printing shows so many, and an export all
DOTS_ACROSS = 600  # points: about the width of the axes, which the columns of dots share


def _outcome(record: Record) -> str:
    return record["points"][0]["outcome"] if record["points"] else "failed"


def _variables(grid: Grid) -> list[str]:
    """Return the variables of the runs, which include any parameter that an event changes."""
    points = (point for record in grid.records.values() for point in record["points"])
    return next((list(point["minimum"]) for point in points), list(grid.model.variables))


def columns(grid: Grid) -> dict[str, Json]:
    """Return the table, with a row for each grid point."""
    measured = [(key, name) for name in _variables(grid) for key in MEASURES]
    rows = []
    for values, record in grid.finished():
        [point] = record["points"] or [{}]
        measures = [(point.get(key) or {}).get(name) for key, name in measured]
        details = [_outcome(record), point.get("period"), *measures, point.get("lyapunov_exponent")]
        rows.append([*values.values(), *details, note_of(record)])
    fixed = ["outcome", "period", *(f"{MEASURES[key]}({name})" for key, name in measured), "lyapunov_exponent", "note"]
    return named_columns(grid.over, fixed, rows)


def summary(grid: Grid) -> list[str | Table]:
    """Return the heading, the table and the tally that printing shows."""
    table = columns(grid)
    names = list(table)[:-2][: len(grid.over) + 2 + TABLED_VARIABLES * len(MEASURES)]
    cells = zip(*(table[name] for name in names))
    rows = [[f"{v:.7g}" if isinstance(v, float | int) else v or "" for v in row] for row in cells]
    heading = f"{heading_of(grid.model)}: outcomes at t = {grid.plan['until']:.8g}"
    return [heading, Table(names, rows, SHOWN_GRID_ROWS), tally(map(_outcome, grid.records.values()))]


def _outcome_colours() -> dict[str, str]:
    return dict(zip(OUTCOME_COLOURS, canvas.palette(list(OUTCOME_COLOURS.values()))))


def _draw_orbit_diagram(grid: Grid, axes: Axes, variable: str | None) -> None:
    """Draw each run's samples of one variable over the parameter, in the colour of its outcome."""
    model, variables = grid.model, _variables(grid)
    name = variables[0] if variable is None else model.spelling(variable, variables)
    if name not in variables:
        raise InputError(f"The sweep has no variable {brief(name)}. {suggest(name, variables)}")
    dots: dict[str, list[tuple[float, float]]] = {outcome: [] for outcome in OUTCOME_COLOURS}
    for values, record in grid.finished():
        [value] = values.values()
        dots[_outcome(record)] += [(value, sample) for sample in record.get("samples", {}).get(name, [])]
    width = float(np.clip(DOTS_ACROSS / grid.size / 2, 1, 4))
    keys = shade(grid, axes, grid.array(_outcome, ""), {"failed": "#d9d9d9"})
    for outcome, colour in _outcome_colours().items():
        if dots[outcome]:
            x, y = canvas.drawable(np.array(dots[outcome], float)).T
            axes.scatter(x, y, width**2, colour, linewidths=0, rasterized=True, label=outcome)
            keys.append(canvas.line_key(outcome, colour, "", marker="o", markersize=4))
    canvas.add_keys(keys)
    finish(grid, axes, f"{'' if model.space.is_point else 'greatest '}{shown(model, name)} ({sampling_of(model)})")


def draw(grid: Grid, axes: Axes, variable: str | None) -> None:
    """Draw an orbit diagram over one parameter, or a map of the outcomes over two."""
    if len(grid.over) == 1:
        _draw_orbit_diagram(grid, axes, variable)
        return
    if variable is not None:
        raise InputError("A map of outcomes shows no variable. Leave it out, or sweep over one parameter.")
    canvas.add_keys(shade(grid, axes, grid.array(_outcome, ""), _outcome_colours()))
    finish(grid, axes, "")
