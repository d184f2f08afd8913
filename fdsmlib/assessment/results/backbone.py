"""The backbone: the pairs that stay significant after correcting for all n(n − 1) / 2 tests, or a focus's.

Only the smallest p-values can pass, and their adjustment does not depend on any larger one. So the driver
never needs all p-values, and the job goes over the blocks in these steps:

1. Work out the tails, and save the small ones in scratch files (``candidates``).
2. Adjust those p-values (``correction``, and ``discrete`` for the discrete false discovery rate).
3. List the pairs that need a look at their users, and test them again (``confirming``). With units those are
   all that have passed, and otherwise only those below chance.
4. Write the pairs that stay.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.blocks import Span
from fdsmlib.assessment.null.estimators.interface import Source
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells, take
from fdsmlib.assessment.null.statistics import read_block
from fdsmlib.assessment.records.stages import BackboneFound, SignificanceTest
from fdsmlib.assessment.results import discrete, pair_rows, scores
from fdsmlib.assessment.results.candidates import FirstTest, p_values, read_candidates
from fdsmlib.assessment.results.confirming.below import UserTypes
from fdsmlib.assessment.results.confirming.pairs import PAIR, Look, Piece, Verdicts, write_pieces
from fdsmlib.assessment.results.confirming.user_parts import Users
from fdsmlib.assessment.results.correction import CORRECTIONS, Histogram, Passed, correct, next_threshold
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import Snapshot
from fdsmlib.store.table import StagedFile, Table

SCHEMA = pa.schema(
    [
        *(column for column in pair_rows.SCORES if column.name not in pair_rows.ADDED),
        ("q_value", pa.float64()),
        ("sign", pa.int64()),
        *((name, pa.float64()) for name in ("p_tail_lower", "p_tested", "p_confirm")),
        ("units", pa.int64()),
        ("affinity", pa.float64()),
    ]
)
_COUNTED = ("pairs", "negative", "fitted", "computed", "too_weak", "unresolved", "unconfirmed_below")
"""The fields of `BackboneFound` that add up over the spans."""


@dataclass(frozen=True)
class _Job:
    first: FirstTest
    files: list[Place]
    """The candidates of each block."""
    passed: Passed
    signs: tuple[int, ...]
    """The signs of the pairs that are written."""
    looked_at: tuple[int, ...] = ()
    """The signs whose pairs are judged one by one. The others are judged by their cells."""
    verdicts: Verdicts | None = None


def write_backbone(
    engine: Engine,
    run: StoredRun,
    model: NullModel,
    test: SignificanceTest,
    focus: Focus | None,
    table: Table,
    only_below: bool = False,
) -> tuple[list[StagedFile], BackboneFound]:
    """Write the backbone to files that the caller commits to ``table``. Also return what the tests found.

    ``model`` is the run's, and gives the affinities if it can.
    With ``only_below``, the pairs above chance are tested as always, but are left out of the files and of the
    counts.
    """
    users, scratch = Users.of(run), run.folder.scratch
    first = FirstTest.of(model, run.null_stats(), test, focus)
    blocks, n_items = range(model.plan.n_blocks), model.degrees.n_items
    tests = focus.n_pairs if focus else n_items * (n_items - 1) // 2
    saved = engine.map(partial(first.save, scratch), model, blocks)
    files = [own.file for own in saved]
    is_discrete = CORRECTIONS[test.correction].is_discrete
    scale = discrete.scale_of(engine, model, first, saved, tests) if is_discrete else None

    def corrected(column: str, histograms: list[Histogram]) -> Passed:
        p_of = partial(p_values, files, column)
        return correct(engine, p_of, blocks, tests, test, scratch, reduce(add, histograms), scale)

    passed = textbook = corrected("p", [own.histogram for own in saved])
    if any(own.has_fisher for own in saved) and not only_below:
        textbook = corrected("textbook", [own.textbook for own in saved])
    below = [span for span in model.spans if saved[span.block].below <= passed.largest]
    job = _Job(first, files, passed, (-1,) if only_below else (1, -1))
    if test.confirm and passed.pairs and (below or (users.has_units and not only_below)):
        job = replace(job, looked_at=(1, -1) if users.has_units else (-1,))
        look = Look(
            test, users, UserTypes.of(model.degrees), scratch, passed.largest, model.degrees.kinds is not None
        )
        listed = engine.map(partial(_list_pairs, job, look), model, model.spans if users.has_units else below)
        pieces = look.count(engine, model, [piece for own in listed for piece in own])
        reach = reduce(add, (own.reach for own in saved))
        job = replace(job, verdicts=look.judge(engine, pieces, passed, tests, reach))
    write = partial(_write_span, job, next_threshold(test, tests, passed.pairs), table)
    spans = below if only_below else model.spans
    written = engine.map(write, model, spans) if spans else []
    total = sum((counts for _, counts, _ in written), Counter[str]())
    counted: dict[str, Any] = {name: total[name] for name in _COUNTED}
    return [file for staged, _, _ in written for file in staged], BackboneFound(
        **asdict(test),
        **counted,
        tests=tests,
        samples=first.stats.samples,
        samples_to_resolve=max((samples for _, _, samples in written), default=0),
        unconfirmed_above=textbook.pairs - passed.pairs,
        repeated=passed.pairs - job.verdicts.first.pairs if job.verdicts else 0,
    )


def _list_pairs(job: _Job, look: Look, model: NullModel, span: Span) -> list[Piece]:
    candidates = read_candidates(job.files[span.block])
    passes = job.passed.adjusted(span.block, candidates["p"]) <= look.test.alpha
    cells = read_block(model, job.first.stats, span.block) if passes.any() else {}

    def listed(sign: int) -> Iterator[np.ndarray]:
        chosen = np.flatnonzero(passes & (candidates["sign"] == sign))
        for a, b, place in _pairs_of(job, model, span, cells, candidates["cell"][chosen]):
            pairs = np.zeros(len(a), PAIR)
            pairs["a"], pairs["b"], pairs["candidate"] = a, b, chosen[place]
            pairs["p"], pairs["second"] = (candidates[name][chosen[place]] for name in ("p", "fisher"))
            yield pairs

    return [
        piece
        for sign in job.looked_at
        for piece in write_pieces(model, look.scratch, look.types, span, sign, listed(sign))
    ]


def _pairs_of(
    job: _Job, model: NullModel, span: Span, cells: Columns, chosen: np.ndarray
) -> Iterator[PairsAndCells]:
    """Yield the span's pairs in the ``chosen`` cells, each with the place of its cell among those."""
    if not len(chosen):
        return
    # The rows go by falling degree, so the last ones often have none of these cells.
    stop = np.searchsorted(-model.degrees.item_degrees, -cells["degree_a"][chosen].min(), "right")
    if stop <= span.first:
        return
    place = np.full(len(cells["cooc"]), -1, np.int32)
    place[chosen] = np.arange(len(chosen))
    rows = model.within(span._replace(stop=min(span.stop, int(stop))))
    least = int(cells["cooc"][chosen].min())
    for a, b, cell in rows.grouping.pairs_of_cells(span.block, cells, least, job.first.focus):
        found = np.flatnonzero(place[cell] >= 0)
        yield a[found], b[found], place[cell[found]]


