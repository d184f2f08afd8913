"""`LocatedTable`, the result of a format that is parsed as a whole."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import pyarrow as pa

from fdsmlib.readers.limits import refuse_many_attributes
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

Column: TypeAlias = "pa.Array | Callable[[], pa.Array]"


class LocatedTable(SourceTable):
    """Columns in memory, with a function that says where a row is in the file.

    A column may be given as a function, which makes it only if it is read.
    """

    def __init__(
        self, columns: Mapping[str, Column], name: str, reading: Reading, locate: Callable[[int], str]
    ) -> None:
        super().__init__(name, list(columns), reading)
        self._arrays, self._locate = list(columns.values()), locate

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        arrays = (self._arrays[position] for position in positions)
        return [pa.chunked_array([array() if callable(array) else array]) for array in arrays]

    def locate(self, row: int) -> str:
        return self._locate(row)


def attribute_columns(text: Text, records: Sequence[Mapping[str, str]]) -> dict[str, list[str]]:
    """Return a column for each name that some record has. The other records have the empty string there."""
    names = dict.fromkeys(name for record in records for name in record)
    refuse_many_attributes(text.name, text.stored, len(names), len(records))
    return {name: [record.get(name, "").strip() for record in records] for name in names}
