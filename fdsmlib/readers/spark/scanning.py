"""`ScannedTable`, a source that Spark's executors shape and read in chunks, in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.engines.frame_values import Batches, FrameValues, collect
from fdsmlib.engines.keyed import Entries
from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_indices
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.columns.numbers import DECIMAL_COMMAS, has_decimal_commas
from fdsmlib.readers.faults import are_few
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.conditions import COMPARISONS, Condition
from fdsmlib.readers.shaping.filtering import FilteredTable, place_conditions
from fdsmlib.readers.shaping.judging import dates_of, numbers_of
from fdsmlib.readers.shaping.views import TableView
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.spark.chunks import Chunk, Rows, Step, Survey, Work, in_chunks
from fdsmlib.readers.spark.pieces import Pieces, changed_source
from fdsmlib.readers.table import SAMPLE_ROWS, SourceTable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NUMBERS = ("byte", "short", "integer", "long", "float", "double")


class ScannedTable(SparkTable):
    """A DataFrame, and the steps that wrap each of its chunks in the views of `readers.shaping`.

    The driver makes the same views. They read nothing there, but they name the columns and write the summary.
    """

    _steps: tuple[Step, ...] = ()
    _views: tuple[TableView, ...] = ()

    def shaped(self, step: Step) -> ScannedTable:
        """Return the table whose chunks are wrapped in one more view."""
        view, table = step(self), copy(self)
        table.copy_traits(view)
        table.columns, table._steps, table._views = view.columns, (*self._steps, step), (*self._views, view)
        return table

    def filtered(self, conditions: Sequence[Condition]) -> ScannedTable:
        """Return the rows that meet all conditions."""
        prepared = [*map(self._with_whole_column, conditions, place_conditions(self, conditions))]
        return self.shaped(partial(FilteredTable, conditions=prepared))

    def scan(self, positions: Sequence[int], work: Work, cached: ExitStack | None) -> tuple[Pieces[Any], Any]:
        """Run ``work`` on each shaped chunk, and return its values and the sum of its reports, if any.

        ``work`` reads only the columns at ``positions``. The log and the errors are those of a local reading.
        """
        stored = self._stored(positions)

        def scanned(found: frozenset[str]) -> tuple[Pieces[Any], Survey]:
            chunk = self._chunk(stored, found)
            made = self._rows(stored).map(lambda _state, _key, rows: chunk.surveyed(work, rows))
            pieces: Pieces[Any] = Pieces(made, cached)
            return pieces, pieces.report or Survey()

        pieces, survey = scanned(frozenset())
        found = {topic for topic, is_found in survey.answers if is_found}
        if (DECIMAL_COMMAS, False) in survey.answers and has_decimal_commas(self):
            found.add(DECIMAL_COMMAS)
        if not survey.stop and any((topic, False) in survey.answers for topic in found):
            # A value in one chunk, such as the id 7.1, changes how those of another are read.
            pieces.release()
            pieces, survey = scanned(frozenset(found))
        self._conclude(survey)
        return pieces, survey.report

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        if not self._steps and not self.is_text:
            return super().read(positions)
        with ExitStack() as cached:
            parts = self.scan(positions, partial(_columns_of, positions), cached)[0].collect()
        return list(pa.concat_tables(parts).columns) if parts else self.sample(positions)

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        stored = self._stored(positions)
        chunk, views = self._chunk(stored, frozenset()).shaped(self._first_rows(stored))
        return (views[-1] if views else chunk).read(positions)

    def _conclude(self, survey: Survey) -> None:
        if survey.stop:
            raise survey.stop
        for topic, sentence in survey.log.notes.items():
            self.log.note(topic, sentence)
        for topic, sentence in survey.log.doubts.items():
            self.log.warn(topic, sentence)
        if bad := survey.log.rows_dropped:
            self.reading.reject(InputError(survey.log.first_fault), bad, are_few(bad, bad + survey.rows))
        for view, tally in zip(self._views, survey.tallies, strict=False):
            view.conclude(tally)

    def _stored(self, positions: Sequence[int]) -> list[int]:
        """Return the source's own columns that the views read in order to give these."""
        needed = [*positions, *(at for view in self._views for at in view.needed)]
        return list(dict.fromkeys(part for at in needed for part in self.keys.get(at, [at])))

    def _chunk(self, stored: Sequence[int], found: frozenset[str]) -> Chunk:
        return Chunk(self._views[0].inner if self._views else self, stored, self._steps, found)

    def _with_whole_column(self, condition: Condition, position: int) -> Condition:
        """Add what a chunk must know of the whole column to judge its cells as one process would."""
        from pyspark.sql import functions as sql

        if condition.operator not in COMPARISONS or position in self.keys:
            return condition
        cells = self._cells(position).toDF("cell")
        kind = cells.schema[0].dataType.typeName()
        if kind.startswith("timestamp") and dates_of(condition):
            return replace(condition, zone=cells.sparkSession.conf.get("spark.sql.session.timeZone") or "")
        if kind in ("array", "map", "struct") or (kind in _NUMBERS and numbers_of(condition)):
            return condition
        # The order by a hash makes a fair sample of too many values, and the same one each time.
        values = collect(cells.distinct().orderBy(sql.xxhash64("cell")).limit(SAMPLE_ROWS))[0]
        return replace(condition, sample=read_text(self, position, values).values.cast(pa.string()))

    # The three methods below read the source itself, and so `SparkText` has its own.

    def _rows(self, stored: Sequence[int]) -> FrameValues:
        """Return the `Rows` of each chunk."""
        return FrameValues(self.frame.select(*(f"c{at}" for at in stored)), _chunks_of_frame)

    def _first_rows(self, stored: Sequence[int]) -> Rows:
        return partial(_held, super().sample(stored))

    def _cells(self, position: int) -> DataFrame:
        """Return a frame that has each value of a column at least once."""
        return self.frame.select(f"c{position}")


def places_in(known: pa.Array, ids: pa.Array) -> np.ndarray:
    """Return the position of each of a chunk's ids among those that the scan has reported."""
    places = from_indices(pc.index_in(ids, value_set=known))
    if places.min(initial=0) < 0:
        raise changed_source()
    return places


def _chunks_of_frame(batches: Batches) -> Entries:
    for rows in in_chunks(batches):
        columns = [column.cast(_in_utc(column.type)).combine_chunks() for column in rows.columns]
        yield 0, partial(_held, [pa.chunked_array([column]) for column in columns])


def _held(columns: list[pa.ChunkedArray], _reading: Reading) -> list[pa.ChunkedArray]:
    return columns


def _columns_of(positions: Sequence[int], table: SourceTable) -> tuple[pa.Table | None, None, np.ndarray]:
    rows = pa.table(table.read(positions), [*map(str, positions)])
    return rows if len(rows) else None, None, np.ones(len(rows), bool)


def _in_utc(kind: pa.DataType) -> pa.DataType:
    """Tasks get timestamps in the session's zone, on which an id must not depend."""
    return pa.timestamp(kind.unit, "UTC") if pa.types.is_timestamp(kind) and kind.tz else kind
