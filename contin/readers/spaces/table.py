"""Checking the [space] table, and turning it into a `Space`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from contin import limits
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import Expr, constant, evaluate
from contin.expressions.operators import operators_in
from contin.expressions.parser import parse
from contin.json_values import Json
from contin.model.space import FIELDS, SIDES, Space
from contin.readers.spaces.edge_list import network_table, read_edges
from contin.readers.spaces.network_files import read_network
from contin.readers.text import as_count, as_number, as_path, looks_like_number

KEYS_BY_SHAPE = {
    **dict.fromkeys(("path", "ring", "complete", "star", "lattice"), ("size", "table")),
    "graph": ("edges", "file", "patches", "directed", "table"),
    "interval": ("length", "cells", "boundary", "left", "right", "moving"),
    "rectangle": ("length", "cells", "boundary", *SIDES),
    "line": ("wavenumber", "cells"),
}
_EXAMPLES = {"size": "6", "length": "1", "cells": "100", "edges": "[[1, 2], [2, 3]]"}


def changed_space(table: Mapping[str, Json], key: str, value: object) -> dict[str, Json]:
    """Return the table with one entry changed, and without the entries that the change makes meaningless."""
    if key in ("file", "edges"):
        return {"shape": "graph"} | {name: table[name] for name in table.keys() & {"directed", "table"}} | {key: value}
    if key == "shape" and isinstance(value, str):
        table = {name: entry for name, entry in table.items() if name in KEYS_BY_SHAPE.get(value, table)}
    return {**table, key: value}


def inline_space(table: object, folder: Path) -> tuple[dict[str, Json], str]:
    """Return the table as plain data, with a networkx graph or a named file written in as edges.

    The second result is a warning of what had to be assumed about the file, and is empty if nothing was.
    """
    if hasattr(table, "is_directed"):
        return network_table(table), ""
    if not isinstance(table, Mapping):
        raise InputError('this must be a table, with a line such as shape = "path".')
    if "file" not in table or table.get("shape", "graph") != "graph":
        return dict(table), ""
    if "edges" in table or not isinstance(table["file"], str):
        raise InputError('a graph needs either edges = [[1, 2], ...] or file = "edges.csv".')
    network, doubt = read_network(folder / as_path(table["file"]), table.get("patches"), table.get("directed"))
    return {key: value for key, value in table.items() if key != "file"} | network, doubt


def _pair(table: Mapping[str, Json], key: str) -> list[Json]:
    if not isinstance(table[key], list | tuple) or len(table[key]) != 2:
        raise InputError(f"a {table['shape']} needs two values for {key}, such as {key} = [10, 10].")
    return list(table[key])


def _length(value: object, parameters: Mapping[str, Json], what: str = "length") -> float | Expr:
    """Check a positive length, and return it as a number, or as an expression if it depends on parameters."""
    if isinstance(value, str) and value.isidentifier() and value not in (*parameters, "pi"):
        raise InputError(f"the {what} {brief(value)} is not a parameter. {suggest(value, parameters)}")
    scalars = {name: number for name, number in parameters.items() if isinstance(number, float)}
    if isinstance(value, str) and not looks_like_number(value):
        length = parse(value, scalars)
    else:
        length = constant(as_number(value))
    if operators_in([length]) or not 0 < (number := float(evaluate([length], scalars)[0])) < math.inf:
        raise InputError(f"the {what} is {brief(value)}. It must be positive, and made of numbers and parameters.")
    return number if length.op == "constant" else length


def _boundary_conditions(entry: object, key: str, variables: Collection[str]) -> dict[str, Json]:
    """Return one side's boundary condition for each variable that does not have the default, no flux."""
    if entry == "no-flux":
        return {}
    if not isinstance(entry, Mapping):
        choices = '"no-flux", "periodic"' if key == "boundary" else '"no-flux"'
        raise InputError(f"the {key} cannot be {brief(entry)}. Use {choices} or {{ u = 0 }}.")
    for name in entry:
        if name not in variables:
            raise InputError(f"the {key} fixes {brief(name)}, which is no variable. {suggest(name, variables)}")
    return {name: condition for name, condition in entry.items() if condition != "no-flux"}


