"""Trades in groups of 64 users, which take the place of curveball's pairs on a sparse graph.

Two users who trade keep half of their items, so a sample needs four rounds or more. In a group nearly every
item moves. The group's edges are shuffled as by Fisher and Yates, except that an exchange which would repeat
an edge is left out. Each such exchange undoes itself, and neither the groups nor the draws depend on the
edges, so the chain samples all graphs uniformly.

A round cuts each *set* of users into random groups. A set is a stratum, or all users. A user who would
outweigh the rest of a group changes little in it, so a set's heavy users form a further set, and so on.
Stored runs rely on the order of all these draws.
"""

import numpy as np
from numpy import uint64

from fdsmlib.graph import Graph, members
from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.pointers import Pointer, local_words, pointer, shifted, signed
from fdsmlib.kernels.rng import random_below, random_word

GROUP = 64
"""The users of a group, who each have one bit of a word."""
_HEAVY = 8
"""A user is heavy in a set if it has more than this many times the set's mean degree."""
_AHEAD = 8
_ONE, _HALF = uint64(1), uint64(32)


class GroupTrades:
    """A Markov chain whose step is one round of trades in groups."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._starts = np.ascontiguousarray(graph.starts)
        self._items = np.empty(graph.n_edges, np.uint32)
        users, set_starts = _sets(graph)
        most = int(np.partition(graph.user_degrees, -min(GROUP, graph.n_users))[-GROUP:].sum()) + 8
        self._work = (
            users,
            set_starts,
            np.zeros(graph.n_users + GROUP + _AHEAD, np.uint32),
            np.zeros(graph.n_items, np.uint64),
            np.zeros(most, np.int64),
            np.zeros(most, np.uint32),
        )

    def restart(self, state: np.ndarray) -> None:
        """Go back to the observed graph and draw from the given stream."""
        self._state = state
        self._items[:] = self._graph.items

    def advance(self, steps: int) -> None:
        _trade_rounds(steps, self._state, self._starts, self._items, *self._work)

    def items(self) -> np.ndarray:
        """Return the current graph's ``items``, unsorted within a user. The next step changes them."""
        return self._items


def _sets(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Return the users of all sets, one set after the other, and where each set starts."""
    users = np.arange(graph.n_users, dtype=np.uint32)
    strata = np.zeros(graph.n_users, np.uint8) if graph.strata is None else graph.strata
    listed, sizes = [], []
    while len(users):
        degrees = graph.user_degrees[users]
        starts, order = members(strata)
        listed.append(users[order])
        sizes.append(np.diff(starts))
        means = np.bincount(strata, degrees).astype(np.int64) // np.maximum(sizes[-1], 1)
        is_heavy = degrees > _HEAVY * (means + 1)[strata]
        users, strata = users[is_heavy], strata[is_heavy]
    return np.concatenate(listed), np.append(0, np.cumsum(np.concatenate(sizes)))


@inline
def _list_edges(users: Pointer, n: int, starts: Pointer, items: Pointer, edges: Pointer) -> int:
    """Write each edge of n users as 64 × its place in ``items`` + its user's bit. Return their number."""
    listed = 0
    for bit in range(n):
        prefetch(starts, users[bit + GROUP + _AHEAD])
        first, stop = starts[users[bit]], starts[users[bit] + 1]
        prefetch(items, first)
        prefetch(items, stop - 1)
        # Eight at a time, even past the user's last edge, so that the loop's length varies less.
        at, edge, listed = listed, first * GROUP + bit, listed + stop - first
        while at < listed:
            for i in range(8):
                edges[at + i] = edge + i * GROUP
            at += 8
            edge += 8 * GROUP
    return listed


@inline
def _trade(edges: Pointer, n: int, items: Pointer, held: Pointer, owners: Pointer, state: Pointer) -> None:
    """Shuffle the items of n edges. ``owners`` has a word for each item, which is 0 before and after."""
    for e in range(n):
        item = items[edges[e] >> 6]
        held[e] = item
        prefetch(owners, item)
    for e in range(n):
        owners[held[e]] |= _ONE << uint64(edges[e] & 63)
    word = uint64(0)
    for e in range(n):
        # Half a word is enough, since the chain is uniform even if this draw is not.
        word = word << _HALF if e & 1 else random_word(state)
        f = signed((word >> _HALF) * uint64(e + 1) >> _HALF)
        x, y = held[e], held[f]
        bit_e, bit_f = _ONE << uint64(edges[e] & 63), _ONE << uint64(edges[f] & 63)
        of_x, of_y = owners[x], owners[y]
        if not (of_x & bit_f) | (of_y & bit_e):
            held[e] = y
            held[f] = x
            owners[x] = of_x ^ bit_e ^ bit_f
            owners[y] = of_y ^ bit_e ^ bit_f
    for e in range(n):
        item = held[e]
        items[edges[e] >> 6] = item
        owners[item] = 0


@kernel
def _trade_rounds(
    rounds: int,
    stream: np.ndarray,
    starts: np.ndarray,
    items: np.ndarray,
    users: np.ndarray,
    set_starts: np.ndarray,
    shuffled: np.ndarray,
    owners: np.ndarray,
    edges: np.ndarray,
    held: np.ndarray,
) -> None:
    state, stored, order, bounds = local_words(), pointer(stream), pointer(shuffled), pointer(set_starts)
    for i in range(4):
        state[i] = stored[i]
    for _ in range(rounds):
        for chosen in range(len(set_starts) - 1):
            of_set, size = shifted(pointer(users), bounds[chosen]), bounds[chosen + 1] - bounds[chosen]
            for i in range(size):
                j = random_below(state, i + 1)
                order[i] = order[j]
                order[j] = of_set[i]
            first = 0
            while first < size:
                in_group = GROUP if first + GROUP < size else size - first
                n = _list_edges(
                    shifted(order, first), in_group, pointer(starts), pointer(items), pointer(edges)
                )
                _trade(pointer(edges), n, pointer(items), pointer(held), pointer(owners), state)
                first += GROUP
    for i in range(4):
        stored[i] = state[i]
