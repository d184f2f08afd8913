"""The estimates against enumeration, a published table, and a naive tally of the same random graphs."""

import itertools

import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.null.chains import Purpose, new_chain
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.kernels.rng import stream
from tests import naive
from tests.graphs import edges_of, matrix_of, rows, skewed

ALL_PAIRS = {"min_cooc": 0, "top_k": 0}
METHODS = [
    pytest.param({"sampler": sampler, "estimator": estimator}, id=f"{sampler}-{estimator}")
    for sampler in ("curveball", "swap")
    for estimator in ("pooled", "pairwise")
]
# 4.5 standard errors, widened for the correlation of up to 0.2 that one pair's successive samples may have.
ERRORS = 4.5 * np.sqrt(1.2 / 0.8)


def assert_within_sampling_error(row, exact, samples):
    """A pooled sample is a mean of several observations, so its error is at most that of one."""
    variance = exact["std"] ** 2
    assert abs(row.expected - exact["expected"]) <= ERRORS * exact["std"] / np.sqrt(samples) + 1e-9
    assert (
        abs(row.std**2 - variance)
        <= ERRORS * np.sqrt(max(exact["fourth"] - variance**2, 0) / samples) + 20 * variance / samples + 1e-9
    )
    for found, p in ((row.p_value, exact["p_upper"]), (row.p_lower, exact["p_lower"])):
        assert abs(found - p) <= ERRORS * np.sqrt(p * (1 - p) / samples) + 3 / samples


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "matrix",
    [rows("1100", "1100", "0011", "0011"), rows("11110", "11001", "10100", "01010", "10000", "00001")],
)
def test_small_matrices_agree_with_enumeration(method, matrix):
    run = fdsmlib.assess(edges_of(matrix), **ALL_PAIRS, **method)
    exact, found = naive.exact_null(matrix), run.scores()
    assert set(zip(found.item_a, found.item_b, strict=True)) == set(exact)
    for row in found.itertuples():
        assert_within_sampling_error(row, exact[row.item_a, row.item_b], run.status()["samples"])


def test_enumeration_gives_the_known_distribution():
    coocs = naive.cooccurrences(naive.all_graphs(rows("1100", "1100", "0011", "0011")))[:, 0, 1]
    assert np.bincount(coocs) / len(coocs) == pytest.approx([2 / 5, 8 / 15, 1 / 15])


@pytest.mark.parametrize("method", METHODS)
def test_the_finches_agree_with_the_exact_table(data_dir, method):
    run = fdsmlib.assess(data_dir / "finches" / "edges.csv", **ALL_PAIRS, **method)
    table = pd.read_csv(data_dir / "finches" / "exact.csv").to_dict("records")
    exact, samples = (
        {frozenset((row["item_a"], row["item_b"])): row for row in table},
        run.status()["samples"],
    )
    found = run.scores()
    assert len(found) == len(exact) == 78
    for row in found.itertuples():
        known = exact[frozenset((row.item_a, row.item_b))]
        assert row.cooc == known["cooc"]
        # The table has no fourth moment: a value within 1 of the mean bounds it for rare values, and the
        # normal's for common ones.
        assert_within_sampling_error(
            row, known | {"fourth": known["std"] ** 2 + 3 * known["std"] ** 4}, samples
        )
    pair = run.explain("Geospiza fortis", "Geospiza fuliginosa").scores
    assert pair["p_value"] == pytest.approx(0.0422, abs=4 * np.sqrt(0.0422 / samples))


