"""Keep each item's strongest significant partners while the table ``backbone`` streams past."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.kernels.top_k import merge_heaps, offer_pairs
from fdsmlib.sparse import Matrix
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.snapshot import Snapshot

_Heaps = tuple[np.ndarray, np.ndarray]
"""The strengths and the partners of all items, in the form of ``kernels.top_k``."""


def best_links(run: StoredRun, engine: Engine, most: int) -> Matrix:
    """Return a matrix whose rows hold each item's ``most`` strongest positive pairs of the backbone.

    Rows and columns stand in the order of the items' ids. The memory grows with the items, not the pairs.
    """
    model, parts = run.model, run.snapshot("backbone").parts()
    n = model.degrees.n_items
    strengths, partners = np.empty(0), np.empty(0, np.int32)
    if parts:
        strengths, partners = engine.reduce(
            partial(_fill, most), partial(_merge, most), pairs.unchanged, model, parts
        )[0]
    kept = np.flatnonzero(strengths > 0)
    return Matrix.of(model.id_order[kept // most], partners[kept], strengths[kept], (n, n))


def _fill(most: int, model: NullModel, parts: list[Snapshot]) -> Iterator[tuple[int, _Heaps]]:
    starts = np.arange(model.degrees.n_items + 1) * most
    heaps = np.full(starts[-1], -np.inf), np.zeros(starts[-1], np.int32)
    for rows in pairs.portions(parts, ("item_a", "item_b", "strength", "sign")):
        strength = np.where(to_numpy(rows["sign"]) > 0, to_numpy(rows["strength"]), 0.0)
        offer_pairs(*pairs.item_numbers(model, rows), strength, model.id_order, starts, *heaps)
    yield 0, heaps


def _merge(most: int, heaps: _Heaps, more: _Heaps) -> _Heaps:
    merged = heaps[0].copy(), heaps[1].copy()
    merge_heaps(np.arange(0, len(merged[0]) + 1, most), *merged, *more)
    return merged
