"""The backbone: the pairs that stay significant after correcting for all n(n − 1) / 2 tests, or a focus's.

Only the smallest p-values can pass, and their adjustment does not depend on any larger one. So the driver
never needs all p-values, and the job makes three passes over the blocks:

1. Work out the tails, save the small ones in scratch files, and make a coarse histogram of them. It
   gives an upper bound on the p-values that can pass.
2. Adjust the distinct p-values up to that bound, which the module ``correction`` does.
3. Write the pairs that pass.
"""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial, reduce

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.estimators.interface import Source
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel, on_span
from fdsmlib.assessment.null.null_stats import Columns, pairs_of_cells, take
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.records.stages import BackboneFound, SignificanceTest
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.correction import (
    DROPPED_BITS,
    Family,
    Passed,
    Tally,
    cut_ranges,
    merge,
    passing,
    passing_bound,
    passing_by_range,
    tally,
)
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.store.place import Place
from fdsmlib.store.table import StagedFile, Table

SCHEMA = scores.SCHEMA.append(pa.field("q_value", pa.float64())).append(pa.field("sign", pa.int64()))
_CANDIDATE = np.dtype(
    [("p", "f8"), ("pairs", "i8"), ("cell", "i4"), ("sign", "i1"), ("source", "i1"), ("unreached", "?")]
)


def write_backbone(
    engine: Engine,
    model: NullModel,
    stats: Statistics,
    table: Table,
    scratch: Place,
    test: SignificanceTest,
    focus: Focus | None,
) -> tuple[list[StagedFile], BackboneFound]:
    """Write the backbone to files that the caller commits to ``table``. Also return what the tests found.

    ``scratch`` is a folder for temporary files, which every task must be able to reach.
    """
    blocks = range(model.plan.n_blocks)
    tests = focus.n_pairs if focus else model.degrees.n_items * (model.degrees.n_items - 1) // 2
    tested = engine.map(partial(_test_block, stats, test, focus, scratch), model, blocks)
    saved, histograms, spreads = zip(*tested, strict=True)
    job = _Job(stats, test, saved, focus)
    bins, pairs = reduce(merge, histograms)
    passed, found = None, int(pairs.sum())
    if test.correction != "none":
        bound = passing_bound(bins, pairs, tests, test.alpha)
        family = Family(partial(_tally_below, job, bound), blocks, tests, test.correction, test.alpha)
        # A run that holds its whole graph has room for its p-values too.
        ranges = cut_ranges(bins, pairs, reduce(merge, spreads)[1], bound) if model.divided else []
        passed = (
            passing_by_range(engine, family, ranges, scratch) if len(ranges) > 1 else passing(engine, family)
        )
        found = passed.pairs
    # The threshold is the p-value that one more pair would need in order to pass.
    divisor = {"bh": tests / (found + 1), "holm": tests - found, "bonferroni": tests, "none": 1}
    threshold = test.alpha / max(divisor[test.correction], 1)
    of_spans = engine.map(
        partial(on_span, partial(_write_block, job, passed, threshold, table)), model, model.spans
    )
    # Every span of a block reports the numbers of the whole block.
    written = {span.block: result for span, result in zip(model.spans, of_spans, strict=True)}.values()
    too_weak = sum(block.too_weak for block in written)
    return [file for result in of_spans for file in result.files], BackboneFound(
        **asdict(test),
        tests=tests,
        pairs=found - too_weak,
        too_weak=too_weak,
        negative=sum(block.negative for block in written),
        fitted=sum(block.fitted for block in written),
        unresolved=sum(block.unresolved for block in written),
        samples_to_resolve=max(block.samples_to_resolve for block in written),
        samples=stats.samples,
        computed=sum(block.computed for block in written),
    )


