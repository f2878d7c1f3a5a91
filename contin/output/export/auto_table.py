"""A diagram in the layout of AUTO's b. files, which many plotting scripts read."""

import numpy as np

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.solutions.orbit import moments

_END, _WIDEST = 9, 6
_POINTS = 9999  # after so many, AUTO counts from 1 again, and its readers expect that
_NO_LIMIT = 1e300  # on the norm


def auto_table(graph: BranchGraph) -> bytes:
    """A branch's number is negative for cycles, and a point's number is negative where it is stable."""
    lines, label = [], 0
    limits = (*next(iter(graph.ranges.values())), 0.0, _NO_LIMIT)  # a header opens with those of PAR(1) and of the norm
    for branch in graph.branches:
        samples, cyclic = branch.samples, branch.samples.has_orbits
        states = samples.states[:, branch.classes].reshape(branch.steps + 1, -1)
        norms = np.linalg.norm(states, axis=1)
        if cyclic:
            norms = np.array([np.linalg.norm(np.array(moments(orbit))[:, branch.classes]) for orbit in samples.orbits])
            states = np.array([orbit.values.max(axis=0)[branch.classes].ravel() for orbit in samples.orbits])
        states = states[:, :_WIDEST]
        names = ["PAR(1)", "L2-NORM", *(f"{'MAX ' * cyclic}U({k + 1})" for k in range(states.shape[1]))]
        names += ["PAR(2)"] * (len(graph.ranges) - 1) + ["PERIOD"] * cyclic
        lines.append("   0" + "".join(f" {limit:11.4E}" for limit in limits))
        lines.append("   0    PT  TY  LAB" + "".join(name.center(19) for name in names))
        columns = [samples.parameters[:, 0], norms, states, samples.parameters[:, 1:], *[branch.period] * cyclic]
        for row, numbers in enumerate(np.column_stack(columns)):
            kind = (
                POINT_TYPES[graph.point(branch.marks[row][0]).type].auto_code
                if row in branch.marks
                else _END * (row in (0, branch.steps))
            )
            label += bool(kind)
            point = row % _POINTS + 1
            head = f"{-branch.id if cyclic else branch.id:4d} {point * (-1 if branch.stable[row] else 1):5d}"
            lines.append(f"{head}{kind:4d} {label * bool(kind):4d}" + "".join(f"{value:19.10E}" for value in numbers))
    return ("\n".join(lines) + "\n").encode()
