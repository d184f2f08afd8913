"""The scoring job, which makes the table ``scores`` from the graph and ``null_stats``, block by block.

A pair is kept if it is among the ``top_k`` strongest of either of its items. ``best_pairs`` finds those
pairs, or ``best_listed_pairs`` in a run that is pairwise, has strata, or has a focus.
"""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.blocks import partner_bounds
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.groupings.by_degree import ByDegree
from fdsmlib.assessment.null.model import NullModel, on_span
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.best_listed_pairs import write_best_listed_pairs
from fdsmlib.assessment.results.best_pairs import write_best_pairs
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.graph import Degrees
from fdsmlib.store.columns import to_arrow, to_numpy
from fdsmlib.store.table import StagedFile, Table

_STRONGEST = 10
ScoreRow = dict[str, object]
_Written = tuple[list[StagedFile], list[ScoreRow]]


def keeps_all(graph: Degrees, min_cooc: int, top_k: int) -> bool:
    """Say whether every pair that shares ``min_cooc`` users is kept, so that none has to be chosen."""
    return not top_k or partner_bounds(graph, min_cooc).max() <= top_k


def write_scores(
    engine: Engine,
    model: NullModel,
    stats: Statistics,
    table: Table,
    min_cooc: int,
    top_k: int,
    focus: Focus | None,
) -> _Written:
    """Write the scores to files that the caller commits to ``table``. Also return the strongest few rows.

    Only the pairs of ``focus`` that share ``min_cooc`` users are scored.
    A ``top_k`` of 0 keeps all of those.
    """
    if keeps_all(model.degrees, min_cooc, top_k):
        write_all = partial(_write_all, stats, min_cooc, focus, table)
        results = engine.map(partial(on_span, write_all), model, model.spans)
    elif isinstance(model.grouping, ByDegree) and focus is None:
        results = write_best_pairs(engine, model, stats, min_cooc, top_k, partial(_write, table))
    else:
        results = write_best_listed_pairs(
            engine, model, stats, min_cooc, top_k, focus, partial(_write, table)
        )
    strongest = _strongest_of([row for _, rows in results for row in rows])
    return [file for files, _ in results for file in files], strongest


def _write_all(
    stats: Statistics, min_cooc: int, focus: Focus | None, table: Table, model: NullModel, block: int
) -> _Written:
    cells = read_block(model, stats, block)
    return _write(table, model, block, cells, model.grouping.pairs_of_cells(block, cells, min_cooc, focus))


def _write(
    table: Table, model: NullModel, block: int, cells: Columns, pairs: Iterator[PairsAndCells]
) -> _Written:
    strongest: list[ScoreRow] = []

    def parts() -> Iterator[pa.Table]:
        for a, b, cell in pairs:
            for part in scores.pair_tables(model, cells, a, b, cell):
                strongest.extend(_strongest_rows(part))
                yield part

    files = table.stage(parts(), block)
    heartbeat(1)
    return files, _strongest_of(strongest)


def _strongest_of(rows: list[ScoreRow]) -> list[ScoreRow]:
    return sorted(rows, key=itemgetter("strength"), reverse=True)[:_STRONGEST]


def _strongest_rows(part: pa.Table) -> list[ScoreRow]:
    weakness = -to_numpy(part["strength"])
    rows = np.arange(len(part))
    if len(part) > _STRONGEST:
        rows = np.flatnonzero(weakness <= np.partition(weakness, _STRONGEST)[_STRONGEST])
    return part.take(to_arrow(rows[np.argsort(weakness[rows], kind="stable")[:_STRONGEST]])).to_pylist()
