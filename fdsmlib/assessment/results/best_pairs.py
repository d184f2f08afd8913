"""Find each item's best partners in one pass over its row, where the null goes by degree.

The merit of such a pair follows from its overlap and the moments for its two degrees. So the kernel can keep
a row's best partners as it goes. The pairs are then shuffled to the block that holds their cells. A whole
graph comes with a table of all moments, which has no more entries than it has edges. For a divided graph,
each task computes the moments that it needs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from operator import add
from typing import TypeVar

import numpy as np

from fdsmlib.assessment.null.blocks import cut_rows, partner_bounds
from fdsmlib.assessment.null.groupings.by_degree import ByDegree
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results.merits import terms
from fdsmlib.assessment.results.ranking import Ranking, moment_columns, moments
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.graph import grouped
from fdsmlib.kernels.partners import Choice, best_partners
from fdsmlib.kernels.sorting import sorted_order
from fdsmlib.kernels.summed_lists import COUNT_MASK

_PAIRS_PER_TASK = 1 << 19
_WEDGES_PER_PAIR, _STORED_PER_PAIR, _MEANS_PER_PAIR = 500, 16, 2
"""A task's wedges, stored pairs and moments are divided by these, to give its cost in kept pairs."""
Kept = tuple[np.ndarray, np.ndarray, np.ndarray, Columns]
"""The arguments ``a``, ``b``, ``cell`` and ``own`` of ``scores.pair_tables``."""
Written = TypeVar("Written")
Write = Callable[[NullModel, int, Columns, Iterator[Kept]], Written]
"""Takes the model, a block, its cells and its kept pairs."""
_Task = tuple[int, int, int]
"""A range of items, and a bound on the partners that they keep."""


