"""Keep each item's strongest significant partners while the table ``backbone`` streams past."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow.compute as pc

from fdsmlib.assessment.null.model import NullModel, unchanged
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.results import pair_rows
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.kernels.top_k import merge_heaps, offer_pairs
from fdsmlib.sparse import Matrix
from fdsmlib.store.columns import to_arrow, to_numpy
from fdsmlib.store.snapshot import Snapshot

_Gathered = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The strengths and the partners of all items, in the form of ``kernels.top_k``, and the signs asked for."""


@dataclass(frozen=True)
class BestLinks:
    matrix: Matrix
    """Each item's strongest positive pairs. Rows and columns stand in the order of the items' ids."""
    asked: np.ndarray
    signs: np.ndarray
    """The sign of each pair of ``asked`` in the backbone, or 0 if the backbone lacks it."""

    def signs_of(self, ties: np.ndarray) -> np.ndarray:
        """Return the signs of some of the pairs that were asked for."""
        return self.signs[np.searchsorted(self.asked, ties)]


def best_links(run: StoredRun, engine: Engine, most: int, ties: np.ndarray | None = None) -> BestLinks:
    """Return each item's ``most`` strongest positive pairs of the backbone, and look the pairs ``ties`` up.

    The memory grows with the items, not the pairs.
    """
    model, parts = run.model, run.snapshot("backbone").parts()
    n, asked = model.degrees.n_items, np.empty(0, np.int64) if ties is None else np.unique(ties)
    strengths, partners, signs = np.empty(0), np.empty(0, np.int32), np.zeros(len(asked), np.int8)
    if parts:
        strengths, partners, signs = engine.reduce(
            partial(_fill, most, asked), partial(_merge, most), unchanged, model, parts
        )[0]
    kept = np.flatnonzero(strengths > 0)
    matrix = Matrix.of(model.id_order[kept // most], partners[kept], strengths[kept], (n, n))
    return BestLinks(matrix, asked, signs)


def _fill(
    most: int, asked: np.ndarray, model: NullModel, parts: list[Snapshot]
) -> Iterator[tuple[int, _Gathered]]:
    starts = np.arange(model.degrees.n_items + 1) * most
    heaps = np.full(starts[-1], -np.inf), np.zeros(starts[-1], np.int32)
    signs, known = np.zeros(len(asked), np.int8), to_arrow(asked)
    batches = pairs.batches(parts, ("item_a", "item_b", "strength", "sign"))
    for rows in pair_rows.portions(batches, model.degrees.n_items):
        sign, (a, b) = to_numpy(rows["sign"]), pair_rows.item_numbers(model.item_ids, rows)
        offer_pairs(a, b, np.where(sign > 0, to_numpy(rows["strength"]), 0.0), model.id_order, starts, *heaps)
        places = pc.index_in(to_arrow(pairs.ties_of(model, a, b)), value_set=known)
        signs[to_numpy(places.drop_null())] = to_numpy(rows["sign"].filter(places.is_valid()))
    yield 0, (*heaps, signs)


def _merge(most: int, found: _Gathered, more: _Gathered) -> _Gathered:
    merged = found[0].copy(), found[1].copy()
    merge_heaps(np.arange(0, len(merged[0]) + 1, most), *merged, *more[:2])
    return *merged, found[2] | more[2]
