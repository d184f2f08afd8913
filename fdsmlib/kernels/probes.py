"""Cheap measurements of one graph, for the diagnostics that choose the number of steps."""

import numpy as np
from numpy import uint64

from fdsmlib.kernels.bits import popcount
from fdsmlib.kernels.jit import kernel


@kernel
def count_listed_pairs(
    starts: np.ndarray,
    items: np.ndarray,
    rows: np.ndarray,
    pairs: np.ndarray,
    user_bits: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the co-occurrence of each listed pair of items to ``out``.

    ``starts`` and ``items`` are the graph. ``rows`` numbers the items that occur in a pair from 1 and maps
    all others to 0, and ``pairs`` refers to the items by those numbers. ``out`` starts at 0, and so does
    ``user_bits``, which is scratch space with a word for each number.
    """
    n_users = len(starts) - 1
    for u in range(n_users):
        bit = uint64(1) << uint64(u & 63)
        for e in range(uint64(starts[u]), uint64(starts[u + 1])):
            row = rows[items[e]]
            if row:
                user_bits[row] |= bit
        if u & 63 == 63 or u == n_users - 1:
            for i in range(len(pairs)):
                out[i] += popcount(user_bits[pairs[i, 0]] & user_bits[pairs[i, 1]])
            for i in range(len(user_bits)):
                user_bits[i] = 0


@kernel
def count_kept_edges(
    starts: np.ndarray,
    observed: np.ndarray,
    items: np.ndarray,
    owners: np.ndarray,
    heavy_user_degree: int,
    heavy_items: int,
) -> tuple[int, int, int]:
    """Count the edges of the ``observed`` graph that the random graph ``items`` still has.

    The three counts are of all such edges, of those whose user has at least ``heavy_user_degree`` items, and
    of those whose item is among the first ``heavy_items``. ``owners`` is scratch space, with -1 for each
    item.
    """
    kept = of_heavy_users = of_heavy_items = 0
    for u in range(len(starts) - 1):
        first, stop = uint64(starts[u]), uint64(starts[u + 1])
        for e in range(first, stop):
            owners[observed[e]] = u
        of_this_user = 0
        for e in range(first, stop):
            is_kept = owners[items[e]] == u
            of_this_user += is_kept
            of_heavy_items += is_kept & (items[e] < heavy_items)
        kept += of_this_user
        of_heavy_users += of_this_user * (starts[u + 1] - starts[u] >= heavy_user_degree)
    return kept, of_heavy_users, of_heavy_items
