"""Finding attractors by simulation, where it does not matter which start leads to which."""

from collections.abc import Iterable

import numpy as np

from contin.arrays import Array
from contin.census.attractors import LimitSet
from contin.census.fates import Fates

SLOWING = 0.05  # of each unknown's size: a run that moves less in one stage may be near an equilibrium
WITHIN_REACH = 0.1  # likewise: a stable equilibrium so near a slowing run is taken for its end


class Scout(Fates):
    """Runs that end as soon as Newton's method finds a stable equilibrium beside them.

    That saves the slow approach. The equilibrium is a stable one in any case, though the run might have passed it by.
    """

    def expect(self, orbits: Iterable[LimitSet]) -> None:
        """Add attractors that are known already, so that no run which ends on one has to be judged."""
        self.orbits.extend(orbits)

    def _recognised(self, states: Array, elapsed: float) -> LimitSet | None:
        if known := super()._recognised(states, elapsed):
            return known
        movement = (np.ptp(states, axis=0) / (np.abs(states[-1]) + self.sizes)).max()
        if movement > SLOWING or not self._is_autonomous:
            return None
        rest = self.equilibria.nearest(states[-1], SLOWING) or self.equilibria.solved_from(states[-1])
        if rest and rest not in self.equilibria.known:
            self.equilibria.known.append(rest)
        return rest if rest and rest.may_attract and rest.distance(states[-1]) <= WITHIN_REACH else None
