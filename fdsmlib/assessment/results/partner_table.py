"""The table of every item's own best partners.

It cannot be read off ``scores``, which lists a pair once and only up to the run's ``top_k``. So it takes the
two passes of ``ranking``. The second sends each listed pair to the part of the table that holds its item.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.null.blocks import Span, cut_rows, partner_bounds
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.results import pair_rows, scores
from fdsmlib.assessment.results.affinity import affinities
from fdsmlib.assessment.results.crowding import affinity_model
from fdsmlib.assessment.results.merits import merits_of_rows
from fdsmlib.assessment.results.partner_choice import PartnerChoice
from fdsmlib.assessment.results.ranking import LastListed, Pairs, last_listed, moment_columns
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.engines.output import Output
from fdsmlib.engines.shuffled_blocks import regroup_once
from fdsmlib.graph import grouped
from fdsmlib.store.columns import ColumnValues, to_arrow, to_numpy, to_table
from fdsmlib.store.snapshot import Snapshot

_ROWS_PER_PART = 1 << 18
_SCORES = pa.schema(list(pair_rows.SCORES)[4:])
_CHOSEN = pa.schema([("item", pa.int32()), ("partner", pa.int32()), ("merit", pa.float64()), *_SCORES])
"""A pair on its way to its part, with the numbers of its items."""
_Source = Span | Snapshot
"""A span of ``null_stats``, or a part of the backbone."""


@dataclass(frozen=True)
class _Job:
    model: NullModel
    stats: Statistics
    choice: PartnerChoice
    labels: pa.Array | None
    cuts: np.ndarray
    """The first item of each part, followed by the number of items."""
    last: LastListed


def partner_table(engine: Engine, run: StoredRun, choice: PartnerChoice) -> Output:
    """Return each item's partners. The most popular item comes first, and its rows are in order of rank."""
    stats, labels = run.null_stats(), run.items["label"].chunk(0)
    model = affinity_model(run, choice.by == "affinity", engine)
    sources: list[_Source] = [*model.spans]
    if choice.backbone is not None:
        sources = [*choice.backbone.parts()] or [choice.backbone]
    last = last_listed(engine, model, choice, partial(_pairs, stats, choice, False), sources)
    listed = np.minimum(partner_bounds(model.degrees, choice.min_cooc), choice.top_k or len(labels))
    cuts = cut_rows(listed + 1, _ROWS_PER_PART)
    job = _Job(model, stats, choice, labels if labels.null_count < len(labels) else None, cuts, last)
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
            *(column for column in _SCORES if column.name not in pair_rows.ADDED),
            *((name, pa.float64()) for name in ("support", "confidence", "lift", *pair_rows.ADDED)),
        ]
    )


def _pairs(
    stats: Statistics, choice: PartnerChoice, with_scores: bool, model: NullModel, source: _Source
) -> Iterator[Pairs]:
    """Yield the source's pairs that pass the filters. Their source has all scores only ``with_scores``."""
    if isinstance(source, Span):
        names = None if with_scores else moment_columns(model, choice.by)
        yield from choice.pairs(model, source, read_block(model, stats, source.block, names))
        return
    for batch in source.batches([name for name in pair_rows.SCORES.names if name in source.schema.names]):
        # A score that the stored backbone lacks becomes a column of nulls.
        table = pa.concat_tables(
            [pair_rows.SCORES.empty_table(), pa.Table.from_batches([batch])], promote_options="permissive"
        ).cast(pair_rows.SCORES)
        ends = [pc.index_in(table[side], value_set=model.item_ids) for side in ("item_a", "item_b")]
        source.check(not any(side.null_count for side in ends), "it names an item that the run lacks")
        (a, b), rows = map(to_numpy, ends), np.arange(len(table))
        known = {name: to_numpy(table[name]) for name in ("degree_a", "degree_b", "cooc", "expected")}
        if table["affinity"].null_count and model.traits is not None:
            added = to_arrow(affinities(model, a, b, known, rows))
            table = table.drop_columns("affinity").append_column("affinity", added)
        pairs = Pairs(a, b, choice.direction * merits_of_rows(choice.by, table), rows, table, {})
        yield pairs.some(np.flatnonzero(choice.admits(known)))


def _listed_by_part(job: _Job, source: _Source) -> list[pa.Table]:
    """Return the source's listed pairs, once for each item that lists them, cut into the table's parts."""
    found: list[list[pa.Table]] = [[] for _ in job.cuts[1:]]
    for pairs in _pairs(job.stats, job.choice, True, job.model, source):
        keepers = job.last.keepers(pairs)
        if not len(kept := np.flatnonzero(keepers)):
            continue
        a, b, merit, rows, cells, known = pairs.some(kept)
        if isinstance(cells, pa.Table):
            scored = cells.take(to_arrow(rows))
        else:
            scored = scores.table_as_listed(job.model, cells, a, b, rows, known)
        values = to_arrow(merit), *scored.select(_SCORES.names).columns
        for bit, item, partner in ((1, a, b), (2, b, a)):
            table = pa.Table.from_arrays([to_arrow(item), to_arrow(partner), *values], schema=_CHOSEN)
            listed = np.flatnonzero(keepers[kept] & bit)
            for part, own in grouped(np.searchsorted(job.cuts[1:-1], item[listed], "right")):
                found[part].append(table.take(to_arrow(listed[own])))
    return [pa.concat_tables(pieces or [_CHOSEN.empty_table()]) for pieces in found]


def _ranked(job: _Job, _part: int, pieces: list[pa.Table]) -> pa.Table:
    table, graph = pa.concat_tables(pieces), job.model.degrees
    item, partner = to_numpy(table["item"]), to_numpy(table["partner"])
    order = np.lexsort((job.model.id_order[partner], -to_numpy(table["merit"]), item))
    table, item, partner = table.take(to_arrow(order)), item[order], partner[order]
    columns: dict[str, ColumnValues] = {name: table[name] for name in _SCORES.names}
    for name, numbers in (("item", item), ("partner", partner)):
        columns[name] = job.model.item_ids.take(to_arrow(numbers))
        columns[f"{name}_degree"] = graph.item_degrees[numbers]
        if job.labels is not None:
            columns[f"{name}_label"] = job.labels.take(to_arrow(numbers))
    columns["rank"] = np.arange(len(item)) - np.searchsorted(item, item) + 1
    columns |= scores.rules(graph, item, partner, to_numpy(table["cooc"]))
    return to_table(columns, _schema(job))
