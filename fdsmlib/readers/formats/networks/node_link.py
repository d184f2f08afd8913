"""Networks in JSON, as a list of nodes and a list of edges: those of NetworkX, d3, Cytoscape and others."""

from __future__ import annotations

from collections.abc import Mapping

from fdsmlib.errors import InputError
from fdsmlib.readers.formats.json_documents import as_cell, is_document_with, load_document
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import Collector, naming_attribute
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

Element = dict[str, object]
_KEYS = rb'"(?:nodes|links|edges|elements)"\s*:\s*[\[{]'
_ENDS = (("source", "target"), ("from", "to"), ("source_id", "target_id"), ("src", "dst"))
_KIND = "node-link JSON"


def is_node_link(text: Text, reading: Reading) -> bool:
    return is_document_with(text, _KEYS)


def open_node_link(text: Text, reading: Reading) -> SourceTable:
    document = _unwrapped(load_document(text, _KIND))
    nodes, edges = _elements(document, text.name)
    ends = [_ends(edge, f"{text.name}, edge {number}") for number, edge in enumerate(edges, 1)]
    id_key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), "")
    ids = [node[id_key] if id_key else number for number, node in enumerate(nodes)]
    names = [as_cell(node_id) for node_id in ids]
    if len(set(names)) < len(names) and id_key == "name":
        ids, names, id_key = list(range(len(nodes))), [str(number) for number in range(len(nodes))], ""
    if len(set(names)) < len(names) or not all(map(str.strip, names)):
        raise InputError(f"{text.name}: the nodes' values of {id_key!r} repeat or are empty. Correct them.")

    graph = Collector(
        text, {name: _attributes(node, id_key) for name, node in zip(names, nodes, strict=True)}
    )
    are_positions = _are_positions(ends, ids)
    for number, (edge, pair) in enumerate(zip(edges, ends, strict=True), 1):
        where = f"{text.name}, edge {number}"
        source, target = (_at(names, end, where) if are_positions else as_cell(end) for end in pair)
        is_directed = _is_directed(edge)
        graph.add_edge(source, target, _attributes(edge, "id", "key", "directed"), is_directed, number)
    network = graph.finished(lambda number: f"{text.name}, edge {number}", _is_directed(document))
    network.has_integer_ids = all(type(end) is int for end in ids or [end for pair in ends for end in pair])
    if not id_key or naming_attribute(graph.nodes, "suid"):
        network.named_by = naming_attribute(graph.nodes, "name", "label")
    return edge_table(network, text.name, _KIND, reading)


def _unwrapped(document: Element) -> Element:
    """Return the object that has the nodes and edges. Cytoscape and others keep it one level down."""
    for key in ("elements", "graph", "network"):
        inner = document.get(key)
        if isinstance(inner, dict) and not document.keys() & {"nodes", "links", "edges"}:
            return document | inner
    return document


def _elements(document: Element, name: str) -> tuple[list[Element], list[Element]]:
    """Return the nodes and the edges, each as one flat object."""
    nodes = document.get("nodes", document.get("items", []))
    edges = document.get("links", document.get("edges"))
    if isinstance(mixed := document.get("elements"), list):
        flat = [_flat(element, "id") for element in mixed]
        return [node for node in flat if "target" not in node], [edge for edge in flat if "target" in edge]
    if isinstance(nodes, dict):
        nodes = [(_flat(node, "label") | {"id": key}) for key, node in nodes.items()]
    if isinstance(adjacency := document.get("adjacency"), list) and isinstance(nodes, list):
        edges = [
            _flat(neighbour, "id") | {"source": _flat(node, "id").get("id"), "target": neighbour.get("id")}
            for node, neighbours in zip(nodes, adjacency, strict=False)
            for neighbour in (neighbours if isinstance(neighbours, list) else ())
            if isinstance(neighbour, dict)
        ]
    if not isinstance(nodes, list) or not isinstance(edges, list):
        raise InputError(
            f"{name} is one JSON object, but has no list 'nodes' with a list 'links' or 'edges'. Write it "
            "as networkx.node_link_data does, or give one object a line."
        )
    return [_flat(node, "id") for node in nodes], [
        _flat(edge, "source", "target", "weight") for edge in edges
    ]


def _flat(element: object, *keys: str) -> Element:
    """Lift the attributes that some writers nest. A bare value, or a list of an edge's parts, gets keys."""
    if not isinstance(element, dict):
        is_parts = isinstance(element, list) and len(keys) > 1
        return dict(zip(keys, element if is_parts and isinstance(element, list) else [element], strict=False))
    flat: Element = {}
    for key in ("attributes", "metadata", "data"):
        if isinstance(element.get(key), dict):
            flat |= element[key]
    return flat | element


def _ends(edge: Element, where: str) -> tuple[object, object]:
    """Remove the two ends from an edge, and return them. d3 may have put whole nodes in their place."""
    for keys in _ENDS:
        if all(edge.get(key) is not None for key in keys):
            source, target = (
                end.get("id", end.get("index")) if isinstance(end, dict) else end
                for end in map(edge.pop, keys)
            )
            return source, target
    raise InputError(f"{where} lacks a 'source' or a 'target'. Add it, or remove the edge.")


def _are_positions(ends: list[tuple[object, object]], ids: list[object]) -> bool:
    """Say whether edges refer to nodes by their positions in the list, as older d3 and NetworkX do."""
    if not ids or not all(type(end) is int for pair in ends for end in pair):
        return False
    known, used = {as_cell(node_id) for node_id in ids}, {str(end) for pair in ends for end in pair}
    if ids == list(range(len(ids))) or not any(map(str.isdecimal, known)):
        return True
    return not used <= known and used <= set(map(str, range(len(ids))))


def _at(names: list[str], position: object, where: str) -> str:
    if not isinstance(position, int) or not 0 <= position < len(names):
        raise InputError(f"{where} names node {position}, but the nodes count from 0 to {len(names) - 1}.")
    return names[position]


def _is_directed(element: Element) -> bool | None:
    options = element.get("options")
    if isinstance(options, dict) and options.get("type") in ("directed", "undirected"):
        return bool(options["type"] == "directed")
    stated = element.get("directed")
    return bool(stated) if isinstance(stated, int) else None


def _attributes(element: Mapping[str, object], *left_out: str) -> dict[str, str]:
    return {
        as_cell(key): as_cell(value)
        for key, value in element.items()
        if key not in left_out and not isinstance(value, dict)
    }
