"""What follows a run: exports, look-ups and data frames, each against the plainest way to the same result."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import Cost, fdsm, measured, row, table
from fdsmlib.graph import Graph

_REPEATS, _LOOK_UPS = 2, 2000
_READ = "import sys, polars as pl; rows = pl.scan_parquet(sys.argv[1] + '/*.parquet'); "
_POLARS_CSV = _READ + "rows.sink_csv(sys.argv[2])"
_POLARS_PARQUET = _READ + "rows.sink_parquet(sys.argv[2])"
_POLARS_PARTNERS = _READ + (
    "both = pl.concat([rows, rows.with_columns(item_a='item_b', item_b='item_a')]); "
    "both.filter(pl.col('affinity').rank('ordinal', descending=True).over('item_a') <= 10)"
    ".sort('item_a', 'affinity').sink_parquet(sys.argv[2])"
)


def _graphs() -> Iterator[tuple[str, Graph]]:
    if data := graphs.data_folder():
        yield "Gowalla", graphs.gowalla(data)
    yield "Catalogue", graphs.catalogue()


def _least(measure: Callable[[], Cost]) -> Cost:
    return min((measure() for _ in range(_REPEATS)), key=lambda cost: cost.cpu)


def _in_process(work: Callable[[], object]) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - wall, time.process_time() - cpu, 0.0)


def _commands(run: Path, item: str) -> Iterator[tuple[str, str, Cost, Cost]]:
    text, parquet = run.with_name("rows.csv"), run.with_name("rows.parquet")
    for work, arguments, out, script in (
        ("`export` to CSV", ("export", run, "scores"), text, _POLARS_CSV),
        ("`export` to Parquet", ("export", run, "scores"), parquet, _POLARS_PARQUET),
        ("`partners`", ("partners", run), parquet, _POLARS_PARTNERS),
    ):
        costs = []
        for command in (("-m", "fdsmlib", *arguments, "--to"), ("-c", script, run / "scores")):
            costs.append(_least(lambda: _writing(out, *command)))  # noqa: B023
        yield work, "Polars on the stored scores", *costs
    imports = _least(lambda: measured("-c", "import numba, pyarrow, deltalake"))
    yield (
        "`fdsm similar`",
        "importing numba, pyarrow, deltalake",
        _least(lambda: fdsm("similar", run, item)),
        imports,
    )


def _writing(out: Path, *command: object) -> Cost:
    cost = measured(*command, out)
    out.unlink()
    return cost


def _calls(run: fdsmlib.Run, items: list[str]) -> Iterator[tuple[str, str, Cost, Cost]]:
    files = sorted(Path(run.path, "scores").glob("*.parquet"))
    ours, peer = (
        _least(lambda read=read: _in_process(read)) for read in (run.scores, lambda: pd.read_parquet(files))
    )
    yield "`Run.scores()`", "`pandas.read_parquet`", ours, peer
    frame = run.partners().astype({"item": str}).set_index("item").sort_index()
    yield (
        "`Run.similar`, the first two calls",
        "`pandas.read_parquet`",
        _in_process(lambda: [run.similar(items[0]) for _ in "12"]),
        peer,
    )
    costs = []
    for look_up in (run.similar, lambda item: frame.loc[[item]].reset_index()):
        each = [_in_process(lambda: look_up(item)) for item in itertools.islice(items, _LOOK_UPS)]  # noqa: B023
        costs.append(Cost(*map(statistics.median, zip(*each, strict=True))))
    yield "`Run.similar`, each further call", "`frame.loc[[item]].reset_index()`", *costs


def main() -> None:
    header = ["graph", "work", "peer", "CPU, s", "peer's", "ratio", "wall, s", "peer's", "ratio"]
    table(f"Answers from a stored run, the best of {_REPEATS}", header)
    for name, graph in _graphs():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run")
            fdsm("run", graphs.write_csv(graph, Path(folder, "edges.csv")), "--out", path, "--no-report")
            run = fdsmlib.open_run(path)
            items = (
                run.table("items")
                .query("degree > 5")["item"]
                .sample(_LOOK_UPS, random_state=0)
                .astype(str)
                .tolist()
            )
            for work, peer_name, ours, peer in itertools.chain(_commands(path, items[0]), _calls(run, items)):
                figures = (
                    (ours.cpu, peer.cpu, ours.cpu / peer.cpu),
                    (ours.wall, peer.wall, ours.wall / peer.wall),
                )
                row(name, work, peer_name, *itertools.chain(*figures))
