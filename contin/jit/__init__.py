"""Compilation of the engine by numba: the decorators that mark compiled code, and the call of a model's kernel.

The engine is compiled once for all models, and kept on disk. A model reaches it as the address of a *kernel*, which is
the machine code that `contin.expressions.machine_code` makes of its equations. Compiled functions allocate nothing, and
take their arrays in named tuples.

    shortcuts.py, public.py   two backends with the same names: a fast one, and one on numba's public interface
    choice.py                 the choice between them
    sources.py                the digest of source code, which is the key of compiled code in the cache
    interpreting.py           running the same source uncompiled
    waiting.py                the notice that compilation has begun
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from contin.jit.choice import allow_method, chosen_backend
from contin.jit.sources import compiled_modules

Function = TypeVar("Function", bound=Callable[..., Any])

_backend = chosen_backend()
reference: Callable[[Any], Any] = _backend.reference  # passes a named tuple on to other compiled functions


def unspecialised(number: int) -> int:
    """Return a constant as a numpy integer. For a plain int, numba would compile the callee anew for each value."""
    return cast(int, np.int64(number))


def shared(function: Function) -> Function:
    """Mark a function that is compiled into any compiled caller, and runs as plain Python when Python calls it."""
    compiled_modules.add(function.__module__)
    return register_jitable(**_backend.PART_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Mark a function as `shared` does, and have it inlined, because a call would cost more than its body."""
    compiled_modules.add(function.__module__)
    return register_jitable(forceinline=True, **_backend.PART_OPTIONS)(function)


def compiled(function: Function, **options: Any) -> Function:
    """Mark a function that runs as machine code whoever calls it. It releases the GIL, and is cached on disk."""
    compiled_modules.add(function.__module__)
    dispatcher = numba.njit(nogil=True, **_backend.OPTIONS | options)(function)
    _backend.keep_on_disk(dispatcher, function)
    return dispatcher


def is_loaded(function: Any) -> bool:
    """Return whether a `compiled` function is ready, so that a call will not have to compile or load it."""
    return bool(getattr(function, "signatures", True))  # while interpreted, it is a plain function


def summing(function: Function) -> Function:
    """Mark a function as `compiled` does, and let it add in any order, without which no sum is vectorised."""
    return compiled(function, fastmath={"contract", "reassoc"})


def callable_when_compiled(method: Function) -> Function:
    """Mark a protocol's method, so that compiled code may call it on a `reference` to any named tuple that has it."""
    compiled_modules.add(method.__module__)
    allow_method(_backend, method)
    return method


@intrinsic
def call_kernel(context: Any, address: Any, count: Any, *arrays: Any) -> Any:
    """Call the machine code at `address` with a count of cells and the data of some arrays, from compiled code.

    Passing a model as an address keeps it out of the engine's types, so that one compiled engine serves all models.
    """

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = [
            target.make_array(kind)(target, builder, builder.extract_value(values[2], k)).data
            for k, kind in enumerate(signature.args[2])
        ]
        prototype = ir.FunctionType(ir.VoidType(), [values[1].type, *(pointer.type for pointer in data)])
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), [values[1], *data])
        return target.get_dummy_value()

    return types.void(types.int64, types.int64, types.StarArgTuple.from_types(arrays)), emit
