"""The checks on baskets and adjacency lists: fields that pad a row, count its items or number it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, matches
from fdsmlib.readers.checks.advice import listed
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.marks import MISSING
from fdsmlib.readers.columns.numbers import parse_numbers
from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

_ENOUGH_ROWS = 8


@dataclass(frozen=True)
class Fields:
    """The filled fields of some rows: each one's row, its place in that row counted from 0, and its text."""

    rows: np.ndarray
    places: np.ndarray
    cells: Coded
    height: int

    def take(self, chosen: np.ndarray) -> Fields:
        return Fields(self.rows[chosen], self.places[chosen], self.cells.take(chosen), self.height)

    def have(self, is_such: np.ndarray) -> np.ndarray:
        """Return which fields have a value that is marked in ``is_such``."""
        return is_such[self.cells.codes]


def padding(table: SourceTable, fields: Fields) -> np.ndarray:
    """Mark the fields such as NA with which R, pandas or a database has filled rows to one length."""
    values = fields.cells.values
    is_filler = matches(values, MISSING)
    if matches(values, "[0-9.]+").sum() <= 2 < len(values):
        is_filler |= matches(values, r"0(\.0)?")
    if not is_filler.any():
        return np.zeros(len(fields.rows), bool)
    is_padding = fields.have(is_filler)
    lengths = np.bincount(fields.rows, minlength=fields.height)
    last_item = np.full(fields.height, -1)
    np.maximum.at(last_item, fields.rows[~is_padding], fields.places[~is_padding])
    # An item may be called NA, but then it also stands before other items, or the rows differ in length.
    is_trailing = fields.places[is_padding] > last_item[fields.rows[is_padding]]
    if not is_padding.any() or not is_trailing.all() or lengths.min() < lengths.max() or lengths.max() < 2:
        return np.zeros(len(fields.rows), bool)
    fillers = values.take(from_numpy(np.unique(fields.cells.codes[is_padding]))).to_pylist()
    table.log.note("padding", f"{listed(fillers)} at the end of a row was taken for padding.")
    return is_padding


def bookkeeping(table: SourceTable, fields: Fields, has_ids: bool) -> np.ndarray:
    """Mark the outer fields that number the rows or count their items. Warn if the first may be an id.

    ``has_ids`` says that the rows' ids have already been taken out.
    """
    is_left = np.zeros(len(fields.rows), bool)
    if fields.height < 2 or not len(fields.rows):
        return is_left
    numbers = parse_numbers(fields.cells.values)
    first, last = int(fields.places.min()), int(fields.places.max())
    for place in dict.fromkeys((first, first + 1, last)):
        is_here = fields.places == place
        if np.count_nonzero(is_here) != fields.height or (place == first + 1 < last and not is_left.any()):
            continue
        is_other = ~is_here & ~is_left
        here = np.empty(fields.height)
        here[fields.rows[is_here]] = numbers[fields.cells.codes[is_here]]
        if not is_other.any():
            continue
        among_words = np.isnan(numbers)[fields.cells.codes[is_other]].mean() > 0.5
        is_count = np.array_equal(here, np.bincount(fields.rows[is_other], minlength=fields.height))
        is_number = not np.isnan(here).any() and place == first and len(np.unique(here)) == fields.height
        if is_count and (among_words or fields.height >= _ENOUGH_ROWS):
            table.log.note("counts", f"Field {place + 1} counts each row's items, so it was left out.")
            is_left |= is_here
        elif is_number and among_words and not has_ids:
            table.log.note(
                "numbers",
                f"Field {place + 1} numbers the rows, so it was left out; --layout adjacency keeps it as "
                "their id.",
            )
            is_left |= is_here
        elif place == first or is_left.any():
            _doubt_field(table, fields, is_here, is_other, has_ids)
    return is_left


def _doubt_field(
    table: SourceTable, fields: Fields, is_here: np.ndarray, is_other: np.ndarray, has_ids: bool
) -> None:
    """Warn of a field whose values are of another kind than the items, such as ids or dates."""
    values, codes = fields.cells.values, fields.cells.codes[is_here]
    in_others = np.bincount(fields.cells.codes[is_other], minlength=len(values)) > 0
    has_digits = matches(values, r"(?s).*\d.*")
    is_unique = len(np.unique(codes)) == fields.height
    is_foreign = not in_others[codes].any() and has_digits[codes].all() and has_digits[in_others].mean() < 0.5
    is_counting = is_unique and (np.diff(parse_numbers(values)[codes]) == 1).all()
    is_long = fields.height >= _ENOUGH_ROWS
    if is_foreign or (is_long and (is_counting or (is_unique and not in_others[codes].any()))):
        place = int(fields.places[is_here.argmax()]) + 1
        as_id = (
            ""
            if has_ids or place > 1 or not is_unique
            else " If it is the row's id, pass --layout adjacency."
        )
        table.log.warn(
            "field",
            f"Field {place} holds values such as {shown(values[int(codes[0])].as_py())}, which are unlike "
            f"the other fields but counted as items.{as_id} To leave it out, pass --drop-columns {place}.",
        )


def matrix_as_lists(table: SourceTable, fields: Fields) -> None:
    """Stop if the items are the cells of a matrix, since the rows repeat 0 and 1 or true and false."""
    is_flag = matches(fields.cells.values, r"(?i:[01](\.0)?|true|false)")
    lengths = np.bincount(fields.rows, minlength=fields.height)
    if (
        is_flag.any()
        and np.median(lengths) > 2
        and fields.have(is_flag)[fields.rows > 0].sum() > 0.7 * lengths[1:].sum()
    ):
        raise InputError(
            f"{table.name} looks like a matrix: its rows hold cells such as 0 and 1, not items. Pass "
            "--layout matrix."
        )
