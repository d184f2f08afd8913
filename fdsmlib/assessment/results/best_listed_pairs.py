"""Find the pairs that are among the ``top_k`` strongest of either item, by going through all pairs twice.

See ``ranking`` for the two passes. Each pair is written once, and no pairs are shuffled between tasks.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fdsmlib.assessment.null.blocks import Span
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import PairsAndCells
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results.best_pairs import Write, Written
from fdsmlib.assessment.results.ranking import LastListed, Pairs, Ranking, last_listed
from fdsmlib.engines import Engine


def write_best_listed_pairs(
    engine: Engine,
    model: NullModel,
    stats: Statistics,
    min_cooc: int,
    top_k: int,
    focus: Focus | None,
    write: Write[Written],
) -> list[Written]:
    """Call ``write`` on a worker for each span, and return the results in order."""
    ranking = Ranking(top_k, min_cooc, focus)
    last = last_listed(engine, model, ranking, partial(_pairs, stats, ranking), model.spans)
    return engine.map(partial(_write_kept, stats, ranking, last, write), model, model.spans)


def _pairs(stats: Statistics, ranking: Ranking, model: NullModel, span: Span) -> Iterator[Pairs]:
    names = "degree_a", "degree_b", *model.estimates.mean_columns
    return ranking.pairs(model, span, read_block(model, stats, span.block, names))


def _write_kept(
    stats: Statistics, ranking: Ranking, last: LastListed, write: Write[Written], model: NullModel, span: Span
) -> Written:
    cells = read_block(model, stats, span.block)

    def kept_pairs() -> Iterator[PairsAndCells]:
        for pairs in ranking.pairs(model, span, cells):
            kept = np.flatnonzero(last.keepers(model, pairs))
            yield pairs.a[kept], pairs.b[kept], pairs.row[kept]

    return write(model.within(span), span.block, cells, kept_pairs())
