"""Read a column as numbers: ratings, weights, coordinates or the cells of a matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import matches, to_indices, to_mask, to_numpy
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

_NUMBER = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"


def read_ratings(table: SourceTable, position: int, column: pa.ChunkedArray) -> np.ndarray:
    """Return each row's rating. A skipped row gets NaN."""
    ratings, written = to_numbers(table, position, column)
    if (is_bad := np.isnan(ratings)).any():
        row = int(is_bad.argmax())
        problem = f"the rating {why_unreadable(written(row))}. Correct the row, or check --rating-col."
        table.reading.reject(table.fault(row, position, problem))
    return ratings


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
        parsed = parse_numbers(written.values, partial(table.in_whole_column, f"comma, {position}"))
        return np.append(parsed, np.nan)[written.codes], written.text
    dtype = np.float32 if column.type == pa.float32() else np.float64
    numbers = column.cast(pa.from_numpy_dtype(dtype), safe=False).combine_chunks()
    finite = np.where(to_mask(pc.is_finite(numbers)), to_numpy(numbers, dtype), dtype(np.nan))
    return finite, lambda row: str(numbers[row]) if numbers[row].is_valid else ""


def why_unreadable(text: str) -> str:
    """Return the end of a sentence that says why `to_numbers` rejected a value."""
    if not text:
        return "is missing"
    if text.lstrip("+-").replace(",", "").replace(".", "").isdigit() and text.isascii():
        return f"{shown(text)} may have a thousands separator; write it with a decimal point alone"
    return f"{shown(text)} is not a number"


def all_filtered(table: SourceTable, position: int, least: float, highest: float) -> InputError:
    """Return the error for a minimum rating that removes every row."""
    return InputError(
        f"--min-rating {least:g} removes all rows of {table.name}: the highest rating in "
        f"{table.describe(position)} is {highest:g}. Lower it, or check --rating-col."
    )


def parse_numbers(values: pa.Array, in_whole_column: Callable[[bool], bool] = bool) -> np.ndarray:
    """Return the number that each text of a column stands for, or NaN. True and false are 1 and 0.

    ``in_whole_column`` is told whether ``values`` shows a decimal comma, and answers for the column.
    """
    is_number = matches(values, _NUMBER)
    has_comma = matches(values, ".*,.*")
    may_be_thousands = matches(values, "[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
    # One value such as 3,5 shows that the comma is the decimal mark; then 1.234 is the doubtful form.
    comma_is_decimal = in_whole_column(bool((is_number & has_comma & ~may_be_thousands).any()))
    clear = np.flatnonzero(is_number & ~(may_be_thousands & (has_comma != comma_is_decimal)))

    numbers = np.full(len(values), np.nan)
    plain = pc.utf8_ltrim(pc.replace_substring(values.take(to_indices(clear)), ",", "."), "+")
    numbers[clear] = to_numpy(plain, np.float64)
    numbers[np.isinf(numbers)] = np.nan
    numbers[matches(values, "(?i:true)")] = 1
    numbers[matches(values, "(?i:false)")] = 0
    return numbers


def read_numbers(table: SourceTable, position: int, column: pa.ChunkedArray, noun: str) -> np.ndarray:
    """Return a column as float64, with NaN for a skipped row.

    ``noun`` names the values in messages. If it is "weight", a negative value is an error.
    """
    numbers, written = to_numbers(table, position, column)
    advice = "Correct the row" + (", or pass --no-weights." if noun == "weight" else ".")
    if (is_bad := np.isnan(numbers)).any():
        row = int(is_bad.argmax())
        table.reading.reject(
            table.fault(row, position, f"the {noun} {why_unreadable(written(row))}. {advice}")
        )
    if noun == "weight" and (is_negative := numbers < 0).any():
        row = int(is_negative.argmax())
        raise table.fault(row, position, f"the weight {numbers[row]:g} is negative. {advice}")
    return numbers.astype(np.float64, copy=False)
