"""Tell the users from the items in a network file, for the commands that need a bipartite graph."""

from __future__ import annotations

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.networks.network_file import NetworkFile
from fdsmlib.readers.reading import Reading

# NetworkX marks the sides with `bipartite`, and igraph with `type`. The lower value marks the users.
_USUAL_ATTRIBUTES = ("bipartite", "type", "mode")
_TRUTH_VALUES = {"false": "0", "true": "1", "0.0": "0", "1.0": "1"}


def find_items(network: NetworkFile, name: str, reading: Reading) -> np.ndarray | None:
    """Return which nodes are items, or None if the edges are to be read as written, from user to item.

    The sides come from a node attribute with two values, which differ at the two ends of every edge.
    """
    attributes, ends = network.node_attributes, network.ends
    for key in sorted(attributes, key=lambda key: key.casefold() not in _USUAL_ATTRIBUTES):
        kinds = list(dict.fromkeys(attributes[key]))
        if len(kinds) != 2:
            continue
        if all(_rank(kind).isdecimal() for kind in kinds):
            kinds.sort(key=_rank)
        is_item = np.array([value == kinds[1] for value in attributes[key]])
        is_inside = is_item[ends[0]] == is_item[ends[1]]
        if not is_inside.any():
            reading.log.note("sides", f"The users are the nodes whose {key!r} is {shown(kinds[0])}.")
            return is_item
        if key == "bipartite":
            raise InputError(
                f"{network.locate(int(is_inside.argmax()))}: the edge joins two nodes of the same side. "
                "Every edge must join a user to an item."
            )
    _check_one_mode(network, name, reading)
    return None


def _rank(mark: str) -> str:
    return _TRUTH_VALUES.get(mark.lower(), mark)


def _check_one_mode(network: NetworkFile, name: str, reading: Reading) -> None:
    """Stop or warn if nodes stand at both ends of edges, unless the user named the columns."""
    if {"user", "item"} <= reading.options.asked or not len(np.intersect1d(*network.ends)):
        return
    problem = f"{name} is a network with one kind of node, not users and items"
    if network.is_directed is not None and not network.is_directed.any():
        raise InputError(
            f"{problem}, and its edges have no direction. `fdsm graph` analyses such a network. If it has "
            "two kinds, give every user the node attribute bipartite=0, and every item bipartite=1."
        )
    reading.log.warn(
        "sides",
        f"{problem}. The sources of its edges were taken for the users, and their targets for the items. If "
        "you meant that, pass --user-col user --item-col item. Otherwise see `fdsm graph`.",
    )
