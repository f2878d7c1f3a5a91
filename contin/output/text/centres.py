"""What a diagram's tables say of closed orbits: that they are neutral, or how to follow those round a centre."""

import numpy as np

from contin.diagram.graph import BranchGraph
from contin.diagram.stability import is_neutral, stable_runs
from contin.model.influence import PERIOD_NAME, varies_the_period

OFFERED_FACTOR = 2.0  # the offered periods reach so far to each side of the centre's, since they may rise or fall


def closed_orbits_line(graph: BranchGraph) -> str:
    """Return the sentence on closed orbits, or nothing if the diagram has neither those nor a centre."""
    model = graph.model
    if varies_the_period(model, graph.ranges):
        return (
            "These closed orbits are at best neutrally stable: a disturbance leads to another, and does not die away."
        )
    is_taken = PERIOD_NAME in {*model.values, *model.variables, *model.formulas.definitions} or model.formulas.period
    is_plain = model.is_ordinary and model.space.shape == "none" and not model.formulas.constraints
    if is_taken or not is_plain or model.origin.function or len(graph.ranges) > 1 or not graph.branches:
        return ""
    (name,), branch = graph.ranges, graph.branches[0]
    for rows in stable_runs(branch):
        values = branch.samples.parameters[rows, 0]
        frequency = abs(branch.samples.spectra[rows, 0][np.argmin(np.abs(values - model.values[name]))].imag)
        if frequency and is_neutral(branch, rows) and values.min() <= model.values[name] <= values.max():
            period = 2 * np.pi / frequency
            lower, upper = (float(f"{end:.2g}") for end in (period / OFFERED_FACTOR, period * OFFERED_FACTOR))
            return (
                "The starting state is a centre. If the model conserves an energy, closed orbits surround it: follow "
                f"them with: contin trace MODEL --vary period={lower:g}:{upper:g}"
            )
    return ""
