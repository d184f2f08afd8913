"""Delta, the Netflix Prize, JSON, workbooks, Matrix Market and NumPy."""

from datetime import datetime

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

from tests.readers.pairs import pairs_of, read, read_pairs, refusal, written

EDGES = "user,item\n1,a\n1,b\n2,a\n"
PAIRS = written("1:a 1:b 2:a")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_delta_gives_its_latest_version(tmp_path):
    write_deltalake(tmp_path, pa.table({"user": [1, 1, 2, 3], "item": ["a", "b", "a", "c"]}))
    DeltaTable(tmp_path).delete("item = 'c'")
    assert read_pairs(tmp_path) == PAIRS


def test_netflix_blocks_in_one_file_or_in_parts(save, tmp_path):
    blocks = ["1:\n30,3,2005-09-06\n7,5,2005-05-13\n", "2:\n", "10:\n30,4,2004-01-01\n"]
    for number, block in enumerate(blocks):
        save(block, f"training/mv_{number}.txt")
    padded = save("".join(blocks).replace("\n", " \r\n"), "padded.txt")
    for source in save("".join(blocks)), padded, tmp_path / "training":
        assert read_pairs(source, min_rating=4) == written("7:1 30:10")
    assert "line 7: '8,4' has 2 fields" in refusal(save("".join(blocks) + "8,4\n"))
    assert "line 7, column 'rating'" in refusal(save("".join(blocks) + "8,x,2005\n"), min_rating=1)


def test_json_keeps_digits_and_mixes_types(save):
    lines = [
        '{"user": 1, "item": 12345678901234567890}',
        '{"user": "1", "item": 7.0}',
        '{"item": "007", "user": 2}',
    ]
    assert read_pairs(save("\n".join(lines))) == written("1:12345678901234567890 1:7 2:007")


def test_json_types_may_change_far_down(save):
    lines = '{"user": 1, "item": 1, "rating": 4}\n' * 1500 + '{"user": 1, "item": "b", "rating": 4.5}\n'
    assert read_pairs(save(lines), min_rating=4) == written("1:1 1:b")


@pytest.mark.parametrize(
    ("line", "cause"), [('{"user": 3}', "key 'item'"), ('{"user": 3,', "not valid JSON")]
)
def test_a_bad_json_line_is_named_or_skipped(save, line, cause):
    path = save(f'{{"user": 1, "item": 1}}\n\n{line}\n{{"user": 1, "item": 2}}\n')
    assert "line 3" in refusal(path)
    assert cause in refusal(path)
    summary = read(path, skip_bad_rows=True).summary
    assert (summary.rows_kept, summary.rows_skipped) == (2, 1)


def test_a_sheet_is_read_as_it_is_shown(tmp_path):
    rows = [["Loans"], [], [None, "User ID", "Book"], [None, 7.0, datetime(2020, 1, 2)], [], [None, 7, "NA"]]
    path = workbook(tmp_path / "loans.xlsx", Notes=[["From", "the desk"]] * 9, Loans=rows)
    book = openpyxl.load_workbook(path)
    book["Loans"]["B6"].number_format = "000"
    book.save(path)
    edges = read(path)
    assert pairs_of(edges) == written("7:2020-01-02 007:NA")
    assert "sheet 'Loans' was read" in edges.summary.note
    assert "only one edge" in refusal(path / "Notes")
    assert "Did you mean 'Loans'?" in refusal(path / "Loan")


@pytest.mark.parametrize(("cell", "cause"), [(None, "is missing"), (1.234567890123457e19, "lost digits")])
def test_a_bad_cell_is_named_by_its_row(tmp_path, cell, cause):
    message = refusal(workbook(tmp_path / "a.xlsx", Data=[["user", "item"], [1, "a\nb"], [], [2, cell]]))
    assert "row 4, column 'item'" in message
    assert cause in message


BANNER = "%%MatrixMarket matrix coordinate real general\n% note\n"


def test_matrix_market_counts_what_has_no_entry(save):
    edges = read(save(BANNER + "4 5 4\n1 1 2.5\n1 2 1\n2 1 0\n3 5 4\n"), min_rating=2)
    assert pairs_of(edges) == written("1:1 3:5")
    assert (edges.summary.users_without_edges, edges.summary.items_without_edges) == (2, 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BANNER + "2 2 3\n1 1 1\n1 2 1\n", "states 3 entries but has 2"),
        (BANNER + "2 2 2\n1 1 1\n0 2 1\n", "out of bounds"),
        (BANNER + "2 2 2\n1 1 1\n1 2 0,5\n", "line 5: '1 2 0,5' is not an entry"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n1\n", "states 3 entries but has 2"),
        (BANNER + "2 2 2\n1 1 1\n1 2\n", "line 5: '1 2' is not an entry"),
        (BANNER + "2 2\n", "is not the size line"),
        (BANNER.replace("real", "complex"), "is not the banner"),
    ],
)
def test_a_damaged_matrix_market_file_is_refused(save, content, cause):
    assert cause in refusal(save(content))


def test_matrix_market_may_be_written_loosely(save):
    content = "%matrixmarket MATRIX coordinate integer general\n2 2 2\n 1\t1  0.5 \n% note\n\n1 2 +1e+3\n"
    assert read_pairs(save(content)) == written("1:1 1:2")


def test_a_sparse_matrix_whose_rows_are_out_of_order_is_refused(tmp_path):
    arrays = {"shape": [2, 2], "indptr": [0, 10**6, 2], "indices": [0, 1], "data": [1, 1]}
    np.savez(tmp_path / "a.npz", format="csr", **arrays)
    assert "out of order" in refusal(tmp_path / "a.npz")


def test_skipping_is_advised_only_for_a_few_bad_lines(save):
    samples = {
        '{"user": 1, "item": 1}\n': ("", "{\n"),
        "a b {}\n": ("", "a b c {}\n"),
        "a pp b\n": ("", "a pp\n"),
        "'a',1\n": ("@relation r\n@attribute user string\n@attribute item real\n@data\n", "'a'\n"),
    }
    for good, (head, bad) in samples.items():
        assert "--skip-bad-rows" in refusal(save(head + good * 9 + bad, "a.sif"))
        assert "--skip-bad-rows" not in refusal(save(head + good * 9 + bad * 9, "a.sif"))


def test_numpy_files_are_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", edges=np.array([[1, "a"], [1, None]], object))
    assert "allow_pickle=False" in refusal(tmp_path / "a.npz")