def _test_block(
    stats: Statistics,
    test: SignificanceTest,
    focus: Focus | None,
    scratch: Place,
    model: NullModel,
    block: int,
) -> tuple[Place, Tally, Tally]:
    """Return the scratch file with the block's candidates, and histograms of their pairs and of themselves.

    A *candidate* is a cell whose p-value is at most the test's level, or that no sample has reached.
    """
    cells, estimator = read_block(model, stats, block), model.estimator
    numbers = np.arange(len(cells["cooc"]))
    if focus:
        cells["pairs"] = estimator.focused_pairs(model, block, cells, focus)
        numbers = np.flatnonzero(cells["pairs"])
        cells = take(cells, numbers)
    tested = estimator.tested_tails(model, cells, test)
    tested["p"] = np.minimum(1, 2 * tested["p"]) if test.signed else tested["p"]
    unreached = np.where(
        tested["sign"] > 0, estimator.is_unreached(cells, 1), estimator.is_unreached(cells, -1)
    )
    tested |= {"pairs": cells["pairs"], "unreached": unreached & (tested["source"] == Source.COUNTED)}
    chosen = np.flatnonzero(((tested["p"] <= test.alpha) | tested["unreached"]) & (cells["pairs"] > 0))
    candidates = np.empty(len(chosen), _CANDIDATE)
    candidates["cell"] = numbers[chosen]
    for name, column in tested.items():
        candidates[name] = column[chosen]
    file = scratch / uuid.uuid4().hex
    file.write_bytes(candidates.tobytes())
    small = candidates[candidates["p"] <= test.alpha]
    heartbeat(1)
    bins = small["p"].view(np.int64) >> DROPPED_BITS
    return file, tally(bins, small["pairs"]), tally(bins, np.ones(len(bins)))


@dataclass(frozen=True)
class _Job:
    stats: Statistics
    test: SignificanceTest
    files: Sequence[Place]
    focus: Focus | None

    def candidates(self, block: int) -> np.ndarray:
        return np.frombuffer(self.files[block].read_bytes(), _CANDIDATE)


def _tally_below(job: _Job, below: int, block: int) -> Tally:
    candidates = job.candidates(block)
    bits = candidates["p"].view(np.int64)
    heartbeat(1)
    return tally(bits[bits < below], candidates["pairs"][bits < below])


@dataclass(frozen=True)
class _WrittenBlock:
    """A block's files, and its share of the numbers that `BackboneFound` explains."""

    files: list[StagedFile]
    negative: int
    fitted: int
    computed: int
    too_weak: int
    unresolved: int
    samples_to_resolve: int


def _write_block(
    job: _Job,
    passed: Passed | None,
    threshold: float,
    table: Table,
    model: NullModel,
    block: int,
) -> _WrittenBlock:
    candidates, test = job.candidates(block), job.test
    q = candidates["p"] if passed is None else passed.adjusted(block, candidates["p"])
    kept, kept_q = candidates[q <= test.alpha], q[q <= test.alpha]
    significant = int(kept["pairs"].sum())
    # No observation reached these pairs, yet their counted p-value is too large to pass.
    unresolved = candidates[candidates["unreached"] & (q > test.alpha)]
    files, samples_to_resolve = [], 0
    if len(kept) or len(unresolved):
        cells = read_block(model, job.stats, block)
    if len(kept) and test.min_strength:
        is_strong = np.abs(scores.strengths(model, take(cells, kept["cell"]))) >= test.min_strength
        kept, kept_q = kept[is_strong], kept_q[is_strong]
    if len(kept):
        files = table.stage(_rows(model, block, cells, kept, kept_q, job.focus), block)
    if len(unresolved):
        degrees = (cells[side][unresolved["cell"]] for side in ("degree_a", "degree_b"))
        per_sample = model.estimator.observations_per_sample(model, *degrees)
        sides = 2 if test.signed else 1
        samples_to_resolve = int(np.ceil(sides / threshold / per_sample.min()))
    heartbeat(1)
    return _WrittenBlock(
        files,
        negative=int(kept["pairs"][kept["sign"] < 0].sum()),
        fitted=int(kept["pairs"][kept["source"] == Source.FITTED].sum()),
        computed=int(kept["pairs"][kept["source"] == Source.COMPUTED].sum()),
        too_weak=significant - int(kept["pairs"].sum()),
        unresolved=int(unresolved["pairs"].sum()),
        samples_to_resolve=samples_to_resolve,
    )


def _rows(
    model: NullModel, block: int, cells: Columns, kept: np.ndarray, q: np.ndarray, focus: Focus | None
) -> Iterator[pa.Table]:
    """Yield the rows of the pairs in the ``kept`` candidates, whose adjusted p-values are ``q``."""
    place = np.full(len(cells["cooc"]), -1, np.int32)
    place[kept["cell"]] = np.arange(len(kept))
    scored = scores.of_cells(model, take(cells, kept["cell"])) | {"q_value": q, "sign": kept["sign"]}
    for a, b, cell in pairs_of_cells(model, block, cells, int(scored["cooc"].min()), focus):
        rows = place[cell]
        chosen = np.flatnonzero(rows >= 0)
        yield from scores.tables_of_scored(model, scored, a[chosen], b[chosen], rows[chosen], SCHEMA)
