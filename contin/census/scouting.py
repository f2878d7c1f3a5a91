"""Finding attractors by simulation, where it does not matter which start leads to which."""

import itertools
from collections.abc import Iterable

import numpy as np

from contin.arrays import Array
from contin.census.attractors import LimitSet
from contin.census.fates import Fates, count_turns
from contin.dynamics.flow import Flow
from contin.dynamics.history import Trajectory
from contin.dynamics.judging.verdict import Outcome
from contin.dynamics.outcome import RETURN_DISTANCE, STEADY_DISTANCE, section_returns

SLOWING = 0.05  # of each unknown's size: a run that moves less in one stage may be near an equilibrium
FEWEST_TURNS = 5  # in one stage, from which a run may have closed
MOST_RETURNS = 8  # that are tried. A longer cycle is left to the judging of a whole run
CLOSING_TOLERANCE = 1e-7  # of a step: well below the gap within which an orbit is closed
WITHIN_REACH = 0.1  # likewise: a stable equilibrium so near a slowing run is taken for its end


class Scout(Fates):
    """Runs that end as soon as an attractor is in sight, which saves the slow approach and the judging.

    That is a stable equilibrium which Newton's method finds beside a slowing run, or an orbit that closes.
    """

    def expect(self, orbits: Iterable[LimitSet]) -> None:
        """Add attractors that are known already, so that no run which ends on one has to be judged."""
        self.orbits.extend(orbits)

    def _rest_beside(self, state: Array) -> LimitSet | None:
        rest = self.equilibria.nearest(state, SLOWING) or self.equilibria.solved_from(state)
        if rest and rest not in self.equilibria.known:
            self.equilibria.known.append(rest)
        return rest if rest and rest.may_attract and rest.distance(state) <= WITHIN_REACH else None

    def _closed_orbit(self, run: Flow, span: float) -> LimitSet | None:
        """Return the cycle through a flow's present state, if one of its next returns to a Poincaré section closes."""
        probe = run.fork(run.time, run.y, run.time + span, CLOSING_TOLERANCE)
        returns = section_returns(probe, np.abs(run.y) + self.sizes, span, self.model.period())
        for found in itertools.islice(returns, MOST_RETURNS):
            if found.gap < RETURN_DISTANCE * found.extent:
                cycle = self._orbit(probe, Outcome("periodic", period=found.wait), span)
                known = next((each for each in self.orbits if each.is_same_as(cycle)), None)
                if not known:
                    self.orbits.append(cycle)
                return known or cycle
        return None

    def _foreseen(self, run: Trajectory, states: Array, elapsed: float) -> LimitSet | None:
        movement = (np.ptp(states, axis=0) / (np.abs(states[-1]) + self.sizes)).max()
        if movement < SLOWING and self._is_autonomous and (rest := self._rest_beside(states[-1])):
            return rest
        if type(run) is Flow and movement > STEADY_DISTANCE and count_turns(states, self.sizes) >= FEWEST_TURNS:
            return self._closed_orbit(run, elapsed / 2)
        return None
