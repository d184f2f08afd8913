"""Time analytic runs on Spark of graphs too large for one process, and compare with Spark SQL and MLlib."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.graphs import catalogue_parts
from benchmarks.measuring import row, table
from benchmarks.spark_costs import SparkCost, measured_on_spark
from fdsmlib.assessment.run.folder import RunFolder

ITEMS = 100_000
MILLION = 1_000_000
_CRAWLED = 20_000
_PEERS = {"sql": "Spark SQL", "mllib": "MLlib"}
_HEADER = [
    *("edges", "pairs that meet", "wall, s", "CPU, s", "CPU ns a pair", "shuffled bytes a pair"),
    *("stored bytes a pair", "largest Python, GB", "JVM, GB", "longest task / median"),
]


@contextmanager
def written(parts: Iterable[pa.Table]) -> Iterator[Path]:
    """Provide a CSV file of these edges, in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        path, schema = Path(folder, "edges.csv"), pa.schema([("user", pa.int32()), ("item", pa.int32())])
        with pyarrow.csv.CSVWriter(path, schema) as writer:
            for part in parts:
                writer.write_table(part.cast(schema))
        yield path


def run(source: Path, *options: str) -> SparkCost:
    engine = "--master", "local[2]", "--memory", "2G", "--quiet"
    arguments = "run", source, "--out", source.with_name("run"), "--estimator", "analytic"
    return measured_on_spark("-m", "fdsmlib", *arguments, *engine, *options)


def _compile() -> None:
    """Run a graph that is just large enough to be divided, so that no measured run compiles kernels."""
    with written(catalogue_parts(100_000, 2000)) as source:
        run(source, "--memory", "900M")


def _measure(parts: Iterable[pa.Table]) -> None:
    with written(parts) as source:
        cost, folder = run(source), RunFolder(source.with_name("run"))
        record, stored = folder.read_record(), sum(folder.pair_folders[0].files().values())
    assert record.stages.count is not None
    pairs = record.stages.count.cooccurring_pairs
    per_pair = (amount / pairs for amount in (1e9 * cost.cpu, cost.shuffled_bytes, stored))
    memory = cost.python_gigabytes, cost.jvm_gigabytes
    row(f"{record.edges:,}", f"{pairs:,}", cost.wall, cost.cpu, *per_pair, *memory, cost.imbalance())


def growth() -> None:
    _compile()
    table("From a CSV file to the report, with --memory 2G", _HEADER)
    for millions in (5, 50):
        _measure(catalogue_parts(millions * MILLION, ITEMS))


def largest() -> None:
    """This needs about 40 GB of disk."""
    table("From a CSV file to the report, with --memory 2G", _HEADER)
    _measure(catalogue_parts(200 * MILLION, ITEMS))


def hubs() -> None:
    def with_hub_item(part: pa.Table) -> pa.Table:
        users = np.unique(part["user"])[::2]
        return pa.concat_tables([part, pa.table([users, np.full(len(users), ITEMS)], schema=part.schema)])

    crawled = np.random.default_rng(1).choice(ITEMS, _CRAWLED, replace=False)
    crawler = pa.table({"user": np.full(_CRAWLED, -1), "item": crawled})
    table(f"With an item in half of all baskets, and a user of {_CRAWLED:,} items", _HEADER)
    _measure(chain(map(with_hub_item, catalogue_parts(10 * MILLION, ITEMS)), [crawler]))


def peers(sizes: Iterable[int] = (10, 20), methods: Sequence[str] = ("sql", "mllib")) -> None:
    """Compare on graphs of so many million edges. MLlib is slow, and ``methods`` can leave it out."""
    _compile()
    table(
        "From a CSV file to each item's 100 best partners, stored",
        ["edges", "method", "wall, s", "CPU, s", "shuffled, GB", "wall against ours", "CPU against ours"],
    )
    for millions in sizes:
        with written(catalogue_parts(millions * MILLION, ITEMS)) as source:
            ours = run(source, "--no-report")
            row(f"{millions} million", "fdsmlib", ours.wall, ours.cpu, ours.shuffled_bytes / 1e9, 1, 1)
            for method in methods:
                out = source.with_name(method)
                peer = measured_on_spark("-m", "benchmarks.spark_peers", method, source, out)
                ratios = peer.wall / ours.wall, peer.cpu / ours.cpu
                row("", _PEERS[method], peer.wall, peer.cpu, peer.shuffled_bytes / 1e9, *ratios)
