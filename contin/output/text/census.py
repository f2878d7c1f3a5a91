"""The words for the search for stable states, and for the proof that no equilibrium is missing."""

from collections.abc import Iterable, Sequence

from contin.diagram.census import CensusEntry
from contin.diagram.graph import BranchGraph
from contin.output.text.lists import listing
from contin.output.text.rounding import parameter_text

ATTRACTOR_WORDS = {
    "equilibrium": "an equilibrium",
    "cycle": "a cycle",
    "quasi-periodic": "a torus",
    "chaotic": "chaos",
}


def entries_between(graph: BranchGraph, lower: float, upper: float) -> list[CensusEntry]:
    """Return the entries of the census whose value of the first parameter lies in an interval."""
    name = next(iter(graph.ranges))
    return [entry for entry in graph.census if lower <= entry.parameters[name] <= upper]


def _at(graph: BranchGraph, entries: Iterable[CensusEntry]) -> str:
    name = next(iter(graph.ranges))
    return f"{name} = " + listing((parameter_text(graph, entry.parameters[name], 5) for entry in entries), 3)


def simulated_words(graph: BranchGraph, entries: Sequence[CensusEntry], is_all: bool) -> list[str]:
    """Say what simulations met that no branch holds. Runs that escape count only if that `is_all` there is to say."""
    parts = []
    for kind, words in ATTRACTOR_WORDS.items():
        if places := [entry for entry in entries if kind in entry.attractors]:
            verb = "oscillates on" if kind == "cycle" else "settles on"
            parts.append(f"the flow {verb} {words} at {_at(graph, places)}, not followed")
    escapes = [entry for entry in entries if entry.unbounded]
    if is_all and escapes and not parts:
        parts.append(f"no attractor was reached: runs grow without bound at {_at(graph, escapes)}")
    return parts


def census_line(graph: BranchGraph) -> str:
    """Say in one line how stable states were sought."""
    census, proved = graph.census, sum(entry.proved for entry in graph.census)
    if not census and graph.transects:
        return f"Boundaries of stability were sought along {len(graph.transects) + 1} lines."
    if not census:
        return "Only what is connected to the start was followed." if graph.options.get("connected") else ""
    places = "1 value" if len(census) == 1 else f"{len(census)} values"
    ways = []
    if proved:
        ways.append("by a proved list of equilibria" + ("" if proved == len(census) else f" at {proved} of them"))
    if starts := sum(entry.starts for entry in census):
        undecided = sum(entry.undecided for entry in census)
        ways.append(f"by simulation from {starts} starts" + (f" ({undecided} undecided)" if undecided else ""))
    line = f"Stable states were sought at {places} of {' and '.join(graph.ranges)}, "
    line += " and ".join(ways or ["among the uniform states"]) + "."
    if graph.transects:
        line += f" Boundaries were sought along {len(graph.transects) + 1} lines."
    if not graph.options.get("cycles") and any("cycle" in entry.attractors for entry in census):
        line += " --cycles follows the oscillations."
    return line


def proof_line(graph: BranchGraph) -> str:
    """Say what the proof of completeness has shown, if one was asked for."""
    if not (proof := graph.completeness):
        return ""
    bounds = ", ".join(f"{graph.model.label(name)} from {a:g} to {b:g}" for name, (a, b) in proof.within.items())
    if not proof.proved:
        return f"Not proved: the diagram may lack equilibria with {bounds}."
    name = next(iter(graph.ranges))
    gaps = listing((f"{lower:.9g} to {upper:.9g}" for lower, upper in proof.gaps), 3)
    return f"Proved: the diagram holds every equilibrium with {bounds}" + (
        f", except for {name} = {gaps}." if gaps else "."
    )
