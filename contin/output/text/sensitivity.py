"""The table of how special points depend on the other parameters."""

from collections.abc import Iterable

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point
from contin.output.text.rounding import parameter_text
from contin.output.text.table import Table

SHOWN_PARAMETERS = 12  # for each point
ZERO_ELASTICITY = 1e-12  # a smaller one is the rounding error of a derivative that is zero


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
        heading = f"{point.id}: {POINT_TYPES[point.type].noun} at {parameter_text(graph, point.parameters[varied], 7)}"
        for name in names[:SHOWN_PARAMETERS]:
            relative = f"{elasticity[name]:.5g}" if name in elasticity else "-"
            slope = f"{slopes[name]:.7g}"
            if 0 < abs(elasticity.get(name, 0.0)) < ZERO_ELASTICITY:
                relative = slope = "0"
            rows.append([heading if name == names[0] else "", name, relative, slope])
        if hidden := len(names[SHOWN_PARAMETERS:]):
            rows.append(["", f"{hidden} more in --json", "", ""])
    return Table(["point", "parameter", "elasticity", f"derivative of {varied}"], rows, most=10 * SHOWN_PARAMETERS)
