"""Pick the few pairs that a page shows from a table that is too long to hold in memory.

A set of pairs is a dict of NumPy columns. ``a`` and ``b`` are the numbers of the two items. ``tie`` is a key
that sorts the pairs by their ids, and breaks ties. The other columns are ``z`` and those in ``SCORES``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.null.model import NullModel, unchanged
from fdsmlib.assessment.null.moments import z_score
from fdsmlib.assessment.null.null_stats import Columns, contenders, joined, take
from fdsmlib.assessment.results import pair_rows
from fdsmlib.assessment.results.merits import merits_of_rows
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.store.columns import to_arrow, to_numpy
from fdsmlib.store.snapshot import Snapshot

SCORES = ("cooc", "expected", "std", "p_value", "p_tail", "strength")
STORED = ("item_a", "item_b", *SCORES)
Sift = Callable[[NullModel, Iterator[pa.Table]], Iterator[pa.Table]]
"""Drops, from a stream of portions, rows that are surely not needed."""


def no_pairs() -> Columns:
    integers = ("a", "b", "tie", "cooc", "sign")
    return {
        name: np.empty(0, np.int64 if name in integers else np.float64)
        for name in (*integers, "z", "p", "merit", *SCORES)
    }


def from_rows(model: NullModel, rows: pa.Table) -> Columns:
    """Convert rows of ``scores`` or ``backbone`` to a set of pairs."""
    a, b = pair_rows.item_numbers(model.item_ids, rows)
    return {"a": a, "b": b, "tie": ties_of(model, a, b), "z": _z(rows)} | {
        name: to_numpy(rows[name]) for name in SCORES
    }


def with_merits(by: str, model: NullModel, rows: pa.Table) -> Columns:
    """Do what `from_rows` does, and add the column ``merit`` by which the run ranks."""
    return from_rows(model, rows) | {"merit": merits_of_rows(by, rows)}


def _z(rows: pa.Table) -> np.ndarray:
    """Unlike the stored ``z_score``, this is infinite and not null where chance has no spread."""
    return z_score(to_numpy(rows["cooc"]) - to_numpy(rows["expected"]), to_numpy(rows["std"]))


def ties_of(model: NullModel, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the column ``tie`` of these pairs."""
    return model.id_order[a].astype(np.int64) << 32 | model.id_order[b]


def ranked(pairs: Columns, count: int | None = None, by: str = "merit", way: int = 1) -> Columns:
    """Return the ``count`` pairs with the highest value in the column ``by``, or the lowest if ``way`` is −1.

    Pairs with equal values are sorted by id.
    """
    return take(pairs, np.lexsort((pairs["tie"], -way * pairs[by]))[:count])


def varied(pairs: Columns, count: int, group_of: np.ndarray) -> Columns:
    """Choose ``count`` of some ranked pairs, so that groups and items come up as seldom as possible.

    ``group_of`` gives each item's group, or −1. The chosen pairs keep their order.
    """
    items = np.array([pairs["a"], pairs["b"]])
    groups = np.where(group_of[items] < 0, -1 - items, group_of[items])
    uses, chosen = np.zeros(items.shape[1]), []
    for _ in range(min(count, len(uses))):
        chosen.append(best := int(uses.argmin()))
        uses += np.isin(groups, groups[:, best]).any(axis=0)
        uses += np.isin(items, items[:, best]).sum(axis=0)
        uses[best] = np.inf
    return take(pairs, np.array(sorted(chosen), np.int64))


def furthest_from_chance(
    engine: Engine, model: NullModel, backbone: Snapshot, sign: int, by: str, count: int, tail: str = "p_tail"
) -> Columns:
    """Return the ``count`` pairs of this sign whose ``by``, which is strength or z, is furthest from 0.

    They also have the column ``sign``, and the backbone's column ``tail`` under the name ``p``.
    """

    def merge(*found: Columns) -> Columns:
        return ranked(joined(*found), count, by, sign)

    def pick(model: NullModel, rows: pa.Table) -> Columns:
        own = np.flatnonzero(to_numpy(rows["sign"]) == sign)
        values = _z(rows) if by == "z" else to_numpy(rows[by])
        rows = rows.take(to_arrow(own[contenders(sign * values[own], count)]))
        return merge(from_rows(model, rows) | {"sign": to_numpy(rows["sign"]), "p": to_numpy(rows[tail])})

    return scan(engine, model, backbone, list({*STORED, "sign", tail}), pick, merge)


def among(engine: Engine, model: NullModel, backbone: Snapshot, items: np.ndarray) -> Columns:
    """Return the backbone's pairs of two of these few ``items``, sorted by ``sign`` and by id."""
    ids = model.item_ids.take(to_arrow(items))

    def sift(_model: NullModel, read: Iterator[pa.Table]) -> Iterator[pa.Table]:
        for rows in read:
            first = rows.filter(pc.is_in(rows["item_a"], value_set=ids))
            yield first.filter(pc.is_in(first["item_b"], value_set=ids))

    def pick(model: NullModel, rows: pa.Table) -> Columns:
        a, b = pair_rows.item_numbers(model.item_ids, rows)
        return {"a": a, "b": b, "tie": ties_of(model, a, b)} | {
            name: to_numpy(rows[name]) for name in figures
        }

    figures = "cooc", "expected", "strength", "sign"
    return ranked(
        scan(engine, model, backbone, ["item_a", "item_b", *figures], pick, joined, sift), by="sign"
    )


def scan(
    engine: Engine,
    model: NullModel,
    table: Snapshot,
    columns: Sequence[str],
    pick: Callable[[NullModel, pa.Table], Columns],
    merge: Callable[[Columns, Columns], Columns],
    sift: Sift | None = None,
) -> Columns:
    """Let the workers ``pick`` from portions of these ``columns`` of the table, and ``merge`` the results.

    Each worker first passes its portions through ``sift``.
    """

    def pick_from(model: NullModel, parts: list[Snapshot]) -> Iterator[tuple[int, Columns]]:
        read = pair_rows.portions(batches(parts, columns), 0)
        for rows in pair_rows.portions(sift(model, read), 0) if sift else read:
            yield 0, pick(model, rows)

    parts = table.parts()
    return (engine.reduce(pick_from, merge, unchanged, model, parts) if parts else {}).get(0, no_pairs())


def batches(parts: list[Snapshot], columns: Sequence[str]) -> Iterator[pa.Table]:
    """Yield these columns of a table's parts, a bounded number of rows at a time."""
    for part in parts:
        for batch in part.batches(columns):
            heartbeat()
            yield pa.Table.from_batches([batch])
