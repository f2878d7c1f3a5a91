"""What all defining systems have in common.

A defining system is a set of n equations G(y) = 0 in n + 1 unknowns, whose solutions form a curve: the equilibria
along a parameter, the Hopf points in two parameters, and so on. It knows its equations and the layout of its unknowns.
What happens along the curve is the affair of a `following.iterator.BranchIterator`.
"""

import math
from collections.abc import Hashable
from typing import ClassVar, Generic, NamedTuple, TypeVar

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.workspace import Settings
from contin.solutions.samples import Bounds, Samples
from contin.systems.system import Setup

EXACT_RAY = 1e-3  # between the unit tangents of two starts that are the same, where they come from a normal form
ROUGH_RAY = 0.05  # and where they come from a first step

Unknowns = TypeVar("Unknowns")  # a solution or a direction, in named parts: a Cycle, say


class DefiningSystem(Generic[Unknowns]):
    """A defining system for solutions that are equal in all cells of each of its `classes`."""

    kind: ClassVar[str]  # that of its branches: "equilibrium", "cycle" or "curve"
    setup: Setup
    settings: Settings
    classes: Array
    type: str | None = None  # of the special points that its curves consist of
    label: Hashable = None  # systems with different labels never share a branch, though theirs may be tangent
    allowance = math.inf  # the effort that following one branch may spend
    share = 1.0  # of the usual allowance of a branch that leaves a point
    slow = False  # whether its steps spend long outside Python, and so gain from a thread

    def continuation(self, y: Unknowns, direction: Unknowns, bounds: Bounds | None = None) -> Continuation:
        """Set up the continuation from a guess y, within `bounds` of the parameters or else their ranges."""
        raise NotImplementedError

    def samples(self, continuation: Continuation) -> Samples:
        """Return the points that a continuation has computed. A located zero has the unstable count -1."""
        raise NotImplementedError

    def latest(self, continuation: Continuation) -> tuple[Unknowns, Unknowns]:
        """Return the latest point of a continuation, and the tangent there."""
        raise NotImplementedError

    def on_a_new_mesh(self, continuation: Continuation) -> Continuation:
        """Set up the continuation that takes over from one whose mesh has too many or too few intervals."""
        raise NotImplementedError

    def corrected(self, y: Unknowns, direction: Unknowns) -> Continuation | None:
        """Solve by Newton's method in the hyperplane through y that is normal to `direction`. None if that fails."""
        continuation = self.continuation(y, direction)
        return continuation if continuation.begin() else None

    def compile(self, y: Unknowns, direction: Unknowns) -> None:
        """Load the machine code that a branch from y needs. Ctrl-C could not stop that in another thread."""


class BranchStart(NamedTuple):
    """Where a branch that leaves a special point is taken up. `y` and `direction` are unknowns of `defining`."""

    defining: DefiningSystem
    y: object
    direction: object
    tangent: Array  # in which it leaves the point, in the coordinates of a SpecialPoint
    origin: Samples | None = None  # the point itself as the branch's first row, if its coordinates do not give that
    others: tuple[object, ...] = ()  # what to try in place of `y`, if the branch cannot be taken up there
    unstable: tuple[int, int] | None = None  # the least and the greatest count that a first cycle can have
    half_of: Hashable = None  # two starts that share this are the halves of one branch through the point
