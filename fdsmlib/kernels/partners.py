"""Count one item's co-occurrences with all others, and keep only its strongest partners.

An item's row is counted whole, so its list is final at once and no list is shared between tasks.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from fdsmlib.kernels.counting import Index, walk_wedges
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.row_sums import sum_rows
from fdsmlib.kernels.summed_lists import Rows, add_row
from fdsmlib.kernels.top_k import keep_best, shortlist_size


class Choice(NamedTuple):
    """What makes a partner strong, and how many are kept. Between equal strengths the lower id wins."""

    class_of: np.ndarray
    class_degrees: np.ndarray
    ids: np.ndarray
    damping: float
    min_cooc: int
    top_k: int


class _Scratch(NamedTuple):
    met: np.ndarray
    partners: np.ndarray
    scores: np.ndarray
    spare: np.ndarray
    of_class: np.ndarray  # [class, 0] is the mean with the current row, and [class, 1] the divisor


@inline
def _new_scratch(choice: Choice) -> _Scratch:
    n_items = len(choice.class_of)
    size, of_class = shortlist_size(choice.top_k, n_items), np.empty((len(choice.class_degrees), 2))
    met, partners = np.empty(n_items + 1, np.uint32), np.empty(size, np.uint32)
    return _Scratch(met, partners, np.empty(size), np.empty((2, size)), of_class)


@inline
def _set_mean(choice: Choice, of_class: np.ndarray, a: int, other_class: int, mean: float) -> None:
    most = math.sqrt(choice.class_degrees[choice.class_of[a]] * choice.class_degrees[other_class])
    of_class[other_class, 0], of_class[other_class, 1] = mean, most - mean + choice.damping


@inline
def _list_best(
    choice: Choice,
    scratch: _Scratch,
    a: int,
    counts: np.ndarray,
    n_met: int,
    is_listed: bool,
    out: np.ndarray,
    found: int,
) -> int:
    """Add the best of row a to the ``found`` pairs in ``out``, and clear the counts of the items it has met.

    The candidates are those items if ``is_listed``, and otherwise all.
    """
    met, partners, scores, spare, of_class = scratch
    class_of, min_cooc, top_k = choice.class_of, choice.min_cooc, choice.top_k
    counts[a], n, bar = -1, 0, -np.inf
    for i in range(uint64(n_met if is_listed else len(class_of))):
        b = uint64(met[i]) if is_listed else i
        j, cooc = uint64(class_of[b]), counts[b]
        scores[uint64(n)] = score = (cooc - of_class[j, 0]) / of_class[j, 1]
        partners[uint64(n)] = b
        n += (score >= bar) & (cooc >= min_cooc)
        if n == len(scores):
            n, bar = top_k, keep_best(scores, partners, n, top_k, choice.ids, spare)
    if n > top_k:
        keep_best(scores, partners, n, top_k, choice.ids, spare)
    for i in range(min(n, top_k)):
        other = np.int64(partners[i])
        out[0, found], out[1, found], out[2, found] = max(a, other), min(a, other), counts[other]
        found += 1
    for i in range(uint64(n_met)):
        counts[met[i]] = 0
    counts[a] = 0
    return found


@kernel
def best_partners(
    index: Index, first: int, stop: int, choice: Choice, means: np.ndarray, out: np.ndarray
) -> int:
    """List the strongest partners of the items from ``first`` to ``stop``, and return their number.

    The three rows of ``out`` get each pair's later item, its earlier item and their co-occurrence. ``means``
    is the lower triangle of the expected co-occurrences of the classes, row by row. ``index`` must count all
    its rows by sums, or all by wedges.
    """
    class_of, scratch = choice.class_of, _new_scratch(choice)
    counts, found = index.sums if index.summed else index.wedges, 0
    for a in range(first, stop):
        if a == first or class_of[a] != class_of[a - 1]:
            for own in range(len(choice.class_degrees)):
                low, high = min(int(class_of[a]), own), max(int(class_of[a]), own)
                _set_mean(choice, scratch.of_class, a, own, means[high * (high + 1) // 2 + low])
        n_met = 0
        if index.summed:
            users = index.column_users[index.column_starts[a] : index.column_starts[a + 1]]
            sum_rows(index.user_bits, users, len(class_of), index.planes, index.offsets, index.sums)
        else:
            n_met = walk_wedges(index, a, len(class_of), scratch.met)
        is_listed = choice.min_cooc > 0 and not index.summed
        found = _list_best(choice, scratch, a, counts, n_met, is_listed, out, found)
    return found


@kernel
def best_summed_partners(rows: Rows, choice: Choice, means: np.ndarray, out: np.ndarray, found: int) -> int:
    """Do what `best_partners` does for whole ``rows``, after the ``found`` pairs that ``out`` already has.

    ``means`` has a row for each class of the ``rows``.
    """
    class_of, scratch, first = choice.class_of, _new_scratch(choice), rows.first
    counts = np.zeros(len(class_of) + 1, np.int32)
    for a in range(first, first + len(rows.row_starts) - 1):
        if a == first or class_of[a] != class_of[a - 1]:
            for own in range(len(choice.class_degrees)):
                _set_mean(choice, scratch.of_class, a, own, means[class_of[a] - class_of[first], own])
        n_met = add_row(rows, a, len(class_of), counts, scratch.met)
        found = _list_best(choice, scratch, a, counts, n_met, choice.min_cooc > 0, out, found)
    return found
