"""What all pictures share: colours, safe text, and the way to a screen or a file."""

from __future__ import annotations

import contextlib
import io
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError, ContinError, InputError, brief
from contin.output.plots.style.layout import (
    AXIS_ROOM,
    BRANCH_KEY,
    NARROW_PANEL,
    Entry,
    figure_of,
    letters_in,
    panel_size,
    place_legend,
    wrapped,
)
from contin.output.plots.style.look import Look, StyleOptions, look_of
from contin.output.store.files import write_file
from contin.readers.text import as_path

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PICTURE_FORMATS = ("png", "svg", "pdf")
FIGURE_INCHES = (8.4, 4.8)
SCREEN_DPI, PRINT_DPI = 130, 400
PRINT_TYPE = 8.0  # in points
PRINT_SHAPE = 0.75  # the height over the width, without a legend below the axes
HIGHEST_PRINT = 3.6  # inches: a wide figure for print is no higher, unless that is asked for
LONE_KEY = "lone branch"  # the gid of the entry for a diagram's only branch, which is needed only beside another result
LARGEST_DRAWABLE = 1e300  # matplotlib overflows on an axis that is longer
Drawing = Callable[["Axes"], None]
Style = dict[str, Any]  # keyword arguments for a matplotlib artist
_drawing = threading.RLock()  # matplotlib's settings and fonts are shared by all threads


class Layer(NamedTuple):
    """What one result has drawn on some axes."""

    name: str | None
    title: str
    keys: list[Artist]
    artists: list[Artist]


@dataclass
class Sheet:
    """The picture that is being drawn: how it should look, and what is left to do once its data are in place."""

    look: Look = field(default_factory=Look)
    earlier: list[Layer] = field(default_factory=list)  # the other results on the same axes
    keys: list[Artist] = field(default_factory=list)  # for the legend
    last_steps: list[Callable[[], None]] = field(default_factory=list)  # which measure the finished layout


_sheet: ContextVar[Sheet] = ContextVar("sheet")


def sheet() -> Sheet:
    return _sheet.get(Sheet())


def palette(usual: Sequence[str] = COLOURS) -> list[str]:
    """Return the user's colours, and then the usual ones."""
    own = sheet().look.colours
    return [*own, *(colour for colour in usual if colour.upper() not in own)]


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """Hold the lock on matplotlib, and turn any failure into a ComputationError.

    Labels are kept away from LaTeX, and PDFs get TrueType fonts, since publishers refuse those of Type 3.
    """
    try:
        import matplotlib

        with _drawing, matplotlib.rc_context({"text.usetex": False, "pdf.fonttype": 42}):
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
    """Shorten and escape a user's text, so that matplotlib reads it as mathematics only if the user asks for that."""
    text = "".join(c if c.isprintable() else " " for c in text[:200])
    if not sheet().look.math:
        return text.replace("$", r"\$")
    if "$" in text:
        from matplotlib.mathtext import MathTextParser

        try:
            MathTextParser("path").parse(text)
        except (ValueError, RecursionError):
            raise InputError(
                f"The mathematics in {brief(text)} cannot be set. Write it as in $d_2$, and a dollar sign as \\$."
            ) from None
    return text


def new_axes() -> Axes:
    from matplotlib.figure import Figure

    return Figure(FIGURE_INCHES, layout="constrained").subplots()


def _render(axes: Axes, format: str, dpi: int = SCREEN_DPI) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure_of(axes).savefig(buffer, format=format, dpi=dpi)
    return buffer.getvalue()


def _entries(layers: Sequence[Layer]) -> list[Entry]:
    """Merge the legends of the results on some axes. If there are several, each branch says whose it is."""
    from matplotlib.lines import Line2D

    has_own_titles = len({layer.title for layer in layers if layer.title}) == len(layers)
    branches: list[Entry] = []
    others: dict[tuple[str, str], Entry] = {}
    for number, layer in enumerate(layers, 1):
        owner = layer.name or (layer.title if has_own_titles else f"diagram {number}")
        is_named = len(layers) > 1 or bool(layer.name)
        for key in layer.keys:
            text = str(key.get_label()).strip()
            if key.get_gid() == BRANCH_KEY:
                branches.append((key, f"{owner}, {text}" if is_named else text))
            elif key.get_gid() != LONE_KEY:
                others.setdefault((text, str(key.get_color()) if isinstance(key, Line2D) else ""), (key, text))
            elif is_named:
                branches.append((key, owner))
    return [*branches, *others.values()]


