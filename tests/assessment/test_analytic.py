"""Runs that compute their null model, the choice between computing and sampling, and ``fdsm check``."""

import json
import logging
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsmlib
from fdsmlib import recommend
from fdsmlib.assessment.tuning import estimator_choice
from tests.assessment.null.test_computed import nested
from tests.assessment.results.test_backbone import with_planted_pairs
from tests.graphs import assert_same_tables, edges_of, rows, skewed, write_csv

MATRIX = with_planted_pairs(skewed(300, 40), 3)
ALL_PAIRS = {"min_cooc": 0, "top_k": 0}


def words(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analytic")
    return fdsmlib.assess(edges_of(MATRIX), folder, estimator="analytic", truth=[(0, 1), (2, 3)], **ALL_PAIRS)


@pytest.fixture(scope="module")
def sampled():
    return fdsmlib.assess(edges_of(MATRIX), samples=1000, report=False, **ALL_PAIRS)


def test_it_has_the_tables_and_columns_of_a_sampled_run(run, sampled):
    found, status = run.scores(), run.status()
    assert run.to_arrow().schema == sampled.to_arrow().schema
    assert list(run.table("null_stats").columns) == list(sampled.table("null_stats").columns)
    assert found[["p_count", "observations"]].isna().all(axis=None)
    assert found.p_value.equals(found.p_tail)
    assert (status["samples"], status["estimator"], status["tail"]) == (0, "analytic", "computed")
    assert abs(status["sum_error"]) < 0.003
    assert found.expected.sum() / found.cooc.sum() - 1 == pytest.approx(status["sum_error"], abs=1e-8)
    assert run.table("evaluation").set_index("ranking").ppv["fdsm"] > 0


def test_both_tails_agree_with_the_counted_ones(run, sampled):
    both = run.scores().merge(sampled.scores(), on=["item_a", "item_b"], suffixes=("", "_counted"))
    for name in ("p_value", "p_lower"):
        p = both[name]
        allowed = 5 * np.sqrt(p * (1 - p) / 1000) + 0.03 * np.minimum(p, 1 - p) + 3 / 1000
        assert np.all(np.abs(p - both[f"{name}_counted"]) <= allowed)


def test_the_signed_backbone_is_the_corrected_table_of_all_pairs(run):
    pairs = run.scores()
    pairs["q"] = stats.false_discovery_control(np.minimum(1, 2 * np.minimum(pairs.p_value, pairs.p_lower)))
    for alpha in (0.05, 0.9):
        expected, found = pairs[pairs.q <= alpha], run.backbone(alpha, signed=True, confirm=False)
        assert len(found) >= 3
        assert list(found.q_value) == pytest.approx(list(expected.q), rel=1e-9, abs=0)
        assert list(found.sign) == list(np.where(expected.p_lower < expected.p_value, -1, 1))


def test_explain_gives_the_computed_distribution(run):
    found = run.explain(0, 1)
    assert "computed" in found.text
    assert found.scores["p_count"] is None
    values, chances = np.array(list(found.null.items())).T
    assert values @ chances == pytest.approx(found.scores["expected"], rel=0.01)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl", "xlsx", "graphml"])
def test_exports_leave_the_counts_empty(run, fdsm, tmp_path, suffix):
    target = tmp_path / f"scores.{suffix}"
    assert fdsm("export", run.path, "scores", "--to", target).code == 0
    if suffix == "graphml":
        import networkx as nx

        found = nx.to_pandas_edgelist(nx.read_graphml(target)).reindex(columns=["p_count", "p_tail"])
    else:
        readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}
        found = readers.get(suffix, lambda file: pd.read_json(file, lines=True, precise_float=True))(target)
    assert found.p_count.isna().all()
    assert sorted(found.p_tail) == pytest.approx(sorted(run.scores().p_tail), rel=1e-9, abs=0)


def test_the_recommender_can_use_it(run):
    found = recommend.fit(edges_of(MATRIX), "fdsm", run=run).similar(0).iloc[0]
    assert (found["item"], found.score) == pytest.approx((1, run.explain(0, 1).scores["leverage"]))


@pytest.mark.parametrize(
    ("command", "remedy"),
    [("sweep --estimator analytic", "Leave that option out"), ("backbone --counted-only", "--samples auto")],
)
def test_what_needs_samples_says_so(run, fdsm, command, remedy):
    refused = fdsm(*command.split(), run.path)
    assert refused.code == 2
    assert remedy in words(refused.err)
    assert fdsmlib.open_run(run.path).status()["estimator"] == "analytic"


