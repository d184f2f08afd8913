"""The grouping of John's thesis (2015), in which each pair is a group of its own, with a single cell.

The table can grow with the square of the number of items, so it leaves out the pairs below `Plan.min_cooc`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from fdsmlib.assessment.null.blocks import pair_bounds
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.groupings.interface import Grouping, Layout
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells
from fdsmlib.kernels.sorting import sorted_order
from fdsmlib.kernels.tally import tally_pairwise


class ByPair(Grouping):
    bytes_per_cell = 60

    @property
    def columns(self) -> tuple[str, str]:
        return "index_a", "index_b"

    def most_cells(self) -> int:
        plan = self.graph.plan
        return int(np.add.reduceat(pair_bounds(self.graph.degrees, plan.min_cooc), plan.blocks[:-1]).max())

    def observed_cells(self, block: int) -> Columns:
        a, b, cooc = np.concatenate(list(self.graph.observed_pairs(block, self.graph.plan.min_cooc)), axis=1)
        order = sorted_order(a, b)
        a, b, degrees = a[order], b[order], self.graph.degrees.item_degrees
        return {
            "index_a": a,
            "index_b": b,
            "degree_a": degrees[a],
            "degree_b": degrees[b],
            "cooc": cooc[order],
            "pairs": np.ones(len(a), np.int64),
        }

    def cells_fit(self, block: int, cells: Columns) -> bool:
        """The pairs b < a must ascend, and each a must be one of the block's rows."""
        first, stop = self.graph.rows(block)
        a, b = cells["index_a"], cells["index_b"]
        is_ordered = np.all((a[1:] > a[:-1]) | ((a[1:] == a[:-1]) & (b[1:] > b[:-1])))
        if not (is_ordered and first <= a[0] and a[-1] < stop and b.min() >= 0 and np.all(b < a)):
            return False
        degrees = self.graph.degrees.item_degrees
        return all(
            np.array_equal(cells[name], degrees[items])
            for name, items in (("degree_a", a), ("degree_b", b))
            if name in cells
        )

    def _all_pairs(self, block: int, cells: Columns, min_cooc: int) -> Iterator[PairsAndCells]:
        chosen = np.flatnonzero(cells["cooc"] >= min_cooc).astype(np.int32)
        yield cells["index_a"][chosen], cells["index_b"][chosen], chosen

    def item_keys(self) -> np.ndarray:
        return np.arange(self.graph.degrees.n_items)

    def focused_pairs(self, block: int, cells: Columns, focus: Focus) -> np.ndarray:
        return focus.has(cells["index_a"], cells["index_b"]).astype(np.int64)

    def layout(self, block: int, cells: Columns) -> Layout:
        first, stop = self.graph.rows(block)
        row_starts = np.searchsorted(cells["index_a"], np.arange(first, stop + 1, dtype=np.int32))
        return Layout.of(first, row_starts, np.arange(len(cells["cooc"]) + 1), cells["cooc"])

    def tally_kernel(
        self, cells: Columns, layout: Layout
    ) -> tuple[Callable[..., object], tuple[np.ndarray, ...]]:
        return tally_pairwise, (cells["index_b"].view(np.uint32),)
