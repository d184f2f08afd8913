"""The recommenders on MovieLens, and beside Surprise and MLlib on the same split."""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import surprise

from benchmarks import graphs
from benchmarks.measuring import best_seconds, row, table
from benchmarks.tuning import GRIDS, SETTINGS, combinations, movielens_split, validation_split
from fdsmlib import recommend
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.readers.inputs.ratings import Interactions
from fdsmlib.recommend.metrics import Queries, ranking_figures, rmse
from fdsmlib.recommend.trained import Trained
from fdsmlib.recommend.training import train
from fdsmlib.settings.recommend import DEFAULTS

# One fit of Surprise's SVD++ takes most of a minute, so both sides search only half of our grid.
_SVDPP_GRID = GRIDS["svdpp"] | {"epochs": [20]}


def _frame(rows: Interactions) -> pd.DataFrame:
    return pd.DataFrame({"user": rows.users, "item": rows.items, "rating": rows.ratings})


def _ours(name: str, rows: Interactions, **options: object) -> tuple[Trained, float]:
    def fit() -> Trained:
        return train(name, rows, replace(SETTINGS, **options), ThreadEngine(2))

    return fit(), best_seconds(fit, 3)


def _surprise_rows(rows: Interactions) -> surprise.Trainset:
    reader = surprise.Reader(rating_scale=(0.5, 5))
    return surprise.Dataset.load_from_df(_frame(rows), reader).build_full_trainset()


def _surprise_rmse(model: surprise.AlgoBase, test: Interactions) -> float:
    return surprise.accuracy.rmse(model.test(_frame(test).itertuples(index=False)), verbose=False)


def _surprise(kind: type, learning: Interactions, test: Interactions) -> tuple[float, float]:
    rows, model = _surprise_rows(learning), kind(random_state=0)
    seconds = best_seconds(lambda: model.fit(rows), 3 if kind is surprise.SVD else 1)
    return _surprise_rmse(model, test), seconds


def _mllib(learning: Interactions, test: Interactions) -> tuple[float, float]:
    """Return the RMSE and the time of MLlib's ALS, with our settings, our fallback and our clipping."""
    from pyspark.ml.recommendation import ALS
    from pyspark.sql import SparkSession

    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    quiet = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"}
    with (
        SparkSession.builder.master("local[2]")
        .config(map=quiet | {"spark.sql.shuffle.partitions": 2})
        .getOrCreate() as spark
    ):
        ours, rows, models = DEFAULTS["als"], spark.createDataFrame(_frame(learning)), []
        als = ALS(
            rank=ours["factors"], maxIter=ours["epochs"], regParam=ours["regularization"], seed=0
        ).setNumBlocks(2)
        seconds = best_seconds(lambda: models.append(als.fit(rows)), 1)
        found = models[0].transform(spark.createDataFrame(_frame(test))).toPandas()
    errors = found.prediction.fillna(learning.ratings.mean()).clip(0.5, 5) - found.rating
    return float(np.sqrt((errors**2).mean())), seconds


def main() -> None:
    if not (data := graphs.data_folder()):
        return
    recommend.compare([(user, (user + step) % 9, 4) for user in range(20) for step in range(4)], quiet=True)
    found = recommend.compare(
        data / "movielens" / "ratings.csv", min_rating=SETTINGS.min_rating, workers=2, quiet=True
    )
    table("fdsm recommend compare on MovieLens, --min-rating 3.5", list(found.columns))
    for cells in found.itertuples(index=False):
        row(cells[0], *("" if np.isnan(cell) else f"{cell:.3f}" for cell in cells[1:]))

    (learning, test), engine = movielens_split(data), ThreadEngine(2)
    queries = Queries.of(learning, test, SETTINGS.min_rating)

    def ndcg(model: Trained) -> str:
        return f"{ranking_figures(model, queries, engine, SETTINGS)['ndcg']:.4f}"

    table(
        "Beside other libraries at their defaults",
        ["model", "peer", "figure", "ours", "the peer's", "ours, s", "the peer's, s"],
    )
    for name, peer, theirs in (
        ("sgd", "Surprise SVD", lambda: _surprise(surprise.SVD, learning, test)),
        ("svdpp", "Surprise SVDpp", lambda: _surprise(surprise.SVDpp, learning, test)),
        ("als", "Spark MLlib", lambda: _mllib(learning, test)),
    ):
        (model, seconds), (error, their_seconds) = _ours(name, learning), theirs()
        row(name, peer, "RMSE", f"{rmse(model, test):.4f}", f"{error:.4f}", seconds, their_seconds)

    table("NDCG@10 by the start", ["model", "the start alone", "from singular vectors", "from random ones"])
    for name, rate in ("climf", 0.001), ("tfmap", 0.03):
        starts = (
            {"epochs": 1, "learning_rate": 1e-9},
            {},
            {"start": "random", "epochs": 30, "learning_rate": rate},
        )
        row(name, *(ndcg(train(name, learning, replace(SETTINGS, **start), engine)) for start in starts))


def _judge_ours(name: str, learning: Interactions, test: Interactions, **options: float) -> float:
    model = train(name, learning, replace(SETTINGS, **options), ThreadEngine(1))
    return rmse(model, test)


def _judge_surprise(
    kind: type,
    learning: Interactions,
    test: Interactions,
    epochs: int,
    learning_rate: float,
    regularization: float,
) -> float:
    model = kind(n_epochs=epochs, lr_all=learning_rate, reg_all=regularization, random_state=0)
    return _surprise_rmse(model.fit(_surprise_rows(learning)), test)


def tuned_peers() -> None:
    """Tune the models of ratings and their peers on the validation split, and test the best settings."""
    if not (data := graphs.data_folder()):
        return
    training, test = movielens_split(data)
    learning, validation = validation_split(training)

    def search(name: str, judge: Callable[..., float], grid: dict) -> None:
        tried = [(judge(learning, validation, **options), options) for options in combinations(grid)]
        validated, best = min(tried, key=lambda entry: entry[0])
        setting = ", ".join(f"{option} {value}" for option, value in best.items())
        row(name, len(tried), setting, f"{validated:.3f}", f"{judge(training, test, **best):.3f}")

    table(
        "Beside other libraries, tuned alike",
        ["model", "settings tried", "the best setting", "validation", "test"],
    )
    search("`sgd`", partial(_judge_ours, "sgd"), GRIDS["sgd"])
    search("Surprise's SVD", partial(_judge_surprise, surprise.SVD), GRIDS["sgd"])
    search("`svdpp`", partial(_judge_ours, "svdpp"), _SVDPP_GRID)
    search("Surprise's SVDpp", partial(_judge_surprise, surprise.SVDpp), _SVDPP_GRID)
