"""Walking slow branches on spare cores, before the explorer gets to them.

A walk depends on nothing but its seed. The explorer still takes the walks in its own order, and decides where each
ends; what was walked beyond that is cut off. So the diagram is the one that a single core gives, bit for bit.
"""

import contextlib
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, cast

from contin import effort, progress
from contin.defining.base import BranchStart
from contin.following.departures import branch_leaving
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Samples
from contin.solutions.special_point import SpecialPoint

MOST_THREADS = 4  # each holds a factorisation


class _Unwanted(Exception):
    pass


class _EarlyIterator:
    """A run in another thread. It reads like the run itself."""

    def __init__(
        self, start: BranchStart, wanted: Callable[[], bool], on_release: Callable[["_EarlyIterator"], None]
    ) -> None:
        self.start, self.wanted, self.on_release = start, wanted, on_release
        self.defining = start.defining
        self.run: Any = None
        self.found: queue.SimpleQueue[tuple[SpecialPoint | BaseException | None, float]] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.status, self.stopping = "", False
        self.paid = 0.0

    def _report(self, text: str) -> None:
        self.status = text
        if self.stopping or not self.wanted():
            raise _Unwanted

    def _work(self) -> None:
        try:
            with progress.diverted(self._report):
                self.run = branch_leaving(self.start)
                for point in self.run:
                    self.found.put((point, effort.spent()))
            self.found.put((None, effort.spent()))
        except BaseException as error:  # the explorer raises it, if it comes this far
            self.found.put((error, effort.spent()))
        self.on_release(self)

    def _next(self) -> SpecialPoint | BaseException | None:
        """The explorer pays for the walk as far as it takes it, as if it had made it itself."""
        while True:
            with contextlib.suppress(queue.Empty):
                found, spent = self.found.get(timeout=0.1)
                effort.spend(spent - self.paid)
                self.paid = spent
                return found
            progress.update(self.status)

    def _wind_down(self) -> None:
        """Let the step end. Ctrl-C often comes twice, and the second must not cost the branch."""
        self.stopping, patience = True, time.monotonic() + 3
        while self.thread.is_alive() and time.monotonic() < patience:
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
        self.run.stop_at(row)

    def samples(self) -> Samples:
        self.stop()
        return self.run.samples()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.run, name)


class Lookahead:
    def __init__(self, cores: int) -> None:
        self.spare = min(cores, MOST_THREADS) - 1
        self.lock = threading.Lock()
        self.waiting: deque[_EarlyIterator] = deque()
        self.busy: set[_EarlyIterator] = set()  # on a spare core
        self.runs: dict[int, _EarlyIterator] = {}  # by the identity of their seeds

    def begin(self, start: BranchStart, wanted: Callable[[], bool]) -> None:
        """Walk from a seed once a core is free, for as long as it is wanted."""
        if self.spare:
            start.defining.compile(start.y, start.direction)
            self.runs[id(start)] = early = _EarlyIterator(start, wanted, self._release)
            self.waiting.append(early)
            self._release(None)

    def _release(self, early: _EarlyIterator | None) -> None:
        with self.lock:
            self.busy -= {early}
            while self.waiting and len(self.busy) < self.spare:
                if (following := self.waiting.popleft()).wanted():
                    self.busy.add(following)
                    following.thread.start()

    @contextlib.contextmanager
    def run(self, start: BranchStart) -> Iterator[BranchIterator]:
        """The run from a seed. One that has begun takes over the explorer's core, which frees its own."""
        early = self.runs.pop(id(start), None)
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
        with self.lock:
            self.waiting.clear()
            running = list(self.busy)
        for early in running:
            early.stopping = True
        for early in running:
            early.stop()
        self.runs.clear()
