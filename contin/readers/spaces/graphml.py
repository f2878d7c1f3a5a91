"""Networks in GraphML.

The XML is read here, because networkx's reader passes over nested graphs and every graph after the first.
"""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from contin.errors import InputError, brief
from contin.json_values import Json
from contin.readers.spaces.edge_list import network_table, weight_name
from contin.readers.text import as_number, looks_like_number

_REMEDY = "Export it again, or use a CSV edge list."


def _document(text: str) -> Element:
    """Parse the XML, and refuse what is not one network of links between pairs of nodes."""
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which GraphML does not need. Remove them.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (SyntaxError, ValueError) as error:
        raise InputError(f"is not valid GraphML ({error}). {_REMEDY}") from None
    if (count := len(root.findall("{*}graph"))) != 1:
        raise InputError(f"holds {count} graphs, and a network is one. {_REMEDY}")
    for tag in ("hyperedge", "locator"):
        if root.find(f".//{{*}}{tag}") is not None:
            raise InputError(f"has a <{tag}>, which contin does not read. List every link as an <edge> in this file.")
    return root


def _attribute(element: Element, name: str) -> str:
    if not (value := element.get(name, "").strip()):
        raise InputError(f"has a <{element.tag.rpartition('}')[2]}> without its {name}. {_REMEDY}")
    return value


def _is_directed(edge: Element, graph: Element) -> bool:
    if (own := edge.get("directed")) is not None:
        return own.strip().lower() in ("true", "1")
    return graph.get("edgedefault", "").strip().lower() == "directed"


def _weights(root: Element, edges: list[Element]) -> tuple[list[float], str]:
    """Return the weight of each edge, and a warning if there are none but the edges have other numbers."""
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in ("edge", "all")]
    names = {_attribute(key, "id"): key.get("attr.name") or _attribute(key, "id") for key in keys}
    defaults = {names[_attribute(key, "id")]: text for key in keys if (text := key.findtext("{*}default", "").strip())}
    details = []
    for edge in edges:
        given = {_attribute(entry, "key"): (entry.text or "").strip() for entry in edge.findall("{*}data")}
        details.append(defaults | {names.get(key, key): text for key, text in given.items() if text})
    present = {name for each in details for name in each}
    weight = weight_name(present)
    weights = []
    for edge, each in zip(edges, details):
        try:
            weights.append(as_number(each.get(weight, 1.0)))
        except InputError as error:
            ends = " to ".join(brief(_attribute(edge, end)) for end in ("source", "target"))
            raise InputError(f"the edge from {ends}: the weight {error}") from None
    numeric = {name for each in details for name, text in each.items() if looks_like_number(text)} - {"id"}
    if weight in present or not numeric:
        return weights, ""
    return weights, f"has no weights, so every link has the weight 1. To use {brief(min(numeric))}, name it 'weight'."


def graphml_table(text: str) -> tuple[dict[str, Json], str]:
    """Parse GraphML into a [space] table. Also return a warning, which may be empty, to follow the file's name.

    The nodes of nested graphs are patches like any other. A node that holds a graph is only a group, unless it has
    links of its own. If any edge is directed, so is the network, and an undirected edge is then a link each way.
    """
    import networkx

    root = _document(text)
    edges = [(edge, graph) for graph in root.findall(".//{*}graph") for edge in graph.findall("{*}edge")]
    ends = [(_attribute(edge, "source"), _attribute(edge, "target")) for edge, _ in edges]
    are_directed = [_is_directed(edge, graph) for edge, graph in edges]
    weights, doubt = _weights(root, [edge for edge, _ in edges])
    linked = {end for pair in ends for end in pair}
    network = networkx.MultiDiGraph() if any(are_directed) else networkx.MultiGraph()
    groups = []
    for node in root.findall(".//{*}node"):
        name = _attribute(node, "id")
        if name in network:
            raise InputError(f"has two nodes with the id {brief(name)}. Give each an id of its own.")
        if node.find("{*}graph") is None or name in linked:
            network.add_node(name)
        else:
            groups.append(name)
    for (source, target), weight, is_directed in zip(ends, weights, are_directed):
        network.add_edge(source, target, weight=weight)
        if network.is_directed() and not is_directed:
            network.add_edge(target, source, weight=weight)
    doubts = [doubt] if doubt else []
    if groups:
        doubts.append(f"has nodes that only group others, such as {brief(groups[0])}. Those are no patches.")
    return network_table(network), " It ".join(doubts)
