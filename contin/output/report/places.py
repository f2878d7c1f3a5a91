"""How --from names a computed step of a branch. The report writes such names, and the command line reads them."""

from dataclasses import replace

import numpy as np

from contin.branches.kinds import KINDS
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Solution
from contin.diagram.solutions import solutions_at
from contin.solutions.samples import take


def numbered_rows(branch: BranchRecord, name: str, value: float) -> list[int | None]:
    """List a branch's solutions at a value in the order of their numbers, without solving for any.

    An entry is the row that has just this value, or None for a solution between two rows. The order is that of
    `solutions_at`, which solves a stored cycle again, and so lists it last.
    """
    signs = np.sign(branch.parameters[name] - value)
    between = [None] * np.count_nonzero(signs[:-1] * signs[1:] < 0)
    rows = np.flatnonzero(signs == 0).tolist()
    if branch.ends[1] == "closed-loop" and rows[:1] == [0] and rows[-1] == branch.steps > 0:
        rows.pop()
    late = [row for row in rows if branch.kind == "cycle" and row not in branch.marks]
    return [*(row for row in rows if row not in late), *between, *late]


def place_of(branch: BranchRecord, row: int) -> str:
    """Return the text after --from that names one row of a branch. The value has all its digits."""
    if row in branch.marks:
        return f"point={branch.marks[row][0]}"
    name = branch.varied[0]
    value = float(branch.parameters[name][row])
    rows = numbered_rows(branch, name, value)
    place = f"branch={branch.id},{name}={value!r}"
    if len(rows) == 1:
        return place
    return f"{place},number={rows.index(row if row in rows else 0) + 1}"  # a loop's last row is its first


def computed_solution(graph: BranchGraph, id: int, name: str, value: float, number: float | None) -> Solution | None:
    """Return the solution that a place names if it is a computed step and no special point, or else None.

    Nothing is solved for, so the step is found also where the parameter hardly changes along the branch.
    """
    branch = graph.branch(id)
    if name not in branch.varied:
        return None
    rows = numbered_rows(branch, name, value)
    if number is None and len(rows) == 1:
        number = 1
    if number is None or number not in range(1, len(rows) + 1):
        return None
    row = rows[int(number) - 1]
    if row is None or row in branch.marks:
        return None
    step = replace(branch, samples=take(branch.samples, [row]), marks={}, ends=("range", "range"))
    branches = tuple(step if other is branch else other for other in graph.branches)
    return next(iter(solutions_at(replace(graph, branches=branches), KINDS, name, value, [], id)), None)
