"""Turn results into the text formats of Okapi and Giraph."""

from __future__ import annotations

import pyarrow as pa

from fdsmlib.engines.output import LINES, Output
from fdsmlib.exports.okapi import as_lines, text


def lines(*parts: str | pa.Array) -> Output:
    """Return lines that each join the parts. A part is a fixed text, or an array with a text per line."""
    return Output.of(as_lines(*parts))


def of_table(output: Output, separator: str = "\t") -> Output:
    """Turn a table of nodes into lines of the id, the separator and the value.

    A table of edges gives lines of ``src<TAB>dst<TAB>value``, one for each direction.
    """
    if isinstance(output.parts, pa.Table):
        return lines(text(output.parts[0]), separator, text(output.parts[1]))
    return Output(LINES, output.parts.then(_both_ways))


def _both_ways(_state: None, table: pa.Table) -> pa.Table:
    src, dst, value = map(text, table.columns)
    return pa.concat_tables(
        [as_lines(one, "\t", other, "\t", value) for one, other in ((src, dst), (dst, src))]
    )
