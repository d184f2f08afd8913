"""The scoring job, which makes the table ``scores`` from the graph and ``null_stats``, block by block.

A pair is kept if it is among the ``top_k`` best of either of its items. After a pass for the ``crowding``,
``best_pairs`` finds those pairs in one more. A run that is pairwise or has strata takes the two
passes of ``ranking`` instead.
"""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.blocks import Span, partner_bounds
from fdsmlib.assessment.null.groupings.by_degree import ByDegree
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, contenders
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results import crowding, pair_rows, scores
from fdsmlib.assessment.results.affinity import with_crowding
from fdsmlib.assessment.results.best_pairs import Kept, WholeRows
from fdsmlib.assessment.results.merits import merits_of_rows
from fdsmlib.assessment.results.ranking import LastListed, Ranking, last_listed
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.graph import Degrees
from fdsmlib.store.columns import required, to_arrow
from fdsmlib.store.table import StagedFile, Table

_BEST = 10
_STORED = required(pair_rows.SCORES, but=("z_score", "p_count", "observations"))
ScoreRow = dict[str, object]
_Rated = tuple[float, ScoreRow]
"""A row with its merit."""
_Written = tuple[list[StagedFile], list[_Rated]]


def keeps_all(graph: Degrees, min_cooc: int, top_k: int) -> bool:
    """Say whether every pair that shares ``min_cooc`` users is kept, so that none has to be chosen."""
    return not top_k or partner_bounds(graph, min_cooc).max() <= top_k


def steps(model: NullModel, ranking: Ranking) -> int:
    """Return how many finished units of work `write_scores` reports."""
    must_choose = not keeps_all(model.degrees, ranking.min_cooc, ranking.top_k)
    takes_two = must_choose and not isinstance(model.grouping, ByDegree)
    return len(model.spans) * (1 + (model.divided is None) + takes_two)


def write_scores(
    engine: Engine,
    model: NullModel,
    stats: Statistics,
    table: Table,
    ranking: Ranking,
    crowded: np.ndarray | None,
) -> tuple[list[StagedFile], list[ScoreRow], np.ndarray]:
    """Write the scores to files that the caller commits to ``table``.

    Also return the best few rows, and the items' crowding, which is measured unless ``crowded`` has it.
    """
    rows = WholeRows.of(engine, model, stats, ranking.by) if isinstance(model.grouping, ByDegree) else None
    if crowded is None:
        crowded = crowding.measure(engine, model, stats, rows)
    model = with_crowding(model, crowded)
    must_choose = not keeps_all(model.degrees, ranking.min_cooc, ranking.top_k)
    if must_choose and rows:
        results = rows.write_best(engine, model, ranking, partial(_write, table, ranking.by))
    else:
        last = None
        if must_choose:
            last = last_listed(engine, model, ranking, partial(ranking.stored_pairs, stats), model.spans)
        results = engine.map(partial(_write_span, stats, ranking, last, table), model, model.spans)
    best = _best_of([row for _, found in results for row in found])
    return [file for files, _ in results for file in files], [row for _, row in best], crowded


def _write_span(
    stats: Statistics, ranking: Ranking, last: LastListed | None, table: Table, model: NullModel, span: Span
) -> _Written:
    """Write the span's pairs that either item lists, or all its pairs if ``last`` is None."""
    cells = read_block(model, stats, span.block)

    def listed() -> Iterator[Kept]:
        for pairs in ranking.pairs(model, span, cells):
            kept = pairs.some(np.flatnonzero(last.keepers(pairs))) if last else pairs
            yield kept.a, kept.b, kept.row, kept.own

    return _write(table, ranking.by, model, span.block, cells, listed())


def _write(
    table: Table, by: str, model: NullModel, block: int, cells: Columns, pairs: Iterator[Kept]
) -> _Written:
    best: list[_Rated] = []

    def parts() -> Iterator[pa.Table]:
        for kept in pairs:
            for part in scores.pair_tables(model, cells, *kept):
                best.extend(_best_rows(by, part))
                yield pa.Table.from_arrays(part.columns, schema=_STORED)

    files = table.stage(parts(), block, varied=pair_rows.VARIED)
    heartbeat(1)
    return files, _best_of(best)


def _best_of(rows: list[_Rated]) -> list[_Rated]:
    return sorted(rows, key=itemgetter(0), reverse=True)[:_BEST]


def _best_rows(by: str, part: pa.Table) -> Iterator[_Rated]:
    merits = merits_of_rows(by, part)
    rows = contenders(merits, _BEST)
    rows = rows[np.argsort(-merits[rows], kind="stable")[:_BEST]]
    return zip(merits[rows].tolist(), part.take(to_arrow(rows)).to_pylist(), strict=True)
