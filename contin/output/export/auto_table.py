"""A diagram in the layout of AUTO's b. files, which many plotting scripts read."""

import numpy as np

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.solutions.orbit import moments

_END = 9  # AUTO's type for an end of a branch
_WIDEST = 6  # unknowns that get a column
_POINTS = 9999  # after so many, AUTO counts from 1 again, and its readers expect that
_NO_LIMIT = 1e300  # on the norm


def auto_table(graph: BranchGraph) -> bytes:
    """Write a diagram as AUTO's b. file.

    Each line holds the branch, the point, its type, its label, the parameter, a norm and the first unknowns. As in
    AUTO, a branch's number is negative for cycles, a point's number is negative where it is stable, and only special
    points and ends have a label.
    """
    lines, label = [], 0
    limits = (*next(iter(graph.ranges.values())), 0.0, _NO_LIMIT)  # a header opens with those of PAR(1) and of the norm
    for branch in graph.branches:
        samples, cyclic = branch.samples, branch.samples.has_orbits
        states = samples.states[:, branch.classes].reshape(branch.steps + 1, -1)
        norms = np.linalg.norm(states, axis=1)
        if cyclic:
            norms = np.array([np.linalg.norm(np.array(moments(orbit))[:, branch.classes]) for orbit in samples.orbits])
            states = np.array([orbit.states.max(axis=0)[branch.classes].ravel() for orbit in samples.orbits])
        states = states[:, :_WIDEST]
        prefix = "MAX " if cyclic else ""
        names = ["PAR(1)", "L2-NORM", *(f"{prefix}U({k + 1})" for k in range(states.shape[1]))]
        if len(graph.ranges) > 1:
            names.append("PAR(2)")
        columns = [samples.parameters[:, 0], norms, states, samples.parameters[:, 1:]]
        if cyclic:
            names.append("PERIOD")
            columns.append(branch.period)
        lines.append("   0" + "".join(f" {limit:11.4E}" for limit in limits))
        lines.append("   0    PT  TY  LAB" + "".join(name.center(19) for name in names))
        for row, numbers in enumerate(np.column_stack(columns)):
            if row in branch.marks:
                kind = POINT_TYPES[graph.point(branch.marks[row][0]).type].auto_code
            else:
                kind = _END if row in (0, branch.steps) else 0
            if kind:
                label += 1
            point = row % _POINTS + 1
            head = f"{-branch.id if cyclic else branch.id:4d} {point * (-1 if branch.stable[row] else 1):5d}"
            lines.append(f"{head}{kind:4d} {label if kind else 0:4d}" + "".join(f"{value:19.10E}" for value in numbers))
    return ("\n".join(lines) + "\n").encode()
