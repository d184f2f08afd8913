"""The one pass over the source, in which the executors read it in chunks, by the rules for a local file.

Each chunk's edges stay on the executors. The driver gets a `Survey`, whose size depends on the number of
items alone.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, types
from pyspark.sql import functions as sql

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.numbers import at_least
from fdsmlib.readers.columns.selection import (
    LabelColumn,
    RowCounts,
    are_whole,
    checked_rows,
    wanted_columns,
)
from fdsmlib.readers.columns.spelling import are_plain_integers
from fdsmlib.readers.columns.units import unit_rows
from fdsmlib.readers.columns.voting import rows_by_value
from fdsmlib.readers.faults import ListsError, shown
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.spark.baskets import Baskets, IdSample
from fdsmlib.readers.spark.pieces import Made, Pieces, in_chunks
from fdsmlib.readers.spark.text import OddLines, SparkText
from fdsmlib.readers.table import SourceTable

_ColumnsOf = Callable[[Iterable[pa.RecordBatch]], Iterable[tuple[list[pa.ChunkedArray], OddLines]]]


@dataclass(frozen=True)
class Wanted:
    """The positions of the users, the items and any ratings, and what to do with them.

    ``is_swapped`` says that the graph's users are the input's items.
    """

    positions: Sequence[int]
    min_rating: float | None
    label: LabelColumn | None
    is_swapped: bool


@dataclass(frozen=True)
class Chunk:
    """The kept edges of some rows. Their items are positions in ``item_ids``."""

    baskets: Baskets
    item_ids: pa.Array


@dataclass(frozen=True)
class Kept:
    """The edges of some chunks, where one that several chunks have counts in each.

    Attributes
    ----------
    are_numbers
        Whether all users with an edge have plain integers for ids.
    items
        The columns ``id``, ``rows``, and ``whole`` for the rows that were not skipped.
    labels
        The columns ``id``, ``label`` and ``rows``, if a column of labels was read.
    """

    counts: RowCounts
    edges: int
    users: IdSample
    are_numbers: bool
    items: pa.Table
    labels: pa.Table | None

    def __add__(self, other: Kept) -> Kept:
        ours, theirs = self.counts, other.counts
        counts = replace(
            ours,
            rows=ours.rows + theirs.rows,
            skipped=ours.skipped + theirs.skipped,
            filtered=ours.filtered + theirs.filtered,
            highest=max(ours.highest, theirs.highest),
        )
        return Kept(
            counts,
            self.edges + other.edges,
            self.users + other.users,
            self.are_numbers and other.are_numbers,
            _summed(self.items, other.items, ["id"]),
            None if self.labels is None else _summed(self.labels, other.labels, ["id", "label"]),
        )


@dataclass(frozen=True)
class Survey:
    """What some chunks have shown.

    Attributes
    ----------
    faults
        The first fault of each kind, by the order in which a reading looks at the columns, and by whether it
        stops the reading even if bad rows are skipped.
    answers
        What the chunks found for the topics of `SourceTable.in_whole_column`.
    """

    kept: Kept | None = None
    odd_lines: OddLines = field(default_factory=OddLines)
    faults: dict[tuple[int, bool], InputError] = field(default_factory=dict)
    answers: frozenset[tuple[str, bool]] = frozenset()

    def __add__(self, other: Survey) -> Survey:
        kept = self.kept + other.kept if self.kept and other.kept else self.kept or other.kept
        return Survey(
            kept, self.odd_lines + other.odd_lines, other.faults | self.faults, self.answers | other.answers
        )


def scan(table: SparkTable, wanted: Wanted) -> tuple[Pieces[Chunk, Survey], Kept | None]:
    """Read the table, and reject its bad rows. There is nothing `Kept` if it has no rows."""
    return _scan(table, wanted, _ChunkReader)


def scan_units(table: SparkTable, user_at: int, unit_at: int) -> Pieces[Chunk, Survey]:
    """Read chunks in which a user's items are its units. They may be many, so the driver gets none."""
    return _scan(table, Wanted([user_at, unit_at], None, None, False), _UnitReader)[0]


