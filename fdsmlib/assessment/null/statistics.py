"""Read blocks of ``null_stats``, and check them before a kernel sees them.

Kernels do not check their indexes, and another tool may have changed the table. So a block must hold exactly
the cells that were counted, and its statistics must be possible after the stored number of samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null import null_stats
from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.store.snapshot import BLOCK, Snapshot

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel


@dataclass(frozen=True)
class Statistics:
    """One version of the table ``null_stats``."""

    snapshot: Snapshot
    block_cells: Sequence[int]
    """The number of cells that counting the observed graph found in each block."""

    @property
    def samples(self) -> int:
        return self.snapshot.transaction or 0


def read_block(
    model: NullModel, stats: Statistics, block: int, names: Sequence[str] | None = None
) -> Columns:
    """Return the block's cells in their order. They have their keys and ``names``, or all columns."""
    schema = null_stats.schema(model)
    names = names or [
        name for name in schema.names if name not in (BLOCK, "cell", *model.estimator.blank_columns)
    ]
    needed = dict.fromkeys(["cell", *null_stats.key_columns(model), *names])
    cells = stats.snapshot.numbers(pa.schema([schema.field(name) for name in needed]), block)
    if np.any(cells["cell"][1:] < cells["cell"][:-1]):
        # Other Delta writers may store the rows in another order.
        cells = null_stats.take(cells, np.argsort(cells["cell"]))
    count = stats.block_cells[block]
    stats.snapshot.check(
        np.array_equal(cells["cell"], np.arange(count, dtype=np.int32)),
        f"block {block} does not have the {count:,} cells that were counted",
    )
    if count:
        stats.snapshot.check(
            model.estimator.cells_fit(model, block, cells), f"the cells of block {block} do not fit the graph"
        )
        stats.snapshot.check(
            model.estimator.statistics_fit(model, cells, stats.samples),
            f"the counts of block {block} cannot come from its {stats.samples:,} samples",
        )
    return {name: cells[name] for name in needed if name != "cell"}
