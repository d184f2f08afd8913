"""Keyed values in a Spark DataFrame, which works under Spark Connect too.

Between two stages, the values travel as the rows that `store.slices` cuts them into. Spark moves these far
faster than it would move the rows of a graph. This module imports Spark only when it is used.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fdsmlib.engines.keyed import Entries, KeyedValues, Pipe
from fdsmlib.engines.memory import freeze_imports, return_freed_memory
from fdsmlib.store import slices
from fdsmlib.store.spark_frames import small_spark_frame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import StructType

Batches = Iterable[pa.RecordBatch]


@dataclass(frozen=True)
class FrameValues(KeyedValues):
    """In each task, ``read`` turns a partition of ``source`` into entries. By default it holds slices."""

    source: DataFrame
    read: Callable[[Batches], Entries] = slices.join

    @staticmethod
    def of(session: SparkSession, values: Sequence[object], most_tasks: int | None = None) -> FrameValues:
        """Number the values and divide them among tasks. Each task is sent all, so keep them small."""

        def read(batches: Batches) -> Entries:
            for number in (number for batch in batches for number in batch["id"].to_pylist()):
                yield number, values[number]
                # Spark reuses its Python workers, so memory kept here would count against the next task.
                return_freed_memory()

        n_tasks = max(min(len(values), most_tasks or len(values)), 1)
        return FrameValues(session.range(0, len(values), 1, n_tasks), read)

    @staticmethod
    def uploaded(session: SparkSession, values: Sequence[object]) -> FrameValues:
        """Number the values, and keep each on an executor.

        They are sent one at a time, because the server needs several times their size in memory.
        """
        tables = (pa.Table.from_batches(slices.cut(0, [entry])) for entry in enumerate(values))
        kept = (FrameValues(small_spark_frame(rows, session).coalesce(1)).kept().source for rows in tables)
        return FrameValues(reduce(lambda first, second: first.union(second), kept))

    def piped(self, pipe: Pipe, state: object) -> FrameValues:
        # A task's functions are pickled, so they must not refer to self, whose DataFrame holds the session.
        read = self.read
        return FrameValues(self.source, lambda batches: pipe(state, read(batches)))

    def shuffled(self, n_tasks: int, *others: FrameValues) -> FrameValues:
        """The values of a key arrive in the order of their tasks, and then those of the ``others``."""
        sent = self._routed(0, n_tasks)
        for number, other in enumerate(others, 1):
            sent = sent.union(other._routed(number, n_tasks))
        return FrameValues(
            sent.repartition(n_tasks, slices.ROUTE).sortWithinPartitions(*slices.ORDER), _by_key
        )

    def kept(self) -> FrameValues:
        """Compute the values now, and keep them on the executors for as long as something refers to them.

        A cache would not do. Its plan would still hold the state of all earlier steps, which every later task
        would receive, and Spark Connect does not always find a cached plan with Python functions again.
        """
        from pyspark.errors import PySparkException

        from fdsmlib.engines.task_errors import errors_of_tasks

        # Serverless compute and Spark Connect 3.5 have no checkpoints. There, each use repeats the steps.
        with suppress(PySparkException), errors_of_tasks():
            return FrameValues(self.sliced().localCheckpoint())
        return self

    def results(self, work: Callable[[Any, int, Any], object], state: object = None) -> dict[int, Any]:
        from fdsmlib.engines.task_errors import errors_of_tasks

        with errors_of_tasks():
            return super().results(work, state)

    def collect(self) -> Entries:
        return slices.join(collect(self.sliced()).to_batches())

    def stream(self) -> Entries:
        from fdsmlib.engines.task_errors import errors_of_tasks

        with errors_of_tasks():
            for key, rows in groupby(self.sliced().select("key", "bytes").toLocalIterator(), itemgetter(0)):
                yield key, pickle.loads(b"".join(row[1] for row in rows))

    def frame(self, schema: pa.Schema) -> DataFrame:
        from pyspark.sql.pandas.types import from_arrow_schema

        def rows(entries: Entries) -> Batches:
            return (batch for _, table in entries for batch in table.to_batches())

        return self._rows(rows, from_arrow_schema(schema))

    def sliced(self) -> DataFrame:
        """Return the values as rows of `slices.SCHEMA`."""
        if self.read is slices.join:
            return self.source
        return self._rows(lambda entries: slices.cut(_task_number(), entries), slices.SCHEMA)

    def _routed(self, side: int, n_tasks: int) -> DataFrame:
        def rows(entries: Entries) -> Batches:
            return slices.routed(slices.cut(side << 32 | _task_number(), entries), n_tasks)

        return self._rows(rows, slices.ROUTED_SCHEMA)

    def _rows(self, encode: Callable[[Entries], Batches], schema: StructType | str) -> DataFrame:
        read = self.read

        def run(batches: Batches) -> Iterator[pa.RecordBatch]:
            freeze_imports()
            return iter(encode(read(batches)))

        return self.source.mapInArrow(run, schema)


def collect(frame: DataFrame) -> pa.Table:
    """Bring a Spark DataFrame to the driver."""
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    # Spark 3.5 has no public way to Arrow, and its toPandas uses Arrow only under a session setting.
    if collect_as_arrow := getattr(type(frame), "_collect_as_arrow", None):
        if batches := collect_as_arrow(frame):
            return pa.Table.from_batches(batches)
        return pa.table([pa.nulls(0) for _ in frame.columns], frame.columns)
    return pa.Table.from_pandas(frame.toPandas(), preserve_index=False)


def _by_key(batches: Batches) -> Iterator[tuple[int, Iterator[object]]]:
    for key, entries in groupby(slices.join(batches), itemgetter(0)):
        yield key, map(itemgetter(1), entries)
        return_freed_memory()


def _task_number() -> int:
    from pyspark import TaskContext

    task = TaskContext.get()
    assert task is not None
    return task.partitionId()
