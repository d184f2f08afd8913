"""Time the reading of a clean CSV file, in process and by Spark's executors.

The peer is Arrow's parser, followed by dictionary encoding of both columns. fdsmlib does more than the peer:
it also sorts the ids, removes repeated edges and builds the graph. Where a cell holds a list, the peer
splits it too. On Spark, the peer only counts the distinct rows.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from pyspark.sql import SparkSession

from benchmarks.graphs import catalogue, edge_table, netflix_shaped
from benchmarks.measuring import best_seconds, measured, row, table
from fdsmlib.readers import ReadOptions, read_edges
from fdsmlib.readers.inputs.bipartite import read_edges_within
from fdsmlib.readers.options import MemoryLimits

_REPEATS, _WARMING_ROWS = 5, 500_000
_READ = """
import sys
from fdsmlib.readers import ReadOptions, read_edges
read_edges(sys.argv[1], ReadOptions(item_separator=sys.argv[2] or None))
"""


def _both_seconds(path: Path, separator: str | None = None) -> list[float]:
    """Return our best wall time and the peer's. They take turns, so that a busy machine slows both."""

    def peer() -> object:
        users, items, *_ = pyarrow.csv.read_csv(path).columns
        if separator:
            items = pc.list_flatten(pc.split_pattern(items, separator))
        return users.dictionary_encode(), items.dictionary_encode()

    def ours() -> object:
        return read_edges(path, ReadOptions(item_separator=separator))

    return np.min([[best_seconds(ours, 1), best_seconds(peer, 1)] for _ in range(_REPEATS)], axis=0).tolist()


def _compare_on_spark(orders: dict[str, pa.Table], folder: Path) -> None:
    """Print the seconds that two of Spark's cores take for each file, in one session that has warmed up."""
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    properties = {
        "spark.driver.memory": "2g",
        "spark.log.level": "ERROR",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }

    def costs(spark: SparkSession, rows: pa.Table, path: Path) -> list[tuple[float, float]]:
        def left_on_executors() -> None:
            limits = MemoryLimits(most_whole=0, most_on_driver=0, workers=2)
            with limits.cached:
                read_edges_within(limits, path, ReadOptions(), spark)

        pyarrow.csv.write_csv(rows, path)
        readings = (
            lambda: spark.read.csv(str(path), header=True).distinct().count(),
            lambda: read_edges(spark.read.csv(str(path), header=True), ReadOptions()),
            left_on_executors,
        )
        return [*map(_wall_and_cpu, readings)]

    header = ["rows", "source", "fdsmlib, s", "plain Spark, s", "ratio", "ratio of CPU time"]
    sources = "a DataFrame, to the driver", "the file, left on the executors"
    with SparkSession.builder.master("local[2]").config(map=properties).getOrCreate() as spark:
        costs(spark, next(iter(orders.values()))[:_WARMING_ROWS], folder / "warming.csv")
        table("Reading on Spark, against spark.read.csv(...).distinct().count()", header)
        for number, (order, rows) in enumerate(orders.items()):
            (wall, cpu), *ours = costs(spark, rows, folder / f"{number}.csv")
            for source, (our_wall, our_cpu) in zip(sources, ours, strict=True):
                row(order, source, our_wall, wall, our_wall / wall, our_cpu / cpu)


def _wall_and_cpu(work: Callable[[], object]) -> tuple[float, float]:
    """Return the wall seconds of ``work``, and the CPU seconds of this process, the JVM and its workers."""

    def used() -> float:
        driver = psutil.Process()
        return sum(sum(process.cpu_times()[:4]) for process in (driver, *driver.children(recursive=True)))

    before = used()
    return best_seconds(work, 1), used() - before


def _shapes(edges: pa.Table) -> dict[str, tuple[pa.Table, str | None]]:
    """Return the edges in several shapes, each with the separator of its lists."""

    def lists(users: pa.ChunkedArray | np.ndarray) -> pa.Table:
        texts = pa.table({"user": users, "item": edges.column(1).cast(pa.string())})
        grouped = texts.group_by("user", use_threads=False).aggregate([("item", "list")])
        return pa.table({"user": grouped["user"], "item": pc.binary_join(grouped["item_list"], ";")})

    quantities = np.random.default_rng(0).integers(1, 10, len(edges))
    return {
        "edges": (edges, None),
        "edges with a quantity": (edges.append_column("quantity", pa.array(quantities)), None),
        "a list for each user": (lists(edges.column(0)), ";"),
        "lists of ten items": (lists(np.arange(len(edges)) // 10), ";"),
    }


def _compare_shapes(edges: pa.Table, path: Path) -> None:
    """Print the time of each shape, and how its peak memory grows from half of the edges to all of them."""
    header = [
        "shape",
        "fdsmlib, s",
        "pyarrow, s",
        "ratio",
        "GB for half",
        "GB for all",
        "bytes per added edge",
    ]
    table(f"Shapes of {len(edges):,} edges", header)
    half = _shapes(edges[: len(edges) // 2])
    for shape, (rows, separator) in _shapes(edges).items():
        peaks = []
        for part in half[shape][0], rows:
            pyarrow.csv.write_csv(part, path)
            peaks.append(measured("-c", _READ, path, separator or "").gigabytes)
        ours, peer = _both_seconds(path, separator)
        row(shape, ours, peer, ours / peer, *peaks, (peaks[1] - peaks[0]) * 2e9 / len(edges))


def _shuffled(edges: pa.Table) -> pa.Table:
    return edges.take(np.random.default_rng(0).permutation(len(edges)))


def main(n_users: int = 100_000) -> None:
    edges = edge_table(netflix_shaped(n_users))
    orders = {"by user": edges, "shuffled": _shuffled(edges)}
    table(f"Loading {len(edges):,} rows of CSV", ["rows", "fdsmlib, s", "pyarrow, s", "ratio"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for order, rows in orders.items():
            pyarrow.csv.write_csv(rows, path)
            ours, peer = _both_seconds(path)
            row(order, ours, peer, ours / peer)
        _compare_shapes(edges, path)
        if shutil.which("java"):
            _compare_on_spark(
                orders | {"baskets of nine, shuffled": _shuffled(edge_table(catalogue()))}, Path(folder)
            )
