"""Co-occurrence counts, one row of the lower triangle at a time.

The counted items are called columns and are numbered by falling degree. Row a holds the co-occurrences of
item a with all items b < a. Three methods give the same counts, and each takes the rows where it is cheapest:

1. The first rows are counted by AND and popcount over the items' bit rows, which have one bit for each user.
   The cost of this does not depend on the degrees.
2. Each of the next rows is the sum of the bit rows of the item's users (see ``row_sums``).
3. The last rows are counted by walking *wedges*, the paths item, user, item. This needs no bit matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from fdsmlib.graph import Graph
from fdsmlib.kernels.bits import PANEL, TILE_ROWS, add_shared_bits, popcount, prefetch
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.pointers import (
    LANES,
    Pointer,
    borrowed,
    copy_lanes,
    copy_vectors,
    fill_lanes,
    lanes_within,
    pointer,
    shifted,
    signed,
)
from fdsmlib.kernels.row_sums import GROUP, PLANES, STRIP, sum_rows

_BAND = 64
"""The number of dense rows counted together, so that each column panel is fetched once for all of them."""
_CHUNK = 256
"""The number of a panel's words that are used together. Their 16 KB stay in the first-level cache."""
_AHEAD = 6
"""How many users ahead a user's list is fetched into the cache. Its start is fetched twice as early."""
_EDGES = 512
"""The number of edges that are indexed together."""
_EDGES_ROOM = _EDGES + LANES

# The estimated nanoseconds of each method's basic operations, for `choose_split`.
_WORD_NS = 0.25
_STRIP_NS = 2.0
_LISTING_NS = 3.0
_WEDGE_NS = 0.7
_VISIT_NS = 12.0
_EDGE_NS = 1.0
_CLEARING_NS = 10.0


class Split(NamedTuple):
    """Rows below ``dense`` are counted by popcount, those below ``summed`` by sums, the rest by wedges."""

    dense: int
    summed: int


class Index(NamedTuple):
    """One graph, laid out for counting, with the scratch space that counting needs."""

    dense: int
    summed: int
    panels: np.ndarray  # [item // PANEL, user // 64, item % PANEL]
    user_bits: np.ndarray  # [user, item // 64]
    user_starts: np.ndarray
    user_columns: np.ndarray
    column_starts: np.ndarray  # dense columns have no list
    column_users: np.ndarray
    band: np.ndarray
    planes: np.ndarray
    offsets: np.ndarray
    sums: np.ndarray
    wedges: np.ndarray  # all zero between rows
    met: np.ndarray  # room to list the columns of a row
    slots: np.ndarray  # and to note a number for each of them


