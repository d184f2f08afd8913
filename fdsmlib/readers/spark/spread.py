"""`SpreadGraph`, a numbered graph that stays on Spark's executors because it is too large for a process."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from fdsmlib.engines.frame_values import Batches, FrameValues
from fdsmlib.engines.keyed import Entries, in_order
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph, Outline, grouped
from fdsmlib.readers.buffers import from_numpy, to_indices, to_numpy
from fdsmlib.readers.checks.heavy_users import RankedUser, heaviest, heaviest_of_both
from fdsmlib.readers.checks.spellings import Spellings, first_words, twin_form
from fdsmlib.readers.columns.ids import Coded, canonical
from fdsmlib.readers.spark.baskets import Baskets
from fdsmlib.readers.spark.chunks import in_chunks
from fdsmlib.readers.spark.pieces import Pieces, changed_source

ResultT = TypeVar("ResultT")
_FIRST_USERS = 5
_MOST_USERS = 2**31 - 1
_USERS = pa.schema([("part", pa.int32()), ("place", pa.int32()), ("id", pa.string()), ("key", pa.string())])


@dataclass(frozen=True)
class GraphPart:
    """Some whole users, who are numbered from ``first_user`` on. Items are numbered by falling degree."""

    number: int
    first_user: int
    user_ids: pa.Array
    graph: Graph
    units: pa.Array | None = None


@dataclass(frozen=True)
class _Overview:
    """What the driver learns of some parts. They are added in their order.

    Attributes
    ----------
    words
        As in `Spellings`.
    cases
        "lower" if each id is its `twin_form`, and "upper" if each is that in capitals. Then none has a twin.
    head
        The first users of the graph, if these parts have them.
    """

    outline: Outline
    heaviest: list[RankedUser]
    words: list[str]
    cases: frozenset[str]
    head: list[Baskets]

    def __add__(self, later: _Overview) -> _Overview:
        return _Overview(
            self.outline + later.outline,
            heaviest_of_both(self.heaviest, later.heaviest),
            (self.words + later.words)[:2],
            self.cases & later.cases,
            self.head + later.head,
        )


class SpreadGraph:
    """A graph in parts, whose users are numbered as `ids.canonical` numbers them.

    Attributes
    ----------
    outline
        The degrees, with the items numbered as in the parts.
    item_ids
        The items' ids in their own order, as in a graph that is held whole.
    id_order
        The position in ``item_ids`` of each item of the parts.
    heaviest
        The users with the highest degrees.
    """

    def __init__(
        self,
        parts: Pieces[Baskets],
        firsts: Mapping[int, int],
        item_ids: pa.Array,
        id_order: np.ndarray,
        overview: _Overview,
    ) -> None:
        self._parts, self._firsts, self._overview = parts, firsts, overview
        self.item_ids, self.id_order, self.outline = item_ids, id_order, overview.outline
        self.heaviest, outline = overview.heaviest, overview.outline
        self.n_users, self.n_items, self.n_edges = outline.n_users, outline.n_items, outline.n_edges

    @classmethod
    def of(
        cls, parts: Pieces[Baskets], sizes: Mapping[int, int], item_ids: pa.Array, degrees: np.ndarray
    ) -> SpreadGraph:
        """Number the users and items of sorted parts, and free the parts. ``sizes`` counts their users.

        The parts' items are positions in ``item_ids`` and in their ``degrees``.
        """
        numbers, n_users = sorted(sizes), sum(sizes.values())
        if n_users > _MOST_USERS:
            raise InputError(f"The graph has {n_users:,} users, and the limit is {_MOST_USERS:,}.")
        firsts = dict(
            zip(numbers, accumulate((sizes[number] for number in numbers), initial=0), strict=False)
        )
        used = np.flatnonzero(degrees).astype(np.int32)
        items = canonical(Coded(used, item_ids))
        by_degree = np.lexsort((items.codes, -degrees[used]))
        rank, n_items = np.full(len(degrees), -1, np.int32), len(used)
        rank[used[by_degree]] = np.arange(n_items)

        def ranked(_state: None, number: int, part: Baskets) -> tuple[Baskets, _Overview]:
            part = Baskets.of_edges(part.edge_users(), rank[part.items])
            return part, _overview(part, firsts[number], n_items)

        numbered = parts.then(lambda values: values.map(ranked))
        if not np.array_equal(numbered.report.outline.item_degrees, degrees[used[by_degree]]):
            raise changed_source()
        return cls(numbered, firsts, items.values, items.codes[by_degree], numbered.report)

    def map(self, work: Callable[[GraphPart], ResultT]) -> list[ResultT]:
        """Return ``work(part)`` for each part, in the order of the users. The results must be small."""
        firsts, n_items = self._firsts, self.n_items

        def run(_state: None, number: int, part: Baskets) -> tuple[int, ResultT]:
            numbered = GraphPart(number, firsts[number], part.ids, part.graph(n_items), part.units)
            return len(part.items), work(numbered)

        results = in_order(self._parts.values.map(run).collect())
        if sum(edges for edges, _ in results) != self.n_edges:
            raise changed_source()
        return [result for _, result in results]

    def users(self, key: Callable[[pa.Array], pa.Array]) -> DataFrame:
        """Return each user's ``part``, ``place`` in it and ``id``, and the ``key`` that the id has."""

        def rows(_state: None, number: int, part: Baskets) -> pa.Table:
            places = np.arange(len(part.ids), dtype=np.int32)
            columns = [from_numpy(np.full_like(places, number)), from_numpy(places), part.ids, key(part.ids)]
            return pa.table(columns, schema=_USERS)

        return self._parts.values.map(rows).frame(_USERS)

    def with_units(self, users: DataFrame) -> SpreadGraph:
        """Return the graph with a ``unit`` for each listed ``part`` and ``place``, and free this one."""
        units, n_tasks = FrameValues(users, _by_part), max(self._firsts) + 1
        parts = self._parts.then(lambda values: values.shuffled(n_tasks, units).map(_with_units))
        if parts.report != len(self._firsts):
            raise changed_source()
        return SpreadGraph(parts, self._firsts, self.item_ids, self.id_order, self._overview)

    def head(self) -> tuple[pa.Array, Graph]:
        """Return the ids and the edges of the first few users, with the items as in ``item_ids``."""
        head = Baskets.joined(self._overview.head)
        return head.ids, Baskets.of_edges(head.edge_users(), self.id_order[head.items]).graph(self.n_items)

    def spellings(self) -> Spellings:
        """Return what `Spellings.of` would find in the users' ids."""
        may_have_twins = self._overview.words and not self._overview.cases
        return Spellings(self.n_users, self._overview.words, self._twins() if may_have_twins else [])

    def _twins(self) -> list[str]:
        users, order = self.users(twin_form), sql.struct("part", "place")
        groups = users.groupBy("key").agg(sql.count("*").alias("ids"), sql.min(order).alias("first"))
        largest = groups.where(sql.col("ids") > 1).orderBy(sql.desc("ids"), "first").head(1)
        if not largest:
            return []
        twins = users.where(sql.col("key") == sql.lit(largest[0]["key"]))
        return [row["id"] for row in twins.orderBy("part", "place").head(2)]


