"""`Text`, a decoded file, and `Lines`, its lines as an Arrow array for fast pattern matching."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, matches
from fdsmlib.readers.faults import shown
from fdsmlib.readers.limits import LINE_LIMIT

BREAK = "\0"
"""Stands for a line break inside a quoted field, so that every row is one line. No decoded text has it."""
COLONS = "\x1f"
"""Stands for the separator ``::``, since Arrow's separators are one byte long."""
_SCAN_BYTES = 16 << 20


@dataclass(frozen=True)
class Text:
    """UTF-8 in which every line ends with a bare newline. A sheet's lines are its rows, split by commas.

    ``stored`` is the size of the file before it was unpacked, for `limits.Expansion`.
    """

    data: bytes
    name: str
    is_sheet: bool = False
    stored: int = 0

    def line_at(self, offset: int) -> int:
        """Return the line, counted from 1, that holds a byte."""
        breaks = 0 if self.is_sheet else self.data.count(BREAK.encode(), 0, offset)
        return self.data.count(b"\n", 0, offset) + breaks + 1

    def place(self, offset: int) -> str:
        return f"{'row' if self.is_sheet else 'line'} {self.line_at(offset)}"

    def locate(self, offset: int) -> str:
        return f"{self.name}, {self.place(offset)}"

    def fault(self, offset: int, problem: str) -> InputError:
        """Return the error that quotes a line from ``offset`` on."""
        line = self.data[offset : offset + 400].partition(b"\n")[0].decode(errors="ignore")
        line = line.replace(COLONS, "::").replace(BREAK, "\n")
        return InputError(f"{self.locate(offset)}: {shown(line)} {problem}")

    def refuse_long_lines(self) -> None:
        start = 0
        while len(self.data) - start > LINE_LIMIT:
            end = self.data.rfind(b"\n", start, start + LINE_LIMIT)
            if end < 0:
                raise line_too_long(self.locate(start))
            start = end + 1


def line_too_long(where: str) -> InputError:
    return InputError(
        f"{where} is longer than the limit of {LINE_LIMIT >> 20} MiB. Check that the file is text with one "
        "row a line."
    )


@dataclass(frozen=True)
class Lines:
    """Some lines of a text, each with its newline, and the offset at which each starts."""

    values: pa.Array
    starts: np.ndarray

    @classmethod
    def of(cls, text: Text, start: int = 0) -> Lines:
        """Return the lines from ``start`` on that are not empty."""
        data = np.frombuffer(text.data, np.uint8)
        ends = [
            np.flatnonzero(data[at : at + _SCAN_BYTES] == ord("\n")) + (at + 1)
            for at in range(start, len(data), _SCAN_BYTES)
        ]
        offsets = np.concatenate([np.array([start], np.int64), *ends])
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text.data)]
        values = pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)
        return cls(values, offsets[:-1]).where(np.diff(offsets) > 1)

    def __len__(self) -> int:
        return len(self.starts)

    def match(self, pattern: str) -> np.ndarray:
        """Return which lines match an RE2 pattern as a whole."""
        return matches(self.values, rf"(?:{pattern})\n")

    def where(self, kept: np.ndarray) -> Lines:
        return self if kept.all() else Lines(self.values.filter(from_numpy(kept)), self.starts[kept])

    def joined(self) -> pa.Buffer:
        """Return the lines as one text."""
        if not len(self):
            return pa.py_buffer(b"")
        offsets = np.frombuffer(self.values.buffers()[1], np.int64)
        return self.values.buffers()[2][int(offsets[0]) : int(offsets[len(self)])]
