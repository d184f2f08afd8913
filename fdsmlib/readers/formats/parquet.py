"""Parquet files, of which only the needed columns are read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from fdsmlib.readers.formats.arrow import index_first
from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.table import SAMPLE_ROWS, Reading, SourceTable

# The signature includes the byte after the letters, because PAR1 is also the name of a gene.
PARQUET_SIGNATURE = rb"PAR1[\0\x15]"


class ParquetFile(SourceTable):
    def __init__(self, source: Path | bytes, name: str, reading: Reading) -> None:
        from pyarrow import parquet

        self._source = source if isinstance(source, Path) else pa.BufferReader(source)
        with explaining_damage(name, "Parquet"), parquet.ParquetFile(self._source) as file:
            schema = file.schema_arrow
        self._order = index_first(schema, reading)
        super().__init__(name, [schema.names[position] for position in self._order], reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        from pyarrow import parquet

        names = [self.columns[position] for position in positions]
        with explaining_damage(self.name, "Parquet"), parquet.ParquetFile(self._source) as file:
            if len(set(self.columns)) < len(self.columns):
                return file.read().select([self._order[position] for position in positions]).columns
            return file.read(names).select(names).columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        from pyarrow import parquet

        names = [self.columns[position] for position in positions]
        with explaining_damage(self.name, "Parquet"), parquet.ParquetFile(self._source) as file:
            if file.metadata.num_rows <= SAMPLE_ROWS or len(set(self.columns)) < len(self.columns):
                return super().sample(positions)
            return (
                pa.Table.from_batches([next(file.iter_batches(SAMPLE_ROWS, columns=names))])
                .select(names)
                .columns
            )
