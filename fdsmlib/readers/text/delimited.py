"""`DelimitedTable`, which reads CSV, TSV and other text with one row on each line.

A clean file goes straight to Arrow's parser. The lines are filtered first only if that fails, or if there are
signs of comments or empty rows.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import from_mask, matches, to_numpy
from fdsmlib.readers.columns.choosing import ID_NAME, TOTAL
from fdsmlib.readers.columns.spelling import literal_pattern
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import MANY_COLUMNS, SourceTable
from fdsmlib.readers.text.dialect import COMMENT, Dialect
from fdsmlib.readers.text.header import UNDECIDED, header_by_repeats
from fdsmlib.readers.text.lines import BREAK, Lines, Text
from fdsmlib.readers.text.quoting import make_plain
from fdsmlib.readers.text.rows import (
    TEXT,
    has_comment_lines,
    parse_rows,
    parse_wide,
    sample_rows,
    widths_of,
    with_line_breaks,
    without_comments,
    without_ragged,
)
from fdsmlib.readers.text.table_start import Head, find_head, note_passed_lines


def totals_pattern(dialect: Dialect) -> str:
    """Return the pattern of a plain line that has the word Total and then only numbers."""
    return rf'"?{TOTAL}"? *{dialect.pattern}[-+0-9.," {dialect.pattern}]*'


class DelimitedTable(SourceTable):
    """Delimited text. If this file is a later part of a table, ``like`` is the first part's head."""

    is_text = True

    def __init__(self, text: Text, reading: Reading, like: Head | None = None) -> None:
        self.head = head = find_head(text, reading, like)
        super().__init__(text.name, head.columns, reading)
        self._text, self._dialect = make_plain(text, head.start, head.dialect)
        reading.log.format = reading.log.format or head.dialect.description
        self._lines: Lines | None = None
        self._parsed: dict[int, pa.ChunkedArray] = {}
        self._rows: np.ndarray | None = None
        self._header_rows = 0
        self.header = head.header
        if self.header == UNDECIDED:
            self._settle_header()
        note_passed_lines(text, self.head, reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        columns = self._parse(positions)
        if self._header_rows:
            columns = [column.slice(self._header_rows) for column in columns]
        self._parsed, self._rows = {}, None
        is_header = self._find_more_headers(columns[:2], positions[:2])
        if is_header is not None:
            self._rows = np.flatnonzero(~is_header)
            is_row = from_mask(~is_header)
            columns = [column.filter(is_row) for column in columns]
        if len(positions) < MANY_COLUMNS and self._dialect.quoting and BREAK.encode() in self._text.data:
            return [with_line_breaks(column) for column in columns]
        return columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        columns = sample_rows(self._text, self.head.start, self._dialect, len(self.columns), positions)
        return [column.slice(self._header_rows) for column in columns]

    def locate(self, row: int) -> str:
        return self._text.locate(self._start_of(row if self._rows is None else int(self._rows[row])))

    def _start_of(self, row: int) -> int:
        lines = Lines.of(self._text, self.head.start) if self._lines is None else self._lines
        return int(lines.starts[row + self._header_rows])

    def _settle_header(self) -> None:
        """Decide from whole columns whether the first row is a header, since a sample could not."""
        first = self.head.first.cells
        named = [position for position, cell in enumerate(first) if cell][:2]
        self.header = header_by_repeats(first, self._parse(named), self.reading)
        if self.header == "guessed":
            self.columns, self._header_rows = first, 1
        elif titles := self.head.titles:
            problem = "lacks fields, and the row below is not plainly a header. Complete or remove it."
            self.reading.reject(self._text.fault(titles[0].start, problem), len(titles))
            self.head = replace(self.head, titles=[])
        self.head = replace(self.head, header=self.header, columns=self.columns)

    def _parse(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        if not self._parsed.keys() >= set(positions):
            self._parsed = dict(zip(positions, self._parse_anew(positions), strict=True))
        return [self._parsed[position] for position in positions]

    def _parse_anew(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        text, start, width = self._text, self.head.start, len(self.columns)
        wanted = self._dialect, width, positions, bool(self.reading.options.item_separator)
        is_wide = len(positions) >= MANY_COLUMNS
        if self._lines is None:
            if not is_wide and not has_comment_lines(text, start) and not self._ends_with_totals():
                with suppress(pa.ArrowInvalid):
                    columns = parse_rows(pa.py_buffer(text.data)[start:], *wanted)
                    if not all(map(_has_blank, columns)):
                        return columns
            self._lines = self._sort_out(Lines.of(text, start))
        if is_wide:
            return parse_wide(self._lines, self._dialect, width, positions)
        return parse_rows(self._lines.joined(), *wanted)

    def _sort_out(self, lines: Lines) -> Lines:
        """Remove empty lines and comments, and reject a row of totals and rows of the wrong width."""
        text, dialect, width = self._text, self._dialect, len(self.columns)
        lines = lines.where(~lines.match(dialect.filler))
        if has_comment_lines(text, self.head.start):
            lines = without_comments(text, self._without_doubtful_comments(lines), self.reading)
        if len(lines) and self._ends_with_totals():
            problem = "looks like a row of totals. Remove it or, if it is data, move it up."
            self.reading.reject(text.fault(int(lines.starts[-1]), problem), 1)
            lines = lines.where(lines.starts < lines.starts[-1])
        return without_ragged(text, lines, dialect, width, self.reading)

    def _without_doubtful_comments(self, lines: Lines) -> Lines:
        """Reject lines that could be either a row or a comment, unless the file opens with comments."""
        if self.head.has_comments or self._dialect.separator == " ":
            return lines
        is_doubtful = lines.match(COMMENT)
        is_doubtful[is_doubtful] = widths_of(lines.where(is_doubtful), self._dialect) == len(self.columns)
        if is_doubtful.any():
            problem = "may be a comment or a row. Remove the line, or put quotes around its first value."
            fault = self._text.fault(int(lines.starts[is_doubtful.argmax()]), problem)
            self.reading.reject(fault, int(is_doubtful.sum()))
        return lines.where(~is_doubtful)

    def _ends_with_totals(self) -> bool:
        """Say whether the last row, and no other, starts with Total and goes on with numbers.

        A matrix is not judged here, since its totals can be checked against its cells.
        """
        if self.reading.options.layout == "matrix":
            return False
        data, byte = self._text.data, self._dialect.byte.encode()
        tail = max(self.head.start, len(data) - (1 << 20))
        end = tail + len(data[tail:].rstrip(b'\n \t"' + byte))
        start = data.rfind(b"\n", 0, end) + 1
        line = data[start : data.find(b"\n", end)]
        if start <= self.head.start or not re.fullmatch(totals_pattern(self._dialect).encode(), line):
            return False
        label = line.partition(byte)[0] + byte
        return data.find(b"\n" + label, 0, start) < 0 and not data.startswith(label)

    def _find_more_headers(
        self, columns: Sequence[pa.ChunkedArray], positions: Sequence[int]
    ) -> np.ndarray | None:
        """Mark the headers that concatenating files leaves among the rows, or they would be edges."""
        if len(columns) < 2 or self.reading.options.header is False:
            return None
        is_numbered = self.columns[positions[0]] == str(positions[0] + 1)
        is_header = np.ones(1, bool)
        encoded = [column if column.type == TEXT else column.dictionary_encode() for column in columns]
        for column, position in zip(encoded, positions, strict=True):
            name = ID_NAME if is_numbered else f"(?i:{literal_pattern(self.columns[position])})"
            is_name = [matches(chunk.dictionary, rf"\s*{name}\s*") for chunk in column.chunks]
            if not any(flags.any() for flags in is_name):
                return None
            chunks = zip(is_name, column.chunks, strict=True)
            is_header = is_header & np.concatenate(
                [flags[to_numpy(c.indices, np.int32)] for flags, c in chunks]
            )
        if not is_header.any():
            return None
        start = self._start_of(int(is_header.argmax()))
        if is_numbered:
            problem = (
                "looks like a header, but is not the first row. Remove it, or the lines above it. If every "
                "row is data, pass --no-header."
            )
            self.reading.reject(self._text.fault(start, problem), int(is_header.sum()))
        else:
            self.reading.log.note(
                "headers", f"Repeats of the header were passed over, from {self._text.place(start)} on."
            )
        return is_header


def _has_blank(column: pa.ChunkedArray) -> bool:
    return any(matches(chunk.dictionary, r"\s*").any() for chunk in column.chunks)