def _write_span(
    job: _Job, threshold: float, table: Table, model: NullModel, span: Span
) -> tuple[list[StagedFile], Counter[str], int]:
    """Return the span's files, its share of `_COUNTED`, and the samples that its unresolved pairs need."""
    test = job.first.test
    candidates = read_candidates(job.files[span.block])
    q = job.passed.adjusted(span.block, candidates["p"])
    passes = (q <= test.alpha) & np.isin(candidates["sign"], job.signs)
    # No observation reached these pairs, yet their counted p-value is too large to pass.
    unresolved = candidates[
        candidates["unreached"] & (q > test.alpha) & (candidates["p"] == candidates["textbook"])
    ]
    counts, files, samples_to_resolve = Counter[str](), [], 0
    if passes.any() or len(unresolved):
        cells = read_block(model, job.first.stats, span.block)
        files = table.stage(
            _rows(job, model, span, cells, candidates, np.flatnonzero(passes), q, counts),
            span.block,
            varied=pair_rows.VARIED,
        )
    if len(unresolved) and span.first == model.rows(span.block)[0]:
        per_sample = model.observations_per_sample(take(cells, unresolved["cell"]))
        samples_to_resolve = int(np.ceil(test.sides / threshold / per_sample.min()))
        counts["unresolved"] = int(unresolved["pairs"].sum())
    heartbeat(1)
    return files, counts, samples_to_resolve


