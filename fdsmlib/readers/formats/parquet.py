"""Parquet files, of which only the needed columns are read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from fdsmlib.readers.formats.arrow import index_first, least_size, unpacking
from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SAMPLE_ROWS, SourceTable

if TYPE_CHECKING:
    from pyarrow import parquet

# The signature includes the byte after the letters, because PAR1 is also the name of a gene.
PARQUET_SIGNATURE = rb"PAR1[\0\x15]"
# A small file's strings stay dictionaries, so that a long one is not copied into each of its rows. That is
# slower for large files.
_TEXTS, _SMALL_BYTES = (pa.string(), pa.large_string()), 16 << 20
# Arrow's reader takes several kB for each column that it reads at a time.
_MOST_AT_ONCE = 10_000


class ParquetFile(SourceTable):
    def __init__(self, source: Path | bytes, name: str, reading: Reading) -> None:
        from pyarrow import parquet

        self._source = source if isinstance(source, Path) else pa.BufferReader(source)
        with explaining_damage(name, "Parquet"), parquet.ParquetFile(self._source) as file:
            self._stored = source.stat().st_size if isinstance(source, Path) else len(source)
            self._metadata, schema = file.metadata, file.schema_arrow
        self._order, names = index_first(schema, reading), schema.names
        is_small = self._stored < _SMALL_BYTES
        self._texts = {field.name for field in schema if field.type in _TEXTS} if is_small else set()
        super().__init__(name, [names[position] for position in self._order], reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        names = [self.columns[position] for position in positions]
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        rows = sum(abs(group.num_rows) for group in groups)
        unpacking(self.name, self._stored).add(least_size(rows, len(names)))
        with explaining_damage(self.name, "Parquet"), self._open(names) as file:
            if len(set(self.columns)) < len(self.columns):
                return file.read().select([self._order[position] for position in positions]).columns
            parts = (names[at : at + _MOST_AT_ONCE] for at in range(0, len(names), _MOST_AT_ONCE))
            return [column for part in parts for column in file.read(part).select(part).columns]

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        if self._metadata.num_rows <= SAMPLE_ROWS or len(set(self.columns)) < len(self.columns):
            return super().sample(positions)
        names = [self.columns[position] for position in positions]
        with explaining_damage(self.name, "Parquet"), self._open(names) as file:
            first = next(file.iter_batches(SAMPLE_ROWS, columns=names))
            return pa.Table.from_batches([first]).select(names).columns

    def _open(self, names: Sequence[str]) -> parquet.ParquetFile:
        from pyarrow import parquet

        texts = [name for name in names if name in self._texts]
        return parquet.ParquetFile(self._source, metadata=self._metadata, read_dictionary=texts)
