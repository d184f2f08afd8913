import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference

import fdsmlib
from fdsmlib import recommend
from fdsmlib.readers.columns.choosing import RATING, TIME
from fdsmlib.readers.inputs.ratings import read_interactions
from fdsmlib.recommend import metrics
from fdsmlib.recommend.scoring import best_of_rows
from fdsmlib.recommend.splits import split
from fdsmlib.settings.recommend import Compare
from tests.recommend.ratings import RATINGS, three_tastes


def figures(scores, is_relevant, k):
    scores, is_relevant = np.array(scores, float), np.array(is_relevant, bool)
    return metrics.list_figures(best_of_rows(scores, np.full(len(scores), -np.inf), k), is_relevant, k)


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_metrics_equal_scikit_learns(seed, k):
    rng = np.random.default_rng(seed)
    scores, is_relevant = rng.normal(size=(5, 30)), rng.random((5, 30)) < 0.2
    is_relevant[:, :2] = [True, False]
    found, is_listed = figures(scores, is_relevant, k), (-scores).argsort().argsort() < k
    assert found["ndcg"].mean() == pytest.approx(reference.ndcg_score(is_relevant, scores, k=k))
    assert found["precision"].mean() == pytest.approx(
        reference.precision_score(is_relevant, is_listed, average="samples")
    )
    assert found["recall"].mean() == pytest.approx(
        reference.recall_score(is_relevant, is_listed, average="samples")
    )
    assert figures(scores, is_relevant, 30)["map"].mean() == pytest.approx(
        reference.average_precision_score(is_relevant, scores, average="samples")
    )
    tied = scores.round()
    assert metrics.areas_under_curve(tied, is_relevant).mean() == pytest.approx(
        reference.roc_auc_score(is_relevant, tied, average="samples")
    )


def test_hand_worked_lists():
    found = figures(
        [[9, 8, 7, 6, 5], [1, 2, 3, 4, 5], [1, *[-np.inf] * 4]],
        [[0, 1, 1, 0, 1], [1, 0, 0, 0, 0], [1, 0, 0, 0, 0]],
        3,
    )
    assert found["mrr"].tolist() == [1 / 2, 0, 1]
    assert found["map"].tolist() == pytest.approx([(1 / 2 + 2 / 3) / 3, 0, 1])
    assert found["precision"].tolist() == pytest.approx([2 / 3, 0, 1 / 3])


def test_okapis_sampled_precision():
    scores, is_relevant = np.outer([1, 2], [1, 0.5, 0, 0]), np.array([[1, 1, 0, 0], [1, 0, 0, 0]], bool)
    assert metrics.sampled_precisions(scores, is_relevant, 2, 1, np.random.default_rng(0)).mean() == 0.75


def parts(frame, **options):
    settings = Compare(**options)
    rows = read_interactions(frame, settings, None, {RATING: True, TIME: True})[0]
    return [
        pd.DataFrame(
            {"user": part.users, "item": part.items, "rating": part.ratings, "timestamp": part.times}
        )
        for part in split(rows, settings)
    ]


