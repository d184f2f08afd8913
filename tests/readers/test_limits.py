"""Memory follows what a file holds. What it only states or spans is left out, or refused at a limit."""

import gzip
import io
import json
import struct
import tracemalloc
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from fdsmlib.errors import InputError
from fdsmlib.readers import limits
from fdsmlib.readers.inputs.network import read_graph
from fdsmlib.readers.table import MANY_COLUMNS
from fdsmlib.settings.network import GraphSettings
from tests.readers.pairs import pairs_of, read, read_pairs, refusal, written

LONG = "x" * 100_000


@contextmanager
def within(megabytes):
    """Check the peak of what Python and NumPy allocate, and how far Arrow's own peak rises."""
    pool = pa.default_memory_pool()
    before = pool.max_memory()
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak + pool.max_memory() - before < megabytes << 20


def lines(pattern, count):
    return "".join(pattern.replace("@", str(number)) for number in range(count))


def workbook(rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_the_vertices_that_pajek_only_counts_take_no_memory(save):
    with within(20):
        edges = read(save("*Vertices 400000000 3\n*Edges\n1 4\n2 5\n1 5\n"))
    assert pairs_of(edges) == written("1:4 2:5 1:5")
    assert (edges.summary.users_without_edges, edges.summary.items_without_edges) == (1, 399_999_995)


def test_a_far_remark_does_not_widen_a_sheet(save):
    rows = [(f"u{number}", f"i{number % 7}") for number in range(500)]
    path = save(workbook([("user", "item"), *rows], XFA3="check this"))
    with within(10):
        assert read_pairs(path) == set(rows)


def test_a_sheet_keeps_the_numbers_of_its_rows_and_the_positions_of_near_columns(save):
    path = save(workbook([("user", None, None, "item"), (1, None, None, 2), (1, None, None, 3)], A900=7))
    assert "row 900, column 'item'" in refusal(path, item_col=4)


def test_a_row_beyond_any_sheet_is_refused(save, monkeypatch):
    monkeypatch.setattr("fdsmlib.readers.formats.workbook.MOST_SHEET_ROWS", 1000)
    source = zipfile.ZipFile(io.BytesIO(workbook([("user", "item"), (1, 2)], A77777=1)))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as edited:
        for name in source.namelist():
            edited.writestr(name, source.read(name).replace(b"77777", b"2000000000"))
    with within(20):
        assert "Remove any cells that lie far from the table" in refusal(save(file.getvalue()))


@pytest.mark.parametrize(
    "form", ["text", "text without names", "frame", pytest.param("Parquet", marks=pytest.mark.slow)]
)
def test_a_wide_matrix_is_read(save, form):
    cells = np.random.default_rng(0).random((4, MANY_COLUMNS + 1)) < 0.4
    users, items = ["a", "b", "c", "d"], [f"rs{at}" for at in range(cells.shape[1])]
    rows = ["\t".join(row) for row in np.where(cells, "1", "0").tolist()]
    if form == "text":
        source = save("\n".join(map("\t".join, zip(["id", *users], ["\t".join(items), *rows], strict=True))))
    elif form == "text without names":
        source, users, items = save("\n".join(rows)), "1234", [str(at + 1) for at in range(len(items))]
    elif form == "Parquet":
        columns = [pa.array(users), *map(pa.array, cells.T.astype(np.int8))]
        parquet.write_table(pa.table(columns, ["id", *items]), source := save(b""))
    else:
        source = pd.DataFrame(cells.astype(np.int8), users, items)
        parts = (source.iloc[:, at::3].astype(kind) for at, kind in enumerate([int, float, str]))
        source = pd.concat(parts, axis=1)[items]
    assert read_pairs(source, layout="matrix") == {(users[row], items[at]) for row, at in np.argwhere(cells)}
    if form == "text":
        assert "--layout matrix" in refusal(source)


def test_sparse_arff_fills_in_only_the_columns_that_are_read(save):
    head = "@relation r\n@attribute user numeric\n@attribute item numeric\n"
    path = save(head + "@attribute a numeric\n" * 2000 + "@data\n" + lines("{0 7,1 @}\n", 4000))
    with within(10):
        assert read(path, item_col="item").graph.n_edges == 4000


def test_deep_nesting_costs_no_more_than_its_text(save):
    depth = 5000
    gml = f"graph [ {'a [ ' * depth}{']' * depth} edge [ source 1 target 2 ] edge [ source 1 target 3 ] ]"
    edges = '<edge source="1" target="2"/><edge source="1" target="3"/>'
    groups = '<node id="1"><graph>' * depth + edges + "</graph></node>" * depth
    xml = f"<graphml><graph>{groups}</graph></graphml>"
    for content in gml, xml:
        with within(20):
            assert read_pairs(save(content)) == written("1:2 1:3")


def test_a_long_id_is_held_once(save):
    sif = save(LONG + " pp" + lines(" i@", 5000), "a.sif")
    pajek = save(f"*Vertices 3\n*Arcs :1 {LONG}\n" + "1 2\n1 3\n" * 2500, "a.net")
    with within(50):
        assert (read(sif).graph.n_edges, read(pajek).graph.n_edges) == (5000, 2)
    path = save("a b c\n" + LONG + lines(" i@", 5000))
    with within(50):
        assert read(path, layout="adjacency").graph.n_edges == 5002
    users = pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), [LONG])
    parquet.write_table(pa.table({"user": users, "item": np.arange(5000)}), path, store_schema=False)
    with within(50):
        assert read(path).graph.n_edges == 5000


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
@pytest.mark.parametrize("member", ["a.csv", "xl/workbook.xml"])
def test_a_zip_member_gives_no_more_than_it_states(save, method, member):
    edges = b"1,2\n1,3\n"
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr("a.csv", edges)
    assert read_pairs(save(file.getvalue())) == written("1:2 1:3")
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr(member, edges * 1000)
        archive.getinfo(member).file_size = len(edges)
    assert "Bad CRC-32" in refusal(save(file.getvalue()))


