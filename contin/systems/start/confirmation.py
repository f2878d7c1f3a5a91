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
from contin.systems.system import System

NEIGHBOURHOOD = 1e-2  # of each unknown's size: how far from a root the rates are sampled
NEIGHBOURS = 2  # the directions in which they are, each both ways
SMALL_RESIDUAL = 1e-3  # of a rate's variation there. A root with five digits has less, and a false one has about 1
ROOT_ERROR = 1e-9  # relative: `is_solution` allows a hundred times this, which is where Newton's method may stop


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
    return bool((np.abs(rates) <= SMALL_RESIDUAL * np.abs(np.array(around) - rates).max(axis=0)).all())


def as_written(system: System) -> System | None:
    """Return the system with its fixed edges, and with no total restored; or None if it is that already."""
    setup = system.setup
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
