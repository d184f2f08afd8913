"""Rows of co-occurrences as sums of lists, for a task that holds only a part of the graph.

An item's row is the sum of the lists of its users. A row that has been counted before is a list too, so the
same loop counts users, reads stored rows, and adds the two. A list consists of 32-bit *words*. A word is an
item that counts once, or, if its top bit is set, a further amount for the item before it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.jit import inline, kernel

_IS_AMOUNT = 1 << 31
_AHEAD = 8
"""How many lists ahead a list is fetched into the cache. Its start is fetched twice as early."""


class Lists(NamedTuple):
    """Lists of words, one after the other."""

    lengths: np.ndarray
    words: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Lists"]) -> "Lists":
        return cls(*(np.concatenate([np.empty(0, uint32), *(part[i] for part in parts)]) for i in (0, 1)))

    def starts(self) -> np.ndarray:
        starts = np.zeros(len(self.lengths) + 1, np.int64)
        np.cumsum(self.lengths, out=starts[1:])
        return starts


class Rows(NamedTuple):
    """The rows of the items from ``first`` on, each with the numbers of the lists that it is the sum of."""

    first: int
    row_starts: np.ndarray
    members: np.ndarray
    list_starts: np.ndarray
    words: np.ndarray

    @property
    def stop(self) -> int:
        return self.first + len(self.row_starts) - 1

    @classmethod
    def of(cls, first: int, stop: int, users: Sequence[Lists], counted: Sequence[Lists]) -> "Rows":
        """Each of ``counted`` has one list for every row. A user's list counts for the rows that it names."""
        lists = Lists.joined([*users, *counted])
        starts, n_users = lists.starts(), sum(len(part.lengths) for part in users)
        row_starts = np.zeros(stop - first + 2, np.int64)
        _place_members(first, n_users, starts, lists.words, row_starts[2:], np.empty(0, uint32))
        np.cumsum(row_starts, out=row_starts)
        members = np.empty(row_starts[-1], uint32)
        if len(members):
            _place_members(first, n_users, starts, lists.words, row_starts[1:-1], members)
        return cls(first, row_starts[:-1], members, starts, lists.words)


@kernel
def _place_members(
    first: int, n_users: int, starts: np.ndarray, words: np.ndarray, places: np.ndarray, members: np.ndarray
) -> None:
    """Put each list's number at its rows' ``places``, unless ``members`` is empty, and advance those."""
    for number in range(len(starts) - 1):
        is_user = number < n_users
        for e in range(starts[number], starts[number + 1] if is_user else starts[number] + 1):
            row = uint64(np.int64(words[uint64(e)]) - first if is_user else (number - n_users) % len(places))
            if row < uint64(len(places)):
                if len(members):
                    members[places[row]] = number
                places[row] += 1


@inline
def add_row(rows: Rows, a: int, below: int, counts: np.ndarray, met: np.ndarray) -> int:
    """Add up row a in ``counts``, for the items under ``below``. List those in ``met``, and return how many.

    Both arrays need a spare place after ``below``. The caller must set the counts of ``met`` back to 0.
    """
    members, starts, words, spare = rows.members, rows.list_starts, rows.words, uint32(below)
    n, b, last = 0, spare, len(members) - 1
    for member in range(rows.row_starts[a - rows.first], rows.row_starts[a - rows.first + 1]):
        prefetch(starts, np.int64(members[uint64(min(member + 2 * _AHEAD, last))]))
        ahead = starts[members[uint64(min(member + _AHEAD, last))]]
        for line in range(0, 48, 16):
            prefetch(words, ahead + line)
        number = uint64(members[uint64(member)])
        for e in range(uint64(starts[number]), uint64(starts[number + uint64(1)])):
            word = words[e]
            is_amount = word >= _IS_AMOUNT
            b = b if is_amount else min(word, spare)
            count = counts[b]
            met[uint64(n)], counts[b] = b, count + (word - _IS_AMOUNT if is_amount else 1)
            n += (count == 0) & (b != spare)
    counts[below] = 0
    return n


@kernel
def count_halves(rows: Rows, n_items: int, lengths: np.ndarray, words: np.ndarray) -> None:
    """Write each row as two lists: one of its earlier items, and one of its later items.

    The first go to ``lengths[0]`` and ``words[0]``, and the second to ``[1]``. Both need two spare words.
    """
    counts, met = np.zeros(n_items + 1, np.int32), np.empty(n_items + 1, uint32)
    earlier_words, later_words, earlier, later = words[0], words[1], 0, 0
    for row in range(lengths.shape[1]):
        a, began = rows.first + row, (earlier, later)
        for i in range(uint64(add_row(rows, a, n_items, counts, met))):
            b = met[i]
            amount, size = uint32(counts[b] - 1 + _IS_AMOUNT), 1 + (counts[b] > 1)
            earlier_words[uint64(earlier)], earlier_words[uint64(earlier + 1)] = b, amount
            later_words[uint64(later)], later_words[uint64(later + 1)] = b, amount
            earlier += size * (b < a)
            later += size * (b > a)
            counts[b] = 0
        lengths[0, row], lengths[1, row] = earlier - began[0], later - began[1]


@kernel
def list_summed_pairs(rows: Rows, is_whole: bool, n_items: int, min_cooc: int, out: np.ndarray) -> int:
    """Write a, b and cooc of the pairs that reach ``min_cooc`` to the rows of ``out``; return their number.

    These are the pairs b < a, or with ``is_whole`` all b. ``out`` needs one spare place.
    """
    counts, met, n = np.zeros(n_items + 1, np.int32), np.empty(n_items + 1, uint32), 0
    for a in range(rows.first, rows.first + len(rows.row_starts) - 1):
        below = n_items if is_whole else a
        n_met = add_row(rows, a, below, counts, met)
        for i in range(uint64(n_met if min_cooc else below)):
            b = uint64(met[i]) if min_cooc else i
            out[0, uint64(n)], out[1, uint64(n)], out[2, uint64(n)] = a, b, counts[b]
            n += counts[b] >= min_cooc
            counts[b] = 0
    return n


@kernel
def copy_lists(starts: np.ndarray, words: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """Copy the ``chosen`` lists to ``out``, one after the other."""
    n = uint64(0)
    for number in chosen:
        for e in range(uint64(starts[number]), uint64(starts[number + 1])):
            out[n] = words[e]
            n += uint64(1)