def _set_words(axes: Axes, look: Look, points: float) -> None:
    """Put in the user's title and axis labels, and fit all three to the panel."""
    width, height = panel_size(axes)
    margin = AXIS_ROOM * points / 72
    for words, own, room in (
        (axes.title, look.title, width - margin),
        (axes.xaxis.label, look.xlabel, width - margin),
        (axes.yaxis.label, look.ylabel, 0.7 * height),
    ):
        text = words.get_text() if own is None else literal(own)
        words.set(text=wrapped(text, letters_in(room, points)), fontsize=points)
    axes.tick_params(which="both", labelsize=0.9 * points)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(0.9 * points)


def _recolour_images(artists: Sequence[Artist], colours: Sequence[str]) -> None:
    """Let whatever has a colour bar run through the user's colours, or from white to the only one."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap

    for artist in artists:
        if colours and isinstance(artist, ScalarMappable) and artist.colorbar:
            artist.set_cmap(LinearSegmentedColormap.from_list("own", ["white"] * (len(colours) == 1) + [*colours]))


def compose(draw: Drawing, axes: Axes, look: Look) -> None:
    """Call `draw`, and then give the picture its words and its legend. Every picture is made through this."""
    import matplotlib
    from matplotlib.text import Text

    if look.size:
        width, height = look.size
        figure_of(axes).set_size_inches(width, height or min(PRINT_SHAPE * width, HIGHEST_PRINT))
    points = float(matplotlib.rcParams["font.size"])
    if look.size or panel_size(axes)[0] < NARROW_PANEL:
        points = min(points, PRINT_TYPE)
    points = look.font_size or points
    before = set(axes.get_children())
    earlier = [layer for layer in vars(axes).get("_contin_layers", []) if before.intersection(layer.artists)]
    current = Sheet(look, earlier)
    token = _sheet.set(current)
    try:
        with matplotlib.rc_context({"font.size": points}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(axes)
            drawn = [each for each in axes.get_children() if each not in before and not isinstance(each, Text)]
            layers = [*earlier, Layer(look.name and literal(look.name), axes.get_title(), current.keys, drawn)]
            vars(axes)["_contin_layers"] = layers
            if len({layer.title for layer in layers}) > 1:
                axes.set_title("")
            _set_words(axes, look, points)
            _recolour_images(drawn, look.colours)
            may_grow = bool(look.size and not look.size[1]) and np.isclose(
                panel_size(axes)[1], figure_of(axes).get_figheight()
            )
            if entries := _entries(layers):
                place_legend(axes, entries, look.legend, points, bool(may_grow))
            for step in current.last_steps:
                step()
    finally:
        _sheet.reset(token)


def png(draw: Drawing) -> bytes:
    """Draw on a new figure, and return it as the content of a PNG file."""
    with drawing():
        axes = new_axes()
        compose(draw, axes, Look())
        return _render(axes, "png")


def picture(
    draw: Drawing, axes: Axes | None, file: str | os.PathLike[str] | None, style: StyleOptions | None = None
) -> Axes:
    """Call `draw` on the caller's axes or on new ones, write the figure to `file` if given, and return the axes.

    New axes are made through pyplot, so that a notebook shows them, unless the picture is only for a file.
    """
    format = as_path(file).suffix.lstrip(".").lower() if file is not None else None
    if format is not None and format not in PICTURE_FORMATS:
        raise InputError(f"{file}: a picture's name must end in .png, .svg or .pdf.")
    if axes is not None and not hasattr(axes, "plot"):
        raise InputError(f"ax must be one matplotlib Axes, not {brief(axes)}. Pick one, as in ax=axes[0].")
    with drawing():
        look = look_of(style)
        if axes is None and file is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(figsize=FIGURE_INCHES, layout="constrained")[1]
        axes = new_axes() if axes is None else axes
        compose(draw, axes, look)
        if file is not None and format:
            is_for_print = look.size or panel_size(axes)[0] < NARROW_PANEL
            write_file(as_path(file), _render(axes, format, PRINT_DPI if is_for_print else SCREEN_DPI))
    return axes


def finish(axes: Axes, title: str, x: str, y: str) -> None:
    """Give the axes their title and labels."""
    axes.set_title(literal(title))
    for axis, text in ((axes.xaxis, literal(x)), (axes.yaxis, literal(y))):
        earlier = axis.label.get_text().replace("\n", " ") if sheet().earlier else ""
        if text.startswith(earlier):
            axis.set_label_text(text)
        elif text not in earlier:
            axis.set_label_text(f"{earlier}; {text}")
    axes.spines[["top", "right"]].set_visible(False)


def add_keys(keys: Sequence[Artist]) -> None:
    """Add entries to the legend of the picture that is being drawn."""
    sheet().keys.extend(keys)


def line_key(label: str, colour: str = "0.3", style: Literal["-", "--", ""] = "-", **more: Any) -> Line2D:
    """Make an entry for a legend: a line with a style and a label, but no data."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, linestyle=style, label=literal(label), **more)
