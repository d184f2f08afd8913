"""Tell the columns that describe a matrix's rows, such as a taxonomy, from those whose words are cells."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from fdsmlib.readers.buffers import matches, to_numpy
from fdsmlib.readers.columns.marks import EMPTY, NO, NUMBER, UNKNOWN, WORD, YES
from fdsmlib.readers.columns.vocabulary import plain_name
from fdsmlib.readers.layouts.cells import ZERO, Cells

_LONGEST_CODE = 2
_DESCRIBING = re.compile(
    r".*(name|annotation|description|taxonomy|lineage|comments?|notes?|remarks?|date|product)|qc|"
    r"(super)?kingdom|domain|phylum|class|order|family|genus|species|strain"
)


class TextColumns(NamedTuple):
    """Marks on the columns of a matrix.

    Attributes
    ----------
    is_option
        It holds one text or nothing, as a survey's export has a column for each option.
    describes
        Its words describe the rows, so it is no item.
    is_in_block
        It is one of several neighbours with long words and gaps, such as the genes' tags in a pangenome. They
        are cells, but of another kind than any columns of numbers.
    """

    is_option: np.ndarray
    describes: np.ndarray
    is_in_block: np.ndarray


def text_columns(cells: Cells) -> TextColumns:
    counts, is_option = cells.counts, _option_columns(cells)
    words, marks = counts[:, WORD], counts[:, YES] + counts[:, NO]
    # Among regions called N, S, E and W, the N is no "no", unless the matrix is one of such marks.
    has_marks = ((counts[:, YES] > 0) & (words == 0)).any()
    is_text = (
        (words > 0) & (10 * (counts[:, NUMBER] + counts[:, ZERO] + has_marks * marks) <= words) & ~is_option
    )
    # A remark such as "checked" is no mark, unless other columns have marks too.
    has_text = (words > 0) | ((marks > 0) & (np.count_nonzero(marks) == 1))
    if not has_text.any():
        return TextColumns(is_option, is_text, is_text)
    is_named = has_text.copy()
    is_named[has_text] = [
        bool(_DESCRIBING.fullmatch(plain_name(cells.names[at]))) for at in np.flatnonzero(has_text)
    ]
    is_named &= ~is_option
    is_text &= ~is_named
    is_word = (cells.kinds == WORD) & ~is_named[cells.columns]
    columns, texts, size = cells.columns[is_word], cells.texts[is_word], len(cells.vocabulary)
    pairs = np.unique(columns.astype(np.int64) << 32 | texts)

    def mostly(is_such: np.ndarray) -> np.ndarray:
        return 2 * np.bincount(columns, is_such[texts], len(counts)) > words

    has_gaps = 10 * (counts[:, EMPTY] + counts[:, UNKNOWN]) > cells.height
    is_shared = is_text & mostly(np.bincount(pairs & 0xFFFFFFFF, minlength=size) > 1)
    others = np.count_nonzero((counts[:, NUMBER] + counts[:, YES] + is_option)[~is_text & ~is_named])
    is_short = mostly(to_numpy(pc.utf8_length(cells.vocabulary), np.int32) <= _LONGEST_CODE)
    # Codes such as + and r also stand among the numbers of other columns, and votes recur in most columns.
    are_codes = mostly(np.bincount(texts[~is_text[columns]], minlength=size) > 0) | (is_short & has_gaps)
    are_codes |= is_shared & (is_shared.sum() > others)
    is_prose = mostly(matches(cells.vocabulary, r"(?s).*\pL \pL.*")) & ~is_shared & (bool(others) | ~has_gaps)
    is_distinct = np.bincount(pairs >> 32, minlength=len(counts)) == words
    may_be_cells = is_text & ~is_prose & (has_gaps | is_distinct | is_shared)
    # A column without any value does not part its neighbours.
    run = np.cumsum(~may_be_cells & (counts[:, EMPTY] < cells.height))
    is_block = np.bincount(run, may_be_cells) > bool(others)
    is_block &= (np.bincount(run, may_be_cells & has_gaps) > 0) | (not others)
    is_in_block = may_be_cells & is_block[run] & ~are_codes
    describes = is_named | (is_text & ~are_codes & ~is_in_block)
    # Beside as many columns of codes, a block of other words only has further codes.
    is_in_block &= 2 * np.sum(is_text & are_codes) < is_in_block.sum()
    return TextColumns(is_option, describes & (not describes.all()), is_in_block)


def _option_columns(cells: Cells) -> np.ndarray:
    counts, is_text = cells.counts, cells.texts >= 0
    pairs = np.unique(cells.columns[is_text].astype(np.int64) << 32 | cells.texts[is_text])
    has_one = (np.bincount(pairs >> 32, minlength=len(counts)) == 1) & (counts[:, NUMBER] == 0)
    is_echo = np.zeros(len(counts), bool)
    for pair in pairs[has_one[pairs >> 32]].tolist():
        text = cells.vocabulary[pair & 0xFFFFFFFF].as_py().casefold()
        is_echo[pair >> 32] = len(text) > _LONGEST_CODE and text in cells.names[pair >> 32].casefold()
    is_sparse = has_one & (counts[:, WORD] > 0) & (counts[:, WORD] < cells.height)
    others = np.count_nonzero(counts[:, NUMBER] + counts[:, YES])
    is_like_others = 2 * is_sparse.sum() > np.count_nonzero(counts[:, WORD])
    return is_echo | (is_sparse & (is_like_others and is_sparse.sum() > max(others, 1)))
