"""The first words of every table: the model's title, and its space if that is not the one in its file."""

import re
import tomllib

from contin.model.definition import Definition
from contin.model.space import Space

_LAYOUT = ("shape", "size", "edges")  # the keys of [space] that a title may speak of
_NUMBERS = "one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|twenty|thirty|forty|fifty|hundred"
_COUNT_OF_PATCHES = re.compile(rf" (?:in|on) (?:an? \w+ of )?(?:\d+|{_NUMBERS}|linked) patch(?:es)?\b", re.IGNORECASE)
_SHAPES = {"none": "well mixed", "interval": "on an interval", "rectangle": "on a rectangle", "line": "on the line"}


def _space_words(space: Space) -> str:
    if space.shape in _SHAPES:
        return _SHAPES[space.shape]
    if space.cells == 1:
        return "in one patch"
    shape = {"complete": "complete network", "graph": "network"}.get(space.shape, space.shape)
    return f"on a {shape} of {space.cells} patches"


def _has_another_space(model: Definition) -> bool:
    """Return whether the space was changed after the model was read from a TOML file."""
    try:
        written = tomllib.loads(model.origin.text)
    except tomllib.TOMLDecodeError:
        return False
    before, after = written.get("space", {}), model.tables.get("space", {})
    if not written or ("file" in before and model.space.shape == "graph"):  # its links are held in another form
        return False
    return any(before.get(key) != after.get(key) for key in _LAYOUT)


def heading_of(model: Definition) -> str:
    """Return a model's title. If its space has been changed, that is named, in place of any count of patches."""
    if not _has_another_space(model):
        return model.heading
    return f"{_COUNT_OF_PATCHES.sub('', model.heading)}, {_space_words(model.space)}"
