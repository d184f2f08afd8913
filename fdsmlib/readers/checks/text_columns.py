"""Tell a matrix's columns of text, such as a taxonomy, from those whose words are the cells."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from fdsmlib.readers.buffers import to_numpy
from fdsmlib.readers.checks.cells import ZERO, Cells
from fdsmlib.readers.columns.marks import EMPTY, NO, NUMBER, UNKNOWN, WORD, YES

_LONGEST_CODE = 2


def option_columns(cells: Cells) -> np.ndarray:
    """Mark the columns that hold one text or nothing, as a survey's export has one for each option."""
    counts, is_text = cells.counts, cells.texts >= 0
    pairs = np.unique(cells.columns[is_text].astype(np.int64) << 32 | cells.texts[is_text])
    has_one = (np.bincount(pairs >> 32, minlength=len(counts)) == 1) & (counts[:, NUMBER] == 0)
    is_echo = np.zeros(len(counts), bool)
    for pair in pairs[has_one[pairs >> 32]].tolist():
        text = cells.vocabulary[pair & 0xFFFFFFFF].as_py().casefold()
        is_echo[pair >> 32] = len(text) > _LONGEST_CODE and text in cells.names[pair >> 32].casefold()
    is_sparse = has_one & (counts[:, WORD] > 0) & (counts[:, WORD] < cells.height)
    others = np.count_nonzero(counts[:, NUMBER] + counts[:, YES])
    return is_echo | (is_sparse & (is_sparse.sum() > max(others, 1)))


def text_columns(cells: Cells, is_option: np.ndarray) -> np.ndarray:
    """Mark the columns that describe the rows in words. Their words are long, or occur in no other column."""
    counts = cells.counts
    words, marks = counts[:, WORD], counts[:, YES] + counts[:, NO]
    # Among regions called N, S, E and W, the N is no "no", unless the matrix is one of such marks.
    has_marks = ((counts[:, YES] > 0) & (words == 0)).any()
    is_text = (
        (words > 0) & (10 * (counts[:, NUMBER] + counts[:, ZERO] + has_marks * marks) <= words) & ~is_option
    )
    if not is_text.any():
        return is_text
    is_word = cells.kinds == WORD
    columns, texts = cells.columns[is_word], cells.texts[is_word]
    pairs = np.unique(columns.astype(np.int64) << 32 | texts)
    size = len(cells.vocabulary)
    in_columns = np.bincount(pairs & 0xFFFFFFFF, minlength=size)
    in_cells = np.bincount(texts[~is_text[columns]], minlength=size) > 0
    is_long = to_numpy(pc.utf8_length(cells.vocabulary), np.int32) > _LONGEST_CODE

    def mostly(is_such: np.ndarray) -> np.ndarray:
        return 2 * np.bincount(columns, is_such[texts], len(counts)) > words

    is_full = 10 * (counts[:, EMPTY] + counts[:, UNKNOWN]) <= cells.height
    is_shared = is_text & mostly(in_columns > 1)
    filled = np.count_nonzero((counts[:, NUMBER] + counts[:, YES] + is_option)[~is_text])
    are_codes = mostly(in_cells) | (~mostly(is_long) & ~is_full) | (is_shared & (is_shared.sum() > filled))
    describes = is_text & ~are_codes & (is_full | (filled > 0))
    return describes & (not describes.all())
