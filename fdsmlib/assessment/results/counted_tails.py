"""Count the significant pairs that need a computed or fitted tail: those that ``--counted-only`` drops.

Most pairs whose ``p_tail`` is not counted lie so far from chance that their counted p-value passes too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.statistics import Statistics
from fdsmlib.assessment.records.stages import BackboneFound
from fdsmlib.assessment.results.candidates import FirstTest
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
    first = FirstTest.of(model, stats, replace(found.test, counted_only=True), focus)
    tallies = partial(_tally_blocks, first)
    bits, pairs = engine.reduce(tallies, merge, _unchanged, model, range(model.plan.n_blocks))[0]
    p = bits.view(np.float64)
    largest = p[adjust(p, pairs, found.tests, found.correction) <= found.alpha].max(initial=0)
    count = partial(_count_above, float(largest) / found.sides)
    return sum(engine.map(count, model, backbone.parts()))


def _tally_blocks(first: FirstTest, model: NullModel, blocks: list[int]) -> Iterator[tuple[int, Tally]]:
    for block in blocks:
        found = first.candidates(model, first.cells(model, block))
        found = found[found["p"] <= first.test.alpha]
        heartbeat()
        yield 0, tally(found["p"].view(np.int64), found["pairs"])


def _unchanged(_model: NullModel, _key: int, total: Tally) -> Tally:
    return total


def _count_above(largest: float, _model: NullModel, part: Snapshot) -> int:
    count = 0
    for rows in part.batches(["p_value", "p_lower", "sign", "p_confirm"]):
        counted = np.where(to_numpy(rows["sign"]) > 0, to_numpy(rows["p_value"]), to_numpy(rows["p_lower"]))
        fisher = np.where(to_numpy(rows["sign"]) > 0, to_numpy(rows["p_confirm"].fill_null(0.0)), 0)
        count += int(np.count_nonzero(np.maximum(counted, fisher) > largest))
    return count
