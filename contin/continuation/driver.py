"""The driver of the stepper: it follows one curve, in stretches short enough for Ctrl-C and for progress reports."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.continuation import workspace
from contin.continuation.stepper import advance
from contin.continuation.workspace import (
    HERE,
    LEAP,
    LEFT,
    MORE,
    NEXT,
    ORIGIN,
    OWN_TEST_FUNCTIONS,
    TURN,
    TYPICAL,
    ZERO_FOUND,
    Layout,
    Problem,
    Settings,
)
from contin.continuation.zeros import LocatedZero, located_zero, undecided, zero_at_end

_ENDS = {
    workspace.RANGE: "range",
    workspace.CLOSED: "closed-loop",
    workspace.STALLED: "stalled",
    workspace.UNDEFINED: "undefined",
    workspace.REBUILD: "rebuild",
}
_STRETCH_SECONDS = 0.05  # so that Ctrl-C seems immediate
SMALL_PROBLEM = 50  # unknowns and test functions, up to which a full stretch is always quick
BY_A_BOUND = 1e-6  # in scaled units: a branch that stalls this near the end of its range has reached it
ON_A_BOUND = 1e-12  # a last point this near the end of its range is there but for rounding error
GROWTH = 1e3  # of the state, between two looks at whether it diverges
STANDSTILL = 1e-2  # of the parameter's scale: if it moves less over such a growth, the branch has an asymptote
BOUNDLESS = 1e40  # a state that has grown so much diverges, whatever the parameter does
CLOSER = 30.0  # each close look narrows the bracket so many times
CLOSEST = 1e-8  # a narrower bracket has no digits left in its tangents
FRESH_STARTS = 3  # of Newton's method at a first point, each from where the last gave up
STEPS_PER_ZERO = 4  # locating a zero of a test function costs about so many steps

SomeProblem = TypeVar("SomeProblem", bound=Problem)


class Memento(NamedTuple):
    """A copy of a continuation's work arrays and points, from which it can be taken up again."""

    arrays: list[Array]
    rows: Array


class _Milestone(NamedTuple):
    size: float  # of the state, at which the next look for divergence is due
    parameter: float  # at the last look


