"""Run Python functions as Spark tasks, and shuffle their values, with DataFrames alone."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fdsmlib.engines.interface import ResultT, ValueT
from fdsmlib.engines.memory import return_freed_memory
from fdsmlib.store import slices

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import StructType

_ROWS = "key long, value binary"
_Encode = Callable[[int, Iterable[tuple[int, object]]], Iterator[pa.RecordBatch]]


def gather(
    session: SparkSession, produce: Callable[[int], Iterable[tuple[int, ValueT]]], n_tasks: int
) -> dict[int, ValueT]:
    """Run ``produce(number)`` in so many tasks, and collect their (key, value) pairs on the driver."""
    return _collect(_produced(session, produce, n_tasks, _whole_rows, _ROWS))


def shuffle(
    session: SparkSession,
    produce: Callable[[int], Iterable[tuple[int, ValueT]]],
    n_tasks: int,
    consume: Callable[[int, Iterator[ValueT]], ResultT],
    partitions: int,
) -> dict[int, ResultT]:
    """Run ``produce(number)`` in so many tasks, and return ``consume(key, values)`` for each of their keys.

    The keys are dealt out to the ``partitions`` in turn.
    """

    def result_rows(key: int, values: Iterator[ValueT]) -> Iterator[pa.RecordBatch]:
        return _whole_rows(0, [(key, consume(key, values))])

    return _collect(consumed(arrivals(session, produce, n_tasks, partitions), result_rows, _ROWS))


def arrivals(
    session: SparkSession,
    produce: Callable[[int], Iterable[tuple[int, ValueT]]],
    n_tasks: int,
    partitions: int,
) -> DataFrame:
    """Shuffle as `shuffle` does, and return the lazy DataFrame of the values' slices, for `consumed`."""
    partitions = max(partitions, 1)

    def routed(number: int, entries: Iterable[tuple[int, object]]) -> Iterator[pa.RecordBatch]:
        return slices.routed(slices.cut(number, entries), partitions)

    return by_key(_produced(session, produce, n_tasks, routed, slices.ROUTED_SCHEMA), partitions)


def by_key(routed: DataFrame, partitions: int) -> DataFrame:
    """Bring together the slices of each key, in their order."""
    return routed.repartition(partitions, slices.ROUTE).sortWithinPartitions(*slices.ORDER)


def consumed(
    arrived: DataFrame,
    rows_of: Callable[[int, Iterator[ValueT]], Iterable[pa.RecordBatch]],
    schema: StructType | str,
) -> DataFrame:
    """Return the lazy DataFrame of ``rows_of(key, values)`` for each key whose slices have ``arrived``."""

    def consume_keys(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for key, entries in groupby(slices.join(batches), itemgetter(0)):
            yield from rows_of(key, map(itemgetter(1), entries))
            return_freed_memory()

    return arrived.mapInArrow(consume_keys, schema)


def _produced(
    session: SparkSession,
    produce: Callable[[int], Iterable[tuple[int, object]]],
    n_tasks: int,
    as_rows: _Encode,
    schema: str,
) -> DataFrame:
    """Return a lazy DataFrame of what the tasks produce, which ``as_rows`` encodes under ``schema``."""

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number in (number for batch in batches for number in batch["id"].to_pylist()):
            yield from as_rows(number, produce(number))
            # Spark reuses its Python workers, so memory kept here would count against the next task.
            return_freed_memory()

    return session.range(0, n_tasks, 1, n_tasks).mapInArrow(run, schema)


def _whole_rows(_task: int, entries: Iterable[tuple[int, object]]) -> Iterator[pa.RecordBatch]:
    for key, value in entries:
        yield pa.RecordBatch.from_pydict({"key": [key], "value": [pickle.dumps(value)]})


def _collect(frame: DataFrame) -> dict[int, Any]:
    return {key: pickle.loads(value) for key, value in frame.collect()}
