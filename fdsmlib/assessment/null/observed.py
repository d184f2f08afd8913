"""Count the observed graph into the cells of ``null_stats``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from fdsmlib.assessment.null import precision, statistics
from fdsmlib.assessment.null.blocks import Span
from fdsmlib.assessment.null.groupings.by_degree import ByDegree
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.null.sample_store import SampleStore
from fdsmlib.assessment.records.stages import Counted
from fdsmlib.engines import heartbeat
from fdsmlib.engines.progress import progress
from fdsmlib.kernels.tally import add_sparse
from fdsmlib.store.table import StagedFile, Table

_Staged = tuple[list[StagedFile], tuple[int, np.ndarray]]
_Meeting = tuple[np.ndarray, np.ndarray]


def count_observed(folder: SampleStore, model: NullModel, budget: Budget, quiet: bool) -> Counted:
    """Commit ``null_stats`` with its cells, and with every statistic at 0. Also choose the probes."""
    engine, table = budget.engine, folder.table("null_stats")
    budget.fit_blocks(model.degrees, model.grouping.most_cells(), "Counting the observed graph")
    spans_of_block = Counter(span.block for span in model.spans)
    whole = [block for block, spans in spans_of_block.items() if spans == 1]
    with progress("Counting", model.plan.n_blocks, quiet):
        by_block = dict(zip(whole, engine.map(partial(_count_block, table), model, whole), strict=True))
        # Only a divided graph has blocks of several spans, and its pairs are always grouped by degree.
        if cut := [span for span in model.spans if spans_of_block[span.block] > 1]:
            by_block |= engine.reduce(_count_spans, _added, partial(_finish_block, table), model, cut)
    results = [by_block[block] for block in spans_of_block]
    files = [file for staged, _ in results for file in staged]
    folder.commit("null_stats", statistics.schema(model), files, transaction=0)
    return Counted(
        cells=[sum(file.rows for file in staged) for staged, _ in results],
        cooccurring_pairs=sum(candidates[0] for _, candidates in results),
        probes=precision.choose_probes([candidates for _, candidates in results]),
    )


def _count_block(table: Table, model: NullModel, block: int) -> _Staged:
    return _staged(table, model, block, model.grouping.observed_cells(block))


def _count_spans(model: NullModel, spans: list[Span]) -> Iterator[tuple[int, _Meeting]]:
    return ((span.block, ByDegree(model.within(span)).meeting_cells(span.block)) for span in spans)


def _added(cells: _Meeting, more: _Meeting) -> _Meeting:
    return add_sparse(*cells, *more)


def _finish_block(table: Table, model: NullModel, block: int, meeting: _Meeting) -> _Staged:
    return _staged(table, model, block, ByDegree(model).cells_from(block, *meeting))


def _staged(table: Table, model: NullModel, block: int, cells: Columns) -> _Staged:
    cells |= dict.fromkeys(model.estimates.statistics, np.zeros(len(cells["cooc"]), np.int64))
    heartbeat(1)
    return statistics.stage_block(model, table, block, cells), precision.probe_candidates(model, block, cells)
