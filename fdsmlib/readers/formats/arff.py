"""ARFF, the format of Weka and OpenML. Dense rows are rewritten as CSV, line for line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, from_strings
from fdsmlib.readers.columns.spelling import tidy_cell
from fdsmlib.readers.formats.bad_lines import reject_lines
from fdsmlib.readers.formats.known_header import header_line, table_with_header
from fdsmlib.readers.limits import CELL_BYTES, Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import BREAK, Text

ARFF_START = rb"(?i)(?:\s++|%[^\n]*+)*+@relation\s"
_QUOTED = rb"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
_VALUE = rb"(?:%s|[^\s,{}%%'\"][^\s,{}%%]*+)" % _QUOTED
_ATTRIBUTE = rb"(?i)[ \t]*@attribute[ \t]+(%s|[^\s{]+)[ \t]*(?:\{[ \t]*(%s)?|(\w+))" % (_QUOTED, _VALUE)
# The end of a row may have the row's weight in braces, and a comment.
_END = rb"[ \t,]*+(?:\{[ \t]*[\d.]+[ \t]*\}[ \t]*)?(?:%.*)?"
_DENSE = rb"[ \t]*+((?:%s[ \t]*+,?[ \t]*+)*+)%s" % (_VALUE, _END)
_SPARSE = rb"[ \t]*\{((?:[ \t]*+\d{1,9}[ \t]++%s[ \t]*+,?)*+)[ \t]*\}%s" % (_VALUE, _END)
_ESCAPES = {b"n": BREAK.encode(), b"r": b"", b"t": b"\t"}


def open_arff(text: Text, reading: Reading) -> SourceTable:
    marker = re.search(rb"(?im)^[ \t]*@data\b[^\n]*\n", text.data)
    if not marker:
        raise InputError(f"{text.name} is ARFF without a line @data. It is cut off; fetch it again.")
    names, zeros = _attributes(text, marker.start())
    rows = text.data[marker.end() :]
    reading.log.note("format", "Its format is ARFF.")
    if b"{" in rows and re.search(rb"(?m)^[ \t]*+\{", rows):
        return _SparseTable(text, marker.end(), names, zeros, reading)
    if re.search(rb"""['"{% \t]""", rows):
        lines = _rows(text, marker.end(), len(names), reading)
        rows = b"\n".join(b",".join(map(_cell, values)) for _, _, values in lines)
    else:
        rows = re.sub(rb"(?<![^,\n])\?(?![^,\n])", b"", rows)
    above = b"\n" * text.data.count(b"\n", 0, marker.start())
    data = above + header_line(names, ",") + b"\n" + rows
    return table_with_header(replace(text, data=b"sep=," + data), reading)


class _SparseTable(SourceTable):
    """A file with sparse rows. What they leave out is filled in only for the columns that are read."""

    is_text = True

    def __init__(
        self, text: Text, start: int, names: list[str], zeros: list[bytes], reading: Reading
    ) -> None:
        super().__init__(
            text.name, [tidy_cell(" ".join(name.replace(BREAK, " ").split())) for name in names], reading
        )
        self._text, self._offsets = text, list[int]()
        # A column's first value stands for all rows that are not listed.
        self._columns = [(list[int](), [zero]) for zero in zeros]
        for offset, positions, values in _rows(text, start, len(names), reading):
            if positions is not None:
                for position, value in dict(zip(positions, values, strict=True)).items():
                    self._columns[position][0].append(len(self._offsets))
                    self._columns[position][1].append(value)
                self._offsets.append(offset)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        columns, height = [self._columns[position] for position in positions], len(self._offsets)
        # A matrix forgets its zeros at once, so they take only their byte here.
        is_matrix = self.reading.options.layout == "matrix"
        width = sum(1 if is_matrix and values[0] in (b"0", b"?") else CELL_BYTES for _, values in columns)
        Expansion(self.name, self._text.stored, "its sparse rows are filled in").add(width * height)
        return [self._filled(rows, values) for rows, values in columns]

    def locate(self, row: int) -> str:
        return self._text.locate(self._offsets[row])

    def _filled(self, rows: list[int], values: list[bytes]) -> pa.ChunkedArray:
        places = {value: place for place, value in enumerate(dict.fromkeys(values))}
        codes = np.zeros(len(self._offsets), np.min_scalar_type(-len(places)))
        codes[rows] = [places[value] for value in values[1:]]
        texts = ["" if value == b"?" else _unquoted(value).decode().replace(BREAK, "\n") for value in places]
        return pa.chunked_array(
            [pa.DictionaryArray.from_arrays(from_numpy(codes), from_strings(texts), safe=False)]
        )


def _attributes(text: Text, end: int) -> tuple[list[str], list[bytes]]:
    """Return the names of the columns, and for each the value that a sparse row means by leaving it out."""
    names, zeros = [], []
    for line in re.finditer(rb"(?im)^[ \t]*@attribute\b[^\n]*", text.data[:end]):
        attribute = re.match(_ATTRIBUTE, line[0])
        kind = (attribute[3] or b"").lower() if attribute else b""
        if not attribute or kind == b"relational":
            raise text.fault(line.start(), "is not an attribute with a name and a plain type. Correct it.")
        names.append(_unquoted(attribute[1]).decode())
        zeros.append(attribute[2] or (b"?" if kind in (b"string", b"date") else b"0"))
    if not names:
        raise InputError(f"{text.name} is ARFF without any @attribute. Name its columns.")
    return names, zeros


def _rows(
    text: Text, offset: int, width: int, reading: Reading
) -> Iterator[tuple[int, Sequence[int] | None, list[bytes]]]:
    """Yield each line's offset, and its cells' positions and values. Comments and bad rows have none."""
    bad, count = [], 0
    for line in text.data[offset:].split(b"\n"):
        if (row := _row(line, width)) is None:
            bad.append(offset)
        yield offset, *(row or (None, []))
        offset, count = offset + len(line) + 1, count + bool(line.strip())
    reject_lines(text, bad, count, f"is not a row of ARFF with {width:,} attributes. Correct it.", reading)


def _row(line: bytes, width: int) -> tuple[Sequence[int] | None, list[bytes]] | None:
    """Return the positions and values of a line's cells, or None if the line is faulty."""
    if sparse := re.fullmatch(_SPARSE, line):
        cells = re.findall(rb"(\d+)[ \t]+(%s)" % _VALUE, sparse[1])
        positions = [int(position) for position, _ in cells]
        return (positions, [value for _, value in cells]) if max(positions, default=0) < width else None
    if not (dense := re.fullmatch(_DENSE, line)):
        return None
    if not (values := re.findall(_VALUE, dense[1])):
        return None, []
    if len(values) != width:
        # Weka needs quotes around a value with blanks, but other programs leave them out.
        values = [value.strip() for value in re.findall(rb"[ \t]*(?:%s)|[^,]+" % _QUOTED, dense[1].strip())]
    return (range(width), values) if len(values) == width else None


def _cell(value: bytes) -> bytes:
    if value.isalnum():
        return value
    return b"" if value == b"?" else b'"' + _unquoted(value).replace(b'"', b'""') + b'"'


def _unquoted(value: bytes) -> bytes:
    if not value.startswith((b"'", b'"')):
        return value
    return re.sub(rb"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), value[1:-1])
