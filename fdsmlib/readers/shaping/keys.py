"""Keys of several columns, such as ``--user-col Member+Date``.

A key becomes a further column of the table, whose cells are structs. `columns.ids.read_ids` joins them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.choosing import Role, given_column
from fdsmlib.readers.options import ColumnChoice
from fdsmlib.readers.shaping.views import TableView
from fdsmlib.readers.table import SourceTable


def key_parts(table: SourceTable, role: Role, choice: ColumnChoice) -> list[int]:
    """Return the positions of the columns that the user chose for one role, if any."""
    if choice is None:
        return []
    names = [choice] if isinstance(choice, str | int) else list(choice)
    if isinstance(choice, str) and choice.casefold() not in (name.casefold() for name in table.columns):
        names = [name.strip() for name in choice.split("+")] if choice.strip("+") == choice else names
    parts = [given_column(table, role, name) for name in names]
    if len(set(parts)) < len(parts):
        raise InputError(f"{role.flag} names a column of {table.name} twice. Name each part of a key once.")
    return parts


class KeyedTable(TableView):
    """A table with one more column, the key of the columns at ``parts``."""

    def __init__(self, inner: SourceTable, parts: Sequence[int]) -> None:
        super().__init__(inner)
        self._at, self._parts = len(inner.columns), parts
        self.keys = {**inner.keys, self._at: tuple(parts)}
        self.columns = [*inner.columns, "+".join(map(inner.title, parts))]

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return self._with_key(self.inner.read, positions)

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return self._with_key(self.inner.sample, positions)

    def _with_key(
        self, read: Callable[[Sequence[int]], list[pa.ChunkedArray]], positions: Sequence[int]
    ) -> list[pa.ChunkedArray]:
        parts = (self._parts if position == self._at else [position] for position in positions)
        stored = list(dict.fromkeys(at for part in parts for at in part))
        columns = dict(zip(stored, read(stored), strict=True))
        if self._at in positions:
            fields = [columns[at].combine_chunks() for at in self._parts]
            key = pa.StructArray.from_arrays(fields, [f"c{at}" for at in self._parts])
            columns[self._at] = pa.chunked_array([key])
        return [columns[position] for position in positions]


def keyed(table: SourceTable, role: Role, choice: ColumnChoice) -> tuple[SourceTable, int | None]:
    """Return the table, with a further column if the choice is a key, and the chosen position."""
    parts = key_parts(table, role, choice)
    if len(parts) > 1:
        return KeyedTable(table, parts), len(table.columns)
    return table, parts[0] if parts else None
