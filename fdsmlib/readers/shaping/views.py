"""`TableView`, the base of the tables that present another table in a new shape."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.table import SourceTable


class TableView(SourceTable):
    """A table whose rows come from ``inner``. Messages still name a row's place in the source."""

    def __init__(self, inner: SourceTable) -> None:
        super().__init__(inner.name, inner.columns, inner.reading)
        self.copy_traits(inner)
        self.inner = inner
        self.inner_rows: np.ndarray | None = None
        """For each row of the latest `read`, its row in ``inner``. None means that they are the same."""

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
