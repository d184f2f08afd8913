"""Find the pairs that are among the ``top_k`` strongest of either item, where the null goes by degree.

The strength of such a pair follows from its co-occurrence and the mean for its two degrees. So each item's
row is gone through once, and the kernel keeps its best partners as it goes. The pairs are then shuffled to
the block that holds their cells. A whole graph comes with a table of all means, which has no more entries
than it has edges. For a divided graph, each task computes the means that it needs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import add
from typing import Generic, TypeVar

import numpy as np

from fdsmlib.assessment.null.blocks import cut_rows, partner_bounds
from fdsmlib.assessment.null.groupings.by_degree import ByDegree
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells, take
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results.scores import DAMPING
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.graph import grouped
from fdsmlib.kernels.partners import Choice, best_partners, best_summed_partners
from fdsmlib.kernels.summed_lists import Rows

_PAIRS_PER_TASK = 1 << 19
_WEDGES_PER_PAIR, _STORED_PER_PAIR, _MEANS_PER_PAIR = 500, 16, 2
"""A task's wedges, stored pairs and computed means are divided by these, to give its cost in kept pairs."""
Written = TypeVar("Written")
Write = Callable[[NullModel, int, Columns, Iterator[PairsAndCells]], Written]
"""Takes the model, a block, its cells and its kept pairs."""
_Shared = tuple[NullModel, np.ndarray]


def write_best_pairs(
    engine: Engine, model: NullModel, stats: Statistics, min_cooc: int, top_k: int, write: Write[Written]
) -> list[Written]:
    """Call ``write`` on a worker for each span that has kept pairs, and return the results in order."""
    partners = partner_bounds(model.degrees, min_cooc)
    sizes = np.minimum(partners, top_k)
    if model.divided is None:
        means = np.concatenate(engine.map(partial(_means_of_block, stats), model, range(model.plan.n_blocks)))
        work = model.degrees.wedges // _WEDGES_PER_PAIR
    else:
        means, work = np.empty(0), partners // _STORED_PER_PAIR
        work[model.class_starts[:-1]] += len(model.class_degrees) // _MEANS_PER_PAIR
    cuts = cut_rows(1 + sizes + work, _PAIRS_PER_TASK).tolist()
    tasks = [(first, stop, int(sizes[first:stop].sum())) for first, stop in pairwise(cuts)]
    job = _Job(stats, min_cooc, top_k, write)
    model.forget_observed()
    written = engine.reduce(job.choose, add, job.finish, (model, means), tasks)
    return [written[span] for span in sorted(written)]


def _means_of_block(stats: Statistics, model: NullModel, block: int) -> np.ndarray:
    """Return the rows of the block's classes in the lower triangle of the means."""
    cells = read_block(model, stats, block, model.estimates.mean_columns)
    groups = take(cells, np.flatnonzero(cells["cooc"] == 0))
    first, stop = model.classes(block)
    a, b = (np.searchsorted(-model.class_degrees, -groups[side]) for side in ("degree_a", "degree_b"))
    means = np.zeros((stop * (stop + 1) - first * (first + 1)) // 2)
    means[(a * (a + 1) - first * (first + 1)) // 2 + b] = model.estimates.mean(groups)
    heartbeat(1)
    return means


def _means_of_rows(model: NullModel, rows: Rows) -> np.ndarray:
    """Return the means between the classes of these rows and all classes."""
    own = model.class_degrees[model.class_of[rows.first] : model.class_of[rows.stop - 1] + 1, None]
    sides = np.minimum(own, model.class_degrees), np.maximum(own, model.class_degrees)
    return model.computed_null.mean_and_std(*(side.ravel() for side in sides))[0].reshape(len(own), -1)


@dataclass(frozen=True)
class _Job(Generic[Written]):
    stats: Statistics
    min_cooc: int
    top_k: int
    write: Write[Written]

    def choose(
        self, shared: _Shared, tasks: list[tuple[int, int, int]]
    ) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Yield the best pairs of some ranges of items, by span. Each task has a bound on its pairs."""
        model, means = shared
        choice = Choice(
            model.class_of, model.class_degrees, model.id_order, float(DAMPING), self.min_cooc, self.top_k
        )
        span_of = np.repeat(np.arange(len(model.spans)), [span.stop - span.first for span in model.spans])
        for first, stop, most in tasks:
            heartbeat()
            pairs = np.empty((3, most), np.int32)
            if model.divided is None:
                found = best_partners(model.index_of_whole_rows(), first, stop, choice, means, pairs)
            else:
                found = 0
                for rows in model.divided.rows(np.array([first, stop]), is_whole=True):
                    found = best_summed_partners(rows, choice, _means_of_rows(model, rows), pairs, found)
            for span, own in grouped(span_of[pairs[0, :found]]):
                yield span, [np.take(pairs, own, axis=1)]

    def finish(self, shared: _Shared, span: int, parts: list[np.ndarray]) -> Written:
        model, block = shared[0], shared[0].spans[span].block
        model.forget_observed()
        pairs = np.concatenate(parts, axis=1)
        parts.clear()
        # A pair that both of its items chose has come twice.
        keys = pairs[0].astype(np.int64) << 32 | pairs[1]
        order = np.argsort(keys)
        a, b, cooc = np.take(pairs, order[np.diff(keys[order], prepend=-1) > 0], axis=1)
        cells = read_block(model, self.stats, block)
        cell = ByDegree(model).find_cells(block, cells)(a, b, cooc)
        return self.write(model, block, cells, iter([(a, b, cell)]))
