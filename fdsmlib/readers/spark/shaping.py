"""Filter rows, build keys and split lists on Spark's executors, by the rules of `readers.shaping`.

A column of numbers or of timestamps is compared on the executors. For any other, the driver judges the
distinct values and the executors look up the verdicts. If there are too many values, the executors judge
them too. The user's text reaches Spark only as literal values.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.columns.spelling import literal_pattern
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.reading import Reading, ReadLog
from fdsmlib.readers.shaping import splitting
from fdsmlib.readers.shaping.conditions import IS_MARKED, IS_PRESENT, Condition
from fdsmlib.readers.shaping.filtering import no_rows_left, place_conditions
from fdsmlib.readers.shaping.judging import (
    FAILS,
    MEETS,
    UNREADABLE,
    compare,
    dates_of,
    judge,
    numbers_of,
    spans_of,
    unreadable_cell,
)
from fdsmlib.readers.shaping.keys import add_key
from fdsmlib.readers.sources.frames import SparkTable, collect
from fdsmlib.readers.spark.distinct import is_unreadable, numbered, text_key
from fdsmlib.readers.spark.pieces import in_chunks
from fdsmlib.readers.table import ArrowTable

_TIMESTAMPS = (types.TimestampType, types.TimestampNTZType)
_MOST_JUDGED_VALUES, _CONTEXT_VALUES = 200_000, 20_000


def keyed_on_executors(table: SparkTable, parts: Sequence[int]) -> SparkTable:
    """Return the table with one more column, the key of the columns at ``parts``."""
    fields = [sql.col(f"c{at}") for at in parts]
    # Rows are joined by the text of their key. This last field keeps ("a, b", "c") apart from ("a", "b, c").
    exact = sql.to_json(sql.array(*(field.cast("string") for field in fields))).alias("exact")
    keyed = table.with_frame(table.frame.withColumn(f"c{len(table.columns)}", sql.struct(*fields, exact)))
    add_key(keyed, parts)
    return keyed


def filtered_on_executors(table: SparkTable, conditions: Sequence[Condition]) -> SparkTable:
    """Return the rows that meet all conditions."""
    places, frame = place_conditions(table, conditions), table.frame
    for number, (condition, at) in enumerate(zip(conditions, places, strict=True)):
        frame = _with_verdict(table, frame, condition, at, f"verdict{number}")
    names = [f"verdict{number}" for number in range(len(conditions))]
    groups = np.array([tuple(row) for row in frame.groupBy(*names).count().collect()], np.int64)
    if not len(groups):
        return table
    verdicts, rows = groups[:, :-1], groups[:, -1]
    lowest = verdicts.min(axis=1)
    least = sql.least(*names, sql.lit(MEETS))
    if (is_bad := lowest == UNREADABLE).any():
        which = int(verdicts[is_bad.argmax()].argmin())
        bad = frame.where((least == UNREADABLE) & (sql.col(names[which]) == UNREADABLE))
        problem = unreadable_cell(conditions[which], bad.select(text_key(f"c{places[which]}")).head(1)[0][0])
        fault = InputError(f"{table.name}, {table.describe(places[which])}: {problem}")
        table.reading.reject(fault, int(rows[is_bad].sum()))
    if not (lowest == MEETS).any():
        meeting = rows @ (verdicts == MEETS)
        which = int(meeting.argmin())
        cells = None if meeting[which] else table.sample([places[which]])[0]
        raise no_rows_left(table, conditions[which], places[which], cells)
    is_asked = np.array([bool(condition.text) for condition in conditions])
    table.log.rows_unmatched = int(rows[(verdicts[:, is_asked] == FAILS).any(axis=1)].sum())
    table.log.rows_absent = int(rows[lowest == FAILS].sum()) - table.log.rows_unmatched
    return table.with_frame(frame.where(least == MEETS).select(*table.frame.columns))


def _with_verdict(table: SparkTable, frame: DataFrame, condition: Condition, at: int, name: str) -> DataFrame:
    hits = _hits(table, condition, at)
    if hits is not None:
        meets = sql.coalesce(hits, sql.lit(False)) != sql.lit(condition.is_negated)
        return frame.withColumn(name, sql.when(meets, MEETS).otherwise(FAILS))
    distinct = table.frame.select(f"c{at}", text_key(f"c{at}")).dropDuplicates(["key"])
    # The order by a hash makes a fair sample of too many values, and the same one each time.
    values, keys = collect(distinct.orderBy(sql.xxhash64("key"), "key").limit(_MOST_JUDGED_VALUES))
    verdicts = judge(condition, table, at, values).astype(np.int32)
    if len(values) == _MOST_JUDGED_VALUES:
        judged = _judged_on_executors(table, distinct, condition, at, values[:_CONTEXT_VALUES])
        is_same = sql.col(f"c{at}").cast("string").eqNullSafe(sql.col(f"{name}_key"))
        return frame.join(judged.toDF(f"{name}_key", name), is_same)
    # A null key finds no match in a join, so its verdict is filled in afterwards.
    is_null = read_text(table, at, values).codes < 0
    on_null = int(verdicts[is_null.argmax()]) if is_null.any() else FAILS
    found = sql.col(f"{name}_number")
    looked_up = numbered(frame.withColumn(name, sql.col(f"c{at}")), name, keys, verdicts)
    return looked_up.withColumn(name, sql.when(found < 0, on_null).otherwise(found))


def _judged_on_executors(
    table: SparkTable, distinct: DataFrame, condition: Condition, at: int, context: pa.ChunkedArray
) -> DataFrame:
    """Return the key and the verdict of each distinct value, such as each user's id.

    Whether a column holds numbers or dates, and in which order, follows from most of its values. So each
    chunk is judged together with the same sample of them, the ``context``.
    """
    column = ArrowTable(
        pa.table({}),
        str(table.name),
        Reading(ReadOptions(day_first=table.options.day_first), ReadLog(is_silent=True)),
    )
    column.columns, column.header, column.is_text = table.columns, table.header, table.is_text
    sample = pa.concat_arrays(context.chunks)

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for chunk in in_chunks(batches):
            values = pa.chunked_array([*chunk.column(0).cast(sample.type).chunks, sample])
            verdicts = from_numpy(judge(condition, column, at, values)[: len(chunk)].astype(np.int32))
            keys = chunk.column(1).cast(pa.string())
            yield from pa.table([keys, verdicts], names=["key", "verdict"]).to_batches()

    return distinct.mapInArrow(run, "key string, verdict int")


def _hits(table: SparkTable, condition: Condition, at: int) -> Column | None:
    """Return the test as Spark's column, if the column's type lets the executors decide it alone."""
    cells, kind = sql.col(f"c{at}"), table.frame.schema[f"c{at}"].dataType
    if isinstance(kind, types.NumericType):
        precision = kind if isinstance(kind, types.FloatType) else types.DoubleType()
        numbers = cells.cast(precision)
        if condition.operator in (IS_PRESENT, IS_MARKED):
            return sql.when(is_unreadable(numbers), condition.operator == IS_PRESENT).otherwise(numbers != 0)
        if wanted := numbers_of(condition):
            spans = [(sql.lit(number).cast(precision),) * 2 for number in wanted]
            return compare(condition.operator, numbers, spans) & ~is_unreadable(numbers)
    if isinstance(kind, _TIMESTAMPS) and (dates := dates_of(condition)):
        moments = spans_of(condition, dates, table.reading)
        if dates.has_zone and isinstance(kind, types.TimestampType):
            return compare(condition.operator, sql.unix_micros(cells), moments)
        # As text, a timestamp shows the session's clock, and sorts as the times do.
        texts = [(_as_spark_writes(first), _as_spark_writes(last)) for first, last in moments]
        return compare(condition.operator, cells.cast("string"), texts)
    return None


def _as_spark_writes(micros: int) -> str:
    text = (datetime(1970, 1, 1) + timedelta(microseconds=micros)).isoformat(" ", "microseconds")
    return text.rstrip("0").removesuffix(".")


def split_on_executors(table: SparkTable, position: int, separator: str) -> SparkTable:
    """Return a row for each item that the cells at ``position`` list."""
    name = f"c{position}"
    kind = table.frame.schema[name].dataType
    if isinstance(kind, types.ArrayType):
        lists, separator = sql.col(name), ""
    else:
        lists = _split(sql.col(name).cast("string"), separator)
    frame = table.frame.withColumn(name, sql.filter(lists, lambda item: item.cast("string").rlike(r"\S")))
    size = sql.when(sql.col(name).isNull(), 0).otherwise(sql.size(name))
    items, empty = frame.agg(sql.sum(size), sql.count(sql.when(size == 0, 1))).collect()[0]
    splitting.note_split(table, position, separator, items or 0, empty)
    return table.with_frame(frame.withColumn(name, sql.explode(name)))


def _split(cells: Column, separator: str) -> Column:
    end = splitting.END_OF_ITEM
    inner = sql.concat(sql.regexp_extract(cells, splitting.BRACKETED, 1), sql.lit(separator))
    ended = sql.regexp_replace(inner, splitting.item_pattern(separator), f"$1$2$3{end}")
    lists = (
        sql.when(cells.rlike(splitting.NO_LIST), sql.lit(None))
        .when(
            cells.rlike(splitting.BRACKETED),
            sql.split(sql.regexp_replace(ended, splitting.ESCAPE, "$1"), end),
        )
        .otherwise(sql.split(cells, literal_pattern(separator)))
    )
    return sql.transform(lists, lambda item: _unescaped(sql.btrim(item, sql.lit(splitting.BLANKS))))


def _unescaped(item: Column) -> Column:
    quoted = sql.concat(sql.lit('{"item":"'), sql.replace(item, sql.lit('"'), sql.lit(r"\"")), sql.lit('"}'))
    decoded = sql.when(item.rlike(splitting.UNICODE_ESCAPE), sql.from_json(quoted, "item string")["item"])
    return sql.coalesce(decoded, item)
