"""Arrow's file format, which is also Feather 2, and its stream format."""

from __future__ import annotations

import pyarrow as pa

from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.limits import CELL_BYTES, Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import ArrowTable, SourceTable

ARROW_SIGNATURE = rb"ARROW1\0|\xff\xff\xff\xff"


def open_arrow_file(data: bytes, name: str, reading: Reading) -> SourceTable:
    """Read a whole file or stream, and validate it, since Arrow trusts the offsets in it."""
    with explaining_damage(name, "an Arrow file"):
        if data.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(data)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            batches = reader = pa.ipc.open_stream(data)
        unpacked, kept = unpacking(name, len(data)), []
        for batch in batches:
            # The batches share their dictionaries, and a column of nulls has no bytes at all.
            plain = (column for column in batch.columns if not pa.types.is_dictionary(column.type))
            size = sum(column.get_total_buffer_size() for column in plain)
            unpacked.add(max(size, least_size(batch.num_rows, batch.num_columns)))
            kept.append(batch)
        table = pa.Table.from_batches(kept, reader.schema)
        table.validate(full=True)
    return ArrowTable(table.select(index_first(table.schema, reading)), name, reading)


def unpacking(name: str, stored: int) -> Expansion:
    """Start to count the size of a file whose columns are compressed or encoded."""
    return Expansion(name, stored, "its columns are unpacked", "If you trust it, load it as a data frame.")


def least_size(rows: int, columns: int) -> int:
    """Return the bytes that a table takes at least: one for each cell, and more for a row that is an edge."""
    return rows * max(columns, CELL_BYTES)


def index_first(schema: pa.Schema, reading: Reading) -> list[int]:
    """Return the order in which to present the columns.

    pandas stores a data frame's index last. For a matrix the index holds the row names, so it is moved to the
    front.
    """
    index = (
        (schema.pandas_metadata or {}).get("index_columns", []) if reading.options.layout == "matrix" else []
    )
    is_cell = [name not in index for name in schema.names]
    return sorted(range(len(schema)), key=is_cell.__getitem__)
