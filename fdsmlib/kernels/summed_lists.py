"""Rows of co-occurrences as sums of lists, with the weights of the shared users.

An item's row is the sum of the lists of its users. A row that has been counted before is a list too, so the
same loop counts users, reads stored rows, and adds the two.

Each entry of a row is an *overlap*: one integer with the number of shared users in its lower bits, and the
sum of their `user_weights` in its upper bits. One addition thus counts a user in both ways.

A list consists of 32-bit *words*. A word is an item that counts once, unless its top bit is set. Then it
adds to the item before it: more shared users if its next bit is 0, and weight if that bit is 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from fdsmlib.graph import user_weights
from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.jit import inline, kernel

COUNT_BITS = 27
COUNT_MASK = (1 << COUNT_BITS) - 1
MOST_SHARED = 90_000_000
"""The weights of more shared users than this might not fit into an overlap."""
_IS_AMOUNT, _IS_WEIGHT, _MOST_IN_A_WORD = 2 << 30, 3 << 30, (1 << 30) - 1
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

    def chosen(self, starts: np.ndarray, numbers: np.ndarray) -> "Lists":
        """Return the lists with these numbers. ``starts`` is ``self.starts()``."""
        lengths = self.lengths[numbers]
        words = np.empty(int(lengths.sum(dtype=np.int64)), uint32)
        _copy_lists(starts, self.words, numbers, words)
        return Lists(lengths, words)


class Rows(NamedTuple):
    """The rows of the items from ``first`` on, each with the numbers of the lists that it is the sum of."""

    first: int
    row_starts: np.ndarray
    members: np.ndarray
    list_starts: np.ndarray
    words: np.ndarray
    n_users: int
    """The first lists are those of users, whose items ascend."""
    addends: np.ndarray
    """The overlap that a user of each degree adds."""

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
        addends = user_weights(np.arange(int(lists.lengths[:n_users].max(initial=0)) + 1)) << COUNT_BITS | 1
        return cls(first, row_starts[:-1], members, starts, lists.words, n_users, addends)

    def between(self, first: int, stop: int) -> "Rows":
        """Return some of these rows, without copying."""
        return self._replace(
            first=first, row_starts=self.row_starts[first - self.first : stop - self.first + 1]
        )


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
def add_lists(rows: Rows, begin: int, end: int, below: int, overlaps: np.ndarray, met: np.ndarray) -> int:
    """Add the lists ``rows.members[begin:end]`` to ``overlaps``, for the items under ``below``.

    List the items whose overlap was 0 in ``met``, and return how many. Both arrays need a spare place after
    ``below``. The caller must set the overlaps of ``met`` back to 0.
    """
    members, starts, words, spare = rows.members, rows.list_starts, rows.words, uint32(below)
    n, b, last = 0, spare, len(members) - 1
    for member in range(begin, end):
        prefetch(starts, np.int64(members[uint64(min(member + 2 * _AHEAD, last))]))
        ahead = starts[members[uint64(min(member + _AHEAD, last))]]
        for line in range(0, 48, 16):
            prefetch(words, ahead + line)
        number = uint64(members[uint64(member)])
        low, high = uint64(starts[number]), uint64(starts[number + uint64(1)])
        if number < uint64(rows.n_users):
            addend = rows.addends[high - low]
            for e in range(low, high):
                b = words[e]
                if b >= spare:
                    break
                overlap = overlaps[b]
                met[uint64(n)], overlaps[b] = b, overlap + addend
                n += overlap == 0
        else:
            for e in range(low, high):
                word = words[e]
                is_item = word < _IS_AMOUNT
                b = min(word, spare) if is_item else b
                amount = np.int64(word & _MOST_IN_A_WORD) << COUNT_BITS * (word >= _IS_WEIGHT)
                overlap = overlaps[b]
                met[uint64(n)], overlaps[b] = b, overlap + (1 if is_item else amount)
                n += (overlap == 0) & (b != spare)
    overlaps[below] = 0
    return n


def most_words(wedges: np.ndarray) -> np.ndarray:
    """Return a bound on the words of each item's row, given the ``wedges`` of all items."""
    return np.minimum(2 * wedges, 3 * len(wedges) + (wedges >> 20))


@kernel
def count_halves(rows: Rows, n_items: int, lengths: np.ndarray, words: np.ndarray) -> None:
    """Write each row as two lists: one of its earlier items, and one of its later items.

    The first go to ``lengths[0]`` and ``words[0]``, and the second to ``[1]``. Both need two spare words.
    """
    overlaps, met = np.zeros(n_items + 1, np.int64), np.empty(n_items + 1, uint32)
    flat, earlier, later = words.reshape(-1), 0, words.shape[1]
    for row in range(lengths.shape[1]):
        a, began = rows.first + row, (earlier, later)
        n_met = add_lists(rows, rows.row_starts[row], rows.row_starts[row + 1], n_items, overlaps, met)
        for i in range(uint64(n_met)):
            b = met[i]
            cooc, weight, overlaps[b] = overlaps[b] & COUNT_MASK, overlaps[b] >> COUNT_BITS, 0
            if b == a:
                continue
            at = earlier if b < a else later
            flat[uint64(at)], flat[uint64(at + 1)] = b, _IS_AMOUNT + cooc - 1
            at += 1 + (cooc > 1)
            while weight > 0:
                flat[uint64(at)] = _IS_WEIGHT + min(weight, _MOST_IN_A_WORD)
                at, weight = at + 1, weight - _MOST_IN_A_WORD
            earlier, later = (at, later) if b < a else (earlier, at)
        lengths[0, row], lengths[1, row] = earlier - began[0], later - began[1]


@kernel
def _copy_lists(starts: np.ndarray, words: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """Copy the ``chosen`` lists to ``out``, one after the other."""
    n = uint64(0)
    for number in chosen:
        for e in range(uint64(starts[number]), uint64(starts[number + 1])):
            out[n] = words[e]
            n += uint64(1)
