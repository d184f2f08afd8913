"""GML, the Graph Modelling Language: nested lists of keys and values, such as ``node [ id 1 label "a" ]``."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from fdsmlib.errors import InputError
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import Collector, NetworkFile, naming_attribute
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.limits import MOST_DEPTH, TOO_DEEP
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

_GAP = rb"(?:\s++|#[^\n]*+)*+"
_START = rb'(?i)(?:%s(?:creator|version|comment)[ \t]++(?:"[^"]*+"|\S++))*+%sgraph\s*+\[' % (_GAP, _GAP)
# A closing bracket, or a key with an opening bracket, a string or a number. Anything else is a fault.
_ENTRY = rb'%s(?:(\])|([^\s\[\]"]++)\s*+(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\S))' % _GAP
_ENTITY = r"&#?\w{1,32};"
_AGAIN = "It is cut off or was edited; fetch it or write it again."


def is_gml(text: Text, reading: Reading) -> bool:
    return re.match(_START, text.data) is not None


def open_gml(text: Text, reading: Reading) -> SourceTable:
    graphs: list[tuple[str, NetworkFile]] = []
    graph = Collector(text)
    for kind, values, offset in _lists(text):
        if kind == "node":
            node = _required(text, offset, kind, values, "id")
            if node in graph.nodes:
                raise InputError(f"{text.locate(offset)}: a second node has the id {shown(node)}. Change it.")
            graph.nodes[node] = values
        elif kind == "edge":
            source, target = (_required(text, offset, kind, values, end) for end in ("source", "target"))
            graph.add_edge(source, target, values, _is_directed(values), offset)
        else:
            graphs.append((values.get("name", str(len(graphs) + 1)), _finished(graph, values, text)))
            graph = Collector(text)
    if not graphs:
        raise InputError(f"{text.name} is GML without a graph. {_AGAIN}")
    _, network = graphs[chosen_or_first([title for title, _ in graphs], text.name, "graph", reading)]
    return edge_table(network, text.name, "GML", reading)


def _finished(graph: Collector, values: dict[str, str], text: Text) -> NetworkFile:
    # A GML graph is undirected unless it says otherwise.
    network = graph.finished(text.locate, bool(_is_directed(values)))
    network.named_by = naming_attribute(graph.nodes, "label", "name")
    return network


def _is_directed(values: dict[str, str]) -> bool | None:
    return values.pop("directed").lower() in ("1", "true") if "directed" in values else None


def _required(text: Text, offset: int, kind: str, values: dict[str, str], key: str) -> str:
    if not values.get(key, "").strip():
        raise InputError(f"{text.locate(offset)}: the {kind} has no {key}. Add it, or remove the {kind}.")
    return values.pop(key)


def _lists(text: Text) -> Iterator[tuple[str, dict[str, str], int]]:
    """Yield each node, edge and graph as it ends: its kind, its values other than lists, and its offset."""
    stack: list[tuple[str, dict[str, str], int]] = [("", {}, 0)]
    pattern, offset = re.compile(_ENTRY), 0
    while entry := pattern.match(text.data, offset):
        closes, key, opens, string, number, _ = entry.groups()
        offset = entry.end()
        if opens:
            if len(stack) > MOST_DEPTH:
                raise text.fault(entry.start(2), TOO_DEEP)
            stack.append((key.decode().lower(), {}, entry.start(2)))
        elif key:
            value = (number if string is None else string).decode()
            if "&" in value:
                value = re.sub(_ENTITY, lambda entity: html.unescape(entity[0]), value)
            if key in (b"source", b"target") and stack[-1][0] == "edge" and key.decode() in stack[-1][1]:
                raise text.fault(entry.start(2), f"gives an edge a second {key.decode()}. {_AGAIN}")
            stack[-1][1][key.decode()] = value
        elif closes and len(stack) > 1:
            kind, *_ = ended = stack.pop()
            in_graph = len(stack) == 2 and stack[1][0] == "graph"
            if (in_graph and kind in ("node", "edge")) or (len(stack) == 1 and kind == "graph"):
                yield ended
        else:
            raise text.fault(offset - 1, f"is not a key with a value, as GML needs. {_AGAIN}")
    if len(stack) > 1:
        raise text.fault(stack[-1][2], f"opens a list of the GML file that is never closed. {_AGAIN}")
