"""Add up one item's overlaps with all others, and keep only its best partners.

An item's row is counted whole, so its list is final at once and no list is shared between tasks.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.overlaps import HeavyUsers, Row, add_row, clear_row
from fdsmlib.kernels.pointers import signed
from fdsmlib.kernels.summed_lists import COUNT_BITS, COUNT_MASK, Rows
from fdsmlib.kernels.top_k import keep_best, rough_bar

MERIT_STEP = 2.0**-44
"""Merits are added up as whole multiples of this, so that the order of adding does not matter."""
_AHEAD = 24
_Index = int | np.integer


@inline
def _affinity(
    overlap: int, expected: float, divisor: float, traits: np.ndarray, a: _Index, b: _Index
) -> float:
    """The formula that ``results.affinity`` explains. ``traits`` is as in `Choice`."""
    cooc, scale, crowd = overlap & COUNT_MASK, traits[a, 0] * traits[b, 0], traits[a, 1] * traits[b, 1]
    is_apart = cooc == 0
    return (cooc - expected) * ((overlap >> COUNT_BITS) * scale + is_apart) / (
        divisor * (cooc + is_apart)
    ) - crowd


@kernel
def pair_affinities(
    a: np.ndarray,
    b: np.ndarray,
    overlaps: np.ndarray,
    cell: np.ndarray,
    terms: np.ndarray,
    traits: np.ndarray,
) -> np.ndarray:
    """Return the affinity of each pair. ``terms`` has the expected overlap and the divisor of each cell."""
    found = np.empty(len(a))
    for i in range(len(a)):
        own = uint64(cell[i])
        found[i] = _affinity(overlaps[i], terms[own, 0], terms[own, 1], traits, uint64(a[i]), uint64(b[i]))
    return found


class Choice(NamedTuple):
    """Which partners are kept. Between equal merits the lower id wins."""

    class_of: np.ndarray
    ids: np.ndarray
    traits: np.ndarray
    """If the merit is the affinity: each item's √(degree / weight), and its √(crowding / 2). Else empty."""
    sides: np.ndarray
    """Item a may list b if ``sides[a, 0] & sides[b, 1]`` is not 0, or if this is empty."""
    min_cooc: int
    top_k: int
    least_merit: float


@kernel
def best_partners(
    rows: Rows,
    heavy: HeavyUsers,
    row: Row,
    choice: Choice,
    terms: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Find the best partners of the items of whole ``rows``, and return their number.

    ``terms[i, j]`` has an offset and a divisor for the rows' class i and any class j. Unless the merit is the
    affinity, it is (cooc − offset) / divisor. ``out[:, 0]`` gets each pair's later item in the upper 32 bits
    and its earlier item in the lower, and ``out[:, 1]`` gets its overlap. If ``out`` is empty, then ``sums``
    gets each row's sum of the best merits instead.
    """
    class_of, traits, min_cooc, top_k = choice.class_of, choice.traits, choice.min_cooc, choice.top_k
    overlaps, met, n_items, found = row.overlaps, row.met, len(class_of), 0
    merits, keys, spare = np.empty(n_items), np.empty(n_items, np.float32), np.empty((2, n_items))
    partners, sides = np.empty(n_items, np.uint32), choice.sides
    for a in range(rows.first, rows.first + len(rows.row_starts) - 1):
        if len(sides) and not sides[a, 0]:
            continue
        own, n = terms[class_of[a] - class_of[rows.first]], add_row(rows, heavy, a, n_items, row)
        if not min_cooc:
            n = n_items
            for b in range(n):
                met[b] = b
        for i in range(uint64(n)):
            b, ahead = met[i], signed(met[min(i + uint64(_AHEAD), uint64(n_items))])
            prefetch(traits, 2 * ahead)
            prefetch(class_of, ahead)
            j, cooc = uint64(class_of[b]), overlaps[b] & COUNT_MASK
            if len(traits):
                merit = _affinity(overlaps[b], own[j, 0], own[j, 1], traits, uint64(a), b)
            else:
                merit = (cooc - own[j, 0]) / own[j, 1]
            is_wanted = not len(sides) or sides[a, 0] & sides[b, 1]
            merits[i] = merit if is_wanted and (cooc >= min_cooc) & (b != a) else np.nan
        bar, kept = rough_bar(merits, n, top_k, choice.least_merit, keys), 0
        for i in range(uint64(n)):
            merits[uint64(kept)], partners[uint64(kept)] = merits[i], met[i]
            kept += keys[i] >= bar
        if kept > top_k:
            keep_best(merits, partners, signed(kept), top_k, choice.ids, spare)
        for i in range(min(kept, top_k)):
            other = signed(partners[i])
            if out.size:
                out[found, 0], out[found, 1] = max(a, other) << 32 | min(a, other), overlaps[other]
                found += 1
            else:
                sums[a - rows.first] += np.int64(merits[i] / MERIT_STEP)
        clear_row(row, n)
    return found
