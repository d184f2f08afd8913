"""Partners that are read off the stored scores equal those that are counted from the graph."""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdsmlib
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.results import held_lists, lookup, pair_rows, scores, stored_lists
from tests.graphs import edges_of, skewed
from tests.store import logs

MATRIX = skewed(50, 24, 0.1, seed=2)
EDGES = edges_of(MATRIX)
ITEMS = range(0, MATRIX.shape[1], 4)
OPTIONS = {"report": False, "master": "none", "estimator": "analytic"}


def counted(path, top_k):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored_lists, "_MOST_ROWS", -1)
        run = fdsmlib.open_run(path)
        return [run.similar(item, top_k) for item in ITEMS]


@pytest.mark.parametrize(
    "options",
    [
        {"top_k": 5, "labels": {item: f"Item {item}" for item in range(0, 24, 3)}},
        {"top_k": 0, "rank_by": "z_score", "estimator": "pairwise", "samples": 20},
        {"top_k": 5, "rank_by": "strength", "against": list(range(12)), "items": list(ITEMS)},
    ],
)
def test_one_list_and_all_lists_equal_the_counted_ones(tmp_path, monkeypatch, options):
    monkeypatch.setattr(plan, "_PAIRS_PER_BLOCK", 60)
    monkeypatch.setattr(scores, "_ROWS_AT_A_TIME", 16)
    monkeypatch.setattr(stored_lists, "portions", lambda tables, _: filter(len, tables))
    run = fdsmlib.assess(EDGES, tmp_path, **OPTIONS | options)
    expected = {top_k: counted(tmp_path, top_k) for top_k in (2, options["top_k"], 1)}
    monkeypatch.delattr(lookup, "partners")
    for top_k, frames in expected.items():
        for item, frame in zip(ITEMS, frames, strict=True):
            pd.testing.assert_frame_equal(run.similar(item, top_k), frame, check_exact=True)
        alone = fdsmlib.open_run(tmp_path).similar(ITEMS[1], top_k)
        pd.testing.assert_frame_equal(alone, frames[1], check_exact=True)


@pytest.fixture
def run(tmp_path):
    """A run that holds its lists in memory."""
    run = fdsmlib.assess(EDGES, tmp_path / "run", top_k=10, **OPTIONS)
    for item in (0, 1):
        run.similar(item)
    return run


def test_changing_an_answer_does_not_change_the_next(run):
    first, expected = run.similar(0), counted(run.path, 10)[0]
    first.iloc[0, 4] = -1
    assert run.similar(0).equals(expected)


def test_other_questions_are_not_answered_from_the_held_lists(run):
    every = run.similar(0, 0)
    assert len(every) > 11
    assert run.similar(0, 11).equals(every[:11])
    assert list(run.similar(0, min_cooc=3).item_b) == list(every.item_b[every.cooc >= 3][:10])
    assert list(run.similar(0, exclude=[every.item_b[0]]).item_b) == list(every.item_b[1:11])
    assert list(run.similar(0, rank_by="strength").strength) == sorted(every.strength, reverse=True)[:10]


def test_held_lists_follow_a_folder_that_was_deleted_and_made_again(run):
    before = run.similar(0)
    shutil.rmtree(run.path)
    fdsmlib.assess(edges_of(MATRIX[:30]), run.path, top_k=10, **OPTIONS)
    assert not run.similar(0).equals(before)
    assert run.similar(0).equals(counted(run.path, 10)[0])
    shutil.rmtree(run.path)
    with pytest.raises(fdsmlib.InputError, match="no run"):
        run.similar(0)


def test_held_lists_follow_new_labels(run):
    fdsmlib.assess(EDGES, run.path, top_k=10, labels={0: "First"}, **OPTIONS)
    assert set(run.similar("first").label_a) == {"First"}


def test_rows_that_another_tool_deleted_are_still_listed(run):
    expected = run.similar(0)
    logs.rewrite(run.path / "scores", lambda rows: rows[rows.item_a != "0"])
    reopened = fdsmlib.open_run(run.path)
    assert all(reopened.similar(0).equals(expected) for _ in range(3))


def test_lists_that_are_too_large_are_not_held(run, monkeypatch):
    expected, reopened = run.similar(0), fdsmlib.open_run(run.path)
    reopened.similar(1)
    monkeypatch.setattr(held_lists, "_MOST_HELD", 10)
    monkeypatch.delattr(stored_lists, "read_lists")
    assert reopened.similar(0).equals(expected)


@given(st.lists(st.tuples(st.sampled_from([-np.inf, -0.0, 0.0, 0.5, 2.0]), st.text("ab", max_size=2))))
def test_best_first_sorts_by_merit_and_then_by_id(rows):
    merits, ids = np.array([row[0] for row in rows]), pa.array([row[1] for row in rows], pa.string())
    order = pair_rows.best_first(merits, pa.table({"id": ids}))
    assert [rows[i] for i in order] == sorted(rows, key=lambda row: (-row[0], row[1]))
