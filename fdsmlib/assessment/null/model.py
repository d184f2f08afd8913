"""The read-only data that every task shares: the graph and the plan, and what follows from them."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.blocks import Span, class_starts, cut_rows, pair_bounds
from fdsmlib.assessment.null.chains import Purpose, choice_generator
from fdsmlib.assessment.null.computed import reliability
from fdsmlib.assessment.null.computed.distribution import Distributions
from fdsmlib.assessment.null.divided.store import DividedGraph
from fdsmlib.assessment.null.estimators.interface import Estimator
from fdsmlib.assessment.null.estimators.registry import estimator_for
from fdsmlib.assessment.null.estimators.sampled import SampledEstimator
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.engines import heartbeat
from fdsmlib.errors import InputError
from fdsmlib.graph import Degrees, Graph
from fdsmlib.kernels.counting import Counter, Index, list_pairs, split_of_whole_rows
from fdsmlib.store.columns import to_numpy

_PAIRS_AT_A_TIME = 1 << 19
_PAIRS_PER_SPAN = 1 << 22
_INDEXING = threading.Lock()
_ResultT = TypeVar("_ResultT")


@dataclass(eq=False)
class NullModel:
    """A graph with its plan. The module ``blocks`` explains rows, blocks and classes."""

    degrees: Degrees
    """The graph, or its outline if it is too large for one process."""
    plan: Plan
    item_ids: pa.Array
    """The id of each item, as text."""
    id_order: np.ndarray
    """Each item's position when the items are sorted by id."""
    computed: Distributions | None = None
    """The computed null, if the plan uses it. The driver makes it, so that all workers have the same."""
    divided: DividedGraph | None = None
    """The stored co-occurrences, if ``degrees`` is an outline."""
    _span: Span | None = None

    @classmethod
    def of(
        cls, graph: Degrees, plan: Plan, items: pa.Table, divided: DividedGraph | None = None
    ) -> NullModel:
        """Make the model. ``items`` is the run's table of that name."""
        computed = reliability.best_null(graph) if plan.computed_tail else None
        return cls(graph, plan, items["item"].chunk(0), to_numpy(items["id_order"]), computed, divided)

    @property
    def graph(self) -> Graph:
        """The whole graph, which a run that draws samples always has."""
        assert isinstance(self.degrees, Graph)
        return self.degrees

    @property
    def computed_null(self) -> Distributions:
        """The computed null, for work that cannot do without it."""
        if self.computed is None:
            raise InputError("The null model of this graph cannot be computed. Use --estimator pooled.")
        return self.computed

    @property
    def estimator(self) -> Estimator:
        return estimator_for(self.plan.estimator, self.degrees)

    @property
    def sampled_estimator(self) -> SampledEstimator:
        """The estimator, for work that only makes sense if it draws random graphs."""
        estimator = self.estimator
        if not isinstance(estimator, SampledEstimator):
            raise InputError(f"This needs random graphs, and --estimator {estimator.name} draws none.")
        return estimator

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
        if self.plan.random_representatives:
            # Neighbouring ids are often related, and a chain forgets such a cluster last.
            lots = choice_generator(self.plan.seed, Purpose.REPRESENTATIVES).random_sample(len(items))
            items = np.lexsort((lots, self.class_of))
        return np.sort(items[is_chosen])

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

    def spans_of(self, blocks: Container[int]) -> list[Span]:
        return [span for span in self.spans if span.block in blocks]

    def within(self, span: Span) -> NullModel:
        """Return the model whose `observed_pairs` of the span's block are only those of its rows."""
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
        cuts = cut_rows(bounds, _PAIRS_AT_A_TIME)
        if self.divided is not None:
            yield from self.divided.pairs(first + cuts, min_cooc)
            return
        with _INDEXING:
            shared = self._observed_index
        index = shared.with_own_scratch()
        for low, high in pairwise(cuts.tolist()):
            heartbeat()
            out = np.empty((3, int(bounds[low:high].sum()) + 1), np.int32)
            yield out[:, : list_pairs(index, first + low, first + high, min_cooc, out)]

    @cached_property
    def _observed_index(self) -> Index:
        return Counter(self.graph).load(self.graph.items)

    def index_of_whole_rows(self) -> Index:
        """Return an index of the observed graph for ``kernels.partners``, which one thread may use."""
        with _INDEXING:
            return self._whole_index.with_own_scratch()

    @cached_property
    def _whole_index(self) -> Index:
        return Counter(self.graph, split=split_of_whole_rows(self.graph)).load(self.graph.items)

    def forget_observed(self) -> None:
        """Free the observed graph's indexes. They are made again if they are needed."""
        self.__dict__.pop("_observed_index", None)
        self.__dict__.pop("_whole_index", None)


def on_span(work: Callable[[NullModel, int], _ResultT], model: NullModel, span: Span) -> _ResultT:
    """Do the ``work`` of a block for the pairs of one of its spans."""
    return work(model.within(span), span.block)
