"""Read a column of ids as text, and sort the ids into their canonical order.

A column is held as its distinct values and one code for each row. So text is processed once for each value,
however many rows have it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.advice import argument, where
from fdsmlib.readers.buffers import (
    from_indices,
    from_numpy,
    from_strings,
    gather,
    matches,
    to_indices,
    to_mask,
    to_numpy,
)
from fdsmlib.readers.columns.spelling import EXPONENT, are_plain_integers, as_text, as_whole_numbers, tidy
from fdsmlib.readers.faults import are_few, shown
from fdsmlib.readers.table import SourceTable

SPREADSHEET_ERROR = r"#N/A|#(?:REF|VALUE|DIV/0|NUM|NULL|SPILL)!|#NAME\?"
_INT64_DIGITS = 18
_MANY_CHUNKS = 1000


@dataclass(frozen=True)
class Coded:
    """A dictionary-encoded column of text.

    Row ``r`` has the text ``values[codes[r]]``, or is missing if its code is -1. The values are distinct.
    """

    codes: np.ndarray
    values: pa.Array

    def text(self, row: int) -> str:
        return self.values[int(self.codes[row])].as_py() if self.codes[row] >= 0 else ""

    def first_row(self, flagged: np.ndarray) -> int | None:
        """Return the first row whose value is flagged. ``flagged`` has one Boolean for each value."""
        if not flagged.any():
            return None
        rows = np.append(flagged, False)[self.codes]
        return int(rows.argmax()) if rows.any() else None

    def first_missing(self) -> int | None:
        return int(self.codes.argmin()) if self.codes.min(initial=0) < 0 else None

    def used(self) -> np.ndarray:
        """Return the codes that some row has."""
        is_used = np.zeros(len(self.values) + 1, bool)
        is_used[self.codes] = True
        return np.flatnonzero(is_used[:-1])

    def take(self, rows: np.ndarray) -> Coded:
        return Coded(self.codes[rows], self.values)

    def respelled(self, values: pa.Array) -> Coded:
        """Replace each value, merging those that become equal. Null and blank ones become missing."""
        filled = np.flatnonzero(to_mask(values.is_valid()) & ~matches(values, r"\s*"))
        merged = values.take(to_indices(filled)).dictionary_encode()
        if len(merged.dictionary) == len(values):
            return Coded(self.codes, values)
        # The extra last entry keeps -1 at -1.
        new_code = np.full(len(values) + 1, -1, np.int32)
        new_code[filled] = from_indices(merged.indices)
        return Coded(new_code[self.codes], merged.dictionary)

    def to_arrow(self) -> pa.Array:
        return pa.DictionaryArray.from_arrays(to_indices(self.codes), self.values, safe=False)


def value_type(column: pa.ChunkedArray) -> pa.DataType:
    return column.type.value_type if pa.types.is_dictionary(column.type) else column.type


def is_integer(column: pa.ChunkedArray) -> bool:
    """Say whether every value of the column's type fits int64."""
    return pa.types.is_integer(value_type(column)) and value_type(column) != pa.uint64()


def encode(column: pa.ChunkedArray, is_text: bool) -> Coded:
    """Encode a column of any flat type as text. With ``is_text``, `spelling.tidy` cleans the values."""
    if column.null_count == len(column):
        return Coded(np.full(len(column), -1, np.int32), pa.nulls(0, pa.string()))
    if getattr(column.type, "extension_name", "") == "arrow.uuid":
        stored = column.combine_chunks().storage.dictionary_encode()
        texts = [str(UUID(bytes=value)) for value in stored.dictionary.to_pylist()]
        return Coded(from_indices(stored.indices), from_strings(texts))
    was_encoded = pa.types.is_dictionary(column.type)
    if was_encoded:
        # Small index types overflow when the chunks' dictionaries are merged.
        column = column.cast(pa.dictionary(pa.int32(), value_type(column)))
    if column.num_chunks > _MANY_CHUNKS and len(column) < _MANY_CHUNKS * column.num_chunks:
        # The columns of a wide table come as many short chunks, and each chunk has a cost of its own.
        column = pa.table([column], [""]).combine_chunks()[0]
    if not was_encoded:
        column = column.dictionary_encode()
    column = column.unify_dictionaries()
    parts = [from_indices(chunk.indices) for chunk in column.chunks]
    values = as_text(column.chunk(0).dictionary)
    codes = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if (numbers := as_integers(values)) is not None and np.diff(np.sort(numbers)).all():
        return Coded(codes, values)
    tidied = tidy(values) if is_text else values
    # Encoding, or merging the chunks' dictionaries, has made their strings distinct.
    is_distinct = (
        (len(parts) > 1 or not was_encoded) and value_type(column) == pa.string() and tidied.equals(values)
    )
    if is_distinct and not values.null_count and not matches(values, r"\s*").any():
        return Coded(codes, values)
    return Coded(codes, values).respelled(tidied)


def as_integers(values: pa.Array) -> np.ndarray | None:
    """Return the strings as int64 if all are plain integers that fit. Those are quicker to sort."""
    if values.null_count or not are_plain_integers(values).all():
        return None
    is_short = to_numpy(pc.binary_length(values), np.int64).max(initial=0) <= _INT64_DIGITS
    return to_numpy(values, np.int64) if is_short else None


def read_text(table: SourceTable, position: int, column: pa.ChunkedArray) -> Coded:
    """Encode the ``column`` that was read at ``position``, or explain why it cannot be text."""
    try:
        return encode(column, table.is_text)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError):
        problem = (
            f"{table.name}, {table.describe(position)}: values of type {column.type} cannot be read as text. "
            "Give one number or one string in each row."
        )
        if str(column.type).partition("<")[0].endswith("list"):
            problem += " For a list of items in each row, pass --layout baskets."
        raise InputError(problem) from None


