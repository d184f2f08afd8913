"""What every model promises."""

import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib import recommend
from fdsmlib.recommend import item_pairs, rating_blocks, scoring, serving, user_blocks
from fdsmlib.recommend.models import als, ease
from fdsmlib.settings.recommend import DEFAULTS, RATING_MODELS
from tests.graphs import read_delta
from tests.recommend.ratings import RATINGS

SEEN = RATINGS.groupby("user").item.agg(set)


@pytest.fixture(scope="module", autouse=True)
def _many_blocks():
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in (
            (rating_blocks, "_RATINGS_PER_BLOCK", 200),
            (user_blocks, "_RATINGS_PER_BLOCK", 200),
            (als, "_LEAST_SHARED_RATINGS", 0),
            (item_pairs, "_WORK_PER_BLOCK", 10_000),
            (ease, "_WEIGHTS_AT_A_TIME", 500),
            (serving, "_SCORES_AT_A_TIME", 1000),
        ):
            patch.setattr(module, name, value)
        yield


@pytest.fixture(scope="module", params=DEFAULTS)
def model(request):
    return recommend.fit(RATINGS, request.param)


def test_lists_leave_out_what_the_user_has_and_agree_with_predictions(model):
    found = model.top(top_k=0)
    assert not found.fallback.any()
    assert found.prediction.tolist() == pytest.approx(
        model.predict(found[["user", "item"]]).prediction.tolist()
    )
    for user, listed in found.groupby("user"):
        unseen = set(RATINGS.item) - SEEN[user]
        assert set(listed.item) <= unseen if "neighbours" in model.options else set(listed.item) == unseen
        assert listed["rank"].tolist() == list(range(1, len(listed) + 1))
        assert listed.prediction.round(6).is_monotonic_decreasing
    assert model.top([7, 3], 4).equals(
        pd.concat([found[found.user == user][:4] for user in (7, 3)], ignore_index=True)
    )


@pytest.mark.parametrize("top_k", [0, 3])
def test_lists_equal_those_from_the_scores_of_all_items(model, top_k):
    trained = model._trained
    users, allowed = np.array([5, -1, 0, 5, -1, 7]), np.arange(trained.seen.width) % 3 > 0
    scores = scoring.all_scores(trained, users, np.full(len(users), -1)) + np.where(allowed, 0, -np.inf)
    found = serving._best(serving._Request(trained, -1, top_k, allowed), users)
    assert all(map(np.array_equal, found, scoring.best_items(trained, users, scores, top_k)))


def test_a_list_is_never_padded(model):
    assert len(model.top(0, top_k=1000)) <= RATINGS.item.nunique() - len(SEEN[0])


def test_unknown_users_and_items_get_the_stated_fallback(model, caplog):
    counts = RATINGS.item.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    stranger = model.top("nobody", 3)
    assert stranger.item.tolist() == counts.index[:3].tolist()
    assert stranger.fallback.all()
    assert "The fallback is the most popular items" in caplog.text
    found = model.predict([("nobody", "nothing"), ("nobody", "5"), ("5", "nothing"), ("5", "5")])
    assert found.fallback.tolist() == [True, True, True, False]
    assert np.isfinite(found.prediction).all()
    if model.name in RATING_MODELS:
        assert found.prediction[0] == pytest.approx(RATINGS.rating.mean())
        assert found.prediction.between(RATINGS.rating.min(), RATINGS.rating.max()).all()
    else:
        assert found.prediction[:3].tolist() == [0, counts[5], 0]


def test_similar_items_share_a_taste(model):
    found = model.similar(4, 5)
    assert 4 not in set(found.item)
    assert len(found) == 5
    assert found.score.round(6).is_monotonic_decreasing
    if model.name not in ("popularity", "random"):
        assert (found.item % 3 == 1).sum() >= 3
    with pytest.raises(fdsmlib.InputError, match="no item '99'"):
        model.similar(99)


def test_a_stored_model_answers_alike_and_is_plain_delta(model, tmp_path):
    model.save(tmp_path)
    loaded = recommend.load(tmp_path)
    assert (loaded.name, loaded.options) == (model.name, model.options)
    assert loaded.top().equals(model.top())
    assert loaded.predict(RATINGS).equals(model.predict(RATINGS))
    assert read_delta(tmp_path, "model")["format_version"].to_pylist() == [3 if model.name == "blend" else 2]
    assert {path.suffix for path in tmp_path.glob("*/**/*.*")} == {".json", ".parquet"}


def test_row_order_repeats_and_workers_change_nothing_but_the_seed_does(model):
    shuffled = pd.concat([RATINGS, RATINGS[:20].assign(rating=0.5)]).sample(frac=1, random_state=0)
    assert recommend.fit(shuffled, model.name, workers=3).top().equals(model.top())
    is_seeded = model.name not in ("cosine", "popularity", "rp3beta", "ease")
    assert recommend.fit(RATINGS, model.name, seed=1).top().equals(model.top()) != is_seeded


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFAULTS)
def test_spark_gives_the_same_bits(name, spark):
    options = {"epochs": 2} if "epochs" in DEFAULTS[name] else {}
    assert (
        recommend.fit(RATINGS, name, **options)
        .top()
        .equals(recommend.fit(RATINGS, name, master="none", **options).top())
    )


@pytest.mark.slow
def test_spark_frames_in_give_spark_frames_out(spark):
    frame, local = spark.createDataFrame(RATINGS), recommend.fit(RATINGS, "cosine", master="none")
    model = recommend.fit(frame, "cosine")
    assert model.top().toPandas().equals(local.top())
    assert model.predict(frame).toPandas().equals(local.predict(RATINGS))


@pytest.mark.parametrize("name", ["sgd", "svdpp", "bpr", "tfmap"])
def test_training_that_diverges_stops_and_stores_nothing(name, tmp_path):
    with pytest.raises(fdsmlib.InputError, match=r"diverged in epoch \d+.*Lower learning_rate="):
        recommend.fit(RATINGS, name, tmp_path / "model", learning_rate=1000)
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize("name", DEFAULTS)
def test_the_smallest_inputs_and_a_user_of_everything(name):
    model = recommend.fit([("a", "x", 1), ("a", "y", 5), ("b", "x", 3)], name)
    assert model.top("a").empty
    assert set(model.top("b").item) <= {"y"}
    assert np.isfinite(model.predict([("b", "y")]).prediction).all()
