"""GML, the Graph Modelling Language: nested lists of keys and values, such as ``node [ id 1 label "a" ]``.

NetworkX's reader is several times slower, refuses repeated edges, and reads the weight 1e-07 as 1.
"""

from __future__ import annotations

import html
import re
from collections import defaultdict

from fdsmlib.errors import InputError
from fdsmlib.readers.formats.library_errors import DAMAGED
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import network_of
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

_GAP = rb"(?:\s++|#[^\n]*+)*+"
# A closing bracket, or a key with an opening bracket, a string or a number.
_ENTRY = rb'(\])|([^\s\[\]"]++)\s*+(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))'
GML_START = rb"(?i)(?:%s(?=[a-z_\]])(?:%s)){0,200}?%sgraph\s*+\[%s[a-z_\]]" % (_GAP, _ENTRY, _GAP, _GAP)
_Lists = dict[str, list[dict[str, str]]]
"""The values of each list, such as those of each node, by the list's key."""


def open_gml(text: Text, reading: Reading) -> SourceTable:
    if not (graphs := _graphs(text)):
        raise InputError(f"{text.name} is GML without a graph. {DAMAGED}")
    titles = [values.get("name", str(number)) for number, (values, _) in enumerate(graphs, 1)]
    values, lists = graphs[chosen_or_first(titles, text.name, "graph", reading)]
    default = values.get("directed", "0")
    nodes = ((node.pop("id", ""), node) for node in lists["node"])
    edges = (
        (
            edge.pop("source", ""),
            edge.pop("target", ""),
            edge.pop("directed", default).lower() in ("1", "true"),
            edge,
        )
        for edge in lists["edge"]
    )
    network = network_of(text, nodes, edges, reading.log)
    network.named_by = network.common_attribute("label", "name")
    return edge_table(network, text.name, reading)


def _graphs(text: Text) -> list[tuple[dict[str, str], _Lists]]:
    """Return the values of each graph, and the lists directly inside it. Deeper lists are passed over."""
    graphs: list[tuple[dict[str, str], _Lists]] = []
    stack: list[tuple[str, dict[str, str]]] = [("", {})]
    pattern, offset = re.compile(rb"%s(?:%s|(\S))" % (_GAP, _ENTRY)), 0
    while entry := pattern.match(text.data, offset):
        closes, key, opens, string, number, _ = entry.groups()
        offset, (kind, values) = entry.end(), stack[-1]
        if opens:
            kind, values = key.decode().lower(), {}
            if len(stack) == 1 and kind == "graph":
                graphs.append((values, defaultdict(list)))
            elif len(stack) == 2 and stack[1][0] == "graph":
                graphs[-1][1][kind].append(values)
            stack.append((kind, values))
        elif key:
            name, value = key.decode(), (number if string is None else string).decode()
            if kind == "edge" and name in ("source", "target") and name in values:
                raise text.fault(entry.start(2), f"gives an edge a second {name}. {DAMAGED}")
            if "&" in value:
                value = re.sub(r"&#?\w{1,32};", lambda entity: html.unescape(entity[0]), value)
            values[name] = value
        elif closes and len(stack) > 1:
            stack.pop()
        else:
            raise text.fault(offset - 1, f"is not a key with a value, as GML needs. {DAMAGED}")
    if len(stack) > 1:
        raise InputError(f"{text.name} ends inside the GML list {stack[-1][0]!r}. {DAMAGED}")
    return graphs
