"""Finding attractors by simulation, where it does not matter which start leads to which."""

import itertools
from collections.abc import Iterable

import numpy as np

from contin.arrays import Array
from contin.census.attractors import ON_A_CYCLE, LimitSet
from contin.census.fates import Fates, count_turns
from contin.dynamics.delayed import DelayFlow
from contin.dynamics.flow import Flow
from contin.dynamics.history import Trajectory
from contin.dynamics.judging.verdict import Outcome
from contin.dynamics.outcome import RETURN_DISTANCE, STEADY_DISTANCE, section_returns
from contin.model.angles import Angles, on_circles

SLOWING = 0.05  # of each unknown's size: a run that moves less in one stage may be near an equilibrium
FEWEST_TURNS = 5  # in one stage, from which a run may have closed
MOST_RETURNS = 8  # that are tried. A longer cycle is left to the judging of a whole run
SHIFTS = 256  # in time, that are tried as the period of a run with delays
CLOSING_TOLERANCE = 1e-7  # of a step: well below the gap within which an orbit is closed
WITHIN_REACH = 0.1  # of each unknown's size: a stable equilibrium so near a slowing run is taken for its end


def _period_of(run: DelayFlow, span: float, sizes: Array, angles: Angles) -> float | None:
    """Follow a run with delays for `span`, and return the least shift in time under which that repeats, if one does.

    A single state says too little, so the first half of the span is compared with its shifted copy as a whole.
    """
    from scipy.interpolate import CubicSpline
    from scipy.optimize import minimize_scalar

    times = np.linspace(0, span, 2 * SHIFTS + 1)
    states = np.array([run.state_at(time).copy() for time in (run.time + times).tolist()]) / sizes
    states = on_circles(states, np.resize(angles.periods, len(sizes)) / sizes)
    curve, extent = CubicSpline(times, states), np.ptp(states, axis=0).max()

    def mismatch(shift: float) -> float:
        return float(np.sqrt(np.mean((curve(times[:SHIFTS] + shift) - states[:SHIFTS]) ** 2)) / extent)

    rough = np.array([np.mean((states[k : k + SHIFTS] - states[:SHIFTS]) ** 2) for k in range(SHIFTS + 1)])
    for k in np.flatnonzero((rough[1:-1] < rough[:-2]) & (rough[1:-1] < rough[2:]))[:MOST_RETURNS].tolist():
        best = minimize_scalar(mismatch, bounds=(times[k], times[k + 2]), options={"xatol": RETURN_DISTANCE * times[1]})
        if best.fun < ON_A_CYCLE / 2:
            return float(best.x)
    return None


class Scout(Fates):
    """Runs that end as soon as an attractor is in sight, which saves the slow approach and the judging.

    That is a stable equilibrium which Newton's method finds beside a slowing run, or an orbit that closes.
    """

    def expect(self, orbits: Iterable[LimitSet]) -> None:
        """Add attractors that are known already, so that no run which ends on one has to be judged."""
        self.orbits.extend(orbits)

    def _rest_beside(self, state: Array) -> LimitSet | None:
        rest = self.equilibria.nearest(state, SLOWING) or self.equilibria.solved_from(state)
        self.equilibria.add(rest)
        return rest if rest and rest.may_attract and rest.distance(state) <= WITHIN_REACH else None

    def _trajectory(self, start: Array, duration: float) -> tuple[Trajectory, float]:
        """Return a run as `Fates` does, but on a line of cells an implicit one at once: its stiffness is certain."""
        run, fit_for = super()._trajectory(start, duration)
        if isinstance(run, Flow) and self.model.space.is_field and self.model.space.axes == 1:
            run.go_implicit()
        return run, fit_for

    def _cycle(self, run: Trajectory, period: float) -> LimitSet:
        """Return the cycle on which a run goes on with this period, and list it if it is new."""
        cycle = self._orbit(run, Outcome("periodic", period=period), period)
        known = next((each for each in self.orbits if each.is_same_as(cycle)), None)
        if not known:
            self.orbits.append(cycle)
        return known or cycle

    def _closed_orbit(self, run: Flow, span: float) -> LimitSet | None:
        """Return the cycle through a flow's present state, if one of its next returns to a Poincaré section closes."""
        probe = run.fork(run.time, self.angles.shortest(run.y), run.time + span, min(CLOSING_TOLERANCE, run.tolerance))
        returns = section_returns(probe, np.abs(probe.y) + self.sizes, span, self.model.period())
        for found in itertools.islice(returns, MOST_RETURNS):
            if found.gap < RETURN_DISTANCE * found.extent:
                return self._cycle(probe, found.wait)
        return None

    def _foreseen(self, run: Trajectory, states: Array, elapsed: float) -> LimitSet | None:
        movement = (np.ptp(states, axis=0) / (np.abs(states[-1]) + self.sizes)).max()
        if movement < SLOWING and self._is_autonomous and (rest := self._rest_beside(states[-1])):
            return rest
        if movement < STEADY_DISTANCE or count_turns(states, self.sizes, self.angles) < FEWEST_TURNS:
            return None
        if type(run) is Flow:
            return self._closed_orbit(run, elapsed / 2)
        if isinstance(run, DelayFlow) and (period := _period_of(run, elapsed / 2, self.sizes, self.angles)):
            return self._cycle(run, period)
        return None
