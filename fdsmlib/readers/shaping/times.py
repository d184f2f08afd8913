"""Read a column of times, by which a recommender's rows are put in order."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.ids import read_text, value_type
from fdsmlib.readers.columns.numbers import is_numeric, parse_numbers, read_numbers
from fdsmlib.readers.faults import are_few, shown
from fdsmlib.readers.shaping.dates import WrittenDates, ambiguous_order
from fdsmlib.readers.table import SAMPLE_ROWS, SourceTable


def read_times(table: SourceTable, position: int, column: pa.ChunkedArray) -> np.ndarray:
    """Return numbers that sort as the times do, with NaN for a skipped row.

    The column holds numbers, timestamps, or dates in any spelling that ``--where`` understands.
    """
    if pa.types.is_timestamp(kind := value_type(column)) or pa.types.is_date(kind):
        column = column.cast(kind).cast(pa.timestamp("us"), safe=False).cast(pa.int64())
    if is_numeric(column):
        return read_numbers(table, position, column, "time")
    written = read_text(table, position, column)
    first_values = written.values[:SAMPLE_ROWS]
    if 2 * np.isnan(parse_numbers(first_values)).sum() < len(first_values):
        return read_numbers(table, position, column, "time")
    readings = list(WrittenDates(written.values).readings(table.options.day_first, in_utc=True).values())
    moments = [np.where(spans.is_date, spans.first, np.nan) for spans in readings]
    # The order of day and month matters only if it changes the order of the times.
    if len(readings) > 1 and np.diff(np.argsort(moments, kind="stable"), axis=0).any():
        at = int((readings[0].first != readings[1].first).argmax())
        problem = ambiguous_order(written.values[at].as_py(), readings, at)
        raise InputError(f"{table.name}, {table.describe(position)}: {problem}")
    times = np.append(moments[0], np.nan)[written.codes]
    if (is_bad := np.isnan(times)).any():
        text = written.text(row := int(is_bad.argmax()))
        problem = f"{shown(text)} is no date. Write it as 2024-01-31 or 2024-01-31T09:30."
        fault = table.fault(row, position, problem if text else "the time is missing. Fill it in.")
        table.reading.reject(fault, are_few=are_few(int(is_bad.sum()), len(times)))
    return times
