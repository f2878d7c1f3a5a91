"""A walk whose mesh changes in size. Each size takes a walker of its own."""

import itertools
from collections.abc import Iterator

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.zeros import LocatedZero

RECENT = 8  # points: more than lie between two checkpoints
SAGITTA = 0.05  # of a step: how far from its chord the curve may lie


class RemeshedRun:
    """A subclass begins the first walker, and says in `_remesh` how the next takes over from the last."""

    continuation: Continuation

    def __init__(self, allowance: float) -> None:
        self._allowance = allowance
        self.end, self.hidden = "", 0
        self.warnings: list[str] = []
        self.continuations: list[Continuation] = []

    def _take(self, continuation: Continuation) -> None:
        continuation.allowance = self.continuation.allowance if self.continuations else self._allowance
        self.continuation = continuation
        self.continuations.append(continuation)

    def _remesh(self) -> None:
        raise NotImplementedError

    def _events(self, longest_period: float) -> Iterator[tuple[LocatedZero, int]]:
        """Each event, with its row in the whole run. Afterwards `end` says why it stopped."""
        while self.continuation.begin():
            before = sum(continuation.count for continuation in self.continuations[:-1])
            if not before:
                self.hidden = int(np.count_nonzero(self.continuation.undecided()))
            for zero in self.continuation:
                yield zero, before + zero.row
            if (
                self.continuation.end != "rebuild"
                or before + self.continuation.count > self.continuation.settings.max_steps
            ):
                break
            self._remesh()
        self.end = "limit" if self.continuation.end == "rebuild" else self.continuation.end
        period = self.continuation.y[-len(self.continuation.layout.lower)]
        if self.end == "range" and period >= longest_period:
            self.end = "infinite-period"


def comes_round(trail: Array) -> bool:
    """Whether one of the last steps passes the first point, after the walk has been away. Units are scaled."""
    trail = trail - trail[0]
    away, outset = np.linalg.norm(trail, axis=1).max(), trail[1:4].sum(axis=0)
    for before, after in itertools.pairwise(trail[2:][-RECENT:]):
        chord = after - before
        if 0 < (length := np.linalg.norm(chord)) < away / 2 and chord @ outset > 0:
            share = -(before @ chord) / length**2
            if 0 < share <= 1 and np.linalg.norm(before + share * chord) < SAGITTA * length:
                return True
    return False