def read_ids(table: SourceTable, position: int, column: pa.ChunkedArray, noun: str) -> Coded:
    """Encode a column in which every row needs a valid id. ``noun`` says whose ids they are.

    A bad row raises an error or, if bad rows are skipped, gets the code -1. An id that may have lost digits
    is always an error.
    """
    if position in table.keys:
        return _read_key(table, position, column, noun)
    return _read_column_of_ids(table, position, column, f"{noun} id")


def _read_key(table: SourceTable, position: int, column: pa.ChunkedArray, noun: str) -> Coded:
    """Join the parts of a key with plus signs. Each part is read as a column of ids is."""
    parts = []
    for at, cells in zip(table.keys[position], column.flatten(), strict=False):
        part = _read_column_of_ids(table, position, cells, f"{noun}'s {table.title(at)!r}")
        if pa.types.is_timestamp(value_type(cells)):
            # A data frame's dates get the spelling that they have in a file.
            part = part.respelled(pc.replace_substring_regex(part.values, r"( 00:00:00)?(\.0+)?Z?\z", ""))
        # Escaping keeps 1+2 and 3 apart from 1 and 2+3.
        parts.append(Coded(part.codes, pc.replace_substring_regex(part.values, r"[+\\]", r"\\\0")))
    key, plus = parts[0], from_strings(["+"])[0]
    for part in parts[1:]:
        is_whole = (key.codes >= 0) & (part.codes >= 0)
        pairs = from_numpy(
            key.codes[is_whole].astype(np.int64) << 32 | part.codes[is_whole]
        ).dictionary_encode()
        distinct, codes = to_numpy(pairs.dictionary, np.int64), np.full(len(is_whole), -1, np.int32)
        codes[is_whole] = from_indices(pairs.indices)
        left, right = (
            key.values.take(from_numpy(distinct >> 32)),
            part.values.take(from_numpy(distinct & 0xFFFFFFFF)),
        )
        key = Coded(codes, pc.binary_join_element_wise(left, right, plus))
    return key


def _read_column_of_ids(table: SourceTable, position: int, column: pa.ChunkedArray, what: str) -> Coded:
    ids = read_text(table, position, column)
    if (row := ids.first_missing()) is not None:
        missing, rows = int((ids.codes < 0).sum()), len(ids.codes)
        remedy = "Fill it in or remove the row."
        if not are_few(missing, rows):
            remedy = (
                "The whole column is empty."
                if missing == rows
                else f"So it is in {missing:,} of {rows:,} rows."
            )
            if (
                missing < rows
                and position not in table.keys
                and "where" in (table.options.offered or ["where"])
            ):
                (condition,) = where(table, position, "!=", "")["where"]
                remedy += f" To leave them out, pass --where {argument(condition)}."
        fault = table.fault(row, position, f"the {what} is missing. {remedy}")
        table.reading.reject(fault, are_few=are_few(missing, rows))
    if pa.types.is_floating(value_type(column)):
        limit = 2.0 ** (53 if value_type(column) == pa.float64() else 24)
        is_rounded = np.abs(to_numpy(ids.values, np.float64)) >= limit
    elif table.is_text and not to_mask(pc.ascii_is_decimal(ids.values)).all():
        ids = ids.respelled(as_whole_numbers(ids.values, partial(table.in_whole_column, f"fraction, {what}")))
        is_error = matches(ids.values, SPREADSHEET_ERROR)
        if (row := ids.first_row(is_error)) is not None:
            problem = f"the {what} {shown(ids.text(row))} is a spreadsheet's error. Correct the row."
            bad = int(np.append(is_error, False)[ids.codes].sum())
            table.reading.reject(table.fault(row, position, problem), are_few=are_few(bad, len(ids.codes)))
            ids = Coded(np.where(np.append(is_error, True)[ids.codes], -1, ids.codes), ids.values)
        is_rounded = matches(ids.values, EXPONENT)
    else:
        return ids
    if (row := ids.first_row(is_rounded)) is not None:
        raise table.fault(
            row,
            position,
            f"the {what} {shown(ids.text(row))} is a floating-point number that may have lost digits. "
            "Export the ids as text or as integers.",
        )
    return ids


def id_order(values: pa.Array, as_numbers: bool) -> np.ndarray:
    """Return the order of ids by their bytes or, with ``as_numbers``, by their length first.

    For plain integers the latter is numeric order, however many digits they have.
    """
    if as_numbers and (numbers := as_integers(values)) is not None:
        return np.arange(len(numbers)) if (numbers[:-1] <= numbers[1:]).all() else np.argsort(numbers)
    order = to_numpy(pc.array_sort_indices(values), np.int64)
    if as_numbers:
        return order[np.argsort(to_numpy(pc.binary_length(values), np.int32)[order], kind="stable")]
    return order


def canonical(ids: Coded) -> Coded:
    """Drop unused values and sort the rest: as numbers if all are plain integers, else by their bytes."""
    used = ids.used()
    values = ids.values.take(to_indices(used))
    order = id_order(values, bool(are_plain_integers(values).all()))
    if np.array_equal(used[order], np.arange(len(ids.values))):
        return ids
    number = np.empty(len(ids.values), np.int32)
    number[used[order]] = np.arange(len(used), dtype=np.int32)
    return Coded(gather(number, ids.codes), values.take(to_indices(order)))
