"""Each feature through each interface, as a ratio of wall time to a peer, on a small and a large input.

A command is compared with its peer as a whole process. A call is compared with the peer's call, after both
have run once, and on Spark the session is running already. Without a peer, the call in Python is the unit.
"""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import fdsmlib
from benchmarks import graphs, plain_ways
from benchmarks.measuring import best_seconds, fdsm, measured, row, table
from fdsmlib import metapath, network, recommend
from fdsmlib.store.session import start_session

_USERS = {"small": 2_000, "large": 150_000}
_SEED = 29
_SETS = {f"set {first}": [first, first + 1, first + 2] for first in range(0, 600, 3)}


class Inputs:
    """The files of one size, as a user of Python or of Spark would pass them."""

    def __init__(self, folder: Path, spark: Any = None) -> None:
        self.folder, self._spark = folder, spark

    def table(self, name: str) -> Any:
        path = str(self.folder / f"{name}.csv")
        return path if self._spark is None else self._spark.read.csv(path, header=True)

    def run(self) -> fdsmlib.Run:
        return fdsmlib.open_run(self.folder / "run", self._spark)

    def out(self) -> Path:
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        return self.folder / "out"


class Feature(NamedTuple):
    commands: str
    """With ``{}`` for the folder, and a semicolon between two commands."""
    call: Callable[[Inputs], Any]
    peer: Callable[[Path], object] | None = None
    peer_name: str = ""


_TO = "--to {0}/rows.parquet"
FEATURES = {
    "run": Feature(
        "run {0}/edges.csv --out {0}/out --no-report",
        lambda given: fdsmlib.assess(given.table("edges"), given.out(), report=False),
        plain_ways.cosine,
        "similaripy's cosine",
    ),
    "backbone": Feature(
        f"backbone {{0}}/run --no-store {_TO}",
        lambda given: given.run().backbone(store=False),
        plain_ways.z_tests,
        "Poisson tails in SciPy",
    ),
    "partners": Feature(
        f"partners {{0}}/run {_TO}", lambda given: given.run().partners(), plain_ways.best_rows, "Polars"
    ),
    "publish": Feature(
        "publish {0}/run --table scores --out {0}/out --date 2025-01-01",
        lambda given: given.run().publish(given.out(), "2025-01-01", "scores"),
        plain_ways.copied_table,
        "a copy with delta-rs",
    ),
    "groups": Feature(f"groups {{0}}/run {_TO}", lambda given: given.run().groups()),
    "compare": Feature(
        f"compare {{0}}/run {{0}}/other {_TO}", lambda given: given.run().compare(given.folder / "other")
    ),
    "sets": Feature(f"sets {{0}}/run {{0}}/sets.csv {_TO}", lambda given: given.run().sets(_SETS)),
    "bundles": Feature(f"bundles {{0}}/run {_TO}", lambda given: given.run().bundles()),
    "pagerank": Feature(
        f"graph pagerank {{0}}/links.csv {_TO}",
        lambda given: network.pagerank(given.table("links")),
        plain_ways.pagerank,
        "NetworKit",
    ),
    "leiden": Feature(
        f"graph leiden {{0}}/links.csv {_TO}",
        lambda given: network.leiden(given.table("links")),
        plain_ways.louvain,
        "NetworKit's PLM",
    ),
    "metapath": Feature(
        f"metapath --relation U:I={{0}}/edges.csv --path IUI --measure pathsim --top-k 10 {_TO}",
        lambda given: metapath.Network({"U:I": given.table("edges")}).relevance(
            "IUI", measure="pathsim", top_k=10
        ),
        plain_ways.two_steps,
        "similaripy's Dice",
    ),
    "recommend": Feature(
        f"recommend fit {{0}}/edges.csv --model rp3beta --out {{0}}/out; recommend top {{0}}/out {_TO}",
        lambda given: recommend.fit(given.table("edges"), "rp3beta", given.out()).top(),
        plain_ways.rp3beta,
        "similaripy",
    ),
}


def _prepare(folder: Path, users: int) -> None:
    folder.mkdir()
    for name, seed in (("other", _SEED + 1), ("run", _SEED)):
        graph = graphs.catalogue(users, seed)
        fdsm("run", graphs.write_csv(graph, folder / "edges.csv"), "--out", folder / name)
    links = {"source": graph.edge_users(), "target": graph.n_users + graph.items}
    pd.DataFrame(links).to_csv(folder / "links.csv", index=False)
    pd.Series(_SETS, name="item").explode().rename_axis("set").to_csv(folder / "sets.csv")


def _command_seconds(feature: Feature, folder: Path) -> float:
    Inputs(folder).out()
    return sum(
        fdsm(*(word.format(folder) for word in line.split())).wall for line in feature.commands.split(";")
    )


def _on_spark(master: str, *folders: str) -> None:
    """Print the seconds of each feature for each folder. The first folder is also used to warm up."""
    properties = {"spark.remote" if master.startswith("sc:") else "spark.master": master}
    if not master.startswith("sc:"):
        properties |= {
            "spark.ui.enabled": "false",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.memory": "4g",
        }
    spark, seconds = start_session(properties), {}
    for folder, (name, feature) in itertools.product([folders[0], *folders], FEATURES.items()):

        def work(folder: str = folder, feature: Feature = feature) -> None:
            if hasattr(found := feature.call(Inputs(Path(folder), spark)), "sparkSession"):
                found.write.format("noop").mode("overwrite").save()

        seconds[f"{folder} {name}"] = best_seconds(work, 1)
    print(json.dumps(seconds))


@contextmanager
def _masters(folder: Path) -> Iterator[list[str]]:
    from tests.engines.connect_server import connect_server

    with connect_server(folder, {"spark.driver.memory": "4g"}) as server:
        yield ["local[2]", server.url]


def _spark_seconds(master: str, folders: list[Path]) -> dict[str, float]:
    variables = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    command = [sys.executable, "-m", __name__, master, *folders]
    done = subprocess.run(
        command, env=variables, check=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    header = ["feature", "peer", "input", "call, s", "command", "Python", "classic Spark", "Connect"]
    table("Wall time as a ratio to the peer's", header)
    with tempfile.TemporaryDirectory() as root:
        folders = [Path(root, size) for size in _USERS]
        for folder in folders:
            _prepare(folder, _USERS[folder.name])
        with _masters(Path(root)) as masters:
            on_spark = [_spark_seconds(master, folders) for master in masters]
        for (name, feature), folder in itertools.product(FEATURES.items(), folders):
            call = best_seconds(lambda: feature.call(Inputs(folder)), 2)  # noqa: B023
            peer = whole_peer = call
            if feature.peer:
                peer = best_seconds(lambda: feature.peer(folder), 2)  # noqa: B023
                whole_peer = measured("-m", plain_ways.__name__, feature.peer.__name__, folder).wall
            spark = (seconds[f"{folder} {name}"] / peer for seconds in on_spark)
            command = _command_seconds(feature, folder) / whole_peer
            row(name, feature.peer_name, folder.name, call, command, call / peer, *spark)


if __name__ == "__main__":
    _on_spark(*sys.argv[1:])
