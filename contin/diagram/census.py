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


class Transect(NamedTuple):
    """What is stable along one line across the plane of a map."""

    axis: int  # 0 if the line runs along the first parameter, and 1 if along the second
    value: float  # of the other parameter
    spans: tuple[tuple[str, float, float], ...]  # each stable state's sort, as `sort_of` names it, and its interval


class Completeness(NamedTuple):
    """The outcome of the proof that a diagram holds every equilibrium."""

    proved: bool
    within: dict[str, tuple[float, float]]  # the bounds of each variable
    gaps: tuple[tuple[float, float], ...]  # the intervals of the parameter that the proof leaves out
