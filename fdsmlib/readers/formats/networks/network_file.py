"""`NetworkFile`, what any network file holds, and `network_of`, which gathers it from nodes and edges."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_strings
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.located_table import attribute_columns
from fdsmlib.readers.reading import ReadLog
from fdsmlib.readers.text.lines import Text

Node = tuple[str, dict[str, str]]
"""A node's id and its attributes."""
Edge = tuple[str, str, bool | None, dict[str, str]]
"""An edge's source, its target, whether it is directed (None if the file does not say) and its attributes."""


@dataclass
class NetworkFile:
    """The nodes and edges of a file. An attribute that a node or an edge lacks is the empty string.

    Attributes
    ----------
    ids
        The ids of all nodes, with or without edges.
    ends
        Two rows with the position in ``ids`` of each edge's source and of its target.
    edge_attributes, node_attributes
        A column of text for each attribute.
    locate
        Says where the edge with a given number is in the file.
    is_directed
        Whether each edge has a direction, or None if the file does not say.
    named_by
        The node attribute that replaces the ids, for a file whose ids are only counters.
    target_position
        The position of the targets among the table's columns, counted from 0. The sources come first.
    """

    ids: pa.Array
    ends: np.ndarray
    edge_attributes: dict[str, pa.Array]
    locate: Callable[[int], str]
    is_directed: np.ndarray | None = None
    node_attributes: dict[str, list[str]] = field(default_factory=dict)
    named_by: str = ""
    target_position: int = 1

    def common_attribute(self, *candidates: str) -> str:
        """Return the first of these attributes, in any letter case, that most nodes have, or else ""."""
        for candidate in candidates:
            for name, values in self.node_attributes.items():
                if name.casefold() == candidate and 2 * sum(map(bool, values)) > len(values):
                    return name
        return ""


def network_of(text: Text, nodes: Iterable[Node], edges: Iterable[Edge], log: ReadLog) -> NetworkFile:
    """Gather the nodes and edges of a format that is parsed one element at a time."""
    declared: dict[str, dict[str, str]] = {}
    for number, (node, values) in enumerate(nodes, 1):
        if not node.strip() or declared.setdefault(node, values) != values:
            problem = f"a second node has the id {shown(node)}" if node.strip() else "the node has no id"
            raise InputError(f"{text.name}, node {number}: {problem}. Correct it.")
    numbers = {node: number for number, node in enumerate(declared)}
    pairs, directions, attributes = list[int](), [], []
    for number, (source, target, is_directed, values) in enumerate(edges, 1):
        if not source.strip() or not target.strip():
            raise InputError(f"{text.name}, edge {number} lacks a source or a target. Add it.")
        pairs += numbers.setdefault(source, len(numbers)), numbers.setdefault(target, len(numbers))
        directions.append(is_directed)
        attributes.append(values)
    ids, ends = list(numbers), np.array(pairs, np.int32).reshape(-1, 2).T
    if len(ids) > len(declared) > 0:
        example = shown(ids[len(declared)])
        log.warn("nodes", f"The edges of {text.name} have ends that it does not declare, such as {example}.")
    return NetworkFile(
        from_strings(ids),
        ends,
        {name: from_strings(values) for name, values in attribute_columns(text, attributes).items()},
        lambda row: f"{text.name}, edge {row + 1} from {shown(ids[ends[0, row]])}",
        None if set(directions) <= {None} else np.array(directions, bool),
        attribute_columns(text, [declared.get(node, {}) for node in ids]),
    )
