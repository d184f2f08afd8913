"""GEXF, the format of Gephi. Nested nodes become one network, and times are ignored."""

from __future__ import annotations

import re

from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import Collector, naming_attribute
from fdsmlib.readers.formats.networks.xml_elements import XmlReader, root_element
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

_COUNTER = r"n?\d+(?:\.0)?"


def is_gexf(text: Text, reading: Reading) -> bool:
    return root_element(text) == "gexf"


def open_gexf(text: Text, reading: Reading) -> SourceTable:
    reader = _GexfReader(text)
    reader.parse()
    network = reader.graph.finished(text.locate)
    if all(re.fullmatch(_COUNTER, node) for node in network.nodes):
        network.named_by = naming_attribute(network.nodes, "label")
    if reader.settings.get("mode") == "dynamic":
        reading.log.note(
            "times", "Edges of all times count, and an attribute that changes has its last value."
        )
    return edge_table(network, text.name, "GEXF", reading)


class _GexfReader(XmlReader):
    def __init__(self, text: Text) -> None:
        super().__init__(text, "GEXF")
        self.graph = Collector(text)
        self.settings: dict[str, str] = {}
        self._titles: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._owner = self._title = ""
        self._elements: list[tuple[str, dict[str, str]]] = []
        self._edge: tuple[str, str, bool | None, int] = ("", "", None, 0)

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("node", "edge"):
            given = {name: attributes[name] for name in ("weight", "label", "kind") if name in attributes}
            values = self.copy_defaults(self._defaults[tag]) | given
            self._elements.append((tag, values))
            if tag == "node":
                self.graph.nodes[self.required(tag, attributes, "id")] = values
            else:
                source, target = (self.required(tag, attributes, end) for end in ("source", "target"))
                way = attributes.get("type", self.settings.get("defaultedgetype"))
                self._edge = source, target, None if way is None else way.lower() == "directed", self.offset
        elif tag == "attvalue" and self._elements:
            owner, values = self._elements[-1]
            # GEXF 1.0 has `id` where later versions have `for`.
            key = attributes.get("for", attributes.get("id", ""))
            values[self._titles.get((owner, key), key)] = attributes.get("value", "").strip()
        elif tag == "attribute":
            key = attributes.get("id", "")
            # Gephi declares a weight that changes with the id `weight` and the title `Weight`.
            self._title = key if key == "weight" else attributes.get("title", key)
            self._titles[self._owner, key] = self._title
        elif tag == "attributes":
            self._owner = attributes.get("class", "node")
        elif tag == "graph":
            self.settings = attributes

    def close(self, tag: str, content: str) -> None:
        if tag in ("node", "edge"):
            _, values = self._elements.pop()
            if tag == "edge":
                source, target, is_directed, offset = self._edge
                self.graph.add_edge(source, target, values, is_directed, offset)
        elif tag == "default" and self._owner in self._defaults:
            self._defaults[self._owner][self._title] = content.strip()
