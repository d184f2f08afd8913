"""Random graphs with awkward ids, written by other libraries in every format, come back the same."""

import bz2
import csv
import gzip
import io
import json
import lzma
import tarfile
import tempfile
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
from deltalake import write_deltalake
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from scipy import sparse

from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.readers.inputs import graph_building as edges_module
from fdsmlib.readers.inputs.counting_sort import sorted_graph
from tests.readers.pairs import pairs_of, read, read_pairs

AWKWARD = [
    "7",
    "007",
    "0",
    "-1",
    "NA",
    "null",
    "nan",
    "true",
    "12345678901234567890",
    "1e5",
    "0x1F",
    "2020-01-01",
]
AWKWARD += [
    "a,b",
    "a;b",
    "a|b",
    "a\tb",
    "a  b",
    "a\nb",
    'a"b',
    '"a"',
    "'",
    "a\\",
    "#a",
    "%a",
    "é",
    "英雄",
    "😀",
    "[1]",
]
IDS = st.sampled_from(AWKWARD) | st.text('aB1,;|"\\é', min_size=1, max_size=4).filter(
    lambda text: text != "1,0"
)


def graphs(ids):
    pairs = st.lists(st.tuples(ids, ids), min_size=2, max_size=12)
    return pairs.filter(lambda rows: len({item for _, item in rows}) > 1)


