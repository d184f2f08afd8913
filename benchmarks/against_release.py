"""Compare this checkout with the first release, which is taken from the git history."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import Cost, measured, row, table

_RELEASE = "fa8a5cb"
_TRIALS = 3
_CHECKOUT = Path(__file__).parents[1]


@contextmanager
def _versions() -> Iterator[dict[str, Path]]:
    """Provide the folder of each version's package. There are none if the history is missing."""
    archive = subprocess.run(["git", "archive", _RELEASE, "fdsmlib"], cwd=_CHECKOUT, capture_output=True)
    if archive.returncode:
        print(f"This checkout lacks the commit {_RELEASE}, so nothing is compared.")
        yield {}
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield {_RELEASE: Path(folder), "this checkout": _CHECKOUT}


def _run(version: Path, cache: str, source: Path, *options: object) -> tuple[Cost, dict]:
    variables = {"PYTHONPATH": str(version), "NUMBA_CACHE_DIR": cache}
    with tempfile.TemporaryDirectory() as folder:
        # -P keeps the working directory, which may be this checkout, out of the import path.
        command = "-P", "-m", "fdsmlib", "run", source, "--out", folder, "--samples", "auto", *options
        return measured(*command, variables=variables), fdsmlib.open_run(folder).status()


def catalogue() -> None:
    """Time a sampled run on the sparse catalogue. This takes a quarter of an hour."""
    header = ["version", "samples", "precision", "CPU, s", "times less"]
    table("A sampled run on the catalogue, on one thread", header)
    with _versions() as versions, tempfile.TemporaryDirectory() as folder:
        small = graphs.write_csv(graphs.catalogue(20_000), Path(folder, "small.csv"))
        source = graphs.write_csv(graphs.catalogue(), Path(folder, "edges.csv"))
        released = None
        for name, version in versions.items():
            _run(version, folder, small, "--samples", 40, "--workers", 1)
            cost, status = _run(version, folder, source, "--workers", 1)
            released = released or cost.cpu
            row(name, status["samples"], status["precision"], cost.cpu, released / cost.cpu)


def compiling() -> None:
    """Time the first sampled run on a machine against the second, which finds the kernels compiled."""
    if not (data := graphs.data_folder()):
        return
    inputs = {
        "Finches": (data / "finches" / "edges.csv",),
        "Groceries": (data / "formats" / "groceries.csv", "--layout", "baskets"),
        "MovieLens": (data / "movielens" / "ratings.csv", "--min-rating", 3.5),
    }
    header = ["graph", "release, s", "today, s", "share", "release, CPU s", "today, CPU s", "share of CPU"]
    table(f"What the first run on a machine takes more than the second, as the median of {_TRIALS}", header)
    with _versions() as versions:
        for graph, given in inputs.items() if versions else ():
            trials = [[_extra(version, given) for version in versions.values()] for _ in range(_TRIALS)]
            (old_wall, old_cpu), (wall, cpu) = np.median(trials, axis=0).tolist()
            row(graph, old_wall, wall, wall / old_wall, old_cpu, cpu, cpu / old_cpu)


def _extra(version: Path, given: tuple) -> tuple[float, float]:
    """Return the wall seconds and the CPU seconds that an empty cache adds to a run."""
    with tempfile.TemporaryDirectory() as cache:
        first, second = (_run(version, cache, *given)[0] for _ in range(2))
    return first.wall - second.wall, first.cpu - second.cpu
