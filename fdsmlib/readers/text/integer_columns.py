"""A fast path for columns of integers: parsing them and using a look-up table beats hashing their text."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import from_numpy, gather, to_numpy

_SLOTS_PER_ROW = 4
_INT32_DIGITS = 9
_LONG_ROW_BYTES = 200
"""With longer rows, checking the whole text costs more than hashing their few ids."""
# Small enough to stay in the cache through all comparisons.
_SCAN_BYTES = 1 << 17


def integer_columns(data: pa.Buffer, separator: str) -> set[int]:
    """Return the columns whose first rows are short runs of digits, unless those rows are long."""
    rows = [line.split(separator.encode()) for line in data[:4096].to_pybytes().split(b"\n")[:-1] if line]
    if len(rows) * _LONG_ROW_BYTES < min(len(data), 4096):
        return set()
    return {
        position
        for position, cells in enumerate(zip(*rows, strict=False))
        if all(cell.isdigit() and len(cell) <= _INT32_DIGITS for cell in cells)
    }


def has_only_plain_integers(data: pa.Buffer, separator: str) -> bool:
    """Say whether no field starts like 007, 0x1F, -0 or +7. Parsing would change how those are spelled."""
    text = np.frombuffer(data, np.uint8)
    newline = np.array([ord("\n")], np.uint8)
    for at in range(0, len(text), _SCAN_BYTES):
        piece = text[at - 1 : at + _SCAN_BYTES + 1] if at else np.append(newline, text[: _SCAN_BYTES + 1])
        before, first, second = piece[:-2], piece[1:-1], piece[2:]
        is_odd = (first == ord("0")) & (second >= ord("0")) & (second != ord(separator))
        # A list such as 0;5 or 0|5 is no number.
        is_odd &= (second != ord(";")) & (second != ord("|"))
        is_odd |= (first == ord("-")) | (first == ord("+"))
        # Newlines, blanks and the quote come first in ASCII.
        if (is_odd & ((before <= ord('"')) | (before == ord(separator)))).any():
            return False
    return True


def encode_integers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column of non-negative integers as dictionary-encoded text."""
    values = column.combine_chunks()
    numbers = to_numpy(values, np.int32)
    highest = int(numbers.max(initial=0))
    if highest > _SLOTS_PER_ROW * len(numbers):
        hashed = values.dictionary_encode()
        codes, values = hashed.indices, hashed.dictionary
    else:
        is_present = np.zeros(highest + 1, bool)
        # NumPy copies indices to int64, so it gets them a chunk at a time.
        for chunk in column.chunks:
            is_present[to_numpy(chunk, np.int32)] = True
        code_of = np.cumsum(is_present, dtype=np.int32) - 1
        codes, values = from_numpy(gather(code_of, numbers)), from_numpy(np.flatnonzero(is_present))
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, values.cast(pa.string()), safe=False)])
