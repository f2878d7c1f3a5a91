"""The paragraph with which a diagram's tables open: where the starting state loses its stability."""

from typing import NamedTuple

import numpy as np

from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.diagram.stability import is_neutral, stable_runs, stable_steps
from contin.output.text.rounding import parameter_text
from contin.output.text.words import point_words


class Opening(NamedTuple):
    """The paragraph, and the points that it names."""

    text: str
    points: list[Point]


def _starting_step(graph: BranchGraph, branch: BranchRecord, value: float) -> int | None:
    """Return the step of a branch that passes a value nearest to the model's start, or None if no step passes it.

    If the value is that of a change of stability, the stable side is taken.
    """
    gaps = branch.samples.parameters[:, 0] - value
    steps = np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)
    if not len(steps):
        return None
    model, states = graph.model, branch.samples.states
    start = model.state("start", 1.0) if model.guess is None else model.guess

    def distance(step: int) -> float:
        share = gaps[step] / (gaps[step] - gaps[step + 1]) if gaps[step] else 0.0
        state = (1 - share) * states[step] + share * states[step + 1]
        return float(np.linalg.norm((state[branch.classes] - start) / graph.typical))

    return min(steps.tolist(), key=lambda step: (distance(step), not stable_steps(branch)[step]))


def _nearest_runs(branch: BranchRecord, step: int) -> list[slice]:
    """Return the stable part of a branch that holds a step, or else the nearest on each side of it.

    A part of a closed loop may go on at the loop's other end.
    """
    runs = stable_runs(branch)
    chosen = [rows for rows in runs if rows.start <= step < rows.stop - 1]
    if not chosen:
        chosen = [rows for rows in runs if rows.start <= step][-1:] + [rows for rows in runs if rows.start > step][:1]
    wraps = "closed-loop" in branch.ends and len(runs) > 1 and runs[0].start == 0 and runs[-1].stop > branch.steps
    if wraps and (runs[0] in chosen) != (runs[-1] in chosen):
        chosen.append(runs[-1] if runs[0] in chosen else runs[0])
    return chosen


def opening(graph: BranchGraph, description: str) -> Opening:
    """Say where the first branch of a diagram in one parameter is stable, from the model's own value onwards.

    There is nothing to say of a diagram that began at a special point, or whose first branch lacks that value.
    """
    ((name, ends),) = graph.ranges.items()
    branch, value = graph.branches[0], float(np.clip(graph.model.values[name], *ends))
    step = None if graph.options.get("from_point") else _starting_step(graph, branch, value)
    if step is None:
        return Opening("", [])
    values, runs = branch.samples.parameters[:, 0], _nearest_runs(branch, step)
    text = f"The starting state (branch {branch.id}{'' if description == 'equilibria' else ': ' + description}) is "
    if not runs:
        return Opening(text + "unstable wherever it was followed.", [])
    if not stable_steps(branch)[step]:
        text += f"unstable at {name} = {parameter_text(graph, value)}. It is "
    spans = sorted((values[rows].min(), values[rows].max()) for rows in runs)
    text += "neutrally stable" if all(is_neutral(branch, rows) for rows in runs) else "stable"
    text += f" for {name} " + " and ".join(
        f"from {parameter_text(graph, lower, 7)} to {parameter_text(graph, upper, 7)}" for lower, upper in spans
    )
    text += "."
    points: list[Point] = []
    bounds = sorted({row for rows in runs for row in (rows.start, rows.stop - 1)}, key=lambda row: values[row])
    changes = [row for row in bounds if 0 < row < branch.steps or row in branch.marks]
    for row in changes:
        verb = "loses its stability" if 0 < row < branch.steps else "ends"
        if row not in branch.marks:
            text += f"\nIt {verb} near {name} = {parameter_text(graph, values[row], 4)}, where no point was located."
            continue
        point = graph.point(branch.marks[row][0])
        place = f"{name} = {parameter_text(graph, point.parameters[name])}"
        text += f"\nIt {verb} at {place}, point {point.id}, a {point_words(point, graph)}."
        points.append(graph.point(point.family))
    if not changes:
        text += " It does not lose its stability as far as it was followed."
    return Opening(text, points)
