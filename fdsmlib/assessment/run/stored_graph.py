"""Write and read the tables ``items``, ``users`` and ``edges``, which hold a run's graph.

Items are numbered from the highest degree down. Users are numbered in the order of their ids. Each file of
``edges`` is staged with whole users, sorted by user and item. With units, ``users`` also has their names in
``unit``, and ``edges`` has a hash of them in ``unit_key``.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_units import unit_keys, unit_numbers, units_digest, units_sum
from fdsmlib.graph import Degrees, Graph, Products
from fdsmlib.readers.columns.units import Units
from fdsmlib.store.columns import required, to_arrow, to_numpy, to_table
from fdsmlib.store.snapshot import Snapshot

_TEXT, _INDEX = pa.string(), pa.int32()
_ITEMS = pa.schema(
    [("index", _INDEX), ("item", _TEXT), ("label", _TEXT), ("degree", pa.int64()), ("id_order", _INDEX)]
)
_KINDS = pa.schema([("kind", _TEXT), ("kind_index", _INDEX)])
USERS = pa.schema([("index", _INDEX), ("user", _TEXT), ("degree", pa.int64())])
EDGES = pa.schema([("user", _TEXT), ("item", _TEXT), ("user_index", _INDEX), ("item_index", _INDEX)])
UNIT, UNIT_KEY = pa.field("unit", _TEXT), pa.field("unit_key", pa.int64())
_EDGES_AT_A_TIME, _EDGES_PER_FILE = 1 << 19, 2_500_000
Bytes: TypeAlias = bytes | memoryview


@dataclass(frozen=True, eq=False)
class NamedGraph:
    """A graph together with the id of each of its numbered users and items."""

    graph: Graph
    user_ids: pa.Array
    item_ids: pa.Array
    id_order: np.ndarray
    """Each item's place when they are sorted by id."""
    stratum_names: pa.Array | None = None
    unit_names: pa.Array | None = None
    """The name of each user's unit, or null for a user without one."""
    kind_names: pa.Array | None = None
    product_ids: pa.Array | None = None
    """The ids of the products, if the items are their categories."""

    @classmethod
    def ranked(cls, graph: Graph, user_ids: pa.Array, item_ids: pa.Array) -> NamedGraph:
        """Take a graph whose items are numbered in the order of their ids, and renumber them by degree."""
        graph, order = graph.ranked()
        return cls(graph, user_ids, item_ids.take(to_arrow(order)), order)

    def with_strata(self, of_users: np.ndarray, names: pa.Array) -> NamedGraph:
        """Return the graph with these strata. A single stratum changes nothing in the null model."""
        graph = replace(self.graph, strata=of_users) if len(names) > 1 else self.graph
        return replace(self, graph=graph, stratum_names=names)

    def in_categories(self, products: np.ndarray, categories: np.ndarray, names: pa.Array) -> NamedGraph:
        """Return the graph of the items' categories. ``products`` counts this graph's items in id order."""
        from fdsmlib.kernels.categories import added_up

        graph, sizes = self.graph, (self.graph.n_items, len(names))
        products = np.argsort(self.id_order)[products]
        by_name = added_up(Products(graph, Graph.from_edges(products, categories, *sizes)), graph.items)
        named = NamedGraph.ranked(
            Graph.from_edges(by_name.edge_users(), by_name.items, graph.n_users, len(names)),
            self.user_ids,
            names,
        )
        held = Products(graph, Graph.from_edges(products, np.argsort(named.id_order)[categories], *sizes))
        whole = replace(named.graph, strata=graph.strata, products=held)
        return replace(named, graph=whole, stratum_names=self.stratum_names, product_ids=self.item_ids)

    def with_units(self, units: Units) -> NamedGraph:
        graph = replace(self.graph, units=unit_numbers(units.names))
        return replace(self, graph=graph, unit_names=units.names)

    def units_digest(self) -> str:
        assert self.unit_names is not None
        return units_digest(units_sum(self.unit_names, 0))

    def fingerprint(self) -> str:
        """Return a digest of the edges, ids and groups, whatever file or order they came in."""
        graph, sections = self.graph, fingerprinted(self.graph, self.user_ids)
        groups: list[Bytes] = [] if graph.strata is None else [graph.strata.astype("<i4").data]
        if graph.kinds is not None and self.kind_names is not None:
            groups += [b"kinds", graph.kinds.astype("<i4").data, *_texts(self.kind_names)]
        if graph.products is not None and self.product_ids is not None:
            for own, ids in (
                (graph.products.graph, self.user_ids),
                (graph.products.categories, self.product_ids),
            ):
                groups += fingerprinted(own, ids)
        return fingerprint_of(lambda section: [sections[section]], self.item_ids, groups)

    def write(self, folder: RunFolder) -> None:
        """Store the tables ``users`` and ``edges``."""
        graph, table = self.graph, users_table(self.graph, self.user_ids, 0)
        if graph.strata is not None and self.stratum_names is not None:
            numbers = to_arrow(graph.strata)
            table = table.append_column("stratum", self.stratum_names.take(numbers))
            table = table.append_column("stratum_index", numbers)
        units = self.unit_names
        folder.write("users", table if units is None else table.append_column(UNIT, units))
        cuts = np.searchsorted(graph.starts, np.arange(0, graph.n_edges, _EDGES_PER_FILE))
        files = []
        for number, (first, end) in enumerate(pairwise([*cuts.tolist(), graph.n_users])):
            starts = graph.starts[first : end + 1]
            part = Graph(starts - starts[0], graph.items[starts[0] : starts[-1]], graph.n_items)
            own_units = None if units is None else units[first:end]
            rows = edge_rows(part, self.user_ids[first:end], first, self.item_ids, own_units)
            files += folder.table("edges").stage(rows, number, varied=["item"])
        folder.commit("edges", EDGES if units is None else EDGES.append(UNIT_KEY), files)


