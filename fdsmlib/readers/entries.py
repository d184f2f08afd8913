"""`Entries`, the form that a matrix or lists take once each edge has a row."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import ArrowTable, SourceTable


class Entries(SourceTable):
    """A matrix or lists, rewritten with one edge in each row: user, item and, optionally, value and label."""

    first_number: int | None = None
    """The id of the first row and column, for a matrix that has numbers instead of names."""
    taken: Collection[int] = ()
    """The positions of the source's columns that played a part. It is empty if all did."""
    unit_table: SourceTable | None = None
    """The user of each of the source's rows, and then the columns that may hold its unit."""
    unit_positions: Sequence[int] = ()
    """The positions of those columns in the source."""

    def __init__(
        self,
        name: str,
        layout: str,
        arrays: Sequence[pa.Array],
        reading: Reading,
        locate: Callable[[int], str] | None = None,
    ) -> None:
        super().__init__(name, ("user", "item", "value", "label")[: len(arrays)], reading)
        self.layout = layout
        self.arrays = arrays
        self.place_of = locate

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return [pa.chunked_array([self.arrays[position]]) for position in positions]

    def keep_units(self, source: SourceTable, users: pa.Array, cells: Mapping[int, pa.ChunkedArray]) -> None:
        """Keep the columns of ``source`` that may hold the units. They have a cell for each of ``users``."""
        if cells:
            rows = pa.table([users, *cells.values()], ["", *map(source.title, cells)])
            self.unit_table, self.unit_positions = ArrowTable(rows, self.name, self.reading), list(cells)
            self.unit_table.is_text = source.is_text

    def locate(self, row: int) -> str:
        if self.place_of:
            return self.place_of(row)
        return f"{self.name}, row {self.arrays[0][row]}, column {self.arrays[1][row]}"

    def describe(self, position: int) -> str:
        return f"its {self.columns[position]}s"

    def fault(self, row: int, position: int, problem: str) -> InputError:
        return InputError(f"{self.locate(row)}: {problem}")
