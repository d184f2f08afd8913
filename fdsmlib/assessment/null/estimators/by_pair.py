"""The base class of the estimators whose groups are single pairs, each with a single cell.

The table can grow with the square of the number of items, so it leaves out the pairs below `Plan.min_cooc`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.assessment.null.blocks import cut_rows, pair_bounds
from fdsmlib.assessment.null.estimators.interface import Estimator
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells
from fdsmlib.graph import Degrees

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel

_STORED_BYTES_PER_CELL = 12


class PairEstimator(Estimator):
    """Provides the blocks and the cells. A subclass provides their statistics."""

    group_columns = ("index_a", "index_b")

    def disk_bytes(self, graph: Degrees, min_cooc: int) -> int:
        return _STORED_BYTES_PER_CELL * int(pair_bounds(graph, min_cooc).sum())

    def choose_blocks(self, graph: Degrees, min_cooc: int, pairs_per_block: int) -> list[int]:
        return cut_rows(pair_bounds(graph, min_cooc), pairs_per_block).tolist()

    def most_cells(self, model: NullModel) -> int:
        plan = model.plan
        return int(np.add.reduceat(pair_bounds(model.degrees, plan.min_cooc), plan.blocks[:-1]).max())

    def observed_cells(self, model: NullModel, block: int) -> Columns:
        a, b, cooc = np.concatenate(list(model.observed_pairs(block, model.plan.min_cooc)), axis=1)
        order = np.argsort((a.astype(np.int64) << 32) | b, kind="stable")
        a, b, degrees = a[order], b[order], model.degrees.item_degrees
        return {
            "index_a": a,
            "index_b": b,
            "degree_a": degrees[a],
            "degree_b": degrees[b],
            "cooc": cooc[order],
            "pairs": np.ones(len(a), np.int64),
        }

    def cells_fit(self, model: NullModel, block: int, cells: Columns) -> bool:
        """The pairs b < a must ascend, and each a must be one of the block's rows."""
        first, stop = model.rows(block)
        a, b = cells["index_a"], cells["index_b"]
        is_ordered = np.all((a[1:] > a[:-1]) | ((a[1:] == a[:-1]) & (b[1:] > b[:-1])))
        if not (is_ordered and first <= a[0] and a[-1] < stop and b.min() >= 0 and np.all(b < a)):
            return False
        degrees = model.degrees.item_degrees
        return all(
            np.array_equal(cells[name], degrees[items])
            for name, items in (("degree_a", a), ("degree_b", b))
            if name in cells
        )

    def pairs_of_cells(
        self, model: NullModel, block: int, cells: Columns, min_cooc: int
    ) -> Iterator[PairsAndCells]:
        chosen = np.flatnonzero(cells["cooc"] >= min_cooc).astype(np.int32)
        yield cells["index_a"][chosen], cells["index_b"][chosen], chosen

    def item_keys(self, model: NullModel) -> np.ndarray:
        return np.arange(model.degrees.n_items)

    def focused_pairs(self, model: NullModel, block: int, cells: Columns, focus: Focus) -> np.ndarray:
        return focus.has(cells["index_a"], cells["index_b"]).astype(np.int64)
