"""Keep the rows that meet the conditions of ``--where``, without Spark."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_mask, from_numpy
from fdsmlib.readers.columns.choosing import Role, given_column
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import are_few, shown
from fdsmlib.readers.shaping.conditions import Condition
from fdsmlib.readers.shaping.judging import FAILS, MEETS, UNREADABLE, judge, unreadable_cell
from fdsmlib.readers.shaping.views import TableView, read_by_position
from fdsmlib.readers.table import SourceTable

_FILTERED = Role("filtered", (), "--where")
_SHOWN_VALUES = 5


def place_conditions(table: SourceTable, conditions: Sequence[Condition]) -> list[int]:
    """Return the position of each condition's column."""
    return [given_column(table, _FILTERED, condition.column) for condition in conditions]


class FilteredTable(TableView):
    """The rows that meet all conditions. The others are never checked, so they may have any fault."""

    def __init__(self, inner: SourceTable, conditions: Sequence[Condition]) -> None:
        super().__init__(inner)
        self._conditions, self._places = conditions, place_conditions(inner, conditions)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        columns = read_by_position(self.inner, [*positions, *self._places])
        verdicts = [
            judge(condition, self.inner, at, columns[at])
            for condition, at in zip(self._conditions, self._places, strict=True)
        ]
        lowest = np.minimum.reduce(verdicts)
        if (is_bad := lowest == UNREADABLE).any():
            row = int(is_bad.argmax())
            which = [verdict[row] for verdict in verdicts].index(UNREADABLE)
            at = self._places[which]
            text = read_text(self.inner, at, columns[at]).text(row)
            fault = self.inner.fault(row, at, unreadable_cell(self._conditions[which], text))
            self.reading.reject(fault, int(is_bad.sum()), are_few(int(is_bad.sum()), len(is_bad)))
        is_kept = lowest == MEETS
        if len(lowest) and not is_kept.any():
            which = int(np.argmin([(verdict == MEETS).sum() for verdict in verdicts]))
            at = self._places[which]
            cells = None if (verdicts[which] == MEETS).any() else columns[at]
            raise no_rows_left(self.inner, self._conditions[which], at, cells)
        asked = [verdict for verdict, test in zip(verdicts, self._conditions, strict=True) if test.text]
        self.reading.log.rows_unmatched = int((np.minimum.reduce(asked) == FAILS).sum()) if asked else 0
        self.reading.log.rows_absent = int((lowest == FAILS).sum()) - self.reading.log.rows_unmatched
        if is_kept.all():
            self.inner_rows = None
            return [columns[position] for position in positions]
        self.inner_rows, mask = np.flatnonzero(is_kept), from_mask(is_kept)
        return [columns[position].filter(mask) for position in positions]


def filtered(table: SourceTable, conditions: Sequence[Condition]) -> SourceTable:
    """Return the rows of a table that meet the conditions, if there are any."""
    return FilteredTable(table, conditions) if conditions else table


def some_entries(entries: Entries, rows: np.ndarray) -> Entries:
    """Return these rows of ``entries``."""
    part = copy(entries)
    part.arrays = [array.take(from_numpy(rows)) for array in entries.arrays]
    part.place_of = lambda row: entries.locate(int(rows[row]))
    return part


def no_rows_left(
    table: SourceTable, condition: Condition, position: int, cells: pa.ChunkedArray | None
) -> InputError:
    """Return the error for a filter that removes all rows. Give ``cells`` if one condition alone does so."""
    column = table.describe(position)
    if not condition.text:
        return InputError(
            f"{table.name} has no edge: {column} says that every row is an absence. To keep such rows, name "
            "the column with --rating-col and pass --min-rating 0."
        )
    if cells is None:
        return InputError(f"No row of {table.name} meets all conditions of --where. Leave one out.")
    values = read_text(table, position, cells).values[:_SHOWN_VALUES].to_pylist()
    held = f"holds values such as {', '.join(map(shown, values))}" if values else "is empty"
    return InputError(f"--where {condition.text!r} removes all rows of {table.name}, whose {column} {held}.")
