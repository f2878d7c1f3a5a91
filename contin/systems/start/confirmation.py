"""Whether a state is an equilibrium of the model as its user wrote it, on the whole space.

The engine solves rewritten equations: a conserved total is pulled back to its value, and one cell stands for a uniform
field whose edges are fixed. A root of those need not be one of the model. Nor need the end of Newton's method be a root
at all, since a step is short beside a state that has run away.
"""

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import RESTORING_RATE
from contin.linalg.vectors import generic
from contin.systems.rounding import is_solution
from contin.systems.system import Setup, System

NEIGHBOURHOOD = 1e-2  # of each unknown's size: how far from a root the rates are sampled
NEIGHBOURS = 2  # the directions in which they are, each both ways
SMALL_RESIDUAL = 1e-3  # of a rate's variation there. A root with five digits has less, and a false one has about 1
LOST_IN_ROUNDING = (
    1e-13  # of its usual size: a rate that is no larger all around a state is lost in rounding error there
)
ROOT_ERROR = 1e-9  # relative: `is_solution` allows a hundred times this, which is where Newton's method may stop


def _has_faded(system: System, y: Array, nearby: Array) -> bool:
    """Return whether a rate only tends to zero as the state grows, as 1 - tanh(x) does, which is 0 beyond x = 19.

    Such a rate keeps its sign in the rows of `nearby`, and is rounding error there beside its value at a state of the
    typical size.
    """
    keeps_its_sign = (nearby.min(axis=0) >= 0) | (nearby.max(axis=0) <= 0)
    sizes = np.tile(system.setup.typical, system.count)
    if not keeps_its_sign.any() or (np.abs(y[: system.size]) <= sizes).all():
        return False
    usual = system.evaluate(np.append(np.clip(y[: system.size], -sizes, sizes), y[system.size :]))
    return usual is not None and bool(
        (keeps_its_sign & (np.abs(nearby).max(axis=0) < LOST_IN_ROUNDING * np.abs(usual))).any()
    )


def stands_out(system: System, y: Array) -> bool:
    """Return whether each rate is far smaller at y than its variation around y.

    The variation is measured, and not taken from the Jacobian. At an angle of 1e28, the Jacobian would excuse any
    residual as the effect of the last digit, though a sine varies by no more than 2.
    """
    if (rates := system.evaluate(y)) is None:
        return False
    changes = NEIGHBOURHOOD * system.setup.scale(y) * generic(len(y), NEIGHBOURS).T
    around = [found for change in (*changes, *-changes) if (found := system.evaluate(y + change)) is not None]
    if not around:  # y lies in a corner of the region in which the rates are defined
        return True
    nearby = np.array(around)
    is_small = np.abs(rates) <= SMALL_RESIDUAL * np.abs(nearby - rates).max(axis=0)
    return bool(is_small.all()) and not _has_faded(system, y, nearby)


def as_written(system: System) -> System | None:
    """Return the system with its fixed edges, and with no total restored; or None if it is that already.

    Phases that turn together stay pinned, since their own rates are the common speed, and not zero.
    """
    setup = system.setup
    if pins := tuple(law for law in setup.equations.laws if law.phases):
        if len(pins) == len(setup.equations.laws):
            return None
        return Setup(setup.model, setup.ranges, pins, setup.restoring_rate).system(system.classes)
    lacks_edges = system.uniform and bool(setup.space.fixed)
    if not (lacks_edges or setup.equations.laws):
        return None
    written = setup.system(setup.refiner.equitable(setup.kinds) if lacks_edges else system.classes)
    if setup.equations.laws:
        written.cells.shared[setup.equations.shared.index(RESTORING_RATE.value)] = 0.0
    return written


def holds_as_written(system: System, y: Array, error: float = ROOT_ERROR) -> bool:
    """Return whether a root y of the system, with this relative error, is one of the model's own equations too."""
    if (written := as_written(system)) is None:
        return True
    state = written.restrict(system.lift(y))
    return is_solution(written, state, system.setup.scale(state), error)


def is_equilibrium(system: System, y: Array, error: float = ROOT_ERROR) -> bool:
    """Return whether y, at which an iteration on the system has converged, is an equilibrium of the model."""
    return holds_as_written(system, y, error) and stands_out(system, y)