def fingerprinted(graph: Graph, user_ids: pa.Array) -> list[Bytes]:
    """Return the four sections that some whole users add to a fingerprint."""
    return [
        graph.user_degrees.astype("<i8").data,
        graph.items.astype("<i4", copy=False).data,
        *_texts(user_ids),
    ]


def fingerprint_of(
    read: Callable[[int], Iterable[Bytes]], item_ids: pa.Array, groups: Iterable[Bytes] = ()
) -> str:
    """Return the digest of a graph. ``read(section)`` yields that one of `fingerprinted` for each part."""
    digest, edges = hashlib.sha256(bytes(8)), 0
    for degrees in read(0):
        ends = edges + np.cumsum(np.frombuffer(degrees, "<i8"))
        digest.update(ends.astype("<i8").data)
        edges = int(ends[-1])
    for content in chain(read(1), read(2), read(3), _texts(item_ids), groups):
        digest.update(content)
    return digest.hexdigest()


def _texts(ids: pa.Array) -> tuple[Bytes, Bytes]:
    """Return the lengths of the ids, and their bytes."""
    _, offsets, text = ids.cast(_TEXT).buffers()
    ends = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset)
    return np.diff(ends).astype("<i4").data, memoryview(text)[ends[0] : ends[-1]]


def write_items(
    folder: RunFolder,
    graph: Degrees,
    ids: pa.Array,
    id_order: np.ndarray,
    labels: pa.Array | None,
    kind_names: pa.Array | None,
) -> None:
    """Store the table ``items``. ``ids``, ``id_order`` and ``labels`` go by the items' numbers."""
    columns = {
        "index": np.arange(graph.n_items),
        "item": ids,
        "label": pa.nulls(graph.n_items, _TEXT) if labels is None else labels,
        "degree": graph.item_degrees,
        "id_order": id_order,
    }
    table = to_table(columns, _ITEMS)
    if graph.kinds is not None and kind_names is not None:
        numbers = to_arrow(graph.kinds)
        table = table.append_column("kind", kind_names.take(numbers)).append_column("kind_index", numbers)
    folder.write("items", table)


def users_table(part: Graph, user_ids: pa.Array, first_user: int) -> pa.Table:
    """Return the rows of ``users`` for some users, who are numbered from ``first_user`` on."""
    columns = {"index": first_user + np.arange(part.n_users), "user": user_ids, "degree": part.user_degrees}
    return to_table(columns, USERS)


