"""The table of every item's own best partners.

It cannot be read off ``scores``, which lists a pair once and only up to the run's ``top_k``. So a first pass
over the pairs finds the weakest partner that each item keeps. A second pass sends the pairs that are at least
as good to the part of the table that holds their item, where they are ranked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.null.blocks import Span, cut_rows, partner_bounds
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import pairs_of_cells
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.partner_choice import PartnerChoice
from fdsmlib.assessment.results.partner_heaps import Heaps, merged, worst_partners
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.engines.output import Output
from fdsmlib.engines.shuffled_blocks import regroup_once
from fdsmlib.kernels.top_k import offer_pairs, pairs_in_top
from fdsmlib.store.columns import ColumnValues, to_arrow, to_numpy, to_table
from fdsmlib.store.snapshot import Snapshot

_ROWS_PER_PART = 1 << 18
_SCORES = pa.schema(list(scores.SCHEMA)[4:])
_CHOSEN = pa.schema([("item", pa.int32()), ("partner", pa.int32()), *_SCORES])
"""A pair on its way to its part, with the numbers of its items."""
_Source = Span | Snapshot
"""A span of ``null_stats``, or a part of the backbone."""


@dataclass(frozen=True)
class _Job:
    model: NullModel
    stats: Statistics
    choice: PartnerChoice
    focus: Focus | None
    labels: pa.Array | None
    heap_sizes: np.ndarray
    """0 for an item that keeps all its partners."""
    cuts: np.ndarray
    """The first item of each part, followed by the number of items."""
    worst: tuple[np.ndarray, np.ndarray]
    """The merit of each item's last listed partner, and that partner's place by id."""


@dataclass(frozen=True)
class _Pairs:
    """Some pairs that pass the filters. A higher merit comes first."""

    a: np.ndarray
    b: np.ndarray
    merit: np.ndarray
    scores_of: Callable[[np.ndarray], pa.Table]
    """Gives the scores of the pairs with these numbers. That is slow, so it is asked only for listed ones."""


def partner_table(engine: Engine, run: StoredRun, choice: PartnerChoice) -> Output:
    """Return each item's partners. The most popular item comes first, and its rows are in order of rank."""
    stats, model, labels = run.null_stats(), run.model, run.items["label"].chunk(0)
    bounds = partner_bounds(model.degrees, choice.min_cooc)
    listed = np.minimum(bounds, min(choice.top_k or len(bounds), len(bounds)))
    job = _Job(
        model,
        stats,
        choice,
        run.focus,
        labels if labels.null_count < len(labels) else None,
        heap_sizes=np.where(listed < bounds, listed, 0),
        cuts=cut_rows(listed + 1, _ROWS_PER_PART),
        worst=(np.full(len(bounds), -np.inf), np.zeros(len(bounds), np.int32)),
    )
    sources: list[_Source] = [*model.spans]
    if choice.backbone is not None:
        sources = [*choice.backbone.parts()] or [choice.backbone]
    if job.heap_sizes.any():
        found = engine.reduce(_fill_heaps, merged, worst_partners, job, sources)
        merits, places = (np.concatenate(side) for side in zip(*map(found.get, sorted(found)), strict=True))
        job = replace(job, worst=(merits, places))
    parts = regroup_once(engine, sources, _listed_by_part, _ranked, job, len(job.cuts) - 1)
    return Output(_schema(job), parts, ("item", "partner") if run.record.input.integer_items else ())


def _schema(job: _Job) -> pa.Schema:
    labels = () if job.labels is None else ("item_label", "partner_label")
    return pa.schema(
        [
            ("item", pa.string()),
            ("rank", pa.int64()),
            *((name, pa.string()) for name in ("partner", *labels)),
            *((name, pa.int64()) for name in ("item_degree", "partner_degree")),
            *(column for column in _SCORES if column.name != "p_tail_lower"),
            *((name, pa.float64()) for name in ("support", "confidence", "lift", "p_tail_lower")),
        ]
    )


def _pairs(job: _Job, source: _Source) -> Iterator[_Pairs]:
    return _pairs_of_span(job, source) if isinstance(source, Span) else _pairs_of_backbone(job, source)


def _pairs_of_span(job: _Job, span: Span) -> Iterator[_Pairs]:
    model, cells = job.model.within(span), read_block(job.model, job.stats, span.block)
    strength = scores.strengths(model, cells)
    admitted, merit = job.choice.admits(cells["cooc"], strength), job.choice.direction * strength

    def scores_of(a: np.ndarray, b: np.ndarray, cell: np.ndarray, rows: np.ndarray) -> pa.Table:
        return scores.table_as_listed(model, cells, a[rows], b[rows], cell[rows])

    for a, b, cell in pairs_of_cells(model, span.block, cells, job.choice.min_cooc, job.focus):
        kept = np.flatnonzero(admitted[cell])
        pairs = a[kept], b[kept], cell[kept]
        yield _Pairs(pairs[0], pairs[1], merit[pairs[2]], partial(scores_of, *pairs))


