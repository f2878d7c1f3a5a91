"""How a picture looks, whatever it shows: its size, type, title, axis labels, legend and colours."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple, cast

from contin.errors import InputError, brief, suggest
from contin.readers.text import as_number

CM_PER_INCH = 2.54
NAMED_WIDTHS = {"column": 8.5, "page": 17.0}  # in cm: what most journals allow
SIDES_CM = 3.0, 100.0  # a smaller picture has no room for axes, and a larger one takes too much memory
TYPE_POINTS = 4.0, 40.0
LEGEND_PLACES = ("auto", "right", "below", "inside", "upper left", "upper right", "lower left", "lower right", "none")
StyleOptions = Mapping[str, object]  # what a user gives as `style`: the fields of a Look, by name


class Look(NamedTuple):
    """The checked options of `style`. None leaves the choice to contin."""

    size: tuple[float, float | None] | None = None  # the width and the height, in inches
    font_size: float | None = None  # in points
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    name: str | None = None  # of this result in the legend, if several share the axes
    legend: str = "auto"
    colours: tuple[str, ...] = ()
    math: bool = False  # whether text between dollar signs is mathematics


def _size(size: object) -> tuple[float, float | None]:
    """Read a size in cm, such as "column", 12, "8.5x6" or (8.5, 6), and return it in inches."""
    parts: list[object] = [size]
    if isinstance(size, str):
        parts = [NAMED_WIDTHS.get(part.strip(), part) for part in size.lower().removesuffix("cm").split("x")]
    elif isinstance(size, Iterable):
        parts = list(size)
    try:
        sides = [as_number(part) for part in parts]
    except InputError:
        sides = []
    least, most = SIDES_CM
    if len(sides) not in (1, 2) or not all(least <= side <= most for side in sides):
        raise InputError(
            f"{brief(size)} is no size of a picture. Give column, page, a width, or a width and a height such as "
            f"8.5x6, each from {least:g} to {most:g} cm."
        )
    return sides[0] / CM_PER_INCH, sides[1] / CM_PER_INCH if len(sides) == 2 else None


def _font_size(size: object) -> float:
    least, most = TYPE_POINTS
    if not least <= (points := as_number(size)) <= most:
        raise InputError(f"The font size is from {least:g} to {most:g} points, not {brief(size)}.")
    return points


def _colours(colours: object) -> tuple[str, ...]:
    from matplotlib.colors import to_hex

    if isinstance(colours, str):
        colours = [part.strip() for part in colours.split(",")]
    found = []
    for colour in colours if isinstance(colours, Iterable) else [colours]:
        try:
            found.append(to_hex(cast("str", colour)).upper())
        except (ValueError, TypeError):
            raise InputError(f"{brief(colour)} is no colour. Give names or codes, such as black or #0072B2.") from None
    return tuple(found)


def _text(style: StyleOptions, key: str) -> str | None:
    text = style.get(key)
    if not isinstance(text, str | None):
        raise InputError(f'A picture\'s {key} is text, not {brief(text)}. For none, give "".')
    return text


def look_of(style: StyleOptions | None) -> Look:
    """Check a user's options. One whose value is None counts as not given."""
    if not isinstance(style, Mapping | None):
        raise InputError(f"style is a dict, such as {{'size': 'column'}}, not {brief(style)}.")
    given = {key: value for key, value in (style or {}).items() if value is not None}
    for key in given:
        if key not in Look._fields:
            raise InputError(f"A picture's style has no option {brief(key)}. {suggest(str(key), Look._fields)}")
    legend = str(given.get("legend", "auto")).replace("-", " ")
    if legend not in LEGEND_PLACES:
        raise InputError(f"{brief(legend)} is no place for a legend. {suggest(legend, LEGEND_PLACES)}")
    if not isinstance(math := given.get("math", False), bool):
        raise InputError(f"A picture's math is True or False, not {brief(math)}.")
    return Look(
        size=_size(given["size"]) if "size" in given else None,
        font_size=_font_size(given["font_size"]) if "font_size" in given else None,
        title=_text(given, "title"),
        xlabel=_text(given, "xlabel"),
        ylabel=_text(given, "ylabel"),
        name=_text(given, "name"),
        legend=legend,
        colours=_colours(given.get("colours", ())),
        math=math,
    )
