"""Decide which partners an item lists, and in which order.

`Ranking` gives each pair a merit. A higher merit comes first, and between equal merits the partner with the
lower id does. The table ``scores``, ``partners`` and ``similar`` all follow it. ``kernels.partners`` has the
same rule in compiled form, for the case that ``best_pairs`` handles.

A top k over all pairs takes two passes. `last_listed` is the first: it finds the last partner that each item
lists. In the second, `LastListed.keepers` marks the pairs that are at least as good.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.blocks import Span, cut_rows, partner_bounds
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.results import scores
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.kernels.top_k import merge_heaps, offer_pairs, pairs_in_top

_HEAP_ENTRIES_PER_KEY = 1 << 20
_Source = TypeVar("_Source")
_Heaps = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The best partners of some items: where each item's heap starts, their merits, and their places by id."""


class Pairs(NamedTuple):
    """Some pairs that pass the filters of a `Ranking`."""

    a: np.ndarray
    b: np.ndarray
    merit: np.ndarray
    row: np.ndarray
    """Each pair's row in ``source``."""
    source: Columns | pa.Table
    """The cells, or the stored scores, that the pairs come from."""


@dataclass(frozen=True)
class Ranking:
    top_k: int
    """How many partners an item lists. 0 lists all."""
    min_cooc: int
    focus: Focus | None = None
    sign: int = 0
    """The sign that a pair's strength must have, or 0 for any."""
    direction: int = 1
    """1 puts the strongest partners first, and −1 those that an item most avoids."""

    def merits(self, strength: np.ndarray) -> np.ndarray:
        return self.direction * strength

    def admits(self, cooc: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Mark the pairs that have enough shared users and the right sign."""
        enough = cooc >= self.min_cooc
        return enough & (self.sign * strength > 0) if self.sign else enough

    def best(self, places: np.ndarray, cooc: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Return the rows that one item lists, in order. ``places`` gives the order of the partners' ids."""
        rows = np.flatnonzero(self.admits(cooc, strength))
        return rows[np.lexsort((places[rows], -self.merits(strength[rows])))[: self.top_k or None]]

    def pairs(self, model: NullModel, span: Span, cells: Columns) -> Iterator[Pairs]:
        """Yield, in portions, the span's pairs that pass the filters. ``cells`` are those of its block."""
        strength = scores.strengths(model, cells)
        admitted, merit = self.admits(cells["cooc"], strength), self.merits(strength)
        grouping = model.within(span).grouping
        for a, b, cell in grouping.pairs_of_cells(span.block, cells, self.min_cooc, self.focus):
            kept = np.flatnonzero(admitted[cell]) if self.sign else slice(None)
            yield Pairs(a[kept], b[kept], merit[cell[kept]], cell[kept], cells)


class LastListed(NamedTuple):
    merits: np.ndarray
    """The merit of each item's last listed partner, or −inf if the item lists all its partners."""
    places: np.ndarray
    """That partner's place in the order of the ids."""

    def keepers(self, model: NullModel, pairs: Pairs) -> np.ndarray:
        """Return a number for each pair, whose bit 1 says that ``a`` lists it, and bit 2 that ``b`` does."""
        return pairs_in_top(pairs.a, pairs.b, pairs.merit, model.id_order, *self)


def last_listed(
    engine: Engine,
    model: NullModel,
    ranking: Ranking,
    pairs_of: Callable[[NullModel, _Source], Iterable[Pairs]],
    sources: Sequence[_Source],
) -> LastListed:
    """Go through the pairs of all ``sources``, and find the last partner that each item lists."""
    bounds = partner_bounds(model.degrees, ranking.min_cooc)
    if not 0 < ranking.top_k < bounds.max():
        return LastListed(np.full(len(bounds), -np.inf), np.zeros(len(bounds), np.int32))
    found = engine.reduce(partial(_fill_heaps, ranking, pairs_of), _merged, _roots, model, sources)
    return LastListed(*(np.concatenate([found[key][side] for key in sorted(found)]) for side in (0, 1)))


def _fill_heaps(
    ranking: Ranking,
    pairs_of: Callable[[NullModel, _Source], Iterable[Pairs]],
    model: NullModel,
    sources: list[_Source],
) -> Iterator[tuple[int, _Heaps]]:
    # An item that cannot have more than top_k partners needs no heap.
    sizes = np.where(partner_bounds(model.degrees, ranking.min_cooc) > ranking.top_k, ranking.top_k, 0)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    merits, places = np.full(starts[-1], -np.inf), np.zeros(starts[-1], np.int32)
    for source in sources:
        for pairs in pairs_of(model, source):
            offer_pairs(pairs.a, pairs.b, pairs.merit, model.id_order, starts, merits, places)
        heartbeat(1)
    for key, (first, stop) in enumerate(pairwise(cut_rows(sizes, _HEAP_ENTRIES_PER_KEY))):
        entries = slice(starts[first], starts[stop])
        yield key, (starts[first : stop + 1] - starts[first], merits[entries], places[entries])


def _merged(heaps: _Heaps, more: _Heaps) -> _Heaps:
    merge_heaps(*heaps, *more[1:])
    return heaps


def _roots(_model: NullModel, _key: int, heaps: _Heaps) -> LastListed:
    starts, merits, places = heaps
    roots = np.where(np.diff(starts) > 0, starts[:-1], len(merits))
    return LastListed(np.append(merits, -np.inf)[roots], np.append(places, np.int32(0))[roots])
