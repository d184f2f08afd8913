"""Keep the rows that meet the conditions of ``--where``."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.choosing import Role, given_column
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import are_few, shown
from fdsmlib.readers.shaping.conditions import Condition
from fdsmlib.readers.shaping.judging import FAILS, MEETS, UNREADABLE, judge, unreadable_cell
from fdsmlib.readers.shaping.views import Removed, TableView, read_with_removed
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
        self._conditions, self.needed = conditions, place_conditions(inner, conditions)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return self.read_with_removed(positions)[0]

    def read_with_removed(self, positions: Sequence[int]) -> tuple[list[pa.ChunkedArray], Removed]:
        distinct = list(dict.fromkeys([*positions, *self.needed]))
        cells, removed_before = read_with_removed(self.inner, distinct)
        columns = dict(zip(distinct, cells, strict=True))
        verdicts = [
            judge(condition, self.inner, at, columns[at])
            for condition, at in zip(self._conditions, self.needed, strict=True)
        ]
        lowest = np.minimum.reduce(verdicts)
        if (is_bad := lowest == UNREADABLE).any():
            row = int(is_bad.argmax())
            which = [verdict[row] for verdict in verdicts].index(UNREADABLE)
            at = self.needed[which]
            text = read_text(self.inner, at, columns[at]).text(row)
            fault = self.inner.fault(row, at, unreadable_cell(self._conditions[which], text))
            self.reading.reject(fault, int(is_bad.sum()), are_few(int(is_bad.sum()), len(is_bad)))
        is_kept = lowest == MEETS
        asked = [verdict for verdict, test in zip(verdicts, self._conditions, strict=True) if test.text]
        unmatched = np.minimum.reduce(asked) == FAILS if asked else False
        marks = is_kept, lowest == FAILS, unmatched, *(verdict == MEETS for verdict in verdicts)
        self.count(len(lowest), *map(np.count_nonzero, marks))
        if is_kept.all():
            self.inner_rows = None
            return [columns[position] for position in positions], removed_before
        self.inner_rows, mask = np.flatnonzero(is_kept), from_numpy(is_kept)

        def removed(position: int) -> list[pa.ChunkedArray]:
            is_removed = lowest == FAILS
            for verdict, test, at in zip(verdicts, self._conditions, self.needed, strict=True):
                if at == position and not test.text:
                    # What a condition of ours removes from the column itself is a placeholder, not an id.
                    is_removed &= verdict == MEETS
            return [*removed_before(position), columns[position].filter(from_numpy(is_removed))]

        return [columns[position].filter(mask) for position in positions], removed

    def conclude(self, tally: np.ndarray) -> None:
        rows, kept, failed, unmatched, *meeting = tally.tolist()
        if rows and not kept:
            raise self._no_rows_left(meeting)
        self.log.rows_unmatched, self.log.rows_absent = unmatched, failed - unmatched

    def _no_rows_left(self, meeting: list[int]) -> InputError:
        """``meeting`` says how many rows meet each condition by itself."""
        which = meeting.index(min(meeting))
        condition, at, name = self._conditions[which], self.needed[which], self.name
        if not condition.text:
            return InputError(
                f"{name} has no edge: {self.describe(at)} says that every row is an absence. To keep such "
                "rows, name the column with --rating-col and pass --min-rating 0."
            )
        if meeting[which]:
            return InputError(f"No row of {name} meets all conditions of --where. Leave one out.")
        values = read_text(self.inner, at, self.inner.sample([at])[0]).values[:_SHOWN_VALUES].to_pylist()
        held = f"holds values such as {', '.join(map(shown, values))}" if values else "is empty"
        return InputError(
            f"--where {condition.text!r} removes all rows of {name}, whose {self.describe(at)} {held}."
        )


def filtered(table: SourceTable, conditions: Sequence[Condition]) -> SourceTable:
    """Return the rows of a table that meet the conditions, if there are any."""
    return FilteredTable(table, conditions) if conditions else table


def some_entries(entries: Entries, rows: np.ndarray) -> Entries:
    """Return these rows of ``entries``."""
    part = copy(entries)
    part.arrays = [array.take(from_numpy(rows)) for array in entries.arrays]
    part.place_of = lambda row: entries.locate(int(rows[row]))
    return part
