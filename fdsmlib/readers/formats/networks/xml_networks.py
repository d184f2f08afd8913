"""GraphML and GEXF, read from the element tree of Python's XML parser.

NetworkX's readers would refuse a file with both kinds of edge, drop nested graphs, and forget which end of an
undirected edge was written first. Ports, drawing instructions and times are ignored here.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import matches
from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import NetworkFile, network_of
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.limits import Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

XML_START = (
    rb"(?s:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
    rb"<(?:[\w.-]++:)?(?:graphml|gexf|graph)(?:\s|/?>)"
)
_IS_DIRECTED = {"directed": True, "true": True, "1": True}
_IS_DIRECTED |= dict.fromkeys(("undirected", "mutual", "false", "0"), False)
# About what an entry of a dict takes.
_ENTRY_BYTES = 64


def open_xml(text: Text, reading: Reading) -> SourceTable:
    root = _parse(text)
    if root.tag not in ("graphml", "gexf"):
        raise InputError(
            f"{text.name} is XGMML or other XML, which cannot be read. Export a network as GraphML, as Gephi "
            "and Cytoscape can, and a table as CSV."
        )
    reading.log.format, read = ("GraphML", _graphml) if root.tag == "graphml" else ("GEXF", _gexf)
    return edge_table(read(root, text, reading), text.name, reading)


def _graphml(root: Element, text: Text, reading: Reading) -> NetworkFile:
    if not (tops := root.findall("graph")):
        raise InputError(f"{text.name} is GraphML without a graph. Write it again.")
    if next(root.iter("hyperedge"), None) is not None:
        raise InputError(f"{text.name} has a hyperedge. Write it as a node with an edge to each member.")
    titles = [graph.get("id", str(number)) for number, graph in enumerate(tops, 1)]
    top = tops[chosen_or_first(titles, text.name, "graph", reading)]
    graphs = [top]
    for graph in graphs:
        # Nested graphs join the list while it is walked, and so become part of one network.
        graphs += graph.findall("node/graph") + graph.findall("edge/graph")

    def elements(tag: str) -> Iterator[tuple[Element, Element, dict[str, str]]]:
        keys = root.findall("key")
        names = {key.get("id", ""): key.get("attr.name", key.get("id", "")) for key in keys}
        own_keys = [key for key in keys if key.get("for", "all") in (tag, "all")]
        found = [(graph, element) for graph in graphs for element in graph.findall(tag)]
        defaults = _defaults(text, own_keys, names, len(found))
        for graph, element in found:
            yield graph, element, defaults | _graphml_data(element, names)
            element.clear()

    def is_directed(graph: Element, edge: Element) -> bool | None:
        default = graph.get("edgedefault") or top.get("edgedefault", "")
        return _IS_DIRECTED.get(edge.get("directed", default).lower())

    nodes = ((node.get("id", ""), data) for _, node, data in elements("node"))
    edges = ((*_ends(edge), is_directed(graph, edge), data) for graph, edge, data in elements("edge"))
    network = network_of(text, nodes, edges, reading.log)
    # igraph and yEd number the nodes n0, n1 and so on, or n0::n1 inside a group. Cytoscape adds a SUID.
    if network.common_attribute("suid") or matches(network.ids, r"n\d+(?:::n\d+)*").all():
        network.named_by = network.common_attribute("name", "label", "id")
    return network


def _graphml_data(element: Element, names: dict[str, str]) -> dict[str, str]:
    values = {}
    for data in element.findall("data"):
        if data.text and data.text.strip():
            values[names.get(key := data.get("key", ""), key)] = data.text
        elif label := next(filter(str.strip, (label.text or "" for label in data.iter("NodeLabel"))), ""):
            # yEd keeps a node's label among its drawing instructions.
            values.setdefault("label", label)
    return values


def _gexf(root: Element, text: Text, reading: Reading) -> NetworkFile:
    if (graph := root.find("graph")) is None:
        raise InputError(f"{text.name} is GEXF without a graph. Write it again.")

    def elements(tag: str) -> Iterator[tuple[Element, dict[str, str]]]:
        keys = [
            key for keys in graph.findall("attributes") if keys.get("class", "node") == tag for key in keys
        ]
        # Gephi declares a weight that changes with the id `weight` and the title `Weight`.
        names = {key.get("id", ""): key.get("title", key.get("id", "")) for key in keys} | {
            "weight": "weight"
        }
        found = list(graph.iter(tag))
        defaults = _defaults(text, keys, names, len(found))
        for element in found:
            values = {key: value for key, value in element.items() if key in ("weight", "label", "kind")}
            for given in (given for group in element.findall("attvalues") for given in group):
                # GEXF 1.0 has `id` where later versions have `for`.
                key = given.get("for", given.get("id", ""))
                values[names.get(key, key)] = given.get("value", "")
            yield element, defaults | values
            element.clear()

    default = graph.get("defaultedgetype", "")
    nodes = ((node.get("id", ""), values) for node, values in elements("node"))
    edges = (
        (*_ends(edge), _IS_DIRECTED.get(edge.get("type", default).lower()), values)
        for edge, values in elements("edge")
    )
    network = network_of(text, nodes, edges, reading.log)
    if matches(network.ids, r"n?\d+(?:\.0)?").all():
        network.named_by = network.common_attribute("label")
    if graph.get("mode") == "dynamic":
        reading.log.note("times", "Edges of all times count, and a changing attribute has its last value.")
    return network


def _ends(edge: Element) -> tuple[str, str]:
    return edge.get("source", ""), edge.get("target", "")


def _defaults(text: Text, keys: Sequence[Element], names: dict[str, str], count: int) -> dict[str, str]:
    """Return the default values that these declarations give to each of ``count`` nodes or edges."""
    defaults = {names[key.get("id", "")]: value for key in keys if (value := key.findtext("default"))}
    size = Expansion(text.name, text.stored, "each node and edge has its defaults", "Remove the defaults.")
    size.add(count * sum(_ENTRY_BYTES + len(value) for value in defaults.values()))
    return defaults


def _parse(text: Text) -> Element:
    """Return the root element, with tags that lack their namespace prefix. No other file is ever opened."""

    def refuse_entity(name: str, *details: object) -> None:
        raise InputError(
            f"{text.name} has the XML entity {name!r}. Entities are not expanded, since they can fill the "
            "memory or read other files. Write its text in its place."
        )

    def refuse_default(tag: str, name: str, kind: str, default: str | None, is_required: int) -> None:
        # Like an entity, such a default would be copied into any number of elements.
        if default is not None:
            raise InputError(f"{text.name} gives {name!r} a default in its DOCTYPE. Write it in each {tag}.")

    # The text has been decoded already, so the encoding that it declares no longer holds.
    parser, tree = expat.ParserCreate("utf-8"), TreeBuilder()
    parser.StartElementHandler = lambda tag, attributes: tree.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler, parser.buffer_text = tree.data, True
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.AttlistDeclHandler = refuse_default
    with explaining_damage(text.name, "XML", expat.ExpatError):
        parser.Parse(text.data.lstrip(), True)
    return tree.close()
