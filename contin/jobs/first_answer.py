"""Giving the first answer on a machine without the wait for the compiler.

Until the compiled engine has been needed once, a small job runs as plain Python. If that proves slow, or raises an
error where machine code would give inf or nan, the job begins again, compiled. The two answers differ only in their
last digits.
"""

import functools
import sys
import threading
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba

from contin import cache, progress
from contin.defining.equilibrium import dense
from contin.errors import ContinError
from contin.jit.interpreting import interpreted
from contin.jit.sources import source_digest
from contin.jobs.containment import contained
from contin.jobs.timing import timed

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

PATIENCE = 12.0  # seconds, about half of what compiling takes
NOTICEABLE = 1.5  # seconds: after a job that took longer, the next one compiles
PICTURE = 2.0  # seconds more, that drawing may take
MOST_INTERPRETED_UNKNOWNS = 12  # a larger model is too slow in plain Python


class _NeedsCompiling(BaseException):
    """Abandons an interpreted job. It is no Exception, so that none of the engine's handlers catches it."""


class _Process:
    jobs = 0  # a script's second job is likely to be followed by many
    deadline: float | None = None  # while a job is interpreted


def _key() -> str:
    return repr(("compiling is due", source_digest(dense.__name__), sys.version, numba.__version__))


def stop_interpreting() -> None:
    """Record in the cache that jobs on this machine are to be compiled from here on."""
    cache.write(_key(), b"yes")


def check_size(unknowns: int, is_timed: bool) -> None:
    """Abandon an interpreted job if its model is large or it has a time limit. Jobs call this as they begin."""
    if _Process.deadline and (unknowns > MOST_INTERPRETED_UNKNOWNS or is_timed):
        raise _NeedsCompiling


class _DeadlineListener:
    """A listener for `contin.progress` that abandons an interpreted job when it is late or gives a warning."""

    def update(self, text: str, fraction: float | None) -> None:
        if _Process.deadline and time.monotonic() > _Process.deadline:
            raise _NeedsCompiling

    def notice(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        raise _NeedsCompiling  # it may come of interpreting, and if not it will come again


def _is_alone() -> bool:
    """Say whether no other thread could be using the engine. Interpreting swaps its functions for all threads."""
    return all(thread.daemon or thread is threading.current_thread() for thread in threading.enumerate())


def without_waiting(work: Callable[[], Answer]) -> Answer:
    """Return the result of `work`, run as plain Python if that is likely to be quicker than compiling.

    If the attempt is abandoned, `work` is called a second time, compiled, so it must be safe to repeat. An attempt that
    succeeds but is slow makes later jobs compile. Either way, the numerical libraries' complaints are `contained`.
    """
    with contained():
        return _interpreted_or_compiled(work)


def _interpreted_or_compiled(work: Callable[[], Answer]) -> Answer:
    if _Process.deadline or _Process.jobs > 1 or not _is_alone() or cache.read(_key()):
        return work()
    began = time.monotonic()
    try:
        _Process.deadline = began + PATIENCE
        with interpreted(), progress.listening(_DeadlineListener(), first=True):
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
    """Decorate a job so that it is `timed`, and runs through `without_waiting`. A second job is always compiled."""

    @functools.wraps(job)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        _Process.jobs += 1
        if _Process.jobs == 2 and not cache.read(_key()):
            stop_interpreting()
        return without_waiting(lambda: job(*arguments, **options))

    return timed(run)
