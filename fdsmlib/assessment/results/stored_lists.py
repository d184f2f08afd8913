"""Read items' best partners off the table ``scores``, which needs neither the graph nor a compiled kernel.

That table has each item's ``top_k`` best pairs, so any shorter list by the same measure is among its rows.
``lookup`` answers all other questions.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.null.null_stats import Columns, joined, take
from fdsmlib.assessment.results.merits import merit_columns, merits_of_rows
from fdsmlib.assessment.results.pair_rows import SCORES, best_first, item_numbers, portions
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.graph import members
from fdsmlib.settings.questions import PartnerFilters
from fdsmlib.store.columns import to_arrow, to_numpy
from fdsmlib.store.snapshot import Snapshot

_MOST_ROWS = 30_000_000
"""Going through a longer table takes more time than counting an item's pairs again."""
_UNFILTERED = PartnerFilters()


def are_stored(run: StoredRun, filters: PartnerFilters) -> bool:
    """Say whether the record promises that ``scores`` has all rows and columns of the lists asked for."""
    scored = run.stages.score
    return (
        scored is not None
        and scored.has_affinity
        and scored.rows <= _MOST_ROWS
        and (not scored.top_k or 0 < filters.top_k <= scored.top_k)
        and (filters.rank_by or run.settings.rank_by) == scored.rank_by not in ("lift", "confidence")
        and filters.min_cooc in (None, scored.min_cooc)
        and filters.only is filters.exclude is None
        and replace(filters, top_k=_UNFILTERED.top_k, rank_by=None, min_cooc=None) == _UNFILTERED
        and run.current(scored) is not None
        and not run.has_old_strata
    )


def read_lists(run: StoredRun, top_k: int, item: int | None = None) -> tuple[np.ndarray, pa.Table] | None:
    """Return the lists of one ``item`` or of all: the item of each row, and the rows with it as ``item_a``.

    Return None if another tool has changed the columns or the number of rows, or the way they are stored.
    """
    snapshot, by, ids = run.snapshot("scores"), run.scored.rank_by, run.items["item"].chunk(0)
    if not snapshot.is_plain or snapshot.schema != SCORES:
        return None
    places, bars = to_numpy(run.items["id_order"]), np.full(len(ids), -np.inf if item is None else np.inf)
    if item is not None:
        bars[item] = -np.inf
    nothing = np.empty(0, np.int64)
    found, seen = [{"item": nothing, "place": nothing, "row": nothing, "merit": np.empty(0)}], [0]
    for rows in portions(_rows_of(snapshot, by, None if item is None else ids[item], seen), len(ids)):
        (a, b), merit, row = item_numbers(ids, rows), merits_of_rows(by, rows), to_numpy(rows["row"])
        for side, (own, other) in enumerate(((a, b), (b, a))):
            kept = np.flatnonzero(merit >= bars[own])
            # A row is noted as twice its number, plus 1 if the item is its item_b.
            entries = {"item": own[kept], "place": places[other[kept]], "row": 2 * row[kept] + side}
            found.append(entries | {"merit": merit[kept]})
        if sum(len(more["row"]) for more in found[1:]) > len(found[0]["row"]):
            found = [_best(found, top_k, bars)]
    if seen[0] != run.scored.rows:
        return None
    best = _best(found, top_k, bars)
    return best["item"], _turned(snapshot.take(best["row"] // 2), best["row"] % 2 == 1)


def _rows_of(snapshot: Snapshot, by: str, item: pa.Scalar | None, seen: list[int]) -> Iterator[pa.Table]:
    """Yield the rows that name this item, or all, with their numbers. ``seen[0]`` counts the rows read."""
    for batch in snapshot.batches(["item_a", "item_b", *merit_columns(by)]):
        rows = pa.Table.from_batches([batch]).append_column("row", to_arrow(seen[0] + np.arange(len(batch))))
        seen[0] += len(batch)
        if item is not None:
            rows = rows.filter(pc.or_(pc.equal(rows["item_a"], item), pc.equal(rows["item_b"], item)))
        yield rows


def _best(found: Iterable[Columns], top_k: int, bars: np.ndarray) -> Columns:
    """Return each item's ``top_k`` entries in order. Set the ``bars`` of full lists to their last merit."""
    entries = joined(*found)
    order = best_first(entries["merit"], pa.table({"place": to_arrow(entries["place"])}))
    starts, by_item = members(entries["item"][order])
    order = order[by_item]
    items = entries["item"][order]
    ranks = np.arange(1, len(order) + 1) - starts[items]
    bars[items[ranks == top_k]] = entries["merit"][order[ranks == top_k]]
    return take(entries, order[ranks <= top_k] if top_k else order)


def _turned(rows: pa.Table, is_turned: np.ndarray) -> pa.Table:
    """Swap the two items in some rows."""
    mask, columns = to_arrow(is_turned), dict(zip(rows.schema.names, rows.columns, strict=True))
    for name in ("item", "degree"):
        a, b = rows[f"{name}_a"], rows[f"{name}_b"]
        columns |= {f"{name}_a": pc.if_else(mask, b, a), f"{name}_b": pc.if_else(mask, a, b)}
    return pa.table(columns)
