"""Delta tables. They are folders, so `sources.files` opens them without the registry."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import pyarrow as pa

from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable


class DeltaFolder(SourceTable):
    """The latest version of a Delta table."""

    def __init__(self, path: Path, name: str, reading: Reading) -> None:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError

        with explaining_damage(name, "a Delta table", DeltaError):
            self._table = DeltaTable(path)
            self._schema = pa.schema(self._table.schema().to_arrow())
        super().__init__(name, self._schema.names, reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        from deltalake.exceptions import DeltaError

        # Asking for the types of the table's schema avoids string views, which older pyarrow cannot import.
        schema = pa.schema([self._schema.field(position) for position in positions])
        with explaining_damage(self.name, "a Delta table", DeltaError):
            # Unlike reading the listed files, scan() honours deletion vectors and column mapping.
            return pa.table(self._table.scan(columns=schema.names), schema=schema).columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        from deltalake.exceptions import DeltaError

        schema = pa.schema([self._schema.field(position) for position in positions])
        with explaining_damage(self.name, "a Delta table", DeltaError):
            first = islice(self._table.scan(columns=schema.names), 2)
            return pa.concat_tables(
                [schema.empty_table(), *(pa.table(batch, schema=schema) for batch in first)]
            ).columns
