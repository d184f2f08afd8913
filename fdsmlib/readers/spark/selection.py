"""Select the rows that become edges, on Spark's executors.

One scan packs the rows. If they are few, the driver merges the packs. Otherwise a shuffle brings each user's
edges together, in parts that follow the order of the users' ids. The parts then come to the driver if the
graph fits there, and stay on the executors if it does not. The ids of its items are always held whole.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, to_numpy
from fdsmlib.readers.checks.heavy_users import all_too_heavy
from fdsmlib.readers.columns.ids import Coded, encode, id_order
from fdsmlib.readers.columns.selection import RowCounts, Selection
from fdsmlib.readers.columns.spelling import are_plain_integers
from fdsmlib.readers.columns.voting import case_folded, most_frequent
from fdsmlib.readers.options import MemoryLimits
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.spark.baskets import Baskets, IdSample, Ranges
from fdsmlib.readers.spark.pieces import Pieces
from fdsmlib.readers.spark.scanning import Chunk, Kept, Wanted, scan
from fdsmlib.readers.spark.spread import SpreadGraph, changed_source

_MOST_UNSHUFFLED_EDGES = 20_000_000
_EDGES_PER_PART, _PARTS_PER_WORKER = 2_500_000, 2
"""A user's id counts as one more edge."""
ValueT = TypeVar("ValueT")


@dataclass(frozen=True)
class SpreadSelection:
    """A graph that stays on the executors. ``labels`` follows its ``item_ids``."""

    graph: SpreadGraph
    counts: RowCounts
    labels: pa.Array | None


@dataclass(frozen=True)
class _Items:
    """The graph's items. ``numbers`` has the position in ``ids`` of each of the ``spellings``."""

    spellings: pa.Array
    numbers: np.ndarray
    ids: pa.Array

    @classmethod
    def of(cls, kept: Kept, fold_case: bool) -> _Items:
        spellings = kept.items["id"].combine_chunks()
        items = Coded(np.arange(len(spellings), dtype=np.int32), spellings)
        if fold_case:
            items = case_folded(items, _counts(kept.items, "rows"))
        return cls(spellings, items.codes, items.values)

    def find(self, spellings: pa.Array) -> np.ndarray:
        places = from_indices(pc.index_in(spellings, value_set=self.spellings))
        if places.min(initial=0) < 0:
            raise changed_source()
        return self.numbers[places]

    def numbered(self, chunk: Chunk) -> Baskets:
        return replace(chunk.baskets, items=self.find(chunk.item_ids)[chunk.baskets.items])

    def labels(self, votes: pa.Table) -> pa.Array:
        voters, texts = self.find(votes["id"].combine_chunks()), encode(votes["label"], False)
        return most_frequent(voters, len(self.ids), texts, _counts(votes, "rows"))


@dataclass(frozen=True)
class _Tally:
    """What some parts hold.

    Attributes
    ----------
    sizes
        The users of each part.
    are_numbers
        Whether all users with an edge have plain integers for ids.
    left_out
        The users that were taken out of the parts.
    """

    sizes: dict[int, int]
    item_degrees: np.ndarray
    users: IdSample
    are_numbers: bool
    left_out: int

    def __add__(self, other: _Tally) -> _Tally:
        return _Tally(
            self.sizes | other.sizes,
            self.item_degrees + other.item_degrees,
            self.users + other.users,
            self.are_numbers and other.are_numbers,
            self.left_out + other.left_out,
        )

    @property
    def edges(self) -> int:
        return int(self.item_degrees.sum())


_Parts = tuple[Pieces[Baskets, _Tally], _Tally]


