"""Read the users' units on Spark's executors, by the rules of `columns.units`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.units import TwoUnitsError, UnitCounts
from fdsmlib.readers.sources.frames import SparkTable, collect
from fdsmlib.readers.spark.pieces import release
from fdsmlib.readers.spark.scanning import Chunk, scan_units
from fdsmlib.readers.spark.spread import SpreadGraph


def collected_pairs(table: SparkTable, user_at: int, unit_at: int) -> list[pa.ChunkedArray]:
    """Return the distinct pairs of a user and a unit as two columns, for a graph that the driver holds."""
    with _pairs(table, user_at, unit_at) as pairs:
        return collect(pairs.distinct())


def spread_units(
    table: SparkTable, user_at: int, unit_at: int, graph: SpreadGraph
) -> tuple[UnitCounts, DataFrame]:
    """Return the counts, and the users who have a unit in the form that `SpreadGraph.with_units` takes."""
    with _pairs(table, user_at, unit_at) as pairs:
        ends = pairs.groupBy("key").agg(sql.min("unit").alias("unit"), sql.max("unit").alias("last"))
        users = graph.users(table.options.fold_case).join(ends, "key").drop("key")
        with suppress(PySparkException):
            users.persist(StorageLevel.DISK_ONLY)
            table.options.limits.cached.callback(release, users)
        if twice := users.where(sql.col("unit") != sql.col("last")).orderBy("part", "place").head(1):
            raise TwoUnitsError(twice[0]["id"], twice[0]["unit"], twice[0]["last"])
        if (counts := _counts(users, graph.n_users)).zero_is_placeholder:
            users = users.where(sql.col("unit") != "0")
            counts = _counts(users, graph.n_users)
    return counts, users.select("part", "place", "unit")


@contextmanager
def _pairs(table: SparkTable, user_at: int, unit_at: int) -> Iterator[DataFrame]:
    chunks = scan_units(table, user_at, unit_at)
    yield chunks.frame(_rows, "key string, unit string")
    chunks.release()


def _rows(_: int, chunk: Chunk) -> pa.RecordBatch:
    users = chunk.baskets.ids.take(from_numpy(chunk.baskets.edge_users().codes))
    units = chunk.item_ids.take(from_numpy(chunk.baskets.items))
    return pa.RecordBatch.from_arrays([users.cast(pa.string()), units.cast(pa.string())], ["key", "unit"])


def _counts(users: DataFrame, n_users: int) -> UnitCounts:
    sizes = users.groupBy("unit").count()
    named, members, has_one = sizes.agg(
        sql.count("*"), sql.sum("count"), sql.max(sql.col("unit") == "1")
    ).collect()[0]
    largest = [(row["unit"], row["count"]) for row in sizes.orderBy(sql.desc("count"), "unit").head(2)]
    return UnitCounts(n_users, named, members or 0, largest, bool(has_one))
