"""A table that is read as a stream, and the means to turn whole columns of it into text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.store.columns import from_strings

_ROWS_AT_A_TIME = 1 << 16
_AFTER_LABELS = "p_tail_lower"
"""Labels go before this column, so that every released column keeps its position."""


@dataclass(frozen=True)
class Rows:
    """A table that can be read batch by batch, as often as needed, without being held in memory."""

    schema: pa.Schema
    read: Callable[[], Iterable[pa.RecordBatch]]
    """Returns the batches. Each call starts again from the first row."""

    @classmethod
    def of(cls, table: pa.Table) -> Rows:
        return cls(table.schema, table.to_batches)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield batches that are short enough to be turned into text at once."""
        for batch in self.read():
            for first in range(0, len(batch), _ROWS_AT_A_TIME):
                yield batch.slice(first, _ROWS_AT_A_TIME)

    def table(self) -> pa.Table:
        return pa.Table.from_batches(self.read(), self.schema)

    def with_labels(self, ids: pa.ChunkedArray, labels: pa.ChunkedArray) -> Rows:
        """Add a column of labels for each column of items, if any item has one."""
        sources = {
            f"label{side}": f"item{side}" for side in ("", "_a", "_b") if f"item{side}" in self.schema.names
        }
        if labels.null_count == len(labels) or "label" in self.schema.names:
            return self
        fields, names = list(self.schema), self.schema.names
        at = names.index(_AFTER_LABELS) if _AFTER_LABELS in names else len(names)
        schema = pa.schema([*fields[:at], *((name, pa.string()) for name in sources), *fields[at:]])
        texts = labels.combine_chunks()

        def read() -> Iterator[pa.RecordBatch]:
            for batch in self.read():
                more = [texts.take(pc.index_in(batch[source], value_set=ids)) for source in sources.values()]
                yield pa.RecordBatch.from_arrays(
                    [*batch.columns[:at], *more, *batch.columns[at:]], schema=schema
                )

        return Rows(schema, read)


def as_text(column: pa.Array, escape: Callable[[str], str]) -> pa.Array:
    """Convert a column to text, keeping nulls. Numbers read back exactly, and texts go through ``escape``."""
    if not pa.types.is_string(column.type):
        return column.cast(pa.string())
    # Ids repeat often, so each distinct text is escaped only once.
    encoded = column.dictionary_encode()
    return from_strings([escape(text) for text in encoded.dictionary.to_pylist()]).take(encoded.indices)


def joined(*parts: str | pa.Array, otherwise: str = "") -> pa.Array:
    """Join columns and fixed texts row by row; a row with a null becomes ``otherwise``."""
    arguments = [from_strings([part])[0] if isinstance(part, str) else part for part in (*parts, "")]
    texts = pc.binary_join_element_wise(*arguments)
    return pc.coalesce(texts, from_strings([otherwise])[0]) if texts.null_count else texts


def as_bytes(texts: pa.Array) -> memoryview:
    """Return the UTF-8 bytes of all texts, one after the other, without copying them."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return memoryview(data or b"")[ends[0] : ends[-1]]
