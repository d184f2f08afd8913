"""Run every algorithm and model through a Spark Connect server, and print where the result is the local one.

It is a program of its own because a process holds either a classic session or a Connect session.
"""

import json
import sys

from pyspark.sql import SparkSession

from fdsmlib import recommend
from fdsmlib.network import blocks
from fdsmlib.network.algorithms import kmeans
from fdsmlib.recommend import rating_blocks, serving, user_blocks
from fdsmlib.recommend.models import als, cosine
from fdsmlib.settings.network import ALGORITHMS
from fdsmlib.settings.recommend import DEFAULTS
from tests.network.test_contract import EDGES, POINTS, call
from tests.recommend.ratings import RATINGS


def rows(frame):
    return sorted(map(repr, frame.itertuples(index=False, name=None)))


def main(url):
    blocks._LEAST_SHARED_EDGES, blocks._MOST_BLOCK_EDGES, kmeans._BLOCK_POINTS = 30, 200, 64
    als._LEAST_SHARED_RATINGS = 0
    rating_blocks._RATINGS_PER_BLOCK = user_blocks._RATINGS_PER_BLOCK = 200
    cosine._WORK_PER_BLOCK, serving._SCORES_AT_A_TIME = 10_000, 1000
    spark, same = SparkSession.builder.remote(url).getOrCreate(), {}
    for name in ALGORITHMS:
        found = call(name, spark.createDataFrame(POINTS if name == "kmeans" else EDGES))
        same[name] = rows(found.toPandas()) == rows(call(name, master="none"))
    for name, defaults in DEFAULTS.items():
        options = {"epochs": 1} if "epochs" in defaults else {}
        found = recommend.fit(spark.createDataFrame(RATINGS), name, **options).top()
        same[name] = rows(found.toPandas()) == rows(
            recommend.fit(RATINGS, name, master="none", **options).top()
        )
    print(json.dumps(same))


if __name__ == "__main__":
    main(sys.argv[1])
