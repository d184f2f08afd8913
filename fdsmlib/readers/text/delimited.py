"""`DelimitedTable`, which reads CSV, TSV and other text with one row on each line.

A clean file goes straight to Arrow's parser. Its lines are sorted out first only if that fails, or if there
are signs of comments, totals, empty rows or further headers.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import matches
from fdsmlib.readers.columns.choosing import ID_NAME, TOTAL
from fdsmlib.readers.columns.spelling import literal_pattern
from fdsmlib.readers.faults import are_few
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.stops import Suggestion, unsure_of_rows
from fdsmlib.readers.table import MANY_COLUMNS, SourceTable
from fdsmlib.readers.text.dialect import COMMENT, Dialect
from fdsmlib.readers.text.header import UNDECIDED, header_by_repeats
from fdsmlib.readers.text.lines import BREAK, Lines, Text
from fdsmlib.readers.text.quoting import make_plain
from fdsmlib.readers.text.rows import (
    has_comment_lines,
    parse_rows,
    parse_wide,
    sampled_stretches,
    widths_of,
    with_line_breaks,
    without_comments,
    without_ragged,
)
from fdsmlib.readers.text.table_start import Head, find_head, note_passed_lines

_JUDGED_COLUMNS = 4
_TAIL_BYTES = 1 << 16


def totals_pattern(dialect: Dialect) -> str:
    """Return the pattern of a plain line that has the word Total and then only numbers."""
    return rf'"?{TOTAL}"? *{dialect.pattern}[-+0-9.," {dialect.pattern}]*'


class DelimitedTable(SourceTable):
    """Delimited text. If this file is a later part of a table, ``like`` is the first part's head."""

    is_text = True

    def __init__(self, text: Text, reading: Reading, like: Head | None = None) -> None:
        self.head = head = find_head(text, reading, like)
        self._text, self._dialect = make_plain(text, head.start, head.dialect)
        super().__init__(text.name, head.columns, reading)
        self.separator = head.dialect.separator
        reading.log.format = reading.log.format or head.dialect.description
        self._lines: Lines | None = None
        self._parsed: dict[int, pa.ChunkedArray] = {}
        self._is_header_unclear = False
        if head.header == UNDECIDED:
            self._settle_header()
        self.header, self.columns = self.head.header, list(self.head.columns)
        note_passed_lines(text, self.head, reading)
        widths = np.array([len(row.cells) for row in head.rows])
        is_ragged = widths > len(self.columns) if self.head.allows_short_rows else widths != len(self.columns)
        if not are_few(int(is_ragged.sum()), len(widths)) and not self.options.skip_bad_rows:
            # This stops the reading, before anything is concluded from columns that the text does not have.
            self._lines = self._sorted_out()

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        if self._is_header_unclear:
            raise unsure_of_rows(
                f"{self.name} starts with a row that may be a header or data.",
                [row.cells for row in self.head.rows],
                Suggestion("the first row names the columns", {"header": True}),
                Suggestion("it is data", {"header": False}),
            )
        parsed, self._parsed = self._parsed, {}
        columns = (
            [parsed[at] for at in positions] if parsed.keys() >= {*positions} else self._parse(positions)
        )
        if len(positions) < MANY_COLUMNS and self._dialect.quoting and BREAK.encode() in self._text.data:
            return [with_line_breaks(column) for column in columns]
        return columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        text = replace(self._text, data=sampled_stretches(self._text.data, self.head.start))
        lines, dialect, width = Lines.of(text), self._dialect, len(self.columns)
        lines = lines.where(~lines.match(f"{dialect.filler}|{COMMENT}") & ~self._are_headers(lines))
        with suppress(pa.ArrowInvalid):
            return parse_rows(lines.joined(), dialect, width, positions)
        with self.log.ignoring_faults():
            lines = without_ragged(text, lines, dialect, width, self.reading, self.head)
        return parse_rows(lines.joined(), dialect, width, positions)

    def locate(self, row: int) -> str:
        lines = Lines.of(self._text, self.head.start) if self._lines is None else self._lines
        return self._text.locate(int(lines.starts[row]))

    def _settle_header(self) -> None:
        """Decide from whole columns whether the first row is a header, since a sample could not."""
        head, first = self.head, self.head.rows[0]
        positions = [position for position, cell in enumerate(first.cells) if cell][:_JUDGED_COLUMNS]
        with self.log.ignoring_faults():
            columns = self._parse(positions)
        header = header_by_repeats(first.cells, columns, self.reading)
        if self._lines is None:
            # The text is clean, so it need not be parsed again.
            skipped = int(header == "guessed")
            self._parsed = {at: column.slice(skipped) for at, column in zip(positions, columns, strict=True)}
        self._lines = None
        if header == "guessed":
            self.head = replace(head, header=header, columns=first.cells, start=first.end)
            return
        # Labels and truths have no --header, just as they have no --skip-bad-rows.
        self._is_header_unclear = header == UNDECIDED and self.options.skip_bad_rows is not None
        self.head = replace(head, header="none", titles=[])
        if head.titles and not self._is_header_unclear:
            problem = "lacks fields, and the row below is not plainly a header. Complete or remove it."
            self.reading.reject(self._text.fault(head.titles[0].start, problem), len(head.titles))

    def _parse(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        text, start, width = self._text, self.head.start, len(self.columns)
        wanted = self._dialect, width, positions, bool(self.options.item_separator)
        is_wide = len(positions) >= MANY_COLUMNS
        if self._lines is None:
            if not is_wide and not has_comment_lines(text, start) and not self._may_have_totals():
                with suppress(pa.ArrowInvalid):
                    columns = parse_rows(pa.py_buffer(text.data)[start:], *wanted)
                    has_names = map(_has_value, columns[:2], map(self._name_pattern, positions))
                    if not all(_has_value(column, "") for column in columns) and not all(has_names):
                        return columns
            self._lines = self._sorted_out()
        if is_wide:
            return parse_wide(self._lines, self._dialect, width, positions)
        return parse_rows(self._lines.joined(), *wanted)

    def _sorted_out(self) -> Lines:
        """Return the lines that are rows, each with as many fields as the table has columns."""
        lines = Lines.of(self._text, self.head.start)
        lines = lines.where(~lines.match(self._dialect.filler))
        if has_comment_lines(self._text, self.head.start):
            lines = without_comments(self._text, self._without_doubtful_comments(lines), self.reading)
        lines = self._without_headers(self._without_totals(lines))
        return without_ragged(self._text, lines, self._dialect, len(self.columns), self.reading, self.head)

    def _rejected(self, lines: Lines, is_bad: np.ndarray, problem: str) -> Lines:
        if count := int(is_bad.sum()):
            fault = self._text.fault(int(lines.starts[is_bad.argmax()]), problem)
            self.reading.reject(fault, count, are_few(count, len(lines)))
        return lines.where(~is_bad)

    def _without_doubtful_comments(self, lines: Lines) -> Lines:
        """Reject lines that could be either a row or a comment, unless the file opens with comments."""
        if self.head.has_comments or self._dialect.separator == " ":
            return lines
        is_doubtful = lines.match(COMMENT)
        is_doubtful[is_doubtful] = widths_of(lines.where(is_doubtful), self._dialect) == len(self.columns)
        problem = "may be a comment or a row. Remove the line, or put quotes around its first value."
        return self._rejected(lines, is_doubtful, problem)

    def _may_have_totals(self) -> bool:
        """Look at the last lines only. A matrix is not judged here, since its totals can be checked."""
        pattern = rf"\n{totals_pattern(self._dialect)}\n".encode()
        return self.options.layout != "matrix" and bool(re.search(pattern, self._text.data[-_TAIL_BYTES:]))

    def _without_totals(self, lines: Lines) -> Lines:
        """Reject the last row if it, and no other, starts with Total and goes on with numbers."""
        if len(lines) < 2 or not self._may_have_totals():
            return lines
        is_total = lines.match(totals_pattern(self._dialect))
        is_total &= is_total[-1] and lines.match(rf'"?{TOTAL}"? *{self._dialect.pattern}.*').sum() == 1
        return self._rejected(
            lines, is_total, "looks like a row of totals. Remove it or, if it is data, move it up."
        )

    def _name_pattern(self, position: int) -> str:
        """Return the pattern of what a further header would have in this column."""
        return f"(?i:{literal_pattern(self.head.columns[position])})" if self.head.has_names else ID_NAME

    def _are_headers(self, lines: Lines) -> np.ndarray:
        """Mark the headers that concatenating files leaves among the rows, where they would be edges."""
        positions, separator = range(min(len(self.columns), _JUDGED_COLUMNS)), self._dialect.pattern
        if len(positions) < 2 or self.options.header is False:
            return np.zeros(len(lines), bool)
        names = [f' *"? *{self._name_pattern(position)} *"? *' for position in positions]
        if not self.head.has_names:
            # Without a header of its own, the table can only be searched for two usual names in any columns.
            names = [f"(?:.*{separator})?{name}" for name in names[:2]]
        return matches(lines.values.view(pa.large_string()), rf"{separator.join(names)}(?:{separator}.*)?\n")

    def _without_headers(self, lines: Lines) -> Lines:
        is_header = self._are_headers(lines)
        if not self.head.has_names:
            problem = (
                "looks like a header, but is not the first row. Remove it, or the lines above it. If every "
                "row is data, pass --no-header."
            )
            return self._rejected(lines, is_header, problem)
        if is_header.any():
            place = self._text.place(int(lines.starts[is_header.argmax()]))
            self.log.note("headers", f"Repeats of the header were passed over, from {place} on.")
        return lines.where(~is_header)


def _has_value(column: pa.ChunkedArray, pattern: str) -> bool:
    return any(matches(chunk.dictionary, rf"\s*{pattern}\s*").any() for chunk in column.chunks)
