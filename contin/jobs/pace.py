"""Noticing that a simulation would never reach its end."""

import math
import time

HOPELESS = 7 * 86400.0  # seconds of computing that are still needed: a week
LEAST_STRETCH = 0.7  # seconds of computing over which the pace is measured
STRETCH_PER_UNKNOWN = 0.01  # and more for a large model, whose transients take longer to compute
QUICKENING = 1.5  # a pace that grows by this factor from one stretch to the next may go on growing
SLOW_STRETCHES = 2  # in a row, since a single one may have been spent compiling


class Hopeless(Exception):
    """The run would take too long. The text says how long."""


class Pace:
    """A watch on how fast a simulation advances, which raises Hopeless if it is far too slow and not quickening."""

    def __init__(self, until: float, unknowns: int) -> None:
        self.until = until
        self.stretch = max(LEAST_STRETCH, STRETCH_PER_UNKNOWN * unknowns)
        self.clock: float | None = None  # the computing time at which the present stretch began
        self.reached = 0.0  # and the model's time then
        self.pace = 0.0  # over the last stretch, in the model's time per second
        self.slow_stretches = 0

    def __call__(self, reached: float) -> None:
        now = time.thread_time()
        if self.clock is not None:
            if now - self.clock < self.stretch:
                return
            pace = (reached - self.reached) / (now - self.clock)
            needed = (self.until - reached) / pace if pace > 0 else math.inf
            is_slow = needed > HOPELESS and pace <= QUICKENING * self.pace
            self.slow_stretches = self.slow_stretches + 1 if is_slow else 0
            self.pace = pace
            if self.slow_stretches >= SLOW_STRETCHES:
                raise Hopeless(f"about {needed / 86400:.2g} days" if needed < math.inf else "for ever")
        self.clock = now
        self.reached = reached
