"""Time whole runs, from a CSV file to the report: on small and large graphs, and on both engines."""

import statistics
import tempfile
from pathlib import Path

import fdsmlib
from benchmarks import cosine, graphs
from benchmarks.measuring import Cost, fdsm, measured, row, table
from benchmarks.samples import compile_kernels, sample_seconds
from fdsmlib.graph import Graph

_THESIS_SAMPLES = 10_000
_THESIS_CORE_HOURS = 41.54 * 16
"""The thesis's table 1 gives 41.54 hours on 16 cores for 10,000 samples of its graph of 100,000 users."""
_LONG_RUN_SAMPLES = 4_000
_SAMPLED = "--estimator", "pooled"


def _run(source: Path, *options: object, variables: dict[str, str] | None = None) -> tuple[Cost, dict]:
    """Make a sampled run in a temporary folder, and return its cost and the run's status."""
    with tempfile.TemporaryDirectory() as folder:
        cost = fdsm("run", source, "--out", folder, *_SAMPLED, *options, variables=variables)
        return cost, fdsmlib.open_run(folder).status()


def sizes() -> None:
    """Time a sampled run on graphs of three sizes, and the thesis's settings on the largest."""
    header = [
        "users",
        "edges",
        "samples",
        "precision",
        "wall, s",
        "CPU, s",
        "peak, GB",
        "CPU µs per edge and sample",
    ]
    table("A sampled run on two threads", header)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "edges.csv")
        # A tiny run compiles the kernels first, so that the timed ones find them in the cache.
        _run(graphs.write_csv(graphs.netflix_shaped(20), source))
        for users in (1_000, 10_000, 100_000):
            graph = graphs.netflix_shaped(users)
            cost, status = _run(graphs.write_csv(graph, source), "--workers", 2)
            per_edge = 1e6 * cost.cpu / graph.n_edges / status["samples"]
            row(f"{users:,}", f"{graph.n_edges:,}", status["samples"], status["precision"], *cost, per_edge)
    _thesis_settings(graph, cost)


def _thesis_settings(graph: Graph, pooled_run: Cost) -> None:
    compile_kernels()
    # We take the fastest sample, because the first one also pays for touching fresh memory.
    seconds = min(sample_seconds(graph, 3, sampler="swap", steps="thesis", estimator="pairwise")[0])
    table(
        "The thesis's settings at 100,000 users, extrapolated from 3 samples",
        ["a sample, s", "10,000, CPU hours", "times the pooled run", "times less than the thesis's run"],
    )
    hours = _THESIS_SAMPLES * seconds / 3600
    row(seconds, hours, _THESIS_SAMPLES * seconds / pooled_run.cpu, _THESIS_CORE_HOURS / hours)


def catalogue() -> None:
    """Time a sampled run on a large sparse graph."""
    table(
        "A sampled run of the catalogue, to its scores",
        ["samples", "precision", "CPU, s", "cosine's", "ratio"],
    )
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "edges.csv")
        # A small run compiles the kernels first, so that the timed one finds them in the cache.
        _run(graphs.write_csv(graphs.catalogue(20_000), source), "--samples", 40, "--workers", 1)
        cost, status = _run(graphs.write_csv(graphs.catalogue(), source), "--workers", 2, "--no-report")
        peer = min(measured(cosine.__file__, "similaripy", source).cpu for _ in range(2))
    row(status["samples"], status["precision"], cost.cpu, peer, cost.cpu / peer)


def engines() -> None:
    """Time the same long run in process and on a local Spark, each with one worker and with two."""
    table(
        f"10,000 users and {_LONG_RUN_SAMPLES:,} samples: wall seconds",
        ["engine", "one worker", "two workers", "speed-up", "against in process"],
    )
    with tempfile.TemporaryDirectory() as folder:
        source = graphs.write_csv(graphs.netflix_shaped(10_000), Path(folder, "edges.csv"))
        in_process = None
        for name, option, value in (("in process", "--workers", "{}"), ("Spark", "--master", "local[{}]")):
            one, two = (
                _run(source, "--samples", _LONG_RUN_SAMPLES, option, value.format(n))[0].wall for n in (1, 2)
            )
            in_process = in_process or two
            row(name, one, two, one / two, two / in_process)


def small() -> None:
    """Time small jobs, where most of the time goes into starting up."""
    table("Small jobs with cached kernels: median wall seconds of five", ["command", "seconds"])
    row("fdsm --help", statistics.median(fdsm("--help").wall for _ in range(5)))
    if data := graphs.data_folder():
        row(
            "fdsm run, finches",
            statistics.median(_run(data / "finches" / "edges.csv")[0].wall for _ in range(5)),
        )
        films = data / "movielens" / "ratings.csv", "--min-rating", 3.5
        row("fdsm run, MovieLens", statistics.median(_run(*films)[0].wall for _ in range(5)))
        with tempfile.TemporaryDirectory() as folder:
            fdsm("run", *films, "--out", folder, *_SAMPLED)
            row(
                "fdsm similar, MovieLens",
                statistics.median(fdsm("similar", folder, 1).wall for _ in range(5)),
            )


def compiling() -> None:
    """Time the first run on a machine against the second, which finds the kernels compiled."""
    if not (data := graphs.data_folder()):
        return
    films = data / "movielens" / "ratings.csv", "--min-rating", 3.5
    inputs = {
        "Finches, sampled": (data / "finches" / "edges.csv",),
        "MovieLens, computed": films,
        "MovieLens, sampled": (*films, *_SAMPLED),
        "Gowalla, computed": (data / "gowalla" / "train.csv.gz",),
    }
    table("CPU seconds of a run with its report", ["graph", "first", "second", "ratio"])
    for name, arguments in inputs.items():
        with tempfile.TemporaryDirectory() as folder:
            cache = {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
            first, second = (
                fdsm("run", *arguments, "--out", Path(folder, out), variables=cache).cpu for out in "ab"
            )
        row(name, first, second, first / second)
