"""Restarting a branch of slow-fast cycles by simulation, where continuation only crawls.

A step can move a sudden jump of the orbit by no more than the jump's own duration, and in a canard explosion it can
hardly move it at all. But a stable cycle is found again by simulation, a good way further on.
"""

import itertools

import numpy as np

from contin.arrays import Array
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagnostics import Diagnostic
from contin.recovery.settled_cycle import settled_cycle
from contin.solutions.coordinates import cycle_invariants
from contin.solutions.cycle import Cycle

FIRST_LOOK = 192  # steps between two looks at the pace, at first
NEXT_LOOK = 16  # and after a restart
CRAWL = 1e-4  # a step that changes the cycle by less, in the measure of `_distance`, is crawling
PLANAR_CRAWL = 1.5e-3  # the same in the plane, where a restart can miss far less
LONGEST_RESTART = 0.06  # of the parameter's scale: the greatest move of a restart
SHORTEST_RESTART = 1e-5  # and the least that is tried
ALIKE_CYCLES = 0.15  # in the measure of `_distance`: a restart that lands further off may be on another branch
STANDING = 1e-7  # of the parameter's scale, between two looks: so little is an explosion
BEYOND_EXPLOSION = 1e-5  # of that scale: how far from an explosion the cycle on its other side is sought
JUST_BEYOND = 3e-7  # and how far next, since a Hopf point may be nearer than that
SAME_SIZE = 1e-3  # relative, between two looks: the extremes of an orbit's nodes are known no better
UNSTABLE_EXPLOSION_STEPS = 3000  # steps in an explosion of unstable cycles, whose fold a restart would not locate


