"""Decide which cells of a column meet a condition.

Text is judged once for each distinct value. Numbers and dates compare as such, whatever their spelling.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import did_you_mean
from fdsmlib.readers.buffers import from_strings, matches, to_mask
from fdsmlib.readers.columns.ids import read_text, value_type
from fdsmlib.readers.columns.marks import EMPTY, MISSING, UNKNOWN, read_marks
from fdsmlib.readers.columns.numbers import is_numeric, numbers_in, parse_numbers, to_numbers, why_unreadable
from fdsmlib.readers.faults import shown
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.conditions import COMPARISONS, IS_MARKED, IS_PRESENT, ORDERINGS, Condition
from fdsmlib.readers.shaping.dates import SECOND, WrittenDates, ambiguous_order, in_words, on_clock
from fdsmlib.readers.table import SourceTable

FAILS, UNREADABLE, MEETS = range(3)
"""The verdicts on a cell. A row's verdict on several conditions is the lowest."""
_EXACT_DIGITS = 15
_NO_QUANTITY = rf"0\d+|\d{{{_EXACT_DIGITS + 1},}}"
_MOST_SUGGESTED = 2000


def compare(operator: str, cells: np.ndarray, spans: Sequence[tuple[float, float]]) -> np.ndarray:
    """Compare cells with spans, each from its first to its last value. ``!=`` gives the result of ``=``.

    A number is a span that starts and ends with itself.
    """
    first, last = spans[0]
    if operator in ("<", ">="):
        return cells < first if operator == "<" else cells >= first
    if operator in (">", "<="):
        return cells > last if operator == ">" else cells <= last
    return np.logical_or.reduce([(cells >= first) & (cells <= last) for first, last in spans])


def numbers_of(condition: Condition) -> list[float] | None:
    """Return the condition's values as numbers, if it compares and all of them are numbers."""
    numbers = parse_numbers(from_strings(condition.values))
    is_long = any(value.isdecimal() and len(value) > _EXACT_DIGITS for value in condition.values)
    if condition.operator in ORDERINGS or (condition.operator in ("=", "!=") and not is_long):
        return None if np.isnan(numbers).any() else numbers.tolist()
    return None


def dates_of(condition: Condition) -> WrittenDates | None:
    """Return the condition's values as dates, if it compares and all of them are dates."""
    if condition.operator not in COMPARISONS:
        return None
    # The comma in "Dec 1, 2010" makes no list.
    whole = [[condition.value]] if re.search("[A-Za-z]{3}", condition.value) else []
    for values in (*whole, condition.values):
        dates = WrittenDates(from_strings(values))
        if dates.spans(True).is_date.all() or dates.spans(False).is_date.all():
            return dates
    return None


def spans_of(
    condition: Condition, dates: WrittenDates, reading: Reading, column_order: bool | None = None
) -> list[tuple[int, int]]:
    """Return the spans of the condition's dates. An ambiguous day and month is an error.

    The exception is a column that is written in the same way and shows its order, which is ``column_order``.
    """
    readings = dates.readings(None, in_utc=True)
    spans, other = next(iter(readings.values())), readings.get(False)
    if other is not None and (other.first != spans.first).any():
        at = int((other.first != spans.first).argmax())
        order = column_order if reading.options.day_first is None else reading.options.day_first
        both = f"the date may be {in_words(int(spans.first[at]))} or {in_words(int(other.first[at]))}."
        remedy = "Write it as YYYY-MM-DD, or pass --day-first or --no-day-first."
        if order is None:
            raise condition.fault(f"the day and the month are ambiguous: {both} {remedy}")
        spans = readings[order]
        if reading.options.day_first is None:
            taken = f"As in the column, the {'day' if order else 'month'} was taken to come first."
            reading.log.warn(condition.text, str(condition.fault(f"{both} {taken} {remedy}")))
    return list(zip(spans.first.tolist(), spans.last.tolist(), strict=True))


def judge(condition: Condition, table: SourceTable, position: int, column: pa.ChunkedArray) -> np.ndarray:
    """Return the verdict on each row of the ``column`` that was read at ``position``."""
    if condition.operator in (IS_PRESENT, IS_MARKED):
        marks = read_marks(table, position, column)
        is_blank = np.isin(marks.kinds, (EMPTY, UNKNOWN)) & (condition.operator == IS_MARKED)
        return marks.by_row(_verdicts(~(marks.numbers <= 0) & ~is_blank))
    if is_numeric(column) and (wanted := numbers_of(condition)):
        numbers = to_numbers(table, position, column)[0]
        with np.errstate(over="ignore"):
            spans = [(number, number) for number in np.array(wanted, numbers.dtype)]
        return _verdicts(compare(condition.operator, numbers, spans) != condition.is_negated)
    if pa.types.is_timestamp(value_type(column)) and (dates := dates_of(condition)):
        moments = column.cast(value_type(column)).combine_chunks()
        zone = None if dates.has_zone else moments.type.tz and (condition.zone or moments.type.tz)
        hits = compare(condition.operator, on_clock(moments, zone), spans_of(condition, dates, table.reading))
        return _verdicts((hits & to_mask(moments.is_valid())) != condition.is_negated)
    written = read_text(table, position, column)
    # A blank cell has the code -1, and so gets the verdict on the extra last value.
    values = pa.concat_arrays([written.values.cast(pa.string()), from_strings([""])])
    known = values if condition.sample is None else pa.concat_arrays([values, condition.sample]).unique()
    return _judge_texts(condition, table, position, known)[: len(values)][written.codes]


def unreadable_cell(condition: Condition, text: str) -> str:
    """Return the end of a message on a cell whose verdict is `UNREADABLE`."""
    problem = f"{shown(text)} is not a date" if numbers_of(condition) is None else why_unreadable(text)
    return f"{problem}, so --where {condition.text!r} cannot compare it. Correct the row."