@pytest.mark.parametrize("estimator", ["analytic", "auto"])
def test_the_stages_one_by_one_give_the_same_tables_and_can_be_repeated(run, fdsm, tmp_path, estimator):
    source, folder = write_csv(MATRIX, tmp_path / "edges.csv"), tmp_path / "run"
    assert fdsm("ingest", source, "--out", folder).code == 0
    for _ in range(2):
        assert fdsm("tune", folder, "--estimator", estimator).code == 0
        assert fdsm("sample", folder, "--estimator", estimator).code == 0
        assert fdsm("score", folder, "--min-cooc", 0, "--top-k", 0).code == 0
    assert_same_tables(folder, run.path)
    assert json.loads(fdsm("status", folder, "--json").out)["samples"] == 0


def test_auto_samples_where_analytic_warns(caplog):
    edges = edges_of(skewed(30, 20))
    with caplog.at_level(logging.INFO, "fdsmlib"):
        assert fdsmlib.assess(edges, estimator="auto", samples=50).status()["estimator"] == "pooled"
        assert "only 29 users" in caplog.text
        assert not [record for record in caplog.records if "computed null may not" in record.message]
    caplog.clear()
    fdsmlib.assess(edges, estimator="analytic")
    assert "may not be accurate on this graph: it has only 29 users" in caplog.text


@pytest.mark.parametrize("matrix", [np.ones((3, 3), int), rows("100", "110", "111"), np.eye(120, dtype=int)])
def test_where_no_cooccurrence_can_change_nothing_is_significant(matrix):
    run = fdsmlib.assess(edges_of(matrix), estimator="analytic", **ALL_PAIRS)
    found = run.scores()
    assert len(found) == math.comb(matrix.shape[1], 2)
    assert (found[["p_value", "p_lower", "p_tail"]] == 1).all(axis=None)
    assert (found[["std", "z_score", "leverage"]] == 0).all(axis=None)
    assert run.backbone(signed=True).empty


def test_check_agrees_within_the_range_and_changes_nothing(run, fdsm):
    before = run.status()
    found = run.check(4000)
    assert found["agrees"]
    assert 0 < found["z_error"] < 0.05
    assert found["tail_ratio"] == pytest.approx(1, abs=0.05)
    assert "The computed null agrees with the samples." in words("".join(fdsm("check", run.path)[1:]))
    assert fdsmlib.open_run(run.path).status() == before


def test_check_shows_the_error_outside_the_range(caplog):
    run = fdsmlib.assess(edges_of(nested(20, 10, 0.08, 1)), estimator="analytic", report=False)
    assert run.check(8000)["agrees"] is False
    assert "does not agree with the samples" in caplog.text


def test_a_check_that_is_too_noisy_gives_no_verdict(caplog):
    run = fdsmlib.assess(edges_of(nested(200, 30, 0.02)), estimator="analytic", report=False)
    assert run.check(2000)["agrees"] is None
    assert "too noisy to tell" in caplog.text


def test_the_tail_of_a_sampled_run_does_not_depend_on_the_seed(run, sampled):
    other = fdsmlib.assess(edges_of(MATRIX), samples=200, seed=5, report=False, **ALL_PAIRS)
    tails = [
        one.scores().sort_values(["item_a", "item_b"]).p_tail.to_numpy() for one in (run, sampled, other)
    ]
    assert np.array_equal(tails[0], tails[1])
    assert np.array_equal(tails[0], tails[2])
    assert sampled.status()["tail"] == "computed"


def test_chains_that_have_not_mixed_show_in_the_sum_and_keep_their_own_tail(caplog):
    # The first items of each degree are all that is counted, and here half of all items are in clusters.
    rng, matrix = np.random.default_rng(0), np.zeros((1500, 150), int)
    for item in range(150):
        matrix[rng.choice(100 if item < 75 else 1500, 20, replace=False), item] = 1
    run = fdsmlib.assess(edges_of(matrix[matrix.any(axis=1)]), sampler="swap", steps=1, samples=400)
    assert run.status()["tail"] != "computed"
    assert "The sum of expected over all pairs is" in caplog.text


@pytest.mark.parametrize(("matrix", "is_told"), [(MATRIX, True), (skewed(30, 20), False)])
def test_a_long_run_says_what_auto_would_save_where_it_would(caplog, monkeypatch, matrix, is_told):
    monkeypatch.setattr(estimator_choice, "seconds_per_sample", lambda graph, plan: 60.0)
    with caplog.at_level(logging.INFO, "fdsmlib"):
        fdsmlib.assess(edges_of(matrix), samples=10, report=False)
    assert ("roughly 10 minutes. estimator='auto' would save" in caplog.text) == is_told
