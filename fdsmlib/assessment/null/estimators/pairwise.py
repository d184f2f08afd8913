"""The pairwise estimator of John's thesis (2015): each pair of items has its own sampled statistics.

It leaves out the pairs below ``--min-cooc``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.assessment.null.estimators.by_pair import PairEstimator
from fdsmlib.assessment.null.estimators.sampled import SampledEstimator
from fdsmlib.assessment.null.null_stats import Columns, Layout
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.kernels.tally import tally_pairwise
from fdsmlib.wording import counted

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel


class PairwiseEstimator(PairEstimator, SampledEstimator):
    name = "pairwise"
    drops_rare_pairs = True
    bytes_per_cell = 60
    tally_columns = ("index_a", "index_b", "cooc")

    def describe(self, plan: Plan, user_noun: str) -> str:
        which = f" that shares at least {counted(plan.min_cooc, user_noun)}" if plan.min_cooc else ""
        return f"Null statistics were kept for each pair{which}."

    def task_bytes(self, n_items: int, n_edges: int) -> int:
        return 48 * (n_items * (n_items - 1) // 2)

    def layout(self, model: NullModel, block: int, cells: Columns) -> Layout:
        first, stop = model.rows(block)
        row_starts = np.searchsorted(cells["index_a"], np.arange(first, stop + 1, dtype=np.int32))
        return Layout.of(first, row_starts, np.arange(len(cells["cooc"]) + 1), cells["cooc"])

    def tally_kernel(
        self, model: NullModel, cells: Columns, layout: Layout
    ) -> tuple[Callable[..., object], tuple[np.ndarray, ...]]:
        return tally_pairwise, (cells["index_b"].view(np.uint32),)

    def most_samples(self, model: NullModel) -> int:
        # No two items share more users than the second most popular one has.
        return (2**63 - 1) // int(model.degrees.item_degrees[1]) ** 2
