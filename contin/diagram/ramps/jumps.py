"""Finding where a ramped run jumps, by comparing it with the diagram over the ramp's range.

The run follows an arc from when it comes near a stable solution of it. It departs when it is nearer to a stable
solution of another arc, or is far from its own where that is not stable; and it lands when it is near a stable solution
again. That is a jump unless the run has kept close to the new arc all along, as it does where two branches exchange
their stability. Distances are shares of the range that each variable covers in the run.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.ramps.arcs import Arc, RecordedRun, arcs_beside
from contin.diagram.ramps.ramp import Ramp
from contin.diagram.records import Point, State, named_state

FOLLOWING_DISTANCE = 0.05  # a run this near follows an arc, and a smaller jump is not told from the lag behind it
DEPARTED_DISTANCE = 0.25  # a run that has gone so much further since its arc was stable has left it


@dataclass(frozen=True, eq=False, kw_only=True)
class Jump:
    """A jump of a ramped simulation. Attributes that do not apply are None.

    Attributes
    ----------
    time : float
        When the state has gone a quarter of its range from the solution that it followed, or is nearer to another.
    parameters : dict
        The ramped parameter's value then.
    before, after : dict
        The state when it was last on the old solution, and when it has reached the new one.
    from_branch, to_branch : int or None
        Their branches in the run's `diagram`. The second is None if the run reached no stable solution of it.
    from_kind, to_kind : str or None
        "equilibrium" or "cycle".
    point, type, threshold
        The special point that the run has passed: its id in the diagram, its type, and the parameter's value at it.
    delay : float or None
        The time from passing that point to the jump.

    Examples
    --------
    >>> model = contin.Model({"x": "c + x - x^3"}, parameters={"c": -1}, start={"x": -1.3})
    >>> [jump.type for jump in contin.simulate(model, 500, ramp={"c": (-1, 1)}).jumps]
    ['fold']
    """

    time: float
    parameters: dict[str, float]
    before: State
    after: State
    from_branch: int
    from_kind: str
    to_branch: int | None = None
    to_kind: str | None = None
    point: int | None = None
    type: str | None = None
    threshold: float | None = None
    delay: float | None = None

    def __repr__(self) -> str:
        ((name, value),) = self.parameters.items()
        return f"<Jump at t = {self.time:.6g}, {name} = {value:.6g}>"


class Course(NamedTuple):
    """What a run has done on a diagram."""

    jumps: list[Jump]
    growths: list[float]  # for each jump, the logarithm of the growth of a disturbance during its delay
    has_followed: bool  # whether it was ever near a stable solution
    has_arrived: bool  # whether it is near one at its end
    overdue: Point | None  # a point that it has passed, and after which it has not jumped by the end


def _first(flags: Array, start: int) -> int | None:
    """Return the first index from `start` on whose flag is set, or None."""
    found = np.flatnonzero(flags[start:])
    return start + int(found[0]) if len(found) else None


class _Comparison:
    """A run beside the arcs of a diagram. Its integers are indices of the run's times."""

    def __init__(self, history: RecordedRun, ramp: Ramp, graph: BranchGraph) -> None:
        self.history = history
        self.ramp = ramp
        self.values = ramp.at(history.times)
        self.arcs = arcs_beside(history, self.values, graph)
        self.to_stable = np.array([np.where(arc.is_stable, arc.distance, np.inf) for arc in self.arcs])

    def nearest(self, k: int) -> Arc:
        return self.arcs[int(self.to_stable[:, k].argmin())]

    def to_others(self, arc: Arc) -> Array:
        """Return the distance at each time from the nearest stable solution of any other arc."""
        return self.to_stable[[other is not arc for other in self.arcs]].min(axis=0, initial=np.inf)

    def passed(self, arc: Arc, since: int, until: int) -> tuple[int, Point | None]:
        """Return when a run was last on a stable solution of its arc, and the point at which that has since ended."""
        held = (arc.is_stable & (arc.distance < FOLLOWING_DISTANCE))[since : until + 1]
        last = since + int(np.flatnonzero(held).max(initial=0))
        losses = np.flatnonzero(arc.is_stable[last:until] & ~arc.is_stable[last + 1 : until + 1])
        if not len(losses):
            return last, None
        k = last + int(losses[-1])
        lower, upper = sorted(self.values[k : k + 2])
        crossed = [point for point in arc.points if lower <= point.parameters[self.ramp.parameter] <= upper]
        return k, min(crossed, key=lambda p: abs(p.parameters[self.ramp.parameter] - self.values[k]), default=None)

    def state(self, k: int, side: int) -> State:
        """Return the snapshot at a time; or if there is none, the one before (side -1) or after it (side 1)."""
        history = self.history
        row = int(np.searchsorted(history.snapshot_times, history.times[k]))
        if side < 0 and history.snapshot_times[row] > history.times[k]:
            row -= 1
        return named_state(history.model.variables, history.snapshots[row], history.model.space.is_point)

    def crossing_time(self, excess: Array, k: int) -> float:
        """Return the time at which `excess` turns positive, just before the time k.

        A map has only whole times, and an event may lie between two samples, so for those it is the time k itself.
        """
        times, formulas = self.history.times, self.history.model.formulas
        if formulas.images is not None or formulas.events or not -np.inf < excess[k - 1] <= 0:
            return float(times[k])
        return float(np.interp(0.0, excess[k - 1 : k + 1], times[k - 1 : k + 1]))

    def jump(self, old: Arc, new: Arc | None, point: Point | None, time: float, left: int, arrived: int) -> Jump:
        name = self.ramp.parameter
        threshold = point.parameters[name] if point else None
        passage = None if threshold is None else self.ramp.last_passage(threshold, self.history.times[left + 1])
        return Jump(
            time=time,
            parameters={name: float(self.ramp.at(time))},
            before=self.state(left, -1),
            after=self.state(arrived, 1),
            from_branch=old.branch.id,
            from_kind=old.branch.kind,
            to_branch=new.branch.id if new else None,
            to_kind=new.branch.kind if new else None,
            point=point.id if point else None,
            type=point.type if point else None,
            threshold=threshold,
            delay=None if passage is None else max(time - passage, 0.0),
        )


