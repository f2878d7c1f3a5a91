"""The choice between the backends shortcuts.py and public.py.

The shortcuts use private parts of numba, which any release may change. So they are tried on a small function, once for
each version, before the engine relies on them.
"""

import importlib
import inspect
import sys
from types import ModuleType
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba.extending import overload_method, register_jitable

from contin import cache, progress
from contin.arrays import Array
from contin.errors import InputError
from contin.jit import public
from contin.jit.sources import source_digest


class _Sample(NamedTuple):
    values: Array

    def doubled(self, k: int) -> float:
        return 2 * self.values[k]


class _Holder(NamedTuple):
    sample: _Sample


def allow_method(backend: ModuleType, method: Any) -> None:
    """Let compiled code call the method of this name on a reference to any named tuple that has one."""

    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(backend.tuple_class(self), method.__name__, None)

    choose.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    overload_method(backend.Reference, method.__name__, strict=False, jit_options=backend.PART_OPTIONS)(choose)


def _try_out(shortcuts: ModuleType) -> None:
    """Compile, store, restore and run a small function that uses every shortcut. Any exception means failure."""
    reference = shortcuts.reference
    allow_method(shortcuts, _Sample.doubled)

    @register_jitable(**shortcuts.PART_OPTIONS)
    def part(holder: _Holder) -> float:
        return holder.sample.doubled(1) + holder.sample.values[0]

    whole = numba.njit(**shortcuts.OPTIONS)(lambda holder: part(reference(holder)))
    holder = _Holder(_Sample(np.array([1.0, 3.0])))
    if not whole(holder) == shortcuts.call_restored(whole, holder) == 7.0:
        raise ArithmeticError("a trial gives a wrong result")


def chosen_backend() -> ModuleType:
    """Return the module `shortcuts` if it works with the installed numba. Otherwise warn, and return `public`.

    A successful trial is recorded in the cache. Raises InputError if numba's compiler is switched off.
    """
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, and contin's engine runs only compiled. Unset it for contin.")
    key = repr(("shortcuts work", source_digest(__name__), sys.version, numba.__version__, llvmlite.__version__))
    try:
        shortcuts = importlib.import_module("contin.jit.shortcuts")
        if not cache.read(key):
            _try_out(shortcuts)
            cache.write(key, b"yes")
    except Exception as error:
        progress.warn(
            f"numba {numba.__version__} differs from the versions that contin knows ({type(error).__name__}). Results "
            "are the same, but every run first compiles for minutes. Upgrade contin, or install an earlier numba."
        )
        return public
    return shortcuts
