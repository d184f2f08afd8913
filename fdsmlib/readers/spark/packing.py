"""Pack the edges of one chunk. They stay on the executors, and the driver gets only counts of the items."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, to_mask, to_numpy
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.numbers import at_least
from fdsmlib.readers.columns.voting import rows_by_value
from fdsmlib.readers.shaping.selection import EdgeColumns, RowCounts, checked_rows
from fdsmlib.readers.spark.baskets import Baskets, IdSample
from fdsmlib.readers.table import SourceTable


@dataclass(frozen=True)
class Sums:
    """Columns of counts for each distinct value of some columns of text."""

    parts: list[pa.Table]

    @classmethod
    def of(cls, **columns: pa.Array | np.ndarray) -> Sums:
        """The keys are Arrow's arrays, and the counts are NumPy's."""
        arrays = [from_numpy(cells) if isinstance(cells, np.ndarray) else cells for cells in columns.values()]
        return cls([pa.table(arrays, names=list(columns))])

    def __add__(self, other: Sums) -> Sums:
        # Merging only when the parts have doubled keeps the time linear in their size.
        both = Sums(self.parts + other.parts)
        return Sums([both.total()]) if sum(map(len, both.parts)) > 2 * len(both.parts[0]) else both

    def total(self) -> pa.Table:
        rows = pa.concat_tables(self.parts)
        counts = [field.name for field in rows.schema if pa.types.is_integer(field.type)]
        keys = [name for name in rows.column_names if name not in counts]
        sums = rows.group_by(keys, use_threads=False).aggregate([(name, "sum") for name in counts])
        sums = sums.select([*keys, *(f"{name}_sum" for name in counts)])
        return sums.rename_columns(rows.column_names).combine_chunks()


def counts_in(total: pa.Table, name: str) -> np.ndarray:
    return to_numpy(total[name].combine_chunks(), np.int64)


@dataclass(frozen=True)
class Pack:
    """The kept edges of a chunk. Their items are positions in ``item_ids``."""

    baskets: Baskets
    item_ids: pa.Array


@dataclass(frozen=True)
class Kept:
    """The edges of some chunks, where one that several chunks have counts in each.

    Attributes
    ----------
    items
        The columns ``id``, ``rows``, and ``named``, which is 0 for an item that only skipped rows have.
    labels
        The columns ``id``, ``label`` and ``rows``, if a column of labels was read.
    """

    counts: RowCounts
    edges: int
    users: IdSample
    items: Sums
    labels: Sums | None

    def __add__(self, other: Kept) -> Kept:
        ours, theirs = self.counts, other.counts
        counts = replace(
            ours,
            rows=ours.rows + theirs.rows,
            filtered=ours.filtered + theirs.filtered,
            highest=max(ours.highest, theirs.highest),
        )
        return Kept(
            counts,
            self.edges + other.edges,
            self.users + other.users,
            self.items + other.items,
            self.labels and other.labels and self.labels + other.labels,
        )


def packed(wanted: EdgeColumns, table: SourceTable) -> tuple[Pack, Kept, np.ndarray]:
    """Do the work of `ScannedTable.scan` for a graph of users and items."""
    rows, fold_case = checked_rows(table, wanted), table.options.fold_case
    is_kept = is_whole = rows.are_whole()
    highest = -np.inf
    if rows.ratings is not None and wanted.min_rating is not None:
        is_kept = is_whole & at_least(rows.ratings, wanted.min_rating)
        highest = float(rows.ratings.max(initial=-np.inf, where=is_whole))
    sides = _votes(rows.users, is_whole, rows.removed[0]), _votes(rows.items, is_whole, rows.removed[1])
    (users, votes), (items, item_votes) = sides[::-1] if wanted.is_swapped else sides
    baskets = Baskets.of_edges(users.take(is_kept), items.codes[is_kept], votes if fold_case else None)
    baskets = baskets if fold_case else baskets.where(votes[1] > 0)
    whole = int(is_whole.sum())
    kept = Kept(
        RowCounts(rows.integer_sides, whole, filtered=whole - int(is_kept.sum()), highest=highest),
        len(baskets.items),
        IdSample.of(baskets),
        Sums.of(id=items.values, rows=item_votes[0], named=item_votes[1]),
        None if rows.labels is None else _label_votes(items, rows.labels),
    )
    return Pack(baskets, items.values), kept, is_whole


def _votes(ids: Coded, is_whole: np.ndarray, removed: pa.Array) -> tuple[Coded, np.ndarray]:
    """Add the ids of the rows that conditions have removed. Return the ids and their `Baskets.votes`."""
    if len(removed):
        ids = Coded(ids.codes, pa.concat_arrays([ids.values, removed]).unique())
    rows = rows_by_value(ids)
    named = rows if is_whole.all() else rows_by_value(ids.take(is_whole))
    if len(removed):
        named = named + to_mask(pc.is_in(ids.values, value_set=removed))
    return ids, np.array([rows, named], np.int64)


def _label_votes(items: Coded, labels: Coded) -> Sums:
    is_vote = (items.codes >= 0) & (labels.codes >= 0)
    keys = items.codes[is_vote].astype(np.int64) << 32 | labels.codes[is_vote]
    pairs, rows = np.unique(keys, return_counts=True)
    ids = items.values.take(from_numpy(pairs >> 32))
    return Sums.of(id=ids, label=labels.values.take(from_numpy(pairs & 0xFFFFFFFF)), rows=rows)
