"""Find and read the column that names the rows of a matrix."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice

import numpy as np
import pyarrow as pa

from fdsmlib.readers.advice import argument, reference
from fdsmlib.readers.columns.choosing import USER, id_names, is_row_numbers, is_user_name, names_side
from fdsmlib.readers.columns.ids import Coded, read_ids, read_text
from fdsmlib.readers.columns.marks import EMPTY, NUMBER, WORD, read_marks
from fdsmlib.readers.columns.vocabulary import plain_name
from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

_LEADING_COLUMNS = 12


def find_row_names(table: SourceTable, columns: Mapping[int, pa.ChunkedArray]) -> int | None:
    """Return the position of the column that names the rows, if there is one among ``columns``.

    It is normally the first column, unless that looks like cells or like groups of rows. A column of names is
    preferred to one of row numbers.
    """
    flat = [at for at, column in columns.items() if not pa.types.is_nested(column.type)]
    position = _find(table, columns, flat) if flat else None
    if position is None:
        table.log.note("rows", "No column names the rows, so they are numbered from 1.")
    return position


def _find(table: SourceTable, columns: Mapping[int, pa.ChunkedArray], positions: list[int]) -> int | None:
    first, last, height = positions[0], positions[-1], len(columns[positions[0]])

    def distinct(at: int) -> int:
        return len(read_text(table, at, columns[at]).used())

    def has_words(at: int) -> bool:
        marks = read_marks(table, at, columns[at])
        kinds = marks.by_row(marks.kinds)
        is_text = np.mean((kinds != NUMBER) & (kinds != EMPTY)) >= 0.5
        return bool(is_text and ((kinds == WORD).any() or distinct(at) == height))

    def has_names(at: int) -> bool:
        return is_user_name(table.columns[at]) or (has_words(at) and 2 * distinct(at) > height)

    def is_key(at: int) -> bool:
        is_named = is_user_name(table.columns[at]) or names_side(table, at, USER)
        return (is_named or has_words(at)) and distinct(at) == height

    def is_numbering(at: int) -> bool:
        """Say whether a column has the ids of a file's rows, which pandas has read beside an index."""
        name = table.columns[at]
        is_named = is_row_numbers(name) or plain_name(name) in id_names("id") or names_side(table, at, USER)
        return bool(name) and is_named and distinct(at) == height > 2

    if has_names(first):
        return first
    if is_row_numbers(table.columns[first]) and table.header != "none":
        return next((at for at in positions[1:2] if has_names(at) or is_numbering(at)), first)
    if has_words(last) and distinct(last) == height > 2 * distinct(first):
        return last
    marks = read_marks(table, first, columns[first])
    if distinct(first) == height and (
        names_side(table, first, USER) or marks.by_row(marks.numbers).max() > 1
    ):
        return last if has_words(last) and distinct(last) == height and not is_key(first) else first
    # The names may follow columns such as a region or a year.
    if (later := next(filter(is_key, [*positions[1:_LEADING_COLUMNS], last]), None)) is not None:
        return later
    if has_words(first) and distinct(first) > 1:
        table.log.warn(
            "rows",
            f"No column has a name for each row, since the values of {table.describe(first)} repeat. So each "
            "row became a user of its own. If some columns name a row together, pass them as in --user-col "
            "A+B.",
        )
    return None


def read_row_names(table: SourceTable, position: int, columns: Mapping[int, pa.ChunkedArray]) -> Coded:
    """Read the names at ``position``, of which no two may be the same."""
    if table.columns[position]:
        table.log.note("rows", f"The rows' names are in {table.describe(position)}.")
    names = read_ids(table, position, columns[position], "user")
    is_repeat = names.codes >= 0
    is_repeat[np.unique(names.codes, return_index=True)[1]] = False
    if not is_repeat.any():
        return names
    remedy = "Merge the two, or check --user-col."
    # A column of counts would make the rows differ too, so only the next one is tried.
    for at in islice((at for at in columns if at > position and not pa.types.is_nested(columns[at].type)), 1):
        other = read_text(table, at, columns[at]).codes
        if (
            len(np.unique(names.codes.astype(np.int64) << 32 | (other + 1))) == len(other)
            and other.min() >= 0
        ):
            key = argument(f"{reference(table, position)}+{reference(table, at)}")
            remedy += f" If {table.describe(at)} belongs to the name, pass --user-col {key}."
    if position and is_row_numbers(table.columns[0]) and 0 in columns:
        remedy += " To go by the rows' numbers, pass --user-col 1."
    row = int(is_repeat.argmax())
    raise table.fault(row, position, f"a second row is named {shown(names.text(row))}. {remedy}")