def _verdicts(hits: np.ndarray) -> np.ndarray:
    return hits.astype(np.int8) * np.int8(MEETS)


def _judge_texts(condition: Condition, table: SourceTable, position: int, values: pa.Array) -> np.ndarray:
    if condition.operator in ("~", "!~"):
        return _verdicts(to_mask(pc.match_substring(values, condition.value)) != condition.is_negated)
    is_missing = matches(values, MISSING)
    by_value = _by_value(condition, table, position, values, is_missing)
    if condition.operator not in ORDERINGS:
        wanted = from_strings([*condition.values, condition.value])
        hits = to_mask(pc.is_in(values, value_set=wanted))
        if by_value is None:
            _doubt_spelling(condition, table, position, values)
        return _verdicts((hits if by_value is None else hits | by_value[0]) != condition.is_negated)
    if by_value is not None:
        hits, is_readable = by_value
        return np.where(is_readable | is_missing, _verdicts(hits), np.int8(UNREADABLE))
    known = values.filter(pc.invert(pc.match_substring_regex(values, rf"\A{MISSING}\z")))[:_MOST_SUGGESTED]
    is_ordered = ~np.isnan(parse_numbers(known)) | WrittenDates(known).spans(True).is_date
    if 2 * is_ordered.sum() > len(known):
        raise condition.fault(
            f"{shown(condition.value)} cannot be compared with the values of {table.describe(position)}, "
            f"such as {shown(known[int(is_ordered.argmax())].as_py())}. Write a number like 1234.5, or a "
            "date like 2024-01-31."
        )
    functions = dict(zip(ORDERINGS, (pc.less, pc.less_equal, pc.greater, pc.greater_equal), strict=True))
    hits = to_mask(functions[condition.operator](values, from_strings([condition.value])[0]))
    return _verdicts(hits & ~is_missing)


def _by_value(
    condition: Condition, table: SourceTable, position: int, values: pa.Array, is_missing: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Compare as numbers or as dates. Return the hits and which values were readable, or None if neither."""
    wanted, dates = numbers_of(condition), dates_of(condition)
    # Equality matches 7 with 7.0 and 07. A value such as 007, or one too long for a float, is only text.
    plain = [value for value in condition.values if not re.fullmatch(_NO_QUANTITY, value)]
    equals = parse_numbers(from_strings([] if condition.operator in ORDERINGS else plain))
    if wanted is None and dates is None and np.isnan(equals).all():
        return None
    numbers = numbers_in(table, position, values)
    is_number = ~np.isnan(numbers)
    has_numbers = 2 * is_number.sum() >= (~is_missing).sum()
    if dates is not None and not (wanted and has_numbers):
        if has_numbers and (by_clock := _by_unix_time(condition, dates, table.reading, numbers)) is not None:
            return by_clock, is_number
        if by_date := _by_date(condition, dates, table, position, values):
            return by_date
    if wanted and condition.operator in ORDERINGS:
        return compare(condition.operator, numbers, [(wanted[0], wanted[0])]), is_number
    return None if np.isnan(equals).all() else (np.isin(numbers, equals), is_number)


def _by_unix_time(
    condition: Condition, dates: WrittenDates, reading: Reading, numbers: np.ndarray
) -> np.ndarray | None:
    """Compare a date with seconds, or thousandths or millionths of one, since 1970. They count in UTC."""
    typical = np.nanmedian(numbers) if not np.isnan(numbers).all() else 0
    for per_second in (1, 10**3, 10**6):
        if 10**8 <= typical / per_second < 4 * 10**9:
            reading.log.note(
                "unix", f"For --where {condition.text!r}, numbers were taken for Unix times in UTC."
            )
            micros = numbers * (SECOND // per_second)
            return compare(condition.operator, micros, spans_of(condition, dates, reading))
    return None


def _by_date(
    condition: Condition, dates: WrittenDates, table: SourceTable, position: int, values: pa.Array
) -> tuple[np.ndarray, np.ndarray] | None:
    cells = WrittenDates(values)
    readings = cells.readings(table.options.day_first, dates.has_zone)
    if not any(spans.is_date.any() for spans in readings.values()):
        return None
    # If the column does not show the order of day and month, the rows may be the same either way.
    verdicts = []
    for first, spans in readings.items():
        reading = table.reading if len(readings) == 1 else table.reading.with_options(day_first=first)
        wanted = spans_of(condition, dates, reading, first if cells.orders() else None)
        verdicts.append((compare(condition.operator, spans.first, wanted) & spans.is_date, spans.is_date))
    if (differ := np.not_equal(verdicts[0], verdicts[-1]).any(axis=0)).any():
        at = int(differ.argmax())
        problem = ambiguous_order(values[at].as_py(), readings.values(), at)
        raise condition.fault(f"in {table.describe(position)} of {table.name}, {problem}")
    return verdicts[0]


def _doubt_spelling(condition: Condition, table: SourceTable, position: int, values: pa.Array) -> None:
    """Warn of a value that no row has, if the column has one that is spelt much like it."""
    is_known = to_mask(pc.is_in(from_strings([condition.value, *condition.values]), value_set=values))
    if is_known.all() or is_known[0] or len(values) > _MOST_SUGGESTED:
        return
    others = [text for text in values.to_pylist() if text not in condition.values]
    for value, has_rows in zip(condition.values, is_known[1:], strict=True):
        if not has_rows and (hint := did_you_mean(value, others, cutoff=0.85)):
            problem = f"no row has {shown(value)} in {table.describe(position)}.{hint}"
            table.log.warn(condition.text, str(condition.fault(problem)))
