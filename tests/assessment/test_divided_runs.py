"""A run whose graph is too large for a process gives the tables and answers of a run of the whole graph."""

import shutil

import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib.assessment.null import plan, planned_graph
from fdsmlib.assessment.null.divided import bands, counting
from fdsmlib.assessment.results import correction
from fdsmlib.assessment.run import route, stored_run
from tests.assessment.results.test_backbone import with_planted_pairs
from tests.graphs import assert_same_tables, edges_of, skewed, write_csv

MATRIX = with_planted_pairs(skewed(600, 150, 0.04), 6)
MATRIX[0, ::2] = 1
LARGE = with_planted_pairs(skewed(4000, 150, 0.04), 6)
"""It has too many edges for three processes that share 880 MB."""
OPTIONS = {"estimator": "analytic", "truth": [(0, 1), (2, 3), (4, 9)], "top_k": 5}
TABLES = ("null_stats", "scores", "backbone", "evaluation")


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_PAIRS_PER_BLOCK", 2500)
        yield


@pytest.fixture(scope="module")
def whole(small_blocks, tmp_path_factory):
    return fdsmlib.assess(edges_of(MATRIX), tmp_path_factory.mktemp("whole"), **OPTIONS)


@pytest.fixture
def scaled_down(whole, monkeypatch):
    """Make this small graph count as a large one with hubs, and fail if it is ever read whole."""
    monkeypatch.setattr(route, "most_whole_edges", lambda *_: 100)
    monkeypatch.setattr(route, "_MOST_PAIRS", 3000)
    monkeypatch.setattr(correction, "_VALUES_PER_RANGE", 3)
    monkeypatch.setattr(planned_graph, "_PAIRS_PER_SPAN", 1000)
    monkeypatch.setattr(bands, "_LEAST_WEDGES", 100)
    monkeypatch.setattr(bands, "_LEAST_HUB_DEGREE", 70)
    monkeypatch.setattr(stored_run, "read_graph", None)
    return monkeypatch


def answers(run):
    return [
        run.similar(3, top_k=0),
        run.similar(0, avoid=True),
        run.partners(3),
        pd.DataFrame({"text": [str(run.explain(0, 1))]}),
        run.groups(),
        run.backbone(signed=True).sort_values(["item_a", "item_b"], ignore_index=True),
        run.backbone(min_degree=20).sort_values(["item_a", "item_b"], ignore_index=True),
        run.scores(),
    ]


def test_every_table_and_answer_is_the_same(whole, scaled_down, tmp_path):
    run = fdsmlib.assess(edges_of(MATRIX), tmp_path / "divided", **OPTIONS)
    assert_same_tables(run.path, whole.path, TABLES)
    stored = stored_run.StoredRun(stored_run.RunFolder(run.path))
    assert len(stored.model.spans) > stored.plan.n_blocks > 1
    assert len(stored.divided.hubs.lengths)
    assert stored.backbone == stored_run.StoredRun(stored_run.RunFolder(whole.path)).backbone
    found = answers(fdsmlib.open_run(run.path))
    scaled_down.undo()
    expected = answers(fdsmlib.open_run(shutil.copytree(whole.path, tmp_path / "whole")))
    for frame, wanted in zip(found, expected, strict=True):
        assert len(wanted)
        pd.testing.assert_frame_equal(frame, wanted, check_exact=True)


def test_a_stopped_run_counts_only_the_missing_bands(whole, scaled_down, tmp_path):
    counted, count_share = [], counting._count_share

    def stopping(job, key, pieces):
        if len(counted) == 3 and len(job.shares) == job.bands.n_shares:
            raise KeyboardInterrupt
        counted.append(int(job.shares[key]))
        count_share(job, key, pieces)

    scaled_down.setattr(counting, "_count_share", stopping)
    options = OPTIONS | {"report": False, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        fdsmlib.assess(edges_of(MATRIX), tmp_path, **options)
    scaled_down.setattr(counting, "divide", None)
    fdsmlib.assess(edges_of(MATRIX), tmp_path, **options)
    assert len(counted) > 3
    assert sorted(counted) == list(range(len(counted)))
    assert_same_tables(tmp_path, whole.path)
    assert not (tmp_path / ".pairs" / "users").exists()


def test_the_counted_pairs_can_be_deleted_and_never_serve_another_graph(whole, scaled_down, tmp_path, fdsm):
    options = OPTIONS | {"report": False}
    fdsmlib.assess(edges_of(np.roll(MATRIX, 1, axis=1)), tmp_path, **options)
    fdsmlib.assess(edges_of(MATRIX), tmp_path, overwrite=True, **options)
    assert_same_tables(tmp_path, whole.path)
    shutil.rmtree(tmp_path / ".pairs-2")
    assert fdsm("backbone", tmp_path).code == 0
    assert_same_tables(tmp_path, whole.path, ["backbone"])


def test_a_sampled_run_can_be_replaced_by_a_divided_one_and_back(whole, tmp_path, monkeypatch, fdsm):
    monkeypatch.setattr(route, "most_whole_edges", lambda *_: 100)
    fdsmlib.assess(edges_of(MATRIX), tmp_path, samples=2, steps=5, report=False)
    assert fdsm("sample", tmp_path, "--estimator", "analytic", "--overwrite").code == 0
    assert (tmp_path / ".pairs").exists()
    assert_same_tables(tmp_path, whole.path, ["null_stats"])
    assert fdsm("sample", tmp_path, "--estimator", "pooled", "--samples", 2, "--overwrite").code == 0
    assert fdsm("vacuum", tmp_path).code == 0
    assert not (tmp_path / ".pairs").exists()


def test_a_sampler_refuses_a_graph_that_cannot_fit_and_names_the_way_out(whole, fdsm):
    done = fdsm("check", whole.path, "--memory", "300M")
    assert done.code != 0
    assert "--estimator analytic, with which no process holds the whole graph" in " ".join(done.err.split())


@pytest.mark.slow
def test_spark_divides_a_graph_for_the_memory_that_it_is_given(spark, tmp_path):
    source = write_csv(LARGE, tmp_path / "edges.csv")
    run = fdsmlib.assess(source, tmp_path / "spark", memory="880M", **OPTIONS)
    local = fdsmlib.assess(source, tmp_path / "local", master="none", **OPTIONS)
    assert [(found.path / ".pairs").exists() for found in (run, local)] == [True, False]
    assert_same_tables(run.path, local.path, TABLES)
