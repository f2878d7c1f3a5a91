"""Numbers as the page holds them."""

import numpy as np

from contin.arrays import Array
from contin.json_values import Json

UNRESOLVED = 1e-12  # of a quantity's size: the corrector cannot tell a smaller value from 0


def rounded(values: Array, digits: int = 6, size: Array | float = 0.0) -> Json:
    """Round an array to nested lists of short numbers, with None for those that are not finite.

    Values that are rounding error beside `size` become 0.
    """
    values = np.asarray(values, float)
    values = np.where(np.abs(values) < UNRESOLVED * size, 0.0, values)
    flat = [float(f"{value:.{digits}g}") if abs(value) < np.inf else None for value in values.ravel().tolist()]
    return np.array(flat, object).reshape(values.shape).tolist()
