"""Let the rows vote on a spelling: for ids that differ only in case, and for the labels of items."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, to_indices, to_numpy
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.spelling import without_case


def most_frequent(groups: np.ndarray, count: int, texts: Coded, rows: np.ndarray | None = None) -> pa.Array:
    """Return the most frequent text of each of ``count`` groups, or null for a group that has none.

    ``groups`` and ``texts`` have an entry for each row or, if ``rows`` is given, for that many rows. A tie
    goes to the text that sorts first, so that the order of the rows does not matter.
    """
    is_vote = (groups >= 0) & (texts.codes >= 0)
    pairs, which = np.unique(
        groups[is_vote].astype(np.int64) << 32 | texts.codes[is_vote], return_inverse=True
    )
    votes = np.bincount(which, None if rows is None else rows[is_vote], len(pairs))
    group, text = pairs >> 32, pairs & 0xFFFFFFFF
    rank = np.argsort(to_numpy(pc.array_sort_indices(texts.values), np.int64))
    order = np.lexsort((rank[text], -votes, group))
    best = order[np.diff(group[order], prepend=-1) != 0]
    winners = np.full(count, -1, np.int32)
    winners[group[best]] = text[best]
    return texts.values.take(to_indices(winners))


def rows_by_value(ids: Coded, rows: np.ndarray | None = None) -> np.ndarray:
    """Count the rows that have each value. ``rows`` says how many rows each entry stands for."""
    return np.bincount(ids.codes + 1, rows, len(ids.values) + 1)[1:]


def case_folded(ids: Coded, rows: np.ndarray | None = None) -> Coded:
    """Merge the ids that differ only in case, under their most frequent spelling.

    Examples
    --------
    >>> case_folded(Coded(np.array([0, 1, 1]), pa.array(["Peat", "peat"]))).values.to_pylist()
    ['peat']
    """
    folded = without_case(ids.values).dictionary_encode()
    if len(folded.dictionary) == len(ids.values):
        return ids
    groups = from_indices(folded.indices)
    spellings = Coded(np.arange(len(ids.values), dtype=np.int32), ids.values)
    values = most_frequent(groups, len(folded.dictionary), spellings, rows_by_value(ids, rows))
    return Coded(np.append(groups, np.int32(-1))[ids.codes], values)
