"""The comparison of two runs: it finds planted changes, and none between samples of one population."""

import io
import math
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdsmlib
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.results.change_statistic import Side, changes, two_sided_p
from tests.graphs import edges_of

ALWAYS = [(10 + 2 * pair, 11 + 2 * pair) for pair in range(10)]


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(plan, "_PAIRS_PER_BLOCK", 400)


def baskets(users, pairs, seed, size=1.0):
    """Baskets of unequal size. The second item of each pair mostly follows the first."""
    rng = np.random.default_rng(seed)
    chances = size * np.outer(rng.lognormal(0, 0.5, users), np.linspace(0.06, 0.02, 40))
    matrix = rng.random(chances.shape) < chances
    for first, second in pairs:
        matrix[:, second] = np.where(rng.random(users) < 0.8, matrix[:, first], matrix[:, second])
    return matrix


def run_of(matrix, estimator="analytic", **options):
    sampling = {} if estimator == "analytic" else {"samples": 200, "steps": 10}
    return fdsmlib.assess(edges_of(matrix), estimator=estimator, top_k=1, **sampling, **options)


def planted(estimator="analytic", **options):
    before, after = baskets(1500, [*ALWAYS, (0, 1)], 1), baskets(4000, [*ALWAYS, (2, 3)], 2)
    # One pair never meets before, and the other never meets afterwards.
    before[before[:, 2], 3] = after[after[:, 0], 1] = False
    return run_of(before, estimator, **options), run_of(after[:, :-1], estimator, **options)


@pytest.mark.parametrize(
    "estimator", [pytest.param("pooled", marks=pytest.mark.slow), "analytic", "pairwise"]
)
def test_planted_changes_are_found_and_nothing_else(estimator):
    before, after = planted(estimator)
    found = before.compare(after).set_index(["item_a", "item_b"])
    assert found["sign"].to_dict() == {(0, 1): -1, (2, 3): 1}
    stored = after.explain(2, 3).scores
    for name in ("cooc", "expected", "strength"):
        assert found.loc[(2, 3), f"{name}_after"] == pytest.approx(stored[name])
    assert found.loc[(2, 3), "cooc_before"] == found.loc[(0, 1), "cooc_after"] == 0
    back = after.compare(before.path).set_index(["item_a", "item_b"])
    np.testing.assert_allclose(back.loc[found.index, "z_score"], -found["z_score"], rtol=1e-6)


def test_a_computed_run_with_strata_that_lacks_the_pairs_that_never_meet(monkeypatch, caplog):
    monkeypatch.setattr(plan, "_MOST_LISTED_PAIRS", 0)
    before, after = planted(strata=[(user, user % 2) for user in range(4000)])
    found = before.compare(after).set_index(["item_a", "item_b"])
    assert found["sign"].to_dict() == {(0, 1): -1, (2, 3): 1}
    assert "keeps no statistics" in caplog.text


@pytest.mark.parametrize(("users", "size"), [(3000, 1), (600, 1), (3000, 2)])
def test_the_level_holds_for_other_numbers_of_users_and_larger_baskets(users, size):
    pairs = ALWAYS if size == 1 else []
    before, after = run_of(baskets(3000, pairs, 3)), run_of(baskets(users, pairs, 4, size))
    assert before.compare(after).empty
    assert len(before.compare(after, correction="none")) <= 0.05 * 780


def test_the_q_values_are_those_of_benjamini_and_hochberg():
    matrices = baskets(1500, ALWAYS, 5), baskets(1500, ALWAYS[:4], 6)
    before, after = map(run_of, matrices)
    tests = (np.triu(sum(matrix.T.astype(int) @ matrix for matrix in matrices), 1) >= 5).sum()
    p = before.compare(after, 0.5, correction="none")["p_value"].to_numpy()
    q = np.minimum.accumulate((p * tests / np.arange(1, len(p) + 1))[::-1])[::-1]
    assert (q <= 0.05).sum() >= 6
    np.testing.assert_allclose(before.compare(after)["q_value"], q[q <= 0.05])


@st.composite
def tables(draw):
    users = draw(st.integers(20, 400))
    a, b = draw(st.integers(1, users - 1)), draw(st.integers(1, users - 1))
    return users, a, b, draw(st.integers(max(0, a + b - users), min(a, b)))


@given(tables(), tables())
def test_the_p_value_is_close_to_that_of_exact_enumeration(first, second):
    def ways(table, cooc):
        users, a, b, _ = table
        return math.comb(a, cooc) * math.comb(users - a, b - cooc) if 0 <= cooc <= b else 0

    def side(users, a, b, cooc):
        return Side(users, *np.array([[a], [b], [cooc], [a * b / users], [1], [np.inf]]), 0)

    z = changes(side(*first), side(*second))[1]
    total = first[3] + second[3]
    weights = [ways(first, total - cooc) * ways(second, cooc) for cooc in range(total + 1)]
    exact = min(sum(weights[second[3] :]), sum(weights[: second[3] + 1])) / sum(weights)
    assert 0.5 * min(2 * exact, 1) <= two_sided_p(z)[0] <= max(2 * exact, 1e-300) ** 0.75 * 2


def test_the_command_reports_and_refuses(fdsm, monkeypatch):
    before, after = planted()
    outcome = fdsm("compare", before.path, after.path)
    assert len(pd.read_csv(io.StringIO(outcome.out))) == 2
    assert "39 items in common" in outcome.err
    assert "1 weaker" in outcome.err
    other = fdsmlib.assess(list(zip("1122", "abab", strict=True)), samples=10)
    assert "0 items in common" in fdsm("compare", before.path, other.path).err
    assert "0 of 0 pairs" in fdsm("compare", before.path, after.path, "--min-cooc", 10**6).err
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "weaker" in fdsm("compare", before.path, after.path).out


@pytest.mark.slow
def test_spark_finds_the_same_changes(spark):
    before, after = planted(master="none")
    found = fdsmlib.open_run(before.path, spark).compare(after).toPandas()
    ordered = [frame.sort_values("item_a", ignore_index=True) for frame in (found, before.compare(after))]
    pd.testing.assert_frame_equal(*ordered)
