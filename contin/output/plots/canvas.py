"""What all pictures share: colours, safe text, and the way to a screen or a file."""

from __future__ import annotations

import contextlib
import io
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError, ContinError, InputError, brief
from contin.output.store.files import write_file
from contin.readers.text import as_path

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PICTURE_FORMATS = ("png", "svg", "pdf")
FIGURE_INCHES = (8.4, 4.8)
ROOMY_LEGEND = 18  # a legend with more entries is set in smaller type
LARGEST_DRAWABLE = 1e300  # matplotlib overflows on an axis that is longer
Drawing = Callable[["Axes"], None]
Style = dict[str, Any]  # keyword arguments for a matplotlib artist
_drawing = threading.RLock()  # matplotlib's settings and fonts are shared by all threads


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """Hold the lock on matplotlib, keep labels away from LaTeX, and turn any failure into a ComputationError."""
    try:
        import matplotlib

        with _drawing, matplotlib.rc_context({"text.usetex": False}):
            yield
    except (ContinError, MemoryError):
        raise
    except Exception as error:
        raise ComputationError(
            f"matplotlib could not draw the picture ({type(error).__name__}: {str(error).strip()[:80]}). "
            "Check MPLBACKEND and your matplotlibrc, or plot an export of the data."
        ) from error


def drawable(values: Array) -> Array:
    """Replace values that are too large for matplotlib by nan, which leaves a gap."""
    return np.where(np.abs(values) < LARGEST_DRAWABLE, values, np.nan)


def literal(text: str) -> str:
    """Shorten and escape a user's text, so that matplotlib does not read it as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text[:200]).replace("$", r"\$")


def new_axes() -> Axes:
    from matplotlib.figure import Figure

    return Figure(FIGURE_INCHES, layout="constrained").subplots()


def figure_of(axes: Axes) -> Figure:
    """Return the whole figure, also for axes that lie in a subfigure."""
    return cast("Figure", axes.figure.figure)


def _render(axes: Axes, format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure_of(axes).savefig(buffer, format=format, dpi=130)
    return buffer.getvalue()


def png(draw: Drawing) -> bytes:
    """Draw on a new figure, and return it as the content of a PNG file."""
    with drawing():
        axes = new_axes()
        draw(axes)
        return _render(axes, "png")


def picture(draw: Drawing, axes: Axes | None, file: str | os.PathLike[str] | None) -> Axes:
    """Call `draw` on the caller's axes or on new ones, write the figure to `file` if given, and return the axes.

    New axes are made through pyplot, so that a notebook shows them, unless the picture is only for a file.
    """
    format = as_path(file).suffix.lstrip(".").lower() if file is not None else None
    if format is not None and format not in PICTURE_FORMATS:
        raise InputError(f"{file}: a picture's name must end in .png, .svg or .pdf.")
    if axes is not None and not hasattr(axes, "plot"):
        raise InputError(f"ax must be one matplotlib Axes, not {brief(axes)}. Pick one, as in ax=axes[0].")
    with drawing():
        if axes is None and file is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(figsize=FIGURE_INCHES, layout="constrained")[1]
        axes = new_axes() if axes is None else axes
        draw(axes)
        if file is not None and format:
            write_file(as_path(file), _render(axes, format))
    return axes


def finish(axes: Axes, title: str, x: str, y: str) -> None:
    """Give the axes their title and labels."""
    axes.set_title(literal(title), fontsize=11, wrap=True)
    axes.set_xlabel(literal(x))
    axes.set_ylabel(literal(y))
    axes.spines[["top", "right"]].set_visible(False)


def legend_beside(axes: Axes, handles: Sequence[Artist]) -> None:
    if handles:
        size, spacing = (8, 0.5) if len(handles) <= ROOMY_LEGEND else (6.5, 0.25)
        axes.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            fontsize=size,
            labelspacing=spacing,
        )


def line_key(label: str, colour: str = "0.3", style: Literal["-", "--", ""] = "-", **more: Any) -> Line2D:
    """Make an entry for a legend: a line with a style and a label, but no data."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, linestyle=style, label=literal(label), **more)
