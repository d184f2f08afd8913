"""The bipartite graph of users and items, stored as arrays in compressed sparse row form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise

import numpy as np

_EDGES_AT_A_TIME = 1 << 18


def user_weights(degrees: np.ndarray) -> np.ndarray:
    """Return 1 / √degree in whole 1024ths, so that a sum of weights is the same in any order of adding."""
    return np.rint(1024 / np.sqrt(np.maximum(degrees, 1))).astype(np.int64).clip(1)


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph whose users and items are each numbered from 0, and all have at least one edge.

    User ``u`` has the items ``items[starts[u]:starts[u + 1]]``, in ascending order and without repeats.
    """

    starts: np.ndarray
    items: np.ndarray
    n_items: int
    strata: np.ndarray | None = None
    """The stratum of each user, numbered from 0. The null model keeps an item's degree in every stratum."""
    units: np.ndarray | None = None
    """The unit of each user, numbered from 0. Users of one unit are not independent of each other."""
    kinds: np.ndarray | None = None
    """The kind of each item, numbered from 0. The null model keeps a user's degree within every kind."""
    products: Products | None = None
    """If the items are categories, the graph that they were added up from. The null model is that graph's."""

    @classmethod
    def from_edges(cls, users: np.ndarray, items: np.ndarray, n_users: int, n_items: int) -> Graph:
        """Build the graph from edges in any order. Repeated edges count once."""
        keys = users.astype(np.int64)
        keys <<= 32
        keys |= items
        if np.any(keys[1:] < keys[:-1]):
            keys.sort()
        is_first = np.ones(len(keys), dtype=bool)
        np.not_equal(keys[1:], keys[:-1], out=is_first[1:])
        if not is_first.all():
            keys = keys[is_first]
        starts = np.searchsorted(keys, np.arange(n_users + 1, dtype=np.int64) << 32)
        return cls(starts.astype(np.int64), keys.astype(np.int32), n_items)

    @property
    def n_users(self) -> int:
        return len(self.starts) - 1

    @property
    def n_edges(self) -> int:
        return len(self.items)

    @cached_property
    def user_degrees(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def user_counts(self) -> np.ndarray:
        """How many users have each degree, from 0 up to the highest."""
        return np.bincount(self.user_degrees).astype(np.int64)

    @cached_property
    def item_degrees(self) -> np.ndarray:
        return self._summed_by_item(lambda _: None)

    @cached_property
    def wedges(self) -> np.ndarray:
        """For each item, the sum of its co-occurrences with all others."""
        return self._summed_by_item(lambda degrees: np.repeat(degrees - 1.0, degrees))

    @cached_property
    def wedges_to_earlier_items(self) -> np.ndarray:
        """For each item, the sum of its co-occurrences with the items numbered before it."""
        return self._summed_by_item(
            lambda degrees: np.arange(float(degrees.sum())) - np.repeat(np.cumsum(degrees) - degrees, degrees)
        )

    @cached_property
    def item_weights(self) -> np.ndarray:
        """For each item, the sum of its users' `user_weights`."""
        return self._summed_by_item(lambda degrees: np.repeat(1.0 * user_weights(degrees), degrees))

    def _summed_by_item(self, of_edges: Callable[[np.ndarray], np.ndarray | None]) -> np.ndarray:
        """Add up a whole number for each edge, or else 1. ``of_edges`` gets the degrees of some users."""
        total = np.zeros(self.n_items)
        for first, stop in self._user_ranges():
            items = self.items[self.starts[first] : self.starts[stop]]
            total += np.bincount(items, of_edges(self.user_degrees[first:stop]), self.n_items)
        return total.astype(np.int64)

    def _user_ranges(self) -> Iterator[tuple[int, int]]:
        """Cut the users into ranges whose temporary arrays fit into the processor's cache."""
        firsts = np.searchsorted(self.starts, np.arange(0, self.n_edges, max(_EDGES_AT_A_TIME, self.n_items)))
        return pairwise([*firsts.tolist(), self.n_users])

    def edge_users(self) -> np.ndarray:
        """Return the user of each entry of ``items``."""
        return np.repeat(np.arange(self.n_users, dtype=np.int32), self.user_degrees)

    def ranked(self) -> tuple[Graph, np.ndarray]:
        """Return the graph with its items renumbered by falling degree, and the old number of each item.

        Items of one degree come in the order of their kinds.
        """
        kinds = [] if self.kinds is None else [self.kinds]
        order = np.lexsort([*kinds, -self.item_degrees]).astype(np.int32)
        rank = np.argsort(order).astype(np.int32)
        items = np.empty_like(self.items)
        for first, stop in self._user_ranges():
            edges = slice(self.starts[first], self.starts[stop])
            keys = np.repeat(np.arange(first, stop, dtype=np.int64) << 32, self.user_degrees[first:stop])
            keys |= rank.take(self.items[edges])
            keys.sort()
            items[edges] = keys
        return Graph(self.starts, items, self.n_items, kinds=kinds[0][order] if kinds else None), order

    def degrees_in_kind(self, kind: int) -> np.ndarray:
        """Return each user's number of items of this kind."""
        assert self.kinds is not None
        return np.add.reduceat((self.kinds == kind)[self.items], self.starts[:-1], dtype=np.int32)

    @property
    def drawn(self) -> Graph:
        """The graph that a sampler works on. It has neither kinds nor products."""
        if self.products is not None:
            return self.products.graph
        return self if self.kinds is None else self._split_by_kind

    @cached_property
    def _split_by_kind(self) -> Graph:
        """Each user becomes one user for each of its kinds, and each kind a stratum of its own.

        A user's edges stay together, so the ``items`` of this graph also fit the ``starts`` of the whole one.
        """
        assert self.kinds is not None
        n_kinds = int(self.kinds.max()) + 1
        keys = self.edge_users().astype(np.int64) * n_kinds + self.kinds[self.items]
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        users, strata = np.divmod(keys[order[starts[:-1]]], n_kinds)
        if self.strata is not None:
            strata = np.unique(self.strata[users].astype(np.int64) * n_kinds + strata, return_inverse=True)[1]
        return Graph(starts, self.items[order], self.n_items, strata.astype(np.int32))

    def by_stratum(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each stratum, the degrees of its users and the items of its edges."""
        if self.strata is None:
            yield self.user_degrees, self.items
            return
        user_starts, users = members(self.strata)
        edge_starts, edges = members(np.repeat(self.strata, self.user_degrees))
        for own_users, own_edges in zip(pairwise(user_starts), pairwise(edge_starts), strict=True):
            yield self.user_degrees[users[slice(*own_users)]], self.items[edges[slice(*own_edges)]]

    def is_unique(self) -> bool:
        """Say whether no other graph has these degrees.

        That is the case exactly when each side's degrees are the conjugate partition of the other's.
        """
        if (drawn := self.drawn) is not self:
            return drawn.is_unique()
        if self.strata is None:
            return _are_conjugate(self.user_counts, self.item_degrees)
        return all(
            _are_conjugate(np.bincount(degrees), np.unique(items, return_counts=True)[1])
            for degrees, items in self.by_stratum()
        )


@dataclass(frozen=True, eq=False)
class Products:
    """A graph of users and products, and the categories of each product."""

    graph: Graph
    categories: Graph
    """Its users are the products, and its items are their categories."""

    @cached_property
    def most_users(self) -> np.ndarray:
        """For each category, a bound on its users in any graph with the degrees of ``graph``."""
        edges = np.bincount(self.categories.items, self.graph.item_degrees[self.categories.edge_users()])
        return np.minimum(edges.astype(np.int64), self.graph.n_users)


@dataclass(frozen=True, eq=False)
class Outline:
    """The degrees and totals of a graph that is too large to be held by one process.

    Its size depends only on the number of items. The attributes have the same meaning as in `Graph`. If the
    users are split into parts, adding the parts' outlines with ``+`` gives the outline of the whole graph.
    """

    user_counts: np.ndarray
    item_degrees: np.ndarray
    wedges: np.ndarray
    wedges_to_earlier_items: np.ndarray
    item_weights: np.ndarray
    strata = units = kinds = products = None

    @classmethod
    def of(cls, part: Graph) -> Outline:
        """Return the outline of a part that holds all edges of some users. An item may have no edge in it."""
        return cls(*(getattr(part, own.name) for own in fields(cls)))

    def __add__(self, other: Outline) -> Outline:
        shorter, longer = sorted((self.user_counts, other.user_counts), key=len)
        return Outline(
            longer + np.pad(shorter, (0, len(longer) - len(shorter))),
            self.item_degrees + other.item_degrees,
            self.wedges + other.wedges,
            self.wedges_to_earlier_items + other.wedges_to_earlier_items,
            self.item_weights + other.item_weights,
        )

    @property
    def n_users(self) -> int:
        return int(self.user_counts.sum())

    @property
    def n_items(self) -> int:
        return len(self.item_degrees)

    @property
    def n_edges(self) -> int:
        return int(self.item_degrees.sum())

    def is_unique(self) -> bool:
        return _are_conjugate(self.user_counts, self.item_degrees)


Degrees = Graph | Outline
"""The type to accept in code that needs only a graph's sizes and degrees, and not its edges."""


def members(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the positions of ``groups`` by their group number, and return ``starts`` and ``order``.

    The positions that belong to group ``g`` are ``order[starts[g]:starts[g + 1]]``.
    """
    starts = np.append(0, np.cumsum(np.bincount(groups)))
    # NumPy sorts integers of up to 16 bits in linear time.
    order = np.argsort(groups.astype(np.uint8 if len(starts) <= 1 << 8 else np.uint16), kind="stable")
    if len(starts) > 1 << 16:
        order = order[members(groups[order] >> 16)[1]]
    return starts, order


def grouped(groups: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each group that occurs, with its positions in ascending order."""
    starts, order = members(groups)
    for group in np.flatnonzero(np.diff(starts)).tolist():
        yield group, order[starts[group] : starts[group + 1]]


def _are_conjugate(user_counts: np.ndarray, item_degrees: np.ndarray) -> bool:
    users_with_at_least = np.cumsum(user_counts[::-1])[::-1][1:]
    return np.array_equal(users_with_at_least, np.sort(item_degrees)[::-1])
