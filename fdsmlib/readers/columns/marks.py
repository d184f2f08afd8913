"""Read the cells that say whether something is present: numbers, and marks such as x, yes and no."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, matches
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.columns.numbers import is_numeric, numbers_in, parse_numbers, to_numbers
from fdsmlib.readers.table import SourceTable

NUMBER, YES, NO, EMPTY, UNKNOWN, WORD = range(6)
"""The kinds of cell. True and false are the numbers 1 and 0."""
MISSING = r"(?i:|na|n/a|n\.a\.|<na>|#n/a|nan|nat|null|none|\\n|nd|n\.d\.|\?|\.|-+|[\x{2013}\x{2014}])"
"""The pattern of what people and programs write in a cell that has no value."""
NO_ITEM = r"(?i:none|unknown|missing|undefined|n/a|[(\[](?:blank|not set|none|no .{1,30})[)\]])"
"""The pattern of the words that plainly stand for no item. NA is none of them, since it is a code too."""
_YES = (
    "y|yes|x|t|p|j|ja|oui|s[iíì]|sim|да|是|yea|aye|present|presence|présente?|presente|pres|detected|"
    "checked|selected|wahr|vrai|verdadero|[✓✔√☑●•×*]"
)
_NO = (
    "n|no|f|a|nein|nee|nej|non|não|нет|否|nay|absent|absente|absence|ausente|abs|not detected|undetected|"
    "unchecked|not selected|falsch|faux|falso|☐"
)
_DASH = r"\.|-+|[\x{2013}\x{2014}]"


@dataclass(frozen=True)
class Marks:
    """The distinct values of a column of cells, and which of them each row has.

    Attributes
    ----------
    codes
        Each row's place in the other arrays. It is None for a column of numbers, where they have an entry for
        each row.
    numbers
        1 for a yes, 0 for a no, and NaN for all that is neither such a mark nor a number.
    kinds
        `NUMBER`, `YES`, `NO`, `EMPTY` (also a point or a dash), `UNKNOWN` (such as NA) or `WORD`.
    texts
        The values as they were written, or None for a column of numbers.
    """

    codes: np.ndarray | None
    numbers: np.ndarray
    kinds: np.ndarray
    texts: pa.Array | None

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Spread an array that is as long as ``kinds`` over the rows."""
        return values if self.codes is None else values[self.codes]


def read_marks(table: SourceTable, position: int, column: pa.ChunkedArray) -> Marks:
    """Sort the cells of a column into their kinds."""
    if is_numeric(column):
        numbers = to_numbers(table, position, column)[0]
        return Marks(None, numbers, np.where(np.isnan(numbers), np.int8(EMPTY), np.int8(NUMBER)), None)
    written = read_text(table, position, column)
    plain = pc.replace_substring_regex(written.values, r"(\d)\s?%\z", r"\1")
    # Whether 1.500 is fifteen hundred matters only if it is compared with a minimum.
    numbers = parse_numbers(plain) if table.options.min_rating is None else numbers_in(table, position, plain)
    kinds = np.where(np.isnan(numbers), np.int8(WORD), np.int8(NUMBER))
    if len(words := np.flatnonzero(kinds == WORD)):
        texts = pc.utf8_trim_whitespace(written.values.take(from_numpy(words)))
        for kind, pattern in (YES, _YES), (NO, _NO), (UNKNOWN, MISSING), (EMPTY, _DASH):
            kinds[words[matches(texts, f"(?i:{pattern})")]] = kind
        numbers[kinds == YES], numbers[kinds == NO] = 1, 0
    # The code -1 of a blank cell picks the extra last entry.
    return Marks(written.codes, np.append(numbers, np.nan), np.append(kinds, np.int8(EMPTY)), written.values)
