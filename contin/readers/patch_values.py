"""A parameter that is one patch's value of another, as r[2] or r[north] is of r."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import Expr, symbol
from contin.expressions.parser import NAME
from contin.model.space import Space

INDICATOR = "#is patch "  # the beginning of the name of a hidden parameter, which is 1 in one patch and 0 in the others


class PatchValue(NamedTuple):
    """The two parts of a name such as r[north]."""

    parameter: str
    label: str


def patch_value(name: object) -> PatchValue | None:
    """Return the parts of a name that stands for one patch's value, or None for any other name."""
    found = re.fullmatch(rf"({NAME})\[([^\[\]]+)\]", name) if isinstance(name, str) else None
    return PatchValue(found[1], found[found.re.groups].strip()) if found else None


def patch_index(space: Space, label: str) -> int:
    """Return the index, from 0, of the patch with this name or this number from 1."""
    if label in space.names:
        return space.names.index(label)
    if space.is_point:
        raise InputError("the model has no patches. Leave out the square brackets.")
    if not (label.isdecimal() and len(label) < 10 and 1 <= int(label) <= space.cells):
        raise InputError(f"there is no patch {brief(label)}. {suggest(label, space.names or [f'1 to {space.cells}'])}")
    return int(label) - 1


def with_patch_values(values: Mapping[str, float | Array], space: Space) -> tuple[dict[str, Array], dict[Expr, Expr]]:
    """Return the hidden indicators of the patches that have values of their own, and what the parameters then mean."""
    indicators, meanings = {}, dict[Expr, Expr]()
    taken: dict[tuple[str, int], str] = {}
    for name, value in values.items():
        if not (parts := patch_value(name)):
            continue
        if parts.parameter not in values or np.ndim(value):
            raise InputError(f"{name} needs one number, and a parameter {parts.parameter} for the other patches.")
        index = patch_index(space, parts.label)
        if (other := taken.setdefault((parts.parameter, index), name)) != name:
            raise InputError(f"{name} and {other} are the same. Use one of them.")
        indicator, own = symbol(f"{INDICATOR}{index + 1}"), symbol(parts.parameter)
        indicators[indicator.value] = (np.arange(space.cells) == index).astype(float)
        meanings[own] = meanings.get(own, own) * (1.0 - indicator) + symbol(name) * indicator
    return indicators, meanings
