"""The computed null of a graph with strata. They are independent, so a pair's co-occurrence is a sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from fdsmlib.assessment.null.blocks import cut_rows
from fdsmlib.assessment.null.distributions import Distributions
from fdsmlib.graph import Graph
from fdsmlib.kernels.convolution import add_moments, add_stratum
from fdsmlib.kernels.tails import SMALLEST_P

_CHANCES_AT_A_TIME = 1 << 21


class StratumNull(Protocol):
    """The two methods of `DegreeDistributions` that a sum over strata needs."""

    def mean_and_std(self, a: np.ndarray, b: np.ndarray, /) -> np.ndarray: ...

    def chances(
        self, a: np.ndarray, b: np.ndarray, reach: np.ndarray, /
    ) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True, eq=False)
class Stratum:
    null: StratumNull
    degrees: np.ndarray
    """The distinct degrees of the items within the stratum, ascending from 0."""
    class_of: np.ndarray
    """The place of each item's degree among those."""

    @classmethod
    def of(cls, null: StratumNull, items: np.ndarray, n_items: int) -> Stratum:
        """``items`` has the item of each of the stratum's edges."""
        degrees = np.bincount(items, minlength=n_items)
        distinct = np.union1d(degrees, [0])
        return cls(null, distinct, np.searchsorted(distinct, degrees).astype(np.int32))

    @cached_property
    def moments(self) -> np.ndarray:
        """The mean and the variance for each two classes."""
        a, b = np.triu_indices(len(self.degrees))
        mean, std = self.null.mean_and_std(self.degrees[a], self.degrees[b])
        table = np.empty((len(self.degrees), len(self.degrees), 2))
        table[a, b] = table[b, a] = np.column_stack([mean, std**2])
        return table

    def groups(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return a number for each pair's two classes. The lower class comes first."""
        a, b = self.class_of[a], self.class_of[b]
        return np.minimum(a, b).astype(np.int64) * len(self.degrees) + np.maximum(a, b)


class StratifiedNull(Distributions):
    """Its methods take the numbers of each pair's two items."""

    keys = ("index_a", "index_b")

    def __init__(self, graph: Graph, nulls: Sequence[StratumNull]) -> None:
        """``nulls`` has the distributions within each of the graph's strata."""
        edges = zip(nulls, graph.by_stratum(), strict=True)
        self._strata = [Stratum.of(null, items, graph.n_items) for null, (_, items) in edges]
        self._item_degrees = graph.item_degrees

    def mean_and_std(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        total, a, b = np.zeros((2, len(a))), np.array(a, np.int32), np.array(b, np.int32)
        runs = np.flatnonzero(np.diff(a, prepend=-1, append=-1))
        for stratum in self._strata:
            add_moments(stratum.moments, stratum.class_of, a, b, runs, total)
        np.sqrt(total[1], out=total[1])
        return total

    def tails(self, a: np.ndarray, b: np.ndarray, cooc: np.ndarray) -> np.ndarray:
        found = np.empty((2, len(cooc)))
        sizes = np.maximum(np.minimum(self._item_degrees[a], self._item_degrees[b]), cooc) + 2
        for first, stop in pairwise(cut_rows(sizes, _CHANCES_AT_A_TIME).tolist()):
            found[:, first:stop] = self._convolved(a[first:stop], b[first:stop], cooc[first:stop])
        return found.clip(SMALLEST_P, 1)

    def _convolved(self, a: np.ndarray, b: np.ndarray, cooc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Each pair has the chance of every sum up to its co-occurrence, and that of any larger sum.
        starts = np.append(0, np.cumsum(cooc.astype(np.int64) + 1))
        sums, beyond = np.zeros(starts[-1]), np.zeros(len(cooc))
        sums[starts[:-1]] = 1
        for stratum in self._strata:
            pairs = np.flatnonzero(stratum.class_of.take(a))
            n, groups = len(stratum.degrees), stratum.groups(a[pairs], b[pairs])
            pairs = pairs[groups >= n]
            groups, which = np.unique(groups[groups >= n], return_inverse=True)
            reach = np.zeros(len(groups), np.int64)
            np.maximum.at(reach, which, cooc[pairs].astype(np.int64) + 1)
            chances = stratum.null.chances(stratum.degrees[groups // n], stratum.degrees[groups % n], reach)
            add_stratum(sums, starts, beyond, pairs, which.astype(np.int64), *chances)
        at_most = np.add.reduceat(sums, starts[:-1])
        at_least = sums[starts[1:] - 1] + beyond
        # Dividing by the total, which is 1 but for rounding, makes a certain outcome exactly 1.
        return at_least / (at_most + beyond), at_most / (at_most + beyond)
