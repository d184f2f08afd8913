"""JSON Lines files, and files with one JSON array of objects.

Arrow parses the lines if every key keeps the type that it has in the first rows. Python's parser handles all
other files, because only it keeps the digits of a long integer, allows numbers and strings in one column, and
can name a bad line.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.converting import to_column
from fdsmlib.readers.formats.bad_lines import reject_lines
from fdsmlib.readers.formats.json_documents import load_json
from fdsmlib.readers.limits import CELL_BYTES, LINE_LIMIT, Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Lines, Text

JSON_START = re.compile(rb'\s*+(?://[^\n]*+\s*+)*+(?:(\[\s*)?\{\s*["\']|\[\s*\[)')
_SAMPLE_ROWS = 1000
_BAD_LINE = "is not valid JSON, is not an object, or is nested too deep. Give one whole object a line."
_TYPES: list[tuple[set[type], pa.DataType]] = [
    ({int}, pa.int64()),
    ({int, float}, pa.float64()),
    ({str}, pa.string()),
]


class JsonTable(SourceTable):
    """A table with one JSON object for each row. Its columns are the keys of the first 1,000 objects."""

    is_text = True

    def __init__(self, text: Text, reading: Reading) -> None:
        self._text = text
        self._array = _load_array(text) if re.match(rb"\s*\[", text.data) else None
        self._starts: np.ndarray | None = None
        if self._array is None:
            text.refuse_long_lines()
        objects = (row for _, row in self._lines() if row is not None)
        self._sample = list(islice(self._array or objects, _SAMPLE_ROWS))
        keys = list({key: None for row in self._sample for key in row})
        if not self._sample:
            raise text.fault(0, _BAD_LINE)
        if not keys or re.search("[\ud800-\udfff]", "".join(keys)):
            raise InputError(f"{text.name} has no JSON object with readable keys. Give one object a line.")
        super().__init__(text.name, keys, reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        keys = [self.columns[position] for position in positions]
        text = self._text
        height = text.data.count(b"{") if self._array is None else len(self._array)
        cause = f"each of {len(keys):,} keys is a column"
        Expansion(self.name, text.stored, cause).add(CELL_BYTES * len(keys) * height)
        if self._array is not None:
            return [to_column([row.get(key) for row in self._array]) for key in keys]
        if schema := self._schema(keys):
            from pyarrow import json as arrow_json

            options = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
            with suppress(pa.ArrowInvalid):
                source = pa.BufferReader(self._text.data)
                table = arrow_json.read_json(source, arrow_json.ReadOptions(block_size=LINE_LIMIT), options)
                return table.select(keys).columns
        rows, bad = [], []
        for start, row in self._lines():
            if row is None:
                bad.append(start)
            else:
                rows.append((start, *map(row.get, keys)))
        reject_lines(text, bad, len(rows) + len(bad), _BAD_LINE, self.reading)
        starts, *columns = zip(*rows, strict=True)
        self._starts = np.array(starts)
        return [to_column(column) for column in columns]

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        if len(self._text.data) <= LINE_LIMIT:
            return super().sample(positions)
        return [to_column([row.get(self.columns[at]) for row in self._sample]) for at in positions]

    def locate(self, row: int) -> str:
        if self._array is not None:
            return f"{self.name}, object {row + 1}"
        if self._starts is None:
            lines = Lines.of(self._text)
            self._starts = lines.starts[~lines.match(r"\s*")]
        return self._text.locate(int(self._starts[min(row, len(self._starts) - 1)]))

    def describe(self, position: int) -> str:
        return f"key {self.columns[position]!r}"

    def _schema(self, keys: list[str]) -> pa.Schema | None:
        fields = []
        for key in keys:
            kinds = {type(row[key]) for row in self._sample if row.get(key) is not None}
            fields.append((key, next((kind for allowed, kind in _TYPES if kinds <= allowed), None)))
        return pa.schema(fields) if all(kind for _, kind in fields) else None

    def _lines(self) -> Iterator[tuple[int, dict[str, object] | None]]:
        """Yield the offset of each line, and its object or, if it is faulty, None."""
        for line in re.finditer(rb"\S[^\n]*", self._text.data):
            try:
                row = json.loads(line[0].decode())
            except (ValueError, RecursionError):
                row = None
            yield line.start(), row if isinstance(row, dict) else None


def _load_array(text: Text) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = load_json(text)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise InputError(
                f"{text.name}: entry {number} is not a JSON object. Give one object for each row."
            )
    return rows
