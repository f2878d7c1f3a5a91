"""The links by which a mean over all cells enters the equations.

A mean that stands in a rate links every cell to every other. One that a constraint names, as 0 = mean(f) - R does,
needs two links for each cell: the first cell takes the mean, and every other cell copies R from the first. Those rows
have the same solutions, and keep the Jacobian sparse.
"""

import numpy as np

from contin.arrays import Array
from contin.errors import InputError
from contin.model.equations import FIRST_MEAN, FROM_FIRST
from contin.model.space import Edges

MOST_MIXED_CELLS = 1000  # that are all linked to each other; a factorisation then takes about a second


def links_of_a_mean(operator: int, classes: Array) -> Edges:
    """Return the links of one of the three operators, on the quotient with these classes of cells."""
    shares = np.bincount(classes) / len(classes)
    count = len(shares)
    cells = np.arange(count)
    if operator == FIRST_MEAN:
        return Edges(np.zeros(count, int), cells, shares)
    if operator == FROM_FIRST:
        return Edges(cells[1:], np.zeros(count - 1, int), np.ones(count - 1))
    if count > MOST_MIXED_CELLS:
        raise InputError(
            f"An integral in [equations] links each of {count:,} cells to all others, and the limit is "
            f'{MOST_MIXED_CELLS:,}. Use fewer cells, or name it in [constraints], as in R = "integral(u) - R".'
        )
    return Edges(np.repeat(cells, count), np.tile(cells, count), np.tile(shares, count))
