"""The first answer on a machine, without the wait for the compiler.

Until the engine has been needed in earnest, a small job runs as plain Python. If that proves slow, or meets arithmetic
that only machine code takes in its stride, the job begins again, compiled. The answers differ in their last digits.
"""

import functools
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba

from contin import cache, progress
from contin.defining.equilibrium import dense
from contin.errors import ContinError
from contin.jit.interpreting import interpreted
from contin.jit.sources import source_digest

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

PATIENCE = 12.0  # seconds, about half of what compiling takes
NOTICEABLE = 1.5  # seconds: after a job that took longer, the next one compiles
PICTURE = 2.0  # seconds more, that drawing may take
MOST_UNKNOWNS = 12


class _NeedsCompiling(BaseException):
    """No handler of the engine's own may catch it."""


class _Process:
    jobs = 0  # a script's second job is likely to be followed by many
    deadline: float | None = None  # while a job is interpreted


def _key() -> str:
    return repr(("compiling is due", source_digest(dense.__name__), sys.version, numba.__version__))


def stop_interpreting() -> None:
    cache.write(_key(), b"yes")


def check_size(unknowns: int, is_timed: bool) -> None:
    """Called by every job, once it knows its model."""
    if _Process.deadline and (unknowns > MOST_UNKNOWNS or is_timed):
        raise _NeedsCompiling


class _Watch:
    def update(self, text: str, fraction: float | None) -> None:
        if _Process.deadline and time.monotonic() > _Process.deadline:
            raise _NeedsCompiling

    def notice(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        raise _NeedsCompiling  # it may come of interpreting, and if not it will come again


def _is_alone() -> bool:
    """Another thread might be compiling, or running the engine."""
    return all(thread.daemon or thread is threading.current_thread() for thread in threading.enumerate())


def without_waiting(work: Callable[[], Answer]) -> Answer:
    """`work` may be begun twice."""
    if _Process.deadline or _Process.jobs > 1 or not _is_alone() or cache.read(_key()):
        return work()
    began = time.monotonic()
    try:
        _Process.deadline = began + PATIENCE
        with interpreted(), progress.listening(_Watch(), first=True):
            answer = work()
    except (_NeedsCompiling, ArithmeticError, ValueError, TypeError) as error:
        if isinstance(error, ContinError):
            raise
    else:
        if time.monotonic() - began > NOTICEABLE + PICTURE * ("matplotlib" in sys.modules):
            stop_interpreting()
        return answer
    finally:
        _Process.deadline = None
    stop_interpreting()
    return work()


def answered_at_once(job: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    @functools.wraps(job)
    def run(*arguments: Any, **options: Any) -> Answer:
        _Process.jobs += 1
        if _Process.jobs == 2 and not cache.read(_key()):
            stop_interpreting()
        return without_waiting(lambda: job(*arguments, **options))

    return run
