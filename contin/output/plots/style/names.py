"""A model's names in a picture: each is shown by its entry in [labels], if it has one."""

import re

from contin.model.definition import Definition
from contin.output.text.heading import heading_of

_NAME = re.compile(r"\[[^\]]*\]|[^\W\d]\w*")  # or a patch in brackets, which is no name of the model
_IN_A_PATCH = re.compile(r"(\w+)\[([^\]]+)\]")


def title_of(model: Definition) -> str:
    """Return the title of a model's pictures, which is true of its present space. An untitled model has none."""
    return heading_of(model) if model.title else ""


def shown(model: Definition, text: str) -> str:
    """Return a name, or an expression of names, as an axis or a legend shows it.

    A label stands in place of its name. In a longer expression the names stay, and their labels follow it.
    """
    labels = {name: str(label) for name, label in model.tables.get("labels", {}).items() if label}
    if text in labels:
        return labels[text]
    if (patch := _IN_A_PATCH.fullmatch(text)) and patch[1] in labels:
        return f"{labels[patch[1]]}, patch {patch[2]}"
    used = [name for name in _NAME.findall(text) if name in labels]
    if len(used) == 1 and re.fullmatch(r"\w+ \w+|\w+\(\w+\)", text):
        return _NAME.sub(lambda name: labels.get(name[0], name[0]), text)
    return "; ".join([text, *(f"{name}: {labels[name]}" for name in dict.fromkeys(used))])