def _pairs_of_backbone(job: _Job, part: Snapshot) -> Iterator[_Pairs]:
    def scores_of(table: pa.Table, kept: np.ndarray, rows: np.ndarray) -> pa.Table:
        return table.take(to_arrow(kept[rows]))

    for batch in part.batches([name for name in scores.SCHEMA.names if name in part.schema.names]):
        table = pa.Table.from_batches([batch])
        if "p_tail_lower" not in table.schema.names:
            # A backbone of format 1 or 2 lacks this column.
            table = table.append_column("p_tail_lower", pa.nulls(len(table), pa.float64()))
        table = table.cast(scores.SCHEMA)
        strength = to_numpy(table["strength"])
        kept = np.flatnonzero(job.choice.admits(to_numpy(table["cooc"]), strength))
        a, b = (pc.index_in(table[side], value_set=job.model.item_ids) for side in ("item_a", "item_b"))
        part.check(not a.null_count and not b.null_count, "it names an item that the run lacks")
        merit = job.choice.direction * strength[kept]
        yield _Pairs(to_numpy(a)[kept], to_numpy(b)[kept], merit, partial(scores_of, table, kept))


def _fill_heaps(job: _Job, sources: list[_Source]) -> Iterator[tuple[int, Heaps]]:
    starts = np.concatenate([[0], np.cumsum(job.heap_sizes)])
    merits, places = np.full(starts[-1], -np.inf), np.zeros(starts[-1], np.int32)
    for source in sources:
        for pairs in _pairs(job, source):
            offer_pairs(pairs.a, pairs.b, pairs.merit, job.model.id_order, starts, merits, places)
        heartbeat()
    for part in range(len(job.cuts) - 1):
        bounds = starts[job.cuts[part] : job.cuts[part + 1] + 1]
        yield part, (bounds - bounds[0], merits[bounds[0] : bounds[-1]], places[bounds[0] : bounds[-1]])


def _listed_by_part(job: _Job, source: _Source) -> list[pa.Table]:
    """Return the source's listed pairs, once for each item that lists them, cut into the table's parts."""
    empty = _CHOSEN.empty_table()
    found: list[list[pa.Table]] = [[] for _ in job.cuts[1:]]
    (least_merit, last_place), id_order = job.worst, job.model.id_order
    for pairs in _pairs(job, source):
        rows = np.flatnonzero(pairs_in_top(pairs.a, pairs.b, pairs.merit, id_order, *job.worst))
        if not len(rows):
            continue
        a, b, merit = pairs.a[rows], pairs.b[rows], pairs.merit[rows]
        values = pairs.scores_of(rows).select(_SCORES.names).columns
        for item, partner in ((a, b), (b, a)):
            wins_tie = (merit == least_merit[item]) & (id_order[partner] <= last_place[item])
            listed = np.flatnonzero((merit > least_merit[item]) | wins_tie)
            table = pa.Table.from_arrays([to_arrow(item), to_arrow(partner), *values], schema=_CHOSEN)
            listed = listed[np.argsort(item[listed], kind="stable")]
            for pieces, piece in zip(
                found, np.split(listed, np.searchsorted(item[listed], job.cuts[1:-1])), strict=True
            ):
                if len(piece):
                    pieces.append(table.take(to_arrow(piece)))
    return [pa.concat_tables(pieces or [empty]) for pieces in found]


def _ranked(job: _Job, _part: int, pieces: list[pa.Table]) -> pa.Table:
    table, graph = pa.concat_tables(pieces), job.model.degrees
    item, partner = to_numpy(table["item"]), to_numpy(table["partner"])
    merit = job.choice.direction * to_numpy(table["strength"])
    order = np.lexsort((job.model.id_order[partner], -merit, item))
    table, item, partner = table.take(to_arrow(order)), item[order], partner[order]
    columns: dict[str, ColumnValues] = {name: table[name] for name in _SCORES.names}
    for name, numbers in (("item", item), ("partner", partner)):
        columns[name] = job.model.item_ids.take(to_arrow(numbers))
        columns[f"{name}_degree"] = graph.item_degrees[numbers]
        if job.labels is not None:
            columns[f"{name}_label"] = job.labels.take(to_arrow(numbers))
    cooc = to_numpy(table["cooc"])
    confidence = cooc / graph.item_degrees[item]
    columns["rank"] = np.arange(len(item)) - np.searchsorted(item, item) + 1
    columns["support"], columns["confidence"] = cooc / graph.n_users, confidence
    columns["lift"] = confidence * graph.n_users / graph.item_degrees[partner]
    return to_table(columns, _schema(job))
