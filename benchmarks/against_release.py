"""Compare this checkout with the first release, which is taken from the git history."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import Cost, measured, row, table

_RELEASE = "fa8a5cb"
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
        command = "-P", "-m", "fdsmlib", "run", source, "--out", folder, "--workers", 1, *options
        return measured(*command, variables=variables), fdsmlib.open_run(folder).status()


def catalogue() -> None:
    """Time a default run on the sparse catalogue. This takes a quarter of an hour."""
    header = ["version", "samples", "precision", "CPU, s", "times less"]
    table("A default run on the catalogue, on one thread", header)
    with _versions() as versions, tempfile.TemporaryDirectory() as folder:
        small = graphs.write_csv(graphs.catalogue(20_000), Path(folder, "small.csv"))
        source = graphs.write_csv(graphs.catalogue(), Path(folder, "edges.csv"))
        released = None
        for name, version in versions.items():
            _run(version, folder, small, "--samples", 40)
            cost, status = _run(version, folder, source)
            released = released or cost.cpu
            row(name, status["samples"], status["precision"], cost.cpu, released / cost.cpu)


def compiling() -> None:
    """Time the first default run on a machine against the second, which finds the kernels compiled."""
    if not (data := graphs.data_folder()):
        return
    inputs = {
        "Finches": (data / "finches" / "edges.csv",),
        "Groceries": (data / "formats" / "groceries.csv", "--layout", "baskets"),
        "MovieLens": (data / "movielens" / "ratings.csv", "--min-rating", 3.5),
    }
    header = ["graph", "version", "first run", "second run", "compiling", "share of the release's"]
    table("CPU seconds of the first run on a machine", header)
    with _versions() as versions:
        for graph, given in inputs.items():
            released = None
            for name, version in versions.items():
                with tempfile.TemporaryDirectory() as cache:
                    first, second = (_run(version, cache, *given)[0].cpu for _ in range(2))
                released = released or first - second
                row(graph, name, first, second, first - second, (first - second) / released)
