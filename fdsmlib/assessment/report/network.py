"""Choose the part of the backbone that fits into one picture."""

from __future__ import annotations

import numpy as np

from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine

MOST_LINKS, MOST_NODES = 1500, 300


def read_network(run: StoredRun, engine: Engine) -> Columns:
    """Return the pairs to draw, with their ``sign``. Within each sign, those furthest from chance lead."""
    found, table = run.backbone, run.snapshot("backbone")
    leaders = [
        pairs.furthest_from_chance(engine, run.model, table, sign, "strength", MOST_LINKS)
        if count
        else pairs.no_pairs()
        for sign, count in ((1, found.pairs - found.negative), (-1, found.negative))
    ]
    # The signs take turns, so that the cut leaves some of both.
    turns = np.concatenate([np.arange(len(own["a"])) for own in leaders])
    links = take(pairs.joined(*leaders), np.argsort(turns, kind="stable")[:MOST_LINKS])
    _, first_seen = np.unique(np.column_stack([links["a"], links["b"]]), return_index=True)
    if len(first_seen) > MOST_NODES:
        links = take(links, np.arange(np.sort(first_seen)[MOST_NODES] // 2))
    return links
