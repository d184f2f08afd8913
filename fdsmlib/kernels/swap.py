"""The single-swap sampler of John's thesis (2015).

A step draws two edges and exchanges their items unless that would repeat an edge. A refused swap counts
as a step, since retrying would favour graphs that allow many swaps. The two draws may be the same edge,
so the chain can always stand still and has no period. If the graph has strata, the second edge is drawn
from the stratum of the first.

Which edges exist is kept in a bit matrix, or in a hash set where that is much smaller. Both give the
same chain.
"""

import numpy as np
from numpy import int64, uint64

from fdsmlib.graph import Graph, members
from fdsmlib.kernels.bits import high_product, prefetch
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.rng import random_below

_ONE = uint64(1)
_GOLDEN = uint64(0x9E3779B97F4A7C15)
_BATCH = 32
_SLOTS_PER_EDGE = 3


def table_words(n_users: int, n_items: int, n_edges: int) -> tuple[int, bool]:
    """Return the size of the table of edges in 64-bit words, and whether it is a hash set."""
    matrix, slots = n_users * n_items // 64 + 1, _SLOTS_PER_EDGE * n_edges
    return (slots, True) if matrix > 2 * slots else (matrix, False)


class Swap:
    """A Markov chain whose step is one attempted swap."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        words, self._hashed = table_words(graph.n_users, graph.n_items, graph.n_edges)
        self._table = np.zeros(words, np.uint64)
        # An edge's user and item lie side by side, so that drawing it costs one cache miss.
        self._edges = np.empty((graph.n_edges, 2), np.uint32)
        self._edges[:, 0] = graph.edge_users()
        strata = np.zeros(0, np.int32) if graph.strata is None else graph.strata
        self._strata = strata, *members(strata[self._edges[:, 0]] if len(strata) else strata)

    def restart(self, state: np.ndarray) -> None:
        """Go back to the observed graph and draw from the given stream."""
        self._state = state
        self._edges[:, 1] = self._graph.items
        self._table.fill(0)
        _enter_edges(self._edges, self._graph.n_items, self._table, self._hashed)

    def advance(self, steps: int) -> None:
        table = self._table, self._hashed
        _swap_steps(steps, self._edges, self._graph.n_items, *table, self._state, *self._strata)

    def items(self) -> np.ndarray:
        """Return the current graph's ``items``, unsorted within a user."""
        return self._edges[:, 1].copy()


@inline
def _key(user: int, item: int, n_items: int) -> uint64:
    """Return the key of an edge. Keys start at 1, because 0 marks a free slot."""
    return uint64(user) * uint64(n_items) + uint64(item) + _ONE


@inline
def _home(table: np.ndarray, hashed: bool, key: uint64) -> uint64:
    return high_product(key * _GOLDEN, uint64(len(table))) if hashed else key >> uint64(6)


@inline
def _next_slot(table: np.ndarray, slot: uint64) -> uint64:
    return slot + _ONE if slot + _ONE < uint64(len(table)) else uint64(0)


@inline
def _find_slot(table: np.ndarray, key: uint64) -> uint64:
    slot = _home(table, True, key)
    while table[slot] != 0 and table[slot] != key:
        slot = _next_slot(table, slot)
    return slot


@inline
def _has(table: np.ndarray, hashed: bool, key: uint64) -> bool:
    if hashed:
        return table[_find_slot(table, key)] != 0
    return (table[key >> uint64(6)] >> (key & uint64(63))) & _ONE != 0


@inline
def _toggle(table: np.ndarray, hashed: bool, key: uint64) -> None:
    if not hashed:
        table[key >> uint64(6)] ^= _ONE << (key & uint64(63))
        return
    hole = _find_slot(table, key)
    if table[hole] == 0:
        table[hole] = key
        return
    # The keys that follow in the same probe sequence move back, so that no search ends early at the hole.
    slot = _next_slot(table, hole)
    while table[slot] != 0:
        home = _home(table, True, table[slot])
        if (home <= hole or home > slot) if hole < slot else (slot < home <= hole):
            table[hole] = table[slot]
            hole = slot
        slot = _next_slot(table, slot)
    table[hole] = 0


@kernel
def _enter_edges(edges: np.ndarray, n_items: int, table: np.ndarray, hashed: bool) -> None:
    for e in range(len(edges)):
        _toggle(table, hashed, _key(edges[e, 0], edges[e, 1], n_items))


@kernel
def _swap_steps(
    steps: int,
    edges: np.ndarray,
    n_items: int,
    table: np.ndarray,
    hashed: bool,
    state: np.ndarray,
    strata: np.ndarray,
    stratum_starts: np.ndarray,
    by_stratum: np.ndarray,
) -> None:
    drawn = np.zeros(2 * _BATCH, np.uint32)
    for done in range(0, steps, _BATCH):
        # A batch is drawn and fetched ahead, so that its cache misses overlap.
        draws = 2 * min(_BATCH, steps - done)
        for i in range(draws):
            if i % 2 and len(strata):
                stratum = strata[edges[drawn[i - 1], 0]]
                size = stratum_starts[stratum + 1] - stratum_starts[stratum]
                drawn[i] = by_stratum[stratum_starts[stratum] + int64(random_below(state, size))]
            else:
                drawn[i] = random_below(state, len(edges))
            prefetch(edges, 2 * int64(drawn[i]))
        for i in range(draws):
            user = edges[drawn[i], 0]
            prefetch(table, int64(_home(table, hashed, _key(user, edges[drawn[i], 1], n_items))))
            prefetch(table, int64(_home(table, hashed, _key(user, edges[drawn[i ^ 1], 1], n_items))))
        for i in range(0, draws, 2):
            e, f = drawn[i], drawn[i + 1]
            u, a, v, b = edges[e, 0], edges[e, 1], edges[f, 0], edges[f, 1]
            if _has(table, hashed, _key(u, b, n_items)) or _has(table, hashed, _key(v, a, n_items)):
                continue
            for user in (u, v):
                _toggle(table, hashed, _key(user, a, n_items))
                _toggle(table, hashed, _key(user, b, n_items))
            edges[e, 1], edges[f, 1] = b, a
