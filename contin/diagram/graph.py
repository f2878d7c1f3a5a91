"""The branch graph: the plain form of a diagram, which is stored, shown and exported."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.diagnostics import Diagnostic
from contin.diagram.census import CensusEntry, Completeness, Transect
from contin.diagram.records import BranchRecord, Point, Solution, entry_of
from contin.errors import InputError, brief
from contin.json_values import Json
from contin.model.definition import Definition


def _choice(what: str, numbers: Collection[int]) -> str:
    """Return the sentence that tells a user which ids of branches or of points exist."""
    return f"The diagram's {what} are {min(numbers)} to {max(numbers)}." if numbers else f"The diagram has no {what}."


@dataclass(frozen=True, eq=False)
class BranchGraph:
    """A finished diagram: every branch and special point, with the model and the settings that gave them."""

    model: Definition
    command: str
    ranges: dict[str, tuple[float, float]]
    branches: tuple[BranchRecord, ...]
    points: tuple[Point, ...]
    diagnostics: tuple[Diagnostic, ...]
    settings: Settings
    typical: Array  # the size of each variable, by which steps were measured
    options: dict[str, Json] = field(default_factory=dict)
    solutions: tuple[Solution, ...] = ()
    complete: bool = True
    census: tuple[CensusEntry, ...] = ()  # where stable states were sought away from the start
    completeness: Completeness | None = None  # if a proof was asked for
    transects: tuple[Transect, ...] = ()  # the lines across a map, which colour its regions

    @property
    def families(self) -> list[BranchRecord]:
        """The first branch of each family of symmetric images."""
        return [branch for branch in self.branches if branch.family == branch.id]

    @cached_property
    def _branches(self) -> dict[int, BranchRecord]:
        return {branch.id: branch for branch in self.branches}

    def branch(self, number: int) -> BranchRecord:
        if number not in self._branches:
            raise InputError(f"There is no branch {brief(number)}. {_choice('branches', self._branches)}")
        return self._branches[number]

    @cached_property
    def _points(self) -> dict[int, Point]:
        return {point.id: point for point in self.points}

    def point(self, number: int) -> Point:
        if number not in self._points:
            raise InputError(f"There is no point {brief(number)}. {_choice('points', self._points)}")
        return self._points[number]

    def row_of(self, point: Point) -> tuple[BranchRecord, int]:
        """Return the first branch through a point, and the point's row on it."""
        branch = self.branch(point.branches[0])
        return branch, next(row for row, numbers in branch.marks.items() if point.id in numbers)

    def as_dict(self, warnings: list[str]) -> dict[str, Json]:
        """Return the graph as JSON, with the sentences of its diagnostics."""
        entries: dict[str, Json] = {
            "branches": [branch.entry() for branch in self.branches],
            "points": [entry_of(point) for point in self.points],
            "solutions": [entry_of(solution) for solution in self.solutions],
        }
        if self.command == "critical":
            entries["searched"] = list(next(iter(self.ranges.values())))
        else:
            entries["census"] = [entry.as_dict() for entry in self.census]
        if proof := self.completeness:
            entries["proved"] = proof.proved
            entries["within"] = {name: list(ends) for name, ends in proof.within.items()}
            entries["gaps"] = [list(gap) for gap in proof.gaps]
        return entries | {"warnings": warnings, "complete": self.complete}
