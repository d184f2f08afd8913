"""Networks in JSON, as a list of nodes and a list of edges: those of NetworkX, d3, Cytoscape and others."""

from __future__ import annotations

from contextlib import suppress

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_strings
from fdsmlib.readers.columns.spelling import tidy
from fdsmlib.readers.formats.json_documents import as_cell, is_document_with, load_json
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import network_of
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

Element = dict[str, object]
_ENDS = (("source", "target"), ("from", "to"), ("source_id", "target_id"), ("src", "dst"))


def is_node_link(text: Text, reading: Reading) -> bool:
    return is_document_with(text, rb'"(?:nodes|links|edges|elements)"\s*:\s*[\[{]')


def open_node_link(text: Text, reading: Reading) -> SourceTable:
    document = _flat(load_json(text), "options")
    if "nodes" not in document:
        document = _flat(document, "elements", "graph", "network")
    nodes, edges = _elements(document, text.name)
    id_key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), "")
    if id_key == "name" and len({as_cell(node["name"]) for node in nodes}) < len(nodes):
        id_key = ""
    ids = [node.pop(id_key, number) for number, node in enumerate(nodes)]
    used = [end for edge in edges for end in _ends(edge)]
    names, ends = (tidy(from_strings([*map(as_cell, values)])).to_pylist() for values in (ids, used))
    are_numbers = all(type(end) is int for end in used)
    if are_numbers and names and not set(ends) <= set(names):
        # Older d3 and NetworkX refer to a node by its position in the list, whatever its id is.
        name_at = {str(position): name for position, name in enumerate(names)}
        if not (strays := set(ends) - name_at.keys()):
            ends = [name_at[end] for end in ends]
        elif not id_key or not any(map(str.isdecimal, names)):
            raise InputError(f"{text.name}: an edge names node {min(strays)}, which is not in the list.")

    default = document.get("directed", {"directed": True, "undirected": False}.get(str(document.get("type"))))
    stated = [edge.pop("directed", default) for edge in edges]
    directions = [bool(value) if isinstance(value, int) else None for value in stated]
    links = zip(ends[::2], ends[1::2], directions, map(_attributes, edges), strict=True)
    network = network_of(text, zip(names, map(_attributes, nodes), strict=True), links, reading.log)
    if are_numbers and all(type(node) is int for node in ids):
        with suppress(pa.ArrowInvalid):
            network.ids = network.ids.cast(pa.int64())
    # Cytoscape's ids are counters, and it adds a SUID to each node.
    if not id_key or network.common_attribute("suid"):
        network.named_by = network.common_attribute("name", "label")
    return edge_table(network, text.name, reading)


def _elements(document: Element, name: str) -> tuple[list[Element], list[Element]]:
    """Return the nodes and the edges, each as one flat object."""
    nodes = document.get("nodes", document.get("items", []))
    edges = document.get("links", document.get("edges"))
    if isinstance(mixed := document.get("elements"), list):
        flat = [_element(element) for element in mixed]
        return [node for node in flat if "target" not in node], [edge for edge in flat if "target" in edge]
    if isinstance(nodes, dict):
        nodes = [_element(node) | {"id": key} for key, node in nodes.items()]
    if isinstance(adjacency := document.get("adjacency"), list) and isinstance(nodes, list):
        edges = [
            neighbour | {"source": _element(node).get("id"), "target": neighbour.get("id")}
            for node, neighbours in zip(nodes, adjacency, strict=False)
            for neighbour in map(_element, neighbours if isinstance(neighbours, list) else ())
        ]
    if not isinstance(nodes, list) or not isinstance(edges, list):
        raise InputError(
            f"{name} is one JSON object, but has no list 'nodes' with a list 'links' or 'edges'. Write it "
            "as networkx.node_link_data does, or give one object a line."
        )
    parts = ("source", "target", "weight")
    edges = [dict(zip(parts, edge, strict=False)) if isinstance(edge, list) else edge for edge in edges]
    return [*map(_element, nodes)], [*map(_element, edges)]


def _element(value: object) -> Element:
    """Return a node or an edge as one flat object. A bare value is a node's id."""
    return _flat(value, "attributes", "metadata", "data") if isinstance(value, dict) else {"id": value}


def _flat(outer: Element, *keys: str) -> Element:
    """Return an object together with the entries of the objects under these keys."""
    for key in keys:
        if isinstance(inner := outer.get(key), dict):
            outer = inner | outer
    return outer


def _ends(edge: Element) -> list[object]:
    """Remove the two ends from an edge, and return them. d3 may have put whole nodes in their place."""
    keys = next((keys for keys in _ENDS if keys[0] in edge), _ENDS[0])
    ends = [edge.pop(key, None) for key in keys]
    return [end.get("id", end.get("index")) if isinstance(end, dict) else end for end in ends]


def _attributes(element: Element) -> dict[str, str]:
    return {
        as_cell(key): as_cell(value)
        for key, value in element.items()
        if key not in ("id", "key") and not isinstance(value, dict)
    }
