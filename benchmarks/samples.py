"""Compare the CPU time of one sample at the default steps with NetworKit and SciPy, all on one thread."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks import graphs, peers
from benchmarks.measuring import row, table
from fdsmlib.assessment.null import sampling, tallying
from fdsmlib.assessment.null.observed import count_observed
from fdsmlib.assessment.opening import from_input
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.graph import Graph

_TURNS = 3
_MOST_EDGES_FOR_TURNS = {"pooled": 5_000_000, "pairwise": 100_000}


@contextmanager
def _timed_samples(seconds: list[float]) -> Iterator[None]:
    """While this context is open, append the CPU time of every sample to ``seconds``.

    Samples are drawn and tallied in small batches, so each one gets an equal share of its batch's time.
    """
    draw = tallying._samples

    def timed(*arguments: object) -> Iterator[tuple[object, ...]]:
        began = time.thread_time()
        for piece, half, indexes in draw(*arguments):
            yield piece, half, indexes
            now = time.thread_time()
            seconds.extend([(now - began) / len(indexes)] * len(indexes))
            began = now

    tallying._samples = timed
    try:
        yield
    finally:
        tallying._samples = draw


def sample_seconds(graph: Graph, samples: int | None = None, **options: object) -> tuple[list[float], float]:
    """Return the CPU time of each sample, and the mean time of a sample when the commit is counted too.

    Both include the burn-in. ``samples`` is how many to draw; without it, they are as many as the first wave
    of an automatic run has. ``options`` are those of `fdsmlib.assess`.
    """
    given = {"estimator": "pooled"} | options | {"workers": 1, "quiet": True, "memory": 16 << 30}
    with (
        tempfile.TemporaryDirectory() as folder,
        from_input(graphs.edge_table(graph), RunFolder(folder), given) as stages,
    ):
        stages._tune()
        run, seconds = stages.run, []
        counted = count_observed(run.folder, run.model, stages.budget, quiet=True)
        job = sampling.Sampling(run.folder, run.model, stages.budget, counted, quiet=True)
        samples = samples or min(job._wave_end(run.model.plan.min_samples), run.model.plan.min_samples)
        began = time.process_time()
        with _timed_samples(seconds):
            job._add_wave(samples)
        return seconds, (time.process_time() - began) / samples


def compile_kernels() -> None:
    """Sample a tiny graph in both ways, so that no later timing includes the compiler."""
    for options in ({"estimator": "pooled"}, {"estimator": "pairwise", "sampler": "swap"}):
        sample_seconds(graphs.netflix_shaped(20), 2, **options)
    sample_seconds(graphs.catalogue(2_000), 2)


def main() -> None:
    compile_kernels()
    named = {f"{users:,} users": graphs.netflix_shaped(users) for users in (1_000, 10_000)}
    if folder := graphs.data_folder():
        named = {"MovieLens": graphs.movielens(folder)} | named
    # The sparse graphs have too many pairs for the pairwise estimator to be a sensible choice.
    sparse = ({"Gowalla": graphs.gowalla(folder)} if folder else {}) | {"Catalogue": graphs.catalogue()}
    header = [
        "graph",
        "estimator",
        "peer, ms",
        "a sample, ms",
        "times less",
        "with commits, ms",
        "times less",
    ]
    table("One sample against NetworKit (pooled), and against NetworKit plus SciPy (pairwise)", header)
    for name, graph in (named | sparse).items():
        for estimator in ("pooled",) if name in sparse else ("pooled", "pairwise"):
            # A shared machine is slow at times, so both sides take turns and each keeps its best time.
            turns = []
            for _ in range(_TURNS if graph.n_edges < _MOST_EDGES_FOR_TURNS[estimator] else 1):
                product = peers.product_seconds(graph) if estimator == "pairwise" else 0
                seconds, stored = sample_seconds(graph, estimator=estimator)
                turns.append((peers.curveball_seconds(graph) + product, sum(seconds) / len(seconds), stored))
            peer, alone, stored = map(min, zip(*turns, strict=True))
            row(name, estimator, 1e3 * peer, 1e3 * alone, peer / alone, 1e3 * stored, peer / stored)
