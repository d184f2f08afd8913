"""The CPU time of an analytic run against that of a top-100 cosine, as whole processes on the same file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import cosine, graphs
from benchmarks.measuring import Cost, fdsm, measured, row, table
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.graph import Graph

_REPEATS = 2
_OPTIONS = "--estimator", "analytic", "--workers", 2


def _graphs() -> Iterator[tuple[str, Graph]]:
    yield "Catalogue, 1,000,000 users", graphs.catalogue()
    yield "Catalogue, 100,000 users", graphs.catalogue(100_000)
    yield "Netflix-shaped, 100,000 users", graphs.netflix_shaped(100_000)
    if data := graphs.data_folder():
        yield "Gowalla", graphs.gowalla(data)
        yield "Amazon Beauty", graphs.amazon_beauty(data)


def _run(source: Path, *options: object) -> tuple[Cost, int]:
    """Return the cost of a run, and the number of pairs that it scored."""
    with tempfile.TemporaryDirectory() as folder:
        cost = fdsm("run", source, "--out", folder, *_OPTIONS, *options)
        return cost, StoredRun(RunFolder(folder)).scored.rows


def _cpu(cost: Cost) -> float:
    return cost.cpu


def main() -> None:
    header = ["graph", "edges", "pairs that co-occur at most", "pairs scored", *cosine.LIBRARIES]
    header += ["to scores", "ratio", "with backbone and report", "ratio", "wall, s", "peak, GB"]
    table(f"CPU seconds of whole processes on two threads, the best of {_REPEATS}", header)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "edges.csv")
        # These runs compile the kernels for sparse and for dense graphs, so that the timed ones find them.
        for graph in (graphs.catalogue(5_000), graphs.netflix_shaped(1_000)):
            _run(graphs.write_csv(graph, source))
        for name, graph in _graphs():
            graphs.write_csv(graph, source)
            rounds = []
            for _ in range(_REPEATS):
                peers = [measured(cosine.__file__, library, source) for library in cosine.LIBRARIES]
                scores, pairs = _run(source, "--no-report")
                rounds.append([*peers, scores, _run(source)[0]])
            *peers, scores, whole = (min(costs, key=_cpu) for costs in zip(*rounds, strict=True))
            peer = min(map(_cpu, peers))
            degrees = graph.user_degrees.astype(float)
            meeting = min(degrees @ (degrees - 1), graph.n_items * (graph.n_items - 1)) / 2
            sizes = (f"{size:,.0f}" for size in (graph.n_edges, meeting, pairs))
            ratios = scores.cpu, scores.cpu / peer, whole.cpu, whole.cpu / peer
            row(name, *sizes, *map(_cpu, peers), *ratios, whole.wall, max(whole.gigabytes, scores.gigabytes))
