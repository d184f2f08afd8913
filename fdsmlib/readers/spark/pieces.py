"""`Pieces`: Python values that stay on Spark's executors from one pass to the next.

Only the DataFrame API is used, so this works under Spark Connect too. A value is a packed array of many
rows, which Spark moves far faster than the rows themselves.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import reduce
from itertools import groupby
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark import StorageLevel, TaskContext
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from fdsmlib.graph import grouped
from fdsmlib.readers.buffers import from_numpy, to_numpy
from fdsmlib.readers.sources.frames import collect
from fdsmlib.store import slices

ValueT = TypeVar("ValueT")
OtherT = TypeVar("OtherT")
ReportT = TypeVar("ReportT")
Made: TypeAlias = Iterable[tuple[int, ValueT | None, ReportT]]
"""What a pass yields: keys, each with a value to keep or None, and a report. Reports add up with ``+``."""
_REPORTS = -1
_CHUNK_ROWS, _CHUNK_BYTES = 1_000_000, 32 << 20


class Pieces(Generic[ValueT, ReportT]):
    """The values that one pass has made, cached on the executors' disks, and the sum of its reports.

    ``work`` gets the Arrow batches of one partition of ``frame``. The cache is freed when ``cached`` closes,
    and nothing is cached without it.
    """

    def __init__(
        self,
        frame: DataFrame,
        work: Callable[[Iterable[pa.RecordBatch]], Made[ValueT, ReportT]],
        cached: ExitStack | None,
    ) -> None:
        self._cached = cached
        self._all = frame.mapInArrow(lambda batches: _cut(_with_report(work(batches))), slices.SCHEMA)
        # Serverless compute has no cache. There, each pass repeats the earlier ones.
        if cached is not None:
            with suppress(PySparkException):
                self._all.persist(StorageLevel.DISK_ONLY)
                cached.callback(self.release)
        self._values = self._all.where(sql.col("key") != _REPORTS)

    def report(self) -> ReportT | None:
        """Run the pass, and return the sum of its reports in the order of the tasks, or None without any."""
        reports = self._all.where(sql.col("key") == _REPORTS).repartition(1)
        total = reports.sortWithinPartitions(*slices.ORDER).mapInArrow(_added, slices.SCHEMA)
        return next((report for _, report in _collected(total)), None)

    def release(self) -> None:
        release(self._all)

    def collect(self) -> list[ValueT]:
        """Bring all values to the driver."""
        return [value for _, value in _collected(self._values)]

    def map(self, work: Callable[[int, ValueT], OtherT]) -> dict[int, OtherT]:
        """Return ``work(key, value)`` for each key. The results must be small."""

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return _cut((key, work(key, value)) for key, value in slices.join(batches))

        return dict(_collected(self._values.mapInArrow(run, slices.SCHEMA)))

    def frame(self, work: Callable[[int, ValueT], pa.RecordBatch], schema: str) -> DataFrame:
        """Return the rows that ``work(key, value)`` makes as a lazy DataFrame."""
        return self._values.mapInArrow(lambda batches: (work(*pair) for pair in slices.join(batches)), schema)

    def then(self, work: Callable[[int, ValueT], tuple[OtherT | None, Any]]) -> Pieces[OtherT, Any]:
        """Return the pass in which ``work(key, value)`` gives the key's new value and a report."""

        def run(batches: Iterable[pa.RecordBatch]) -> Made[OtherT, Any]:
            return ((key, *work(key, value)) for key, value in slices.join(batches))

        return Pieces(self._values, run, self._cached)

    def regrouped(
        self,
        split: Callable[[ValueT], Iterable[tuple[int, OtherT]]],
        build: Callable[[int, Iterator[OtherT]], tuple[OtherT | None, Any]],
        n_keys: int,
    ) -> Pieces[OtherT, Any]:
        """Return the pass that shuffles what ``split`` yields to a task for each key.

        There, ``build(key, values)`` gives the key's value and a report.
        """

        def send(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            entries = (entry for _, value in slices.join(batches) for entry in split(value))
            return slices.routed(_cut(entries), n_keys)

        return self._received(self._values.mapInArrow(send, slices.ROUTED_SCHEMA), build, n_keys)

    def joined(
        self, rows: DataFrame, build: Callable[[ValueT, list[pa.Table]], OtherT], n_keys: int
    ) -> Pieces[OtherT, int]:
        """Return the pass in which each value meets the ``rows`` whose first column holds its key.

        ``build(value, tables)`` gives the key's new value. The report is the number of keys.
        """

        def send_values(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return slices.routed(_cut(slices.join(batches)), n_keys)

        def send_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            entries = (
                (key, chunk.take(from_numpy(places)))
                for chunk in in_chunks(batches)
                for key, places in grouped(to_numpy(chunk.column(0).combine_chunks(), np.int64))
            )
            # A negative hand keeps these slices apart from those of the task of values with the same number.
            return slices.routed(slices.cut(-1 - _task_number(), entries), n_keys)

        def meet(_: int, arriving: Iterator[Any]) -> tuple[OtherT, int]:
            *tables, value = arriving
            return build(value, tables), 1

        sent = self._values.mapInArrow(send_values, slices.ROUTED_SCHEMA)
        return self._received(sent.union(rows.mapInArrow(send_rows, slices.ROUTED_SCHEMA)), meet, n_keys)

    def _received(
        self, sent: DataFrame, build: Callable[[int, Iterator[Any]], tuple[OtherT | None, Any]], n_keys: int
    ) -> Pieces[OtherT, Any]:
        def receive(batches: Iterable[pa.RecordBatch]) -> Made[OtherT, Any]:
            for key, entries in groupby(slices.join(batches), operator.itemgetter(0)):
                yield key, *build(key, map(operator.itemgetter(1), entries))

        arrived = sent.repartition(n_keys, slices.ROUTE).sortWithinPartitions(*slices.ORDER)
        return Pieces(arrived, receive, self._cached)


def release(frame: DataFrame) -> None:
    """Free what Spark has cached of a frame."""
    # If the JVM has ended, there is nothing to free, and an error would hide the reason.
    with suppress(Py4JError, PySparkException, ConnectionError):
        frame.unpersist()


def in_chunks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Join Spark's small batches, since text is checked once for each distinct value of a chunk."""
    held, rows, size = [], 0, 0
    for batch in filter(len, batches):
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _CHUNK_ROWS or size >= _CHUNK_BYTES:
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.Table.from_batches(held)


def _with_report(made: Made[object, Any]) -> Iterator[tuple[int, object]]:
    total = None
    for key, value, report in made:
        total = report if total is None else total + report
        if value is not None:
            yield key, value
    if total is not None:
        yield _REPORTS, total


def _added(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for key, entries in groupby(slices.join(batches), operator.itemgetter(0)):
        yield from _cut([(key, reduce(operator.add, map(operator.itemgetter(1), entries)))])


def _cut(entries: Iterable[tuple[int, object]]) -> Iterator[pa.RecordBatch]:
    return slices.cut(_task_number(), entries)


def _task_number() -> int:
    task = TaskContext.get()
    assert task is not None
    return task.partitionId()


def _collected(frame: DataFrame) -> Iterator[tuple[int, Any]]:
    """Spark collects the partitions in order, so the slices of each value still follow one another."""
    return slices.join(pa.table(collect(frame), names=frame.columns).to_batches())
