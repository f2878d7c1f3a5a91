"""Running the engine's source as plain Python, which is quicker than compiling it for one small job."""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

from numba.extending import is_jitted

from contin import jit
from contin.arrays import Array


@functools.cache
def _kernel(address: int, arrays: int) -> Callable[..., None]:
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * arrays)(address)


def _call_kernel(address: int, count: int, *arrays: Array) -> None:
    _kernel(address, len(arrays))(count, *(array.ctypes.data for array in arrays))


def _swap(stand_in: Callable[[Any], Any]) -> None:
    """Replace each function in contin's modules by what `stand_in` returns for it, unless that is None.

    The modules import each other's functions by name, so every module's own copy of a name must be replaced.
    """
    for name, module in list(sys.modules.items()):
        if name.startswith("contin.") and not name.startswith("contin.jit"):
            for key, value in list(vars(module).items()):
                if callable(value) and (other := stand_in(value)) is not None:
                    setattr(module, key, other)


@contextlib.contextmanager
def interpreted() -> Iterator[None]:
    """Run all compiled functions as plain Python within this context.

    It changes module globals, so the process must have only one thread. Python raises ArithmeticError or ValueError in
    some places where machine code gives nan.
    """
    originals: dict[int, Any] = {}
    plain = {id(jit.call_kernel): _call_kernel, id(jit.reference): lambda value: value}

    def source(value: Any) -> Any:
        function = value.py_func if is_jitted(value) else plain.get(id(value))
        if function is not None:
            originals[id(function)] = value
        return function

    _swap(source)
    try:
        yield
    finally:
        _swap(lambda value: originals.get(id(value)))
