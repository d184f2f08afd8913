from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from fdsmlib.assessment.null.chains import new_chain
from fdsmlib.kernels import curveball, swap
from fdsmlib.kernels.rng import stream
from tests import naive
from tests.graphs import by_falling_degree, graph_of, matrices, matrix_of, rows, skewed

SAMPLERS = ["curveball", "swap"]
TWO_REGULAR = rows("1100", "1100", "0011", "0011")


def draws(matrix, sampler, steps, n):
    graph = graph_of(matrix)
    chain = new_chain(graph, sampler)
    for number in range(n):
        chain.restart(stream(0, number))
        chain.advance(steps)
        yield matrix_of(graph, chain.items())


def assert_uniform(drawn, graphs):
    seen = Counter(matrix.tobytes() for matrix in drawn)
    assert set(seen) == {graph.tobytes() for graph in graphs}
    assert stats.chisquare(list(seen.values())).pvalue > 1e-4


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("matrix", "count"),
    [(TWO_REGULAR, 90), (rows("110", "100", "001"), 5), (rows("1110", "1100", "1001", "0100", "1000"), 19)],
)
def test_every_graph_is_drawn_equally_often(sampler, matrix, count):
    graphs = naive.all_graphs(matrix)
    assert len(graphs) == count
    assert_uniform(draws(matrix, sampler, 200, 9000), graphs)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("steps", [10, 11])
def test_the_diagonal_has_no_period(sampler, steps):
    assert_uniform(draws(rows("10", "01"), sampler, steps, 2000), [rows("10", "01"), rows("01", "10")])


@pytest.mark.parametrize("words", [0, 1])
def test_curveball_is_uniform_with_items_in_lists_and_across_the_edge_of_the_bit_rows(monkeypatch, words):
    monkeypatch.setattr(curveball, "head_words", lambda graph: words)
    padded = np.hstack([np.ones((4, 62), int), TWO_REGULAR])
    drawn = (matrix[:, 62:] for matrix in draws(padded, "curveball", 40, 9000))
    assert_uniform(drawn, naive.all_graphs(TWO_REGULAR))


@pytest.mark.parametrize("share", [3, 90, 150, 290])
def test_one_trade_deals_many_items_evenly_and_independently(share):
    matrix = np.array([np.arange(300) < share, np.arange(300) >= share], int)
    dealt = np.array([drawn[0] for drawn in draws(matrix, "curveball", 1, 4000)])
    p = share / 300
    assert np.abs(dealt.mean(axis=0) - p).max() < 4.8 * np.sqrt(p * (1 - p) / 4000)
    in_first_word = stats.hypergeom(300, share, 64)
    _, _, _, excess = in_first_word.stats("mvsk")
    assert dealt[:, :64].sum(axis=1).var() / in_first_word.var() == pytest.approx(
        1, abs=4 * np.sqrt((2 + excess) / 4000)
    )


@pytest.mark.parametrize("sampler", SAMPLERS)
@given(matrix=matrices(most_users=400))
def test_degrees_stay_and_no_edge_repeats(sampler, matrix):
    matrix = by_falling_degree(matrix)
    (drawn,) = draws(matrix, sampler, 9 if sampler == "curveball" else 3000, 1)
    assert drawn.max() == 1
    assert np.array_equal(drawn.sum(axis=0), matrix.sum(axis=0))


def test_the_hash_set_gives_the_chain_of_the_bit_matrix(monkeypatch):
    matrix = skewed(60, 80)
    (on_bits,) = draws(matrix, "swap", 20_000, 1)
    monkeypatch.setattr(swap, "table_words", lambda users, items, edges: (3 * edges, True))
    (on_hashes,) = draws(matrix, "swap", 20_000, 1)
    assert np.array_equal(on_bits, on_hashes)
    assert not np.array_equal(on_bits, matrix)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_steps_may_be_taken_in_any_portions(sampler):
    graph = graph_of(by_falling_degree(skewed(50, 90)))
    ends = []
    for portions in ([70], [1, 33, 0, 36]):
        chain = new_chain(graph, sampler)
        chain.restart(stream(3))
        for steps in portions:
            chain.advance(steps)
        ends.append(matrix_of(graph, chain.items()))
    assert np.array_equal(*ends)


@given(matrix=matrices(most_users=4, most_items=4))
def test_a_graph_is_unique_when_enumeration_finds_no_other(matrix):
    assert graph_of(matrix).is_unique() == (len(naive.all_graphs(matrix)) == 1)
