"""Keeping the warnings and exceptions of the numerical libraries from the user."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from contin.errors import ComputationError, ContinError

NUMERICAL_LIBRARIES = ("numpy.linalg", "scipy")


def _is_numerical(error: Exception) -> bool:
    """Return whether an exception is a failure of arithmetic, or was raised inside a numerical library."""
    if isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        return True
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(module.startswith(NUMERICAL_LIBRARIES) for module in modules)


@contextmanager
def contained() -> Iterator[None]:
    """Run a block in which numpy does not warn, and a numerical library's exception becomes a ComputationError.

    The engine tests its numbers for inf and nan where that matters, so a warning of one tells the user nothing.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, ValueError, RuntimeError) as error:
        if isinstance(error, ContinError) or not _is_numerical(error):
            raise
        raise ComputationError(
            f"A numerical method broke down ({str(error).strip().rstrip('.') or type(error).__name__}). Look for terms "
            "that overflow or are undefined, and try a narrower range or another start."
        ) from error