def edge_rows(
    part: Graph, user_ids: pa.Array, first_user: int, item_ids: pa.Array, units: pa.Array | None = None
) -> Iterator[pa.Table]:
    """Yield the rows of ``edges`` for such users. ``units`` has the name of each one's unit."""
    all_users, keys = part.edge_users(), None if units is None else unit_keys(units, first_user)
    for first in range(0, part.n_edges, _EDGES_AT_A_TIME):
        users = all_users[first : first + _EDGES_AT_A_TIME]
        items = to_arrow(part.items[first : first + _EDGES_AT_A_TIME])
        ids = user_ids.take(to_arrow(users)), item_ids.take(items)
        rows = pa.table([*ids, to_arrow(users + np.int32(first_user)), items], schema=required(EDGES))
        yield rows if keys is None else rows.append_column(UNIT_KEY, to_arrow(keys[users]))


def read_items(snapshot: Snapshot, n_items: int, has_kinds: bool) -> pa.Table:
    """Read and check ``items``. It is sorted by ``index``, since other Delta tools may reorder its rows."""
    table = snapshot.read_as(pa.schema([*_ITEMS, *_KINDS]) if has_kinds else _ITEMS)
    snapshot.check(len(table) == n_items, f"it has {len(table):,} rows for {n_items:,} items")
    for name in ("index", "item", "degree", "id_order", *_KINDS.names * has_kinds):
        snapshot.check(not table[name].null_count, f"its column {name!r} has null values")
    for name in ("index", "id_order"):
        is_numbering = np.array_equal(np.sort(to_numpy(table[name])), np.arange(n_items))
        snapshot.check(is_numbering, f"its column {name!r} does not number the items")
    if has_kinds:
        kinds = np.unique(to_numpy(table["kind_index"]))
        snapshot.check(np.array_equal(kinds, np.arange(len(kinds))), "it does not number the kinds")
    numbers = to_numpy(table["index"])
    if np.any(numbers[1:] < numbers[:-1]):
        table = table.take(to_arrow(np.argsort(numbers)))
    return table.combine_chunks()


def read_strata(snapshot: Snapshot, n_users: int, n_strata: int) -> np.ndarray:
    """Read the stratum of each user from the table ``users``, and check it."""
    users = snapshot.numbers(pa.schema([("index", _INDEX), ("stratum_index", _INDEX)]))
    strata = users["stratum_index"][_user_order(snapshot, users["index"], n_users)]
    snapshot.check(np.array_equal(np.unique(strata), np.arange(n_strata)), "it does not number the strata")
    return strata


def read_units(snapshot: Snapshot, n_users: int, n_units: int) -> np.ndarray:
    """Read the unit of each user from the table ``users``, and check it."""
    users = snapshot.read_as(pa.schema([USERS.field("index"), UNIT]))
    snapshot.check(not users["index"].null_count, "its column 'index' has null values")
    order = _user_order(snapshot, to_numpy(users["index"]), n_users)
    units = unit_numbers(users["unit"].take(to_arrow(order)).combine_chunks())
    snapshot.check(units.max() + 1 == n_units, f"it does not name the run's {n_units:,} units")
    return units


def _user_order(snapshot: Snapshot, numbers: np.ndarray, n_users: int) -> np.ndarray:
    order = np.argsort(numbers)
    snapshot.check(np.array_equal(numbers[order], np.arange(n_users)), "it does not number the users")
    return order


def read_graph(snapshot: Snapshot, n_users: int, item_degrees: np.ndarray) -> Graph:
    """Read ``edges`` and check it, because the kernels use its numbers as indices without checking them."""
    edges = snapshot.numbers(pa.schema([EDGES.field("user_index"), EDGES.field("item_index")]))
    users, items, n_items = edges["user_index"], edges["item_index"], len(item_degrees)
    snapshot.check(len(users) > 0, "it has no rows")
    snapshot.check(users.min() >= 0 and users.max() < n_users, "it names a user that the run lacks")
    snapshot.check(items.min() >= 0 and items.max() < n_items, "it names an item that the run lacks")
    graph = Graph.from_edges(users, items, n_users, n_items)
    degrees = graph.item_degrees
    snapshot.check(
        np.array_equal(degrees, item_degrees) and np.all(np.diff(degrees) <= 0),
        "its edges do not give the degrees in the table 'items'",
    )
    snapshot.check(degrees.min() > 0 and graph.user_degrees.min() > 0, "a user or an item has no edge")
    return graph