def _scan(
    table: SparkTable, wanted: Wanted, kind: type[_ChunkReader]
) -> tuple[Pieces[Chunk, Survey], Kept | None]:
    frame, columns_of = _source(table, wanted_columns(wanted.positions, wanted.label))
    reader = kind(
        str(table.name),
        table.columns,
        table.header,
        table.is_text,
        dict(table.keys),
        wanted,
        table.options.fold_case,
        columns_of,
    )
    chunks = Pieces(frame, reader.read, table.options.limits.cached)
    survey = chunks.report() or Survey()
    found = frozenset(topic for topic, is_found in survey.answers if is_found)
    if any((topic, False) in survey.answers for topic in found):
        # A value in one chunk, such as the id 7.1, changes how those of another are read.
        chunks.release()
        chunks = Pieces(frame, replace(reader, found=found).read, table.options.limits.cached)
        survey = chunks.report() or Survey()
    if isinstance(table, SparkText):
        table.reject_lines(survey.odd_lines)
    for (_, is_fatal), fault in sorted(survey.faults.items()):
        if is_fatal:
            raise fault
        table.reading.reject(fault)
    return chunks, survey.kept


def _source(table: SparkTable, positions: list[int]) -> tuple[DataFrame, _ColumnsOf]:
    """Return a frame, and how a task gets the columns at ``positions`` from it, chunk by chunk."""
    if isinstance(table, SparkText):
        rules, chunks = table.rules, table.lines.chunks
        return table.lines.frame, lambda batches: (rules.parse(text, positions) for text in chunks(batches))
    columns, schema = [], table.frame.schema
    for position in positions:
        column, kind = sql.col(f"c{position}"), schema[f"c{position}"].dataType
        if position in table.keys:
            column = column.dropFields("exact").alias(f"c{position}")
        elif isinstance(kind, types.ArrayType | types.MapType | types.StructType):
            problem = (
                f"{table.name}, {table.describe(position)}: values of type {kind.simpleString()} "
                "cannot be read as text. Give one id in each row, or pass --layout baskets."
            )
            raise ListsError(problem, position) if isinstance(kind, types.ArrayType) else InputError(problem)
        columns.append(column)
    return table.frame.select(*columns), _chunks_of_frame


def _chunks_of_frame(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[list[pa.ChunkedArray], OddLines]]:
    for rows in in_chunks(batches):
        columns = [column.cast(_in_utc(column.type)).combine_chunks() for column in rows.columns]
        yield [pa.chunked_array([column]) for column in columns], OddLines()


@dataclass(frozen=True)
class _ChunkReader:
    """All that a task needs to know. ``found`` has the topics for which some chunk has answered yes."""

    name: str
    columns: list[str]
    header: str
    is_text: bool
    keys: dict[int, tuple[int, ...]]
    wanted: Wanted
    fold_case: bool
    columns_of: _ColumnsOf
    found: frozenset[str] = frozenset()

    def read(self, batches: Iterable[pa.RecordBatch]) -> Made[Chunk, Survey]:
        positions = wanted_columns(self.wanted.positions, self.wanted.label)
        for columns, odd_lines in self.columns_of(batches):
            table = _ChunkTable(self, dict(zip(positions, columns, strict=True)))
            chunk = kept = None
            try:
                if len(columns[0]):
                    chunk, kept = self._select(table)
            except InputError as fault:
                table.faults[table.faulty_column, True] = fault
            yield 0, chunk, Survey(kept, odd_lines, table.faults, frozenset(table.answers))

    def _select(self, table: _ChunkTable) -> tuple[Chunk, Kept | None]:
        wanted = self.wanted
        users, items, ratings, labels, integer_sides = checked_rows(table, wanted.positions, wanted.label)
        is_kept = is_whole = are_whole(users, items, ratings)
        highest = -np.inf
        if ratings is not None and wanted.min_rating is not None:
            is_kept = is_whole & at_least(ratings, wanted.min_rating)
            highest = float(ratings.max(initial=-np.inf, where=is_whole))
        rows, whole = len(is_whole), int(is_whole.sum())
        counts = RowCounts(integer_sides, rows, rows - whole, whole - int(is_kept.sum()), highest=highest)
        if wanted.is_swapped:
            users, items = items, users
        votes, item_votes = _votes(users, is_whole), _votes(items, is_whole)
        baskets = Baskets.of_edges(
            users.take(is_kept), items.codes[is_kept], votes if self.fold_case else None
        )
        baskets = baskets if self.fold_case else baskets.where(votes[1] > 0)
        kept = Kept(
            counts,
            len(baskets.items),
            IdSample.of(baskets),
            bool(are_plain_integers(baskets.ids)[baskets.degrees > 0].all()),
            pa.table([items.values, *map(from_numpy, item_votes)], names=["id", "rows", "whole"]),
            None if labels is None else _label_votes(items, labels),
        )
        return Chunk(baskets, items.values), kept


