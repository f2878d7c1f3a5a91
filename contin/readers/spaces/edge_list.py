"""Networks given by their edges."""

import numbers
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from contin import limits
from contin.errors import InputError, brief
from contin.model.space import Edges, Space, both_ways
from contin.readers.text import as_number

if TYPE_CHECKING:
    import networkx
from contin.json_values import Json


def _label(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or str(value).strip() == "":
        raise InputError(f"{brief(value)} cannot name a patch. Use whole numbers from 1, or names in quotes.")
    return unicodedata.normalize("NFC", str(value).strip())


def _patches(labels: list[str]) -> list[str]:
    """Put the patches that the edges mention in order: numbers by value, and names as they first appear.

    A gap in the numbers, or two names that differ only in case, is more likely a slip than intended, and is refused.
    """
    if not all(label.isascii() and label.isdigit() and len(label) < 10 for label in labels):
        spellings: dict[str, str] = {}
        for label in labels:
            other = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
            if other != label:
                raise InputError(
                    f"{brief(other)} and {brief(label)} look like one patch. Spell it one way, or if they are two, "
                    "list all patches: patches = [...]."
                )
        return labels
    numbers = sorted(map(int, labels))
    if numbers[0] == 0 or numbers[-1] > len(numbers):
        absent = "a patch 0" if numbers[0] == 0 else f"no patch {min(set(range(1, len(numbers) + 1)) - set(numbers))}"
        raise InputError(
            f"the edges have {absent}. Number the patches 1 to n, or list them all in order: patches = [...]."
        )
    return sorted(labels, key=int)


def read_edges(edges: object, patches: object, directed: bool = False) -> Space:
    """Make a network from rows [from, to] or [from, to, weight]. `patches` may list the patches in order.

    An edge may be repeated, or given both ways, if its weights agree; it counts once. Loops and edges of weight zero
    are dropped, since they exchange nothing.
    """
    if not isinstance(edges, list | tuple) or not isinstance(patches, list | tuple | None) or not (edges or patches):
        raise InputError("edges must be a list such as [[1, 2], [2, 3, 0.5]], and patches a list of names.")
    if len(edges) > limits.EDGES:
        raise InputError(f"there are over {limits.EDGES:,} edges, which is the limit. Use a smaller network.")
    weights: dict[tuple[str, str], float] = {}
    for edge in edges:
        if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
            raise InputError(f"{brief(edge)} is not an edge. Write [from, to] or [from, to, weight].")
        a, b = _label(edge[0]), _label(edge[1])
        weight = as_number(edge[2]) if len(edge) == 3 else 1.0
        if weight < 0:
            raise InputError(f"the edge {brief(edge)} has a negative weight. Use a rate of exchange, 0 or more.")
        if not directed and weights.get((b, a), weight) != weight:
            raise InputError(
                f"the edge between {brief(a)} and {brief(b)} has a different weight in each direction. "
                "Give each link one weight, or add directed = true to [space]."
            )
        if (directed or (b, a) not in weights) and weights.setdefault((a, b), weight) != weight:
            raise InputError(f"the edge from {brief(a)} to {brief(b)} is given with two weights. Keep one.")
    used = list(dict.fromkeys(label for pair in weights for label in pair))
    names = [_label(patch) for patch in patches] if patches else _patches(used)
    index = {name: k for k, name in enumerate(names)}
    if len(index) < len(names) or not index.keys() >= set(used):
        raise InputError("patches must list every patch of the edges, each once.")
    rows = np.array([(index[a], index[b], w) for (a, b), w in weights.items() if a != b and w > 0]).reshape(-1, 3)
    sources, targets = rows[:, :2].T.astype(int)
    links = Edges(targets, sources, rows[:, 2]) if directed else both_ways(sources, targets, rows[:, 2])
    return Space("graph", (len(names),), links, tuple(names), directed=directed)


def weight_name(attributes: Iterable[object]) -> str:
    """Return the attribute of the edges that holds their weights: "weight", in whichever capitals it is written."""
    names = sorted({str(name) for name in attributes if str(name).strip().lower() == "weight"})
    if len(names) > 1:
        raise InputError(f"the edges have both {brief(names[0])} and {brief(names[1])}. Keep one, or rename the other.")
    return names[0] if names else "weight"


def network_table(graph: "networkx.Graph") -> dict[str, Json]:
    """Return the [space] table of a networkx graph: patches in the graph's order, parallel edges added up."""
    defaults = graph.graph.get("edge_default", {})
    name = weight_name([*defaults, *(key for _, _, details in graph.edges(data=True) for key in details)])
    weights: dict[tuple[str, str], float] = {}
    for a, b, weight in graph.edges(data=name, default=defaults.get(name, 1.0)):
        weights[str(a), str(b)] = weights.get((str(a), str(b)), 0.0) + as_number(weight)
    edges = [[a, b, weight] for (a, b), weight in weights.items()]
    table = {"shape": "graph", "patches": [str(node) for node in graph], "edges": edges}
    return table | {"directed": True} if graph.is_directed() else table
