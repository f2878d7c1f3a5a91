"""Following slow branches on spare cores, before the explorer gets to them.

A branch depends on nothing but its start. The explorer still takes the branches in its own order, and decides where
each ends; what was computed beyond that is cut off. So the diagram is the one that a single core gives, bit for bit.
"""

import contextlib
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from contin import effort, progress
from contin.defining.base import BranchStart
from contin.diagnostics import Diagnostic
from contin.following.departures import branch_leaving
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Samples
from contin.solutions.special_point import SpecialPoint

MOST_THREADS = 4  # each holds a factorisation
WIND_DOWN_SECONDS = 3  # after Ctrl-C: how long further interruptions are ignored, so that a thread can end its step


class _Unwanted(Exception):
    """Raised inside a thread, to end a branch that the explorer does not need."""


class _EarlyIterator:
    """A branch iterator that runs ahead in another thread, with the part of its interface that the explorer uses.

    The thread queues each special point with the effort spent so far, and at last None or the exception that ended it.
    """

    def __init__(
        self, start: BranchStart, wanted: Callable[[], bool], on_release: Callable[["_EarlyIterator"], None]
    ) -> None:
        self.start = start
        self.wanted = wanted
        self.on_release = on_release  # called when the thread has finished with its core
        self.defining = start.defining
        self.found: queue.SimpleQueue[tuple[SpecialPoint | BaseException | None, float]] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.status = ""  # the thread's latest progress report
        self.stopping = False
        self.paid = 0.0  # the effort that has been charged to the explorer

    def _report(self, text: str) -> None:
        """Take a progress report from the thread, and use the moment to end its work if that is not wanted."""
        self.status = text
        if self.stopping or not self.wanted():
            raise _Unwanted

    def _work(self) -> None:
        try:
            with progress.diverted(self._report), np.errstate(all="ignore"):  # a new thread has numpy's defaults
                self.iterator = branch_leaving(self.start)
                for point in self.iterator:
                    self.found.put((point, effort.spent()))
            self.found.put((None, effort.spent()))
        except BaseException as error:  # the explorer raises it, if it comes this far
            self.found.put((error, effort.spent()))
        self.on_release(self)

    def _next(self) -> SpecialPoint | BaseException | None:
        """Wait for the thread's next result, and charge its effort to the explorer, as if that had computed it."""
        while True:
            with contextlib.suppress(queue.Empty):
                found, spent = self.found.get(timeout=0.1)
                effort.spend(spent - self.paid)
                self.paid = spent
                return found
            progress.update(self.status)

    def _wind_down(self) -> None:
        """Wait for the thread to end its step. Ctrl-C often comes twice, and the second must not cost the branch."""
        self.stopping = True
        deadline = time.monotonic() + WIND_DOWN_SECONDS
        while self.thread.is_alive() and time.monotonic() < deadline:
            with contextlib.suppress(KeyboardInterrupt):
                time.sleep(0.05)

    def __iter__(self) -> Iterator[SpecialPoint]:
        while True:
            try:
                point = self._next()
            except KeyboardInterrupt:
                self._wind_down()
                raise
            if point is None:
                return
            if isinstance(point, BaseException):
                raise point
            yield point

    def stop(self) -> None:
        self.stopping = True
        self.thread.join()

    def stop_at(self, row: int) -> None:
        self.stop()
        self.iterator.stop_at(row)

    def settled_rows(self) -> int:
        """Return those of the iterator, up to the first point that the explorer has not been given."""
        self.stop()
        unread = (self.found.get()[0] for _ in range(self.found.qsize()))
        return min([self.iterator.settled_rows(), *(each.row for each in unread if isinstance(each, SpecialPoint))])

    def samples(self) -> Samples:
        self.stop()
        return self.iterator.samples()

    def diagnostics(self) -> list[Diagnostic]:
        return self.iterator.diagnostics()

    @property
    def end(self) -> str:
        return self.iterator.end

    @property
    def undecided(self) -> int:
        return self.iterator.undecided


class Lookahead:
    """Hands waiting branch starts to spare cores, in the order in which they were offered."""

    def __init__(self, cores: int) -> None:
        self.spare = min(cores, MOST_THREADS) - 1
        self.lock = threading.Lock()
        self.waiting: deque[_EarlyIterator] = deque()
        self.busy: set[_EarlyIterator] = set()  # on a spare core
        self.by_start: dict[int, _EarlyIterator] = {}  # by the identity of their branch starts

    def begin(self, start: BranchStart, wanted: Callable[[], bool]) -> None:
        """Follow a branch from its start once a core is free, for as long as it is `wanted`."""
        if self.spare:
            start.defining.compile(start.y, start.direction)
            early = _EarlyIterator(start, wanted, self._release)
            self.by_start[id(start)] = early
            self.waiting.append(early)
            self._release(None)

    def _release(self, early: _EarlyIterator | None) -> None:
        """Free the core of an iterator, if one is given, and start waiting iterators on all free cores."""
        with self.lock:
            self.busy -= {early}
            while self.waiting and len(self.busy) < self.spare:
                if (following := self.waiting.popleft()).wanted():
                    self.busy.add(following)
                    following.thread.start()

    @contextlib.contextmanager
    def run(self, start: BranchStart) -> Iterator[BranchIterator]:
        """Give the iterator of the branch from a start: the early one if that has begun, and otherwise a new one.

        The explorer only waits for an early iterator, which so takes over the explorer's core and frees its own.
        """
        early = self.by_start.pop(id(start), None)
        with self.lock:
            if early and early in self.waiting:
                self.waiting.remove(early)
        if early is None or early.thread.ident is None:
            yield branch_leaving(start)
            return
        try:
            self._release(early)
            yield cast(BranchIterator, early)
        finally:
            early.stop()

    def close(self) -> None:
        """Stop all threads, and forget the branches that they have followed."""
        with self.lock:
            self.waiting.clear()
            running = list(self.busy)
        for early in running:
            early.stopping = True
        for early in running:
            early.stop()
        self.by_start.clear()
