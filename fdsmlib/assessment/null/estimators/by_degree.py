"""The base class of the estimators whose groups are pairs of degrees.

The null model treats items of one degree alike, so a pair's null distribution depends only on its two
degrees. Every group has a cell for the co-occurrence 0, so every pair has a cell, even if it never meets.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.assessment.null.blocks import class_starts, cut_rows, pair_bounds
from fdsmlib.assessment.null.estimators.interface import Estimator
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.null_stats import Columns, Layout, PairsAndCells
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.graph import Degrees
from fdsmlib.kernels.tally import add_sparse, count_small_cells, find_cells

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel

_SMALL_COOCS = 4
"""Co-occurrences up to this are counted in a table, and larger ones by sorting."""


class DegreeEstimator(Estimator):
    """Provides the blocks and the cells. A subclass provides their statistics."""

    group_columns = ("degree_a", "degree_b")

    def choose_blocks(self, graph: Degrees, min_cooc: int, pairs_per_block: int) -> list[int]:
        # A block holds whole classes, so that no group is split between two blocks.
        return cut_rows(pair_bounds(graph, 1), pairs_per_block, class_starts(graph)).tolist()

    def plan_fits(self, plan: Plan, graph: Degrees) -> bool:
        return bool(np.isin(plan.blocks, class_starts(graph)).all())

    def most_cells(self, model: NullModel) -> int:
        pairs = np.add.reduceat(pair_bounds(model.degrees, 1), model.plan.blocks[:-1])
        # A co-occurrence lies between 0 and the lower degree, which also limits the cells of a group.
        groups_of_class = np.arange(1, len(model.class_degrees) + 1)
        cells_of_class = (model.class_degrees + 1) * groups_of_class
        cells = [cells_of_class[slice(*model.classes(block))].sum() for block in range(model.plan.n_blocks)]
        return int(np.minimum(pairs, cells).max())

    def observed_cells(self, model: NullModel, block: int) -> Columns:
        return self.cells_from(model, block, *self.meeting_cells(model, block))

    def meeting_cells(self, model: NullModel, block: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the ascending keys of the cells whose pairs meet, and their numbers of pairs.

        A key holds the group in its upper 32 bits, and the co-occurrence in its lower ones.
        """
        first, stop = model.classes(block)
        row_starts = np.cumsum([0, *range(first + 1, stop + 1)], dtype=np.int64)
        keys, pairs = np.empty(0, np.int64), np.empty(0, np.int64)
        small = np.zeros((row_starts[-1], _SMALL_COOCS), np.int64)
        for listed in model.observed_pairs(block, 1):
            large = count_small_cells(listed, model.class_of, first, row_starts, small)
            keys, pairs = add_sparse(keys, pairs, *np.unique(large, return_counts=True))
        used = np.flatnonzero(small)
        groups, coocs = np.divmod(used, _SMALL_COOCS)
        return add_sparse(keys, pairs, groups << 32 | coocs + 1, small.ravel()[used])

    def cells_from(self, model: NullModel, block: int, keys: np.ndarray, pairs: np.ndarray) -> Columns:
        """Return the block's cells, given the sum of the `meeting_cells` of all its rows."""
        first, stop = model.classes(block)
        class_a, class_b = (
            side.astype(np.int64) for side in np.nonzero(np.tri(stop - first, stop, first, bool))
        )
        class_a += first
        # The pairs that were not listed share no user, and go into their group's cell for 0.
        between = pairs_between(np.diff(model.class_starts), class_a, class_b)
        apart = between - np.bincount(keys >> 32, pairs, len(between)).astype(np.int64)
        groups = np.flatnonzero(between)
        keys, pairs = add_sparse(keys, pairs, groups << 32, apart[groups])
        return {
            "degree_a": model.class_degrees[class_a[keys >> 32]],
            "degree_b": model.class_degrees[class_b[keys >> 32]],
            "cooc": keys.astype(np.int32),
            "pairs": pairs,
        }

    def cells_fit(self, model: NullModel, block: int, cells: Columns) -> bool:
        """The cells of each pair of degrees must lie together, start at 0 and ascend."""
        first, stop = model.classes(block)
        has_pairs = np.tri(stop - first, stop, first - 1, bool)
        has_pairs[np.arange(stop - first), np.arange(first, stop)] = _has_two_items(model, first, stop)
        class_a, class_b = np.nonzero(has_pairs)
        cooc = cells["cooc"]
        starts = np.flatnonzero(cooc == 0)
        if len(starts) != len(class_a) or cooc[0] != 0:
            return False
        lengths = np.diff(starts, append=len(cooc))
        return bool(
            np.all((cooc[1:] > cooc[:-1]) | (cooc[1:] == 0))
            and np.array_equal(cells["degree_a"], np.repeat(model.class_degrees[class_a + first], lengths))
            and np.array_equal(cells["degree_b"], np.repeat(model.class_degrees[class_b], lengths))
        )

    def layout(self, model: NullModel, block: int, cells: Columns) -> Layout:
        """Return where the block's groups and cells lie."""
        first, stop = model.classes(block)
        cell_starts = np.append(np.flatnonzero(cells["cooc"] == 0), len(cells["cooc"]))
        # A class forms a group with each earlier class, and with itself if it has two items or more.
        groups = np.arange(first, stop, dtype=np.int64)
        groups[_has_two_items(model, first, stop)] += 1
        return Layout.of(first, np.concatenate([[0], np.cumsum(groups)]), cell_starts, cells["cooc"])

    def pairs_of_cells(
        self, model: NullModel, block: int, cells: Columns, min_cooc: int
    ) -> Iterator[PairsAndCells]:
        find = self.find_cells(model, block, cells)
        for a, b, cooc in model.observed_pairs(block, min_cooc):
            yield a, b, find(a, b, cooc)

    def find_cells(
        self, model: NullModel, block: int, cells: Columns
    ) -> Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
        """Return a function that gives the cells of some of the block's pairs, from a, b and cooc."""
        layout = self.layout(model, block, cells)
        places = layout.first_row, layout.row_starts, layout.cell_starts, layout.values
        return lambda a, b, cooc: find_cells(a, b, cooc, model.class_of, *places)

    def focused_pairs(self, model: NullModel, block: int, cells: Columns, focus: Focus) -> np.ndarray:
        pairs = np.zeros(len(cells["cooc"]), np.int64)
        if not len(pairs):
            return pairs
        for a, b, cell in self.pairs_of_cells(model, block, cells, 1):
            pairs += np.bincount(cell[focus.has(a, b)], minlength=len(pairs))
        # The rest of each group's pairs share no user.
        zeros = np.flatnonzero(cells["cooc"] == 0)
        a, b = (np.searchsorted(-model.class_degrees, -cells[side][zeros]) for side in self.group_columns)
        pairs[zeros] = focus.pairs_between(model.class_starts[:-1], a, b) - np.add.reduceat(pairs, zeros)
        return pairs

    def item_keys(self, model: NullModel) -> np.ndarray:
        return model.degrees.item_degrees


def pairs_between(sizes: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the number of pairs between the classes ``a`` and ``b``, given the size of every class."""
    return np.where(a == b, sizes[a] * (sizes[a] - 1) // 2, sizes[a] * sizes[b])


def _has_two_items(model: NullModel, first: int, stop: int) -> np.ndarray:
    return np.diff(model.class_starts)[first:stop] > 1
