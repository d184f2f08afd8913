"""Read delimited text on Spark's executors.

Spark's CSV reader has different rules for quotes, blanks and short lines. So the driver finds the separator
and the header as it does without Spark, and the executors parse chunks of lines as a local file is parsed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import as_one_value, matches
from fdsmlib.readers.columns.choosing import ID_NAME
from fdsmlib.readers.columns.spelling import literal_pattern
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.registry import find_text_format
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.spark.lines import LineSource
from fdsmlib.readers.spark.pieces import Made, Pieces
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.delimited import totals_pattern
from fdsmlib.readers.text.dialect import COMMENT, Dialect
from fdsmlib.readers.text.header import UNDECIDED
from fdsmlib.readers.text.lines import Lines, Text
from fdsmlib.readers.text.quoting import with_plain_separators
from fdsmlib.readers.text.rows import parse_rows, widths_of
from fdsmlib.readers.text.table_start import Head, find_head, note_passed_lines

# Bytes that are not UTF-8, zero bytes, a byte-order mark and DOS's end of file.
_NOT_PLAIN = r".*[\x00\x1a\x{fffd}\x{feff}].*"


class IrregularTextError(InputError):
    """The text is too irregular for the executors. The driver can read it, or name the faulty line."""


@dataclass(frozen=True)
class OddLines:
    """How many lines are no plain rows of the table, and the first of each kind.

    A ragged line only has another number of fields. An irregular one may be something that the driver can
    read, such as a part of a row with a line break in quotes.
    """

    count: int = 0
    ragged: str = ""
    irregular: str = ""

    def __add__(self, other: OddLines) -> OddLines:
        return OddLines(
            self.count + other.count, self.ragged or other.ragged, self.irregular or other.irregular
        )


@dataclass(frozen=True)
class LineRules:
    """How lines become rows.

    ``above`` is what stands above the first file's rows. ``passed`` and ``doubtful`` are the patterns of the
    lines to ignore and to reject.
    """

    dialect: Dialect
    width: int
    above: bytes
    passed: str
    doubtful: str

    @classmethod
    def of(cls, text: Text, head: Head, reading: Reading) -> LineRules:
        dialect = Dialect("::", quoting=False) if head.dialect.separator == "::" else head.dialect
        separator = dialect.pattern
        doubts = [COMMENT, totals_pattern(dialect), _NOT_PLAIN]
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
        return cls(dialect, len(head.columns), above, "|".join(passed), "|".join(doubts))

    def parse(self, data: bytes, positions: Sequence[int]) -> tuple[list[pa.ChunkedArray], OddLines]:
        """Return the columns at ``positions`` of those lines that are plain rows, and what the others are."""
        data = with_plain_separators(data, 0, self.dialect).removeprefix(self.above)
        dialect = Dialect(self.dialect.separator, self.dialect.quoting and b'"' in data)
        fields = f"{dialect.field}(?:{dialect.pattern}{dialect.field})*"
        whole = as_one_value(data, pa.large_string())
        has_others = pc.match_substring_regex(whole, rf"(?m)^(?:{self.passed}|{self.doubtful})\n")[0].as_py()
        if not has_others and (not dialect.quoting or matches(whole, rf"(?:{fields}\n)*")[0]):
            with suppress(pa.ArrowInvalid):
                return parse_rows(pa.py_buffer(data), dialect, self.width, positions), OddLines()
        rows = Lines.of(Text(data, ""))
        rows = Lines(rows.values.cast(pa.large_string()), rows.starts)
        rows = rows.where(~rows.match(self.passed))
        is_irregular = rows.match(self.doubtful) | ~rows.match(fields)
        is_odd = is_irregular | (widths_of(rows, dialect) != self.width)
        odd = OddLines(int(is_odd.sum()), _first(rows, is_odd & ~is_irregular), _first(rows, is_irregular))
        return parse_rows(rows.where(~is_odd).joined(), dialect, self.width, positions), odd


class SparkText(SparkTable):
    """The ``lines`` of delimited text, which are parsed only when they are read.

    With ``may_skip_any``, every line that is no plain row is a bad row. Otherwise only ragged ones are.
    """

    is_text = True

    def __init__(self, lines: LineSource, name: str, reading: Reading, may_skip_any: bool) -> None:
        text = Text(lines.top(), name)
        head = _find_head(text, reading)
        SourceTable.__init__(self, name, head.columns, reading)
        reading.log.format = head.dialect.description
        note_passed_lines(text, head, reading)
        self.header, self.lines, self.rules = head.header, lines, LineRules.of(text, head, reading)
        self._start = head.start
        self._may_skip_any, self._is_checked = may_skip_any, False

    @cached_property
    def frame(self) -> DataFrame:  # type: ignore[override]
        """The rows as strings. It takes a pass of its own to reject the odd lines."""
        rules, chunks = self.rules, self.lines.chunks
        names = [f"c{position}" for position in range(len(self.columns))]

        def check(batches: Iterable[pa.RecordBatch]) -> Made[None, OddLines]:
            return ((0, None, rules.parse(chunk, [0])[1]) for chunk in chunks(batches))

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for chunk in chunks(batches):
                columns, _ = rules.parse(chunk, range(len(names)))
                yield from pa.table([column.cast(pa.string()) for column in columns], names).to_batches()

        if not self._is_checked:
            self.reject_lines(Pieces(self.lines.frame, check, None).report() or OddLines())
        return self.lines.frame.mapInArrow(parse, ", ".join(f"{name} string" for name in names))

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return self.rules.parse(self.lines.sample(self._start), positions)[0]

    def with_frame(self, frame: DataFrame) -> SparkTable:
        table = SparkTable(frame, self.name, self.reading)
        table.copy_traits(self)
        table.columns, table.frame = self.columns, frame
        return table

    def reject_lines(self, odd: OddLines) -> None:
        """Reject the odd lines of the whole text. They count once, however often it is read."""
        was_checked, self._is_checked = self._is_checked, True
        if was_checked or not odd.count:
            return
        line = shown(odd.irregular or odd.ragged)
        fault = (
            f"{self.name}: the line {line} is not a plain UTF-8 row of {self.rules.width} fields. Correct it."
        )
        if not self.reading.options.skip_bad_rows or (odd.irregular and not self._may_skip_any):
            raise IrregularTextError(fault)
        self.reading.reject(InputError(fault), odd.count)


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


def _first(lines: Lines, is_chosen: np.ndarray) -> str:
    return lines.values[int(is_chosen.argmax())].as_py().removesuffix("\n") if is_chosen.any() else ""