def drawn_graphs(model, samples):
    chain, length = new_chain(model.graph, model.plan.sampler), model.plan.chain_length
    for sample in range(samples):
        if sample % length == 0:
            chain.restart(stream(model.plan.seed, Purpose.SAMPLES, sample // length))
        chain.advance(model.plan.gap if sample % length else model.plan.burn_in)
        yield matrix_of(model.graph, chain.items())


@pytest.mark.parametrize("method", METHODS)
def test_every_column_equals_a_naive_tally_of_the_same_graphs(method, monkeypatch, tmp_path):
    monkeypatch.setattr(plan, "_PAIRS_PER_BLOCK", 300)
    run = fdsmlib.assess(
        edges_of(skewed(90, 70, 0.2)), tmp_path, samples=450, report=False, **ALL_PAIRS, **method
    )
    model = StoredRun(RunFolder(tmp_path)).model
    assert model.plan.n_blocks > 3
    assert model.plan.chain_length < 450
    coocs = naive.cooccurrences(np.array(list(drawn_graphs(model, 450))))
    observed = naive.cooccurrences(matrix_of(model.graph, model.graph.items))
    degrees, number = np.diag(observed), {int(item): i for i, item in enumerate(model.item_ids.to_pylist())}
    alike, is_pooled = {}, method["estimator"] == "pooled"
    for a, b in itertools.combinations(model.counted_items, 2):
        alike.setdefault((degrees[a], degrees[b]), []).append(coocs[:, a, b])
    found = run.to_arrow().to_pylist()
    assert len(found) == len(degrees) * (len(degrees) - 1) // 2
    for row in found:
        a, b = number[row["item_a"]], number[row["item_b"]]
        null = np.ravel(alike[degrees[min(a, b)], degrees[max(a, b)]]) if is_pooled else coocs[:, a, b]
        expected = naive.scores(null, observed[a, b], degrees[a], degrees[b])
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-9)
        assert row["p_tail"] == row["p_value"] or row["p_count"] < 100


@pytest.mark.parametrize("matrix", [np.ones((3, 3), int), rows("100", "110", "111")])
@pytest.mark.parametrize("method", METHODS[::3])
def test_a_graph_that_alone_has_its_degrees(matrix, method):
    run = fdsmlib.assess(edges_of(matrix), **method)
    found = run.scores()
    assert len(found) == 3
    assert (found[["p_value", "p_lower", "p_tail"]] == 1).all(axis=None)
    assert (found[["std", "z_score", "strength"]] == 0).all(axis=None)
    assert run.status()["steps"] == 0


def test_a_very_strong_pair_at_ten_samples_has_a_p_value_above_zero():
    matrix = skewed(200, 30)
    matrix[:, 1] = matrix[:, 0] = np.arange(len(matrix)) < 60
    best = fdsmlib.assess(edges_of(matrix), samples=10, estimator="pairwise").scores().iloc[0]
    assert (best.item_a, best.item_b, best.p_count, best.p_value) == (0, 1, 0, 1 / 11)
    assert 0 < best.p_tail < 1e-6


def test_z_is_null_where_chance_never_varied_from_another_value():
    matrix = np.vstack([np.eye(400, dtype=int), np.arange(400) < 2])
    best = fdsmlib.assess(edges_of(matrix), samples=3, estimator="pairwise").to_arrow().to_pylist()[0]
    assert (best["std"], best["leverage"], best["z_score"], best["p_value"]) == (0, 1, None, 1 / 4)
    # The user with two items takes 2 of the 402 stubs, but not both of one item.
    assert best["p_tail"] == pytest.approx(2 * 2 / (402 * 401 / 2 - 2), rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_planted_blocks_leave_no_trace_in_expected(method):
    """Every item has one degree, so all pairs have one null distribution."""
    rng = np.random.default_rng(0)
    block = np.arange(60) // 30
    matrix = np.zeros((1200, 60), int)
    for item in range(60):
        matrix[600 * block[item] + rng.choice(600, 300, replace=False), item] = 1
    found = fdsmlib.assess(edges_of(matrix), samples=1000, **ALL_PAIRS, **method).scores()
    inside = block[found.item_a] == block[found.item_b]
    # The co-occurrences of any such graph add up to the same number.
    exact, error = found.cooc.mean(), found["std"].mean() / np.sqrt(1000)
    assert found.cooc[inside].mean() - found.cooc[~inside].mean() > 140
    assert np.abs(found.expected - exact).max() < ERRORS * error
    # A mean over hundreds of pairs has a far smaller error than one pair.
    assert abs(found.expected[inside].mean() - found.expected[~inside].mean()) < error / 3


@pytest.mark.parametrize("estimator", ["pooled", "pairwise"])
@pytest.mark.parametrize("shared", [128, 256, 65_536])
def test_large_cooccurrences_are_exact(shared, estimator):
    matrix = np.vstack([np.tile([1, 1, 0], (shared, 1)), [[1, 1, 1]]])[1:]
    run = fdsmlib.assess(edges_of(matrix), samples=5, estimator=estimator)
    cell = run.table("null_stats").query(f"cooc == {shared}").iloc[0]
    assert (cell["sum"], cell.sum_squares, cell.p_count) == (5 * shared, 5 * shared**2, 5)


@pytest.mark.parametrize("turn", [False, True])
def test_two_users_by_a_thousand_items_and_its_transpose(turn):
    matrix = np.array([np.arange(1000) < 600, np.arange(1000) >= 300], int)
    found = fdsmlib.assess(edges_of(matrix.T if turn else matrix), samples=200, top_k=3).scores()
    if turn:
        assert found[["cooc", "expected", "std"]].to_numpy().tolist() == [[300, 300, 0]]
    else:
        singles = found.query("degree_a == 1 and degree_b == 1")
        exact = (300 * 299 + 400 * 399) / (700 * 699)
        assert singles.expected.iloc[0] == pytest.approx(exact, abs=ERRORS * 0.5 / np.sqrt(200))
