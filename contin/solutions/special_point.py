"""A special point, as one branch sees it."""

import math
from dataclasses import KW_ONLY, dataclass

from contin.arrays import Array
from contin.solutions.orbit import Orbit


@dataclass(eq=False)
class SpecialPoint:
    """A bifurcation point or an end, in one `row` of a branch. Subclasses add what starts other branches there.

    `coordinates` identify it, on the whole space and with the parameters last: the state of an equilibrium, or the
    `Cycle.coordinates` of a cycle. `tangent` is the branch's direction, and `scale` the size of each entry, in the
    same terms.
    """

    type: str
    row: int
    coordinates: Array
    tangent: Array
    scale: Array
    _: KW_ONLY
    multiplicity: int = 1  # from here to `eigenvalues`, the fields are those of the public Point that it becomes
    criticality: str | None = None
    frequency: float | None = None
    lyapunov: float | None = None
    laplacian: float | None = None
    period: float | None = None
    residual: float | None = None
    order: int | None = None
    eigenvalues: tuple[complex, ...] | None = None
    orbit: Orbit | None = None  # a connecting orbit, on the classes of cells of its defining system
    duration: float = 0.0  # of that orbit
    end: str = "known-point"  # the reason that a branch gives for ending there
    rank_deficiency: int = 0  # at a branch point: the dimension of the null space, less the branch's own direction
    unstable_side: float = 0.0  # the sign of the parameter's change that makes the critical eigenvalue unstable
    final: bool = False  # whether the branch cannot go on through it
    unstable: int = 0  # the unstable count without the critical eigenvalues
    error: float = math.inf  # of the coordinates, in units of `scale`, where that is known
