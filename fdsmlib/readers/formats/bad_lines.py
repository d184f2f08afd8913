"""Reject the lines that do not follow a text format."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fdsmlib.readers.faults import are_few
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.lines import Text


def reject_lines(
    text: Text, offsets: Sequence[int] | np.ndarray, n_lines: int, problem: str, reading: Reading
) -> None:
    """Stop at the first of the lines that start at ``offsets``, or count them all if bad rows are skipped."""
    if count := len(offsets):
        reading.reject(text.fault(int(offsets[0]), problem), count, are_few(count, n_lines))
