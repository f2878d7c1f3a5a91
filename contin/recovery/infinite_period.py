"""How a branch of cycles ends, where its period grows without bound."""

import numpy as np

from contin.bifurcations.cycle.connections import connection_near, special_connection
from contin.bifurcations.cycle.saddle_passages import AT_SADDLE, NEAR, saddle_passages, slow_share
from contin.continuation.workspace import Settings
from contin.diagnostics import Diagnostic
from contin.solutions.connecting_orbit import SpecialConnection
from contin.solutions.cycle import Cycle
from contin.systems.system import System

ABSENT = 1e-9  # of its size: a smaller value is printed as 0
GROWN = 1.2  # a period that has grown by less may only be swinging
SLOW_DRIFT = 1e-5  # of the parameter, while the period grows by a fifth: the end may be near
NO_DRIFT = 1e-7  # with this little, the end is located as well as the mesh allows
LINGERING = 1e-4  # the least speed over the greatest, where the equilibrium is not yet born
LOCAL = 0.01  # of its swing: near its end, an orbit spends much of its time within this of one place
GHOSTLY = 100.0  # times the first period, from which an orbit that lingers at no equilibrium is at its end
WINDINGS = 4  # folds that are followed while the cycle passes a saddle-focus
EXCERPT = 6  # cells in a message


class InfinitePeriod:
    """It watches one run."""

    def __init__(self, system: System, settings: Settings, first: Cycle) -> None:
        self.system, self.settings, self.first_period = system, settings, first.period
        self.milestone, self.folds = first, list[float]()
        self._period_at_last_try = first.period

    def is_near(self, cycle: Cycle, scale: float) -> bool:
        """Whether the period keeps growing, the parameter stands still, and the orbit lingers."""
        earlier, self.milestone = self.milestone, cycle
        drift = abs(cycle.parameter - earlier.parameter) / scale
        if cycle.period <= GROWN * earlier.period or drift >= SLOW_DRIFT or slow_share(self.system, cycle) > LOCAL:
            return False  # a canard is slow all along a curve, and not at one point
        (visit,) = saddle_passages(self.system, cycle, 1)
        is_ghost = visit.slowness < LINGERING and cycle.period > GHOSTLY * self.first_period
        return (drift < NO_DRIFT and visit.gap < AT_SADDLE) or is_ghost

    def is_worth_locating(self, cycle: Cycle, motion: float) -> bool:
        """Return whether a cycle rests at a saddle while the parameter's relative `motion` has stopped.

        Steps may then crawl, as the mesh decides how the time is shared between two saddles. The answer is yes only
        once for each growth of the period by a fifth.
        """
        if motion >= NO_DRIFT or cycle.period <= GROWN * self._period_at_last_try:
            return False
        self._period_at_last_try = cycle.period
        return slow_share(self.system, cycle) <= LOCAL and saddle_passages(self.system, cycle, 1)[0].gap < AT_SADDLE

    def winding(self, cycle: Cycle) -> float:
        """At a fold of cycles: if it is one of an endless row, how far away the loop is at most; and else 0."""
        self.folds = [*self.folds, cycle.parameter] if saddle_passages(self.system, cycle, 1)[0].gap < NEAR else []
        amplitudes = np.abs(np.diff(self.folds[-WINDINGS:]))
        return float(amplitudes[-1]) if len(self.folds) >= WINDINGS and (np.diff(amplitudes) < 0).all() else 0.0

    def located(self, cycle: Cycle, row: int, within: float) -> SpecialConnection | None:
        """Return the connecting orbit that ends the branch in this row, if one lies `within` reach of the cycle."""
        setup = self.system.setup
        if not (found := connection_near(self.system, self.settings, cycle, within)):
            return None
        form, connection = found
        if not setup.lower[0] <= connection.parameters[0] <= setup.upper[0]:
            return None
        point = special_connection(self.system, form.type, row, connection, form)
        point.final, point.end = True, "infinite-period"
        return point

    def unlocated(self, cycle: Cycle) -> Diagnostic:
        setup, state = self.system.setup, saddle_passages(self.system, cycle, 1)[0].state.reshape(self.system.count, -1)
        sizes = np.maximum(np.abs(cycle.orbit.values).max(axis=(0, 1)), setup.typical)
        state = np.where(np.abs(state) < ABSENT * sizes, 0.0, state)[self.system.classes]
        columns = zip(setup.model.variables[:8], state.T)
        where = ", ".join(f"{name} = {' '.join(f'{v:.5g}' for v in column[:EXCERPT])}" for name, column in columns)
        place = setup.place(np.array([cycle.parameter]))
        return Diagnostic("unlocated-connection", place, {"state": where, "period": float(cycle.period)})
