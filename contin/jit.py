"""How the engine is compiled by numba, and kept on disk.

Compiled code here allocates nothing, so it is built without numba's reference counting: counting the references to
the arrays of a named tuple at every call would cost more than the arithmetic of a small step.
"""

import contextlib
import copy
import functools
import gc
import hashlib
import inspect
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, serialize, types
from numba.core.caching import NullCache
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, overload_method, register_jitable, register_model

from contin import cache, progress

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

_compiled_modules: set[str] = set()
_last_notice = [-1e9]


class _PartLibrary(codegen.JITCodeLibrary):
    """Code that only ever runs inside its callers, so it is optimised and turned into machine code only with them.

    Numba would do both again at every level of a chain of calls, which more than doubles the first run's wait.
    """

    _codegen: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = copy.copy(self._codegen)
        self._codegen.set_env = lambda *_: None  # there is no machine code to hold an environment


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


_PART = _OPTIONS | {"pipeline_class": _PartCompiler}


def unspecialised(number: int) -> int:
    """A constant to pass to compiled functions. Numba would compile one anew for each plain int."""
    return cast(int, np.int64(number))


def shared(function: Function) -> Function:
    """Compiled when compiled code calls it, and plain Python otherwise."""
    _compiled_modules.add(function.__module__)
    return register_jitable(**_PART)(function)


def inlined(function: Function) -> Function:
    """Like `shared`, for a function so short that calling it would cost more than running it."""
    _compiled_modules.add(function.__module__)
    return register_jitable(forceinline=True, **_PART)(function)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would search again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def compiled(function: Function, **options: Any) -> Function:
    """Always compiled, whoever calls it."""
    _compiled_modules.add(function.__module__)
    dispatcher = numba.njit(nogil=True, **_OPTIONS | options)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache, dispatcher.compile = _Cache(function), _without_collection()(dispatcher.compile)
    return dispatcher


def is_loaded(function: Any) -> bool:
    """Whether a `compiled` function is ready, so that a call will not compile it."""
    return bool(function.signatures)


def summing(function: Function) -> Function:
    """Like `compiled`, and free to add in any order, without which no sum is vectorised."""
    return compiled(function, fastmath={"contract", "reassoc"})


class _Reference(types.Type):
    """A pointer to a named tuple. Numba passes tuples field by field, which for ours is hundreds of arguments."""

    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:12]  # in full, names run to thousands of letters
        super().__init__(f"&{target.instance_class.__name__}.{digest}")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _read_field(target: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(kind.target[index], types.BaseNamedTuple) else builder.load(field)


@intrinsic
def reference(context: Any, value: Any) -> Any:
    """A named tuple, to be passed on by its address. It reads like the tuple, while the calling function runs."""

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(value)(value), emit


def callable_when_compiled(method: Function) -> Function:
    """For a method of a protocol: compiled code may call the method of this name on a `reference` to any tuple."""

    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(self.target.instance_class, method.__name__, None)

    _compiled_modules.add(method.__module__)
    choose.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    overload_method(_Reference, method.__name__, strict=False, jit_options=_PART)(choose)
    return method


@intrinsic
def call_kernel(context: Any, address: Any, count: Any, *arrays: Any) -> Any:
    """Call the machine code at `address` with a count and the data of some arrays.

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


@functools.cache
def _source_digest(module: str) -> str:
    """A digest of a module's source, and of that of every module whose compiled functions it can reach."""
    reached, waiting = {module, __name__}, [module]
    while waiting:
        for value in vars(sys.modules[waiting.pop()]).values():
            origin = getattr(value, "__module__", None)
            if origin in _compiled_modules and origin not in reached:
                reached.add(origin)
                waiting.append(origin)
    sources = (Path(str(sys.modules[name].__file__)).read_bytes() for name in sorted(reached))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _Cache(NullCache):
    """Stands in for numba's cache, which misses changes in other files and raises errors when it is damaged."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _key(self, signature: Any, codegen: Any) -> str:
        module = self.function.__module__
        versions = (sys.version, numba.__version__, codegen.magic_tuple())
        return repr((module, self.function.__qualname__, _source_digest(module), str(signature), versions))

    def load_overload(self, signature: Any, target: Any) -> Any:
        if content := cache.read(self._key(signature, target.codegen())):
            return compiler.CompileResult._rebuild(target, *pickle.loads(content))
        if time.monotonic() - _last_notice[0] > 600:
            progress.notice("Compiling the engine for this kind of job. This happens once, and can take a minute.")
            _last_notice[0] = time.monotonic()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        cache.write(self._key(signature, result.codegen), serialize.dumps(result._reduce()))
