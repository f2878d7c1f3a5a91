"""Going on where a cycle grazes a kink, and the stepper stalls or turns back along its own branch."""

from collections.abc import Iterable

import numpy as np

from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh
from contin.solutions.orbit import moments

PAST_A_TURN = 1e-3  # of the parameter's scale: so far beyond a turn the cycle is solved for
SAME_FAMILY = 1e-2  # of each variable's size: a cycle that differs by less there continues the branch


def _is_near(defining: PeriodicOrbitSystem, cycle: Cycle, other: Cycle) -> bool:
    """Return whether two cycles agree in period, mean and deviation, which no shift in time alters."""
    changes = np.abs(np.subtract(moments(cycle.orbit), moments(other.orbit)))
    has_its_moments = (changes < SAME_FAMILY * defining.sizes(other)[: changes.shape[-1]]).all()
    return bool(has_its_moments and abs(cycle.period / other.period - 1) < SAME_FAMILY)


def cycle_beyond(defining: PeriodicOrbitSystem, turn: Cycle, earlier: Iterable[Cycle]) -> tuple[Cycle, float] | None:
    """Return the cycle just beyond a stall or an unconfirmed turn, with the parameter's direction; or None.

    At a true fold there is none. `earlier` are the branch's cycles, from the latest back. As a crossing of a kink
    shrinks to a touch, the mesh that holds it degenerates and spoils the tangent, so a secant predicts instead.
    """
    step = PAST_A_TURN * defining.scale(turn)[-1]
    if not (last := next((each for each in earlier if abs(each.parameter - turn.parameter) > step), None)):
        return None
    turn = turn.moved_to(fitted_mesh(turn.orbit, defining.sizes(turn)))
    secant = turn.flat() - last.moved_to(turn.orbit.mesh).flat()
    sign = float(np.sign(secant[-1]))
    unmoved = turn._replace(parameter=turn.parameter + sign * step)  # serves where a shift in time spoils the secant
    if not defining.setup.is_inside(np.array([unmoved.parameter])):
        return None
    for guess in (turn.like(turn.flat() + secant * step / abs(secant[-1])), unmoved):
        solved = defining.corrected(guess, guess.along_parameter(sign))
        if solved and _is_near(defining, cycle := defining.latest(solved)[0], turn):
            return cycle, sign
    return None
