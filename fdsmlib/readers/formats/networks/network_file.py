"""`NetworkFile`, what any network file holds, and `Collector`, which gathers it one element at a time."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import from_strings

Nodes = dict[str, dict[str, str]]
"""The attributes of each node by its id, in the order of the file."""


@dataclass
class NetworkFile:
    """The nodes and edges of a file, as text.

    Attributes
    ----------
    nodes
        The nodes that the file declares, with or without edges.
    columns
        One row for each edge: the ids of its ends in ``src`` and ``dst``, and its attributes. An attribute
        that an edge lacks is empty.
    locate
        Says where the edge with a given number is in the file.
    is_directed
        Whether each edge has a direction, or None if the file does not say.
    named_by
        The node attribute that replaces the ids, for a file whose ids are only counters.
    has_integer_ids
        Whether the format has types, and the ids were integers.
    """

    nodes: Nodes
    columns: dict[str, pa.Array]
    locate: Callable[[int], str]
    is_directed: np.ndarray | None = None
    named_by: str = ""
    has_integer_ids: bool = False


@dataclass
class Collector:
    """Gathers the nodes and edges of a format that is parsed in Python."""

    nodes: Nodes = field(default_factory=dict)
    places: array[int] = field(default_factory=lambda: array("q"))
    """Where each edge is in the file, in a unit that the format chooses."""
    _ends: tuple[list[str], list[str]] = field(default_factory=lambda: ([], []))
    _attributes: dict[str, list[str]] = field(default_factory=dict)
    _directions: list[bool | None] = field(default_factory=list)

    def add_edge(
        self, source: str, target: str, attributes: Mapping[str, str], is_directed: bool | None, place: int
    ) -> None:
        row = len(self.places)
        for name, value in attributes.items():
            cells = self._attributes.setdefault(name, [])
            if len(cells) < row:
                cells += [""] * (row - len(cells))
            cells.append(value)
        self._ends[0].append(source)
        self._ends[1].append(target)
        self._directions.append(is_directed)
        self.places.append(place)

    def finished(self, locate: Callable[[int], str], is_directed: bool | None = None) -> NetworkFile:
        """Return the network. ``locate`` takes a place. ``is_directed`` is for edges that do not say."""
        columns = {"src": from_strings(self._ends[0]), "dst": from_strings(self._ends[1])}
        for name, cells in self._attributes.items():
            if name not in columns:
                columns[name] = from_strings(cells + [""] * (len(self.places) - len(cells)))
        stated = [is_directed if way is None else way for way in self._directions]
        directions = None if all(way is None for way in stated) else np.array(stated, bool)
        places = self.places
        return NetworkFile(self.nodes, columns, lambda row: locate(places[row]), directions)


def naming_attribute(nodes: Nodes, *candidates: str) -> str:
    """Return the first of these attributes, in any case, that most nodes have. Otherwise return ""."""
    present = {name for attributes in nodes.values() for name in attributes}
    for candidate in candidates:
        for name in sorted(name for name in present if name.casefold() == candidate):
            if 2 * sum(bool(attributes.get(name, "").strip()) for attributes in nodes.values()) > len(nodes):
                return name
    return ""
