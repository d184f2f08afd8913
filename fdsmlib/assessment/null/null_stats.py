"""The table ``null_stats``, which holds the null statistics of every pair.

A *group* is a set of pairs that share one null distribution. A *cell* is a group together with a
co-occurrence that one of its pairs really has. The table has one row for each cell, and the run's estimator
decides what the groups are and which statistics are kept.

The cells are fixed by counting the observed graph once. Within a block they are ordered by group, and then
by co-occurrence.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.kernels.bits import COMPARED
from fdsmlib.store.columns import to_table
from fdsmlib.store.snapshot import BLOCK
from fdsmlib.store.table import StagedFile, Table

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel

Columns = dict[str, np.ndarray]
"""Columns of equal length, by name."""
PairsAndCells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""For some pairs b < a: the item a, the item b, and the number of the pair's cell within its block."""


def schema(model: NullModel) -> pa.Schema:
    """Return the columns of the table for this model's estimator."""
    estimator = model.estimator
    keys = dict.fromkeys([BLOCK, "cell", *estimator.group_columns, "degree_a", "degree_b", "cooc"])
    statistics = {**estimator.statistics, **estimator.blank_columns}
    return pa.schema([*((name, pa.int32()) for name in keys), ("pairs", pa.int64()), *statistics.items()])


def key_columns(model: NullModel) -> list[str]:
    """Return the columns that identify a cell."""
    return [*model.estimator.group_columns, "cooc"]


def stage_block(model: NullModel, table: Table, block: int, cells: Columns) -> list[StagedFile]:
    """Write a block's cells to files that a later commit adds to the table."""
    numbered = cells | {"cell": np.arange(len(cells["cooc"]), dtype=np.int32)}
    # Parquet is a quarter faster for columns that cannot be null. A column that a file lacks reads as null.
    stored = pa.schema([field.with_nullable(False) for field in schema(model) if field.name in numbered])
    return table.stage([to_table(numbered, stored)], block, is_block=True)


def pairs_of_cells(
    model: NullModel, block: int, cells: Columns, min_cooc: int, focus: Focus | None = None
) -> Iterator[PairsAndCells]:
    """Yield, in portions, the block's pairs that share ``min_cooc`` users or more, each with its cell.

    With a ``focus``, only its pairs are yielded.
    """
    for a, b, cell in model.estimator.pairs_of_cells(model, block, cells, min_cooc):
        chosen = slice(None) if focus is None else np.flatnonzero(focus.has(a, b))
        yield a[chosen], b[chosen], cell[chosen]


def take(cells: Columns, chosen: np.ndarray) -> Columns:
    """Return the chosen rows, which are given by their numbers or by a mask."""
    return {name: column[chosen] for name, column in cells.items()}


@dataclass(frozen=True)
class Layout:
    """Where a block's groups and cells lie, in the form that the functions of ``kernels.tally`` take.

    Here a row is a class if the groups are pairs of degrees, and an item if they are single pairs.
    """

    first_row: int
    row_starts: np.ndarray
    """The first group of each row."""
    cell_starts: np.ndarray
    """The first cell of each group."""
    values: np.ndarray
    """The co-occurrence of each cell, padded so that a vector instruction may read past the last one."""

    @classmethod
    def of(cls, first_row: int, row_starts: np.ndarray, cell_starts: np.ndarray, coocs: np.ndarray) -> Layout:
        padded = np.pad(coocs, (0, COMPARED))
        return cls(first_row, row_starts.astype(np.int64), cell_starts.astype(np.int32), padded)

    @property
    def n_groups(self) -> int:
        return len(self.cell_starts) - 1

    @property
    def n_totals(self) -> int:
        """The length of the kernels' vector of totals: two sums for each group, and a count for each cell."""
        return 2 * self.n_groups + int(self.cell_starts[-1])
