"""Progress reports and time limits for long computations.

The engine calls `update` often. That passes a status line to the listeners, of which the command line is one, and is
also where a job is stopped when its time is up. Without a listener, only warnings are shown.
"""

import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

PIECES_PER_LOOK = 50_000  # small pieces of work, of about a microsecond each, between two looks at the clock
BRIEF_SETUP = 2.0  # seconds of computing: a set-up that needs no more is let finish, since only then is there a result


class Listener(Protocol):
    """A receiver of the reports that are made through this module's functions of the same names."""

    def update(self, text: str, fraction: float | None) -> None: ...

    def notice(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...


class _Thread(threading.local):
    """The state that belongs to one thread's job alone."""

    receiver: Callable[[str], None] | None = None
    deferred: BaseException | None = None
    deadline = math.inf
    tally = ""
    began: float | None = None  # when the user's call began, if it has a time limit
    setup_deadline = math.inf  # the deadline until the job proper begins
    setup_spared_until = 0.0  # on the thread's own clock of computing time
    pieces = 0


class OutOfTime(KeyboardInterrupt):
    """Raised when a job's time limit has passed. It is a KeyboardInterrupt, so the job stops as it does at Ctrl-C."""


_listeners: list[Listener] = []
_thread = _Thread()


def defer(error: BaseException) -> None:
    """Keep an error that was raised in a callback from compiled code, through which it cannot pass.

    The first such error is raised again by `raise_deferred`, or by the next `update`.
    """
    _thread.deferred = _thread.deferred or error


def has_deferred() -> bool:
    return _thread.deferred is not None


def raise_deferred() -> None:
    error, _thread.deferred = _thread.deferred, None
    if error is not None:
        raise error


@contextmanager
def listening(listener: Listener, first: bool = False) -> Iterator[None]:
    """Send reports to a listener within this context, before all other listeners if `first` is set."""
    _listeners.insert(0 if first else len(_listeners), listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def diverted(receiver: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's status lines to a function and not to the listeners. It may end the work by raising."""
    _thread.receiver = receiver
    try:
        yield
    finally:
        _thread.receiver = None
        raise_deferred()


@contextmanager
def setting_up(seconds: float) -> Iterator[None]:
    """Start the clock of a time limit before the model is read, so that a `job` within gets only what is left.

    Until that job begins, OutOfTime is raised only if the set-up is not brief. A clock that is running is kept.
    """
    if _thread.began is not None or seconds == math.inf:
        yield
        return
    _thread.began = time.monotonic()
    _thread.setup_deadline = _thread.began + seconds
    _thread.setup_spared_until = time.thread_time() + BRIEF_SETUP
    _thread.pieces = 0
    try:
        yield
    finally:
        _thread.began = None
        _thread.setup_deadline = math.inf


@contextmanager
def job(seconds: float = math.inf) -> Iterator[None]:
    """Set a time limit: within this context, `update` raises OutOfTime once when so many seconds have passed."""
    outer = _thread.deadline
    began = time.monotonic() if _thread.began is None else _thread.began
    _thread.deadline = min(outer, began + seconds)
    if seconds < math.inf:
        _thread.setup_deadline = math.inf
    try:
        yield
    finally:
        _thread.deadline, _thread.tally = outer, ""


def check_time() -> None:
    """Raise OutOfTime, once, if the time is up."""
    now = time.monotonic()
    is_setup_late = now > _thread.setup_deadline and time.thread_time() > _thread.setup_spared_until
    if now > _thread.deadline or is_setup_late:
        _thread.deadline = _thread.setup_deadline = math.inf
        raise OutOfTime


def count(pieces: int) -> None:
    """Count small pieces of work, such as the nodes of an expression, and look at the time after many of them."""
    _thread.pieces += pieces
    if _thread.pieces > PIECES_PER_LOOK:
        _thread.pieces = 0
        check_time()


def tally(text: str) -> None:
    """Set the summary of what has been found so far, which is shown before every later status line of this job."""
    _thread.tally = text
    update("")


def update(text: str, fraction: float | None = None) -> None:
    """Replace the status line, with the `fraction` of the work that is done if that is known.

    Raises any deferred error, and OutOfTime if the job's time is up.
    """
    raise_deferred()
    check_time()
    if _thread.receiver:
        _thread.receiver(text)
        return
    for listener in _listeners:
        listener.update("; ".join(filter(None, [_thread.tally, text])), fraction)


def notice(text: str) -> None:
    """Give the listeners a message that stays on the screen."""
    for listener in _listeners:
        listener.notice(text)


def warn(text: str) -> None:
    """Report trouble with the circumstances of a job, such as its cache, that does not affect the result.

    With no listener, this is a RuntimeWarning.
    """
    for listener in _listeners:
        listener.warn(text)
    if not _listeners:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
