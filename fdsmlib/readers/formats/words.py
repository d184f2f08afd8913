"""`Words`, the lines of a text split into fields, for formats whose lines differ in length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, to_numpy
from fdsmlib.readers.text.lines import Lines

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
"""The pattern of a number as programs write it."""


@dataclass(frozen=True)
class Words:
    """All fields in their order, each with the number of its line and its position there, both from 0."""

    values: pa.Array
    lines: np.ndarray
    positions: np.ndarray

    @classmethod
    def of(cls, lines: Lines, separator: str | None = None) -> Words:
        """Split at the separator, or else at blanks. Empty fields are left out."""
        texts = lines.values.cast(pa.large_string())
        lists = pc.split_pattern(texts, separator) if separator else pc.ascii_split_whitespace(texts)
        values = pc.ascii_trim_whitespace(lists.flatten()).cast(pa.string())
        is_filled = to_numpy(pc.binary_length(values), np.int32) > 0
        numbers = np.repeat(np.arange(len(lines)), to_numpy(pc.list_value_length(lists), np.int64))[is_filled]
        positions = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
        return cls(values.filter(from_numpy(is_filled)), numbers, positions)

    def take(self, indices: np.ndarray) -> pa.Array:
        return self.values.take(from_numpy(indices))
