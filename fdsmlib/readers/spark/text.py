"""Read delimited text on Spark's executors.

Spark's CSV reader has different rules for quotes, blanks and short lines. So the driver finds the separator
and the header as it does without Spark, and the executors parse chunks of lines as a local file is parsed.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from fdsmlib.engines.frame_values import FrameValues
from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import as_one_value, matches
from fdsmlib.readers.columns.choosing import ID_NAME
from fdsmlib.readers.columns.spelling import literal_pattern
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.registry import find_text_format
from fdsmlib.readers.limits import CELL_BYTES, Expansion
from fdsmlib.readers.reading import Reading, ReadLog
from fdsmlib.readers.spark.chunks import Rows
from fdsmlib.readers.spark.lines import LineSource
from fdsmlib.readers.spark.scanning import ScannedTable
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.delimited import totals_pattern
from fdsmlib.readers.text.dialect import COMMENT, Dialect
from fdsmlib.readers.text.header import UNDECIDED
from fdsmlib.readers.text.lines import Lines, Text
from fdsmlib.readers.text.quoting import with_plain_separators
from fdsmlib.readers.text.rows import padded, parse_rows, widths_of
from fdsmlib.readers.text.table_start import Head, find_head, note_passed_lines

# Bytes that are not UTF-8, zero bytes, a byte-order mark and DOS's end of file.
_NOT_PLAIN = r".*[\x00\x1a\x{fffd}\x{feff}].*"


class IrregularTextError(InputError):
    """The text is too irregular for the executors. The driver can read it, or name the faulty line."""


@dataclass(frozen=True)
class LineRules:
    """How lines become rows.

    ``above`` is what stands above the first file's rows. ``passed`` and ``doubtful`` are the patterns of the
    lines to ignore and to reject. A line with too many fields is a bad row. So is one with too few, unless
    the table ``allows_short_rows``. Any other odd line may be something that the driver can read, such as a
    part of a row with a line break in quotes. So it is a bad row only with ``may_skip_any``, and otherwise
    ends the reading.
    """

    name: str
    may_skip_any: bool
    dialect: Dialect
    width: int
    allows_short_rows: bool
    above: bytes
    passed: str
    doubtful: str

    @classmethod
    def of(cls, text: Text, head: Head, reading: Reading, may_skip_any: bool) -> LineRules:
        dialect = Dialect("::", quoting=False) if head.dialect.separator == "::" else head.dialect
        separator = dialect.pattern
        doubts = [COMMENT, totals_pattern(dialect), _NOT_PLAIN]
        if (reading.options.encoding or "utf-8").lower() not in ("utf-8", "utf8"):
            doubts.append(r".*[^\x00-\x7f].*")
        if dialect.quoting:
            doubts.append(f'(?:{dialect.field}{separator})* +".*')
        if reading.options.header is not False:
            # The header of another part, spelled differently or with its columns in another order.
            ours = [
                f"(?i:{literal_pattern(name)})" for name in head.columns if head.header != "none" and name
            ]
            name_cell = f' *"?(?:{"|".join([ID_NAME, *ours])})"? *'
            doubts.append(
                f"(?:.*{separator})?{name_cell}{separator}(?:.*{separator})?{name_cell}(?:{separator}.*)?"
            )
        # A header in another encoding is not passed, so that it is found to be irregular.
        above = b"" if "\ufffd".encode() in text.data[: head.start] else text.data[: head.start]
        above = with_plain_separators(above, 0, dialect)
        passed = [dialect.filler, *map(literal_pattern, above.decode().split("\n")[:-1])]
        passed += [COMMENT] if head.has_comments else []
        patterns = "|".join(passed), "|".join(doubts)
        return cls(
            str(text.name), may_skip_any, dialect, len(head.columns), head.allows_short_rows, above, *patterns
        )

    def parse(self, data: bytes, positions: Sequence[int], reading: Reading) -> list[pa.ChunkedArray]:
        """Return the columns at ``positions`` of those lines that are plain rows."""
        data = with_plain_separators(data, 0, self.dialect).removeprefix(self.above)
        dialect = Dialect(self.dialect.separator, self.dialect.quoting and b'"' in data)
        fields = f"{dialect.field}(?:{dialect.pattern}{dialect.field})*"
        whole = as_one_value(data, pa.large_string())
        has_others = pc.match_substring_regex(whole, rf"(?m)^(?:{self.passed}|{self.doubtful})\n")[0].as_py()
        if not has_others and (not dialect.quoting or matches(whole, rf"(?:{fields}\n)*")[0]):
            with suppress(pa.ArrowInvalid):
                return parse_rows(pa.py_buffer(data), dialect, self.width, positions)
        rows = Lines.of(Text(data, ""))
        rows = Lines(rows.values.cast(pa.large_string()), rows.starts)
        rows = rows.where(~rows.match(self.passed))
        is_irregular = rows.match(self.doubtful) | ~rows.match(fields)
        if is_irregular.any() and not self.may_skip_any and not reading.log.ignores_faults:
            raise IrregularTextError(self._fault(rows, is_irregular))
        missing = self.width - widths_of(rows, dialect)
        is_odd = is_irregular | (missing < 0 if self.allows_short_rows else missing != 0)
        if is_odd.any():
            reading.reject(InputError(self._fault(rows, is_odd)), int(is_odd.sum()))
        rows, missing = rows.where(~is_odd), missing[~is_odd]
        if missing.any():
            cause = "the empty fields that its rows omit are written out"
            Expansion(self.name, len(data), cause).add(CELL_BYTES * int(missing.sum()))
            reading.log.note(
                "short rows", "Rows with fewer fields than the header were read with empty last cells."
            )
            if not missing[:-1].any():
                line = shown(rows.values[-1].as_py()[:-1])
                reading.log.warn("last row", f"{self.name}: check that the short row {line} is not cut off.")
            rows = padded(rows, dialect, missing)
        return parse_rows(rows.joined(), dialect, self.width, positions)

    def _fault(self, lines: Lines, is_bad: np.ndarray) -> str:
        line = shown(lines.values[int(is_bad.argmax())].as_py()[:-1])
        return f"{self.name}: the line {line} is not a plain UTF-8 row of {self.width} fields. Correct it."


class SparkText(ScannedTable):
    """The ``lines`` of delimited text, which are parsed only when they are read."""

    is_text = True
    _sample = b""

    def __init__(self, lines: LineSource, name: str, reading: Reading, may_skip_any: bool) -> None:
        text = Text(lines.top(), name)
        head = _find_head(text, reading)
        SourceTable.__init__(self, name, head.columns, reading)
        self.separator = head.dialect.separator
        reading.log.format = head.dialect.description
        note_passed_lines(text, head, reading)
        self.header, self._lines, self._start = head.header, lines, head.start
        self._rules = LineRules.of(text, head, reading, may_skip_any)

    def _rows(self, stored: Sequence[int]) -> FrameValues:
        rules, chunks = self._rules, self._lines.chunks
        return FrameValues(
            self._lines.frame,
            lambda batches: ((0, partial(rules.parse, text, stored)) for text in chunks(batches)),
        )

    def _first_rows(self, stored: Sequence[int]) -> Rows:
        self._sample = self._sample or self._lines.sample(self._start)
        return lambda _reading: self._rules.parse(self._sample, stored, _ignoring_faults())

    def _cells(self, position: int) -> DataFrame:
        schema = pa.schema([("cell", pa.string())])

        def distinct(_state: None, _key: int, rows: Rows) -> pa.Table:
            return pa.table([rows(_ignoring_faults())[0].unique().cast(pa.string())], schema=schema)

        return self._rows([position]).map(distinct).frame(schema)


def _ignoring_faults() -> Reading:
    return Reading(log=ReadLog(is_silent=True, ignores_faults=True))


def _find_head(text: Text, reading: Reading) -> Head:
    if b"\0" in text.data or find_text_format(text, reading) is not None:
        raise IrregularTextError(
            f"{text.name} is not Parquet, Delta or delimited UTF-8 text, so Spark cannot read it. "
            "Download it, or pass a DataFrame."
        )
    head = find_head(text, reading)
    if head.header == UNDECIDED:
        raise IrregularTextError(
            f"The first row of {text.name} may be a header. Pass --header or --no-header."
        )
    return head
