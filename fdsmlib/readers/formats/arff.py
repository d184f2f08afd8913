"""ARFF, the format of Weka and OpenML, with dense or sparse rows. It is rewritten as CSV, line for line."""

from __future__ import annotations

import re
from dataclasses import replace

from fdsmlib.errors import InputError
from fdsmlib.readers.formats.known_header import header_line, table_with_header
from fdsmlib.readers.table import Reading, SourceTable
from fdsmlib.readers.text.lines import BREAK, Text

_START = rb"(?i)(?:\s++|%[^\n]*+)*+@relation\s"
_QUOTED = rb"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
_VALUE = rb"(?:%s|[^\s,{}%%'\"][^\s,{}%%]*+)" % _QUOTED
_ATTRIBUTE = rb"(?i)[ \t]*@attribute[ \t]+(%s|[^\s{]+)[ \t]*(?:\{[ \t]*(%s)?|(\w+))" % (_QUOTED, _VALUE)
# The end of a row may have the row's weight in braces, and a comment.
_END = rb"[ \t,]*+(?:\{[ \t]*[\d.]+[ \t]*\}[ \t]*)?(?:%.*)?"
_DENSE = rb"[ \t]*+((?:%s[ \t]*+,?[ \t]*+)*+)%s" % (_VALUE, _END)
_SPARSE = rb"[ \t]*\{((?:[ \t]*+\d{1,9}[ \t]++%s[ \t]*+,?)*+)[ \t]*\}%s" % (_VALUE, _END)
_ESCAPES = {b"n": BREAK.encode(), b"r": b"", b"t": b"\t"}
_MOST_CELLS = 1 << 28


def is_arff(text: Text, reading: Reading) -> bool:
    return re.match(_START, text.data) is not None


def open_arff(text: Text, reading: Reading) -> SourceTable:
    marker = re.search(rb"(?im)^[ \t]*@data\b[^\n]*\n", text.data)
    if not marker:
        raise InputError(f"{text.name} is ARFF without a line @data. It is cut off; fetch it again.")
    names, zeros = _attributes(text, marker.start())
    rows = text.data[marker.end() :]
    if len(names) * rows.count(b"{") > _MOST_CELLS:
        raise InputError(
            f"{text.name} has more than {_MOST_CELLS:,} cells once its sparse rows are filled in. Give its "
            "entries as rows of a user and an item, or as a SciPy matrix."
        )
    if re.search(rb"""['"{% \t]""", rows):
        rows = _rewritten(text, marker.end(), zeros, reading)
    else:
        rows = re.sub(rb"(?<![^,\n])\?(?![^,\n])", b"", rows)
    above = b"\n" * text.data.count(b"\n", 0, marker.start())
    data = above + header_line(names, ",") + b"\n" + rows
    reading.note("format", "Its format is ARFF.")
    return table_with_header(replace(text, data=b"sep=," + data), reading)


def _attributes(text: Text, end: int) -> tuple[list[str], list[bytes]]:
    """Return the names of the columns, and for each the cell that a sparse row means by leaving it out."""
    names, zeros = [], []
    for line in re.finditer(rb"(?im)^[ \t]*@attribute\b[^\n]*", text.data[:end]):
        attribute = re.match(_ATTRIBUTE, line[0])
        kind = (attribute[3] or b"").lower() if attribute else b""
        if not attribute or kind == b"relational":
            raise text.fault(line.start(), "is not an attribute with a name and a plain type. Correct it.")
        names.append(_unquoted(attribute[1]).decode())
        zeros.append(_cell(attribute[2]) if attribute[2] else b"" if kind in (b"string", b"date") else b"0")
    if not names:
        raise InputError(f"{text.name} is ARFF without any @attribute. Name its columns.")
    return names, zeros


def _rewritten(text: Text, offset: int, zeros: list[bytes], reading: Reading) -> bytes:
    """Return the rows from ``offset`` on as CSV. Comments and skipped rows become empty lines."""
    rows = []
    for line in text.data[offset:].split(b"\n"):
        cells = _row(line, zeros)
        if cells is None:
            problem = f"is not a row of ARFF with {len(zeros):,} attributes. Correct it."
            reading.reject(text.fault(offset, problem), 1)
        rows.append(b",".join(cells or []))
        offset += len(line) + 1
    return b"\n".join(rows)


def _row(line: bytes, zeros: list[bytes]) -> list[bytes] | None:
    """Return the cells of a line, which are none for a comment. Return None if the line is faulty."""
    if sparse := re.fullmatch(_SPARSE, line):
        cells = zeros.copy()
        for position, value in re.findall(rb"(\d+)[ \t]+(%s)" % _VALUE, sparse[1]):
            if int(position) >= len(cells):
                return None
            cells[int(position)] = _cell(value)
        return cells
    if not (dense := re.fullmatch(_DENSE, line)):
        return None
    values = re.findall(_VALUE, dense[1])
    if values and len(values) != len(zeros):
        # Weka needs quotes around a value with blanks, but other programs leave them out.
        values = [value.strip() for value in re.findall(rb"[ \t]*(?:%s)|[^,]+" % _QUOTED, dense[1].strip())]
    return [*map(_cell, values)] if len(values) in (0, len(zeros)) else None


def _cell(value: bytes) -> bytes:
    if value.isalnum():
        return value
    return b"" if value == b"?" else b'"' + _unquoted(value).replace(b'"', b'""') + b'"'


def _unquoted(value: bytes) -> bytes:
    if not value.startswith((b"'", b'"')):
        return value
    return re.sub(rb"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), value[1:-1])
