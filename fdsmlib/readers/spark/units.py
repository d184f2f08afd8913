"""Read the users' units on Spark's executors, by the rules of `columns.units`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from fdsmlib.engines.frame_values import collect
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.spelling import without_case
from fdsmlib.readers.columns.units import TwoUnitsError, UnitCounts, unit_rows
from fdsmlib.readers.spark.baskets import Baskets
from fdsmlib.readers.spark.pieces import cache
from fdsmlib.readers.spark.scanning import ScannedTable
from fdsmlib.readers.spark.spread import SpreadGraph
from fdsmlib.readers.table import SourceTable

_PAIRS = pa.schema([("key", pa.string()), ("unit", pa.string())])


def collected_pairs(table: ScannedTable, user_at: int, unit_at: int) -> list[pa.ChunkedArray]:
    """Return the distinct pairs of a user and a unit as two columns, for a graph that the driver holds."""
    with _pairs(table, user_at, unit_at) as pairs:
        return collect(pairs.distinct()).columns


def spread_units(
    table: ScannedTable, user_at: int, unit_at: int, graph: SpreadGraph
) -> tuple[UnitCounts, DataFrame]:
    """Return the counts, and the users who have a unit in the form that `SpreadGraph.with_units` takes."""
    with _pairs(table, user_at, unit_at) as pairs:
        ends = pairs.groupBy("key").agg(sql.min("unit").alias("unit"), sql.max("unit").alias("last"))
        key = without_case if table.options.fold_case else lambda ids: ids
        users = graph.users(key).join(ends, "key").drop("key")
        cache(users, table.options.limits.cached)
        if twice := users.where(sql.col("unit") != sql.col("last")).orderBy("part", "place").head(1):
            raise TwoUnitsError(twice[0]["id"], twice[0]["unit"], twice[0]["last"])
        if (counts := _counts(users, graph.n_users)).zero_is_placeholder:
            users = users.where(sql.col("unit") != "0")
            counts = _counts(users, graph.n_users)
    return counts, users.select("part", "place", "unit")


@contextmanager
def _pairs(table: ScannedTable, user_at: int, unit_at: int) -> Iterator[DataFrame]:
    with ExitStack() as cached:
        pieces, _ = table.scan([user_at, unit_at], partial(_distinct_pairs, user_at, unit_at), cached)
        yield pieces.values.frame(_PAIRS)


def _distinct_pairs(user_at: int, unit_at: int, table: SourceTable) -> tuple[pa.Table, None, np.ndarray]:
    users, units = unit_rows(table, user_at, unit_at, table.options.fold_case)
    pairs = Baskets.of_edges(users, units.codes)
    columns = (
        users.values.take(from_numpy(pairs.edge_users().codes)),
        units.values.take(from_numpy(pairs.items)),
    )
    return pa.table(list(columns), schema=_PAIRS), None, np.ones(len(users.codes), bool)


def _counts(users: DataFrame, n_users: int) -> UnitCounts:
    sizes = users.groupBy("unit").count()
    named, members, has_one = sizes.agg(
        sql.count("*"), sql.sum("count"), sql.max(sql.col("unit") == "1")
    ).collect()[0]
    largest = [(row["unit"], row["count"]) for row in sizes.orderBy(sql.desc("count"), "unit").head(2)]
    return UnitCounts(n_users, named, members or 0, largest, bool(has_one))
