"""Trades in groups draw uniformly, and both kinds of trade keep the graphs that stored runs rely on."""

import hashlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from fdsmlib.assessment.null.chains import new_chain
from fdsmlib.graph import Graph
from fdsmlib.kernels import group_trades
from fdsmlib.kernels.rng import stream
from tests import naive
from tests.graphs import graph_of, matrices, matrix_of, rows


def draws(graph, rounds, n):
    """Yield the items of so many independent chains."""
    chain = new_chain(graph, "curveball", in_groups=True)
    for number in range(n):
        chain.restart(stream(0, number))
        chain.advance(rounds)
        yield chain.items()


def assert_uniform(graph, graphs, rounds=40, n=6000):
    seen = Counter(matrix_of(graph, items).tobytes() for items in draws(graph, rounds, n))
    assert set(seen) == {possible.tobytes() for possible in graphs}
    assert stats.chisquare(list(seen.values())).pvalue > 1e-4


@pytest.mark.parametrize(
    "matrix",
    [
        rows("10", "01"),
        rows("110", "100", "001"),
        rows("1100", "1100", "0011", "0011"),
        rows("1110", "1100", "1001", "0100", "1000"),
    ],
)
def test_every_graph_is_drawn_equally_often(matrix):
    assert_uniform(graph_of(matrix), naive.all_graphs(matrix))


def test_every_graph_is_drawn_equally_often_within_strata():
    first, second = rows("110", "100", "001"), rows("011", "100")
    order = [0, 3, 1, 4, 2]
    graph = replace(graph_of(np.vstack([first, second])[order]), strata=np.array([0, 1, 0, 1, 0], np.int32))
    assert_uniform(
        graph, [np.vstack([a, b])[order] for a in naive.all_graphs(first) for b in naive.all_graphs(second)]
    )


def test_several_groups_and_a_set_of_heavy_users_give_the_exact_distribution():
    """Two users have 30 of 190 items that nobody shares, and 130 users have one each."""
    degrees = np.array([30, 30] + [1] * 130)
    graph = Graph(np.append(0, np.cumsum(degrees)), np.arange(190, dtype=np.int32), 190)
    assert np.diff(group_trades._sets(graph)[1]).tolist() == [132, 2]
    drawn = np.array([items.copy() for items in draws(graph, 12, 4000)])
    owner_of_first = graph.edge_users()[np.argmax(drawn == 0, axis=1)]
    assert stats.chisquare(np.bincount(owner_of_first, minlength=132), 4000 * degrees / 190).pvalue > 1e-4
    kept = np.bincount(np.minimum((drawn[:, :30] < 30).sum(axis=1), 10), minlength=11)
    exact = stats.hypergeom(190, 30, 30)
    assert stats.chisquare(kept, 4000 * np.append(exact.pmf(range(10)), exact.sf(9))).pvalue > 1e-4


def test_a_pair_meets_as_often_as_counting_all_graphs_says():
    """Two items have 40 and 50 of 100 users, who each have two items; all other items have one user."""
    lists = [[0, 1]] * 40 + [[1, 2 + u] for u in range(10)] + [[12 + 2 * u, 13 + 2 * u] for u in range(50)]
    graph = Graph(np.arange(0, 201, 2), np.array(lists, np.int32).ravel(), 112)
    coocs = np.array([np.sum(items.reshape(-1, 2).max(axis=1) == 1) for items in draws(graph, 30, 4000)])
    # The users with neither item take two rare items, in either order. There are 10 + cooc of them.
    weights = stats.hypergeom(100, 40, 50).pmf(range(41)) / 2.0 ** np.arange(41)
    cuts = [0, *range(12, 21)]
    exact = 4000 * np.add.reduceat(weights, cuts) / weights.sum()
    assert stats.chisquare(np.add.reduceat(np.bincount(coocs, minlength=41), cuts), exact).pvalue > 1e-4


@given(matrices(most_users=400))
def test_degrees_stay_and_no_edge_repeats(matrix):
    graph = graph_of(matrix)
    drawn = matrix_of(graph, next(draws(graph, 3, 1)))
    assert drawn.max() == 1
    assert np.array_equal(drawn.sum(axis=0), matrix.sum(axis=0))


def with_heads_lists_and_heavy_users(strata):
    """Made by arithmetic that no library's version can change."""
    degrees = 1 + np.arange(1501) ** 2 % 13 + 300 * (np.arange(1501) % 250 == 0)
    users = np.repeat(np.arange(1501), degrees)
    lots = np.arange(len(users)) ** 2 % 10_007
    items = np.unique(lots**3 // 400_000_000, return_inverse=True)[1].astype(np.int32)
    graph = Graph.from_edges(users, items, 1501, int(items.max()) + 1).ranked()[0]
    return replace(graph, strata=(np.arange(1501) % 7 % 4).astype(np.int32)) if strata else graph


@pytest.mark.parametrize(
    ("in_groups", "strata", "digest"),
    [
        (False, False, "36ac3ae677d4"),
        (False, True, "40a530da8eed"),
        (True, False, "7630bfba06c8"),
        (True, True, "6fde25daf611"),
    ],
)
def test_a_stream_gives_the_graphs_that_stored_runs_were_drawn_from(in_groups, strata, digest):
    graph = with_heads_lists_and_heavy_users(strata)
    chain = new_chain(graph, "curveball", in_groups)
    for portions in ([9], [1, 0, 3, 5]):
        chain.restart(stream(1))
        for rounds in portions:
            chain.advance(rounds)
            items = chain.items()
        assert hashlib.sha256(items.astype("<u4").tobytes()).hexdigest()[:12] == digest