def _by_part(batches: Batches) -> Entries:
    for chunk in in_chunks(batches):
        for number, rows in grouped(to_numpy(chunk["part"].combine_chunks(), np.int64)):
            yield number, chunk.take(from_numpy(rows))


def _with_units(_state: None, _number: int, arriving: Iterator[Any]) -> tuple[Baskets, int]:
    part, *tables = arriving
    if not tables:
        return replace(part, units=pa.nulls(len(part.ids), pa.string())), 1
    named, rows = pa.concat_tables(tables), np.full(len(part.ids), -1, np.int32)
    rows[to_numpy(named["place"].combine_chunks(), np.int32)] = np.arange(len(named))
    return replace(part, units=named["unit"].combine_chunks().cast(pa.string()).take(to_indices(rows))), 1


def _overview(part: Baskets, first_user: int, n_items: int) -> _Overview:
    ids, words = part.ids, first_words(part.ids)
    cases = {"lower", "upper"}
    if words:
        forms = twin_form(ids)
        cases = {
            case for case, same in (("lower", forms), ("upper", pc.ascii_upper(forms))) if same.equals(ids)
        }
    return _Overview(
        Outline.of(part.graph(n_items)),
        heaviest(ids, part.degrees),
        words,
        frozenset(cases),
        [part.take(np.arange(min(_FIRST_USERS - first_user, len(ids))))] if first_user < _FIRST_USERS else [],
    )
