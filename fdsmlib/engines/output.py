"""The result of an algorithm, before ``fdsmlib.delivery`` prints, returns or writes it."""

from dataclasses import dataclass

import pyarrow as pa

from fdsmlib.engines.blocks import Blocks

LINES = pa.schema([("line", pa.string())])
"""The schema of an output that is already formatted as lines of text, which are written as they are."""


@dataclass(frozen=True)
class Output:
    """A table of results, with what is needed to present it."""

    schema: pa.Schema
    parts: Blocks[pa.Table] | pa.Table
    """The table itself or, for a result that grows with the number of pairs, blocks that are parts of it."""
    integers: tuple[str, ...] = ()
    """The id columns that were integers in the input, and are converted back to integers in a data frame."""
    leading: str = ""
    """A terminal shows the rows that have the highest values in this column."""

    @classmethod
    def of(cls, table: pa.Table, integers: tuple[str, ...] = (), leading: str = "") -> "Output":
        return cls(table.schema, table, integers, leading)
