"""Read several files with the same columns as the parts of one table."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_strings, to_indices
from fdsmlib.readers.columns.converting import stacked
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.reading import Reading, ReadLog
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.delimited import DelimitedTable
from fdsmlib.readers.text.header import is_number


@dataclass(frozen=True)
class Part:
    """One file of a table that has several.

    ``open`` opens it when it is needed, given the reading and the first part's table. ``keys`` are the
    columns that come from ``column=value`` folders in its path.
    """

    open: Callable[[Reading, SourceTable | None], SourceTable]
    keys: dict[str, str]


class JoinedTable(SourceTable):
    """The rows of all parts. Only the first part stays open, and the others are loaded one at a time."""

    def __init__(self, parts: Sequence[Part], name: str, reading: Reading) -> None:
        self.reading = reading
        opened = next(self._opened(parts, None, reading), None)
        if opened is None:
            raise NoRowsError(f"{name} is empty: none of its files has rows of data.")
        part, self._first = opened
        self._parts = parts[parts.index(part) :]
        if self._repeats_first_row():
            self._first = part.open(reading.with_options(header=True), None)
            self._first.header, self._first.reading = "guessed", reading
        self._keys = [key for key in part.keys if key not in self._first.columns]
        super().__init__(name, [*self._first.columns, *self._keys], reading)
        self.header, self.is_text = self._first.header, self._first.is_text
        self.usual_columns, self.side_columns = self._first.usual_columns, self._first.side_columns
        self.list_separators, self.fixed_layout = self._first.list_separators, self._first.fixed_layout
        self.field_names, self.separator = self._first.field_names, self._first.separator
        self._positions: Sequence[int] = ()
        self._read: list[tuple[Part, int]] = []
        note_parts(len(parts), reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        self._positions, self._read = positions, []
        pieces = []
        tables = self._opened(self._parts[1:], self._first, self.reading)
        for part, table in chain([(self._parts[0], self._first)], tables):
            pieces.append(self._read_part(part, table))
            self._read.append((part, len(pieces[-1][0])))
        return [stacked(columns, self.is_text) for columns in zip(*pieces, strict=True)]

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return a sample of the first part. The columns that come from folders have only nulls."""
        stored = [position for position in positions if position < len(self._first.columns)] or [0]
        columns = dict(zip(stored, self._first.sample(stored), strict=True))
        nulls = pa.chunked_array([pa.nulls(len(columns[stored[0]]))])
        return [columns.get(position, nulls) for position in positions]

    def locate(self, row: int) -> str:
        starts = [0, *accumulate(count for _, count in self._read)]
        at = bisect_right(starts, row) - 1
        part, table = self._read[at][0], self._first
        if at:
            table = part.open(self._scratch(), self._first)
            self._read_part(part, table)
        return table.locate(row - starts[at])

    def _scratch(self) -> Reading:
        """Return a copy of the reading, so that opening a part again adds no counts or notes."""
        return Reading(self.options, ReadLog(is_silent=True, ignores_faults=True))

    @staticmethod
    def _opened(
        parts: Sequence[Part], like: SourceTable | None, reading: Reading
    ) -> Iterator[tuple[Part, SourceTable]]:
        for part in parts:
            try:
                table = part.open(reading, like)
            except NoRowsError:
                continue
            if isinstance(table, Entries):
                raise InputError(
                    f"{table.name} is a matrix, which cannot be one part among others. Give it alone."
                )
            yield part, table

    def _repeats_first_row(self) -> bool:
        """Say whether two parts open with the same words, which makes them a header."""
        first = self._first
        if (
            not isinstance(first, DelimitedTable)
            or first.header != "none"
            or self.reading.options.header is not None
        ):
            return False
        _, second = next(self._opened(self._parts[1:], first, self._scratch()), (None, None))
        cells = first.head.rows[0].cells
        is_same = isinstance(second, DelimitedTable) and second.head.rows[0].cells == cells
        return is_same and not any(map(is_number, cells))

    def _read_part(self, part: Part, table: SourceTable) -> list[pa.ChunkedArray]:
        names = self._first.columns
        keys = [key for key in part.keys if key not in table.columns]
        if sorted(table.columns) != sorted(names) or keys != self._keys:
            raise InputError(
                f"The files of {self.name} are not parts of one table: {self._first.name} has "
                f"{_listed(self._first, self._keys)}, but {table.name} has {_listed(table, keys)}. "
                "Give one of them, or a pattern that matches only the parts."
            )
        stored = [position for position in self._positions if position < len(names)]
        places = {name: at for at, name in reversed([*enumerate(table.columns)])}
        moved = stored if table.columns == names else [places[names[at]] for at in stored]
        read = table.read(moved or [0])
        columns = dict(zip(stored, read, strict=False))
        for position in set(self._positions) - set(stored):
            value = from_strings([part.keys[self.columns[position]]]).dictionary_encode()
            columns[position] = pa.chunked_array([value.take(to_indices(np.zeros(len(read[0]))))])
        return [columns[position] for position in self._positions]


def _listed(table: SourceTable, keys: list[str]) -> str:
    if table.header == "none":
        return f"{len(table.columns)} columns without names"
    return f"the columns {', '.join(map(repr, [*table.columns, *keys][:8]))}"


def note_parts(count: int, reading: Reading) -> None:
    reading.log.note("parts", f"Its {count:,} files were read as parts of one table.")
