"""Starting trajectories near the end of a run, which is all that shooting needs to know of a kind of equation."""

from collections.abc import Iterator

import numpy as np

from contin.arrays import Array
from contin.dynamics.flow import Flow
from contin.linalg.vectors import generic
from contin.model.angles import Angles, angles_of
from contin.model.definition import Definition

SHOOTING_TOLERANCE = 1e-11  # of a step: differences of such trajectories give multipliers to five digits
LARGE_SHOOTING_TOLERANCE = 1e-8  # for large systems, where three digits have to do
FLOOR_TOLERANCE = 1e-8  # absolute tolerances that were chosen for a coarser relative one than this are tightened
LARGE = 5000  # unknowns, beyond which few times are recorded and few trajectories are tried
ASIDE = 0.1  # of each variable's size: so far from the state, terms that vanish on it show in the rates
NOTICEABLE_DRIFT = 1e-7  # of a variable's size: rates that change by less, summed over a run, are constant in time
SAME_FORCING = 1e-2  # of their range: rates that differ by less after a period have that period
TIME_SAMPLES = 32  # at which the rates are compared


class Launch:
    """A point of phase space at `time`, from which, and from whose neighbours, trajectories can be started.

    `point` has a row for each of `offsets`, which holds the state that long after `time`. Without delays there is
    one row, and the offset is 0. `tolerance` is the relative error of the trajectories.
    """

    model: Definition
    time: float
    point: Array
    tolerance: float
    offsets = np.zeros(1)
    switches = np.zeros(0)  # the times just after a stimulus has jumped
    is_discrete = False

    @property
    def angles(self) -> Angles:
        return angles_of(self.model)

    def shifted(self, shift: Array) -> "Launch":
        """Return the launch whose angles are greater by some whole turns."""
        raise NotImplementedError

    def states(self, point: Array, waits: Array) -> Iterator[Array]:
        """Start from a point, and yield the state after each of the ascending `waits`. Raises Breakdown."""
        raise NotImplementedError

    def after(self, wait: float) -> "Launch":
        """Return the launch that lies so much further along the trajectory."""
        raise NotImplementedError

    def rates(self, time: float, y: Array) -> Array:
        """Return what the equations make of the state y at a time. The first entries belong to the unknowns."""
        raise NotImplementedError

    def _rates_over(self, waits: Array, scale: Array) -> Array:
        """Return the scaled rates of one fixed state near the point, with a row for each wait."""
        y = self.point[-1] + ASIDE * scale * np.abs(generic(len(scale), 1)[:, 0])
        rows = []
        for wait in np.round(waits) if self.is_discrete else waits:
            rates = np.nan_to_num(self.rates(self.time + wait, y))
            rates[: len(scale)] /= scale
            rows.append(rates)
        return np.array(rows)

    def varies_in_time(self, scale: Array, span: float) -> bool:
        """Say whether the equations still change within the coming span. A stimulus that is over does not count."""
        if not (self.model.uses_time or self.model.formulas.events):
            return False
        jumps = self.switches[self.switches > self.time][:TIME_SAMPLES] - self.time
        waits = np.concatenate([[0.0], span * np.abs(generic(TIME_SAMPLES, 1)[:, 0]), jumps])
        return bool(np.ptp(self._rates_over(waits, scale), axis=0).max() * span > NOTICEABLE_DRIFT)

    def repeats_after(self, period: float, scale: Array) -> bool:
        """Say whether the equations have this period. The median forgives a sample that falls on a jump."""
        waits = period * np.abs(generic(TIME_SAMPLES, 1)[:, 0])
        first, second = self._rates_over(waits, scale), self._rates_over(waits + period, scale)
        return bool(np.median(np.abs(second - first).max(axis=1)) <= SAME_FORCING * np.ptp(first, axis=0).max())


def shooting_tolerance(unknowns: int, tolerance: float) -> float:
    """Return the tolerance for the trajectories that judge a run whose own is `tolerance`."""
    return min(tolerance, SHOOTING_TOLERANCE if unknowns <= LARGE else LARGE_SHOOTING_TOLERANCE)


class FlowLaunch(Launch):
    """The present state of an ordinary differential equation, which may have constraints and events."""

    def __init__(self, model: Definition, flow: Flow) -> None:
        self.model = model
        self.flow = flow
        self.time = flow.time
        self.point = flow.y[None].copy()
        self.tolerance = shooting_tolerance(len(flow.y), flow.tolerance)
        self.switches = flow.dynamics.switches

    def _started(self, y: Array, wait: float) -> Flow:
        flow = self.flow
        floors = flow.floors * min(1.0, FLOOR_TOLERANCE / flow.tolerance)
        return flow.fork(self.time, y, self.time + wait, self.tolerance, floors)

    def states(self, point: Array, waits: Array) -> Iterator[Array]:
        flow = self._started(point[-1], waits[-1])
        for wait in waits:
            flow.advance(self.time + wait)
            yield flow.y.copy()

    def shifted(self, shift: Array) -> "FlowLaunch":
        return FlowLaunch(
            self.model,
            self.flow.fork(self.time, self.point[-1] + shift, self.time + self.flow.horizon - self.model.first_time),
        )

    def after(self, wait: float) -> "FlowLaunch":
        flow = self._started(self.point[-1], wait)
        flow.advance(self.time + wait)
        return FlowLaunch(self.model, flow)

    def rates(self, time: float, y: Array) -> Array:
        return np.append(self.flow.dynamics.rates(time, y), self.flow.sides(time, y))
