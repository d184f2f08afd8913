"""Select the rows that become edges, on Spark's executors.

One scan packs the rows. If they are few, the driver merges the packs. Otherwise a shuffle brings each user's
edges together, in parts that follow the order of the users' ids. The parts then come to the driver if the
graph fits there, and stay on the executors if it does not. The ids of its items are always held whole.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.checks.heavy_users import all_too_heavy
from fdsmlib.readers.columns.ids import Coded, encode, id_order
from fdsmlib.readers.columns.voting import case_folded, most_frequent
from fdsmlib.readers.shaping.selection import EdgeColumns, RowCounts, Selection
from fdsmlib.readers.spark.baskets import Baskets, IdSample, Ranges
from fdsmlib.readers.spark.packing import Pack, counts_in, packed
from fdsmlib.readers.spark.pieces import Pieces
from fdsmlib.readers.spark.scanning import ScannedTable, places_in
from fdsmlib.readers.spark.spread import SpreadGraph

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
    def of(cls, votes: pa.Table, fold_case: bool) -> _Items:
        spellings = votes["id"].combine_chunks()
        items = Coded(np.arange(len(spellings), dtype=np.int32), spellings)
        if fold_case:
            items = case_folded(items, counts_in(votes, "rows"))
        return cls(spellings, items.codes, items.values)

    def find(self, spellings: pa.Array) -> np.ndarray:
        return self.numbers[places_in(self.spellings, spellings)]

    def numbered(self, pack: Pack) -> Baskets:
        return replace(pack.baskets, items=self.find(pack.item_ids)[pack.baskets.items])

    def labels(self, votes: pa.Table) -> pa.Array:
        voters, texts = self.find(votes["id"].combine_chunks()), encode(votes["label"], False)
        return most_frequent(voters, len(self.ids), texts, counts_in(votes, "rows"))


@dataclass(frozen=True)
class _Tally:
    """What some parts hold. ``sizes`` counts the users of each, and ``left_out`` those taken out."""

    sizes: dict[int, int]
    item_degrees: np.ndarray
    users: IdSample
    left_out: int

    def __add__(self, other: _Tally) -> _Tally:
        return _Tally(
            self.sizes | other.sizes,
            self.item_degrees + other.item_degrees,
            self.users + other.users,
            self.left_out + other.left_out,
        )

    @property
    def edges(self) -> int:
        return int(self.item_degrees.sum())


def select_on_executors(
    table: ScannedTable, wanted: EdgeColumns, max_user_degree: int | None = None
) -> Selection | SpreadSelection:
    """Do on the executors what `shaping.selection.select_rows` does in this process.

    ``max_user_degree`` is applied only to a graph that stays there.
    """
    limits, fold_case = table.options.limits, table.options.fold_case
    packs, kept = table.scan(wanted.columns, partial(packed, wanted), limits.cached)
    if kept is None or not kept.edges:
        nothing = Coded(np.empty(0, np.int32), pa.nulls(0, pa.string()))
        return Selection(nothing, nothing, kept.counts if kept else RowCounts((False, False), 0))
    votes, order = kept.items.total(), -1 if wanted.is_swapped else 1
    items = _Items.of(votes, fold_case)
    n_items, labels = len(items.ids), kept.labels and items.labels(kept.labels.total())
    named_items = len(np.unique(items.numbers[counts_in(votes, "named") > 0]))

    def with_shape(named_users: int) -> RowCounts:
        return replace(kept.counts, shape=(named_users, named_items)[::order])

    def whole(baskets: Baskets, named_users: int) -> Selection:
        first, second = (baskets.edge_users(), Coded(baskets.items, items.ids))[::order]
        return Selection(first, second, with_shape(named_users), labels)

    def regrouped(
        pieces: Pieces[ValueT],
        opened: Callable[[ValueT], Baskets],
        users: IdSample,
        ignores_case: bool = False,
    ) -> Pieces[Baskets]:
        count = max(math.ceil(users.weights.sum() / _EDGES_PER_PART), _PARTS_PER_WORKER * limits.workers)
        return _regrouped(pieces, opened, Ranges.of(users, count, ignores_case), n_items)

    if kept.users.weights.sum() <= min(limits.most_whole, _MOST_UNSHUFFLED_EDGES):
        baskets = Baskets.merged(map(items.numbered, packs.collect())).case_folded()
        return whole(baskets, len(baskets.ids))
    parts = regrouped(packs, items.numbered, kept.users, fold_case)
    named_users = sum(parts.report.sizes.values()) + parts.report.left_out
    if fold_case:
        # The spellings of each user have met, and the one that was chosen now gives the order.
        parts = regrouped(parts, lambda part: part, parts.report.users)
    tally: _Tally = parts.report
    if tally.edges <= limits.most_whole:
        return whole(Baskets.joined(parts.collect()), named_users)

    counts = with_shape(named_users)
    if max_user_degree is not None:

        def light(_state: None, number: int, part: Baskets) -> tuple[Baskets | None, _Tally]:
            return _tallied(number, part, np.flatnonzero(part.degrees <= max_user_degree), n_items)

        parts = parts.then(lambda values: values.map(light))
        if not parts.report.edges:
            raise all_too_heavy(table.name, max_user_degree, "users" if wanted.is_swapped else "items")
        heavy_edges = tally.edges - parts.report.edges
        counts = replace(counts, heavy_users=parts.report.left_out, heavy_edges=heavy_edges)
        if parts.report.users.are_numbers != tally.users.are_numbers:
            parts = regrouped(parts, lambda part: part, parts.report.users)
    graph = SpreadGraph.of(parts, parts.report.sizes, items.ids, parts.report.item_degrees)
    if labels is not None:
        labels = labels.take(pc.index_in(graph.item_ids, value_set=items.ids))
    return SpreadSelection(graph, counts, labels)


def _regrouped(
    pieces: Pieces[ValueT], opened: Callable[[ValueT], Baskets], ranges: Ranges, n_items: int
) -> Pieces[Baskets]:
    """Make a part of each range, with its users sorted. Those without an edge are counted and left out.

    The report on the parts is a `_Tally`.
    """

    def cut(_state: None, _key: int, value: ValueT) -> Iterator[tuple[int, Baskets]]:
        return ranges.cut(opened(value))

    def build(_state: None, number: int, arriving: Iterator[Baskets]) -> tuple[Baskets | None, _Tally]:
        part = Baskets.merged(arriving).case_folded()
        order = id_order(part.ids, ranges.as_numbers)
        return _tallied(number, part, order[part.degrees[order] > 0], n_items)

    return pieces.then(lambda values: values.flat_map(cut).shuffled(len(ranges)).map(build))


def _tallied(number: int, part: Baskets, users: np.ndarray, n_items: int) -> tuple[Baskets | None, _Tally]:
    """Return these users of a part, or None if there are none, and their tally."""
    left_out, part = len(part.ids) - len(users), part.take(users)
    tally = _Tally(
        {number: len(users)}, np.bincount(part.items, minlength=n_items), IdSample.of(part), left_out
    )
    return part if len(users) else None, tally
