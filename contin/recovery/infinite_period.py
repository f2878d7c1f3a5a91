"""How a branch of cycles ends, where its period grows without bound."""

from collections.abc import Callable

import numpy as np

from contin.bifurcations.cycle.connections import connection_near, special_connection
from contin.bifurcations.cycle.saddle_passages import AT_SADDLE, NEAR_SADDLE, saddle_passages, slow_share
from contin.continuation.workspace import Settings
from contin.diagnostics import Diagnostic
from contin.solutions.connecting_orbit import SpecialConnection
from contin.solutions.cycle import Cycle
from contin.systems.system import System

PRINTED_AS_ZERO = 1e-9  # of its size: a smaller value is printed as 0
GROWN = 1.2  # a period that has grown by less may only be going up and down
SLOW_DRIFT = 1e-5  # of the parameter, while the period grows by a fifth: the end may be near
NO_DRIFT = 1e-7  # with this little, the end is located as well as the mesh allows
LINGERING = 1e-4  # the least speed over the greatest, where the equilibrium is not yet born
LOCAL = 0.01  # of its amplitude: near its end, an orbit spends much of its time within this of one state
GHOSTLY = 100.0  # times the first period, from which an orbit that lingers at no equilibrium is at its end
WINDINGS = 4  # folds that are followed while the cycle passes a saddle-focus
EXCERPT = 6  # cells in a message


class InfinitePeriod:
    """Watches one branch of cycles for signs that it ends at a connecting orbit, and locates that orbit."""

    def __init__(self, system: System, settings: Settings, first: Cycle) -> None:
        self.system = system
        self.settings = settings
        self.first_period = first.period
        self.milestone = first  # the cycle at the last call of `is_near`
        self.folds: list[float] = []  # the parameter at the latest folds in a row at which the cycle passed a saddle
        self._period_at_last_try = first.period

    def is_near(self, cycle: Cycle, scale: float) -> bool:
        """Return whether, since the last call, the period has grown, the parameter stood still and the orbit lingers.

        It must linger at a saddle, or at the ghost of a fold. `scale` is that of the parameter.
        """
        earlier = self.milestone
        self.milestone = cycle
        drift = abs(cycle.parameter - earlier.parameter) / scale
        if cycle.period <= GROWN * earlier.period or drift >= SLOW_DRIFT or slow_share(self.system, cycle) > LOCAL:
            return False  # a canard is slow all along a curve, and not at one point
        (visit,) = saddle_passages(self.system, cycle, 1)
        is_ghost = visit.slowness < LINGERING and cycle.period > GHOSTLY * self.first_period
        return (drift < NO_DRIFT and visit.gap < AT_SADDLE) or is_ghost

    def is_worth_locating(self, cycle: Cycle, motion: Callable[[], float]) -> bool:
        """Return whether a cycle rests at a saddle while the parameter's relative `motion` has stopped.

        Steps may then crawl, as the mesh decides how the time is shared between two saddles. The answer is yes only
        once for each growth of the period by a fifth.
        """
        if cycle.period <= GROWN * self._period_at_last_try or motion() >= NO_DRIFT:
            return False
        self._period_at_last_try = cycle.period
        return slow_share(self.system, cycle) <= LOCAL and saddle_passages(self.system, cycle, 1)[0].gap < AT_SADDLE

    def winding(self, cycle: Cycle) -> float:
        """Note a fold of cycles. Return a bound on its distance from a homoclinic orbit that it winds towards, or 0.

        Near a loop to a saddle-focus, a branch has an endless row of folds, on alternate sides of the loop's parameter
        and ever closer to it (Shilnikov). So once the gaps between folds shrink, the last gap is such a bound.
        """
        if saddle_passages(self.system, cycle, 1)[0].gap < NEAR_SADDLE:
            self.folds.append(cycle.parameter)
        else:
            self.folds = []
        gaps = np.abs(np.diff(self.folds[-WINDINGS:]))
        if len(self.folds) >= WINDINGS and (np.diff(gaps) < 0).all():
            return float(gaps[-1])
        return 0.0

    def located(self, cycle: Cycle, row: int, within: float) -> SpecialConnection | None:
        """Return the connecting orbit that ends the branch in this row, if one lies `within` reach of the cycle."""
        setup = self.system.setup
        if not (found := connection_near(self.system, self.settings, cycle, within)):
            return None
        form, connection = found
        if not setup.lower[0] <= connection.parameters[0] <= setup.upper[0]:
            return None
        point = special_connection(self.system, form.type, row, connection, form)
        point.final = True
        point.end = "infinite-period"
        return point

    def unlocated(self, cycle: Cycle) -> Diagnostic:
        """Return the warning for an end whose connecting orbit was not located, with the state where it lingers."""
        setup = self.system.setup
        state = saddle_passages(self.system, cycle, 1)[0].state.reshape(self.system.count, -1)
        sizes = np.maximum(np.abs(cycle.orbit.values).max(axis=(0, 1)), setup.typical)
        state = np.where(np.abs(state) < PRINTED_AS_ZERO * sizes, 0.0, state)[self.system.classes]
        columns = zip(setup.model.variables[:8], state.T)
        where = ", ".join(f"{name} = {' '.join(f'{v:.5g}' for v in column[:EXCERPT])}" for name, column in columns)
        place = setup.place(np.array([cycle.parameter]))
        return Diagnostic("unlocated-connection", place, {"state": where, "period": float(cycle.period)})