class _UnitReader(_ChunkReader):
    def _select(self, table: _ChunkTable) -> tuple[Chunk, None]:
        user_at, unit_at = self.wanted.positions
        users, units = unit_rows(table, user_at, unit_at, self.fold_case)
        return Chunk(Baskets.of_edges(users, units.codes), units.values), None


class _ChunkTable(SourceTable):
    """One chunk. It skips its bad rows and lists their faults, so that the driver can decide on them."""

    def __init__(self, reader: _ChunkReader, cells: dict[int, pa.ChunkedArray]) -> None:
        super().__init__(reader.name, reader.columns, _ListingReading(self))
        self.header, self.is_text, self.keys = reader.header, reader.is_text, reader.keys
        self._cells, self._found = cells, reader.found
        self.faults: dict[tuple[int, bool], InputError] = {}
        self.faulty_column = 0
        self.answers: set[tuple[str, bool]] = set()

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return [self._cells[position] for position in positions]

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return []

    def in_whole_column(self, topic: str, is_found: bool) -> bool:
        self.answers.add((topic, is_found))
        return is_found or topic in self._found

    def fault(self, row: int, position: int, problem: str) -> InputError:
        """Show the row's values, since a DataFrame has no line numbers."""
        self.faulty_column = list(self._cells).index(position)
        columns = [
            part
            for at, cells in self._cells.items()
            for part in (cells.flatten() if at in self.keys else [cells])
        ]
        values = (column[row].as_py() for column in columns)
        cells = ", ".join("null" if value is None else shown(str(value)) for value in values)
        return InputError(f"{self.name}, the row with ({cells}), {self.describe(position)}: {problem}")


class _ListingReading(Reading):
    _table: _ChunkTable

    def __init__(self, table: _ChunkTable) -> None:
        super().__init__()
        # A proxy, or the two would keep each other's columns alive until a collection of cycles.
        vars(self)["_table"] = weakref.proxy(table)

    def reject(self, fault: InputError, dropped: int = 0, are_few: bool = True) -> None:
        self._table.faults.setdefault((self._table.faulty_column, False), fault)


def _in_utc(kind: pa.DataType) -> pa.DataType:
    """Tasks get timestamps in the session's zone, on which an id must not depend."""
    if pa.types.is_struct(kind):
        return pa.struct([part.with_type(_in_utc(part.type)) for part in kind])
    return pa.timestamp(kind.unit, "UTC") if pa.types.is_timestamp(kind) and kind.tz else kind


def _votes(ids: Coded, is_whole: np.ndarray) -> np.ndarray:
    rows = rows_by_value(ids)
    return np.array([rows, rows if is_whole.all() else rows_by_value(ids.take(is_whole))], np.int64)


def _label_votes(items: Coded, labels: Coded) -> pa.Table:
    is_vote = (items.codes >= 0) & (labels.codes >= 0)
    keys = items.codes[is_vote].astype(np.int64) << 32 | labels.codes[is_vote]
    pairs, rows = np.unique(keys, return_counts=True)
    ids, texts = (
        items.values.take(from_numpy(pairs >> 32)),
        labels.values.take(from_numpy(pairs & 0xFFFFFFFF)),
    )
    return pa.table([ids, texts, from_numpy(rows)], names=["id", "label", "rows"])


def _summed(first: pa.Table, second: pa.Table, keys: list[str]) -> pa.Table:
    counts = first.column_names[len(keys) :]
    groups = pa.concat_tables([first, second]).group_by(keys, use_threads=False)
    sums = groups.aggregate([(name, "sum") for name in counts]).combine_chunks()
    return sums.select([*keys, *(f"{name}_sum" for name in counts)]).rename_columns(first.column_names)
