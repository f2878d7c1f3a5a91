"""A diagram for other programs: as a table, a graph or a set of arrays."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, entry_of, plain
from contin.output.export.auto_table import auto_table
from contin.output.store.folder import archive
from contin.output.text.json_text import strict_json
from contin.output.text.sentences import sentences

if TYPE_CHECKING:
    import networkx

WIDEST_STATE = 50  # a table holds the whole state up to this many unknowns, and its extremes and mean beyond


class GraphEdge(NamedTuple):
    """A stretch of a branch between two nodes: special points, by id, or its own "start" and "end"."""

    source: int | str
    target: int | str
    branch: int
    first: int
    last: int
    stable: bool
    unstable: int


def branch_segments(branch: BranchRecord) -> Iterator[GraphEdge]:
    """Cut a branch at its special points. Each piece has the stability of its middle point."""
    nodes: list[tuple[int, int | str]] = [(row, p) for row, points in sorted(branch.marks.items()) for p in points]
    loop = branch.ends[1] == "closed-loop"
    if 0 not in branch.marks:
        nodes.insert(0, (0, f"{branch.id}:start"))
    if branch.steps not in branch.marks:
        nodes.append((branch.steps, nodes[0][1] if loop else f"{branch.id}:end"))
    for (first, source), (last, target) in zip(nodes, nodes[1:]):
        unstable = int(branch.unstable[(first + last + 1) // 2])
        yield GraphEdge(source, target, branch.id, first, last, unstable == 0, unstable)


def segments(graph: BranchGraph) -> list[GraphEdge]:
    return [segment for branch in graph.branches for segment in branch_segments(branch)]


def network(graph: BranchGraph) -> networkx.MultiGraph:
    """Make the graph whose nodes are special points and ends of branches, and whose edges join them along branches."""
    import networkx

    result = networkx.MultiGraph()
    for point in graph.points:
        result.add_node(point.id, **{key: value for key, value in entry_of(point).items() if key != "id"})
    for branch in graph.branches:
        for source, target, *_ in (parts := list(branch_segments(branch))):
            for node in (source, target):
                if node not in result:
                    end = -1 if str(node).endswith("end") else 0
                    parameters = {name: float(values[end]) for name, values in branch.parameters.items()}
                    result.add_node(node, type="end", reason=branch.ends[end], parameters=parameters)
        for segment in parts:
            details = dict(list(segment._asdict().items())[2:])
            result.add_edge(segment.source, segment.target, kind=branch.kind, **details)
    return result


def _state_columns(graph: BranchGraph, branch: BranchRecord) -> Iterator[tuple[str, Array]]:
    """Yield a branch's columns for the state: each unknown, or each variable's mean if there are many.

    The least and greatest values are added for a large state, and for any diagram that has cycles.
    """
    space, states = graph.model.space, branch.samples.states
    wide = space.cells * len(branch.variables) > WIDEST_STATE and not space.is_point
    extremes = wide or any(other.samples.has_orbits for other in graph.branches)
    for k, name in enumerate(branch.variables):
        if space.is_point:
            yield name, states[:, 0, k]
        elif wide:
            yield f"mean({name})", states[:, :, k] @ np.bincount(branch.classes) / space.cells
        else:
            yield from ((f"{name}[{space.name(cell)}]", states[:, c, k]) for cell, c in enumerate(branch.classes))
        if extremes:
            yield f"min({name})", branch.minimum[name]
            yield f"max({name})", branch.maximum[name]


def branch_columns(graph: BranchGraph) -> dict[str, Array]:
    """Return the diagram's table, with a row for each computed point of each branch.

    A name of the model's that is also that of a fixed column gains an underscore.
    """
    fixed = ("branch", "period", "stable", "unstable", "type")
    has_cycles = any(branch.samples.has_orbits for branch in graph.branches)
    pieces: dict[str, list[Array]] = {}
    for branch in graph.branches:
        types = np.full(branch.steps + 1, branch.type or "", object)
        for row, points in branch.marks.items():
            types[row] = " ".join(graph.point(point).type for point in points)
        columns: list[tuple[str, Array]] = [("branch", np.full(len(types), branch.id))]
        for name, values in (*branch.parameters.items(), *_state_columns(graph, branch)):
            columns.append((f"{name}_" if name in fixed else name, values))
        if has_cycles:
            columns.append(("period", branch.period))
        columns += [("stable", branch.stable), ("unstable", branch.unstable), ("type", types)]
        for name, values in columns:
            pieces.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in pieces.items()}


def _json(graph: BranchGraph) -> bytes:
    result = graph.as_dict(sentences(graph.diagnostics))
    for entry, branch in zip(result["branches"], graph.branches):
        entry |= plain({"parameters": branch.parameters, "state": branch.state, "unstable": branch.unstable})
        if branch.samples.has_orbits:
            entry |= plain({"period": branch.period, "minimum": branch.minimum, "maximum": branch.maximum})
    return strict_json(result).encode()


def _graphml(graph: BranchGraph) -> bytes:
    """Write the graph as GraphML, whose attributes must be scalars: lists and dicts become JSON text."""
    from networkx.readwrite.graphml import GraphMLWriter

    result = network(graph)
    for _, details in result.nodes(data=True):
        parameters = details.pop("parameters")
        details.update({key: strict_json(value) for key, value in details.items() if isinstance(value, dict | list)})
        details.update({name + "_" * (name in details): value for name, value in parameters.items()})
    edges = [(*ends, f"e{number}", details) for number, (*ends, details) in enumerate(result.edges(data=True), 1)]
    result.clear_edges()
    result.add_edges_from(edges)  # an edge's key becomes its id, which must be unique in the whole file
    writer = GraphMLWriter(result)
    booleans = {key.get("id") for key in writer.xml.iter("key") if key.get("attr.type") == "boolean"}
    for entry in writer.xml.iter("data"):
        if entry.get("key") in booleans:
            entry.text = entry.text.lower()  # networkx writes True, and XML Schema allows only true
    buffer = io.BytesIO()
    writer.dump(buffer)
    return buffer.getvalue()


def _flat_arrays(graph: BranchGraph) -> dict[str, Array]:
    """Return arrays that hold the rows of all branches in turn. `state` is by row, cell and variable."""
    columns = branch_columns(graph)
    return {
        **{name: columns[name] for name in ("branch", "stable", "unstable")},
        "type": columns["type"].astype(str),
        "varied": np.array(list(graph.ranges)),
        "variables": np.array(graph.model.variables),
        "parameters": np.concatenate([branch.samples.parameters for branch in graph.branches]),
        "state": np.concatenate([branch.samples.states[:, branch.classes] for branch in graph.branches]),
        "period": np.concatenate([branch.period for branch in graph.branches]),
        **{
            name: np.concatenate([np.transpose(list(getattr(branch, name).values())) for branch in graph.branches])
            for name in ("minimum", "maximum")
        },
    }


def _mat(graph: BranchGraph) -> bytes:
    from scipy.io import savemat

    buffer, arrays = io.BytesIO(), _flat_arrays(graph)
    savemat(
        buffer, {name: v.astype(object) if v.dtype.kind == "U" else v for name, v in arrays.items()}, oned_as="column"
    )
    return buffer.getvalue()


FORMATS: dict[str, Callable[[BranchGraph], bytes]] = {
    "json": _json,
    "graphml": _graphml,
    "npz": lambda graph: archive(_flat_arrays(graph)),
    "mat": _mat,
    "auto": auto_table,
}
