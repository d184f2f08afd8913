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

    def read(self, positions: Sequence[int], n_batches: int | None = None) -> list[pa.ChunkedArray]:
        from deltalake.exceptions import DeltaError

        # Asking for the types of the table's schema avoids string views, which older pyarrow cannot import.
        schema = pa.schema([self._schema.field(position) for position in positions])
        with explaining_damage(self.name, "a Delta table", DeltaError):
            # Unlike reading the listed files, scan() honours deletion vectors and column mapping.
            batches = islice(self._table.scan(columns=schema.names), n_batches)
            tables = [pa.table(batch, schema=schema) for batch in batches]
        return pa.concat_tables(tables or [schema.empty_table()]).columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return self.read(positions, n_batches=2)