@dataclass(frozen=True)
class WholeRows:
    model: NullModel
    stats: Statistics
    moments: np.ndarray
    """For a whole graph: the lower triangle of the classes' means, and perhaps that of their ``std``."""

    @classmethod
    def of(cls, engine: Engine, model: NullModel, stats: Statistics, by: str) -> WholeRows:
        """The rows can then be ranked ``by`` this measure, and by affinity."""
        if model.divided is not None:
            return cls(model, stats, np.empty(0))
        found = engine.map(partial(_moments_of_block, stats, by), model, range(model.plan.n_blocks))
        return cls(model, stats, np.concatenate(found, axis=1))

    def sums_of_best(self, engine: Engine, model: NullModel, ranking: Ranking) -> np.ndarray:
        """Return the sum of each item's ``top_k`` best positive merits, in multiples of ``MERIT_STEP``."""
        return np.concatenate(
            engine.map(partial(_sums, ranking), replace(self, model=model), self._tasks(ranking))
        )

    def write_best(
        self, engine: Engine, model: NullModel, ranking: Ranking, write: Write[Written]
    ) -> list[Written]:
        """Call ``write`` on a worker for each span that has kept pairs, and return the results in order."""
        shared = replace(self, model=model)
        found = engine.reduce(
            partial(_choose, ranking), add, partial(_finish, write), shared, self._tasks(ranking)
        )
        return [found[span] for span in sorted(found)]

    def _tasks(self, ranking: Ranking) -> list[_Task]:
        model = self.model
        partners = partner_bounds(model.degrees, ranking.min_cooc)
        sizes = np.minimum(partners, ranking.top_k)
        work = (
            model.degrees.wedges // _WEDGES_PER_PAIR
            if model.divided is None
            else partners // _STORED_PER_PAIR
        )
        work[model.class_starts[:-1]] += len(model.class_degrees) // _MEANS_PER_PAIR
        cuts = cut_rows(1 + sizes + work, _PAIRS_PER_TASK).tolist()
        return [(first, stop, int(sizes[first:stop].sum())) for first, stop in pairwise(cuts)]

    def best(
        self, ranking: Ranking, first: int, stop: int, least: float, out: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For portions of these rows, yield what ``best_partners`` has put into ``out`` and ``sums``."""
        model = self.model
        traits = model.traits if ranking.by == "affinity" and model.traits is not None else np.empty((0, 2))
        sides = ranking.focus.sides() if ranking.focus else np.empty((0, 2), np.uint8)
        choice = Choice(model.class_of, model.id_order, traits, sides, ranking.min_cooc, ranking.top_k, least)
        for rows, heavy, row in model.summed_rows((first, stop), is_whole=True):
            heartbeat()
            sums, own = (
                np.zeros(rows.stop - rows.first, np.int64),
                self._terms(ranking.by, rows.first, rows.stop),
            )
            yield out[: best_partners(rows, heavy, row, choice, own, out, sums)], sums

    def _terms(self, by: str, first: int, stop: int) -> np.ndarray:
        """Return the `terms` between the classes of these rows and all classes."""
        model = self.model
        degrees, every = model.class_degrees, np.arange(len(model.class_degrees))
        own = every[model.class_of[first] : model.class_of[stop - 1] + 1, None]
        a, b = np.maximum(own, every).ravel(), np.minimum(own, every).ravel()
        pairs = {"degree_a": degrees[a], "degree_b": degrees[b]}
        if model.divided is None:
            pairs |= dict(
                zip(("expected", "std"), self.moments.take(a * (a + 1) // 2 + b, axis=1), strict=False)
            )
        else:
            pairs = moments(model, by, pairs)
        found = np.empty((len(a), 2))
        found[:, 0], found[:, 1] = terms(by, pairs)
        return found.reshape(len(own), -1, 2)


def _moments_of_block(stats: Statistics, by: str, model: NullModel, block: int) -> np.ndarray:
    """Return the rows of the block's classes in the lower triangles."""
    cells = read_block(model, stats, block, moment_columns(model, by))
    groups = moments(model, by, take(cells, np.flatnonzero(cells["cooc"] == 0)))
    known = [groups[name] for name in ("expected", "std") if name in groups]
    first, stop = model.classes(block)
    a, b = model.classes_of(groups)
    found = np.zeros((len(known), (stop * (stop + 1) - first * (first + 1)) // 2))
    found[:, (a * (a + 1) - first * (first + 1)) // 2 + b] = known
    heartbeat(1)
    return found


def _sums(ranking: Ranking, rows: WholeRows, task: _Task) -> np.ndarray:
    return np.concatenate(
        [sums for _, sums in rows.best(ranking, *task[:2], 0.0, np.empty((0, 2), np.int64))]
    )


def _choose(ranking: Ranking, rows: WholeRows, tasks: list[_Task]) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Yield the best pairs of some ranges of items, by span."""
    spans = rows.model.spans
    numbers = np.arange(len(spans), dtype=np.min_scalar_type(len(spans)))
    span_of = np.repeat(numbers, [span.stop - span.first for span in spans])
    for first, stop, most in tasks:
        for pairs, _ in rows.best(ranking, first, stop, -np.inf, np.empty((most, 2), np.int64)):
            for span, own in grouped(span_of.take(pairs[:, 0] >> 32)):
                yield span, [pairs.take(own, axis=0)]


def _finish(write: Write[Written], rows: WholeRows, span: int, parts: list[np.ndarray]) -> Written:
    model, block = rows.model, rows.model.spans[span].block
    model.forget_observed()
    keys, overlaps = (np.concatenate([part[:, column] for part in parts]) for column in (0, 1))
    parts.clear()
    # A pair that both of its items chose has come twice.
    order = sorted_order(keys >> 32, keys.astype(np.int32))
    keys = keys.take(order)
    distinct = np.flatnonzero(np.diff(keys, prepend=-1))
    keys, overlaps = keys.take(distinct), overlaps.take(order.take(distinct))
    a, b, cells = (keys >> 32).astype(np.int32), keys.astype(np.int32), read_block(model, rows.stats, block)
    cell = ByDegree(model).find_cells(block, cells)(a, b, (overlaps & COUNT_MASK).astype(np.int32))
    return write(model, block, cells, iter([(a, b, cell, {"overlap": overlaps})]))
