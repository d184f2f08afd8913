"""The scores of item pairs that the model ``fdsm`` takes from a run of `fdsmlib.assess`."""

from __future__ import annotations

import os

import numpy as np

from fdsmlib.assessment.api import Run, open_run
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.errors import InputError
from fdsmlib.readers.columns.ids import encode
from fdsmlib.recommend.models.fdsm import Pairs, soft_leverages
from fdsmlib.recommend.null_means import temporary_run
from fdsmlib.recommend.trained import Task
from fdsmlib.settings import Settings
from fdsmlib.settings.recommend import SOFT_LEVERAGE
from fdsmlib.store.columns import to_numpy
from fdsmlib.type_aliases import PathLike, StoredRunLike


def stored_run(run: PathLike | StoredRunLike, engine: Engine) -> StoredRun:
    """Open the value of the option ``run``, which is a `Run` or its folder."""
    if isinstance(run, Run):
        return run._stored()
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"--run must be a run or its folder, not {run!r:.80}.")
    return open_run(run, engine.session)._stored()


def scored_pairs(run: StoredRun | None, task: Task) -> Pairs:
    """Return the scored pairs of ``run``. Without one, make a temporary run on the task's ratings."""
    if run is None:
        _, users_per_item = task.counts()
        if np.count_nonzero(users_per_item) < 2:
            return Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), np.empty(0))
        neighbours = task.parameters.neighbours
        run = temporary_run(task, "auto", max(neighbours, Settings.top_k) if neighbours else 0)
    weight = task.parameters.weight
    names = ["cooc", "expected", "degree_a", "degree_b"] if weight == SOFT_LEVERAGE else [weight]
    pairs = run.snapshot("scores").read(["item_a", "item_b", *names]).drop_null()
    a, b = (task.rows.item_ids.find(encode(pairs[side], False)) for side in ("item_a", "item_b"))
    is_known = (a >= 0) & (b >= 0)
    if len(pairs) and not is_known.any():
        raise InputError(
            f"The run in {run.folder.name} scores no two items of these ratings. Use the same ids in both."
        )
    columns = [to_numpy(pairs[name])[is_known] for name in names]
    from_a = from_b = columns[0]
    if weight == SOFT_LEVERAGE:
        from_a, from_b = (soft_leverages(columns[0], columns[1], degrees) for degrees in columns[2:])
    return Pairs(a[is_known], b[is_known], from_a, from_b)