def test_each_split_holds_out_what_it_says():
    learning, test = parts(RATINGS, test_share=0.3)
    assert (len(test), len(learning) + len(test)) == (round(0.3 * len(RATINGS)), len(RATINGS))
    assert learning.merge(test, on=["user", "item"]).empty
    assert set(parts(RATINGS, split="leave-last-out")[1].timestamp) == set(
        RATINGS.groupby("user").timestamp.max()
    )
    learning, test = parts(RATINGS.assign(timestamp=RATINGS.timestamp // 50), split="time")
    assert learning.timestamp.max() < test.timestamp.min()
    assert len(test) == pytest.approx(0.2 * len(RATINGS), abs=50)


@pytest.mark.parametrize(
    "form", [lambda times: times, lambda times: times.astype(str), lambda times: times.dt.tz_localize("UTC")]
)
def test_dates_split_as_numbers_do(form):
    dated = RATINGS.assign(timestamp=form(pd.to_datetime(RATINGS.timestamp, unit="h")))
    assert parts(dated, split="time")[1].iloc[:, :3].equals(parts(RATINGS, split="time")[1].iloc[:, :3])


def test_the_table_is_what_the_public_calls_give_on_the_split():
    learning, test = parts(RATINGS)
    found = recommend.compare(RATINGS, "sgd", min_rating=3.5, top_k=5, sampled=1000).iloc[0]
    model = recommend.fit(learning, "sgd")
    assert found.rmse == pytest.approx(
        np.sqrt(reference.mean_squared_error(test.rating, model.predict(test).prediction))
    )
    liked = test[test.rating >= 3.5]
    lists = model.top(liked.user.unique(), 5)
    assert found.precision == found.sampled_precision == pytest.approx(len(lists.merge(liked)) / len(lists))
    assert found.coverage == lists.item.nunique() / learning.item.nunique()


def test_a_given_test_table_is_judged_like_a_split(caplog):
    learning, test = parts(RATINGS)
    expected = recommend.compare(RATINGS, "sgd,bpr,rp3beta", min_rating=3.5).drop(columns="fit_seconds")
    given = pd.concat([test, learning[:7]]).astype({"user": str}).sample(frac=1, random_state=0)
    found = recommend.compare(learning, "sgd,bpr,rp3beta", test=given, min_rating=3.5)
    pd.testing.assert_frame_equal(found.drop(columns="fit_seconds"), expected)
    assert "Left out 7 test ratings" in caplog.text


def test_test_ids_that_training_lacks_count_only_for_the_rmse():
    learning, test = parts(RATINGS)
    more = pd.concat([test, test[:9].assign(user=range(-9, 0)), test[:1].assign(item=1000)])
    found, plain = (recommend.compare(learning, "sgd", test=rows).iloc[0] for rows in (more, test))
    errors = recommend.fit(learning, "sgd").predict(more).prediction - more.rating.to_numpy()
    assert (found.ndcg, found.rmse) == (plain.ndcg, pytest.approx(np.sqrt(np.mean(errors**2))))


def test_a_test_table_may_have_other_contexts_and_another_case():
    learning, test = (part.assign(item="Film " + part["item"].astype(str)) for part in parts(RATINGS))
    learning, options = learning.assign(when="day"), {"context_col": "when", "fold_case": True, "epochs": 1}
    other = test.assign(when="night", item=test["item"].str.upper())
    found, expected = (
        recommend.compare(learning, "tfmap", test=rows, **options).ndcg[0]
        for rows in (other, test.assign(when="day"))
    )
    assert found == expected


def test_every_learned_model_finds_the_tastes():
    ratings = three_tastes(300, 90)
    found = recommend.compare(ratings, min_rating=3.5).set_index("model")
    assert (found.ndcg.drop(["popularity", "random"]) > 1.5 * found.ndcg["popularity"]).all()
    assert found.auc["random"] == pytest.approx(0.5, abs=4 * np.sqrt(1 / 12 / 300))
    assert found.rmse.dropna().index.tolist() == ["als", "sgd", "svdpp"]
    assert (found.rmse.dropna() < 0.6 * ratings.rating.std()).all()
    assert [list(bars.x) for bars in recommend.plot(found.reset_index()).data][0] == found.ndcg.tolist()  # noqa: RUF015


def test_tfmap_learns_what_suits_a_context(tmp_path):
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((100, 40)) < 0.4)
    rows = pd.DataFrame({"user": users, "item": items, "when": np.where(items < 20, "day", "night")})
    options = {"context_col": "when", "factors": 4}
    recommend.fit(rows, "tfmap", tmp_path, **options)
    model = recommend.load(tmp_path)
    by_day, by_night = (model.top(top_k=3, context=context) for context in ("day", "night"))
    assert (by_day.item < 20).mean() > 0.8 > 0.2 > (by_night.item < 20).mean()
    asked = model.predict(by_night[["user", "item"]].assign(when="night"), context_col="when")
    assert asked.prediction.tolist() == pytest.approx(by_night.prediction.tolist())
    found = recommend.compare(rows, ["tfmap", "popularity"], **options).set_index("model")
    assert found.auc["tfmap"] > found.auc["popularity"] + 0.1


def test_the_incremental_mode_stops_when_nothing_moves():
    def predictions(**options):
        return recommend.fit(RATINGS, "sgd", **options).predict(RATINGS)

    assert predictions(tolerance=100).equals(predictions(epochs=1))
    assert predictions(tolerance=1e-12).equals(predictions())


def test_cosine_is_the_sum_over_the_users_items():
    matrix = pd.crosstab(RATINGS.user, RATINGS.item).to_numpy()
    weights = reference.pairwise.cosine_similarity(matrix.T) - np.eye(matrix.shape[1])
    found = recommend.fit(RATINGS, "cosine", neighbours=0).top(top_k=0)
    assert found.prediction.to_numpy() == pytest.approx((matrix @ weights)[found.user, found.item])
    assert recommend.fit(RATINGS, "cosine", neighbours=3).similar(7, 0).score.tolist() == pytest.approx(
        sorted(weights[7])[:-4:-1]
    )


@pytest.mark.parametrize("weight", ["leverage", "strength"])
def test_fdsm_adds_up_a_runs_scores_and_says_which_items_led(weight):
    run = fdsmlib.assess(RATINGS, samples=200)
    model = recommend.fit(RATINGS, "fdsm", run=run, neighbours=0, weight=weight)
    best = model.top(5, 1).iloc[0]
    partners = run.similar(best["item"], 0).set_index("item_b")[weight]
    expected = partners[partners.index.isin(RATINGS.item[RATINGS.user == 5]) & (partners > 0)]
    found = model.explain(5, best["item"])
    assert dict(zip(found["item"], found.contribution, strict=True)) == pytest.approx(expected.to_dict())
    assert (best.because, best.prediction) == (expected.idxmax(), pytest.approx(expected.sum()))


def test_on_movielens_every_learned_ranking_model_beats_popularity(data_dir):
    found = recommend.compare(
        data_dir / "movielens" / "ratings.csv", "popularity,bpr,climf,tfmap", min_rating=3.5
    )
    assert (found.ndcg[1:] > found.ndcg[0]).all()