def delimited(rows, separator=",", header=(("user", "item"),), **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows([*header, *rows])
    return text.getvalue()


def table(rows):
    return pa.table({"user": [user for user, _ in rows], "item": [item for _, item in rows]})


def lists(rows):
    return {user: [item for other, item in rows if other == user] for user, _ in rows}


def crosstab(rows):
    frame = table(rows).to_pandas()
    return pd.crosstab(frame["user"], frame["item"]).clip(upper=1)


def as_bytes(content):
    return lambda rows, path: path.write_bytes(content(rows))


def as_text(content, encoding="utf-8"):
    return as_bytes(lambda rows: content(rows).encode(encoding))


def as_zip(rows, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/edges.csv", delimited(rows))
        archive.writestr("__MACOSX/data/._edges.csv", b"\0\5")


def as_parts(rows, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    (path / "part-0.csv").touch()
    (path / "part-1.csv").write_bytes(delimited(rows[::2]).encode())
    (path / "part-2.csv.gz").write_bytes(gzip.compress(delimited(rows[1::2]).encode()))


def as_tar(rows, path):
    as_parts(rows, path.with_name("parts"))
    with tarfile.open(path, "w:gz") as archive:
        archive.add(path.with_name("parts"), "parts")


def as_workbook(rows, path):
    book = openpyxl.Workbook()
    for row in [("user", "item"), *rows]:
        book.active.append(row)
    book.save(path)


def as_arrow(writer):
    def write(rows, path):
        with pa.OSFile(str(path), "wb") as file, writer(file, table(rows).schema) as stream:
            stream.write_table(table(rows))

    return write


def records(rows):
    return [{"item": item, "user": user} for user, item in rows]


FILES = {
    **{f"separator {key!r}": as_text(lambda rows, key=key: delimited(rows, key)) for key in ",\t;|"},
    "spaces": as_text(lambda rows: delimited(rows, " ", quoting=csv.QUOTE_ALL)),
    "UTF-16": as_text(delimited, "utf-16"),
    "gzip": as_bytes(lambda rows: gzip.compress(delimited(rows).encode())),
    "bzip2": as_bytes(lambda rows: bz2.compress(delimited(rows).encode())),
    "xz": as_bytes(lambda rows: lzma.compress(delimited(rows).encode(), preset=0)),
    "zstd": as_bytes(lambda rows: pa.compress(delimited(rows).encode(), "zstd", asbytes=True)),
    "zip": as_zip,
    "tar": as_tar,
    "parts": as_parts,
    "JSON Lines": as_text(lambda rows: "\n".join(map(json.dumps, records(rows)))),
    "JSON array": as_text(lambda rows: json.dumps(records(rows), indent=1)),
    "xlsx": as_workbook,
    "Parquet": lambda rows, path: parquet.write_table(table(rows), path),
    "partitioned Parquet": lambda rows, path: parquet.write_to_dataset(table(rows), path, ["item"]),
    "Delta": lambda rows, path: write_deltalake(path, table(rows)),
    "Arrow file": as_arrow(pa.ipc.new_file),
    "Arrow stream": as_arrow(pa.ipc.new_stream),
    "matrix": as_text(lambda rows: crosstab(rows).to_csv()),
    "matrix in Parquet": lambda rows, path: crosstab(rows).to_parquet(path),
    "adjacency": as_text(
        lambda rows: "sep=,\n" + delimited([[u, *i] for u, i in lists(rows).items()], header=())
    ),
}


def network(rows):
    graph = nx.DiGraph()
    graph.add_edges_from(rows)
    return graph


OBJECTS = {
    "Arrow table": table,
    "Arrow reader": lambda rows: table(rows).to_reader(),
    "pandas": lambda rows: table(rows).to_pandas(),
    "pandas categories": lambda rows: table(rows).to_pandas().astype("category"),
    "pandas index": lambda rows: table(rows).to_pandas().set_index("user"),
    "Polars": lambda rows: pl.from_arrow(table(rows)),
    "Polars categories": lambda rows: pl.from_arrow(table(rows)).cast(pl.Categorical).lazy(),
    "NumPy": np.array,
    "NetworkX": network,
    "tuples": list,
    "iterator": iter,
    "dicts": records,
    "columns": lambda rows: table(rows).to_pydict(),
    "open file": lambda rows: io.StringIO(delimited(rows)),
    "matrix frame": crosstab,
    "adjacency dict": lists,
}


def layout_of(name):
    return next((layout for layout in ("matrix", "adjacency") if name.startswith(layout)), "edges")


def assert_same_graph(edges, rows):
    assert pairs_of(edges) == set(rows)
    clean = read(table(sorted(set(rows))))
    assert (edges.user_ids, edges.item_ids) == (clean.user_ids, clean.item_ids)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=20)
@given(rows=graphs(IDS))
def test_files(name, rows):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges")
        FILES[name](rows, path)
        assert_same_graph(read(path, layout=layout_of(name)), rows)


@pytest.mark.parametrize("name", OBJECTS)
@settings(max_examples=15)
@given(rows=graphs(IDS))
def test_objects(name, rows):
    assert_same_graph(read(OBJECTS[name](rows), layout=layout_of(name)), rows)


@given(rows=graphs(IDS))
def test_baskets(rows):
    baskets = list(lists(rows).values())
    expected = {(str(number), item) for number, items in enumerate(baskets, 1) for item in items}
    assert read_pairs(io.StringIO("sep=,\n" + delimited(baskets, header=())), layout="baskets") == expected
    assert read_pairs(baskets, layout="baskets") == expected


@given(rows=graphs(st.integers(0, 30) | st.integers(0, 10**12)))
def test_formats_of_numbers(rows):
    expected = {(str(user), str(item)) for user, item in rows}
    netflix = "".join(f"{item}:\n{user},5,2005-09-06\n" for user, item in rows)
    for text in (
        netflix,
        *("".join(f"{user}{gap}{item}\n" for user, item in rows) for gap in ("::", "  ", ",")),
    ):
        assert read_pairs(io.StringIO(text)) == expected


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
@settings(max_examples=15)
@given(rows=graphs(st.integers(0, 7)), symmetric=st.booleans())
def test_matrices_without_names(form, rows, symmetric):
    dense = np.zeros((8, 8 if symmetric else 10))
    dense[tuple(np.transpose(rows))] = 1
    dense = dense + dense.T if symmetric else dense
    matrix = (
        sparse.bsr_array(dense, blocksize=(2, 2)) if form == "bsr" else sparse.coo_array(dense).asformat(form)
    )

    def saved(write, content):
        file = io.BytesIO()
        write(file, content)
        return io.BytesIO(file.getvalue())

    def cells(first):
        return {(str(row + first), str(column + first)) for row, column in np.argwhere(dense)}

    assert read_pairs(matrix) == read_pairs(saved(sparse.save_npz, matrix)) == cells(0)
    assert (
        read_pairs(dense, layout="matrix") == read_pairs(saved(np.save, dense), layout="matrix") == cells(0)
    )
    assert (
        read_pairs(saved(scipy.io.mmwrite, matrix)) == read_pairs(saved(scipy.io.mmwrite, dense)) == cells(1)
    )


@given(rows=graphs(st.integers(0, 5)))
def test_the_counting_sort_builds_the_same_graph(rows):
    users, items = np.array(rows, np.int32).T
    ours, plain = sorted_graph(users, items, 6, 6), Graph.from_edges(users, items, 6, 6)
    assert (ours.starts.tolist(), ours.items.tolist()) == (plain.starts.tolist(), plain.items.tolist())


@pytest.mark.parametrize("order", ["by user", "by user and item", "shuffled"])
@pytest.mark.parametrize("n_users", [3, 400])
def test_short_and_long_lists_in_any_order_give_the_same_graph(order, n_users):
    users, items = np.random.default_rng(0).integers([n_users, 900], size=(3000, 2), dtype=np.int32).T
    keys = {"by user": [-users], "by user and item": [items, users], "shuffled": [np.arange(3000)]}[order]
    edges = users[np.lexsort(keys)], items[np.lexsort(keys)], n_users, 900
    ours, plain = sorted_graph(*edges), Graph.from_edges(*edges)
    assert (ours.starts.tolist(), ours.items.tolist()) == (plain.starts.tolist(), plain.items.tolist())


@pytest.mark.parametrize("prefix", ["", "u", "0"])
@pytest.mark.parametrize("block", [1 << 10, 1 << 20])
def test_quoted_lists_whose_users_and_cells_recur(save, monkeypatch, prefix, block):
    monkeypatch.setattr("fdsmlib.readers.text.rows.LINE_LIMIT", block)
    monkeypatch.setattr("fdsmlib.readers.text.quoting._CHECKED_BYTES", block)
    rows = [
        (f"{prefix}{u}", a, b) for u, a, b in np.random.default_rng(0).integers([90, 9, 9], size=(900, 3))
    ]
    content = "user,items,year\n" + "".join(f'{user},"{a};{b}",{2000 + a}\n' for user, a, b in rows)
    expected = {(user, str(item)) for user, a, b in rows if a > 2 for item in (a, b)}
    assert read_pairs(save(content), item_separator=";", where="year > 2002") == expected
    with pytest.raises(InputError, match="line 902"):
        read_pairs(save(content + '7,"1;2,2001\n'), item_separator=";")


def test_a_file_of_many_blocks(save, monkeypatch):
    monkeypatch.setattr(edges_module, "COUNTING_SORT_FROM", 0)
    monkeypatch.setattr("fdsmlib.readers.text.rows.LINE_LIMIT", 1 << 12)
    rows = [
        (f"u{user}", str(item)) for user, item in np.random.default_rng(0).integers(200, size=(30_000, 2))
    ]
    assert read_pairs(save(delimited(rows))) == set(rows)