def _rows(
    job: _Job,
    model: NullModel,
    span: Span,
    cells: Columns,
    candidates: np.ndarray,
    passing: np.ndarray,
    q: np.ndarray,
    counts: Counter[str],
) -> Iterator[pa.Table]:
    """Yield the rows of the pairs that stay, and add them to ``counts``. ``passing`` numbers candidates."""
    if not len(passing):
        return
    kept = candidates[passing]
    scored = scores.of_cells(model, take(cells, kept["cell"]))
    scored |= {
        "q_value": q[passing],
        "sign": kept["sign"],
        "p_tested": kept["p"],
        "p_confirm": kept["fisher"],
    }
    is_strong = np.abs(scored["strength"]) >= (job.first.test.min_strength or 0)

    def rows(a: np.ndarray, b: np.ndarray, place: np.ndarray, own: Columns) -> Iterator[pa.Table]:
        strong = np.flatnonzero(is_strong[place])
        counts["too_weak"] += len(place) - len(strong)
        a, b, place = a[strong], b[strong], place[strong]
        counts["pairs"] += len(place)
        counts["negative"] += int(np.count_nonzero(kept["sign"][place] < 0))
        for source in (Source.FITTED, Source.COMPUTED):
            counts[source.name.lower()] += int(np.count_nonzero(kept["source"][place] == source))
        return scores.tables_of_scored(model, scored, a, b, place, SCHEMA, take(own, strong))

    by_cell = np.flatnonzero(~np.isin(kept["sign"], job.looked_at))
    for a, b, place in _pairs_of(job, model, span, cells, kept["cell"][by_cell]):
        yield from rows(a, b, by_cell[place], {})
    for pairs, own, failed in job.verdicts.of_span(span, job.signs) if job.verdicts else ():
        counts["unconfirmed_below"] += failed
        yield from rows(pairs["a"], pairs["b"], np.searchsorted(passing, pairs["candidate"]), own)


def count_uncounted(engine: Engine, run: StoredRun, found: BackboneFound) -> int:
    """Return how many pairs of a sampled run's new backbone are not significant by counted p-values alone.

    ``--counted-only`` drops them. Most pairs whose ``p_tail`` is not counted lie so far from chance that
    their counted p-value passes too.
    """
    model, scratch, backbone = run.model, run.folder.scratch, run.folder.table("backbone").snapshot()
    if found.counted_only or not backbone.files:
        return 0
    first = FirstTest.of(model, run.null_stats(), replace(found.test, counted_only=True), run.focus)
    blocks = range(model.plan.n_blocks)
    files = [saved.file for saved in engine.map(partial(first.save, scratch), model, blocks)]
    passed = correct(engine, partial(p_values, files, "p"), blocks, found.tests, found, scratch)
    return sum(engine.map(partial(_count_above, passed.largest / found.sides), model, backbone.parts()))


def _count_above(largest: float, _model: NullModel, part: Snapshot) -> int:
    count = 0
    for rows in part.batches(["p_value", "p_lower", "sign", "p_confirm"]):
        counted = np.where(to_numpy(rows["sign"]) > 0, to_numpy(rows["p_value"]), to_numpy(rows["p_lower"]))
        fisher = np.where(to_numpy(rows["sign"]) > 0, to_numpy(rows["p_confirm"].fill_null(0.0)), 0)
        count += int(np.count_nonzero(np.maximum(counted, fisher) > largest))
    return count
