"""The cost of a run under each null model, and with strata, as a ratio to a plain computed run."""

import tempfile
from pathlib import Path

from benchmarks import graphs
from benchmarks.measuring import fdsm, row, table
from fdsmlib.assessment.null.hypotheses.registry import NULLS

_REPEATS = 2


def _cpu(folder: str, null: str, *arguments: object) -> float:
    with tempfile.TemporaryDirectory(dir=folder) as out:
        return fdsm("run", *arguments, "--out", Path(out, "run"), "--null", null, "--workers", 1).cpu


def main() -> None:
    others = [name for name in NULLS if name != "fdsm"]
    table("A whole run with its report: CPU seconds, and ratios to them", ["graph", "fdsm, s", *others])
    with tempfile.TemporaryDirectory() as folder:
        catalogue = graphs.write_csv(graphs.catalogue(200_000), Path(folder, "catalogue.csv"))
        inputs: dict[str, list[object]] = {"Catalogue, 200,000 users": [catalogue]}
        if data := graphs.data_folder():
            inputs["MovieLens"] = [graphs.write_csv(graphs.movielens(data), Path(folder, "films.csv"))]
            columns = "--user-col InvoiceNo --item-col StockCode --strata-col Country --unit-col none"
            inputs["Online Retail, 38 strata"] = [data / "online-retail" / "retail.csv.gz", *columns.split()]
        for name, arguments in inputs.items():
            # The least of the repeats leaves out the compiling of kernels.
            fixed, *costs = (min(_cpu(folder, null, *arguments) for _ in range(_REPEATS)) for null in NULLS)
            row(name, fixed, *(cost / fixed for cost in costs))


def strata() -> None:
    """Time runs with strata against the same runs without."""
    table("CPU seconds with strata and without", ["graph", "work", "with", "without", "ratio"])
    with tempfile.TemporaryDirectory() as folder:
        graph = graphs.netflix_shaped(10_000)
        edges = graphs.edge_table(graph).to_pandas().query("item < 5000")
        edges.assign(month=edges.user % 12).to_csv(generated := Path(folder, "edges.csv"), index=False)
        inputs = {"5,000 generated films, 12 strata": ("month", generated, "--user-col user --item-col item")}
        if data := graphs.data_folder():
            columns = "--user-col InvoiceNo --item-col StockCode --unit-col none"
            inputs["Online Retail, 38 countries"] = (
                "Country",
                data / "online-retail" / "retail.csv.gz",
                columns,
            )
        for name, (column, source, options) in inputs.items():
            for work, more in (("to the scores", ["--no-report"]), ("to the report", [])):
                within, plain = (
                    min(_cpu(folder, "fdsm", source, *options.split(), *more, *own) for _ in range(_REPEATS))
                    for own in (["--strata-col", column], [])
                )
                row(name, work, within, plain, within / plain)
