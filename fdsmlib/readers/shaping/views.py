"""`TableView`, the base of the tables that present another table in a new shape."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.table import SourceTable

Removed: TypeAlias = Callable[[int], list[pa.ChunkedArray]]
"""Gives, for the position of a column that was read, its cells in the rows that conditions have removed."""


class TableView(SourceTable):
    """A table whose rows come from ``inner``. Messages still name a row's place in the source.

    Attributes
    ----------
    needed
        The positions in ``inner`` that are read whichever columns are asked for.
    is_part
        Whether ``inner`` is only one chunk of the source. The view then leaves `conclude` to its caller.
    tally
        What the latest `read` has counted. The tallies of chunks can be added.
    """

    needed: Sequence[int] = ()
    is_part = False
    tally = np.zeros(0, np.int64)

    def __init__(self, inner: SourceTable) -> None:
        super().__init__(inner.name, inner.columns, inner.reading)
        self.copy_traits(inner)
        self.inner = inner
        self.inner_rows: np.ndarray | None = None
        """For each row of the latest `read`, its row in ``inner``. None means that they are the same."""

    def read_with_removed(self, positions: Sequence[int]) -> tuple[list[pa.ChunkedArray], Removed]:
        """Do as `read` does, and also give access to the rows that conditions have removed."""
        return self.read(positions), lambda _position: []

    def conclude(self, tally: np.ndarray) -> None:
        """Write the tally of the whole source to the log, or raise the error that it shows."""

    def count(self, *counts: int | np.integer) -> None:
        self.tally = np.array(counts, np.int64)
        if not self.is_part:
            self.conclude(self.tally)

    def locate(self, row: int) -> str:
        return self.inner.locate(self._inner_row(row))

    def fault(self, row: int, position: int, problem: str) -> InputError:
        if position >= len(self.inner.columns):
            return super().fault(row, position, problem)
        return self.inner.fault(self._inner_row(row), position, problem)

    def in_whole_column(self, topic: str, is_found: bool) -> bool:
        return self.inner.in_whole_column(topic, is_found)

    def _inner_row(self, row: int) -> int:
        return row if self.inner_rows is None else int(self.inner_rows[row])


def read_with_removed(table: SourceTable, positions: Sequence[int]) -> tuple[list[pa.ChunkedArray], Removed]:
    """Do `TableView.read_with_removed` for any table."""
    if isinstance(table, TableView):
        return table.read_with_removed(positions)
    return table.read(positions), lambda _position: []


def read_by_position(table: SourceTable, positions: Sequence[int]) -> dict[int, pa.ChunkedArray]:
    """Read columns in one go, so that their rows agree. A position may be listed more than once."""
    distinct = list(dict.fromkeys(positions))
    return dict(zip(distinct, table.read(distinct), strict=True))


class HeldTable(TableView):
    """A table whose columns have all been read. A second read of ``inner`` might order the rows otherwise."""

    def __init__(self, inner: SourceTable, columns: Sequence[pa.ChunkedArray]) -> None:
        super().__init__(inner)
        self._held = columns

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return [self._held[position] for position in positions]
