"""Pick the strongest pairs, and each item's best partners for the search box, from the table ``scores``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, contenders, joined, take
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.results.merits import merit_columns, merits_of_rows
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.graph import members
from fdsmlib.kernels.top_k import offer_pairs
from fdsmlib.store.columns import to_arrow, to_numpy

STRONGEST = 10
_DEGREES = "degree_a", "degree_b"
_MOST_ITEMS = 20_000
_MOST_ENTRIES = 80_000
_MOST_PARTNERS, _FEWEST_PARTNERS = 25, 3


@dataclass(frozen=True)
class SearchLimits:
    """How much the search box holds: the ``items`` most popular items, with up to ``partners`` each."""

    items: int
    partners: int

    @classmethod
    def of(cls, run: StoredRun) -> SearchLimits:
        items = min(run.record.items, _MOST_ITEMS)
        stored = run.scored.top_k or _MOST_PARTNERS
        return cls(items, min(_MOST_ENTRIES // items, _MOST_PARTNERS, stored))

    def narrowed(self, share: float) -> SearchLimits:
        """Keep about this share of the entries. Partners are cut first, and items only after that."""
        if self.partners > _FEWEST_PARTNERS:
            return SearchLimits(self.items, max(int(self.partners * share), _FEWEST_PARTNERS))
        return SearchLimits(max(int(self.items * share), 1), self.partners)

    def select(self, found: Columns) -> Columns:
        """Return the pairs that the search box needs and the strongest of all, with the strongest first."""
        order = np.lexsort((found["tie"], -found["merit"]))
        ends = np.column_stack([found["a"][order], found["b"][order]]).ravel()
        starts, by_item = members(ends)
        items = ends[by_item]
        # The rank of each pair among the pairs of one of its two items.
        places = np.arange(len(ends)) - starts[items]
        is_kept = np.arange(len(order)) < STRONGEST
        is_kept[by_item[(places < self.partners) & (items < self.items)] // 2] = True
        return take(found, order[is_kept])

    def sift(self, by: str, model: NullModel, portions: Iterator[pa.Table]) -> Iterator[pa.Table]:
        """Drop the rows that are weaker than enough earlier ones, which is nearly all of a long table."""
        known, degrees = model.item_ids.slice(0, self.items), model.degrees.item_degrees[: self.items]
        # All other items count as one more item, which has an empty list.
        starts = np.minimum(np.arange(self.items + 2), self.items) * self.partners
        best, partners = np.full(starts[-1], -np.inf), np.zeros(starts[-1], np.int32)
        no_order = np.zeros(self.items + 1, np.int32)
        other = to_arrow(np.array([self.items], np.int32))[0]
        for portion in portions:
            merit = merits_of_rows(by, portion)
            is_strongest = np.zeros(len(merit), bool)
            is_strongest[contenders(merit, STRONGEST)] = True
            # Looking ids up is slow, and most rows are too weak for any list of an item with their degrees.
            of_degree = np.full(degrees[0] + 1, np.inf)
            np.minimum.at(of_degree, degrees, best[:: self.partners])
            ends = (of_degree.take(to_numpy(portion[side]), mode="clip") for side in _DEGREES)
            near = np.flatnonzero(is_strongest | (merit >= np.minimum(*ends)))
            rows, merit = portion.take(to_arrow(near)), merit[near]
            found = (pc.index_in(rows[side], value_set=known) for side in ("item_a", "item_b"))
            a, b = (to_numpy(numbers.fill_null(other)) for numbers in found)
            offer_pairs(a, b, merit, no_order, starts, best, partners)
            bars = np.append(best[:: self.partners], np.inf)
            yield rows.filter(to_arrow(is_strongest[near] | (merit >= np.minimum(bars[a], bars[b]))))

    def read(self, run: StoredRun, engine: Engine) -> Columns:
        """Return what `select` keeps of the whole table ``scores``."""
        by = run.scored.rank_by
        return pairs.scan(
            engine,
            run.model,
            run.snapshot("scores"),
            list({*pairs.STORED, *_DEGREES, *merit_columns(by)}),
            lambda model, rows: self.select(pairs.with_merits(by, model, rows)),
            lambda found, more: self.select(joined(found, more)),
            partial(self.sift, by),
        )