def arrow_nulls():
    table = pa.table({name: pa.Array.from_buffers(pa.null(), 10**9, [None]) for name in ("user", "item")})
    with pa.ipc.new_stream(file := io.BytesIO(), table.schema) as writer:
        writer.write_table(table)
    return file.getvalue()


def numpy_file(save_arrays, *arrays, **named):
    save_arrays(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def unwritten_hdf5():
    h5py = pytest.importorskip("h5py")
    with h5py.File(file := io.BytesIO(), "w") as tables:
        tables.create_dataset("observation/ids", (10**9,), "f8")
    return file.getvalue()


def r_file(*parts):
    """Write R's serialisation: integers as they are, and text as a string with its length."""
    pytest.importorskip("rdata.parser")
    return b"X\n" + b"".join(
        struct.pack(">i", part)
        if isinstance(part, int)
        else struct.pack(">ii", 0x40009, len(part)) + part.encode()
        if isinstance(part, str)
        else part
        for part in (3, 0x40000, 0x30500, 5, b"UTF-8", *parts)
    )


def r_sequence():
    kind = 2, 1, "compact_intseq", 2, 1, "base", 2, 13, 1, 13, 254
    return r_file(238, *kind, 14, 3, struct.pack(">3d", 1e9, 1, 1), 254)


def r_triplets():
    cells = 0x402, 1, "i", 13, 1, 0, 0x402, 1, "j", 13, 1, 0
    return r_file(
        0x10219, *cells, 0x402, 1, "Dim", 13, 2, 10**9, 10**9, 0x402, 1, "class", 16, 1, "ngTMatrix", 254
    )


def stata_with_a_long_label():
    frame = pd.DataFrame({"user": np.ones(10_000, np.int8), "item": 1})
    frame.to_stata(file := io.BytesIO(), value_labels={"user": {1: "x" * 30_000}})
    return file.getvalue()


def biom_with_keys():
    rows = [{"id": number, "metadata": {f"k{number}": 1}} for number in range(6000)]
    return json.dumps({"matrix_type": "sparse", "rows": rows, "columns": [{"id": 1}], "data": []})


EDGES = lines('<edge source="u@" target="i"/>', 5000)
REFUSED = {
    "GML keys": (
        lambda: "graph [" + lines("edge [ source 1 target 2 k@ 1 ]\n", 10_001) + "]",
        "limit is 10,000",
    ),
    "keys of nodes": (lambda: "graph [" + lines("node [ id @ k@ 1 ]\n", 6000) + "]", "6,000 attributes"),
    "padded and packed": (
        lambda: gzip.compress(
            ("graph [" + lines("node [ id @ k@ 1 ]\n", 6000) + " " * 3_000_000 + "]").encode()
        ),
        "6,000 attributes",
    ),
    "NetworkX keys": (lambda: lines("a b {'k@': 1}\n", 6000), "6,000 attributes"),
    "BIOM keys": (biom_with_keys, "6,000 attributes"),
    "deep JSON": (lambda: '{"user": 1, "item": ' + "[" * 100_000, "too deep"),
    "nested lists": (lambda: '{"user": 1, "item": [[[1]]]}', "nested"),
    "defaults": (
        lambda: f'<graphml><key id="k"><default>{LONG}</default></key><graph>{EDGES}</graph></graphml>',
        "Remove the defaults",
    ),
    "survey": (
        lambda: f"Respondent ID,{LONG}{',' * 200}\n,a{',b' * 200}\n1,a{',b' * 200}\n",
        "The survey's header",
    ),
    "DOCTYPE": (lambda: '<!DOCTYPE a [<!ATTLIST edge source CDATA "a">]><graphml/>', "a default"),
    "sections": (lambda: "*Vertices 2\n" + "*Edges\n" * 10_001, "10,001 sections"),
    "Arrow": (arrow_nulls, "its columns are unpacked"),
    "NumPy": (lambda: numpy_file(np.save, np.zeros((0, 10**9))), "is empty"),
    "SciPy": (
        lambda: numpy_file(np.savez, format="csr", shape=[1, 1], indptr=[-(10**9), 1], indices=[0], data=[1]),
        "cannot be read",
    ),
    "SciPy's diagonals": (
        lambda: numpy_file(np.savez, format="dia", shape=[10**9, 2], offsets=[0], data=[[1, 1]]),
        "never mentions",
    ),
    "Stata": (stata_with_a_long_label, "labels are repeated"),
    "HDF5": (unwritten_hdf5, "its data sets are unpacked"),
    "R sequence": (r_sequence, "its sequences are written out"),
    "R triplets": (r_triplets, "never mentions"),
    "R without cells": (lambda: r_file(0x20D, 0, 0x402, 1, "dim", 13, 2, 0, 10**9, 254), "no cells"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_past_a_limit_is_refused_before_it_takes_memory(save, case):
    make, expected = REFUSED[case]
    path = save(make())
    with within(30):
        assert expected in refusal(path)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("*Vertices 2000000000\n*Edges\n1 2\n", "never mentions"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 1\n1 2\n",
            "never mentions",
        ),
    ],
    ids=["Pajek", "Matrix Market"],
)
def test_a_network_past_a_limit_is_refused(save, content, expected):
    with within(20), pytest.raises(InputError, match=expected):
        read_graph(save(content), GraphSettings(), None)


def test_the_limits_on_columns_and_on_filled_cells(save, monkeypatch):
    monkeypatch.setattr("fdsmlib.readers.text.table_start.MOST_COLUMNS", 2)
    assert "3 columns, and the limit is 2" in refusal(save("a,b,c\n1,2,3\n"))
    monkeypatch.setattr(limits, "UNPACKED_FLOOR", 1 << 20)
    arff = "@relation r\n" + "@attribute a {y,n}\n" * 200 + "@data\n" + "{}\n" * 1000
    assert "sparse rows are filled in" in refusal(save(arff), layout="matrix")
    assert "400 keys is a column" in refusal(save(lines('{"k@": 1}\n', 400)), layout="matrix")
    ones = np.ones(500_000, np.int8)
    parquet.write_table(pa.table({"user": ones, "item": ones}), path := save(b""))
    assert "its columns are unpacked" in refusal(path)


def test_the_docs_state_every_limit():
    pages = [(Path(__file__).parents[2] / "docs" / name).read_text() for name in ("input.md", "formats.md")]
    table = "".join(page.partition("## Limits")[2] for page in pages)
    stated = [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MOST_")]
    stated += [
        f"{limits.LINE_LIMIT >> 20} MiB",
        f"{limits.UNPACKED_FLOOR >> 20} MiB or {limits.UNPACKED_RATIO} times",
    ]
    assert [limit for limit in stated if f"| {limit}" not in table] == []
