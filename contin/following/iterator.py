"""The one loop that follows every kind of branch.

A `BranchIterator` owns the continuation, the changes of mesh, the computed points and the diagnostics. A subclass
supplies the rules for its kind of branch:

    _classify        which special points a located zero of a test function stands for, if any
    _recover         how to go on where no step converges: round a sharp fold, or over a kink
    _at_checkpoint   whether the branch has come to an end that the stepper cannot see
    _finish          what lies at its end, and what is in doubt about it
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.zeros import LocatedZero
from contin.defining.base import DefiningSystem
from contin.diagnostics import Detail, Diagnostic, without_repeats
from contin.solutions.samples import Bounds, Samples, join
from contin.solutions.special_point import SpecialPoint

STEPS_THAT_MAY_CLOSE = 8  # the last so many are searched for the first point: more than lie between two checkpoints
SAGITTA = 0.05  # of a step: how far from its chord the curve may lie
CRAWLING_STEP = 2e-3  # of the longest step: at this pace, all the steps that a branch may take cover a few long ones
CRAWLING_STEPS = 150  # in a row, which are more than it takes to pass a singular point

Defining = TypeVar("Defining", bound=DefiningSystem)


class BranchIterator(Generic[Defining]):
    """Follows a branch in one direction. Iterating gives its special points, and `end` then says why it stopped.

    With `bounds`, it only solves for the point where the branch meets them, and looks for no other kind of end.
    """

    recoverable_ends: tuple[str, ...] = ("stalled", "range")  # at which `_recover` is tried

    def __init__(self, defining: Defining, continuation: Continuation, bounds: Bounds | None = None) -> None:
        self.defining, self.bounds = defining, bounds
        self.continuations: list[Continuation] = []  # one for each mesh, since meshes differ in size
        self.undecided = 0  # how many eigenvalues were too near zero, at the first point, to have a sign
        self._diagnostics: list[tuple[int, Diagnostic]] = []  # each with the row that it belongs to
        self._last_good_step = 0
        self._classified_rows = 0  # all zeros in so many rows have been classified
        self._go_on_with(continuation)

    @property
    def continuation(self) -> Continuation:
        """The one that takes the next step."""
        return self.continuations[-1]

    @property
    def count(self) -> int:
        """The number of points so far, on all meshes."""
        return sum(continuation.count for continuation in self.continuations)

    @property
    def end(self) -> str:
        """Why the branch has stopped, or "" while it goes on."""
        return self.continuation.end

    @end.setter
    def end(self, reason: str) -> None:
        self.continuation.end = reason

    def begin(self) -> bool:
        """Correct the first point, unless that has been tried, and return whether there is one."""
        return bool(self.count or (not self.end and self.continuation.begin()))

    def __iter__(self) -> Iterator[SpecialPoint]:
        if not self.begin():
            return
        self.undecided = self._count_undecided_eigenvalues()
        while self.continuation.count:
            first_row = self.count - self.continuation.count
            for zero in self.continuation:
                yield from self._classify(zero, first_row + zero.row)
                self._classified_rows = self.count
            if self.end == "rebuild":
                self._change_mesh()
                continue
            if self.end in self.recoverable_ends:
                yield from self._recover()
                self._classified_rows = self.count
            if self.end:
                break
        if self.end == "rebuild":  # the new mesh did not suit even its first point
            self.end = "stalled"
        yield from self._finish()

    def run_to_the_end(self) -> str:
        """Pass all special points, and return why the branch stopped."""
        for _ in self:
            pass
        return self.end

    def samples(self) -> Samples:
        """Return all points so far."""
        return join(*map(self.defining.samples, self.continuations), with_special_rows=True)

    def settled_rows(self) -> int:
        """Return how many rows come before the first zero that is still to be reported, as after an interruption."""
        counts = np.concatenate([each.rows()[:, len(each.y)] for each in self.continuations])
        waiting = np.flatnonzero(counts[self._classified_rows :] < 0)
        return self._classified_rows + int(waiting[0]) if len(waiting) else len(counts)

    def diagnostics(self) -> list[Diagnostic]:
        """Return what is in doubt about the branch so far."""
        return without_repeats([diagnostic for _, diagnostic in self._diagnostics])

    def note(self, row: int, diagnostic: Diagnostic) -> None:
        """Add a diagnostic, which holds once the branch has come to this row."""
        self._diagnostics.append((row, diagnostic))

    def stop_at(self, row: int) -> None:
        """Forget all that came after the special point in this row, as if iteration had stopped there."""
        self._forget_diagnostics_after(row)
        kept = []
        for continuation in self.continuations:
            if row >= 0:
                kept.append(continuation)
                row -= continuation.stop_at(row)
        self.continuations = kept
        self.end = ""

    # What subclasses use.

    def _go_on_with(self, continuation: Continuation) -> None:
        """Let a new continuation take the next steps, with what is left of the allowance of effort."""
        continuation.allowance = self.continuation.allowance if self.continuations else self.defining.allowance
        continuation.on_stretch = lambda: progress.update(self._progress())
        continuation.on_checkpoint = self._look_at_the_branch
        self.continuations.append(continuation)

    def _look_at_the_branch(self) -> None:
        self._at_checkpoint()
        if self.defining.kind == "curve" and not self.end and self._is_crawling():
            self.end = "crawling"

    def _is_crawling(self) -> bool:
        """Return whether the steps have long been so short that the curve would spend its budget and get nowhere.

        That happens where its condition is mostly rounding error, as on the folds of canards.
        """
        if self.continuation.step_length() > CRAWLING_STEP * self.continuation.settings.max_step:
            self._last_good_step = self.count
        return self.count - self._last_good_step > CRAWLING_STEPS

    def _diagnostic(self, code: str, y: Array | None = None, **details: Detail) -> Diagnostic:
        """Return a diagnostic, whose place is that of the parameters at the end of y."""
        return Diagnostic(code, {} if y is None else self.defining.setup.place(y), details)

    def _forget_diagnostics_after(self, row: int) -> None:
        self._diagnostics = [noted for noted in self._diagnostics if noted[0] <= row]

    def _has_reached_longest_period(self) -> bool:
        """For an orbit, whose first unknown after the states is its period: whether that is at its upper bound."""
        upper = self.continuation.layout.upper
        return self.end == "range" and bool(self.continuation.y[-len(upper)] >= upper[0])

    # The rules, which subclasses override.

    def _classify(self, zero: LocatedZero, row: int) -> Iterable[SpecialPoint]:
        """Return the special points at a located zero, which is in this row of the whole branch."""
        return ()

    def _recover(self) -> Iterable[SpecialPoint]:
        """After a stall or at the end of the range, try to go on, which clears `end`. Return the points passed."""
        return ()

    def _at_checkpoint(self) -> None:
        """Look at the branch so far, every few steps, and set `end` if it is over."""

    def _finish(self) -> Iterable[SpecialPoint]:
        """Name the end more closely, and return the special point that lies there, if one does."""
        return ()

    def _change_mesh(self) -> None:
        """Go on from the latest point on a mesh of another size."""
        if self.count > self.continuation.settings.max_steps:
            self.end = "limit"
        elif self.count > 1 and self.continuation.is_on_a_bound():  # a new mesh would move the last point off it
            self.end = "range"
        else:
            self._go_on_with(self._on_a_new_mesh())
            self.continuation.begin()

    def _on_a_new_mesh(self) -> Continuation:
        return self.defining.on_a_new_mesh(self.continuation)

    def _count_undecided_eigenvalues(self) -> int:
        return int(np.count_nonzero(self.continuation.undecided()))

    def _progress(self) -> str:
        place = ", ".join(f"{name} = {v:.6g}" for name, v in self.defining.setup.place(self.continuation.y).items())
        what = f"{self.defining.type} curve" if self.defining.type else self.defining.kind
        return f"{what} at {place}, step {self.count}"


def has_closed(points: Array) -> bool:
    """Return whether a branch is back at its first point, in its first direction, after it has been away.

    `points` has a row for each point, in scaled coordinates that do not depend on the mesh. The stepper's own test
    cannot serve where the mesh changes on the way round.
    """
    offsets = points - points[0]
    farthest = np.linalg.norm(offsets, axis=1).max()
    first_direction = offsets[1:4].sum(axis=0)
    for before, after in itertools.pairwise(offsets[2:][-STEPS_THAT_MAY_CLOSE:]):
        chord = after - before
        length = np.linalg.norm(chord)
        if 0 < length < farthest / 2 and chord @ first_direction > 0:
            share = -(before @ chord) / length**2
            if 0 < share <= 1 and np.linalg.norm(before + share * chord) < SAGITTA * length:
                return True
    return False