class RestartBySimulation:
    """Watches the pace of one branch of cycles, and finds a cycle further on from which to restart when it crawls."""

    def __init__(self, defining: PeriodicOrbitSystem, first: Cycle, lower: float, upper: float) -> None:
        self.defining = defining
        self.lower, self.upper = lower, upper
        self.seen = first  # the cycle at the last look
        self.steps = 0  # the number of points at the last look
        self.wait = FIRST_LOOK  # steps from that look to the next
        self.length = LONGEST_RESTART  # of the next restart
        self.hopeful = True  # until a restart fails where the multipliers are losing their digits
        self.spans: dict[int, tuple[float, float]] = {}  # by the row of a restart, the parameter before and after it
        self.explosions: dict[int, float] = {}  # by the row of a restart across an explosion, the parameter there

    def _distance(self, one: Cycle, other: Cycle) -> float:
        """Return how far two cycles differ in size, period and parameter. Their spikes may come at other times."""
        sizes = self.defining.sizes(one)
        changes = (cycle_invariants(one) - cycle_invariants(other)) / np.concatenate([sizes, sizes, [one.period]])
        drift = (one.parameter - other.parameter) / self.defining.scale(one)[-1]
        return float(np.sqrt((changes**2).sum() / len(changes) + drift**2))

    def _at(self, cycle: Cycle, share: float) -> Cycle | None:
        """Return the cycle on which this one settles when the parameter moves by a share of its scale.

        Returns None unless there is one, and Newton's method confirms it.
        """
        defining = self.defining
        value = float(np.clip(cycle.parameter + share * defining.scale(cycle)[-1], self.lower, self.upper))
        with np.errstate(all="ignore"):
            found = settled_cycle(defining.system, cycle.orbit.values[0], value, defining.sizes(cycle))
        return found if found and defining.corrected(found, found.along_parameter(1.0)) else None

    def _onwards(self, cycle: Cycle, sign: float) -> tuple[Cycle, float] | None:
        """Return a similar cycle further on in the direction `sign` of the parameter, with that sign; or None.

        As with a step length, the move shrinks until it succeeds, and grows after a success.
        """
        while self.length > SHORTEST_RESTART:
            if (found := self._at(cycle, sign * self.length)) and self._distance(cycle, found) < ALIKE_CYCLES:
                self.length = min(3 * self.length, LONGEST_RESTART)
                self.spans[self.steps] = cycle.parameter, found.parameter
                return found, sign
            self.length /= 4
        self.length = 8 * SHORTEST_RESTART
        return None

    def _way_out(self, cycle: Cycle, values: Array, counts: Array) -> float:
        """Return the direction of the parameter in which the branch leaves an explosion.

        A branch that came in as a stable one goes on, and one that was unstable turns back.
        """
        away = np.flatnonzero(
            (np.abs(values - values[-1]) > BEYOND_EXPLOSION * self.defining.scale(cycle)[-1]) & (counts >= 0)
        )
        row = away[-1] if len(away) else 0
        return float(np.sign(values[row] - values[-1]) * (1 if counts[row] else -1))

    def _across_an_explosion(self, cycle: Cycle, earlier: Cycle, way_out: float) -> tuple[Cycle, float] | None:
        """Return the stable cycle just beyond a canard explosion, with the direction of the parameter; or None.

        Its side is the one on which the cycle is larger, if it has grown since `earlier`, or smaller, if it has shrunk.
        If it has kept its size, the side is `way_out`.
        """

        def size(each: Cycle) -> float:
            return float(np.linalg.norm(np.ptp(each.orbit.values, axis=0) / self.defining.sizes(cycle)))

        growth = size(cycle) - size(earlier)
        keeps_its_size = abs(growth) < SAME_SIZE * size(cycle)
        for share, sign in itertools.product(
            (BEYOND_EXPLOSION, JUST_BEYOND), (way_out,) if keeps_its_size else (1.0, -1.0)
        ):
            found = self._at(cycle, sign * share)
            if found and (keeps_its_size or (size(found) - size(cycle)) * growth > 0):
                self.explosions[self.steps] = cycle.parameter
                return found, sign
        return None

    def is_due(self, steps: int, is_lost: bool) -> bool:
        """Return whether it is time to look at the pace again, after so many steps in all.

        A branch `is_lost` where its parameter stands still, and its multipliers are losing their digits.
        """
        return steps >= self.steps + (NEXT_LOOK if is_lost and self.hopeful else self.wait)

    def landing(self, cycle: Cycle, values: Array, counts: Array, is_lost: bool) -> tuple[Cycle, float] | None:
        """Return the cycle from which to restart and the direction of the parameter, or None to go on by steps.

        `values` are the parameter's in all steps so far, and `counts` the numbers of unstable directions. A restart is
        tried if the branch is lost, or has crawled since the last look: across an explosion if the parameter stands
        still, and otherwise onwards. After a failure while crawling, the next look comes later.
        """
        steps = len(values)
        is_stable = not counts[-2:].any()
        way_out = self._way_out(cycle, values, counts)
        earlier = self.seen
        taken = steps - self.steps
        found = None
        self.steps = steps
        slowest = PLANAR_CRAWL if self.defining.system.size == 2 else CRAWL
        if is_lost and is_stable and self.hopeful:
            found = self._across_an_explosion(cycle, earlier, way_out)
            self.hopeful = bool(found)
            if found:
                self.wait = NEXT_LOOK
        elif self._distance(cycle, earlier) < slowest * taken:
            drift = (cycle.parameter - earlier.parameter) / self.defining.scale(cycle)[-1]
            if abs(drift) < STANDING and (is_stable or steps > UNSTABLE_EXPLOSION_STEPS):
                found = self._across_an_explosion(cycle, earlier, way_out)
            if is_stable and drift and not found and (abs(drift) > STANDING or self.wait == NEXT_LOOK):
                found = self._onwards(cycle, np.sign(drift))
            if is_stable and not found and taken >= FIRST_LOOK and STANDING <= abs(drift) < BEYOND_EXPLOSION:
                found = self._across_an_explosion(cycle, earlier, way_out)  # the drift may be the mesh's error
            self.wait = NEXT_LOOK if found else max(FIRST_LOOK, 3 * self.wait // 2)
        self.seen = found[0] if found else cycle
        return found

    def diagnostics(self, rows: int) -> list[Diagnostic]:
        """Return what the restarts within the first so many rows may have hidden. In the plane, only explosions do."""
        (name,) = self.defining.setup.ranges
        found = [Diagnostic("canard-explosion", {name: value}) for row, value in self.explosions.items() if row < rows]
        ends = [value for row, span in self.spans.items() if row < rows for value in span]
        if ends and self.defining.system.size > 2:
            found.append(Diagnostic("followed-by-simulation", {name: min(ends)}, {"upper": max(ends)}))
        return found
