"""Wherever ``auto`` computes, both tails of every pair must be right, and ``fdsm check`` must see if not."""

import itertools

import numpy as np
import pytest
from scipy import stats

import fdsmlib
from benchmarks import exact_tails
from fdsmlib.assessment.null.computed import reliability, small_strata
from fdsmlib.assessment.null.estimators.sampled import SampledEstimates
from fdsmlib.assessment.null.stratified import StratifiedNull
from fdsmlib.kernels.curveball import Curveball
from tests import naive
from tests.assessment.null import shapes
from tests.assessment.test_strata import lines
from tests.graphs import assert_same_tables, edges_of, rows, skewed

ERRORS = 5
ACCURACY = 0.04
"""The error of z that the limits allow for the worst pair, as a share of max(1, |z|)."""


def assert_tails_agree(computed, counted, samples):
    """Each computed tail must be that of a z within the accuracy, give or take the noise of so many samples.

    The root of a count has a standard error of 0.5 at most.
    """
    z = stats.norm.isf(computed.clip(1e-300, 1 - 1e-16))
    low, high = (stats.norm.sf(z + way * ACCURACY * np.maximum(1, np.abs(z))) for way in (1, -1))
    assert np.abs(np.sqrt(counted) - np.sqrt(counted.clip(low, high))).max() <= ERRORS * 0.5 / np.sqrt(
        samples
    )


def is_computed_rightly(graph, samples):
    """Return False if the graph is left to the sampler, and else compare every value of every pair."""
    if graph.n_items < 3 or reliability.doubt(graph):
        return False
    null, (a, b, coocs) = reliability.judge(graph).null, shapes.sampled_coocs(graph, samples)
    # Neighbouring samples are correlated, so they count as fewer. The strata's own samples add their noise.
    centred = coocs - coocs.mean(axis=0)
    rho = np.max((centred[1:] * centred[:-1]).mean(axis=0) / np.maximum(centred.var(axis=0), 0.05))
    own = 0 if graph.strata is None else 1 / small_strata.FEWEST_SAMPLES
    independent = (1 - rho) / (1 + rho) / (1 / samples + own)
    assert_tails_agree(*shapes.tails_of_every_value(graph, null, a, b, coocs), independent)
    mean, std = null.mean_and_std(*shapes.keys_of(graph, a, b))
    allowed = (ACCURACY + ERRORS / np.sqrt(independent)) * std + ERRORS / independent
    assert np.all(np.abs(mean - coocs.mean(axis=0)) <= allowed)
    return True


