"""Open a parsed network file as a table with one edge in each row."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, from_strings, matches, to_numpy
from fdsmlib.readers.columns.choosing import LENGTH, plain_name
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.located_table import LocatedTable
from fdsmlib.readers.formats.networks.network_file import NetworkFile
from fdsmlib.readers.formats.networks.two_mode import find_items
from fdsmlib.readers.formats.words import NUMBER
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable


def edge_table(network: NetworkFile, name: str, reading: Reading) -> SourceTable:
    """Return the ends of the edges, their attributes, and the other name of each end if nodes have two.

    For a network, the ends are the columns src and dst. Otherwise they are user and item, and the edges are
    turned to point from users to items.
    """
    reading.log.note("format", f"Its format is {reading.log.format}.")
    is_network, ends = reading.options.is_network, network.ends
    rows, is_directed = np.arange(len(ends[0])), None
    is_item = None if is_network else find_items(network, name, reading)
    if is_item is not None:
        ends = np.where(is_item[ends[0]], ends[::-1], ends)
    elif is_network and network.is_directed is not None:
        is_directed = bool(network.is_directed.any())
        if is_directed and len(both_ways := np.flatnonzero(~network.is_directed)):
            reading.log.note("directions", "Its edges without a direction count in both directions.")
            rows, ends = np.append(rows, both_ways), np.hstack([ends, ends[::-1, both_ways]])

    titles = ("src", "dst") if is_network else ("user", "item")
    order = [titles[0], *(key for key in network.edge_attributes if key not in titles)]
    order.insert(network.target_position, titles[1])
    columns = {key: column.take(from_numpy(rows)) for key, column in network.edge_attributes.items()}
    names = _node_names(network, is_item, reading)
    for suffix, values in names.items():
        for title, numbers in zip(titles, ends, strict=True):
            columns[title + suffix] = pa.DictionaryArray.from_arrays(from_numpy(numbers), values)
    columns = {key: columns[key] for key in (*order, *columns)}
    usual = dict(zip(("source", "target", "user", "item"), titles * 2, strict=True))
    if is_network:
        usual |= _prepare_weights(columns, name, reading)

    table = LocatedTable(columns, name, reading, lambda row: network.locate(int(rows[row])))
    table.fixed_layout, table.usual_columns, table.is_directed = "edges", usual, is_directed
    texts = [key for key, column in columns.items() if key not in titles and not _has_numbers(column)]
    table.side_columns = frozenset(texts)
    if is_network:
        table.named_users = names[next((key for key in names if f"src{key}" in reading.options.asked), "")]
    elif is_item is not None:
        table.shape = int((~is_item).sum()), int(is_item.sum())
    return table


def _node_names(network: NetworkFile, is_item: np.ndarray | None, reading: Reading) -> dict[str, pa.Array]:
    """Return what the nodes are called, under "", and any other name under the suffix of its columns."""
    if not (attribute := network.named_by or network.common_attribute("label", "name")):
        return {"": network.ids}
    ids = network.ids.cast(pa.string()).to_pylist()
    labels = [label or node for label, node in zip(network.node_attributes[attribute], ids, strict=True)]
    # A user and an item may have the same name.
    sides = [False] * len(ids) if is_item is None else is_item.tolist()
    counts = Counter(zip(labels, sides, strict=True))
    distinct = [
        label if counts[label, side] == 1 else f"{label} ({node})"
        for node, label, side in zip(ids, labels, sides, strict=True)
    ]
    if labels == ids or len(set(zip(distinct, sides, strict=True))) < len(ids):
        return {"": network.ids}
    if not network.named_by:
        is_network = reading.options.is_network
        flags = "--src-col src_label --dst-col dst_label" if is_network else "--item-col item_label"
        reading.log.note("names", f"Nodes are named by their ids; {flags} takes their {attribute!r}.")
        return {"": network.ids, "_label": from_strings(distinct)}
    repeated = next((new for new, old in zip(distinct, labels, strict=True) if new != old), "")
    more = f" Where several share it, the id is added, as in {shown(repeated)}." if repeated else ""
    reading.log.note("names", f"Nodes are named by their {attribute!r}.{more}")
    return {"": from_strings(distinct), "_id": network.ids}


def _prepare_weights(columns: dict[str, pa.Array], name: str, reading: Reading) -> dict[str, str]:
    """Give edges without a weight the weight 1, and return the columns that hold weights by other names."""
    usual = {}
    if {"cooc", "leverage", "strength"} <= columns.keys():
        usual = _weights_of_export(columns, name, reading)
    elif "value" in columns and "weight" not in map(plain_name, columns) and _has_numbers(columns["value"]):
        # GML files and d3 call the weight so.
        usual = {"weight": "value"}
    for key, column in columns.items():
        is_weight = plain_name(key) in LENGTH.names or key in usual.values()
        if (is_weight or key.casefold() in reading.options.asked) and _has_numbers(column):
            is_given = matches(column, ".+")
            positions = np.where(is_given, np.arange(len(column)), len(column))
            columns[key] = pa.concat_arrays([column, from_strings(["1"])]).take(from_numpy(positions))
    return usual


def _weights_of_export(columns: dict[str, pa.Array], name: str, reading: Reading) -> dict[str, str]:
    """Weigh the pairs that ``fdsm export`` wrote as those of the run itself are weighed."""
    if not matches(columns["strength"], NUMBER).all():
        return {}
    strengths = to_numpy(columns["strength"], np.float64)
    if (strengths <= 0).any():
        if "strength" not in reading.options.asked:
            reading.log.warn(
                "strengths",
                f"{name} has pairs that meet no more often than by chance, and they count as edges too. To "
                'leave them out and weigh the others, pass --where "strength > 0" --weight-col strength.',
            )
        return {}
    columns["1/strength"] = from_numpy(1 / strengths)
    return {"weight": "strength", "length": "1/strength"}


def _has_numbers(column: pa.Array) -> bool:
    """Say whether an attribute is a number on some edge."""
    return column.type == pa.string() and bool(matches(pc.unique(column), NUMBER).any())
