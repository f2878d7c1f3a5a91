"""What a run can end on, and how a later run is recognised to have reached the same."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contin.arrays import TINY, Array
from contin.model.angles import Angles, on_circles

AT_AN_EQUILIBRIUM = 1e-4  # of each unknown's size: a run that stays so near a stable equilibrium has reached it
ON_A_CYCLE = 2e-3  # of a cycle's extent: the same for a cycle, with room for the chords between its points
LEAST_EXTENT = 1e-3  # of an unknown's size: one that varies less on an orbit is measured against this
HELD_OUT_POINTS = 64  # of a torus or a chaotic set, whose distances from the others measure the gaps between points
SAME_ORBIT_PERIOD = 1e-3  # relative
SPREAD_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
SAME_SPREAD = 0.08  # of an orbit's extent: about the sampling error of those quantiles, from a hundred states
APERIODIC_KINDS = ("quasi-periodic", "chaotic")


@dataclass(eq=False)
class LimitSet:
    """An equilibrium, stable or not, or a cycle, a torus or a chaotic set on which a run has ended."""

    kind: str  # "equilibrium", "cycle", or one of APERIODIC_KINDS
    points: Array  # by time and unknown. A cycle's first point is repeated at the end, up to whole turns
    sizes: Array  # of each unknown
    times: Array | None = None
    unstable: int = 0  # the number of unstable directions
    is_decided: bool = True  # False if the linearisation is neutral, or could not be found
    is_discrete: bool = False
    is_on_a_branch: bool = False  # whether it was taken from a diagram
    reach: float = AT_AN_EQUILIBRIUM  # the distance within which a state is on it
    angles: Angles | None = None  # the variables that are compared modulo their periods

    def __post_init__(self) -> None:
        if self.angles and self.kind == "cycle":
            self.points = self.points + (self.angles.wrapped_rows(self.points[0]) - self.points[0])
        elif self.angles:
            self.points = self.angles.wrapped_rows(self.points)
        if self.kind == "cycle":
            self.reach = ON_A_CYCLE
        elif self.kind in APERIODIC_KINDS:
            half = len(self.points) // 2
            held_out = self.points[half :: max(1, half // HELD_OUT_POINTS)]
            gaps = [self._distance(state, self._scaled[:half]) for state in held_out]
            self.reach = max(ON_A_CYCLE, 2 * float(np.quantile(gaps, 0.9)))

    @property
    def is_stable(self) -> bool:
        return self.is_decided and not self.unstable

    @property
    def may_attract(self) -> bool:
        """Whether no direction is known to be unstable. A sliding pattern has a neutral one, and is undecided."""
        return not self.unstable

    @property
    def turns(self) -> Array | None:
        """How often the angles of a cycle go round in one period, by cell and variable."""
        if not (self.angles and self.kind == "cycle"):
            return None
        return self.angles.turns(self.angles.by_cell(self.points[-1] - self.points[0]))

    @cached_property
    def _scale(self) -> Array:
        sizes = np.abs(self.points).max(axis=0) + self.sizes
        if self.kind != "equilibrium":
            sizes = np.maximum(np.ptp(self.points, axis=0), LEAST_EXTENT * sizes)
        return self.angles.capped(sizes) if self.angles else sizes

    @cached_property
    def _scaled(self) -> Array:
        return self.points / self._scale

    def _distance(self, state: Array, scaled: Array) -> float:
        """Return the distance to the nearest of some scaled points, or for a flow's cycle to their chords."""
        gaps = state / self._scale - scaled
        if self.angles:
            gaps = self.angles.shortest_rows(gaps * self._scale) / self._scale
        if self.kind == "cycle" and not self.is_discrete:
            chords, gaps = np.diff(scaled, axis=0), gaps[:-1]
            along = np.einsum("ij,ij->i", gaps, chords) / (np.einsum("ij,ij->i", chords, chords) + TINY)
            gaps = gaps - np.clip(along, 0, 1)[:, None] * chords
        return float(np.abs(gaps[np.einsum("ij,ij->i", gaps, gaps).argmin()]).max())

    def distance(self, state: Array) -> float:
        """Return how far a state is from the set, in the maximum norm and in the set's own scale."""
        return self._distance(state, self._scaled)

    def holds(self, states: Array) -> bool:
        """Return whether all of some states lie on the set."""
        return all(self.distance(state) <= self.reach for state in states)

    def is_spread_like(self, states: Array) -> bool:
        """Return whether states at even times have the distribution of the orbit's own, in each unknown."""
        periods = np.resize(self.angles.periods if self.angles else 0.0, len(self._scale)) / self._scale
        scaled = (on_circles(each / self._scale, periods) for each in (self.points[:-1], states))
        own, other = (np.quantile(each, SPREAD_QUANTILES, axis=0) for each in scaled)
        return bool((np.abs(own - other) <= SAME_SPREAD).all())

    def is_same_as(self, other: "LimitSet") -> bool:
        """Return whether another orbit is of this kind, and most points of each lie on the other.

        Cycles must also agree in period and spread, since under forcing or delays two may pass through the same states.
        """
        if self.kind == other.kind == "cycle" and self.times is not None and other.times is not None:
            has_its_period = abs(self.times[-1] / other.times[-1] - 1) <= SAME_ORBIT_PERIOD
            if not (has_its_period and self.is_spread_like(other.points[:-1])):
                return False
        return self.kind == other.kind and self._holds_most_of(other) and other._holds_most_of(self)

    def _holds_most_of(self, other: "LimitSet") -> bool:
        states = other.points[:: max(1, len(other.points) // HELD_OUT_POINTS)]
        return bool(np.median([self.distance(state) for state in states]) <= self.reach)
