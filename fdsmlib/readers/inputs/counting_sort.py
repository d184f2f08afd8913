"""Build a large graph with counting sorts, which are much faster than sorting by comparison.

Importing this module loads numba, so small inputs use `Graph.from_edges` instead.
"""

import numpy as np

from fdsmlib.graph import Graph
from fdsmlib.kernels.jit import kernel

_MOVES_PER_EDGE = 6
"""Sorting each user's items by insertion beats two counting sorts up to about this many moves an edge."""


def sorted_graph(users: np.ndarray, items: np.ndarray, n_users: int, n_items: int) -> Graph:
    """Return what `Graph.from_edges` does."""
    # The kernels always get read-only int32 arrays, so that they are compiled only once.
    users, items = (np.require(side, np.int32, "C").view() for side in (users, items))
    users.flags.writeable = items.flags.writeable = False
    starts, by_user = np.zeros(n_users + 1, np.int64), np.empty(len(users), np.int32)
    is_grouped = _find_starts(users, starts) <= 2 * n_users
    if not (is_grouped and _insert(users, items, starts, starts.copy(), by_user)):
        _deal_by_item(
            users, items, starts.copy(), np.zeros(n_items + 1, np.int64), np.empty_like(by_user), by_user
        )
    by_user.resize(_drop_repeats(starts, by_user), refcheck=False)
    return Graph(starts, by_user, n_items)


@kernel
def _find_starts(users: np.ndarray, starts: np.ndarray) -> int:
    """Fill ``starts``, and return how many stretches of rows with the same user there are."""
    stretches, first = 0, 0
    for edge in range(1, len(users) + 1):
        if edge == len(users) or users[edge] != users[first]:
            starts[users[first] + 1] += edge - first
            stretches, first = stretches + 1, edge
    for user in range(1, len(starts)):
        starts[user] += starts[user - 1]
    return stretches


@kernel
def _insert(
    users: np.ndarray, items: np.ndarray, starts: np.ndarray, ends: np.ndarray, by_user: np.ndarray
) -> bool:
    """Insert each item among its user's earlier ones. Give up, and return False, if that takes too long.

    This suits the usual file, in which a user's rows stand together and are few or already in order.
    """
    moves = 0
    for edge in range(len(users)):
        user, item = users[edge], items[edge]
        place, first = ends[user], starts[user]
        ends[user] = place + 1
        while place > first and by_user[place - 1] > item:
            by_user[place] = by_user[place - 1]
            place, moves = place - 1, moves + 1
        by_user[place] = item
        if moves > _MOVES_PER_EDGE * (edge + len(users) // 16):
            return False
    return True


@kernel
def _deal_by_item(
    users: np.ndarray,
    items: np.ndarray,
    ends: np.ndarray,
    item_ends: np.ndarray,
    by_item: np.ndarray,
    by_user: np.ndarray,
) -> None:
    """Sort the edges by item, and then deal them out to their users, whose items so come in order."""
    for edge in range(len(users)):
        item_ends[items[edge] + 1] += 1
    for item in range(1, len(item_ends)):
        item_ends[item] += item_ends[item - 1]
    for edge in range(len(users)):
        by_item[item_ends[items[edge]]] = users[edge]
        item_ends[items[edge]] += 1
    edge = 0
    for item in range(len(item_ends) - 1):
        while edge < item_ends[item]:
            by_user[ends[by_item[edge]]] = item
            ends[by_item[edge]] += 1
            edge += 1


@kernel
def _drop_repeats(starts: np.ndarray, by_user: np.ndarray) -> int:
    """Close up each user's ascending items, mend ``starts``, and return the number of distinct edges."""
    kept = 0
    for user in range(len(starts) - 1):
        first, starts[user], latest = starts[user], kept, -1
        for edge in range(first, starts[user + 1]):
            if by_user[edge] != latest:
                latest = by_user[kept] = by_user[edge]
                kept += 1
    starts[-1] = kept
    return kept
