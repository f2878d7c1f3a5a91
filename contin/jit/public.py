"""The fallback backend, which offers what shortcuts.py does through numba's public interface alone.

It compiles more slowly, and has to do so at every run.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import register_jitable

# A division by zero gives inf or nan, as in numpy, and a product and a sum may be fused.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
PART_OPTIONS = OPTIONS  # for functions that are compiled only as parts of others
Reference = types.BaseNamedTuple


@register_jitable
def reference(value: Any) -> Any:
    """Return a named tuple as it is. Numba then passes it on field by field."""
    return value


def tuple_class(kind: Any) -> Any:
    """Return the Python class of the named tuple that has this numba type."""
    return kind.instance_class


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Do nothing. Numba's own cache would miss a change in any other file, and so run old code."""
