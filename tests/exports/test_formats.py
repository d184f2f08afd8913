"""Every export reads back equal in a reader that is not ours."""

import csv
import io
import json
import zipfile

import networkx
import numpy as np
import openpyxl
import polars
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdsmlib
from fdsmlib.exports import Rows, rows, write_csv, write_file
from tests.graphs import read_delta, skewed

NAMES = ["</script>", "=SUM(1,2)", "[/red]", "007", ' a "b", c\t', "é\n東京", "&amp;", "NA", "+1", "a\rb"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    users, items = np.nonzero(skewed(200, 10, 0.3))
    edges = pa.table({"user": users, "item": [NAMES[item] for item in items]})
    labels = {name: f"<{name}>" for name in NAMES[:6]}
    return fdsmlib.assess(
        edges, tmp_path_factory.mktemp("run"), samples=2, estimator="pairwise", labels=labels, min_cooc=0
    )


@pytest.fixture(scope="module")
def expected(run):
    labels = {row["item"]: row["label"] for row in read_delta(run.path, "items").to_pylist()}
    stored = read_delta(run.path, "scores").to_pylist()
    assert any(row["z_score"] is None for row in stored)
    return [row | {"label_a": labels[row["item_a"]], "label_b": labels[row["item_b"]]} for row in stored]


def read_delimited(path, **options):
    with path.open(newline="", encoding="utf-8") as file:
        return [
            {
                name: None if not text else text if name[:4] in ("item", "labe") else float(text)
                for name, text in row.items()
            }
            for row in csv.DictReader(file, **options)
        ]


def read_xlsx(path):
    header, *body = openpyxl.load_workbook(path).active.iter_rows()
    assert all(cell.data_type != "f" for row in body for cell in row)
    return [{name.value: cell.value for name, cell in zip(header, row, strict=True)} for row in body]


READERS = {
    "csv": read_delimited,
    "tsv": lambda path: read_delimited(path, delimiter="\t"),
    "jsonl": lambda path: [json.loads(line) for line in path.read_bytes().splitlines()],
    "parquet": lambda path: polars.read_parquet(path).to_dicts(),
    "xlsx": read_xlsx,
}


@pytest.mark.parametrize("extension", READERS)
def test_scores_read_back_equal(run, expected, tmp_path, extension, monkeypatch):
    monkeypatch.setattr(rows, "_ROWS_AT_A_TIME", 7)
    run.export("scores", tmp_path / f"scores.{extension}")
    found = READERS[extension](tmp_path / f"scores.{extension}")
    assert sorted(found, key=lambda row: (row["item_a"], row["item_b"])) == expected


@pytest.mark.parametrize("extension", ["jsonl", "parquet", "xlsx"])
def test_the_other_tables_read_back_equal(run, tmp_path, extension):
    for name in ("run", "items", "tuning", "backbone"):
        run.export(name, tmp_path / f"table.{extension}")
        assert READERS[extension](tmp_path / f"table.{extension}") == run.to_arrow(name).to_pylist()


@given(
    st.lists(st.text(min_size=1).filter(lambda text: "\0" not in text), min_size=1),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_text_and_number_survive(tmp_path_factory, texts, number):
    table = pa.table({"item": texts, "x": [number] * len(texts)})
    for extension in ("csv", "tsv", "jsonl"):
        path = tmp_path_factory.getbasetemp() / f"any.{extension}"
        write_file(Rows.of(table), path)
        assert [(row["item"], float(row["x"])) for row in READERS[extension](path)] == [
            (text, number) for text in texts
        ]


@given(
    st.lists(
        st.tuples(st.sampled_from([0.0, -0.0, 0.1, None]), st.integers(0, 1), st.integers(1, 5)), min_size=1
    )
)
def test_repeated_values_are_written_as_they_are_in_a_file_of_one_row(runs):
    def text(table):
        write_csv(Rows.of(table), file := io.BytesIO())
        return file.getvalue().splitlines()[1:]

    x, n = zip(*(row[:2] for row in runs for _ in range(row[2])), strict=True)
    table = pa.table({"x": pa.array(x, pa.float64()), "n": n, "place": range(len(x)), "m": n[::-1]})
    assert text(table) == [text(table.slice(row, 1))[0] for row in range(len(x))]


def test_graphml_networkx_and_scipy_hold_the_same_network(run, expected, tmp_path):
    run.export("scores", tmp_path / "scores.graphml")
    matrix, ids = run.to_scipy(value="expected")
    assert sorted(ids) == sorted(NAMES)
    for graph in (networkx.read_graphml(tmp_path / "scores.graphml"), run.to_networkx()):
        assert (graph.number_of_nodes(), graph.number_of_edges()) == (10, len(expected))
        for row in expected:
            a, b = row["item_a"], row["item_b"]
            values = {
                name: value
                for name, value in row.items()
                if name[-2:] not in ("_a", "_b") and value is not None
            }
            assert graph.edges[a, b].items() >= values.items()
            assert graph.nodes[b] == {"label": row["label_b"] or b, "degree": row["degree_b"]}
            assert matrix[ids.index(a), ids.index(b)] == matrix[ids.index(b), ids.index(a)] == row["expected"]


def test_the_spreadsheet_safe_form_has_no_formula(run, tmp_path):
    run.export("items", tmp_path / "items.csv", spreadsheet_safe=True)
    with (tmp_path / "items.csv").open(newline="", encoding="utf-8-sig") as file:
        found = {row["item"] for row in csv.DictReader(file)}
    assert found == {f"'{name}" if name[0] in "=+" else name for name in NAMES}


def test_a_table_too_long_for_a_sheet_is_refused_and_the_former_file_stays(tmp_path):
    path = tmp_path / "long.xlsx"
    write_file(Rows.of(pa.table({"x": np.arange(1_048_575)})), path)
    before = path.read_bytes()
    assert zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml").count(b"<row ") == 1_048_576
    with pytest.raises(fdsmlib.InputError, match="1,048,575 rows"):
        write_file(Rows.of(pa.table({"x": np.arange(1_048_576)})), path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
