"""Open a NetworkX graph as a table of edges, either bipartite or with one kind of node."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.converting import to_column, values_table
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable

if TYPE_CHECKING:
    import networkx as nx

_NAME = "the NetworkX graph"


def bipartite_table(graph: nx.Graph, reading: Reading) -> SourceTable:
    """Return the columns user and item, then one for each edge attribute.

    The nodes' ``bipartite`` attribute gives the sides: 0 for users and 1 for items. Without it, the edges of
    a directed graph point from users to items.
    """
    sides = dict(graph.nodes(data="bipartite"))
    edges = list(graph.edges(data=True))
    has_sides = not graph.is_directed() or any(side is not None for side in sides.values())
    if has_sides:
        _check_sides(sides, edges)
        edges = [
            (second, first, data) if sides[first] else (first, second, data) for first, second, data in edges
        ]
    keys = list({key: None for _, _, data in edges for key in data if key not in ("user", "item")})
    columns = [[node_name(edge[end]) for edge in edges] for end in (0, 1)]
    columns += [[data.get(key) for _, _, data in edges] for key in keys]
    table = values_table(columns, ["user", "item", *map(str, keys)], _NAME, reading)
    table.usual_columns = {"user": "user", "item": "item"}
    if has_sides:
        items = sum(map(bool, sides.values()))
        table.shape = len(sides) - items, items
    return table


def node_name(node: object) -> object:
    """Return a node as an id. Tuples and frozen sets become text, or Arrow would read them as lists."""
    return str(node) if isinstance(node, tuple | frozenset) else node


def _check_sides(sides: Mapping[object, object], edges: Sequence[tuple[object, object, object]]) -> None:
    for node, side in sides.items():
        if side not in (0, 1):
            raise InputError(
                f"Node {node!r} of {_NAME} has bipartite={side!r}. Set the attribute 'bipartite' to 0 on "
                "every user and to 1 on every item."
            )
    for first, second, _ in edges:
        if sides[first] == sides[second]:
            raise InputError(
                f"The edge ({first!r}, {second!r}) of {_NAME} joins two nodes with bipartite={sides[first]}. "
                "Every edge must join a user to an item."
            )


def network_table(graph: nx.Graph, weight_names: Sequence[str | int], reading: Reading) -> SourceTable:
    """Return the columns src, dst and, if any edge has one, the weight.

    The weight is the first of ``weight_names`` that some edge has as an attribute. Edges without it weigh 1.
    """
    present = (name for name in weight_names if any(name in data for *_, data in graph.edges(data=True)))
    weight = next(present, weight_names[0])
    edges = list(graph.edges(data=weight))
    nodes = to_column([*map(node_name, graph)]).combine_chunks()
    if len(nodes.unique()) < len(nodes):
        raise InputError(f"Two nodes of {_NAME} have one name as text, such as 1 and '1'. Rename one.")
    columns = {name: [node_name(edge[end]) for edge in edges] for end, name in enumerate(("src", "dst"))}
    if any(edge[2] is not None for edge in edges):
        columns[str(weight)] = [1 if edge[2] is None else edge[2] for edge in edges]
    table = values_table(list(columns.values()), list(columns), _NAME, reading)
    table.named_users = nodes
    return table
