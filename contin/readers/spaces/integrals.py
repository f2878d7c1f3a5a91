"""Integrals over the whole space, which are read as means: integral(f) = mean(volume*f).

A mean is the same on every quotient and on every grid, and is f itself on a uniform state.
"""

import math

from contin.errors import InputError
from contin.expressions.graph import ONE, Expr, apply, constant, rewrite, walk
from contin.expressions.operators import OPERATORS, operators_in
from contin.model.space import Space


def _volume(space: Space) -> Expr:
    """Return a field's length or area, or the number of patches. Raises InputError if the space has no such size."""
    if space.shape == "none":
        raise InputError('integral needs a space. Add [space], with shape = "interval", length and cells, say.')
    if space.shape == "line" or space.endless or space.moving:
        raise InputError("integral needs a bounded space that stands still. Use an interval, without moving = true.")
    return ONE * math.prod(space.lengths) if space.is_field else constant(space.cells)


def integrals_as_means(root: Expr, space: Space) -> Expr:
    """Return the expression with each integral as a mean. Raises InputError for one that is nested with an operator."""
    for node in walk([root]):
        if node.op in OPERATORS and (inner := operators_in(node.args)) and "integral" in {node.op, *inner}:
            raise InputError(
                "integral can neither hold another operator nor stand inside one. Give the inner one a name in "
                '[constraints], such as R = "integral(u) - R".'
            )

    def written(node: Expr) -> Expr:
        return apply("mean", _volume(space) * node.args[0]) if node.op == "integral" else node

    return rewrite([root], written)[0]
