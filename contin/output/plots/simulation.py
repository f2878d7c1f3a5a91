"""Pictures of a simulation."""

from __future__ import annotations

import io
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from contin.arrays import TINY, Array
from contin.dynamics.history import History
from contin.errors import InputError, brief, suggest
from contin.output.plots.canvas import COLOURS, add_keys, compose, drawable, finish, line_key, new_axes, palette
from contin.output.plots.solution import chosen_variable, draw_space_time, draw_state
from contin.output.plots.style.cuts import Cuts
from contin.output.plots.style.layout import figure_of
from contin.output.plots.style.look import StyleOptions, look_of
from contin.output.plots.style.names import shown, title_of
from contin.output.quantities import Quantity
from contin.output.store.files import write_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

VIEWS = ("series", "phase", "space-time", "snapshot", "ramp")  # the last is drawn by `ramp`
MOST_FRAMES = 60


def _by_patch(history: History) -> bool:
    """Say whether the patches are few, and recorded at every time, so that each can have its own series."""
    space = history.model.space
    return not space.is_field and len(history.snapshots) == len(history.times) and space.cells <= 12


def series_columns(history: History) -> dict[str, Array]:
    """Return the time and the series of each variable: by patch, or as its total, least and greatest value."""
    space = history.model.space
    clock = "t_" if "t" in history.model.variables else "t"
    columns = {clock: history.times}
    for k, name in enumerate(history.model.variables):
        if space.is_point:
            columns[name] = history.series[:, 0, k]
        elif _by_patch(history):
            columns |= {f"{name}[{space.name(cell)}]": history.snapshots[:, cell, k] for cell in range(space.cells)}
        else:
            columns |= {f"{word}({name})": history.series[:, j, k] for j, word in enumerate(("total", "min", "max"))}
    return columns


def _series(history: History, axes: Axes, variable: str | None) -> None:
    """Draw the variables, or their totals, against time: at most 14 lines, each colour once solid and once dashed."""
    keys: list[Line2D] = []
    for label, values in list(series_columns(history).items())[1:]:
        name = label.removeprefix("total(").rstrip(")").partition("[")[0]
        if name in history.model.variables and variable in (None, name) and len(keys) < 14:
            colour = palette()[len(keys) % len(COLOURS)]
            style: Literal["-", "--"] = "-" if len(keys) < len(COLOURS) else "--"
            line = Cuts(history.model, ["", label]).broken(np.array([history.times, values]))
            axes.plot(*line, linewidth=1, color=colour, linestyle=style)
            keys.append(line_key(shown(history.model, label), colour, style))
    add_keys(keys)
    finish(axes, title_of(history.model), shown(history.model, "t"), "")


def _phase(history: History, axes: Axes, k: int) -> None:
    """Draw variable k, or else the second, against the first. The first half of the run, its transient, is grey."""
    names, word = history.model.variables, "" if history.model.space.is_point else "total "
    if len(names) < 2:
        raise InputError("A phase portrait needs two variables. Use the view 'series'.")
    points, cuts = history.series[:, 0, [0, k or 1]].T, Cuts(history.model, [names[0], names[k or 1]])
    axes.plot(*cuts.broken(points), color="0.75", linewidth=0.6)
    axes.plot(*cuts.broken(points[:, points.shape[1] // 2 :]), color=palette()[0], linewidth=0.9)
    axes.plot(*cuts.wrapped(points[:, -1:]), "o", color=palette()[1])
    finish(axes, title_of(history.model), *(shown(history.model, word + names[j]) for j in (0, k or 1)))


def _space_time(history: History, axes: Axes, k: int) -> None:
    if history.model.space.is_point:
        raise InputError("The model has no space to draw. Use the view 'series' or 'phase'.")
    draw_space_time(history.model, history.snapshot_times, history.snapshots, k, axes, title_of(history.model), {})


def draw(
    history: History, axes: Axes, view: str | None = None, variable: str | None = None, time: float | None = None
) -> None:
    """Draw one of the VIEWS of a simulation.

    By default a rectangle gets a snapshot, other spaces of over 12 cells a space-time plot, and the rest time series.
    In a series, `variable` may be any expression of the state.
    """
    history = replace(history, series=drawable(history.series), snapshots=drawable(history.snapshots))
    variable = variable and history.model.spelling(variable, history.model.variables)
    if variable and variable not in history.model.variables and view in (None, "series") and time is None:
        quantity = Quantity(variable, history.model)
        values = quantity.over_time(history)
        axes.plot(
            history.times[np.isfinite(values)], drawable(values[np.isfinite(values)]), color=palette()[0], linewidth=1
        )
        finish(axes, title_of(history.model), shown(history.model, "t"), shown(history.model, quantity.label))
        return
    space, k = history.model.space, chosen_variable(history.model, variable)
    if space.shape == "rectangle" or time is not None:
        usual = "snapshot"
    else:
        usual = "space-time" if space.cells > 12 else "series"
    match view or usual:
        case "series":
            _series(history, axes, variable)
        case "phase":
            _phase(history, axes, k)
        case "space-time":
            _space_time(history, axes, k)
        case "snapshot":
            row = -1 if time is None else int(np.argmin(np.abs(history.snapshot_times - time)))
            draw_state(
                history.model, history.snapshots[row], variable, axes, f"t = {history.snapshot_times[row]:.6g}", {}
            )
        case _:
            raise InputError(f"There is no view {brief(view)}. {suggest(view, VIEWS)}")


def animate(history: History, path: Path, variable: str | None, style: StyleOptions | None = None) -> None:
    """Write evenly chosen snapshots as a GIF, all on one scale so that they can be compared."""
    from PIL import Image

    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif.")
    k, frames = chosen_variable(history.model, variable), []
    for row in np.unique(np.linspace(0, len(history.snapshots) - 1, MOST_FRAMES).astype(int)):
        axes, buffer = new_axes(), io.BytesIO()
        time = float(history.snapshot_times[row])
        compose(partial(draw, history, view="snapshot", variable=variable, time=time), axes, look_of(style))
        if coloured := [*axes.images, *axes.collections]:
            coloured[-1].set_clim(history.series[:, 1, k].min(), history.series[:, 2, k].max())
        else:
            values = history.series[:, 1:, k if variable else slice(None)]
            axes.set_ylim(min(values.min(), 0), max(values.max(), TINY))
        figure_of(axes).savefig(buffer, format="png", dpi=70)
        frames.append(Image.open(buffer).convert("RGB"))
    buffer = io.BytesIO()
    frames[0].save(buffer, "GIF", save_all=True, append_images=frames[1:], duration=120, loop=0)
    write_file(path, buffer.getvalue())
