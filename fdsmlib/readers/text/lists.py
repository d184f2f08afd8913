"""`ListTable`, which reads text whose lines are lists of any length: baskets and adjacency lists."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.columns.choosing import id_names, is_user_name, is_usual_name, numbered_series
from fdsmlib.readers.columns.vocabulary import PLACES, plain_name
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.stops import Suggestion, unsure_of_rows
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.dialect import Dialect, TextRow, find_list_dialect, first_rows, skip_preamble
from fdsmlib.readers.text.header import counts_up, has_index_column, is_number, shape_of
from fdsmlib.readers.text.lines import BREAK, COLONS, Lines, Text
from fdsmlib.readers.text.quoting import make_plain
from fdsmlib.readers.text.rows import without_comments
from fdsmlib.readers.text.table_start import TITLE_ROWS

_LIST_NAMES = re.compile(r"(?i)(item|product|neighbou?r)\(?s\)?|node|vertex|t?id")
_UTILITIES = re.compile(rb"(?m)(?<=\d) ?:[-\d.]+:[-\d. ]+$")
"""The end of a line in SPMF's files of utilities: the basket's total, and then a number for each item."""


class ListTable(SourceTable):
    """One column that holds each line's fields as a list. ``like`` is the first part's dialect, if any."""

    is_text = True

    def __init__(self, text: Text, reading: Reading, like: Dialect | None = None) -> None:
        super().__init__(text.name, ["items"], reading)
        start, dialect = skip_preamble(text)
        if reading.options.layout == "adjacency" and not text.is_sheet:
            text = _with_one_separator(text, start)
        elif re.compile(rb"(?:[\d ]+:[-\d.]+:[-\d. ]+\n){3}").match(text.data, start):
            text = replace(text, data=text.data[:start] + _UTILITIES.sub(b"", text.data[start:]))
        self.dialect = dialect or like or find_list_dialect(text, start, reading)
        reading.log.format = reading.log.format or self.dialect.description
        rows = first_rows(text, start, self.dialect)
        options, given = reading.options, reading.options.header
        at, has_header = _find_start(rows, reading) if given is None else (0, given)
        self.header = "given" if given else "guessed" if has_header else "none"
        if at:
            start = rows[at].start
            reading.log.note("title", f"What stands above {text.place(start)} was passed over as a title.")
        if has_header:
            self.field_names, start = rows[at].cells, rows[at].end
            is_shaped = options.asked or options.columns or options.drop_columns
            if options.layout == "baskets" and is_user_name(self.field_names[0]) and not is_shaped:
                raise unsure_of_rows(
                    f"{text.name} starts with a column of ids, which baskets do not have.",
                    [row.cells for row in rows[at:]],
                    Suggestion("each line is an id and then its items", {"layout": "adjacency"}),
                    Suggestion("each line has one item", {"layout": None}),
                )
        if self.dialect.separator == " ":
            reading.log.note("separator", "Lines were split at spaces.")
        self._text, self._plain = make_plain(text, start, self.dialect)
        lines = Lines.of(self._text, start)
        self._lines = without_comments(self._text, lines.where(~lines.match(self._plain.filler)), reading)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        dialect, lines = self._plain, self._lines.values.view(pa.large_string())
        if not dialect.quoting:
            return [pa.chunked_array([pc.split_pattern(lines, dialect.byte)])]
        # Marking the separators field by field leaves those inside quotes alone.
        marked = pc.replace_substring_regex(lines, rf"({dialect.field})[{dialect.pattern}\n]", rf"\1{COLONS}")
        lists = pc.split_pattern(marked, COLONS)
        fields = lists.values.dictionary_encode()
        quoted = pc.starts_with(fields.dictionary, '"')
        inner = pc.replace_substring(pc.utf8_slice_codeunits(fields.dictionary, 1, -1), '""', '"')
        values = pc.if_else(quoted, pc.replace_substring(inner, BREAK, "\n"), fields.dictionary)
        cells = pa.DictionaryArray.from_arrays(fields.indices, values)
        return [pa.chunked_array([pa.ListArray.from_arrays(lists.offsets, cells)])]

    def locate(self, row: int) -> str:
        return self._text.locate(int(self._lines.starts[row]))


def _find_start(rows: list[TextRow], reading: Reading) -> tuple[int, bool]:
    """Return how many rows are a title, and whether a header follows. No cell of a title may recur."""
    cells = [row.cells for row in rows]
    counts = Counter(cell for row in cells for cell in row if cell)
    for at, row in enumerate(cells[:TITLE_ROWS]):
        if _is_asked(row, reading) or _is_header(cells[at:], reading):
            return at, True
        if any(counts[cell] > 1 or is_number(cell) for cell in row) or sum(map(bool, row)) > 2:
            break
    # Without a header, a title is one phrase above the only empty line.
    gaps = [above.end < below.start for above, below in pairwise(rows)]
    is_phrase = " " in cells[0][0] and counts[cells[0][0]] == 1 and not any(cells[0][1:])
    return int(is_phrase and sum(gaps) == 1 and gaps[0]), False


def _is_header(rows: list[list[str]], reading: Reading) -> bool:
    """Say whether the first row is like ``Item 1,Item 2``, ``user,items``, ``V1,V2`` or ``0,1,2``."""
    first, below = rows[0], [cell for row in rows[1:] for cell in row if cell]
    if not below or has_index_column(rows):
        return bool(below)
    if all(map(_is_name, filter(None, first))) and not any(map(_is_name, set(below))):
        return True
    is_id_name = is_user_name(first[0]) or plain_name(first[0]) in id_names(PLACES)
    if reading.options.layout == "adjacency" and is_id_name and set(first).isdisjoint(below):
        return True
    if max(map(len, rows)) > len(first):
        return False
    # Items may be numbers too, or be called i1 and i2.
    if numbered := numbered_series(first):
        is_new = shape_of(first[numbered[1]]) not in map(shape_of, below)
        # Two items of one basket may be named alike, as "vitamin B1" and "vitamin B2" are.
        is_table = len(numbered) >= min(len(first), 3) or {*map(len, rows)} == {len(first)}
        return is_new and is_table and set(first).isdisjoint(below)
    series = first if counts_up(first) else first[1:]
    if not counts_up(series) or series[0] not in ("0", "1"):
        return False
    is_padded = {*map(len, rows)} == {len(first)} and any("" in row for row in rows[1:])
    return (is_padded and series[0] == "0") or 2 * sum(map(is_number, below)) < len(below)


def _is_name(cell: str) -> bool:
    stem = cell.rstrip("0123456789 _")
    return is_usual_name(stem) or _LIST_NAMES.fullmatch(stem) is not None


def _is_asked(cells: list[str], reading: Reading) -> bool:
    """Say whether a row has a column name that one of the user's options mentions."""
    entries = ",".join(map(str, (*reading.options.columns, *reading.options.drop_columns)))
    names = {name.strip().casefold() for name in re.split("[,:]", entries)} | reading.options.asked
    return any(cell.casefold() in names and not cell.isdecimal() for cell in cells if cell)


def _with_one_separator(text: Text, start: int) -> Text:
    """Rewrite ``id: a b`` and ``id<tab>a,b`` so that the id has the same separator as the neighbours."""
    lines = text.data[start : start + (1 << 16)].split(b"\n")[:-1]
    lines = [line for line in lines if line.strip() and not line.startswith((b"#", b"%"))]
    has_commas = any(re.search(rb",\S", line) for line in lines)
    if all(re.match(rb'[^\s:,;"]+:(\s|$)', line) for line in lines):
        lead = rb"(?m)^([^\s:,;]+):[ \t]*"
        has_commas = any(b"," in line for line in lines)
    elif has_commas and all(re.fullmatch(rb'[^\t,"]+\t[^\t"]*', line) for line in lines):
        lead = rb"(?m)^([^\t\n]+)\t"
    else:
        return text
    body = re.sub(lead, rb"\1," if has_commas else rb"\1 ", text.data[start:])
    return replace(text, data=text.data[:start] + body)
