"""The scoring job, which makes the table ``scores`` from the graph and ``null_stats``, block by block.

A pair is kept if it is among the ``top_k`` strongest of either of its items. ``best_pairs`` finds those
pairs in one pass. A run that is pairwise, has strata, or has a focus takes the two passes of ``ranking``.
"""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.blocks import Span, partner_bounds
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.groupings.by_degree import ByDegree
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells, contenders
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.best_pairs import write_best_pairs
from fdsmlib.assessment.results.ranking import LastListed, Pairs, Ranking, last_listed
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
    ranking, last = Ranking(top_k, min_cooc, focus), None
    must_choose = not keeps_all(model.degrees, min_cooc, top_k)
    if must_choose and isinstance(model.grouping, ByDegree) and focus is None:
        results = write_best_pairs(engine, model, stats, min_cooc, top_k, partial(_write, table))
    else:
        if must_choose:
            last = last_listed(engine, model, ranking, partial(_ranked_pairs, stats, ranking), model.spans)
        results = engine.map(partial(_write_span, stats, ranking, last, table), model, model.spans)
    strongest = _strongest_of([row for _, rows in results for row in rows])
    return [file for files, _ in results for file in files], strongest


def _ranked_pairs(stats: Statistics, ranking: Ranking, model: NullModel, span: Span) -> Iterator[Pairs]:
    names = "degree_a", "degree_b", *model.estimates.mean_columns
    return ranking.pairs(model, span, read_block(model, stats, span.block, names))


def _write_span(
    stats: Statistics, ranking: Ranking, last: LastListed | None, table: Table, model: NullModel, span: Span
) -> _Written:
    """Write the span's pairs that either item lists, or all its pairs if ``last`` is None."""
    cells, rows = read_block(model, stats, span.block), model.within(span)

    def listed(last: LastListed) -> Iterator[PairsAndCells]:
        for pairs in ranking.pairs(model, span, cells):
            kept = np.flatnonzero(last.keepers(model, pairs))
            yield pairs.a[kept], pairs.b[kept], pairs.row[kept]

    every_pair = partial(rows.grouping.pairs_of_cells, span.block, cells, ranking.min_cooc, ranking.focus)
    return _write(table, rows, span.block, cells, listed(last) if last else every_pair())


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
    strength = to_numpy(part["strength"])
    rows = contenders(strength, _STRONGEST)
    return part.take(to_arrow(rows[np.argsort(-strength[rows], kind="stable")[:_STRONGEST]])).to_pylist()
