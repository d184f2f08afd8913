"""Add up an item's row of overlaps (see ``summed_lists``), with a short cut for dense graphs.

Walking the list of a user with very many items is slow. So such *heavy* users also have a row of bits, and
those among them with the same weight are added together by ``row_sums``.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from fdsmlib.graph import Graph, user_weights
from fdsmlib.kernels.counting import aligned_words, bit_matrix_bytes
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.pointers import signed
from fdsmlib.kernels.row_sums import GROUP, PLANES, STRIP, sum_rows
from fdsmlib.kernels.summed_lists import COUNT_MASK, Lists, Rows, add_lists

_WEDGES_PER_STRIP, _COLUMNS_PER_WEDGE = 3, 4
"""Adding a strip of bits costs as much as 3 wedges, and reading the sums of 4 columns as much as one."""


class HeavyUsers(NamedTuple):
    bits: np.ndarray
    """A row for each of the first users of the `Rows`, and an empty one."""
    starts: np.ndarray
    """The first user of each weight, followed by the number of heavy users."""

    def unweighted(self) -> "HeavyUsers":
        """Return them as if all had one weight, which is quicker where only the users are counted."""
        return self._replace(starts=np.unique(self.starts[[0, -1]]))


NO_HEAVY_USERS = HeavyUsers(np.zeros((1, 0), np.uint64), np.zeros(1, np.int64))


def rows_of_graph(graph: Graph) -> tuple[Rows, HeavyUsers]:
    """Return the rows of all items of a graph."""
    users, strips = (
        Lists(graph.user_degrees.astype(uint32), graph.items.view(uint32)),
        -(-graph.n_items // STRIP),
    )
    wedges = graph.user_counts * np.arange(len(graph.user_counts)) ** 2.0
    least = 2 * _WEDGES_PER_STRIP * (strips + 2)
    if 2 * wedges[least:].sum() <= wedges.sum():
        return Rows.of(0, graph.n_items, [users], []), NO_HEAVY_USERS
    users = users.chosen(users.starts(), np.argsort(-graph.user_degrees, kind="stable"))
    rows = Rows.of(0, graph.n_items, [users], [])
    count = min(
        int(graph.user_counts[least:].sum()), bit_matrix_bytes(graph.n_edges) // (STRIP // 8 * strips)
    )
    bits = aligned_words(count + 1, strips * STRIP // 64)
    _set_bits(rows, bits)
    weights = user_weights(users.lengths[:count])
    return rows, HeavyUsers(bits, np.flatnonzero(np.diff(weights, prepend=0, append=0)))


@kernel
def _set_bits(rows: Rows, bits: np.ndarray) -> None:
    for user in range(len(bits) - 1):
        for b in rows.words[rows.list_starts[user] : rows.list_starts[user + 1]]:
            bits[user, b >> 6] |= uint64(1) << uint64(b & 63)


class Row(NamedTuple):
    """Room for one row. ``overlaps`` is all zero between rows."""

    overlaps: np.ndarray
    met: np.ndarray
    planes: np.ndarray
    offsets: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, n_items: int, heavy: HeavyUsers) -> "Row":
        words = heavy.bits.shape[1]
        for_bits = aligned_words(words * PLANES), np.zeros(GROUP, np.int64), np.zeros(64 * words, np.int32)
        return cls(np.zeros(n_items + 1, np.int64), np.empty(n_items + 1, uint32), *for_bits)


@inline
def add_row(rows: Rows, heavy: HeavyUsers, a: int, below: int, row: Row) -> int:
    """Fill ``row`` with the overlaps of item a and the items under ``below``. Return how many it has met."""
    overlaps, met, sums, members = row.overlaps, row.met, row.sums, rows.members
    begin, end = rows.row_starts[a - rows.first], rows.row_starts[a - rows.first + 1]
    n, at, strips, used_bits = 0, begin, heavy.bits.shape[1] * 64 // STRIP, False
    for weight in range(len(heavy.starts)):
        # The lists from `begin` to `first` are waiting to be walked. The last turn takes all that are left.
        first, is_last, gain, degree = at, weight == len(heavy.starts) - 1, 0, 0
        if is_last:
            first = end
        else:
            while at < end and members[at] < heavy.starts[weight + 1]:
                at += 1
            degree = rows.list_starts[heavy.starts[weight] + 1] - rows.list_starts[heavy.starts[weight]]
            gain = (at - first) * degree - (at - first + GROUP) * strips * _WEDGES_PER_STRIP
        if is_last or gain * _COLUMNS_PER_WEDGE > len(overlaps):
            n, begin = add_lists(rows, begin, first, below, overlaps, met), at
            if not is_last:
                sum_rows(heavy.bits, members[first:at], below, row.planes, row.offsets, sums)
                addend, used_bits = rows.addends[degree], True
                for b in range(uint64(below)):
                    overlaps[b] += addend * sums[b]
    if used_bits:
        n = 0
        for b in range(uint64(below)):
            met[uint64(n)] = b
            n += overlaps[b] != 0
    return n


@inline
def clear_row(row: Row, n_met: int) -> None:
    for i in range(uint64(n_met)):
        row.overlaps[row.met[i]] = 0


@kernel
def list_pairs(rows: Rows, heavy: HeavyUsers, row: Row, min_cooc: int, out: np.ndarray) -> int:
    """Write a, b and cooc of the pairs b < a that reach ``min_cooc`` to the three rows of ``out``.

    Return the number of pairs. ``out`` needs room for one more. The pairs are sorted by a, but not by b.
    """
    overlaps, met, n = row.overlaps, row.met, 0
    for a in range(rows.first, rows.first + len(rows.row_starts) - 1):
        n_met = add_row(rows, heavy, a, a, row)
        for i in range(uint64(n_met if min_cooc else a)):
            b = uint64(met[i]) if min_cooc else i
            cooc, overlaps[b] = overlaps[b] & COUNT_MASK, 0
            out[0, uint64(n)], out[1, uint64(n)], out[2, uint64(n)] = a, b, cooc
            n += cooc >= min_cooc
    return n


@kernel
def overlaps_of_pairs(rows: Rows, heavy: HeavyUsers, row: Row, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the overlap of each pair of items. ``a`` must ascend, and lie within the ``rows``."""
    found, first = np.empty(len(a), np.int64), 0
    while first < len(a):
        stop, below = first, 0
        while stop < len(a) and a[stop] == a[first]:
            stop, below = stop + 1, max(below, b[stop] + 1)
        n_met = add_row(rows, heavy, signed(a[first]), below, row)
        for i in range(first, stop):
            found[i] = row.overlaps[uint64(b[i])]
        clear_row(row, n_met)
        first = stop
    return found
