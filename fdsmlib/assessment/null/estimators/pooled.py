"""The pooled estimator: all pairs with the same two degrees share one set of sampled statistics.

Since items of one degree are interchangeable, a random graph need not be counted in full. Only a few
*representatives* of each degree are counted, and every pair of them is one observation for its group.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.assessment.null.blocks import class_starts
from fdsmlib.assessment.null.estimators.by_degree import DegreeEstimator, pairs_between
from fdsmlib.assessment.null.estimators.sampled import SampledEstimator
from fdsmlib.assessment.null.null_stats import Columns, Layout
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.graph import Degrees
from fdsmlib.kernels.tally import tally_pooled

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel

_MOST_REPRESENTATIVES = 512


class PooledEstimator(DegreeEstimator, SampledEstimator):
    name = "pooled"
    bytes_per_cell = 30
    tally_columns = ("cooc",)

    def describe(self, plan: Plan, user_noun: str) -> str:
        return "Null statistics were pooled over pairs of the same degrees, which the model treats alike."

    def task_bytes(self, n_items: int, n_edges: int) -> int:
        return self.bytes_per_cell * min(n_items * (n_items - 1) // 2, 2 * n_edges)

    def choose_representatives(self, graph: Degrees) -> list[int]:
        """Take two items of each degree, and more of common degrees while counting is cheaper than mixing.

        The common degrees stand for most pairs. They are also low, so they see the fewest co-occurrences.
        """
        sizes = np.diff(class_starts(graph))
        roots = np.array([math.isqrt(64 * int(size)) for size in sizes])
        sizes = np.minimum(sizes, _MOST_REPRESENTATIVES)
        budget = max(64, math.isqrt(8 * graph.n_edges // 3))
        chosen = np.minimum(sizes, 2)
        for scale in range(1, 1 << 14):
            more = np.minimum(sizes, 2 + scale * roots // 256)
            if more.sum() > budget or chosen.sum() == sizes.sum():
                break
            chosen = more
        return chosen.tolist()

    def plan_fits(self, plan: Plan, graph: Degrees) -> bool:
        counted, sizes = np.array(plan.representatives), np.diff(class_starts(graph))
        return (
            super().plan_fits(plan, graph)
            and len(counted) == len(sizes)
            and bool(np.all((counted >= 1) & (counted <= sizes)))
        )

    def observations_per_sample(
        self, model: NullModel, degree_a: np.ndarray, degree_b: np.ndarray
    ) -> np.ndarray:
        class_by_degree = np.zeros(model.class_degrees[0] + 1, np.int64)
        class_by_degree[model.class_degrees] = np.arange(len(model.class_degrees))
        counted = np.diff(model.counted_class_starts)
        return pairs_between(counted, class_by_degree[degree_a], class_by_degree[degree_b])

    def tally_kernel(
        self, model: NullModel, cells: Columns, layout: Layout
    ) -> tuple[Callable[..., object], tuple[np.ndarray, ...]]:
        counted_classes = model.class_of[model.counted_items]
        return tally_pooled, (model.counted_class_starts, counted_classes, layout.cell_starts)

    def most_samples(self, model: NullModel) -> int:
        counted = model.plan.representatives
        most_so_far = np.maximum.accumulate(counted).tolist()
        # A co-occurrence is at most the lower of the two degrees, which is that of the later class.
        most_per_sample = max(
            items * partners * degree**2
            for items, partners, degree in zip(
                counted, most_so_far, model.class_degrees.tolist(), strict=True
            )
        )
        return (2**63 - 1) // most_per_sample
