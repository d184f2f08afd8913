"""`ListTable`, which reads text whose lines are lists of any length: baskets and adjacency lists."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.columns.choosing import id_names, is_user_name, is_usual_name
from fdsmlib.readers.columns.vocabulary import PLACES, plain_name
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.dialect import Dialect, TextRow, find_list_dialect, skip_preamble
from fdsmlib.readers.text.header import is_number
from fdsmlib.readers.text.lines import BREAK, COLONS, Lines, Text
from fdsmlib.readers.text.quoting import make_plain
from fdsmlib.readers.text.rows import without_comments

_LIST_NAMES = re.compile(r"(?i)(item|product|neighbou?r)\(?s\)?|node|vertex")


class ListTable(SourceTable):
    """One column that holds each line's fields as a list. ``like`` is the first part's dialect, if any."""

    is_text = True

    def __init__(self, text: Text, reading: Reading, like: Dialect | None = None) -> None:
        super().__init__(text.name, ["items"], reading)
        start, dialect = skip_preamble(text)
        if reading.options.layout == "adjacency" and not text.is_sheet:
            text = _with_one_separator(text, start)
        self.dialect = dialect or like or find_list_dialect(text, start, reading)
        reading.log.format = reading.log.format or self.dialect.description
        rows = self.dialect.sample(text.data, start)
        if not rows:
            raise NoRowsError(f"{text.name} is empty: it has no rows of data.")
        if reading.options.header is None:
            is_header = _is_header(rows) or _is_series(rows) or _is_asked(rows[0], reading)
            is_header = is_header or (reading.options.layout == "adjacency" and _names_the_ids(rows))
            self.header = "guessed" if is_header else "none"
        else:
            self.header = "given" if reading.options.header else "none"
        self.field_names = () if self.header == "none" else rows[0].cells
        is_shaped = reading.options.asked or reading.options.columns or reading.options.drop_columns
        if (
            reading.options.layout == "baskets"
            and self.field_names
            and is_user_name(rows[0].cells[0])
            and not is_shaped
        ):
            raise text.fault(
                rows[0].start,
                "names a column of ids, which baskets do not have. Pass --layout adjacency or, if each line "
                "has one item, leave --layout out.",
            )
        if self.dialect.separator == " ":
            reading.log.note("separator", "Lines were split at spaces.")
        start = start if self.header == "none" else rows[0].end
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


def _is_header(rows: list[TextRow]) -> bool:
    """Say whether the first row is like ``Item 1,Item 2`` or ``user,items``, and no other has such a cell."""

    def is_name(cell: str) -> bool:
        stem = cell.rstrip("0123456789 _")
        return not is_number(cell) and (is_usual_name(stem) or _LIST_NAMES.fullmatch(stem) is not None)

    first = [cell for cell in rows[0].cells if cell]
    below = {cell for row in rows[1:] for cell in row.cells}
    return bool(below) and all(map(is_name, first)) and not any(map(is_name, below))


def _names_the_ids(rows: list[TextRow]) -> bool:
    """Say whether the first row starts with a name such as ``order``, and none of its cells occurs again."""
    first, below = rows[0].cells, {cell for row in rows[1:] for cell in row.cells if cell}
    is_name = is_user_name(first[0]) or plain_name(first[0]) in id_names(PLACES)
    return is_name and bool(below) and below.isdisjoint(first)


def _is_series(rows: list[TextRow]) -> bool:
    """Say whether the first row numbers the columns, as pandas does with ``0,1,2`` and R with ``V1,V2``."""
    first, below = rows[0].cells, [cell for row in rows[1:] for cell in row.cells]
    for names in first, first[1:]:
        found = [re.fullmatch(r"(\D*)(\d{1,6})", name) for name in names]
        parts = [(match[1], int(match[2])) for match in found if match]
        if len(parts) < max(len(names), 2) or parts[0][1] > 1 or not below:
            continue
        stem, start = parts[0]
        is_widest = all(len(row.cells) <= len(first) for row in rows)
        if is_widest and parts == [(stem, start + at) for at in range(len(parts))]:
            pattern = re.compile(rf"{re.escape(stem)}[\d.]+")
            alike = sum(pattern.fullmatch(cell) is not None for cell in below)
            is_padded = "" in below and all(len(row.cells) == len(first) for row in rows)
            # Items may be numbers too, or be called i1 and i2.
            return not alike if stem else (is_padded and not start) or 2 * alike < sum(map(bool, below))
    return False


def _is_asked(row: TextRow, reading: Reading) -> bool:
    """Say whether a row has a column name that one of the user's options mentions."""
    entries = [str(entry) for entry in (*reading.options.columns, *reading.options.drop_columns)]
    names = {
        name.strip().casefold() for entry in entries for name in re.split("[,:]", entry)
    } | reading.options.asked
    return any(cell.casefold() in names and not cell.isdecimal() for cell in row.cells if cell)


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
