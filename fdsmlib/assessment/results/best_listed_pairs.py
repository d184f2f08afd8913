"""Find the pairs that are among the ``top_k`` strongest of either item, by going through all pairs twice.

A first pass over the blocks finds the weakest partner that each item keeps. A second pass writes the pairs
that are at least as strong. So each pair is written once, and no pairs are shuffled between tasks.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsmlib.assessment.null.blocks import Span, cut_rows, partner_bounds
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel, on_span
from fdsmlib.assessment.null.null_stats import PairsAndCells, key_columns, pairs_of_cells
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.best_pairs import Write, Written
from fdsmlib.assessment.results.partner_heaps import Heaps, merged, worst_partners
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.graph import Degrees
from fdsmlib.kernels.top_k import offer_pairs, pairs_in_top

_HEAP_ENTRIES_PER_KEY = 1 << 20


@dataclass(frozen=True)
class _Job:
    stats: Statistics
    min_cooc: int
    top_k: int
    focus: Focus | None


def heap_sizes(graph: Degrees, min_cooc: int, top_k: int) -> np.ndarray:
    """Return the size of each item's heap. An item with at most ``top_k`` partners needs none."""
    return np.where(partner_bounds(graph, min_cooc) > top_k, top_k, 0)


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
    job = _Job(stats, min_cooc, top_k, focus)
    parts = engine.reduce(partial(_fill_heaps, job), merged, worst_partners, model, model.spans)
    worst = tuple(np.concatenate([parts[key][i] for key in sorted(parts)]) for i in (0, 1))
    return engine.map(partial(on_span, partial(_write_kept, job, worst, write)), model, model.spans)


def _fill_heaps(job: _Job, model: NullModel, spans: list[Span]) -> Iterator[tuple[int, Heaps]]:
    sizes = heap_sizes(model.degrees, job.min_cooc, job.top_k)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    best, partners = np.full(starts[-1], -np.inf), np.zeros(starts[-1], np.int32)
    names = list({*key_columns(model), "degree_a", "degree_b", *model.estimator.mean_columns})
    for span in spans:
        cells = read_block(model, job.stats, span.block, names)
        strength = scores.strengths(model, cells)
        for a, b, cell in pairs_of_cells(model.within(span), span.block, cells, job.min_cooc, job.focus):
            offer_pairs(a, b, strength[cell], model.id_order, starts, best, partners)
        heartbeat(1)
    cuts = cut_rows(sizes, _HEAP_ENTRIES_PER_KEY)
    for key in range(len(cuts) - 1):
        bounds = starts[cuts[key] : cuts[key + 1] + 1]
        entries = slice(bounds[0], bounds[-1])
        yield key, (bounds - bounds[0], best[entries], partners[entries])


def _write_kept(
    job: _Job, worst: tuple[np.ndarray, ...], write: Write[Written], model: NullModel, block: int
) -> Written:
    cells = read_block(model, job.stats, block)
    strength = scores.strengths(model, cells)

    def kept_pairs() -> Iterator[PairsAndCells]:
        for a, b, cell in pairs_of_cells(model, block, cells, job.min_cooc, job.focus):
            kept = np.flatnonzero(pairs_in_top(a, b, strength[cell], model.id_order, *worst))
            yield a[kept], b[kept], cell[kept]

    return write(model, block, cells, kept_pairs())
