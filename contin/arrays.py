"""The array type for annotations, the limits of floating-point numbers, and arrays that are aligned for speed."""

import math
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
TINY = 1e-300  # keeps a divisor or the argument of a logarithm from being zero, and changes no other number
LARGEST_LOG = 700.0  # the exponential of this does not yet overflow
HUGE = 1e100  # beyond this a number has as good as overflowed, though its square still exists


def whole_lines(count: int) -> int:
    """Round a number of doubles up to a whole number of 64-byte cache lines."""
    return -(-count // 8) * 8


def aligned_zeros(*shape: int) -> Array:
    """Return an array of zeros that begins on a cache line, where wide vector instructions are fastest."""
    memory = np.zeros(math.prod(shape) + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + len(memory) - 8].reshape(shape)
