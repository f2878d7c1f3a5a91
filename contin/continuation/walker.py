"""A walk along one curve, in stretches short enough for Ctrl-C and for progress reports."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation import workspace
from contin.continuation.stepper import advance
from contin.continuation.workspace import (
    EVENT,
    HERE,
    LEFT,
    MORE,
    OWN_MONITORS,
    REGULARITY,
    ROOT,
    TURN,
    TYPICAL,
    Layout,
    Settings,
)

_ENDS = {
    workspace.RANGE: "range",
    workspace.CLOSED: "closed-loop",
    workspace.STALLED: "stalled",
    workspace.UNDEFINED: "undefined",
    workspace.REBUILD: "rebuild",
}
_STRETCH_SECONDS = 0.05


class Event(NamedTuple):
    """A zero of some monitors. The problem's last measurement was made there."""

    row: int
    y: Array
    tangent: Array
    scale: Array
    crossed: Array  # for each of the problem's monitors: whether it changed sign
    vanishing: Array  # whether it is zero, with or without a change of sign
    rising: Array  # whether it is positive afterwards
    swing: Array  # how far from zero it is just beside the event
    turns: bool  # whether the parameter turns back
    singular: bool  # whether other curves may meet this one
    smooth: bool  # False where the monitors jump across zero, as at a kink


class Walker:
    """Iterate over it for the events along a curve; afterwards `end` names the reason for stopping."""

    def __init__(
        self,
        problem: Any,
        layout: Layout,
        settings: Settings,
        y: Array,
        direction: Array,
        stepper: Callable[..., int] = advance,
    ) -> None:
        self.problem, self.layout, self.settings, self.stepper = problem, layout, settings, stepper
        self.work = workspace.allocate(layout, settings)
        self.work.y[HERE], self.work.tangent[HERE] = y, direction
        self.stretches: list[Array] = []
        self.count = 0
        self.end = ""
        self.on_stretch: Callable[[], None] = lambda: None
        self.on_checkpoint: Callable[[], None] = lambda: None  # at rows that do not depend on the machine's speed
        self._milestone = (1e3, 0.0)

    @property
    def y(self) -> Array:
        return self.work.y[HERE]

    @property
    def tangent(self) -> Array:
        return self.work.tangent[HERE]

    def rows(self) -> Array:
        """A row for each point: the unknowns, the unstable count (-1 at an event) and the problem's notes."""
        if len(self.stretches) != 1:
            self.stretches = [
                np.concatenate([np.empty((0, self.layout.unknowns + 1 + self.layout.notes)), *self.stretches])
            ]
        return self.stretches[0]

    def _stretch(self, length: int) -> int:
        rows = np.empty((length + 1, self.layout.unknowns + 1 + self.layout.notes))
        with np.errstate(all="ignore"):
            status = self.stepper(self.problem, self.work, rows)
        filled = int(self.work.control["rows"][0])
        self.stretches.append(rows[:filled] if 2 * filled > length else rows[:filled].copy())
        self.count += filled
        return status

    def stop_at(self, row: int) -> int:
        """Keep an event's row and the next, as a walk that ended there would. Returns how many rows there were."""
        self.stretches = [self.rows()[: row + 2]]
        return self.count

    def begin(self) -> bool:
        """Correct and measure the first point only."""
        self.end = _ENDS.get(self._stretch(1), "")
        return self.count > 0

    def undecided(self) -> Array:
        """Which of the problem's monitors are too near zero, at the latest point, to have a sign."""
        work = self.work
        return (np.abs(work.monitor[HERE]) <= np.maximum(work.noise[HERE], 1e-9 * np.abs(work.rate)))[OWN_MONITORS:]

    def __iter__(self) -> Iterator[Event]:
        small = self.layout.unknowns + len(self.layout.weights) < 50
        longest = self.layout.stretch if small else min(self.layout.stretch, 16)
        length, checkpoint = longest if small else 2, self.count + longest
        while not self.end:
            began = time.perf_counter()
            status = self._stretch(min(length, min(checkpoint, self.settings.max_steps + 1) - self.count))
            slow = time.perf_counter() - began > _STRETCH_SECONDS
            length = max(1, length // 2) if slow else min(2 * length, longest)
            self.on_stretch()
            if status == MORE and self.count < min(checkpoint, self.settings.max_steps + 1):
                continue
            checkpoint = self.count + longest
            self.on_checkpoint()
            if status == EVENT:
                yield self._event()
            elif status != MORE and not self.end:
                self.end = _ENDS[status]
                if self.end == "stalled" and self._at_a_bound():  # equations often degenerate just where a range ends
                    self.end = "range"
                elif self.end == "range" and (event := self._event_at_end()):
                    yield event
            if not self.end and self.count > self.settings.max_steps:
                self.end = "limit"
            if status in (MORE, EVENT) and not self.end and self._diverges():
                self.end = "divergence"

    def _event(self) -> Event:
        work = self.work
        crossed = work.crossing > 0
        beside = np.maximum(np.abs(work.monitor[LEFT]), np.abs(work.monitor[HERE]))
        small = np.abs(work.monitor[ROOT]) <= np.maximum(0.02 * beside, work.noise[ROOT])
        return Event(
            self.count - 2,
            work.y[ROOT].copy(),
            work.tangent[ROOT].copy(),
            work.scale.copy(),
            crossed[OWN_MONITORS:],
            (work.crossing * work.sign)[OWN_MONITORS:] != 0,
            work.sign[OWN_MONITORS:] > 0,
            beside[OWN_MONITORS:],
            bool(crossed[TURN]),
            bool(work.crossing[REGULARITY]),
            bool(small[OWN_MONITORS:][crossed[OWN_MONITORS:]].all()),
        )

    def _at_a_bound(self) -> bool:
        extras = len(self.layout.lower)
        gaps = np.minimum(self.y[-extras:] - self.layout.lower, self.layout.upper - self.y[-extras:])
        return self.count > 1 and bool((gaps < 1e-6 * self.work.scale[-extras:]).any())

    def _event_at_end(self) -> Event | None:
        """A monitor that reaches zero just at the end of the range has no room to change its sign."""
        vanishing = self.undecided()
        if not vanishing.any() or self.count < 3:
            return None
        work = self.work
        vanishing &= np.abs(work.rate[OWN_MONITORS:]) > 1e4 * work.noise[HERE, OWN_MONITORS:]
        rows = self.rows()
        if not vanishing.any() or rows[-2, len(self.y)] < 0:
            return None
        chord = self.y - rows[-2, : len(self.y)]
        tangent = chord / np.linalg.norm(chord / work.scale)
        turns = bool(abs(tangent[-1] / work.scale[-1]) < 1e-2)
        rising = (work.sign[OWN_MONITORS:] > 0) ^ vanishing
        rows[-1, len(self.y)] = -1
        place = (self.count - 1, self.y.copy(), tangent, work.scale.copy())
        return Event(
            *place, vanishing, vanishing, rising, 1e-3 * np.abs(work.rate[OWN_MONITORS:]), turns, not turns, True
        )

    def _diverges(self) -> bool:
        """Whether the state has grown a thousandfold, far beyond its usual size, while the parameter stood still."""
        work = self.work
        variables = len(self.layout.typical) - len(self.layout.lower)
        size = float((work.sizes[workspace.FLOOR, :variables] / work.sizes[TYPICAL, :variables]).max())
        if size < self._milestone[0]:
            return False
        still = self._milestone[0] > 1e3 and abs(self.y[-1] - self._milestone[1]) < 1e-2 * work.scale[-1]
        self._milestone = (1e3 * size, float(self.y[-1]))
        return bool(still or size > 1e40)
