"""The computed null against exact distributions, enumeration and random graphs."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdsmlib
from benchmarks import accuracy, exact_tails, graphs
from fdsmlib.assessment.null.computed import reliability
from fdsmlib.assessment.null.computed.distribution import ComputedNull
from fdsmlib.assessment.null.computed.parts import Histogram, free_parts
from tests import naive
from tests.graphs import edges_of, graph_of, matrices, rows, skewed, trimmed

OTHERS = [5] * 40 + [20] * 20 + [60] * 6
USERS = [1] * 150 + [3] * 150 + [8] * 60 + [30] * 10


def histograms(matrix):
    return Histogram.of(matrix.sum(axis=1)), Histogram.of(matrix.sum(axis=0))


def nested(n_users, n_items, flipped, seed=0):
    rng = np.random.default_rng(seed)
    stairs = np.arange(n_items) < rng.integers(1, n_items, (n_users, 1))
    return trimmed(stairs ^ (rng.random(stairs.shape) < flipped))


def test_both_exact_distributions_equal_enumeration():
    matrix = rows("1100", "1010", "1001", "0110", "0101", "1100")
    coocs = naive.cooccurrences(naive.all_graphs(matrix))[:, 0, 1]
    found = exact_tails.users_of_degree_two(4, 4, [2, 2])
    assert found == pytest.approx(np.bincount(coocs, minlength=5) / len(coocs))
    # The second needs a large graph. Where everything has degree 2, both apply.
    assert exact_tails.other_items_of_degree_two(12, 20, [2] * 100) == pytest.approx(
        exact_tails.users_of_degree_two(12, 20, [2] * 84), rel=1e-4, abs=0
    )


def assert_both_tails_within_a_tenth(users, items, chances):
    null = ComputedNull(Histogram.of(np.array(users)), Histogram.of(np.array(items)))
    coocs = np.arange(len(chances))
    pair = [np.full(len(coocs), degree) for degree in items[:2]]
    exact = np.array([exact_tails.upper_tails(chances), np.cumsum(chances)])
    assert null.tails(*pair, coocs)[exact > 1e-50] == pytest.approx(exact[exact > 1e-50], rel=0.1, abs=0)
    mean, std = null.mean_and_std(*pair)[:, 0]
    assert mean == pytest.approx(chances @ coocs, abs=0.015 * std)
    assert std**2 == pytest.approx(chances @ (coocs - mean) ** 2, rel=0.03)


@pytest.mark.parametrize("pair", [(1, 1), (3, 5), (10, 40), (60, 80)])
def test_tails_where_users_have_degree_two(pair):
    items = [*pair, *OTHERS]
    chances = exact_tails.users_of_degree_two(*pair, OTHERS)
    assert_both_tails_within_a_tenth([2] * (sum(items) // 2), items, chances)


@pytest.mark.parametrize("hub", [[], [120]])
@pytest.mark.parametrize("pair", [(3, 5), (16, 30)])
def test_tails_where_users_have_unequal_degrees(pair, hub):
    users = USERS + hub
    items = [*pair, *[2] * ((sum(users) - sum(pair)) // 2)]
    assert_both_tails_within_a_tenth(users, items, exact_tails.other_items_of_degree_two(*pair, users))


def test_a_sampled_run_has_the_exact_tail_far_beyond_its_samples():
    rng = np.random.default_rng(0)
    first = np.append(np.zeros(30, int), rng.integers(40, size=600))
    second = np.append(np.ones(30, int), (first[30:] + rng.integers(1, 40, 600)) % 40)
    matrix = np.eye(40, dtype=int)[first] + np.eye(40, dtype=int)[second]
    found, degrees = (
        fdsmlib.assess(edges_of(matrix), samples="auto", report=False).explain(0, 1).scores,
        matrix.sum(axis=0),
    )
    chances = exact_tails.users_of_degree_two(*degrees[:2].tolist(), degrees[2:].tolist())
    assert found["p_value"] > 1e-9
    assert found["p_tail"] == pytest.approx(chances[found["cooc"] :].sum(), rel=0.1, abs=0)
    assert found["p_tail"] < 1e-20


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.1, 0.3]))
def test_the_parts_hold_exactly_the_edges_that_can_move(seed, flipped):
    matrix = nested(5, 5, flipped, seed)
    every, degrees = naive.all_graphs(matrix), matrix.sum(axis=0)
    parts = free_parts(*histograms(matrix))
    assert sum(part.users.total * part.items.total for part in parts) == np.count_nonzero(every.std(axis=0))
    if len(degrees) < 2 or (null := reliability.judge(graph_of(matrix)).null) is None:
        return
    a, b = np.triu_indices(len(degrees), 1)
    mean, std = null.mean_and_std(np.minimum(degrees[a], degrees[b]), np.maximum(degrees[a], degrees[b]))
    coocs = naive.cooccurrences(every)[:, a, b]
    assert np.all(coocs[:, std == 0] == mean[std == 0])


@given(matrices(most_users=400, most_items=40))
def test_any_graph_is_refused_or_gets_a_distribution(matrix):
    judged = reliability.judge(graph_of(matrix))
    if judged.null is None:
        assert judged.doubt
        return
    pairs = np.unique(np.sort(list(itertools.combinations(matrix.sum(axis=0), 2))), axis=0)
    assert np.isfinite(judged.null.mean_and_std(*pairs.T)).all()
    for a, b in pairs[:: max(len(pairs) // 5, 1)]:
        coocs = np.arange(a + 2)
        upper, lower = judged.null.tails(np.full(a + 2, a), np.full(a + 2, b), coocs)
        assert (upper[0], lower[a]) == (1, 1)
        assert np.all(np.diff(upper) <= 1e-6)
        assert upper[1:] + lower[:-1] == pytest.approx(1, abs=2e-3)
    assert judged.doubt or abs(judged.sum_error) < 0.01


def with_forced_cells():
    """A full user, a full item, and two blocks that the degrees keep apart."""
    matrix = np.zeros((601, 61), int)
    matrix[300:, :30] = matrix[:, 60] = matrix[600] = 1
    for first, seed in ((0, 1), (1, 2)):
        block = np.random.default_rng(seed).random((300, 30)) < np.linspace(0.05, 0.5, 30)
        matrix[300 * first : 300 * first + 300, 30 * first : 30 * first + 30] = block
    return matrix


@pytest.mark.slow
def test_z_is_within_three_percent_of_a_long_run_where_cells_are_forced():
    graph = graph_of(with_forced_cells())
    assert reliability.doubt(graph) is None
    assert accuracy.computed_error(graph, accuracy.sampled_cells(graph, samples=20_000)) <= 0.03


@pytest.mark.slow
@pytest.mark.parametrize("load", [graphs.movielens, graphs.senate, graphs.groceries])
def test_z_is_within_three_percent_on_public_data(data_dir, load):
    graph = load(data_dir)
    assert reliability.doubt(graph) is None
    assert accuracy.computed_error(graph, accuracy.sampled_cells(graph, samples=10_000)) <= 0.03


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        (skewed(30, 200), "only 30 users"),
        (nested(400, 60, 0.002), "little freedom"),
        (np.vstack([np.ones((200, 25), int), skewed(40, 25, 0.5)]), "free to move among only"),
        (np.vstack([np.arange(200) % 10 > 0, skewed(2000, 200, 0.02)[:400, :200]]), "a few users account"),
    ],
    ids=["few users", "nested", "few free users", "a heavy user"],
)
def test_a_graph_outside_the_range_is_named(matrix, reason):
    assert reason in reliability.doubt(graph_of(trimmed(matrix)))
