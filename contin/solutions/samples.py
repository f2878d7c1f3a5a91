"""What the explorer asks of anything that can be followed, and what it gets back."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.solutions.orbit import Orbit

Bounds = tuple[Array, Array]  # the lower and the upper end of each varied parameter


class Samples(NamedTuple):
    """Points along a branch. Every field has an entry for each point."""

    states: Array  # by point, class of cells and variable
    parameters: Array
    unstable: Array
    spectra: Array  # leading eigenvalues or multipliers, padded with nan
    periods: Array  # of cycles; the frequency on a curve of Hopf points; else nan
    orbits: Array  # of Orbit objects, or None

    @property
    def has_orbits(self) -> bool:
        return self.orbits[0] is not None

    def coordinates(self, row: int, classes: Array) -> Array:
        """The state of one point on the whole space, and then its parameters."""
        return np.append(self.states[row][classes], self.parameters[row])


def take(samples: Samples, rows: slice | Array | list[int]) -> Samples:
    return Samples(*(column[rows] for column in samples))


def join(*parts: Samples, with_special_rows: bool = False) -> Samples:
    """A stored branch may have kept another number of eigenvalues, so the narrower spectra are padded.

    `with_special_rows`, a count of -1 stands for a special point's.
    """
    width = max(part.spectra.shape[1] for part in parts)

    def padded(part: Samples) -> Samples:
        if missing := width - part.spectra.shape[1]:
            return part._replace(spectra=np.pad(part.spectra, ((0, 0), (0, missing)), constant_values=np.nan))
        return part

    whole = Samples(*map(np.concatenate, zip(*map(padded, parts))))
    return whole._replace(unstable=fill_special_rows(whole.unstable)) if with_special_rows else whole


def fill_special_rows(unstable: Array) -> Array:
    """At a special point the crossing eigenvalues are on the axis, so its count is the lesser of its neighbours'."""
    for row in np.flatnonzero(unstable < 0):
        unstable[row] = min((count for count in unstable[max(row - 1, 0) : row + 2] if count >= 0), default=0)
    return unstable.astype(int)


@dataclass(eq=False)
class SpecialPoint:
    """A special point, as seen from one branch. A kind of branch may add what it needs to start others there.

    `coordinates` is what identifies it, on the whole space and with the parameters last: the state of an equilibrium, or
    measures of a cycle that do not depend on its phase. `tangent` is the branch's direction in the same terms.
    """

    type: str
    row: int
    coordinates: Array
    tangent: Array
    scale: Array
    _: KW_ONLY
    multiplicity: int = 1  # from here to `eigenvalues`, the fields are those of the Point that it becomes
    criticality: str | None = None
    frequency: float | None = None
    lyapunov: float | None = None
    laplacian: float | None = None
    period: float | None = None
    residual: float | None = None
    order: int | None = None
    eigenvalues: tuple[complex, ...] | None = None
    orbit: Orbit | None = None  # a connecting one, on the track's classes
    duration: float = 0.0  # of that orbit
    end: str = "known-point"  # the reason that a branch gives for ending there
    rank_deficiency: int = 0  # at a branch point: the dimensions of the kernel besides the branch's own
    gains: float = 0.0  # the sign of the parameter's change towards the side where the crossing eigenvalue is positive
    final: bool = False  # whether the branch cannot go on through it
    unstable: int = 0  # the count without the crossing eigenvalues
    error: float = math.inf  # of the place, in units of `scale`, where that is known


class BranchIterator(Protocol):
    """A walk in one direction. Iterating gives its special points; `end` then says why it stopped."""

    hidden: int  # how many eigenvalues were too near zero, at the first point, for their sign to be known

    @property
    def continuation(self) -> Continuation: ...

    @property
    def warnings(self) -> list[str]: ...

    @property
    def end(self) -> str: ...

    def __iter__(self) -> Iterator[SpecialPoint]: ...

    def samples(self) -> Samples: ...


def to_the_end(run: BranchIterator) -> str:
    """Walk past all special points, and say why the run stopped."""
    for _ in run:
        pass
    return run.end


class DefiningSystem:
    """A defining system on one quotient of the space. What its points and directions are is its own affair."""

    kind: ClassVar[str]  # the name of its Kind
    classes: Array
    type: str | None = None  # of the special points that it consists of
    label: Hashable = None  # tracks with different labels never share a branch, though theirs may be tangent
    allowance = math.inf  # the effort that one of its runs may spend
    share = 1.0  # of the usual allowance of a branch that leaves a point
    slow = False  # whether its runs spend long outside Python, and so gain from a thread. They then have `stop_at`

    def run(self, y: Any, direction: Any, bounds: Bounds | None = None) -> BranchIterator:
        raise NotImplementedError

    def compile(self, y: Any, direction: Any) -> None:
        """Load what a run from here needs. Ctrl-C could not stop that in another thread."""


class BranchStart(NamedTuple):
    """Where a branch that leaves a special point is taken up."""

    defining: DefiningSystem
    y: Any
    direction: Any
    tangent: Array  # in which it leaves the point, in the terms of a SpecialPoint
    origin: Any = None  # the point itself, as the track sees it
    others: tuple[Any, ...] = ()  # what to try in place of `y`, if the branch cannot be taken up there
    half_of: Hashable = None  # two seeds with the same one are the halves of a branch through the point
