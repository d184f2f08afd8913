"""Write a table as CSV, TSV, JSON Lines, plain lines or Parquet."""

import json
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fdsmlib.exports.lines import Parts, write_rows
from fdsmlib.exports.rows import Rows, as_bytes, as_text, joined


def write_delimited(rows: Rows, file: BinaryIO, separator: str = ",") -> None:
    """Quote only the texts that need it. Arrow's writer quotes all, which hinders tools such as ``cut``."""

    def field(place: int, column: pa.Array) -> Parts:
        texts = _quoted(column, separator) if pa.types.is_string(column.type) else column.cast(pa.string())
        return [separator] * (place > 0) + [joined(texts) if texts.null_count else texts]

    file.write(f"{separator.join(rows.schema.names)}\n".encode())
    write_rows(rows, file, field, "\n")


def _quoted(texts: pa.Array, separator: str) -> pa.Array:
    # Most ids are made of the ASCII characters that come after the comma, and none of those needs quotes.
    if np.frombuffer(as_bytes(texts), np.int8).min(initial=127) > ord(","):
        return texts
    has_mark = pc.match_substring_regex(texts, f'[{separator}"\r\n]')
    is_padded = pc.not_equal(texts, pc.utf8_trim_whitespace(texts))
    return pc.if_else(
        pc.or_(has_mark, is_padded), joined('"', pc.replace_substring(texts, '"', '""'), '"'), texts
    )


def write_json_lines(rows: Rows, file: BinaryIO) -> None:
    def field(place: int, column: pa.Array) -> Parts:
        value = joined(as_text(column, partial(json.dumps, ensure_ascii=False)), otherwise="null")
        return [f"{',' if place else '{'}{json.dumps(rows.schema.names[place])}:", value]

    write_rows(rows, file, field, "}\n")


def write_lines(rows: Rows, file: BinaryIO) -> None:
    """Write each text of the first column as a line, with no header and no quotes."""
    for batch in rows.batches():
        file.write(as_bytes(joined(batch[0], "\n")))


def write_parquet(rows: Rows, file: BinaryIO) -> None:
    with pq.ParquetWriter(file, rows.schema) as writer:
        for batch in rows.read():
            writer.write_batch(batch)


def spreadsheet_safe(rows: Rows) -> Rows:
    """Put an apostrophe before every text that a spreadsheet could take for a formula."""

    def read() -> Iterator[pa.RecordBatch]:
        for batch in rows.read():
            columns = [
                pc.replace_substring_regex(column, r"\A([\t\r]| *[=+\-@])", r"'\1")
                if pa.types.is_string(column.type)
                else column
                for column in batch.columns
            ]
            yield pa.RecordBatch.from_arrays(columns, schema=rows.schema)

    return Rows(rows.schema, read)