@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_a_small_search_against_the_sampler(shape):
    number = shapes.SHAPES.index(shape)
    is_computed_rightly(shapes.without_strata(shape, number), 1500)
    assert is_computed_rightly(
        shapes.with_strata(shape, number, *[(2, 40), (5, 4), (25, 2)][number % 3]), 1500
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_a_wide_search_against_the_sampler(shape):
    first = 100 + 11 * shapes.SHAPES.index(shape)
    graphs = [shapes.without_strata(shape, first + seed) for seed in range(4)]
    for seed, sizes in enumerate([(2, 200), (3, 60), (12, 10), (70, 2), (200, 2)]):
        graphs.append(shapes.with_strata(shape, first + seed, *sizes))
    assert sum(is_computed_rightly(graph, 5000) for graph in graphs) >= 4


@pytest.mark.slow
def test_the_biases_of_many_strata_do_not_add_up():
    graph = shapes.with_strata(shapes.mostly_singles, 49, 130, 60)
    assert is_computed_rightly(graph, 4000)


@pytest.mark.parametrize("users", [2, 3, 4])
def test_tiny_strata_agree_with_enumeration(users):
    rng = np.random.default_rng(users)
    blocks = [rng.random((users, 5)) < 0.5 for _ in range(12)]
    graph = shapes.graph_of_strata(blocks)
    whole = np.zeros((graph.n_users, graph.n_items), int)
    whole[graph.edge_users(), graph.items] = 1
    every = [naive.cooccurrences(naive.all_graphs(whole[graph.strata == n])) for n in np.unique(graph.strata)]
    for b, a in itertools.combinations(range(5), 2):
        chances = [1.0]
        for coocs in every:
            chances = np.convolve(chances, np.bincount(coocs[:, a, b]) / len(coocs))
        values, exact = np.arange(len(chances)), np.array([chances[::-1].cumsum()[::-1], chances.cumsum()])
        found = reliability.judge(graph).null.tails(np.full_like(values, a), np.full_like(values, b), values)
        if users == 2:
            assert found == pytest.approx(exact.clip(1e-300), rel=1e-9, abs=0)
        else:
            assert_tails_agree(found, exact, small_strata.FEWEST_SAMPLES)
            assert found[exact > 0] == pytest.approx(exact[exact > 0], rel=0.5, abs=0)


def with_two_items_each(degrees):
    """Return a matrix with these item degrees, which must fall, and in which every user has two items."""
    ends = np.repeat(np.arange(len(degrees)), degrees).reshape(2, -1)
    return np.eye(len(degrees), dtype=bool)[ends].any(axis=0)


def test_a_sampled_stratum_has_the_exact_tail_far_beyond_its_samples():
    degrees = [20, 16, *[4] * 21]
    graph = shapes.graph_of_strata([with_two_items_each(degrees)] * 2)
    one = exact_tails.users_of_degree_two(20, 16, degrees[2:])
    exact = exact_tails.upper_tails(np.convolve(one, one))
    values = np.arange(len(exact))
    found = reliability.judge(graph).null.tails(np.ones_like(values), np.zeros_like(values), values)[0]
    assert exact[-1] < 1e-15
    assert stats.norm.isf(found[exact < 0.1]) == pytest.approx(
        stats.norm.isf(exact[exact < 0.1]), rel=ACCURACY
    )


@pytest.mark.parametrize(
    ("degrees", "is_computed"),
    [
        ([140, 100, 40, 10, 5, 5], False),
        ([100, 100, 60, *[2] * 20], False),
        ([100, 90, 60, 50], False),
        ([60] * 5, True),
        ([*[70] * 4, *[2] * 10], True),
    ],
)
def test_items_that_crowd_each_other_are_left_to_the_sampler(degrees, is_computed):
    judged = reliability.judge(shapes.graph_of_strata([with_two_items_each(degrees)]))
    errors = []
    for b, a in set(itertools.combinations(degrees, 2)):
        others = [*degrees]
        others.remove(a), others.remove(b)
        chances, values = np.array(exact_tails.users_of_degree_two(a, b, others)), np.arange(a + 1)
        exact = np.sqrt(chances @ (values - chances @ values) ** 2)
        errors.append(judged.null.mean_and_std(np.array([a]), np.array([b]))[1, 0] / exact - 1)
    assert (judged.doubt is None) == is_computed == (np.abs(errors).max() < 0.03)


def matched_pairs():
    """Items 0 and 1 lie only in 40 pairs of users. Each gives them one user with a chance of 0.4."""
    large = np.pad(skewed(400, 30), ((0, 0), (2, 0)))
    pairs = [rows("11100", "00011")] * 22 + [rows("10110", "01001")] * 18
    return lines([large, *(np.pad(pair, ((0, 0), (0, large.shape[1] - 5))) for pair in pairs)])


@pytest.mark.parametrize("options", [{"estimator": "auto"}, {"estimator": "pooled", "samples": 300}], ids=str)
def test_matched_pairs_beside_a_large_stratum_have_the_exact_tail(options):
    run = fdsmlib.assess(matched_pairs(), strata_col="kind", report=False, **options)
    assert run.status()["samples"] == options.get("samples", 0)
    assert run.explain(0, 1).scores["p_tail"] == pytest.approx(stats.binom.sf(21, 40, 0.4))


def test_sampled_strata_depend_on_neither_the_seed_nor_the_order_of_the_rows():
    edges = lines([shapes.uneven(np.random.default_rng(seed), 30, 12).astype(int) for seed in range(3)])
    first, second = (
        fdsmlib.assess(source, strata_col="kind", estimator="analytic", seed=seed, report=False)
        for seed, source in enumerate([edges, edges.sample(frac=1, random_state=0)])
    )
    assert first.status()["samples"] == 0
    assert_same_tables(first.path, second.path)


def test_strata_whose_chain_is_too_slow_are_left_to_the_sampler(monkeypatch):
    advance, calls = Curveball.advance, itertools.count()
    monkeypatch.setattr(
        Curveball, "advance", lambda chain, steps: next(calls) % 2000 or advance(chain, steps)
    )
    assert "in one of its strata" in reliability.doubt(shapes.with_strata(shapes.dense, 0, 20, 2))


def test_a_stored_run_opens_although_its_strata_would_now_be_sampled(monkeypatch):
    edges = lines([shapes.uneven(np.random.default_rng(seed), 60, 12).astype(int) for seed in range(2)])
    run = fdsmlib.assess(edges, strata_col="kind", estimator="analytic", report=False)
    pair = run.scores().iloc[0]
    monkeypatch.setattr(small_strata, "MOST_USERS", 10)
    assert fdsmlib.assess(edges, strata_col="kind", estimator="auto", samples=20).status()["samples"] == 20
    again = fdsmlib.open_run(run.path)
    found = again.explain(pair.item_a, pair.item_b).scores
    assert found["expected"] == pytest.approx(pair.expected, abs=0.1 * pair["std"])
    assert again.check(200)["samples"] == 200


@pytest.mark.parametrize("method", [None, "tails", "mean_and_std"])
def test_check_notices_one_wrong_pair(method, monkeypatch, caplog):
    run = fdsmlib.assess(matched_pairs(), strata_col="kind", estimator="analytic", report=False)
    if method:
        items, right = run.table("items"), getattr(StratifiedNull, method)
        pair = items["index"][items["item"].astype(int) < 2].to_numpy()

        def wrong(null, a, b, *cooc):
            factor = 1e-3 if cooc else 0.8
            return right(null, a, b, *cooc) * np.where(np.isin(a, pair) & np.isin(b, pair), factor, 1)

        monkeypatch.setattr(StratifiedNull, method, wrong)
    found = run.check(2000)
    assert (found["agrees"], found["pairs_off"]) == ((False, 1) if method else (True, 0))
    assert found["z_error"] <= found["z_noise"] + 0.03
    assert ("For 1 pair, the computed mean" in caplog.text) == bool(method)


def test_a_fitted_tail_that_the_counts_refute_is_not_used(monkeypatch):
    monkeypatch.setattr(SampledEstimates, "_fitted", lambda _, cells, way: cells["cooc"] * 0 + 1e-12)
    found = fdsmlib.assess(edges_of(skewed(30, 20)), estimator="pairwise", samples=200, report=False).scores()
    seen = found[found.p_count.between(3, 99)]
    assert len(seen)
    assert seen.p_tail.equals(seen.p_value)
