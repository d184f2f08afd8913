"""Counting a graph in parts and bands gives the co-occurrences of the whole matrix."""

import tempfile
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsmlib.assessment.null import planned_graph
from fdsmlib.assessment.null.divided import bands, counting, list_files, user_parts
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.errors import InputError
from fdsmlib.kernels.summed_lists import COUNT_MASK, Lists
from fdsmlib.store.place import Place
from tests import naive
from tests.graphs import by_falling_degree, graph_of, matrices, skewed


def stored_edges(path, users, items):
    folder = RunFolder(path)
    folder.write("edges", pa.table({"user_index": users, "item_index": items}))
    return folder.table("edges").snapshot()


def divided(path, matrix, most_pairs):
    users, items = np.random.default_rng(0).permutation(np.argwhere(matrix)).T
    edges, folder = stored_edges(path, users, items), Place.of(path) / "pairs"
    return counting.divide(ThreadEngine(2), edges, len(matrix), matrix.sum(axis=0), folder, most_pairs)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(matrices(), st.sampled_from([300, 5000]), st.sampled_from([5, 10**6]), st.integers(0, 2))
def test_the_stored_rows_are_the_product_of_the_matrix(matrix, most_pairs, hub_degree, min_cooc):
    matrix = by_falling_degree(matrix)
    expected, whole, n = naive.cooccurrences(matrix), graph_of(matrix), matrix.shape[1]
    with tempfile.TemporaryDirectory() as path, pytest.MonkeyPatch.context() as patch:
        patch.setattr(user_parts, "_FEWEST_EDGES", 300)
        patch.setattr(bands, "_LEAST_WEDGES", 50)
        patch.setattr(bands, "_LEAST_HUB_DEGREE", hub_degree)
        graph = counting.count_rows(ThreadEngine(2), divided(path, matrix, most_pairs), most_pairs // 10)
        patch.setattr(planned_graph, "_PAIRS_AT_A_TIME", n * n // 6 + 1)
        planned = planned_graph.PlannedGraph(graph.outline, SimpleNamespace(blocks=[0, n]), graph)
        listed = np.concatenate(list(planned.observed_pairs(0, min_cooc)), axis=1)
        for item in 0, n - 1:
            assert np.array_equal(
                *np.delete([graph.overlaps(item) & COUNT_MASK, expected[item]], item, axis=1)
            )
    pairs = np.argwhere(np.tril(expected >= min_cooc, -1))
    assert sorted(listed.T.tolist()) == [[a, b, expected[a, b]] for a, b in pairs.tolist()]
    for name in ("user_counts", "item_degrees", "wedges", "wedges_to_earlier_items", "item_weights"):
        assert np.array_equal(getattr(graph.outline, name), getattr(whole, name))


@pytest.mark.parametrize("workers", [2, 200])
def test_an_item_in_half_of_all_baskets_makes_no_task_large(workers):
    wedges = np.sort(np.random.default_rng(0).lognormal(7, 1.8, 100_000).astype(np.int64))[::-1]
    wedges[0] = wedges.sum() // 4
    found = bands.Bands.of(wedges, 1 << 23, workers)
    work = np.repeat(np.add.reduceat(wedges, found.cuts[:-1]) / found.shares, found.shares)
    assert len(work) > 2 * workers
    assert work.max() < 5 * np.median(work)
    assert np.add.reduceat(np.minimum(wedges, len(wedges)), found.cuts[:-1]).max() < (1 << 23) + len(wedges)


def test_only_the_few_largest_users_stay_lists():
    ordinary = np.random.default_rng(0).lognormal(2, 1, 10_000).astype(np.int64) + 1
    assert bands.least_hub_degree(np.bincount(ordinary)) > ordinary.max()
    assert ordinary.max() < bands.least_hub_degree(np.bincount([*ordinary, 10**5, 10**6])) <= 10**5
    assert 3000 < bands.least_hub_degree(np.bincount([*[3000] * 1000, 10_000])) <= 10_000


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [(0, 10**6, "a user that the run lacks"), (1, -1, "an item that the run lacks"), (1, 29, "the degrees")],
)
def test_edges_that_another_tool_has_changed_are_refused(tmp_path, column, value, cause):
    matrix = by_falling_degree(skewed(100, 30))
    edges = np.argwhere(matrix)
    edges[0, column] = value
    stored = stored_edges(tmp_path, *edges.T)
    with pytest.raises(InputError, match=cause):
        counting.divide(
            ThreadEngine(1), stored, len(matrix), matrix.sum(axis=0), Place.of(tmp_path) / "p", 99
        )


def test_a_changed_file_is_refused_and_a_cut_one_is_not_finished(tmp_path):
    list_files.write(Place.of(tmp_path), 7, [Lists(np.array([2, 0, 1]), np.array([4, 5, 6], np.uint32))])
    file = list_files.finished(Place.of(tmp_path))[7]
    content = file.read_bytes()
    assert list_files.read(file, 1).words.tolist() == [6]
    for place in range(0, len(content), 4):
        file.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        with pytest.raises(InputError, match="is damaged"):
            list_files.read(file)
    file.write_bytes(content[:-4])
    assert not list_files.finished(Place.of(tmp_path))
