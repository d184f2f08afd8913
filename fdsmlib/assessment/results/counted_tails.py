"""Count the significant pairs that need a computed or fitted tail: those that ``--counted-only`` drops.

Most pairs whose ``p_tail`` is not counted lie so far from chance that their counted p-value passes too.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.records.stages import BackboneFound
from fdsmlib.assessment.results.candidates import FirstTest, p_values
from fdsmlib.assessment.results.correction import correct
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.snapshot import Snapshot


def count_uncounted(engine: Engine, run: StoredRun, found: BackboneFound) -> int:
    """Return how many pairs of a sampled run's new backbone are not significant by counted p-values alone."""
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