class Continuation(Generic[SomeProblem]):
    """Pseudo-arclength continuation of one problem G(y) = 0, from a point y in a direction.

    Iterating gives the located zeros of the test functions, and afterwards `end` names the reason for stopping. A zero
    has a row of its own among the points, and the stepper has already taken the point beyond it. Between two zeros, the
    caller may drop the last one, go back to before it, or jump elsewhere.
    """

    def __init__(
        self,
        problem: SomeProblem,
        layout: Layout,
        settings: Settings,
        y: Array,
        direction: Array,
        stepper: Callable[..., int] = advance,
    ) -> None:
        self.problem = problem
        self.layout = layout
        self.settings = settings
        self.stepper = stepper
        self.work = workspace.allocate(layout, settings)
        self.work.y[HERE], self.work.tangent[HERE] = y, direction
        self.stretches: list[Array] = []  # the rows of the points, in pieces that `rows` joins
        self.count = 0  # of the points
        self.end = ""
        self.allowance = math.inf  # the effort that it may still spend
        self.on_stretch: Callable[[], None] = lambda: None
        self.on_checkpoint: Callable[[], None] = lambda: None  # at rows that do not depend on the machine's speed
        self._milestone = _Milestone(GROWTH, 0.0)
        self._length = 2  # the number of steps in the next stretch

    @property
    def y(self) -> Array:
        return self.work.y[HERE]

    @property
    def tangent(self) -> Array:
        return self.work.tangent[HERE]

    def rows(self) -> Array:
        """Return a row for each point: the unknowns, the unstable count (-1 at a zero) and what the problem stores."""
        if len(self.stretches) != 1:
            self.stretches = [
                np.concatenate([np.empty((0, self.layout.unknowns + 1 + self.layout.stored)), *self.stretches])
            ]
        return self.stretches[0]

    def _stretch(self, length: int) -> int:
        """Let the stepper add about `length` points, or fewer if something happens, and return its status."""
        rows = np.empty((length + 1, self.layout.unknowns + 1 + self.layout.stored))
        with np.errstate(all="ignore"):
            status = self.stepper(self.problem, self.work, rows)
        filled = int(self.work.control["rows"][0])
        self.stretches.append(rows[:filled] if 2 * filled > length else rows[:filled].copy())
        self.count += filled
        return status

    def stop_at(self, row: int) -> int:
        """Keep the points up to a zero's row and the next, as if it had stopped there. Return how many there were."""
        self.stretches = [self.rows()[: row + 2]]
        return self.count

    def keep_rows(self, count: int) -> None:
        """Forget all but the first so many points of a continuation that has ended."""
        self.stretches, self.count = [self.rows()[:count]], count

    def prepend(self, earlier: "Continuation") -> None:
        """Put the rows of an earlier continuation of the same unknowns in front of these."""
        self.stretches = [earlier.rows(), *self.stretches]
        self.count += earlier.count

    def take_over_from(self, earlier: "Continuation") -> None:
        """Go on with the step length, and the signs of the test functions, that held on another mesh."""
        self.work.sign[:] = earlier.work.sign
        self.work.control["step"] = earlier.work.control["step"]

    def test_values(self) -> Array:
        """Return the problem's own test functions at the latest point."""
        return self.work.test_value[HERE, OWN_TEST_FUNCTIONS:]

    def step_length(self) -> float:
        """Return the scaled length that the next step will try."""
        return float(self.work.control["step"][0])

    def limit_step(self, length: float) -> None:
        """Make the next step no longer than this."""
        self.work.control["step"] = min(self.step_length(), length)

    def is_on_a_bound(self) -> bool:
        """Return whether the latest point is at an end of a range."""
        return bool(self._near_bounds(ON_A_BOUND)[0].any())

    def parameter_bounds(self, count: int) -> tuple[Array, Array]:
        """Return the lower and upper bounds of the last `count` unknowns."""
        return self.layout.lower[-count:], self.layout.upper[-count:]

    def begin(self) -> bool:
        """Correct and measure the first point only, and return whether there is one."""
        self.end = _ENDS.get(self._stretch(1), "")
        if self.count:
            self._snap_to_bounds()
        return self.count > 0

    def begin_patiently(self) -> bool:
        """Do as `begin`, but restart Newton's method a few times from where it gave up.

        That suits a rough guess near a degenerate point, where Newton's steps may grow before they shrink.
        """
        for _ in range(FRESH_STARTS):
            if self.begin() or self.end != "stalled":
                break
            self.y[:] = self.work.y[NEXT]
        return self.count > 0

    def undecided(self) -> Array:
        """Return which of the problem's test functions are too near zero, at the latest point, to have a sign."""
        return undecided(self.work)

    def __iter__(self) -> Iterator[LocatedZero]:
        while not self.end:
            before, count = effort.spent(), self.count
            status = self._to_checkpoint()
            effort.spend((self.count - count + STEPS_PER_ZERO * (status == ZERO_FOUND)) * self.layout.cost)
            self.allowance -= effort.spent() - before
            self.on_checkpoint()
            if status == ZERO_FOUND:
                yield self._latest_zero()
            elif status != MORE and not self.end:
                yield from self._finish(_ENDS[status])
            self.end = self.end or self._reason_to_give_up()

    def _latest_zero(self) -> LocatedZero:
        if self.work.crossing[TURN] > 0:  # a parameter that has been away and come back has not stood still
            self._milestone = self._milestone._replace(parameter=np.inf)
        return located_zero(self.work, self.count - 2)

    def _reason_to_give_up(self) -> str:
        """Return the end of a branch that has too many steps, has spent its allowance or diverges; or else ""."""
        if self.count > self.settings.max_steps:
            return "limit"
        if self.allowance < 0:
            return "budget"
        return "divergence" if self._diverges() else ""

    def _to_checkpoint(self) -> int:
        """Take a fixed number of steps, or fewer if something happens, and return the stepper's status.

        They are taken in stretches whose length adapts to the clock. The checkpoints do not, so that whatever is
        decided at them is the same on every machine.
        """
        small = self.layout.unknowns + len(self.layout.weights) < SMALL_PROBLEM
        longest = self.layout.stretch if small else min(self.layout.stretch, 16)
        self._length = longest if small else min(self._length, longest)
        checkpoint = min(self.count + longest, self.settings.max_steps + 1)
        while True:
            began = time.perf_counter()
            status = self._stretch(min(self._length, checkpoint - self.count))
            is_slow = time.perf_counter() - began > _STRETCH_SECONDS
            self._length = max(1, self._length // 2) if is_slow else 2 * self._length
            self.on_stretch()
            if status != MORE or self.count >= checkpoint:
                return status

    def _finish(self, end: str) -> Iterator[LocatedZero]:
        """Set `end`, and yield the zero of a test function that lies just on the end of the range, if one does.

        Equations often degenerate just where a range ends, so a stall there counts as reaching it.
        """
        self.end = end
        if end == "stalled" and self.count > 1 and self._near_bounds(BY_A_BOUND)[0].any():
            self.end = "range"
        elif end == "range":
            n, rows = len(self.y), self.rows()
            self._snap_to_bounds()
            if self.count > 2 and rows[-2, n] >= 0 and (zero := zero_at_end(self.work, self.count - 1, rows[-2, :n])):
                rows[-1, n] = -1
                yield zero

    def _snap_to_bounds(self) -> None:
        """Put the latest point exactly on any bound from which it differs only by rounding error."""
        reached, bounds = self._near_bounds(ON_A_BOUND)
        if reached.any():
            extras = slice(len(self.y) - len(bounds), len(self.y))
            self.y[extras][reached] = self.rows()[-1, extras][reached] = bounds[reached]

    def _near_bounds(self, within: float) -> tuple[Array, Array]:
        """Return, for each bounded unknown, whether it is `within` a scaled distance of a bound, and the nearer one."""
        lower, upper = self.layout.lower, self.layout.upper
        values, scale = self.y[-len(lower) :], self.work.scale[-len(lower) :]
        bounds = np.where(values - lower < upper - values, lower, upper)
        return np.abs(values - bounds) < within * scale, bounds

    def _diverges(self) -> bool:
        """Return whether the state has grown a thousandfold, far beyond its usual size, while the parameter stood."""
        work = self.work
        variables = len(self.layout.typical) - len(self.layout.lower)
        state = np.abs(self.y[: -len(self.layout.lower)]).reshape(-1, variables).max(axis=0)
        size = float((state / work.sizes[TYPICAL, :variables]).max())
        if size < self._milestone.size:
            return False
        has_grown_before = self._milestone.size > GROWTH
        still = has_grown_before and abs(self.y[-1] - self._milestone.parameter) < STANDSTILL * work.scale[-1]
        self._milestone = _Milestone(GROWTH * size, float(self.y[-1]))
        return bool(still or size > BOUNDLESS)

    def memento(self) -> Memento:
        """Return a copy of the present state, for `restore`."""
        return Memento([array.copy() for array in self.work[:-1]], self.rows().copy())

    def restore(self, memento: Memento) -> None:
        """Go back to the state at which a memento was taken."""
        for array, saved in zip(self.work[:-1], memento.arrays):
            array[:] = saved
        self.stretches = [memento.rows]
        self.count = len(memento.rows)
        self.end = ""

    def drop_zero(self, zero: LocatedZero) -> None:
        """Take out the row of the latest zero, since no special point is there."""
        self.stretches = [np.delete(self.rows(), zero.row, axis=0)]
        self.count -= 1

    def complete_fold(self, zero: LocatedZero) -> None:
        """Record both changes of sign that belong to a fold, where noise has hidden one of them.

        At a fold the parameter turns and an eigenvalue crosses. If only one was seen, the other would be found a step
        later, as a second point.
        """
        work = self.work
        if not zero.turns:
            work.sign[TURN] *= -1
        elif not zero.crossed.any() and zero.vanishing.any():
            j = OWN_TEST_FUNCTIONS + int(np.argmin(np.where(zero.vanishing, zero.size_beside, np.inf)))
            if abs(work.test_value[HERE, j]) <= work.noise[HERE, j]:
                work.sign[j] *= -1
                self.rows()[-1, len(self.y)] += work.sign[j] * work.weight[j]

    def go_back(self, zero: LocatedZero) -> None:
        """Return to the left end of the latest zero's bracket, forget the zero, and go on with a shorter step.

        The signs of the test functions are put back too, so that the zero is found again.
        """
        work, control = self.work, self.work.control
        rows = self.rows()
        kept = zero.row
        n = len(self.y)  # the column of the unstable count
        normal = work.tangent[LEFT] / work.scale**2
        while kept > 1 and rows[kept - 1, n] >= 0 and (rows[kept - 1, :n] - work.y[LEFT]) @ normal > 0:
            kept -= 1  # the bracket may have been widened back past the last points
        self.stretches = [rows[:kept]]
        self.count = kept
        for array in (work.y, work.tangent, work.test_value, work.noise, work.stored):
            array[HERE] = array[LEFT]
        work.tangent[HERE] /= np.linalg.norm(work.tangent[HERE] / work.scale)
        work.sign[work.crossing > 0] *= -1
        clear = np.abs(work.test_value[HERE]) > work.noise[HERE]
        work.sign[clear] = np.sign(work.test_value[HERE, clear])
        if 0 <= rows[kept - 1, n] < work.weight @ (work.sign > 0):  # a test function on the axis had no sign yet
            work.sign[OWN_TEST_FUNCTIONS:][~clear[OWN_TEST_FUNCTIONS:] & (work.sign[OWN_TEST_FUNCTIONS:] > 0)] = 0.0
        control["step"] = max(zero.width / 8, 10 * self.settings.min_step)
        control["held_steps"] = 0

    def jump(self, row: int, zero: Array, y: Array, direction: Array) -> bool:
        """Forget the points after a row, add the point `zero` as a special one, and go on from y in a direction.

        That passes a fold which is too sharp for steps to go round. If y cannot be corrected, everything is
        put back, the branch has stalled, and False is returned.
        """
        before = self.memento()
        work = self.work
        rows = self.rows()[[*range(row + 1), row]]
        rows[-1, : len(y) + 1] = (*zero, -1)
        rows[-1, len(y) + 1 :] = np.nan
        self.stretches = [rows]
        self.count = len(rows)
        work.y[HERE], work.tangent[HERE] = y, direction
        work.control["begun"] = 0
        work.control["held_steps"] = 0
        work.control["leap"] = LEAP
        work.control["step"] = np.linalg.norm((y - zero) / work.scale) / CLOSER
        origin = work.y[ORIGIN].copy(), work.tangent[ORIGIN].copy()
        self.begin()
        work.y[ORIGIN], work.tangent[ORIGIN] = origin
        if not (arrived := self.count > len(rows)):
            self.restore(before)
            self.end = "stalled"
        return arrived

    def look_closer(self, zero: LocatedZero) -> bool:
        """Go back, to come to the latest zero again with a narrower bracket. Return False if none is possible."""
        leap = min(self.work.control["leap"][0], CLOSER * zero.width) / CLOSER
        if leap < CLOSEST:
            return False
        self.go_back(zero)
        self.work.control["leap"] = leap
        return True
