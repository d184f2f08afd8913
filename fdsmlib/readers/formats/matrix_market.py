"""Matrix Market files, in coordinate or array form. The ids are the file's row and column numbers, from 1."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import to_numpy
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.layouts.numbered_matrix import sparse_entries
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.dialect import Dialect
from fdsmlib.readers.text.lines import Lines, Text
from fdsmlib.readers.text.quoting import make_plain
from fdsmlib.readers.text.rows import parse_typed

_BANNER = re.compile(
    rb"(?i)\s*%%?MatrixMarket[ \t]+matrix[ \t]+(coordinate|array)"
    rb"[ \t]+(pattern|(?:unsigned-)?integer|real|double)"
    rb"[ \t]+(general|symmetric|skew-symmetric|hermitian)[ \t]*\n(?:[ \t]*(?:%[^\n]*)?\n)*+"
)
_SIZE = re.compile(rb"[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*\n")
_INDEX = "[0-9]{1,15}"
_VALUE = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def is_matrix_market(text: Text, reading: Reading) -> bool:
    return re.match(rb"(?i)\s*%%?MatrixMarket", text.data) is not None


def read_matrix_market(text: Text, reading: Reading) -> Entries:
    banner = _BANNER.match(text.data)
    if not banner:
        raise text.fault(0, "is not the banner of a Matrix Market matrix of patterns, integers or reals.")
    form, kind, symmetry = (word.lower().decode() for word in banner.groups())
    size = _SIZE.match(text.data, banner.end())
    if not size or (size[3] is None) != (form == "array") or (symmetry != "general" and size[1] != size[2]):
        raise text.fault(banner.end(), f"is not the size line of a {symmetry} matrix in {form} form.")
    shape = int(size[1]), int(size[2])
    fields = [_INDEX, _INDEX] if form == "coordinate" else []
    if kind != "pattern" or form == "array":
        fields.append(_VALUE)
    text, lines, numbers = _read_numbers(text, size.end(), fields)

    stated = int(size[3]) if form == "coordinate" else _stored_cells(shape, symmetry)
    if stated != len(lines):
        raise InputError(
            f"{text.name} states {stated:,} entries but has {len(lines):,}. It is cut off or was edited; "
            "fetch it again, or correct its size line."
        )
    if form == "array":
        rows, columns = _array_cells(shape, symmetry)
    else:
        rows, columns = numbers[0].astype(np.int64), numbers[1].astype(np.int64)
        is_outside = (rows < 1) | (rows > shape[0]) | (columns < 1) | (columns > shape[1])
        if is_outside.any():
            problem = f"lies outside the {shape[0]} × {shape[1]} matrix, whose rows and columns count from 1."
            raise text.fault(int(lines.starts[is_outside.argmax()]), problem)
    values = numbers[-1] if fields[-1] == _VALUE else np.ones(len(rows))
    if symmetry != "general":
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, values[off] * (-1 if symmetry == "skew-symmetric" else 1))
    return sparse_entries(text.name, rows, columns, values, shape, reading, first=1)


def _read_numbers(text: Text, start: int, fields: list[str]) -> tuple[Text, Lines, list[np.ndarray]]:
    text, dialect = make_plain(text, start, Dialect(" "))
    lines = Lines.of(text, start)
    if text.data.find(b"%", start) >= 0:
        lines = lines.where(~lines.match(r"%[^\n]*"))
    if not (is_entry := lines.match(" ".join(fields))).all():
        parts = ["a row", "a column"] if _INDEX in fields else []
        if _VALUE in fields:
            parts.append("a value")
        raise text.fault(int(lines.starts[is_entry.argmin()]), f"is not an entry: {', '.join(parts)}.")
    columns = parse_typed(
        lines.joined(), dialect, len(fields), dict.fromkeys(range(len(fields)), pa.float64())
    )
    return text, lines, [to_numpy(column.combine_chunks(), np.float64) for column in columns]


def _stored_cells(shape: tuple[int, int], symmetry: str) -> int:
    if symmetry == "general":
        return shape[0] * shape[1]
    return shape[0] * (shape[0] + (-1 if symmetry == "skew-symmetric" else 1)) // 2


def _array_cells(shape: tuple[int, int], symmetry: str) -> tuple[np.ndarray, np.ndarray]:
    """An array is stored column by column; a symmetric one only from the diagonal down."""
    if symmetry == "general":
        columns, rows = np.divmod(np.arange(shape[0] * shape[1]), max(shape[0], 1))
    else:
        columns, rows = np.triu_indices(shape[0], int(symmetry == "skew-symmetric"))
    return rows + 1, columns + 1