def choose_split(graph: Graph, degrees: np.ndarray) -> tuple[Split, float]:
    """Return the cheapest split for items with these degrees, and the estimated nanoseconds for a count."""
    rows, words = np.arange(len(degrees)), -(-graph.n_users // 64)
    sizes = graph.user_degrees
    columns_per_visit = int(sizes @ sizes) / graph.n_edges * int(degrees.sum()) / graph.n_edges
    costs = (
        rows * (_WORD_NS * words + 0.3) + words,
        (degrees + GROUP) * (_LISTING_NS + _STRIP_NS * -(-rows // STRIP)) + 0.1 * rows + words,
        degrees * (_VISIT_NS + _WEDGE_NS * columns_per_visit) + 0.02 * rows,
    )
    room = bit_matrix_bytes(int(degrees.sum())) // (8 * words)
    by_popcount, by_sums, by_wedges = (np.cumsum([0, *cost[:room].tolist()]) for cost in costs)
    dense_gain = np.minimum.accumulate(by_popcount - by_sums)
    totals = dense_gain + by_sums - by_wedges
    # Wedges need every user's list, however few rows they count.
    lists = _EDGE_NS * int(degrees.sum()) * (np.arange(len(totals)) < len(degrees))
    totals += lists
    # Sums need every user's bit row. Without them, popcount takes all rows up to the wedges.
    totals += _CLEARING_NS * graph.n_users * -(-np.arange(len(totals)) // STRIP)
    summed, without_sums = int(np.argmin(totals)), by_popcount - by_wedges + lists
    if without_sums.min() < totals[summed]:
        dense = int(np.argmin(without_sums))
        return Split(dense, dense), float(without_sums[dense] + costs[2].sum())
    dense = int(np.argmin((by_popcount - by_sums)[: summed + 1]))
    return Split(dense, summed), float(totals[summed] + costs[2].sum())


def bit_matrix_bytes(n_edges: int) -> int:
    """A bit matrix may take twice the memory of the adjacency lists, or 32 MB if that is more."""
    return max(16 * n_edges, 32 << 20)


def index_bytes(graph: Graph, degrees: np.ndarray, split: Split | None = None) -> int:
    """Estimate the memory that a `Counter` needs for items with these degrees."""
    dense, summed = split or choose_split(graph, degrees)[0]
    lists = 4 * int(degrees[dense:].sum() + degrees.sum() * (summed < len(degrees)))
    bits = dense * (graph.n_users // 8 + 4 * _BAND) + 8 * _row_words(dense, summed) * graph.n_users
    return lists + bits + 8 * graph.n_users + 44 * graph.n_items


def _row_words(dense: int, summed: int) -> int:
    return -(-summed // STRIP) * STRIP // 64 if summed > dense else 0


class Counter:
    """Builds the `Index` of one graph after another. All of them must have the degrees of ``graph``.

    ``chosen`` lists the items to count in ascending order, and is all items by default. ``split`` overrides
    `choose_split`.
    """

    def __init__(self, graph: Graph, chosen: np.ndarray | None = None, split: Split | None = None) -> None:
        chosen = np.arange(graph.n_items) if chosen is None else chosen
        degrees = graph.item_degrees[chosen]
        dense, summed = split or choose_split(graph, degrees)[0]
        self._starts = np.ascontiguousarray(graph.starts)
        self.column_of = np.full(graph.n_items, -1, np.int32)
        self.column_of[chosen] = np.arange(len(chosen))
        column_starts = np.zeros(len(chosen) + 1, np.int64)
        np.cumsum(degrees[dense:], out=column_starts[dense + 1 :])
        panels, words = -(-dense // PANEL), _row_words(dense, summed)
        listed = int(degrees.sum()) if summed < len(chosen) else 0
        self.work = np.zeros(len(chosen) + 1, np.int64), np.zeros((6, _EDGES_ROOM), np.int32)
        self.index = Index(
            dense,
            summed,
            aligned_words(panels, -(-graph.n_users // 64), PANEL),
            aligned_words(graph.n_users + 1, words),
            np.zeros(graph.n_users + 1, np.int64),
            np.zeros(listed + LANES, np.uint32),
            column_starts,
            np.zeros(column_starts[-1], np.uint32),
            np.zeros((_BAND, panels * PANEL), np.int32),
            aligned_words(words * PLANES),
            np.zeros(GROUP, np.int64),
            np.zeros(64 * words, np.int32),
            np.zeros(len(chosen), np.int32),
            np.zeros(len(chosen) + LANES, np.uint32),
            np.zeros(len(chosen), np.int64),
        )

    def load(self, items: np.ndarray) -> Index:
        """Index the graph that has these ``items``. This overwrites the index of the previous graph."""
        load_index(
            self._starts, np.ascontiguousarray(items).view(np.uint32), self.column_of, self.index, *self.work
        )
        return self.index


def aligned_words(*shape: int) -> np.ndarray:
    """Return zeroed words that begin on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    words = np.zeros(size + 8, np.uint64)
    skip = -words.ctypes.data % 64 // 8
    return words[skip : skip + size].reshape(shape)


@inline
def _choose(edges: Pointer, n: int, low: int, high: int, chosen: Pointer) -> int:
    """Copy those of n edges whose column is from ``low`` up to ``high``, and return their number.

    The edges' columns come first, and their users follow at ``_EDGES_ROOM``. A vector of -1 ends the columns.
    """
    at = found = 0
    while at < n and low < high:
        mask = lanes_within(shifted(edges, at), low, high)
        copy_lanes(shifted(edges, at), mask, shifted(chosen, found))
        copy_lanes(shifted(edges, _EDGES_ROOM + at), mask, shifted(chosen, _EDGES_ROOM + found))
        found += popcount(mask)
        at += LANES
    fill_lanes(-1, shifted(chosen, found))
    return found


@inline
def _clear(values: Pointer, n: int) -> None:
    for i in range(n):
        values[i] = 0


@kernel
def load_index(
    all_starts: np.ndarray,
    all_items: np.ndarray,
    column_of: np.ndarray,
    index: Index,
    free_places: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fill the index. The loops run over edges and not over users, since short rows end unpredictably."""
    starts, items, columns = pointer(all_starts), pointer(all_items), pointer(column_of)
    panels, user_bits, places = pointer(index.panels), pointer(index.user_bits), pointer(free_places)
    user_starts, user_columns = pointer(index.user_starts), pointer(index.user_columns)
    column_starts, column_users = pointer(index.column_starts), pointer(index.column_users)
    n_users, n_columns = len(all_starts) - 1, len(index.wedges)
    words, panel_words = index.user_bits.shape[1], index.panels.shape[1]
    edges = pointer(scratch)
    counted, chosen = shifted(edges, 2 * _EDGES_ROOM), shifted(edges, 4 * _EDGES_ROOM)
    _clear(panels, index.panels.size)
    _clear(user_bits, index.user_bits.size)
    for column in range(n_columns):
        places[column] = column_starts[column]
    first = user = listed = ended = 0
    while first < starts[n_users]:
        n = _EDGES if first + _EDGES < starts[n_users] else starts[n_users] - first
        for e in range(n):
            edges[e] = columns[items[first + e]]
        fill_lanes(-1, shifted(edges, n))
        at = 0
        while at < n:
            fill_lanes(user, shifted(edges, _EDGES_ROOM + at))
            at += LANES
            left = starts[user + 1] - first
            user += left <= at and left <= n
            at = left if left < at else at

        kept = _choose(edges, n, 0, n_columns, counted)
        if index.summed < n_columns:
            for e in range(kept):
                user_columns[listed] = counted[e]
                listed += 1
                user_starts[counted[_EDGES_ROOM + e] + 1] = -listed
            # The ends that were just written are negative. Any other user has no column, and so no list.
            for u in range(ended, user):
                end = -user_starts[u + 1]
                user_starts[u + 1] = end if end > 0 else user_starts[u]
            ended = user
        in_bits, n_in_bits = counted, kept
        if 64 * words < n_columns:
            in_bits, n_in_bits = chosen, _choose(counted, kept, 0, 64 * words, chosen)
        for e in range(n_in_bits):
            column, u = signed(in_bits[e]), signed(in_bits[_EDGES_ROOM + e])
            user_bits[u * words + (column >> 6)] |= uint64(1) << uint64(column & 63)
        for e in range(_choose(counted, kept, 0, index.dense, chosen)):
            column, u = signed(chosen[e]), signed(chosen[_EDGES_ROOM + e])
            place = ((column >> 3) * panel_words + (u >> 6)) * PANEL + (column & 7)
            panels[place] |= uint64(1) << uint64(u & 63)
        for e in range(_choose(counted, kept, index.dense, n_columns, chosen)):
            column, u = signed(chosen[e]), signed(chosen[_EDGES_ROOM + e])
            place = places[column]
            places[column] = place + 1
            column_users[place] = u
        first += n


@inline
def count_band(panels: np.ndarray, first: int, stop: int, band: np.ndarray) -> None:
    """Count rows ``first`` to ``stop`` of one band, against all columns below ``stop``, by popcount."""
    words, width = panels.shape[1], band.shape[1]
    first -= first % TILE_ROWS
    used_panels = (stop + PANEL - 1) // PANEL
    for a in range(first, stop + -stop % TILE_ROWS):
        for b in range(used_panels * PANEL):
            band[uint64(a % _BAND), b] = 0
    for w in range(0, words, _CHUNK):
        chunk = _CHUNK if w + _CHUNK < words else words - w
        for panel in range(used_panels):
            columns = shifted(pointer(panels), (panel * words + w) * PANEL)
            for a in range(first if first > panel * PANEL else panel * PANEL, stop, TILE_ROWS):
                rows = shifted(pointer(panels), (a // PANEL * words + w) * PANEL + a % PANEL)
                tile = shifted(pointer(band), a % _BAND * width + panel * PANEL)
                add_shared_bits(rows, columns, chunk, tile, width)


@inline
def _count_columns(columns: Pointer, n: int, counts: Pointer) -> None:
    for i in range(n):
        counts[columns[i]] += 1


@inline
def count_row(index: Index, a: int, first: int, stop: int) -> Pointer:
    """Return a pointer to numbers of which entry b is cooc(a, b), for b < a.

    Ask for the rows ``first`` to ``stop`` in order, and call ``clear_row`` after each.
    """
    index = borrowed(index)
    if a < index.dense:
        if a == first or a % _BAND == 0:
            end = a - a % _BAND + _BAND
            end = end if end < stop else stop
            count_band(index.panels, a, end if end < index.dense else index.dense, index.band)
        return shifted(pointer(index.band), a % _BAND * index.band.shape[1])
    first_visit, last_visit = pointer(index.column_starts)[a], pointer(index.column_starts)[a + 1]
    if a < index.summed:
        visited = index.column_users[first_visit:last_visit]
        sum_rows(index.user_bits, visited, a, index.planes, index.offsets, index.sums)
        return pointer(index.sums)
    wedges, users = pointer(index.wedges), pointer(index.column_users)
    starts, columns = pointer(index.user_starts), pointer(index.user_columns)
    # The users' lists are first copied end to end, so that their lengths steer no loop.
    met, n, last = pointer(index.met), 0, len(index.column_users) - 8 * _AHEAD
    for visit in range(first_visit, last_visit):
        if visit < last:
            prefetch(starts, users[visit + 8 * _AHEAD])
            ahead = starts[users[visit + 3 * _AHEAD]]
            prefetch(columns, ahead)
            prefetch(columns, ahead + LANES - 1)
        u = signed(users[visit])
        size = starts[u + 1] - starts[u]
        if n + size > len(index.wedges):
            _count_columns(met, n, wedges)
            n = 0
        copy_vectors(shifted(columns, starts[u]), size, shifted(met, n))
        n += size
    _count_columns(met, n, wedges)
    return wedges


@inline
def _is_thin(index: Index, a: int) -> bool:
    """Say whether walking the row's wedges again is likely cheaper than a pass over all columns."""
    visits = index.column_starts[a + 1] - index.column_starts[a]
    per_visit = len(index.user_columns) // len(index.user_starts) + 4
    return a >= index.summed and 32 * visits * per_visit < len(index.wedges)


@inline
def clear_row(index: Index, a: int) -> None:
    """Reset the scratch space that ``count_row`` used for row a."""
    index = borrowed(index)
    if _is_thin(index, a):
        wedges, users, visits = (
            pointer(index.wedges),
            pointer(index.column_users),
            pointer(index.column_starts),
        )
        starts, columns = pointer(index.user_starts), pointer(index.user_columns)
        for visit in range(visits[a], visits[a + 1]):
            for e in range(starts[users[visit]], starts[users[visit] + 1]):
                wedges[columns[e]] = 0
    elif a >= index.summed:
        _clear(pointer(index.wedges), len(index.wedges))


@inline
def walk_wedges(index: Index, a: int, below: int, met: np.ndarray) -> int:
    """Count row a into ``index.wedges``, for the columns under ``below``. Each user's items must ascend.

    List the columns that were met in ``met``, which needs one spare place, and return their number. The
    caller must set their counts back to 0.
    """
    counts, users, visits = pointer(index.wedges), pointer(index.column_users), pointer(index.column_starts)
    starts, columns, listed = pointer(index.user_starts), pointer(index.user_columns), pointer(met)
    n, last = 0, len(index.column_users) - 2 * _AHEAD
    for visit in range(visits[a], visits[a + 1]):
        if visit < last:
            prefetch(starts, users[visit + 2 * _AHEAD])
            ahead = starts[users[visit + _AHEAD]]
            prefetch(columns, ahead)
            prefetch(columns, ahead + 16)
        u = signed(users[visit])
        for e in range(starts[u], starts[u + 1]):
            b = columns[e]
            if b >= below:
                break
            count = counts[b]
            listed[n] = b
            counts[b] = count + 1
            n += count == 0
    return n
