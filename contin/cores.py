"""The number of processor cores that a job may use, and the limit on BLAS threads."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController


class _Limit(Protocol):
    def restore_original_limits(self) -> None: ...


_lock = threading.Lock()
_limits: list[_Limit] = []  # one for each running job; the first knows the number of threads to go back to


def local_cores() -> int:
    """Return the number of cores on which this process is allowed to run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _blas() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be found)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within this context.

    The limit belongs to the whole process, so where jobs overlap it is lifted only by the last one to end.
    """
    with _lock:
        _limits.append(_blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
