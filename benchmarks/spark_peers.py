"""``python -m benchmarks.spark_peers sql|mllib EDGES OUT`` stores each item's 100 best partners by cosine.

These are the two ways in which people do that with Spark alone. All their work stays in the JVM, and they
are told that the ids are integers.
"""

import os
import sys

from pyspark.mllib.common import callMLlibFunc
from pyspark.mllib.linalg.distributed import CoordinateMatrix
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as sql

_TOP_K = 100


def self_join(edges: DataFrame) -> DataFrame:
    edges = edges.repartition("user").distinct().cache()
    degrees = sql.broadcast(edges.groupBy("item").count())
    a, b = (edges.select("user", sql.col("item").alias(side)) for side in "ij")
    pairs = a.join(b, "user").where("i < j").groupBy("i", "j").agg(sql.count("*").alias("cooc"))
    for side in "ij":
        pairs = pairs.join(degrees.toDF(side, f"degree_{side}"), side)
    return pairs.selectExpr("i", "j", "cooc / sqrt(degree_i * degree_j) AS value")


def column_similarities(edges: DataFrame) -> DataFrame:
    # The public constructor and ``entries`` would take every row through Python.
    entries = edges.distinct().selectExpr("bigint(user) AS i", "bigint(item) AS j", "double(1) AS value")
    matrix = CoordinateMatrix(callMLlibFunc("createCoordinateMatrix", entries, 0, 0))
    similar = matrix.toRowMatrix().columnSimilarities()
    return callMLlibFunc("getMatrixEntries", similar._java_matrix_wrapper._java_model)


def main(method: str, source: str, out: str) -> None:
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.Builder().master("local[2]").config("spark.driver.memory", "4g")
    for name, value in {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        "spark.sql.shuffle.partitions": "32",
        "spark.default.parallelism": "32",
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
    }.items():
        builder = builder.config(name, value)
    session = builder.getOrCreate()
    edges = session.read.csv(source, "user int, item int", header=True)
    pairs = {"sql": self_join, "mllib": column_similarities}[method](edges)
    both = pairs.selectExpr("inline(array(struct(i, j), struct(j AS i, i AS j)))", "value")
    rank = sql.row_number().over(Window.partitionBy("i").orderBy(sql.desc("value"), "j"))
    both.withColumn("rank", rank).where(f"rank <= {_TOP_K}").write.mode("overwrite").parquet(out)
    session.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
