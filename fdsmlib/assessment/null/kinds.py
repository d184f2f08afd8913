"""The computed null of a graph with kinds.

Each kind is a graph of its own, and the kinds are independent. So two items of one kind have the null of that
kind's graph. For two items of different kinds, a user's chance of both is the product of the two chances.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fdsmlib.assessment.null.distributions import Distributions, Histogram
from fdsmlib.graph import Graph, grouped

MOST_KINDS = 100
"""Each two kinds need a null of their own, so it is not computed for more."""


@dataclass(frozen=True, eq=False)
class Kind:
    """The degrees within one kind. ``users`` has only those with an item of it."""

    users: Histogram
    items: Histogram
    classes: np.ndarray
    """For each user of the graph, the place of its degree in ``users`` from 1, or 0 if it has no item."""

    @classmethod
    def all_of(cls, graph: Graph) -> list[Kind]:
        assert graph.kinds is not None
        found = []
        for kind, items in grouped(graph.kinds):
            degrees = graph.degrees_in_kind(kind)
            users = Histogram.of(degrees[degrees > 0])
            classes = np.searchsorted(users.degrees, np.arange(degrees.max() + 1), "right")
            classes = classes.astype(np.min_scalar_type(len(users.degrees)))
            found.append(cls(users, Histogram.of(graph.item_degrees[items]), classes[degrees]))
        return found

    def users_with(self, other: Kind, has_both: bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Count the users by their degrees in both kinds. Return two places in ``users``, and the counts.

        Unless only those who ``has_both`` kinds are wanted, the place of the degree 0 is −1.
        """
        width = len(other.users.degrees) + 1
        counts = np.bincount(self.classes.astype(np.int64) * width + other.classes)
        first, second = np.divmod(np.flatnonzero(counts), width)
        kept = (first > 0) & (second > 0) | (not has_both)
        return first[kept] - 1, second[kept] - 1, counts[counts > 0][kept]

    def sum_with(self, other: Kind) -> int:
        """Return the sum of the overlaps of all pairs across the two kinds, which every random graph has."""
        first, second, counts = self.users_with(other)
        return int((self.users.degrees[first] * other.users.degrees[second]) @ counts)


class KindsNull(Distributions):
    """Its methods take the numbers of each pair's two items."""

    keys = ("index_a", "index_b")

    def __init__(self, graph: Graph, nulls: Mapping[tuple[int, int], Distributions]) -> None:
        """``nulls`` has one for each two kinds s ≤ t, which takes the degrees of the items in that order."""
        assert graph.kinds is not None
        self._kinds, self._degrees, self._nulls = graph.kinds, graph.item_degrees, nulls
        self._n_kinds = int(graph.kinds.max()) + 1

    def mean_and_std(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        found = np.empty((2, len(a)))
        for null, own, degrees in self._by_kinds(a, b):
            found[:, own] = null.mean_and_std(*degrees)
        return found

    def tails(self, a: np.ndarray, b: np.ndarray, cooc: np.ndarray) -> np.ndarray:
        found = np.empty((2, len(a)))
        for null, own, degrees in self._by_kinds(a, b):
            found[:, own] = null.tails(*degrees, cooc[own])
        return found

    def _by_kinds(
        self, a: np.ndarray, b: np.ndarray
    ) -> Iterator[tuple[Distributions, np.ndarray, tuple[np.ndarray, np.ndarray]]]:
        """Yield each null with its pairs and their degrees, which are sorted because that is much faster."""
        # Within a kind the later item comes first, since it has the lower degree.
        is_turned = np.where(self._kinds[a] == self._kinds[b], a < b, self._kinds[a] > self._kinds[b])
        a, b = np.where(is_turned, b, a), np.where(is_turned, a, b)
        for key, own in grouped(self._kinds[a] * self._n_kinds + self._kinds[b]):
            degree_a, degree_b = self._degrees[a[own]], self._degrees[b[own]]
            order = np.argsort(degree_a.astype(np.int64) << 32 | degree_b)
            yield self._nulls[divmod(key, self._n_kinds)], own[order], (degree_a[order], degree_b[order])
