"""Choose the part of the backbone that fits into one picture."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.store.columns import to_arrow, to_numpy

MOST_LINKS, MOST_NODES = 1500, 300


@dataclass(frozen=True)
class DrawnBackbone:
    links: Columns
    """The pairs to draw, with their ``sign``. Within each sign, those furthest from chance come first."""
    tested: str
    """The column that the backbone tested."""
    largest_p: float
    """The largest p-value of a significant positive pair, or −1 if there is none.

    Every correction keeps the order of the p-values, so all pairs with a smaller one are significant too.
    """

    def holds(self, found: Columns) -> np.ndarray:
        """Mark the pairs that are in the backbone with a positive sign, drawn or not."""
        return found[self.tested] <= self.largest_p * (1 + 1e-12)


@dataclass(frozen=True)
class _Leaders:
    """The pairs of each sign that lie furthest from chance, among the rows seen so far."""

    by_sign: dict[int, Columns]
    largest_p: float


def read_network(run: StoredRun, engine: Engine) -> DrawnBackbone:
    tested = "p_value" if run.backbone.counted_only else "p_tail"
    leaders = None
    if run.backbone.pairs:
        table, columns = run.snapshot("backbone"), (*pairs.STORED, "sign")
        leaders = pairs.scan(engine, run.model, table, columns, partial(_pick, tested), _merge)
    leaders = leaders or _Leaders({1: pairs.no_pairs()}, -1)
    links = pairs.joined(
        *(found | {"sign": np.full(len(found["a"]), sign)} for sign, found in leaders.by_sign.items())
    )
    # The signs take turns, so that the cut leaves some of both.
    turns = np.concatenate([np.arange(len(found["a"])) for found in leaders.by_sign.values()])
    links = take(links, np.argsort(turns, kind="stable")[:MOST_LINKS])
    _, first_seen = np.unique(np.column_stack([links["a"], links["b"]]), return_index=True)
    if len(first_seen) > MOST_NODES:
        links = take(links, np.arange(np.sort(first_seen)[MOST_NODES] // 2))
    return DrawnBackbone(links, tested, leaders.largest_p)


def _pick(tested: str, model: NullModel, rows: pa.Table) -> _Leaders:
    signs, strength = to_numpy(rows["sign"]), to_numpy(rows["strength"])
    by_sign = {}
    for sign in (1, -1):
        of_sign = np.flatnonzero(signs == sign)
        leading = rows.take(to_arrow(of_sign[pairs.contenders(sign * strength[of_sign], MOST_LINKS)]))
        by_sign[sign] = pairs.ranked(pairs.from_rows(model, leading), MOST_LINKS, way=sign)
    return _Leaders(by_sign, float(to_numpy(rows[tested]).max(where=signs > 0, initial=-1)))


def _merge(leaders: _Leaders, more: _Leaders) -> _Leaders:
    by_sign = {
        sign: pairs.ranked(pairs.joined(found, more.by_sign[sign]), MOST_LINKS, way=sign)
        for sign, found in leaders.by_sign.items()
    }
    return _Leaders(by_sign, max(leaders.largest_p, more.largest_p))
