"""How long work says what it is doing. Silent unless somebody listens, as the command line does."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol


class Listener(Protocol):
    def update(self, text: str, fraction: float | None) -> None: ...

    def notice(self, text: str) -> None: ...


_listeners: list[Listener] = []
_thread = threading.local()
deferred: list[BaseException] = []  # raised in a callback from compiled code, and to be raised again outside it


def raise_deferred() -> None:
    if deferred:
        error = deferred[0]
        deferred.clear()
        raise error


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def diverted(receiver: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's status lines to a function, which may end the work by raising an error."""
    _thread.receiver = receiver
    try:
        yield
    finally:
        del _thread.receiver


def update(text: str, fraction: float | None = None) -> None:
    """Replace the passing status line."""
    if receiver := getattr(_thread, "receiver", None):
        receiver(text)
        return
    raise_deferred()
    for listener in _listeners:
        listener.update(text, fraction)


def notice(text: str) -> None:
    """Say something that stays on the screen."""
    for listener in _listeners:
        listener.notice(text)
