"""Compare the memory that `fdsm submit` asks of YARN with what the NodeManager sees the containers use.

This benchmark starts the tests' cluster, so run ``make dist build/jars/hadoop/.fetched`` first. As in the
tests, FDSM_TEST_CLUSTER can name a cluster that is already running, and FDSM_TEST_DIST can name a folder to
use in place of ``dist``.
"""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pyarrow as pa

from benchmarks.graphs import catalogue_parts, edge_table, netflix_shaped
from benchmarks.large_graphs import ITEMS, written
from benchmarks.measuring import row, table
from tests.deploy.machines import CHECKOUT, environment
from tests.yarn.cluster import HADOOP_JARS, Cluster, running

USERS = (1_000, 10_000)
SAMPLES = 100
"""Sampling goes in waves that each need the same memory, so more samples would only take longer."""
_DIVIDED_EDGES = 20_000_000


def main() -> None:
    # We ask for one executor, since one machine cannot hold them all. That does not change its size.
    jobs = [
        ([edge_table(netflix_shaped(users))], ["--executors", 1], ["--samples", SAMPLES]) for users in USERS
    ]
    _on_cluster(jobs)


def divided() -> None:
    """The containers' Python gets less memory than a task would need for the whole graph."""
    shape = f"{_DIVIDED_EDGES // 9},{ITEMS},{_DIVIDED_EDGES}"
    sizing = ["--executors", 2, "--executor-cores", 1, "--shape", shape]
    _on_cluster([(catalogue_parts(_DIVIDED_EDGES, ITEMS), sizing, ["--estimator", "analytic"])])


def _on_cluster(jobs: list[tuple[Iterable[pa.Table], list[object], list[object]]]) -> None:
    archive = Path(os.environ.get("FDSM_TEST_DIST", CHECKOUT / "dist"), "environment.tar.gz")
    if not (archive.exists() and HADOOP_JARS.exists()):
        print("\nThe containers were not measured. First run: make dist build/jars/hadoop/.fetched")
        return
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        started = os.environ.get("FDSM_TEST_CLUSTER")
        cluster = Cluster(Path(started)) if started else stack.enter_context(running(folder))
        table(
            "Containers in cluster mode, in MB",
            ["edges", "container", "asked for", "of which overhead", "peak", "peak of Python", "used"],
        )
        url = cluster.put(archive, f"/benchmark/{archive.name}")
        for job in jobs:
            measure(cluster, url, folder, *job)


def measure(
    cluster: Cluster,
    archive: str,
    folder: Path,
    edges: Iterable[pa.Table],
    sizing: list[object],
    options: list[object],
) -> None:
    """Submit a run of these edges, and print a row for each of its containers."""
    name = uuid.uuid4().hex
    with written(edges) as file, file.open() as lines:
        source, n_edges = cluster.put(file, f"/benchmark/{name}/edges.csv"), sum(1 for _ in lines) - 1
    submit = ["submit", "--master", "yarn", "--deploy-mode", "cluster", "--archive", archive, *sizing]
    job = ["run", source, "--out", f"hdfs:///benchmark/{name}/run", *options]
    command = [sys.executable, "-m", "fdsmlib", *submit, f"--conf=spark.yarn.tags={name}", "--", *job]
    python_peaks, log = Counter(), folder / "submit.log"
    with (
        log.open("w") as output,
        subprocess.Popen(
            list(map(str, command)), env=environment(**cluster.variables), stdout=output, stderr=output
        ) as submitted,
    ):
        while submitted.poll() is None:
            python_peaks |= python_megabytes(cluster)
            time.sleep(1)
    if submitted.returncode:
        sys.exit(log.read_text())
    (application,) = (found["id"] for found in cluster.applications() if found["applicationTags"] == name)
    properties = dict(word.split("=", 1) for word in log.read_text().split() if word.count("=") == 1)
    for position, (container, peak) in enumerate(cluster.memory_peaks(application).items()):
        role = "executor" if position else "driver"
        label = f"executor, {properties['spark.executor.cores']} cores" if position else role
        heap = int(properties[f"spark.{role}.memory"][:-1])
        overhead = int(properties[f"spark.{role}.memoryOverhead"][:-1])
        sizes = (f"{size:,}" for size in (heap + overhead, overhead, peak, python_peaks[container]))
        row(f"{n_edges:,}", label, *sizes, f"{peak / (heap + overhead):.0%}")
    cluster.hdfs.delete(f"/benchmark/{name}", recursive=True)


def python_megabytes(cluster: Cluster) -> Counter[str]:
    """Add up the resident memory of each container's Python processes, as the NodeManager does."""
    found: Counter[str] = Counter()
    for process in cluster.processes():
        with suppress(psutil.Error):
            if process.name().startswith("python"):
                found[process.environ().get("CONTAINER_ID", "")] += process.memory_info().rss >> 20
    return found
