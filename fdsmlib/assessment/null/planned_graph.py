"""A graph with its plan: its classes and blocks, and the pairs that each block has."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from fdsmlib.assessment.null.blocks import Span, class_starts, cut_rows, pair_bounds, pairs_between
from fdsmlib.assessment.null.chains import Purpose, choice_generator
from fdsmlib.assessment.null.divided.store import DividedGraph
from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.engines import heartbeat
from fdsmlib.graph import Degrees, Graph
from fdsmlib.kernels.overlaps import (
    NO_HEAVY_USERS,
    HeavyUsers,
    Row,
    list_pairs,
    overlaps_of_pairs,
    rows_of_graph,
)
from fdsmlib.kernels.sorting import sorted_order
from fdsmlib.kernels.summed_lists import Rows
from fdsmlib.settings.assessment import PAIRWISE

_PAIRS_AT_A_TIME = 1 << 19
_PAIRS_PER_SPAN = 1 << 22
_INDEXING = threading.Lock()


def pools_by_degree(estimator: str, graph: Degrees) -> bool:
    """Say whether all pairs of the same two classes share their statistics.

    With strata they cannot, because two items of one degree may have their users in different strata. Nor can
    categories, which differ in their products.
    """
    return estimator != PAIRWISE and graph.strata is None and graph.products is None


@dataclass(eq=False)
class PlannedGraph:
    """The module ``blocks`` explains rows, blocks and classes."""

    degrees: Degrees
    """The graph, or its outline if it is too large for one process."""
    plan: Plan
    divided: DividedGraph | None
    """The stored co-occurrences, if ``degrees`` is an outline."""
    _span: Span | None = field(default=None, kw_only=True)
    _index: list[tuple[Rows, HeavyUsers]] = field(default_factory=list, init=False)
    """The rows of the observed graph, once they have been built. Copies of this object share them."""

    @property
    def graph(self) -> Graph:
        """The whole graph, which a run that draws samples always has."""
        assert isinstance(self.degrees, Graph)
        return self.degrees

    @cached_property
    def class_starts(self) -> np.ndarray:
        return class_starts(self.degrees)

    @cached_property
    def class_of(self) -> np.ndarray:
        """The class of each item."""
        sizes = np.diff(self.class_starts)
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    @cached_property
    def class_degrees(self) -> np.ndarray:
        return self.degrees.item_degrees[self.class_starts[:-1]]

    @cached_property
    def counted_class_starts(self) -> np.ndarray:
        """Where each class starts in `counted_items`, if the plan has representatives."""
        return np.cumsum([0, *self.plan.representatives], dtype=np.int64)

    @cached_property
    def counted_items(self) -> np.ndarray:
        """The items that are counted in each random graph: the plan's representatives, or else all."""
        items = np.arange(self.degrees.n_items)
        if not self.plan.representatives:
            return items
        is_chosen = (
            items - self.class_starts[self.class_of] < np.array(self.plan.representatives)[self.class_of]
        )
        # Items with neighbouring ids are often related and mix slowly, so the choice is made at random.
        lots = choice_generator(self.plan.seed, Purpose.REPRESENTATIVES).random_sample(len(items))
        return np.sort(np.lexsort((lots, self.class_of))[is_chosen])

    @cached_property
    def _class_of_degree(self) -> np.ndarray:
        found = np.zeros(self.class_degrees[0] + 1, np.int64)
        found[self.class_degrees] = np.arange(len(self.class_degrees))
        return found

    def classes_of(self, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Return the classes of the items a and b of some cells."""
        if self.degrees.kinds is None:
            return self._class_of_degree[cells["degree_a"]], self._class_of_degree[cells["degree_b"]]
        return self.class_of[cells["index_a"]].astype(np.int64), self.class_of[cells["index_b"]].astype(
            np.int64
        )

    def class_columns(self, a: np.ndarray, b: np.ndarray) -> Columns:
        """Return the columns that name the groups of these classes. A class's first item stands for it."""
        found = {"degree_a": self.class_degrees[a], "degree_b": self.class_degrees[b]}
        if self.degrees.kinds is not None:
            found |= {"index_a": self.class_starts[a], "index_b": self.class_starts[b]}
        return found

    def observations_per_sample(self, cells: Columns) -> np.ndarray:
        """Return how many observations one random graph gives to the group of each cell."""
        if not self.plan.representatives:
            return np.ones(len(cells["cooc"]), np.int64)
        return pairs_between(np.diff(self.counted_class_starts), *self.classes_of(cells))

    def overlap_range(self, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Return bounds on the least and on the most users that each cell's pairs share in a random graph."""
        if (products := self.degrees.products) is not None:
            most = np.minimum(*(products.most_users[cells[side]] for side in ("index_a", "index_b")))
            return np.zeros_like(most), most
        a, b = cells["degree_a"], cells["degree_b"]
        return np.maximum(b - (self.degrees.n_users - a), 0), np.minimum(a, b)

    def rows(self, block: int) -> tuple[int, int]:
        """Return the block's first row, and the row after its last."""
        return self.plan.blocks[block], self.plan.blocks[block + 1]

    def classes(self, block: int) -> tuple[int, int]:
        """Return the block's first class, and the class after its last."""
        first, stop = self.rows(block)
        return int(self.class_of[first]), int(self.class_of[stop - 1]) + 1

    @cached_property
    def spans(self) -> list[Span]:
        """The blocks in order, with those of a divided graph that have too many pairs cut into several spans.

        A block holds whole classes, so one user with very many rare items can make it arbitrarily large.
        """
        blocks = np.array(self.plan.blocks)
        cuts = blocks
        if self.divided is not None:
            bounds = pair_bounds(self.degrees, 1)
            is_large = np.repeat(np.add.reduceat(bounds, blocks[:-1]) > _PAIRS_PER_SPAN, np.diff(blocks))
            cuts = np.union1d(blocks, cut_rows(bounds * is_large, _PAIRS_PER_SPAN))
        of_block = np.searchsorted(blocks, cuts[:-1], "right") - 1
        return list(map(Span, of_block.tolist(), cuts[:-1].tolist(), cuts[1:].tolist()))

    def within(self, span: Span) -> Self:
        """Return a copy whose `observed_pairs` of the span's block are only those of its rows."""
        if (span.first, span.stop) == self.rows(span.block):
            return self
        narrowed = copy.copy(self)
        narrowed._span = span
        return narrowed

    def observed_pairs(self, block: int, min_cooc: int) -> Iterator[np.ndarray]:
        """Yield the block's pairs b < a that share ``min_cooc`` users or more in the observed graph.

        They come in portions. Each is an array whose three rows are a, b and the co-occurrence.
        """
        first, stop = self._span[1:] if self._span else self.rows(block)
        bounds = pair_bounds(self.degrees, min_cooc, first, stop)
        for rows, heavy, row in self.summed_rows(first + cut_rows(bounds, _PAIRS_AT_A_TIME), False):
            heartbeat()
            out = np.empty((3, int(bounds[rows.first - first : rows.stop - first].sum()) + 1), np.int32)
            yield out[:, : list_pairs(rows, heavy.unweighted(), row, min_cooc, out)]

    def summed_rows(
        self, cuts: Sequence[int] | np.ndarray, is_whole: bool
    ) -> Iterator[tuple[Rows, HeavyUsers, Row]]:
        """Yield the observed rows from ``cuts[0]`` to ``cuts[-1]``, cut at least there, and room to add one.

        Unless they are to be whole, they may lack the items that come after their own.
        """
        if self.divided is None:
            with _INDEXING:
                if not self._index:
                    self._index.append(rows_of_graph(self.graph))
                whole, heavy = self._index[0]
            portions: Iterable[Rows] = (
                whole.between(int(first), int(stop)) for first, stop in pairwise(cuts)
            )
        else:
            portions, heavy = self.divided.rows(np.array(cuts), is_whole), NO_HEAVY_USERS
        row = Row.of(self.degrees.n_items, heavy)
        return ((rows, heavy, row) for rows in portions)

    def overlaps(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the overlaps of these pairs of items, in the form of ``kernels.summed_lists``."""
        later, earlier = np.maximum(a, b, dtype=np.int32), np.minimum(a, b, dtype=np.int32)
        found = np.empty(len(a), np.int64)
        if np.any(later[1:] < later[:-1]):
            order = sorted_order(later, earlier)
            found[order] = self.overlaps(later[order], earlier[order])
            return found
        for rows, heavy, row in self.summed_rows((later[0], later[-1] + 1), False) if len(a) else ():
            own = slice(*np.searchsorted(later, np.array([rows.first, rows.stop], np.int32)))
            found[own] = overlaps_of_pairs(rows, heavy, row, later[own], earlier[own])
        return found

    def forget_observed(self) -> None:
        """Free the observed graph's index. It is made again if it is needed."""
        with _INDEXING:
            self._index.clear()