def _field(table: Mapping[str, Json], variables: Collection[str], parameters: Mapping[str, Json]) -> Space:
    """Make an interval or a rectangle.

    `boundary` applies to every side that has no entry of its own. If all sides fix the same values, those are stored
    once, as `fixed`. Otherwise each side keeps its own conditions.
    """
    is_rectangle = table["shape"] == "rectangle"
    grid = tuple(as_count(n, "cells") for n in (_pair(table, "cells") if is_rectangle else [table["cells"]]))
    lengths = tuple(_length(n, parameters) for n in (_pair(table, "length") if is_rectangle else [table["length"]]))
    boundary = table.get("boundary", "no-flux")
    if boundary == "periodic":
        if given := sorted(table.keys() & SIDES.keys()):
            raise InputError(f"a periodic field has no side {given[0]}. Leave out that or the boundary.")
        return Space(table["shape"], grid, lengths=lengths, periodic=True)
    usual, names = _boundary_conditions(boundary, "boundary", variables), list(SIDES)[: 2 * len(grid)]
    sides = {
        SIDES[name]: _boundary_conditions(table[name], name, variables) if name in table else usual for name in names
    }
    first = sides[SIDES["left"]]
    are_alike = all(each == first for each in sides.values())
    if are_alike and not any(isinstance(entry, Mapping) for entry in first.values()):
        return Space(table["shape"], grid, lengths=lengths, fixed=first)
    return Space(table["shape"], grid, lengths=lengths, sides=sides)


def _one_period(table: Mapping[str, Json], parameters: Mapping[str, Json]) -> Space:
    """Represent a periodic pattern on the infinite line by one period, of length 2 pi / wavenumber."""
    length = 2 * math.pi / _length(table["wavenumber"], parameters, "wavenumber")
    return Space("interval", (as_count(table["cells"], "cells", 8),), lengths=(length,), periodic=True, endless=True)


def read_space(table: Mapping[str, Json], variables: Collection[str], parameters: Mapping[str, Json]) -> Space:
    """Make the space that a [space] table describes, once its keys have been checked against its shape."""
    shape = table.get("shape")
    if not isinstance(shape, str) or shape not in KEYS_BY_SHAPE:
        cause = "the shape is missing" if shape is None else f"there is no shape {brief(shape)}"
        raise InputError(f"{cause}. {suggest(shape or '', KEYS_BY_SHAPE)}")
    for key in table:
        if key not in ("shape", *KEYS_BY_SHAPE[shape]):
            raise InputError(f"the shape {shape} takes no {brief(key)}. {suggest(key, KEYS_BY_SHAPE[shape])}")
    for key in KEYS_BY_SHAPE[shape] if shape != "line" or "wavenumber" in table else ():
        if key in _EXAMPLES and key not in table:
            raise InputError(f"the shape {shape} needs {key}. Add a line such as {key} = {_EXAMPLES[key]}.")
    for key in ("directed", "moving"):
        if not isinstance(table.get(key, False), bool):
            raise InputError(f"{key} is {brief(table[key])}. Write true or false, without quotation marks.")
    if shape == "line":
        space = _one_period(table, parameters) if "wavenumber" in table else Space("line")
    elif shape == "graph":
        space = read_edges(table["edges"], table.get("patches"), table.get("directed", False))
    elif shape in FIELDS:
        space = replace(_field(table, variables, parameters), moving=table.get("moving", False))
    elif shape == "lattice":
        space = Space(shape, tuple(as_count(n, "size") for n in reversed(_pair(table, "size"))))
    else:
        size = as_count(table["size"], "size")
        space = Space(shape, (size,), periodic=shape == "ring" and size > 2)
    if space.cells * len(variables) > limits.UNKNOWNS:
        raise InputError(f"this makes over {limits.UNKNOWNS:,} unknowns, which is the limit. Use a smaller space.")
    return space
