"""Add one random graph's co-occurrences to a block of null statistics.

A *group* is a set of item pairs with one null distribution: a pair of degrees when pooled, a single pair
when pairwise. A *cell* is a co-occurrence value that some pair of the group has in the observed graph. A
group's cells are in ascending order.

``totals`` is one flat array. It holds each group's sum, then each group's sum of squares, and then a 64-bit
word for each cell. The low half of that word counts the observations that equal the cell's value. The high
half counts those that are above it but below the value of the group's next cell. A pooled
tally leaves out the observations of 0, which are most of them in a sparse graph and follow from the rest.
"""

import numpy as np
from numpy import int64, uint64

from fdsmlib.kernels.bits import COMPARED, at_most, popcount, prefetch
from fdsmlib.kernels.counting import Index, clear_row, count_row
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.pointers import LANES, Pointer, lanes_within, pointer, shifted, write_positions

MOST_OBSERVATIONS = 2**31 - 1
"""The most observations of one group that one array of totals can hold."""
_EQUAL, _ABOVE = 1, 1 << 32


@inline
def _cell_at_or_below(values: Pointer, first: int64, n: int64, x: int64) -> int64:
    """Return the last cell whose value is at most x, among the ``n`` cells of a pooled group.

    The values are distinct and start at 0, so that cell is among the first x + 1, and nearly always in their
    last vector. A whole vector is always read, so ``values`` must end in ``COMPARED`` spare entries.
    """
    n = n if n <= x else x + 1
    skipped = n - COMPARED if n > COMPARED else 0
    found = popcount(at_most(values, first + skipped, x) & ((uint64(1) << uint64(n - skipped)) - uint64(1)))
    if found:
        return first + skipped + found - 1
    while skipped > 1:
        half = skipped >> 1
        first += half & -int64(values[first + half] <= x)
        skipped -= half
    return first


@inline
def _list_positive(row: Pointer, n: int, met: Pointer) -> int:
    """Write the positions of the row's positive entries to ``met``, and return their number."""
    at = found = 0
    while at + LANES <= n:
        mask = lanes_within(shifted(row, at), 1, 1 << 31)
        write_positions(at, mask, shifted(met, found))
        found += popcount(mask)
        at += LANES
    while at < n:
        met[found] = at
        found += row[at] > 0
        at += 1
    return found


