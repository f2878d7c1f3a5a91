"""Points of codimension two, with what is needed to start the other curves through them."""

from dataclasses import dataclass

from contin.defining.augmented.cycle_condition import CriticalMultipliers
from contin.defining.augmented.cycle_system import CyclePoint
from contin.solutions.special_point import SpecialPoint


@dataclass(eq=False, kw_only=True)
class CurveCrossing(SpecialPoint):
    """A point on a curve of special equilibria where a second eigenvalue is on the axis. Another curve passes."""

    other_row: int  # the spatial mode, as a row of the spectrum, in which the second eigenvalue lies
    other_frequency: float


@dataclass(eq=False, kw_only=True)
class SpecialPointOfCycleCurve(SpecialPoint):
    """A point of codimension two on a curve of special cycles."""

    at: CyclePoint
    other: CriticalMultipliers | None = None  # those of a second curve through it
