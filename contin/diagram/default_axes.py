"""Which variable and which scale say most about a diagram, for its default axes and its words."""

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord

NEGLIGIBLE_VARIABLE = 1e-6  # of its size: a variable that stays below this tells no branches apart
NEARLY_AS_GOOD = 0.8  # of the best score: an earlier variable with so much is preferred
MOST_COMPARED = 50  # only the first so many variables are candidates, which keeps large models quick
DECADES = 100  # an axis whose ends differ by this factor is logarithmic


def pattern_strength(graph: BranchGraph, branch: BranchRecord) -> Array:
    """Return, by point and variable, the spread over the cells as a share of the variable's size."""
    states = branch.samples.states
    return np.ptp(states, axis=1) / np.maximum(np.abs(states).max(axis=(0, 1)), graph.typical)


def _distinct_values(graph: BranchGraph, k: int) -> int:
    """Count the values, to three digits, that variable k takes at the start, middle and end of all branches."""
    values = [branch.samples.states[[0, branch.steps // 2, -1], branch.classes[0], k] for branch in graph.branches]
    size = max(np.abs(values).max(initial=0), NEGLIGIBLE_VARIABLE * graph.typical[k])
    return len(np.unique(np.round(np.array(values) / size, 3)))


def telling_variable(graph: BranchGraph) -> int:
    """Return the index of the variable with the strongest patterns, or else of the one that best tells branches
    apart.
    """
    if patterned := [branch for branch in graph.families if not branch.uniform]:
        scores = sum(pattern_strength(graph, branch).max(axis=0) for branch in patterned)
    else:
        scores = np.array([_distinct_values(graph, k) for k in range(min(len(graph.model.variables), MOST_COMPARED))])
    return int(np.argmax(scores >= NEARLY_AS_GOOD * np.max(scores)))


def invading_variable(graph: BranchGraph) -> str | None:
    """For a model without a space, name the first variable that is absent on the first branch and invades.

    To invade, it must be positive in some stable state, as the infected are in an epidemic. It is passed over if a
    second stable branch lacks it too, since the one line would then hide the other.
    """
    if not graph.model.space.is_point or not graph.branches:
        return None
    zero = NEGLIGIBLE_VARIABLE * graph.typical
    is_absent = (np.abs(graph.branches[0].samples.states[:, 0]) <= zero).all(axis=0)
    stable = np.concatenate([branch.samples.states[branch.stable, 0] for branch in graph.families])
    invades = is_absent & (stable > zero).any(axis=0)
    others = [branch.samples.states[branch.stable, 0] for branch in graph.families[1:] if branch.stable.sum() > 1]
    for states in others:
        invades &= ~(np.abs(states) <= zero).all(axis=0)
    return graph.model.variables[int(invades.argmax())] if invades.any() else None


def spans_decades(lower: float, upper: float) -> bool:
    """Return whether a range is positive and so wide that its axis should be logarithmic."""
    return bool(lower > 0 and upper >= DECADES * lower)
