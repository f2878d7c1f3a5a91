"""The fast backend, which takes shortcuts through numba's private names. public.py offers the same without them.

It passes named tuples by address, optimises a chain of calls only once, and keeps machine code in contin's own cache.
The engine allocates nothing, so it is also built without numba's reference counting: counting the references to the
arrays of a named tuple at every call would cost more than the arithmetic of a small step.
"""

import contextlib
import copy
import gc
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import cgutils, codegen, compiler, serialize, types
from numba.core.caching import NullCache
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from contin import cache
from contin.jit import public
from contin.jit.sources import source_digest
from contin.jit.waiting import announce_compiling

OPTIONS = public.OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}


class _PartLibrary(codegen.JITCodeLibrary):
    """A library for code that only runs inside its callers, and so is optimised and made machine code only with them.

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
    """Numba's usual compiler, with a `_PartLibrary` for its output."""

    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


PART_OPTIONS = OPTIONS | {"pipeline_class": _PartCompiler}


class Reference(types.Type):
    """The numba type of a pointer to a named tuple.

    Numba passes a tuple field by field, which for the engine's tuples would be hundreds of arguments.
    """

    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:12]  # in full, names run to thousands of letters
        super().__init__(f"&{target.instance_class.__name__}.{digest}")


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    """The types of a `Reference`'s attributes: those of the tuple's fields, with a nested tuple as a reference too."""

    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Reference)
def _read_field(target: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    """Emit the code that reads a field through a `Reference`."""
    index = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(kind.target[index], types.BaseNamedTuple) else builder.load(field)


@intrinsic
def reference(context: Any, value: Any) -> Any:
    """Return a pointer to a copy of a named tuple on the stack. It reads like the tuple until the caller returns."""

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return Reference(value)(value), emit


class _Cache(NullCache):
    """A replacement for numba's cache, which misses changes in other files and raises errors when it is damaged."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _key(self, signature: Any, codegen: Any) -> str:
        module = self.function.__module__
        versions = (sys.version, numba.__version__, codegen.magic_tuple())
        return repr((module, self.function.__qualname__, source_digest(module), str(signature), versions))

    def load_overload(self, signature: Any, target: Any) -> Any:
        with contextlib.suppress(Exception):  # whatever cannot be loaded can be compiled
            if content := cache.read(self._key(signature, target.codegen())):
                return compiler.CompileResult._rebuild(target, *pickle.loads(content))
        announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            cache.write(self._key(signature, result.codegen), serialize.dumps(result._reduce()))


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Switch off the garbage collector, which would search the compiler's millions of objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def tuple_class(kind: Reference) -> Any:
    """Return the Python class of the named tuple that a `Reference` points to."""
    return kind.target.instance_class


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Make a numba dispatcher use contin's cache, and compile without garbage collection."""
    dispatcher._cache, dispatcher.compile = _Cache(function), _without_collection()(dispatcher.compile)


def call_restored(dispatcher: Any, *arguments: Any) -> Any:
    """Call a copy of a compiled function that has been stored in the cache's format and restored, to test that."""
    (result,) = dispatcher.overloads.values()
    stored = pickle.loads(serialize.dumps(result._reduce()))
    return compiler.CompileResult._rebuild(dispatcher.targetctx, *stored).entry_point(*arguments)
