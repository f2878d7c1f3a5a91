"""Checking that the spatial operators in the equations make sense on the model's space."""

from dataclasses import replace

import numpy as np

from contin.errors import InputError
from contin.expressions.graph import Expr, constant, walk
from contin.expressions.neighbours import Network
from contin.expressions.operators import OPERATORS, SLOPES, is_mirrored, nesting, operators_in
from contin.model.delays import without_delays
from contin.model.space import PATCH_DEGREE, Space

MOST_NESTED_OPERATORS = 6  # one inside another


def check_linear(rates: list[Expr], space: Space) -> None:
    """Refuse rates on a network that, as they were written, are not linear in laplace and div.

    A subexpression that holds an operator may only be added, negated, or multiplied or divided by one that holds none.
    """
    if space.is_point or space.is_field:
        return
    spatial: set[Expr] = set()
    for node in walk(rates):
        inner = [arg in spatial for arg in node.args]
        is_linear = (
            node.op in ("add", "sub", "neg", "delay")
            or (node.op == "mul" and not all(inner))
            or (node.op == "div" and not inner[1])
        )
        if any(inner) and not is_linear and node.op not in OPERATORS:
            raise InputError(
                "the equation is not linear in laplace. Write each such term as factor*laplace(...), or give it a "
                'name in [constraints], such as n = "laplace(u) - n".'
            )
        if any(inner) or node.op in ("laplace", "flux"):
            spatial.add(node)


def network_of(space: Space) -> Network:
    """Return what sums over neighbours need of a space. Its degree is a number if that is the same in all patches."""
    if space.is_point or space.is_field:
        raise InputError(
            'neighbours needs a network. Use a [space] with shape = "path" and size = 2, say, or laplace on a field.'
        )
    degree = PATCH_DEGREE if np.ptp(space.degrees) else constant(space.degrees[0])
    most_links = space.cells - 1 if space.shape == "complete" else np.bincount(space.edges[0].here).max(initial=0)
    return Network(degree, space.directed, int(most_links))


def check_operators(rates: list[Expr], space: Space) -> None:
    """Refuse operators that the space does not support, with the remedy.

    A network has no coordinates, so it has no first derivatives, and its operators cannot be nested.
    """
    if not (used := operators_in(rates) - {"mean"}):
        return
    name = min(used).replace("flux", "div")
    is_network = not space.is_field and space.shape != "line"
    if space.shape == "none":
        example = 'shape = "path" and size = 2' if used == {"laplace"} else 'shape = "interval", length and cells'
        raise InputError(f"{name} needs a space. Add [space], with {example}, say.")
    if is_network and used & set(SLOPES):
        raise InputError(f"{name} needs a field or the line. For a flow between patches, use a directed network.")
    if "dy" in used and space.axes < 2:
        raise InputError("dy needs a rectangle. This space has only x.")
    if space.directed and "flux" in used:
        raise InputError("div needs an undirected network. On a directed one, write laplace(a*f).")
    if is_network and nesting(rates) > 1:
        raise InputError(
            "one laplace stands inside another, which needs a field. On a network, give the inner one a constraint."
        )
    if nesting(rates) > MOST_NESTED_OPERATORS:
        raise InputError(
            f"operators are nested over {MOST_NESTED_OPERATORS} deep. Give an inner one a constraint of its own."
        )


def as_the_equations_use_it(space: Space, rates: list[Expr]) -> Space:
    """Mark the space if the rates hold its degrees, a mean or first derivatives, and the reflections that fail."""
    if "near" in operators_in(rates):
        space = replace(space, reads_links=True)
    if "mean" in operators_in(rates):
        space = replace(space, mixed=True)
    if PATCH_DEGREE in walk(rates):
        space = replace(space, reads_degrees=True)
    rates = without_delays(rates)
    if not operators_in(rates) & set(SLOPES):
        return space
    return replace(
        space, sloped=True, one_way=tuple(axis for axis in range(space.axes) if not is_mirrored(rates, axis))
    )
