"""What all pictures share: colours, safe text, and the way to a screen or a file."""

import io
import os
import warnings
from collections.abc import Callable
from typing import Any

from contin.errors import InputError, brief
from contin.model.text import as_path
from contin.output import store

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FORMATS = ("png", "svg", "pdf")
SIZE = (7.5, 4.8)
Drawing = Callable[[Any], None]


def literal(text: str) -> str:
    """Users' text, so that matplotlib does not read it as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text[:200]).replace("$", r"\$")


def new_axes() -> Any:
    from matplotlib.figure import Figure

    return Figure(SIZE, layout="constrained").subplots()


def _render(axes: Any, format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        axes.figure.savefig(buffer, format=format, dpi=130)
    return buffer.getvalue()


def png(draw: Drawing) -> bytes:
    axes = new_axes()
    draw(axes)
    return _render(axes, "png")


def picture(draw: Drawing, axes: Any, file: str | os.PathLike[str] | None) -> Any:
    """Draw on the caller's axes, or on new ones, which pyplot shows unless the picture is for a file."""
    format = as_path(file).suffix.lstrip(".").lower() if file is not None else None
    if format is not None and format not in FORMATS:
        raise InputError(f"{file}: a picture's name must end in .png, .svg or .pdf.")
    if axes is not None and not hasattr(axes, "plot"):
        raise InputError(f"ax must be one matplotlib Axes, not {brief(axes)}. Pick one, as in ax=axes[0].")
    if axes is None and file is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    axes = new_axes() if axes is None else axes
    draw(axes)
    if file is not None and format:
        store.write_file(as_path(file), _render(axes, format))
    return axes


def finish(axes: Any, title: str, x: str, y: str) -> None:
    axes.set_title(literal(title), fontsize=11, wrap=True)
    axes.set_xlabel(literal(x))
    axes.set_ylabel(literal(y))
    axes.spines[["top", "right"]].set_visible(False)


def legend_beside(axes: Any, handles: list[Any]) -> None:
    if handles:
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)
