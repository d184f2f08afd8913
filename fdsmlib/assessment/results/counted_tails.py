"""Count the significant pairs that need a computed or fitted tail: those that ``--counted-only`` drops.

Most pairs whose ``p_tail`` is not counted lie so far from chance that their counted p-value passes too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.records.stages import BackboneFound, SignificanceTest
from fdsmlib.assessment.results.correction import Tally, adjust, merge, tally
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.snapshot import Snapshot


def count_uncounted(
    engine: Engine,
    model: NullModel,
    stats: Statistics,
    backbone: Snapshot,
    found: BackboneFound,
    focus: Focus | None,
) -> int:
    """Return how many pairs of a sampled run's ``backbone`` are not significant by counted p-values alone."""
    if found.counted_only or not backbone.files:
        return 0
    tallies = partial(_tally_blocks, stats, replace(found.test, counted_only=True), focus)
    bits, pairs = engine.reduce(tallies, merge, _unchanged, model, range(model.plan.n_blocks))[0]
    p = bits.view(np.float64)
    largest = p[adjust(p, pairs, found.tests, found.correction) <= found.alpha].max(initial=0)
    count = partial(_count_above, float(largest) / (2 if found.signed else 1))
    return sum(engine.map(count, model, backbone.parts()))


def _tally_blocks(
    stats: Statistics, test: SignificanceTest, focus: Focus | None, model: NullModel, blocks: list[int]
) -> Iterator[tuple[int, Tally]]:
    for block in blocks:
        cells = read_block(model, stats, block)
        if focus:
            cells["pairs"] = model.estimator.focused_pairs(model, block, cells, focus)
        p = np.minimum(1, (2 if test.signed else 1) * model.estimator.tested_tails(model, cells, test)["p"])
        small = (p <= test.alpha) & (cells["pairs"] > 0)
        heartbeat()
        yield 0, tally(p[small].view(np.int64), cells["pairs"][small])


def _unchanged(_model: NullModel, _key: int, total: Tally) -> Tally:
    return total


def _count_above(largest: float, _model: NullModel, part: Snapshot) -> int:
    count = 0
    for rows in part.batches(["p_value", "p_lower", "sign"]):
        counted = np.where(to_numpy(rows["sign"]) > 0, to_numpy(rows["p_value"]), to_numpy(rows["p_lower"]))
        count += int(np.count_nonzero(counted > largest))
    return count
