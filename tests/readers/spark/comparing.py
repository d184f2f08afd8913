"""Read on the executors alone, and compare the result with the driver's."""

from dataclasses import replace

import numpy as np
import pytest

from fdsmlib.readers import ReadOptions, read_edges
from fdsmlib.readers.inputs import bipartite as edges
from fdsmlib.readers.inputs.bipartite import read_edges_within
from fdsmlib.readers.options import MemoryLimits
from tests.readers.pairs import pairs_of


def on_executors(source, session, **options):
    """Read with the driver's reader out of reach."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(edges, "open_table")
        return read_edges(source, ReadOptions(**{"skip_bad_rows": False, **options}), session)


def assert_same(ours, theirs):
    assert pairs_of(ours) == pairs_of(theirs)
    assert (ours.user_ids, ours.item_ids) == (theirs.user_ids, theirs.item_ids)
    assert (ours.integer_users, ours.integer_items) == (theirs.integer_users, theirs.integer_items)
    assert replace(ours.summary, source="", note="") == replace(theirs.summary, source="", note="")


def assert_same_when_spread(source, session, expected, **options):
    """Read a graph that fits in no process, and compare its parts with the graph ``expected``."""
    limits = MemoryLimits(most_whole=0, most_on_driver=0, workers=2)
    with limits.cached:
        ours = read_edges_within(limits, source, ReadOptions(**{"skip_bad_rows": False, **options}), session)
        parts = ours.graph.map(lambda part: part)
    ranked, order = expected.graph.ranked()
    assert [user for part in parts for user in part.user_ids.to_pylist()] == expected.user_ids.to_pylist()
    assert (ours.item_ids, ours.labels) == (expected.item_ids, expected.labels)
    assert ours.graph.id_order.tolist() == order.tolist()
    users = np.concatenate([part.first_user + part.graph.edge_users() for part in parts])
    assert users.tolist() == ranked.edge_users().tolist()
    assert np.concatenate([part.graph.items for part in parts]).tolist() == ranked.items.tolist()
    for name in ("user_counts", "item_degrees", "wedges", "wedges_to_earlier_items"):
        assert getattr(ours.graph.outline, name).tolist() == getattr(ranked, name).tolist()
    assert (ours.integer_users, ours.integer_items) == (expected.integer_users, expected.integer_items)
    unplaced = {"source": "", "first_skipped": ""}
    assert replace(ours.summary, **unplaced) == replace(expected.summary, **unplaced)
    return parts
