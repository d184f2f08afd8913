"""Find the fields of baskets and adjacency lists that are no items: they pad, end, count or number a row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdsmlib.readers.advice import listed
from fdsmlib.readers.buffers import from_numpy, matches
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.marks import MISSING, NO_ITEM
from fdsmlib.readers.columns.numbers import parse_numbers
from fdsmlib.readers.faults import shown
from fdsmlib.readers.stops import Suggestion, unsure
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


def fillers(table: SourceTable, fields: Fields) -> np.ndarray:
    """Mark the fields that stand for no item: NA that pads a row, a lone "none", and SPMF's -1 and -2."""
    values, lengths = fields.cells.values, np.bincount(fields.rows, minlength=fields.height)

    def last_places(is_such: np.ndarray) -> np.ndarray:
        last = np.full(fields.height, -1)
        np.maximum.at(last, fields.rows[is_such], fields.places[is_such])
        return last

    is_filler = matches(values, MISSING)
    if matches(values, "[0-9.]+").sum() <= 2 < len(values):
        is_filler |= matches(values, r"0(\.0)?")
    is_left = fields.have(is_filler)
    # An item may be called NA, but then it also stands before other items, or the rows differ in length.
    is_even = is_left.sum() > 1 and fields.height > 1 and lengths.min() == lengths.max() > 1
    is_left &= is_even and (fields.places > last_places(~is_left)[fields.rows])[is_left].all()
    is_word = fields.have(matches(values, NO_ITEM))
    if is_word.sum() > 1 and (lengths[fields.rows[is_word]] == 1).all():
        is_left |= is_word
    is_marker = fields.have(matches(values, "-[12]"))
    if is_marker.sum() > max(fields.height, 3) and (last_places(is_marker) >= last_places(~is_marker)).all():
        is_left |= is_marker
    if is_left.any():
        found = values.take(from_numpy(np.unique(fields.cells.codes[is_left]))).to_pylist()
        table.log.note("padding", f"Left out for padding or ending a list: {listed(found)}.")
    return is_left


def bookkeeping(table: SourceTable, fields: Fields, has_ids: bool) -> np.ndarray:
    """Mark the outer fields that number the rows or count their items. Stop if the first may be an id.

    ``has_ids`` says that the rows' ids have already been taken out.
    """
    is_left = np.zeros(len(fields.rows), bool)
    if fields.height < 3 or not len(fields.rows):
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
        if 4 * len(np.unique(fields.rows[is_other])) < 3 * fields.height:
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
            _check_field(table, fields, is_here, is_other, has_ids)
    return is_left


def _check_field(
    table: SourceTable, fields: Fields, is_here: np.ndarray, is_other: np.ndarray, has_ids: bool
) -> None:
    """Stop at a field whose values are of another kind than the items, such as ids or dates."""
    values, codes = fields.cells.values, fields.cells.codes[is_here]
    in_others = np.bincount(fields.cells.codes[is_other], minlength=len(values)) > 0
    has_digits = matches(values, r"(?s).*\d.*")
    is_unique = len(np.unique(codes)) == fields.height
    is_foreign = not in_others[codes].any() and has_digits[codes].all() and has_digits[in_others].mean() < 0.5
    is_counting = is_unique and (np.diff(parse_numbers(values)[codes]) == 1).all()
    is_long = fields.height >= _ENOUGH_ROWS
    is_foreign &= is_long or (fields.height > 3 and not has_ids)
    if is_foreign or (is_long and (is_counting or (is_unique and not in_others[codes].any()))):
        place = int(fields.places[is_here.argmax()]) + 1
        choices = [
            Suggestion("it is no item", {"drop_columns": [place]}),
            Suggestion("it is an item", {"columns": ["1:"]}),
        ]
        if not has_ids and place == 1 and is_unique:
            choices[0] = Suggestion("it is the row's id", {"layout": "adjacency"})
        example = shown(values[int(codes[0])].as_py())
        raise unsure(
            table, f"has values such as {example} in field {place}, unlike the other fields.", *choices
        )


def matrix_as_lists(table: SourceTable, fields: Fields) -> None:
    """Stop if the items are the cells of a matrix, since the rows repeat 0 and 1 or true and false."""
    is_flag = matches(fields.cells.values, r"(?i:[01](\.0)?|true|false)")
    lengths = np.bincount(fields.rows, minlength=fields.height)
    if (
        is_flag.any()
        and fields.height > 1
        and np.median(lengths[1:]) > 2
        and fields.have(is_flag)[fields.rows > 0].sum() > 0.7 * lengths[1:].sum()
    ):
        problem = "looks like a matrix: its rows hold cells such as 0 and 1, not items."
        raise unsure(table, problem, Suggestion("each column is an item", {"layout": "matrix"}))
