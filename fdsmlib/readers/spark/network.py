"""Number a network's edges on the executors. Only its ids come to the driver."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from fdsmlib.readers.columns.ids import Coded, is_integer, read_ids
from fdsmlib.readers.columns.numbering import Ids, unite
from fdsmlib.readers.columns.numbers import read_numbers
from fdsmlib.readers.faults import BadRowError
from fdsmlib.readers.sources.frames import SparkTable, collect
from fdsmlib.readers.spark.distinct import Distinct, is_unreadable, numbered, text_key

_ROLES = ("user", "item", "rating")


def number_on_executors(
    table: SparkTable, positions: Sequence[int], named: list[tuple[Coded, bool]]
) -> tuple[Ids, DataFrame, tuple[int, int]]:
    """Return the ids, a DataFrame of numbered edges, and how many rows were kept and skipped.

    ``positions`` are those of the source, the target and, optionally, the weight. ``named`` holds further
    nodes, each column with whether its ids were integers.
    """
    frame = table.frame.select(
        *(sql.col(f"c{at}").alias(role) for at, role in zip(positions, _ROLES, strict=False))
    )
    distinct = Distinct(table, frame)
    columns = distinct.read(positions[:2])
    ends = [
        read_ids(distinct, position, column, noun)
        for position, column, noun in zip(positions, columns, ("source", "target"), strict=False)
    ]
    whole_numbers = all(map(is_integer, columns)) and all(are_integers for _, are_integers in named)
    fold_case = table.options.fold_case
    counts = [distinct.rows_of(position) for position in positions[:2]] if fold_case else []
    ids, numbers = unite([*ends, *(nodes for nodes, _ in named)], whole_numbers, fold_case, counts)
    rows, kept = frame, [sql.col("user_number").alias("src"), sql.col("item_number").alias("dst")]
    for role, position, end_numbers in zip(_ROLES[:2], positions, numbers, strict=False):
        rows = numbered(rows, role, distinct.values[position][2], end_numbers)
    is_whole = (sql.col("user_number") >= 0) & (sql.col("item_number") >= 0)
    if len(positions) > 2:
        weight = sql.expr("try_cast(rating AS double)")
        _check_weights(distinct, frame, positions[2], weight)
        is_whole &= ~is_unreadable(weight)
        kept.append(weight.alias("weight"))
    total, whole = rows.agg(sql.count("*"), sql.count(sql.when(is_whole, 1))).collect()[0]
    return ids, rows.where(is_whole).select(*kept), (whole, total - whole)


def _check_weights(distinct: Distinct, frame: DataFrame, position: int, weight: Column) -> None:
    """Check a sample of the negative and unreadable weights on the driver, the negative ones first."""
    doubtful = frame.where(is_unreadable(weight) | (weight < 0)).orderBy(weight.asc_nulls_last())
    values, keys = collect(doubtful.select("rating", text_key("rating")).limit(100))
    if len(values):
        distinct.values[position] = "rating", values, keys
        if (read_numbers(distinct, position, values, "weight") >= 0).any():
            raise BadRowError(
                f"{distinct.name}, {distinct.describe(position)}: Spark cannot take weights such as "
                f"{values[0].as_py()!r} for numbers. Write them with a decimal point."
            )
