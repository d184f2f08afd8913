"""Read a column as numbers: ratings, weights, coordinates or the cells of a matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import matches, to_indices, to_mask, to_numpy
from fdsmlib.readers.columns.ids import encode, read_text, value_type
from fdsmlib.readers.faults import are_few, shown
from fdsmlib.readers.table import SourceTable

_NUMBER = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_MAY_BE_THOUSANDS = "[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_MOST_CONSULTED_COLUMNS = 100
DECIMAL_COMMAS = "decimal commas"
"""The topic of `SourceTable.in_whole_column` that `has_decimal_commas` answers for a whole table."""


def read_ratings(table: SourceTable, position: int, column: pa.ChunkedArray) -> np.ndarray:
    """Return each row's rating, in the column's own precision. A skipped row gets NaN."""
    return _checked(table, position, column, "rating", "Correct the row, or check --rating-col.")


def read_numbers(table: SourceTable, position: int, column: pa.ChunkedArray, noun: str) -> np.ndarray:
    """Return a column as float64, with NaN for a skipped row.

    ``noun`` names the values in messages. If it is "weight", a negative value is an error.
    """
    advice = "Correct the row" + (", or pass --no-weights." if noun == "weight" else ".")
    numbers = _checked(table, position, column, noun, advice)
    if noun == "weight" and (is_negative := numbers < 0).any():
        row = int(is_negative.argmax())
        raise table.fault(row, position, f"the weight {numbers[row]:g} is negative. {advice}")
    return numbers.astype(np.float64, copy=False)


def _checked(
    table: SourceTable, position: int, column: pa.ChunkedArray, noun: str, advice: str
) -> np.ndarray:
    numbers, written = to_numbers(table, position, column)
    if (is_bad := np.isnan(numbers)).any():
        row = int(is_bad.argmax())
        fault = table.fault(row, position, f"the {noun} {why_unreadable(written(row))}. {advice}")
        table.reading.reject(fault, are_few=are_few(int(is_bad.sum()), len(numbers)))
    return numbers


def at_least(ratings: np.ndarray, least: float) -> np.ndarray:
    """Compare in the precision of the ratings, because 3.3 as float32 is below 3.3 as float64."""
    with np.errstate(over="ignore"):
        return ratings >= ratings.dtype.type(least)


def is_numeric(column: pa.ChunkedArray) -> bool:
    return pa.types.is_floating(column.type) or pa.types.is_integer(column.type)


def to_numbers(
    table: SourceTable, position: int, column: pa.ChunkedArray
) -> tuple[np.ndarray, Callable[[int], str]]:
    """Return floats, NaN where a row has no finite number, and a function that gives a row's text."""
    if not is_numeric(column):
        written = read_text(table, position, column)
        return np.append(numbers_in(table, position, written.values), np.nan)[written.codes], written.text
    dtype = np.float32 if column.type == pa.float32() else np.float64
    numbers = column.cast(pa.from_numpy_dtype(dtype), safe=False).combine_chunks()
    finite = np.where(to_mask(pc.is_finite(numbers)), to_numpy(numbers, dtype), dtype(np.nan))
    return finite, lambda row: str(numbers[row]) if numbers[row].is_valid else ""


def why_unreadable(text: str) -> str:
    """Return the end of a sentence that says why `to_numbers` rejected a value."""
    if not text:
        return "is missing"
    if text.lstrip("+-").replace(",", "").replace(".", "").isdigit() and text.isascii():
        return f"{shown(text)} may have a thousands separator, which numbers must not have"
    return f"{shown(text)} is not a number"


def all_filtered(table: SourceTable, position: int, least: float, highest: float) -> InputError:
    """Return the error for a minimum rating that removes every row."""
    return InputError(
        f"--min-rating {least:g} removes all rows of {table.name}: the highest rating in "
        f"{table.describe(position)} is {highest:g}. Lower it, or check --rating-col."
    )


def parse_numbers(values: pa.Array) -> np.ndarray:
    """Return the number that each text stands for, or NaN. True and false are 1 and 0.

    A value such as 3,5 shows that the comma is the decimal mark, and then 1.234 is too doubtful to be read.
    Without such a value, 1,234 is.
    """
    numerals = _Numerals(values)
    return numerals.parsed(numerals.shows_comma)


def numbers_in(table: SourceTable, position: int, values: pa.Array) -> np.ndarray:
    """Parse the texts of a table's column. If they do not show the decimal mark, other columns may."""
    numerals = _Numerals(values)

    def is_shown(mark: str, is_found: bool) -> bool:
        # On Spark, an answer that differs from that of another chunk costs a pass. So ask only if it matters.
        matters = is_found or bool(numerals.is_doubtful.any())
        return matters and table.in_whole_column(f"decimal {mark}, {position}", is_found)

    has_commas = is_shown("comma", numerals.shows_comma)
    if has_commas or is_shown("point", numerals.shows_point):
        return numerals.parsed(has_commas)
    numbers = numerals.parsed(comma_is_decimal=False)
    if (numerals.is_doubtful & ~numerals.has_comma).any() and table.in_whole_column(
        DECIMAL_COMMAS, has_decimal_commas(table)
    ):
        numbers[numerals.is_doubtful] = np.nan
    return numbers


def has_decimal_commas(table: SourceTable) -> bool:
    """Say whether a table seems to come from a place where 1.500 means fifteen hundred.

    A column of numbers such as 7,68 shows that. If no column shows a decimal mark, semicolons between the
    fields do, since spreadsheets write them where the comma is the decimal mark.
    """
    shows_point = False
    for column in table.sample(range(min(len(table.columns), _MOST_CONSULTED_COLUMNS))):
        if value_type(column) in (pa.string(), pa.large_string()):
            numerals = _Numerals(encode(column, table.is_text).values)
            if 2 * numerals.is_number.sum() >= len(numerals.values):
                if numerals.shows_comma:
                    return True
                shows_point |= numerals.shows_point
    return not shows_point and table.separator == ";"


class _Numerals:
    """Texts that may be numbers. A doubtful one, such as 1.500, has a mark that may separate thousands."""

    def __init__(self, values: pa.Array) -> None:
        self.values, self.is_number = values, matches(values, _NUMBER)
        self.has_comma = to_mask(pc.match_substring(values, ","))
        self.is_doubtful = matches(values, _MAY_BE_THOUSANDS)
        is_clear = self.is_number & ~self.is_doubtful
        self.shows_comma = bool((is_clear & self.has_comma).any())
        self.shows_point = bool((is_clear & to_mask(pc.match_substring(values, "."))).any())

    def parsed(self, comma_is_decimal: bool) -> np.ndarray:
        values, numbers = self.values, np.full(len(self.values), np.nan)
        clear = np.flatnonzero(self.is_number & ~(self.is_doubtful & (self.has_comma != comma_is_decimal)))
        plain = pc.utf8_ltrim(pc.replace_substring(values.take(to_indices(clear)), ",", "."), "+")
        numbers[clear] = to_numpy(plain, np.float64)
        numbers[np.isinf(numbers)] = np.nan
        numbers[matches(values, "(?i:true)")] = 1
        numbers[matches(values, "(?i:false)")] = 0
        return numbers
