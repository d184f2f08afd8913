"""The Netflix Prize's files: a line ``movie:``, followed by that movie's lines ``user,rating,date``."""

from __future__ import annotations

import re
from collections.abc import Sequence
from copy import copy

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import to_indices, to_mask
from fdsmlib.readers.options import LIST_LAYOUTS
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SAMPLE_ROWS, SourceTable
from fdsmlib.readers.text.dialect import Dialect
from fdsmlib.readers.text.lines import Lines, Text
from fdsmlib.readers.text.rows import parse_rows, without_ragged

_START = re.compile(rb"\s*+(?:\d+: *\n\s*+)++(?:(\d+ *(?:,[^,:\n]*){0,2})\n|\Z)")
_COMMAS = Dialect(",", quoting=False)
# The probe set has only users, and the qualifying set users and dates.
_COLUMNS = {1: ["user"], 2: ["user", "date"], 3: ["user", "rating", "date"]}


def is_netflix(text: Text, reading: Reading) -> bool:
    # In an adjacency list, a line such as `7:` is a user without items.
    return reading.options.layout not in LIST_LAYOUTS and _START.match(text.data) is not None


class NetflixTable(SourceTable):
    is_text = True

    def __init__(self, text: Text, reading: Reading) -> None:
        start = _START.match(text.data)
        assert start
        self._width = start[1].count(b",") + 1 if start[1] else 3
        super().__init__(text.name, ["movie", *_COLUMNS[self._width]], reading)
        self.usual_columns = {"user": "user", "item": "movie"}
        self._text = text
        lines = Lines.of(text)
        is_movie = to_mask(pc.ends_with(lines.values, ":\n"))
        if b": " in text.data:
            is_movie |= lines.match(r"[^,]*: +")
        self._movies, self._lines = lines.where(is_movie), lines.where(~is_movie)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        fields = [position - 1 for position in positions if position] or [0]
        try:
            parsed = parse_rows(self._lines.joined(), _COMMAS, self._width, fields)
        except pa.ArrowInvalid:
            lines = self._lines.where(~self._lines.match(_COMMAS.filler))
            self._lines = without_ragged(self._text, lines, _COMMAS, self._width, self.reading)
            parsed = parse_rows(self._lines.joined(), _COMMAS, self._width, fields)
        columns = dict(zip(fields, parsed, strict=True))
        return [columns[position - 1] if position else self._movie_column() for position in positions]

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        some = copy(self)
        some._lines = self._lines.where(np.arange(len(self._lines)) < SAMPLE_ROWS)
        return SourceTable.sample(some, positions)

    def locate(self, row: int) -> str:
        return self._text.locate(int(self._lines.starts[row]))

    def _movie_column(self) -> pa.ChunkedArray:
        ids = pc.utf8_rtrim(self._movies.values.cast(pa.string()), ": \n")
        blocks = np.searchsorted(self._movies.starts, self._lines.starts) - 1
        return pa.chunked_array([ids.dictionary_encode().take(to_indices(blocks))])
