"""Choose the part of the backbone that fits into one picture."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.store.columns import to_arrow, to_numpy

MOST_LINKS, MOST_NODES = 1500, 300


_Leaders = dict[int, Columns]
"""The pairs of each sign that lie furthest from chance, among the rows seen so far."""


def read_network(run: StoredRun, engine: Engine) -> Columns:
    """Return the pairs to draw, with their ``sign``. Within each sign, those furthest from chance lead."""
    leaders = None
    if run.backbone.pairs:
        table, columns = run.snapshot("backbone"), (*pairs.STORED, "sign")
        leaders = pairs.scan(engine, run.model, table, columns, _pick, _merge)
    leaders = leaders or {1: pairs.no_pairs()}
    links = pairs.joined(
        *(found | {"sign": np.full(len(found["a"]), sign)} for sign, found in leaders.items())
    )
    # The signs take turns, so that the cut leaves some of both.
    turns = np.concatenate([np.arange(len(found["a"])) for found in leaders.values()])
    links = take(links, np.argsort(turns, kind="stable")[:MOST_LINKS])
    _, first_seen = np.unique(np.column_stack([links["a"], links["b"]]), return_index=True)
    if len(first_seen) > MOST_NODES:
        links = take(links, np.arange(np.sort(first_seen)[MOST_NODES] // 2))
    return links


def _pick(model: NullModel, rows: pa.Table) -> _Leaders:
    signs, strength = to_numpy(rows["sign"]), to_numpy(rows["strength"])
    by_sign = {}
    for sign in (1, -1):
        of_sign = np.flatnonzero(signs == sign)
        leading = rows.take(to_arrow(of_sign[pairs.contenders(sign * strength[of_sign], MOST_LINKS)]))
        by_sign[sign] = pairs.ranked(pairs.from_rows(model, leading), MOST_LINKS, way=sign)
    return by_sign


def _merge(leaders: _Leaders, more: _Leaders) -> _Leaders:
    return {
        sign: pairs.ranked(pairs.joined(found, more[sign]), MOST_LINKS, way=sign)
        for sign, found in leaders.items()
    }
