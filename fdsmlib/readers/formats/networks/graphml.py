"""GraphML, as NetworkX, igraph, Gephi, Cytoscape, yEd and ``fdsm export`` write it.

Nested graphs become one network. Ports and drawing instructions are ignored.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from fdsmlib.errors import InputError
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import Collector, naming_attribute
from fdsmlib.readers.formats.networks.xml_elements import XmlReader, root_element
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

_IS_DIRECTED = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}
# igraph and yEd number the nodes n0, n1 and so on. yEd writes n0::n1 for a node inside a group.
_COUNTER = r"n\d+(?:::n\d+)*"


def is_graphml(text: Text, reading: Reading) -> bool:
    return root_element(text) == "graphml"


def open_graphml(text: Text, reading: Reading) -> SourceTable:
    reader = _GraphmlReader(text)
    reader.parse()
    if not reader.graphs:
        raise InputError(f"{text.name} is GraphML without a graph. Write it again.")
    titles = [title for title, _ in reader.graphs]
    _, graph = reader.graphs[chosen_or_first(titles, text.name, "graph", reading)]
    network = graph.finished(text.locate)
    is_cytoscape = naming_attribute(graph.nodes, "suid")
    if is_cytoscape or all(re.fullmatch(_COUNTER, node) for node in graph.nodes):
        network.named_by = naming_attribute(graph.nodes, "name", "label", "id")
    return edge_table(network, text.name, "GraphML", reading)


@dataclass
class _Element:
    """A node or an edge whose end tag has not come yet."""

    attributes: dict[str, str]
    data: dict[str, str]
    offset: int


class _GraphmlReader(XmlReader):
    def __init__(self, text: Text) -> None:
        super().__init__(text, "GraphML")
        self.graphs: list[tuple[str, Collector]] = []
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._key = self._key_owner = ""
        self._edge_defaults: list[str] = []
        self._elements: list[_Element] = []

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        parent = self.path[-1] if self.path else ""
        if tag == "data":
            self._key = attributes.get("key", "")
        elif tag in ("node", "edge") and parent == "graph" and self._edge_defaults:
            for name in ("id",) if tag == "node" else ("source", "target"):
                self.required(tag, attributes, name)
            element = _Element(attributes, self.copy_defaults(self._defaults[tag]), self.offset)
            self._elements.append(element)
            if tag == "node":
                self.graphs[-1][1].nodes[attributes["id"]] = element.data
        elif tag == "key":
            self._key, self._key_owner = attributes.get("id", ""), attributes.get("for", "all")
            self._names[self._key] = attributes.get("attr.name", self._key)
        elif tag == "graph":
            if not self._edge_defaults:
                self.graphs.append((attributes.get("id", str(len(self.graphs) + 1)), Collector(self._text)))
            outer = self._edge_defaults[-1] if self._edge_defaults else ""
            self._edge_defaults.append(attributes.get("edgedefault", outer))
        elif tag == "hyperedge":
            raise self.fault("a hyperedge cannot be read. Write it as a node with an edge to each member.")

    def close(self, tag: str, content: str) -> None:
        parent = self.path[-1] if self.path else ""
        if tag == "data" and parent in ("node", "edge") and self._elements:
            if value := content.strip():
                self._elements[-1].data[self._names.get(self._key, self._key)] = value
        elif tag in ("node", "edge") and parent == "graph" and self._edge_defaults:
            element = self._elements.pop()
            if tag == "edge":
                given = element.attributes
                is_directed = _IS_DIRECTED.get(given.get("directed", self._edge_defaults[-1]).lower())
                graph = self.graphs[-1][1]
                graph.add_edge(given["source"], given["target"], element.data, is_directed, element.offset)
        elif tag == "NodeLabel" and self._elements and content.strip():
            self._elements[-1].data.setdefault("label", content.strip())
        elif tag == "default" and parent == "key":
            for owner, defaults in self._defaults.items():
                if self._key_owner in (owner, "all"):
                    defaults[self._names.get(self._key, self._key)] = content.strip()
        elif tag == "graph":
            self._edge_defaults.pop()
