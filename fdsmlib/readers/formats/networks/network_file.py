"""`NetworkFile`, what any network file holds, and `Collector`, which gathers it one element at a time."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import from_numpy, from_strings
from fdsmlib.readers.limits import Expansion, refuse_many_attributes
from fdsmlib.readers.text.lines import Text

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

    text: Text
    nodes: Nodes = field(default_factory=dict)
    places: array[int] = field(default_factory=lambda: array("q"))
    """Where each edge is in the file, in a unit that the format chooses."""
    _ends: tuple[list[str], list[str]] = field(default_factory=lambda: ([], []))
    _attributes: defaultdict[str, tuple[array[int], list[str]]] = field(
        default_factory=lambda: defaultdict(lambda: (array("q"), []))
    )
    """The edges that have each attribute, and their values."""
    _directions: list[bool | None] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._ids = repeated_ids(self.text)

    def add_edge(
        self, source: str, target: str, attributes: Mapping[str, str], is_directed: bool | None, place: int
    ) -> None:
        row = len(self.places)
        for name, value in attributes.items():
            rows, cells = self._attributes[name]
            rows.append(row)
            cells.append(value)
        self._ids.add(len(source) + len(target))
        self._ends[0].append(source)
        self._ends[1].append(target)
        self._directions.append(is_directed)
        self.places.append(place)

    def finished(self, locate: Callable[[int], str], is_directed: bool | None = None) -> NetworkFile:
        """Return the network. ``locate`` takes a place. ``is_directed`` is for edges that do not say."""
        text, count = self.text, len(self.places)
        refuse_many_attributes(text.name, text.stored, len(self._attributes), count)
        refuse_many_attributes(
            text.name, text.stored, len(set().union(*self.nodes.values())), len(self.nodes)
        )
        columns = {"src": from_strings(self._ends[0]), "dst": from_strings(self._ends[1])}
        for name, (rows, cells) in self._attributes.items():
            if name not in columns:
                codes = np.full(count, len(cells))
                codes[rows] = np.arange(len(cells))
                columns[name] = from_strings([*cells, ""]).take(from_numpy(codes))
        stated = [is_directed if way is None else way for way in self._directions]
        directions = None if all(way is None for way in stated) else np.array(stated, bool)
        places = self.places
        return NetworkFile(self.nodes, columns, lambda row: locate(places[row]), directions)


def repeated_ids(text: Text) -> Expansion:
    """Start to count the names that a file writes once for many edges."""
    return Expansion(text.name, text.stored, "its names are repeated for each edge", "Shorten the names.")


def naming_attribute(nodes: Nodes, *candidates: str) -> str:
    """Return the first of these attributes, in any case, that most nodes have. Otherwise return ""."""
    present = {name for attributes in nodes.values() for name in attributes}
    for candidate in candidates:
        for name in sorted(name for name in present if name.casefold() == candidate):
            if 2 * sum(bool(attributes.get(name, "").strip()) for attributes in nodes.values()) > len(nodes):
                return name
    return ""
