"""What a diagram records of the search for states that are not connected to its start."""

from typing import NamedTuple

from contin.json_values import Json


class CensusEntry(NamedTuple):
    """How stable states were sought at one value of the parameters, and what simulation met that no branch holds."""

    parameters: dict[str, float]
    proved: bool  # whether interval arithmetic listed every equilibrium within the bounds
    starts: int  # the number of simulations
    attractors: tuple[str, ...] = ()  # their kinds: "cycle", "quasi-periodic" or "chaotic"
    unbounded: int = 0  # the number of starts that left for good
    undecided: int = 0  # and of those whose end is not known

    def as_dict(self) -> dict[str, Json]:
        return self._asdict() | {"attractors": list(self.attractors)}


class StateName(NamedTuple):
    """What tells one stable state of a map from another."""

    sort: str  # as `sort_of` names it
    timing: str = ""  # of a cycle's patches, such as "anti-phase"
    absent: tuple[str, ...] = ()  # the populations that are zero everywhere

    def text(self) -> str:
        """Return the name as a line records it, such as "cycle; in phase; without P, Q"."""
        without = f"without {', '.join(self.absent)}" if self.absent else ""
        return "; ".join(filter(None, [self.sort, self.timing, without]))

    @classmethod
    def from_text(cls, text: str) -> "StateName":
        """Return the name that a line has recorded."""
        rest, _, absent = text.partition("; without ")
        sort, _, timing = rest.partition("; ")
        return cls(sort, timing, tuple(absent.split(", ")) if absent else ())


class Transect(NamedTuple):
    """What is stable along one line across the plane of a map."""

    axis: int  # 0 if the line runs along the first parameter, and 1 if along the second
    value: float  # of the other parameter
    spans: tuple[tuple[str, float, float], ...]  # the text of each stable state's `StateName`, and its interval


class Completeness(NamedTuple):
    """The outcome of the proof that a diagram holds every equilibrium."""

    proved: bool
    within: dict[str, tuple[float, float]]  # the bounds of each variable
    gaps: tuple[tuple[float, float], ...]  # the intervals of the parameter that the proof leaves out
