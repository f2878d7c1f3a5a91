"""What a diagram says of stability: where it changes, and what is stable on each stretch of the range."""

import contextlib
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.default_axes import spans_decades
from contin.diagram.exploring.negative import negative_rows
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.diagram.solutions import setup_of
from contin.errors import ContinError
from contin.systems.evolution.spectrum import NEUTRAL

SAME_END = 1e-8  # relative: ends of stable stretches that are this near belong to one point
SLIVER = 0.005  # of the range: in a crowded diagram, what is stable on less than this recedes
CROWD = 24  # a diagram with more special points than this is crowded


class Span(NamedTuple):
    """An interval of the first parameter on which a branch is stable."""

    lower: float
    upper: float
    branch: BranchRecord
    negative: bool


class Stretch(NamedTuple):
    """An interval of the first parameter throughout which the same branches are stable."""

    lower: float
    upper: float
    stable: list[Span]


def runs_of(flags: Array) -> list[tuple[slice, int]]:
    """Return each longest run of steps with equal flags, as the slice of its points and the flag."""
    starts = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1)] if len(flags) else []
    return [(slice(a, b + 1), int(flags[a])) for a, b in zip(starts, [*starts[1:], len(flags)])]


def stable_steps(branch: BranchRecord) -> Array:
    """Return, for each step of a branch, whether both of its ends are stable."""
    return branch.stable[:-1] & branch.stable[1:]


def stable_runs(branch: BranchRecord) -> list[slice]:
    """Return the rows of each longest stable part of a branch."""
    return [rows for rows, stable in runs_of(stable_steps(branch)) if stable]


def is_neutral(branch: BranchRecord, rows: slice | Array) -> bool:
    """Say whether the leading eigenvalues lie on the imaginary axis in nearly all these rows, as a centre's do."""
    if branch.kind != "equilibrium":
        return False
    leading = branch.samples.spectra[rows, 0]
    on_axis = np.abs(leading.real) <= NEUTRAL * np.abs(leading)
    return bool(np.count_nonzero(on_axis) > max(2, 0.9 * len(leading)))


def negative_steps(graph: BranchGraph) -> dict[int, Array]:
    """Return, by the id of each family, which steps have a negative population at either end."""
    steps = {branch.id: np.zeros(branch.steps, bool) for branch in graph.families}
    if negative := [branch for branch in graph.families if branch.negative]:
        with contextlib.suppress(ContinError):  # a stored result has lost its Python function
            setup = setup_of(graph)
            for branch in negative:
                rows = negative_rows(setup, branch.samples)
                steps[branch.id] = rows[:-1] | rows[1:]
    return steps


def share_of_range(graph: BranchGraph, values: Array) -> float:
    """Return the share of the first parameter's range that some values span, on its linear or logarithmic axis."""
    ends = np.array(next(iter(graph.ranges.values())))
    scale = np.log if spans_decades(*ends) else np.asarray
    return float(np.ptp(scale(np.clip(values, *ends))) / np.ptp(scale(ends)))


def stability_changes(graph: BranchGraph) -> dict[int, float]:
    """Return the families of points that lie next to something stable, each with the share of the range that is so.

    Those with the greatest share come first.
    """
    shares = defaultdict[int, float](float)
    for branch in graph.families:
        for rows in stable_runs(branch):
            share = share_of_range(graph, branch.samples.parameters[rows, 0]) if len(graph.ranges) == 1 else 1.0
            for row in (row for row in branch.marks if rows.start <= row < rows.stop):
                for family in (graph.point(number).family for number in branch.marks[row]):
                    shares[family] = max(shares[family], share)
    return dict(sorted(shares.items(), key=lambda item: -round(item[1], 6)))


def stable_spans(graph: BranchGraph) -> list[Span]:
    """Return the intervals on which each family is stable, cut where a population turns negative."""
    spans, negative = [], negative_steps(graph)
    for branch in graph.families:
        values = branch.samples.parameters[:, 0]
        # A step's code is 0 if it is unstable, 1 if it is stable, and 2 if it is stable with a negative population.
        for rows, code in runs_of(stable_steps(branch) * (1 + negative[branch.id])):
            if code:
                spans.append(Span(values[rows].min(), values[rows].max(), branch, code == 2))
    return spans


def stretches(graph: BranchGraph) -> list[Stretch]:
    """Return the range of the first parameter, cut wherever a stable state begins or ends."""
    spans = stable_spans(graph)
    lower, upper = next(iter(graph.ranges.values()))
    cuts = [lower]
    for value in sorted({upper, *(end for span in spans for end in span[:2])}):
        if value - cuts[-1] > SAME_END * max(abs(value), SAME_END * (upper - lower)):
            cuts.append(value)
    return [
        Stretch(low, high, [span for span in spans if span.lower < (low + high) / 2 < span.upper])
        for low, high in pairwise(cuts)
    ]


def sort_of(branch: BranchRecord) -> str:
    """Return what kind of state a branch holds, as a user would call it."""
    if branch.kind == "cycle":
        return "cycle"
    return "equilibrium" if branch.is_point else "uniform state" if branch.uniform else "pattern"


def widely_stable(graph: BranchGraph, branches: list[BranchRecord]) -> list[BranchRecord]:
    """Return the curves, and the branches that are stable on more than a sliver of the range; or all, if none is."""

    def share(branch: BranchRecord) -> float:
        return sum(share_of_range(graph, branch.samples.parameters[rows, 0]) for rows in stable_runs(branch))

    return [branch for branch in branches if share(branch) > SLIVER or branch.type] or branches
