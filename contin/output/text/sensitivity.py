"""The table of how special points depend on the other parameters."""

from collections.abc import Iterable

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point
from contin.output.text.table import Table

SHOWN_PARAMETERS = 12  # for each point


def ranked_parameters(point: Point) -> list[str]:
    """Return the parameters of a point's sensitivities, by the modulus of the elasticity and then of the slope."""
    slopes, elasticity = point.sensitivity or {}, point.elasticity or {}
    return sorted(slopes, key=lambda name: (-abs(elasticity.get(name, 0.0)), -abs(slopes[name])))


def sensitivity_table(graph: BranchGraph, points: Iterable[Point]) -> Table:
    """Return each point's derivatives and elasticities, with the most influential parameter first.

    The table has no rows if no point has sensitivities, and a page then leaves it out.
    """
    varied = next(iter(graph.ranges))
    rows = []
    for point in points:
        slopes, elasticity, names = point.sensitivity or {}, point.elasticity or {}, ranked_parameters(point)
        heading = f"{point.id}: {POINT_TYPES[point.type].noun} at {point.parameters[varied]:.7g}"
        for name in names[:SHOWN_PARAMETERS]:
            relative = f"{elasticity[name]:.5g}" if name in elasticity else "-"
            rows.append([heading if name == names[0] else "", name, relative, f"{slopes[name]:.7g}"])
        if hidden := len(names[SHOWN_PARAMETERS:]):
            rows.append(["", f"{hidden} more in --json", "", ""])
    return Table(["point", "parameter", "elasticity", f"derivative of {varied}"], rows, most=10 * SHOWN_PARAMETERS)
