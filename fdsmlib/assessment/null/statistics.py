"""Write and read blocks of ``null_stats``, and check them before a kernel sees them.

Kernels do not check their indexes, and another tool may have changed the table. So a block must hold exactly
the cells that were counted, and its statistics must be possible after the stored number of samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.estimators.sampled import SampledEstimates
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.store.columns import required, to_table
from fdsmlib.store.snapshot import BLOCK, Snapshot
from fdsmlib.store.table import StagedFile, Table


@dataclass(frozen=True)
class Statistics:
    """One version of the table ``null_stats``."""

    snapshot: Snapshot
    block_cells: Sequence[int]
    """The number of cells that counting the observed graph found in each block."""

    @property
    def samples(self) -> int:
        return self.snapshot.transaction or 0


def schema(model: NullModel) -> pa.Schema:
    """Return the columns of the table. In a run without samples, those of the statistics are null."""
    keys = dict.fromkeys([BLOCK, "cell", *model.grouping.columns, "degree_a", "degree_b", "cooc"])
    counts = "pairs", *SampledEstimates.statistics
    return pa.schema([(name, pa.int32()) for name in keys] + [(name, pa.int64()) for name in counts])


def stage_block(model: NullModel, table: Table, block: int, cells: Columns) -> list[StagedFile]:
    """Write a block's cells to files that a later commit adds to the table."""
    numbered = cells | {"cell": np.arange(len(cells["cooc"]), dtype=np.int32)}
    # A column that a file lacks reads as null.
    stored = required(pa.schema([field for field in schema(model) if field.name in numbered]))
    return table.stage([to_table(numbered, stored)], block, is_block=True)


def read_block(
    model: NullModel, stats: Statistics, block: int, names: Sequence[str] | None = None
) -> Columns:
    """Return the block's cells in their order. They have their keys and ``names``, or all columns."""
    if names is None:
        names = "degree_a", "degree_b", "cooc", "pairs", *model.estimates.statistics
    needed, known = dict.fromkeys(["cell", *model.grouping.columns, "cooc", *names]), schema(model)
    cells = stats.snapshot.numbers(pa.schema([known.field(name) for name in needed]), block)
    if np.any(cells["cell"][1:] < cells["cell"][:-1]):
        # Other Delta writers may store the rows in another order.
        cells = take(cells, np.argsort(cells["cell"]))
    count = stats.block_cells[block]
    stats.snapshot.check(
        np.array_equal(cells["cell"], np.arange(count, dtype=np.int32)),
        f"block {block} does not have the {count:,} cells that were counted",
    )
    if count:
        stats.snapshot.check(
            model.grouping.cells_fit(block, cells), f"the cells of block {block} do not fit the graph"
        )
        stats.snapshot.check(
            _counts_fit(model, cells, stats.samples),
            f"the counts of block {block} cannot come from its {stats.samples:,} samples",
        )
    return {name: cells[name] for name in needed if name != "cell"}


def _counts_fit(model: NullModel, cells: Columns, samples: int) -> bool:
    """Say whether the stored counts are possible. ``cells`` may hold only some of the columns."""
    if "degree_a" not in cells or "degree_b" not in cells:
        # Only a tally reads so few columns, and it merely compares values with the co-occurrences.
        return True
    # Items are numbered by falling degree, so a, the later item, has the lower degree.
    holds = [_within(cells["cooc"], 0, cells["degree_a"])]
    if "observations" in cells:
        observations, (least, most) = (
            samples * model.observations_per_sample(cells),
            model.overlap_range(cells),
        )
        ranges: dict[str, tuple[np.ndarray | int, np.ndarray]] = {
            "observations": (observations, observations),
            "sum": (least * observations, most * observations),
            "sum_squares": (cells["sum"], most * cells["sum"]),
            "p_count": (0, observations),
            "p_lower_count": (0, observations),
        }
        holds += [_within(cells[name], *ranges[name]) for name in ranges.keys() & cells.keys()]
    return all(holds)


def _within(values: np.ndarray, least: np.ndarray | int, most: np.ndarray) -> bool:
    return bool(np.all(values >= least) and np.all(values <= most))
