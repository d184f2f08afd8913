"""Paths, folders of parts, archives and the limits on their size."""

import gzip
import io
import subprocess
import sys
import zipfile

import pyarrow as pa
import pytest
from pyarrow import parquet

from fdsmlib.readers import limits
from fdsmlib.readers.text.lines import LINE_LIMIT
from tests.readers.pairs import pairs_of, read, read_pairs, refusal, written

EDGES = "user,item\n1,a\n1,b\n2,a\n"
PAIRS = written("1:a 1:b 2:a")


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_standard_input_may_be_a_compressed_pipe():
    script = "from fdsmlib.readers import *; print(read_edges('-', ReadOptions()).item_ids.to_pylist())"
    printed = subprocess.check_output([sys.executable, "-c", script], input=gzip.compress(EDGES.encode()))
    assert printed.strip() == b"['a', 'b']"


def test_a_glob_takes_only_what_it_matches(save, tmp_path):
    save("user,item\n1,a\n", "x [1]/part-1.csv")
    save("item,user\nb,1\na,2\n", "x [1]/part-2.csv")
    save("id,title,year\n1,x,2\n", "x [1]/titles.csv")
    assert read_pairs(tmp_path / "x [1]" / "part-*.csv") == PAIRS
    assert "titles.csv has the columns 'id', 'title', 'year'" in refusal(tmp_path / "x [1]")
    assert "No file matches" in refusal(tmp_path / "*.tsv")


@pytest.mark.parametrize(
    "parts",
    [
        ["user,item\n1,a\n", "1,b\n2,a\n"],
        ["1,a\n", "1,b\n2,a\n"],
        ["user,item\n", "user,item\n1,a\n1,b\n", "user,item\n2,a\n"],
    ],
    ids=["split", "no header", "only a header"],
)
def test_parts(save, tmp_path, parts):
    for number, part in enumerate(parts):
        save(part, f"part-{number}")
    save("About these files\n", "README.txt")
    assert read_pairs(tmp_path) == PAIRS


def test_parts_that_open_with_the_same_words_have_a_header(save, tmp_path):
    save("who,what\nann,Heat\n", "a.csv")
    save("who,what\nbo,Up\n", "b.csv")
    assert read_pairs(tmp_path) == written("ann:Heat bo:Up")


def test_partition_folders_are_a_column_of_text(save, tmp_path):
    save("user\n1\n2\n", "item=007/part.csv")
    save("user\n1\n", "item=7/part.csv")
    assert read_pairs(tmp_path, header=True) == written("1:007 2:007 1:7")


def test_parquet_parts_may_differ_in_type(tmp_path):
    parquet.write_table(pa.table({"user": pa.array([1], pa.int8()), "item": [7]}), tmp_path / "a")
    parquet.write_table(pa.table({"user": [300], "item": ["b"]}), tmp_path / "b")
    edges = read(tmp_path)
    assert pairs_of(edges) == written("1:7 300:b")
    assert (edges.integer_users, edges.integer_items) == (True, False)


def test_a_fault_in_a_part_names_that_part(save, tmp_path):
    save(EDGES, "a.csv")
    path = save("user,item\n\n3,c\n3\n4,\n", "b.csv")
    assert f"{path}, line 4" in refusal(tmp_path)
    assert read(tmp_path, skip_bad_rows=True).summary.rows_skipped == 2
    save("user,item\n\n3,c\n4,\n", "b.csv")
    assert f"{path}, line 4, column 'item'" in refusal(tmp_path)


def test_a_path_may_go_on_into_an_archive(save):
    path = save(zipped({"ml/ratings.csv": EDGES, "ml/movies.csv": "item,title\na,Heat\n"}), "ml.zip")
    assert "ml.zip/ml/ratings.csv has the columns" in refusal(path)
    assert read_pairs(path / "ratings.csv") == PAIRS
    assert "Did you mean 'ratings.csv'?" in refusal(path / "rating.csv")


def test_a_mistyped_path_suggests_the_nearest(save, tmp_path):
    save(EDGES)
    assert "Did you mean 'edges.csv'?" in refusal(tmp_path / "egdes.csv")


@pytest.mark.parametrize(
    "packed",
    [gzip.compress(EDGES.encode()), pa.compress(EDGES.encode(), "zstd", asbytes=True), zipped({"a": EDGES})],
    ids=["gzip", "zstd", "zip"],
)
def test_a_cut_off_archive_is_refused(save, packed):
    assert "cannot be unpacked" in refusal(save(packed[:-6]))


def test_a_cut_off_parquet_file_is_refused(save, tmp_path):
    parquet.write_table(pa.table({"user": [1, 1], "item": [1, 2]}), tmp_path / "whole")
    assert "cannot be read as Parquet" in refusal(save((tmp_path / "whole").read_bytes()[:-20]))


def test_unpacking_stops_at_the_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_FLOOR", 1 << 20)
    # Gzip members add up: these 400 kB would unpack to 400 MiB.
    bomb = gzip.compress(b"1,2\n" * (1 << 20)) * 100
    assert "takes more than 39 MiB" in refusal(save(bomb))


def test_the_members_of_an_archive_share_the_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_FLOOR", 1 << 20)
    rows = b"1,2\n1,3\n" * 50_000
    assert len(read_pairs(save(zipped({"a": rows, "b": rows})))) == 2
    assert "takes more than 1 MiB" in refusal(save(zipped(dict.fromkeys("abc", rows))))
    assert "takes more than 1 MiB" in refusal(save(zipped(dict.fromkeys("abc", gzip.compress(rows)))))
    assert "archive inside an archive" in refusal(save(zipped({"a.zip": zipped({"a": EDGES})})))


@pytest.mark.parametrize(("above", "line"), [("", 1), (EDGES, 5)])
def test_an_oversized_line_is_refused(save, above, line):
    assert f"line {line} is longer than the limit of 16 MiB" in refusal(save(above + "x" * (LINE_LIMIT + 1)))
