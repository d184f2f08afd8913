"""Keyed values in an RDD, which classic Spark has. Each step's state is broadcast."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql.pandas.types import from_arrow_schema

from fdsmlib.engines.keyed import Entries, KeyedValues, Pipe, by_key, in_order
from fdsmlib.engines.memory import freeze_imports
from fdsmlib.engines.task_errors import errors_of_tasks

if TYPE_CHECKING:
    from pyspark import RDD, Broadcast
    from pyspark.sql import DataFrame, SparkSession

_ROWS_AT_A_TIME = 1 << 16


@dataclass(frozen=True)
class RddValues(KeyedValues):
    """Nothing has to be closed, because Spark frees a cache or a broadcast once nothing refers to it."""

    session: SparkSession
    rdd: RDD[tuple[int, Any]]
    state: object = None
    sent: Broadcast[Any] | None = None
    """The broadcast of the latest step's ``state``, if it had one."""

    @staticmethod
    def of(session: SparkSession, values: Sequence[object]) -> RddValues:
        """Number the values, and give each a task of its own."""
        return RddValues(session, session.sparkContext.parallelize(list(enumerate(values)), len(values)))

    @staticmethod
    def of_frame(frame: DataFrame, pieces: int) -> RddValues:
        """Divide a DataFrame's rows into this number of values. Each is a list of Arrow batches."""

        def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (pa.RecordBatch.from_pydict({"batch": [pickle.dumps(batch)]}) for batch in batches)

        def unpack(number: int, rows: Iterable[Any]) -> Entries:
            return [(number, [pickle.loads(row[0]) for row in rows])]

        packed = frame.mapInArrow(pack, "batch binary").repartition(pieces).rdd
        return RddValues(frame.sparkSession, packed.mapPartitionsWithIndex(unpack))

    def piped(self, pipe: Pipe, state: object) -> RddValues:
        # The two steps around a shuffle have the same state, which is sent once.
        sent = self.sent
        if state is not self.state:
            sent = None if state is None else self.session.sparkContext.broadcast(state)

        def run(entries: Entries) -> Entries:
            freeze_imports()
            return pipe(sent and sent.value, entries)

        return RddValues(self.session, self.rdd.mapPartitions(run), state, sent)

    def shuffled(self, n_tasks: int) -> RddValues:
        return replace(self, rdd=self.rdd.partitionBy(n_tasks, int).mapPartitions(by_key))

    def moved(self) -> RddValues:
        """Move the driver's values to the executors. Otherwise every task would carry its value again."""
        return RddValues(self.session, self.rdd.partitionBy(self.rdd.getNumPartitions(), int))

    def kept(self) -> RddValues:
        return RddValues(self.session, self.rdd.persist(StorageLevel.MEMORY_AND_DISK))

    def reduced(self, combine: Callable[[Any, Any], object], n_tasks: int) -> RddValues:
        return RddValues(self.session, self.rdd.reduceByKey(combine, n_tasks))

    def joined(
        self, others: Sequence[Any], pair: Callable[[Any, Any], Any], merge: Callable[[list[Any]], object]
    ) -> KeyedValues:
        """Let each value meet each of the others in a task of its own, so that no worker holds them all."""

        def pair_up(both: tuple[tuple[int, Any], tuple[int, Any]]) -> tuple[int, tuple[int, Any]]:
            (key, value), (origin, other) = both
            return key, (origin, pair(value, other))

        ours = self.kept().rdd
        pairs = ours.cartesian(RddValues.of(self.session, others).moved().kept().rdd).map(pair_up)
        arrived = RddValues(self.session, pairs).shuffled(ours.getNumPartitions())
        return arrived.map(lambda _state, _key, pieces: merge(in_order(pieces)))

    def results(self, work: Callable[[Any, int, Any], object], state: object = None) -> dict[int, Any]:
        step = RddValues(self.session, self.rdd).map(work, state)
        with errors_of_tasks():
            results = dict(step.collect())
        if step.sent:
            step.sent.destroy()
        return results

    def collect(self) -> Entries:
        return self.rdd.collect()

    def stream(self) -> Entries:
        context, n_tasks = self.session.sparkContext, self.rdd.getNumPartitions()
        at_a_time = 2 * context.defaultParallelism
        for first in range(0, n_tasks, at_a_time):
            tasks = list(range(first, min(first + at_a_time, n_tasks)))
            with errors_of_tasks():
                entries: Entries = context.runJob(self.rdd, iter, tasks)
            yield from entries

    def frame(self, schema: pa.Schema) -> DataFrame:
        def pack(entry: tuple[int, pa.Table]) -> Iterator[tuple[bytes]]:
            for batch in entry[1].to_batches(_ROWS_AT_A_TIME):
                yield (batch.serialize().to_pybytes(),)

        def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                for value in batch["batch"].to_pylist():
                    yield pa.ipc.read_record_batch(value, schema)

        packed = self.session.createDataFrame(self.rdd.flatMap(pack), "batch binary")
        return packed.mapInArrow(unpack, from_arrow_schema(schema))
