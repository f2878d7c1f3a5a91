"""The commands that go on from a solution. They are whole, so that each runs as it is printed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.output.text.shell import command_line
from contin.solutions.connecting_orbit import CONNECTION_TYPES

SUGGESTED_TIME_SCALES = 20  # a suggested simulation lasts so many periods, or times of decay
SUGGESTED_ITERATIONS = 200  # and that of a map so many steps
SUGGESTED_SPREAD = 0.2  # a suggested range reaches this share of the parameter's value to each side


class Offer(NamedTuple):
    """A command, but for the folder and the place that it begins from."""

    purpose: str
    job: str
    flags: str


def _simulation(graph: BranchGraph, branch: BranchRecord) -> Offer:
    """Offer a simulation, whose length follows from the branch's usual period or leading eigenvalue."""
    with np.errstate(all="ignore"):
        scales = branch.period
        if not np.isfinite(scales).any():
            leading = np.abs(branch.eigenvalues[:, : 2 if branch.type else 1])  # on a curve, the first may be 0
            scales = 1 / np.fmax.reduce(leading, axis=1, initial=0.0)
    scales = scales[np.isfinite(scales) & (scales > 0)]
    duration = float(f"{SUGGESTED_TIME_SCALES * (np.median(scales) if len(scales) else 1):.1g}")
    if branch.of_a_map:
        duration = SUGGESTED_ITERATIONS
    return Offer("Simulate from here", "simulate", f"--until {graph.model.first_time + duration:.15g}")


def _varying(ranges: Mapping[str, tuple[float, float]]) -> str:
    words = (("--vary", f"{name}={lower:.15g}:{upper:.15g}") for name, (lower, upper) in ranges.items())
    return " ".join(map(command_line, words))


def _other_range(graph: BranchGraph) -> dict[str, tuple[float, float]]:
    """Suggest a range for the first parameter that the diagram holds fixed and that is not 0, if there is one."""
    for name, value in graph.model.values.items():
        if name not in graph.ranges and np.ndim(value) == 0 and value and math.isfinite(value):
            lower, upper = sorted(float(f"{value * (1 + side * SUGGESTED_SPREAD):.3g}") for side in (-1, 1))
            return {name: (lower, upper)}
    return {}


def branch_offers(graph: BranchGraph, branch: BranchRecord) -> list[Offer]:
    """List the commands that go on from an ordinary solution of a branch.

    No cut is offered through a curve of special orbits, since a branch of cycles cannot begin at a singular one.
    """
    offers = [_simulation(graph, branch)]
    if len(graph.ranges) == 1 and (other := _other_range(graph)):
        offers.append(Offer("Follow it in another parameter", "trace", _varying(other)))
    elif len(graph.ranges) > 1 and not branch.samples.has_orbits:
        first = next(iter(graph.ranges))
        offers.append(Offer(f"Cut through it along {first}", "trace", _varying({first: graph.ranges[first]})))
    return offers


def point_offers(graph: BranchGraph, point: Point) -> list[Offer]:
    """List the commands that go on from a special point."""
    offers = [_simulation(graph, graph.row_of(point)[0])]
    if len(graph.ranges) > 1:
        return offers
    if point.type not in CONNECTION_TYPES:
        offers.append(Offer("Follow the branches through it", "trace", ""))
    if POINT_TYPES[point.type].codimension == 1 and (other := _other_range(graph)):
        offers.append(Offer("Follow it in two parameters", "curve", _varying({**graph.ranges, **other})))
    return offers
