"""`LocatedTable`, the result of a format that is parsed as a whole."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pyarrow as pa

from fdsmlib.readers.table import ArrowTable, Reading


class LocatedTable(ArrowTable):
    """Columns in memory, with a function that says where a row is in the file."""

    def __init__(
        self, columns: Mapping[str, pa.Array], name: str, reading: Reading, locate: Callable[[int], str]
    ) -> None:
        super().__init__(pa.Table.from_arrays(list(columns.values()), list(columns)), name, reading)
        self._locate = locate

    def locate(self, row: int) -> str:
        return self._locate(row)