def _merges(old: Arc, new: Arc, point: Point | None) -> bool:
    """Say whether an arc ends at a point of another, as a cycle does that shrinks into a Hopf point."""
    if point is None or new is old:
        return False
    return point.family in old.ends and point.family in {each.family for each in new.points}


def course_of(history: RecordedRun, ramp: Ramp, graph: BranchGraph) -> Course:
    """Return the jumps of a ramped run, by the rule in this module's docstring."""
    run = _Comparison(history, ramp, graph)
    jumps: list[Jump] = []
    growths: list[float] = []
    if not run.arcs:
        return Course(jumps, growths, False, False, None)
    is_near = run.to_stable.min(axis=0) < FOLLOWING_DISTANCE
    since, end = _first(is_near, 0), len(history.times) - 1
    while since is not None:
        old = run.nearest(since)
        others = run.to_others(old)
        lag = old.distance[np.maximum.accumulate(np.where(old.is_stable, np.arange(end + 1), 0))]  # when last stable
        farthest = np.where(old.is_stable, np.inf, lag + DEPARTED_DISTANCE)
        excess = old.distance - np.clip(others, FOLLOWING_DISTANCE, farthest)
        if (departure := _first(excess > 0, since + 1)) is None:
            is_overdue = not old.is_stable[end] and others[end] > FOLLOWING_DISTANCE
            return Course(
                jumps, growths, True, bool(is_near[end]), run.passed(old, since, end)[1] if is_overdue else None
            )
        left, point = run.passed(old, since, departure)
        landing = _first(is_near, departure)
        new = None if landing is None else run.nearest(landing)
        if new is None or new is old:  # without a point, the run has only lagged, or made an excursion
            arrived = departure + int(old.distance[departure:landing].argmax()) if new else end
            is_jump = point is not None
            new = None
        else:
            arrived = landing or end
            was_behind = ((new.distance - old.distance)[left:departure] > FOLLOWING_DISTANCE).any()
            is_jump = bool(was_behind) and not _merges(old, new, point)
        if is_jump:
            jumps.append(run.jump(old, new, point, run.crossing_time(excess, departure), left, arrived))
            growths.append(float(old.growth[left:departure] @ np.diff(history.times[left : departure + 1])))
        since = landing
    return Course(jumps, growths, bool(is_near.any()), bool(is_near[end]), None)