def select_on_executors(
    table: SparkTable, wanted: Wanted, max_user_degree: int | None = None
) -> Selection | SpreadSelection:
    """Do on the executors what `columns.selection.select_rows` does in this process.

    ``max_user_degree`` is applied only to a graph that stays there.
    """
    room, fold_case = table.options.limits, table.options.fold_case
    chunks, kept = scan(table, wanted)
    if kept is None or not kept.edges:
        nothing = Coded(np.empty(0, np.int32), pa.nulls(0, pa.string()))
        return Selection(nothing, nothing, kept.counts if kept else RowCounts((False, False), 0))
    items, order = _Items.of(kept, fold_case), -1 if wanted.is_swapped else 1
    n_items, labels = len(items.ids), None if kept.labels is None else items.labels(kept.labels)
    named_items = len(np.unique(items.numbers[_counts(kept.items, "whole") > 0]))

    def with_shape(named_users: int) -> RowCounts:
        shape = (named_items, named_users) if wanted.is_swapped else (named_users, named_items)
        return replace(kept.counts, shape=shape)

    def whole(baskets: Baskets, named_users: int) -> Selection:
        first, second = (baskets.edge_users(), Coded(baskets.items, items.ids))[::order]
        return Selection(first, second, with_shape(named_users), labels)

    if kept.users.weights.sum() <= min(room.most_whole, _MOST_UNSHUFFLED_EDGES):
        baskets = Baskets.merged(map(items.numbered, chunks.collect())).case_folded()
        chunks.release()
        return whole(baskets, len(baskets.ids))
    if fold_case:
        ranges = Ranges.of(kept.users, _part_count(kept.users, room), False, ignores_case=True)
        parts, tally = _regrouped(chunks, items.numbered, ranges, n_items)
        parts, tally = _sorted_again(parts, tally, room)
    else:
        ranges = Ranges.of(kept.users, _part_count(kept.users, room), kept.are_numbers)
        parts, tally = _regrouped(chunks, items.numbered, ranges, n_items)
    named_users = sum(tally.sizes.values()) + tally.left_out
    if tally.edges <= room.most_whole:
        baskets = Baskets.joined(parts.collect())
        parts.release()
        return whole(baskets, named_users)

    counts = with_shape(named_users)
    if max_user_degree is not None:
        all_edges, were_numbers = tally.edges, tally.are_numbers
        parts, tally = _light_users(parts, max_user_degree, n_items)
        if not tally.edges:
            raise all_too_heavy(table.name, max_user_degree, "users" if wanted.is_swapped else "items")
        counts = replace(counts, heavy_users=tally.left_out, heavy_edges=all_edges - tally.edges)
        if tally.are_numbers != were_numbers:
            parts, tally = _sorted_again(parts, tally, room)
    graph = SpreadGraph.of(parts, tally.sizes, items.ids, tally.item_degrees)
    if labels is not None:
        labels = labels.take(pc.index_in(graph.item_ids, value_set=items.ids))
    return SpreadSelection(graph, counts, labels)


def _part_count(users: IdSample, room: MemoryLimits) -> int:
    return max(math.ceil(users.weights.sum() / _EDGES_PER_PART), _PARTS_PER_WORKER * room.workers)


def _regrouped(
    pieces: Pieces[ValueT, Any], opened: Callable[[ValueT], Baskets], ranges: Ranges, n_items: int
) -> _Parts:
    """Make a part of each range, with its users sorted. Those without an edge are counted and left out."""

    def build(number: int, arriving: Iterator[Baskets]) -> tuple[Baskets | None, _Tally]:
        part = Baskets.merged(arriving).case_folded()
        order = id_order(part.ids, ranges.as_numbers)
        return _tallied(number, part, order[part.degrees[order] > 0], n_items)

    return _made(pieces.regrouped(lambda value: ranges.cut(opened(value)), build, len(ranges)), pieces)


def _sorted_again(parts: Pieces[Baskets, _Tally], tally: _Tally, room: MemoryLimits) -> _Parts:
    ranges = Ranges.of(tally.users, _part_count(tally.users, room), tally.are_numbers)
    parts, new = _regrouped(parts, lambda part: part, ranges, len(tally.item_degrees))
    return parts, replace(new, left_out=tally.left_out)


def _light_users(parts: Pieces[Baskets, _Tally], most: int, n_items: int) -> _Parts:
    light = parts.then(
        lambda number, part: _tallied(number, part, np.flatnonzero(part.degrees <= most), n_items)
    )
    return _made(light, parts)


def _tallied(number: int, part: Baskets, users: np.ndarray, n_items: int) -> tuple[Baskets | None, _Tally]:
    """Return these users of a part, or None if there are none, and their tally."""
    left_out, part = len(part.ids) - len(users), part.take(users)
    degrees, are_numbers = (
        np.bincount(part.items, minlength=n_items),
        bool(are_plain_integers(part.ids).all()),
    )
    tally = _Tally({number: len(users)}, degrees, IdSample.of(part), are_numbers, left_out)
    return part if len(users) else None, tally


def _made(parts: Pieces[Baskets, _Tally], former: Pieces[ValueT, Any]) -> _Parts:
    """Run a pass, and free the one before it."""
    tally = parts.report()
    if tally is None:
        raise changed_source()
    former.release()
    return parts, tally


def _counts(table: pa.Table, name: str) -> np.ndarray:
    return to_numpy(table[name].combine_chunks(), np.int64)
