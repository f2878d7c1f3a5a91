"""Printing rounding error about zero as 0."""

import numpy as np
from numpy.typing import ArrayLike

from contin.arrays import Array
from contin.diagram.graph import BranchGraph

ZERO_PARAMETER = 1e-13  # of the range: a smaller value is printed as 0
ZERO_STATE = 1e-14  # likewise, of a variable's size
ZERO_MEAN = 1e-8  # and of a mean over a cycle, which has the error of its mesh


def cleaned(values: ArrayLike, size: float, share: float = ZERO_STATE) -> Array:
    """Return some values, with 0 for each that is no more than a share of their variable's size."""
    return np.where(np.abs(values) <= share * size, 0.0, values)


def parameter_text(graph: BranchGraph, value: float, digits: int = 10, name: str = "") -> str:
    """Format a value of a varied parameter, by default of the first."""
    lower, upper = graph.ranges[name or next(iter(graph.ranges))]
    is_zero = lower * upper <= 0 and abs(value) < ZERO_PARAMETER * min(upper - lower, 10)
    return f"{0 if is_zero else value:.{digits}g}"