@kernel
def tally_pooled(
    index: Index,
    first_class: int,
    row_starts: np.ndarray,
    class_starts: np.ndarray,
    class_of: np.ndarray,
    cell_starts: np.ndarray,
    values: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Tally all pairs of representatives; ``class_starts`` and ``class_of`` are those of the columns."""
    groups = len(cell_starts) - 1
    sums, squares = pointer(totals), shifted(pointer(totals), groups)
    counts, met, slots = shifted(squares, groups), pointer(index.met), pointer(index.slots)
    classes, cells, cell_values = pointer(class_of), pointer(cell_starts), pointer(values)
    first, stop = class_starts[first_class], class_starts[first_class + len(row_starts) - 1]
    for a in range(first, stop):
        row = count_row(index, a, first, stop)
        first_group = row_starts[classes[a] - first_class]
        n = _list_positive(row, a, met)
        # Three loops are quicker than one, in which each search would wait for the count before it.
        for i in range(n):
            x, group = int64(row[met[i]]), first_group + classes[met[i]]
            cell = _cell_at_or_below(cell_values, int64(cells[group]), cells[group + 1] - cells[group], x)
            prefetch(counts, cell)
            slots[i] = 2 * cell + (cell_values[cell] != x)
        for i in range(n):
            x, group = int64(row[met[i]]), first_group + classes[met[i]]
            sums[group] += x
            squares[group] += x * x
        for i in range(n):
            counts[slots[i] >> 1] += 1 << 32 * (slots[i] & 1)
        clear_row(index, a)


@kernel
def tally_pairwise(
    index: Index,
    first: int,
    row_starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Tally the listed pairs of the rows from ``first`` on."""
    stop = first + len(row_starts) - 1
    listed = pointer(index.slots)
    for a in range(first, stop):
        row = count_row(index, a, first, stop)
        low, high = row_starts[a - first], row_starts[a - first + 1]
        partners = columns[low:high]
        # The look-ups have a loop of their own, so that the sums can be vectorised.
        for i in range(len(partners)):
            listed[i] = row[partners[i]]
        cells = len(columns)
        sums, squares, counts = totals[low:], totals[cells + low :], totals[2 * cells + low :]
        observed = values[low:high]
        for i in range(len(partners)):
            sums[i] += listed[i]
            squares[i] += int64(listed[i]) * int64(listed[i])
        for i in range(len(partners)):
            counts[i] += _EQUAL * int64(listed[i] == observed[i]) + _ABOVE * int64(listed[i] > observed[i])
        clear_row(index, a)


@kernel
def add_to_cells(
    totals: np.ndarray,
    cell_starts: np.ndarray,
    values: np.ndarray,
    observed: np.ndarray,
    observations: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    at_least: np.ndarray,
    at_or_below: np.ndarray,
) -> None:
    """Add ``totals``, with each group's number of ``observed`` values, to five columns of the cells."""
    groups = len(cell_starts) - 1
    for group in range(groups):
        reached = 0
        for cell in range(cell_starts[group + 1] - 1, cell_starts[group] - 1, -1):
            equal = totals[2 * groups + cell] & (_ABOVE - 1)
            reached += equal + (totals[2 * groups + cell] >> 32)
            observations[cell] += observed[group]
            sums[cell] += totals[group]
            squares[cell] += totals[groups + group]
            at_least[cell] += reached if values[cell] else observed[group]
            at_or_below[cell] += observed[group] - reached + equal


@kernel
def find_cells(
    a: np.ndarray,
    b: np.ndarray,
    cooc: np.ndarray,
    class_of: np.ndarray,
    first_class: int,
    row_starts: np.ndarray,
    cell_starts: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Return the pooled cell of each observed pair."""
    found = np.empty(len(a), np.int32)
    for i in range(len(a)):
        group = uint64(row_starts[uint64(class_of[uint64(a[i])] - first_class)] + class_of[uint64(b[i])])
        first = int64(cell_starts[group])
        n = int64(cell_starts[group + uint64(1)]) - first
        found[i] = _cell_at_or_below(pointer(values), first, n, int64(cooc[i]))
    return found


@kernel
def count_small_cells(
    pairs: np.ndarray, class_of: np.ndarray, first_class: int, row_starts: np.ndarray, small: np.ndarray
) -> np.ndarray:
    """Count each pair in ``small[group, cooc − 1]`` if it has such a column, as most pairs do.

    ``pairs`` has the rows a, b and cooc. Return the other pairs as keys: group · 2³² + cooc.
    """
    keys, n = np.empty(pairs.shape[1], np.int64), 0
    for i in range(pairs.shape[1]):
        group = (
            row_starts[uint64(class_of[uint64(pairs[0, i])] - first_class)] + class_of[uint64(pairs[1, i])]
        )
        is_small = pairs[2, i] <= small.shape[1]
        small[uint64(group), uint64((pairs[2, i] - 1) * is_small)] += is_small
        keys[uint64(n)] = group << 32 | pairs[2, i]
        n += not is_small
    return keys[:n]


@kernel
def add_sparse(
    keys_a: np.ndarray, amounts_a: np.ndarray, keys_b: np.ndarray, amounts_b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add two sparse vectors with sorted keys, and return the keys and amounts of the sum."""
    keys = np.empty(len(keys_a) + len(keys_b), keys_a.dtype)
    amounts = np.empty(len(keys), np.int64)
    i = j = n = 0
    while i < len(keys_a) and j < len(keys_b):
        from_a, from_b = keys_a[i] <= keys_b[j], keys_b[j] <= keys_a[i]
        keys[n] = min(keys_a[i], keys_b[j])
        amounts[n] = amounts_a[i] * from_a + amounts_b[j] * from_b
        i, j, n = i + from_a, j + from_b, n + 1
    for rest in range(i, len(keys_a)):
        keys[n], amounts[n] = keys_a[rest], amounts_a[rest]
        n += 1
    for rest in range(j, len(keys_b)):
        keys[n], amounts[n] = keys_b[rest], amounts_b[rest]
        n += 1
    return keys[:n], amounts[:n]
