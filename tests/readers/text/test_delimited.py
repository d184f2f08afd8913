"""Delimited text as people and programs really save it."""

import json
import subprocess
import sys
from dataclasses import asdict

import pytest

from fdsmlib.readers import ReadSummary
from tests.readers.pairs import pairs_of, read, read_pairs, refusal, written

CLEAN = "user,item,rating\n1,1,4.5\n1,2,3.5\n2,1,5\n2,3,1\n"
BARE = CLEAN.partition("\n")[2]
LIKED = written("1:1 1:2 2:1")

SAVED = {
    "clean": CLEAN,
    "no header": BARE,
    "no final newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "double colons": BARE.replace(",", "::"),
    "runs of spaces": " " + CLEAN.replace(",", "   ").replace("\n", " \n "),
    "tabs and spaces": "1\t1\t4.5\n1  2 3.5\n2\t1\t5\n2\t3\t1\n",
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas without a header": "1;1;4,5\n1;2;3,5\n2;1;5,0\n2;3;1,0\n",
    "spaces and decimal commas": "1 1 4,5\n1 2 3,5\n2 1 5,0\n2 3 1,0\n",
    "quoted decimal commas": CLEAN.replace("4.5", '"4,5"').replace("3.5", '"3,5"'),
    "spaces around fields": CLEAN.replace(",", " , "),
    "spaces around quotes": 'user, item, rating\n"1", "1", 4.5\n"1" , "2", 3.5\n2,1,5\n2,3,1\n',
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "big-endian UTF-16": b"\xfe\xff" + CLEAN.encode("utf-16-be"),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "title": "Ratings of March\n\n" + CLEAN,
    "padded title": "Ratings,,\n,,\n" + CLEAN,
    "title with a comma and a quote": 'Ratings, "March\n' + CLEAN,
    "title above unusual names": "Ratings,,\nwho,what,how\n" + BARE,
    "title above spaces": "Ratings of last March\n" + CLEAN.replace(",", " "),
    "export details": "Exported,2020-01-01,noon\n\n" + CLEAN,
    "group names": "Ids,,Values\n" + CLEAN,
    "empty rows": CLEAN.replace("1,2,", "\n  \n,,\n1,2,") + ',,\n"","",""\n\n',
    "SNAP": "# Nodes: 5\n# FromNodeId\tToNodeId\tWeight\n" + BARE.replace(",", "\t"),
    "KONECT": "% bip weighted\n% 4 2 3\n" + BARE.replace(",", " "),
    "tight comments": "#ratings\n%v2\n" + BARE,
    "comment with a number": "#Nodes 5 edges\n" + BARE.replace(",", " "),
    "comment among rows": CLEAN.replace("2,1,", '# the "second user\n2,1,'),
    "commented names": "# item,user,rating\n1,1,4.5\n2,1,3.5\n1,2,5\n3,2,1\n",
    "other order and spelling": "Rating,Movie ID,USER_ID\n4.5,1,1\n3.5,2,1\n5,1,2\n1,3,2\n",
    "source and target": "target,source,weight\n1,1,4.5\n2,1,3.5\n1,2,5\n3,2,1\n",
    "time first": "date,who,what,how\n" + "".join(f"2020-01-01,{row}\n" for row in BARE.split()),
    "pandas index": ",who,what,how\n" + "".join(f"{at},{row}\n" for at, row in enumerate(BARE.split())),
    "R row names": '"who" "what" "how"\n"1" 1 1 4.5\n"2" 1 2 3.5\n"3" 2 1 5\n"4" 2 3 1\n',
    "last separator": CLEAN.replace("\n", ",\n"),
    "last separator below the header": "user,item,rating\n" + BARE.replace("\n", ",\n"),
    "last separator in the header": "user,item,rating,\n" + BARE,
    "rows that omit a last field": "user,item,rating,remark\n" + BARE.replace("5\n", "5,good\n", 1),
    "title above rows that all omit one": "Ratings\nuser,item,rating,why,when\n" + BARE,
    "title with many commas": "Ratings, north, March, draft\nwho,what,how\n" + BARE,
    "joined files with unusual names": "who,Größe,how\n" + BARE.replace("2,1,", "WHO,Größe,how\n2,1,"),
    "title as wide as the table": "Ratings, March, draft\n\nwho,what,how\n" + BARE,
    "title with as many words as columns": "Ratings of March\n" + CLEAN.replace(",", "\t"),
    "joined files": CLEAN.replace("2,1,", "\ufeffuser,item,rating\n2,1,"),
    "rule of dashes": "user,item,rating\n----,----,------\n" + BARE,
    "Markdown": "| user | item | rating |\n|---|---|--:|\n"
    + "".join(f"|{row}|\n" for row in BARE.replace(",", "|").split()),
    "code fence": f"```csv\n{CLEAN}```\n",
    "whole floats": "user,item,rating\n1.0,1.0,4.5\n1.0,2.0,3.5\n2.0,1.0,5\n2.0,3.0,1\n",
    "savetxt": "".join(
        " ".join(f"{float(cell):.18e}" for cell in row.split(",")) + "\n" for row in BARE.split()
    ),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_graph(save, content):
    edges = read(save(content), min_rating=3.5)
    assert pairs_of(edges) == LIKED
    assert (edges.summary.rows_read, edges.summary.rows_filtered) == (4, 1)


def test_the_two_sides_have_separate_ids(save):
    graph = read(save("1 1\n1 2\n2 1\n")).graph
    assert (graph.n_users, graph.n_items, graph.n_edges) == (2, 2, 3)


def test_repeated_lines_count_once_and_the_summary_adds_up(save):
    summary = read(save(CLEAN + "1,1,4\n1,1,5\n3,4,2\n"), min_rating=3.5).summary
    assert (summary.rows_read, summary.rows_filtered, summary.rows_repeated, summary.rows_kept) == (
        7,
        2,
        2,
        3,
    )
    assert (summary.users_without_edges, summary.items_without_edges) == (1, 2)
    assert "users from column 'user', items from column 'item'" in summary.lines()[0]
    assert ReadSummary(**json.loads(json.dumps(asdict(summary)))) == summary


@pytest.mark.parametrize(
    "items",
    [
        ["7", "007", "0", "00"],
        ["1", "0x1"],
        ["0", "-0", "+0"],
        ["NA", "null", "nan", "None"],
        ["12345678901234567890", "12345678901234567891"],
        ["5", "2000000000", "4294967301"],
        ["7.0", "7.1", "7.10"],
        ["2310009E13", "1e5"],
        ['5" disk', "#metoo", "100%"],
        ["Heat", "heat"],
    ],
)
@pytest.mark.parametrize("rows_above", [0, 2000])
def test_ids_are_text_as_typed(save, items, rows_above):
    rows = [("1", "5")] * rows_above + [("1", item) for item in items]
    assert read_pairs(save("item,user\n" + "".join(f"{item},{user}\n" for user, item in rows))) == set(rows)


def test_invisible_differences_do_not_split_an_id(save):
    edges = read(save("user,item\n1,Am\u00e9lie 2\n2,Ame\u0301lie\u00a02\n3, Am\u00e9lie 2 \n3,Up\n"))
    assert edges.item_ids.to_pylist() == ["Amélie 2", "Up"]


def test_ids_that_differ_only_in_case_are_pointed_out(save):
    assert "'Heat' and 'heat' are two" in read(save("user,item\n1,Heat\n2,heat\n")).summary.doubts[0]


def test_a_lone_word_among_numbers_is_pointed_out(save):
    rows = "".join(f"1,{item}\n" for item in [*range(9), "NaN"])
    assert "'NaN' was taken as an id" in read(save("user,item\n" + rows)).summary.note


def test_users_with_one_item_each_are_pointed_out(save):
    assert "No two items co-occur" in read(save("id,what\n1,b\n2,c\n3,c\n")).summary.note


def test_an_exponent_that_shows_every_digit_is_a_whole_number(save):
    assert read_pairs(save("user,item\n1,1e+05\n1,100001\n")) == written("1:100000 1:100001")


def test_plain_integers_are_numbered_by_size_and_other_ids_by_bytes(save):
    edges = read(save("user,item\nb,10\nB,9\na,100000000000000000000\n"))
    assert edges.user_ids.to_pylist() == ["B", "a", "b"]
    assert edges.item_ids.to_pylist() == ["9", "10", "100000000000000000000"]


@pytest.mark.parametrize(
    ("row", "item"),
    [
        ('1,"Good, the Bad"', "Good, the Bad"),
        ('1,"say ""hi"""', 'say "hi"'),
        (r'1,"say \"hi\", twice"', 'say "hi", twice'),
        ('1,"two\n# lines"', "two\n# lines"),
        ('1\t"Weird Al" live', '"Weird Al" live'),
        ('1  "two  words"', "two  words"),
        ('1::"Up", The (2009)', '"Up", The (2009)'),
    ],
)
def test_quotes(save, row, item):
    separator = row[1:].partition('"')[0]
    assert read_pairs(save(f"user{separator}item\n{row}\n2{separator}x\n")) == {("1", item), ("2", "x")}


WORDS = "ann,Heat\nann,Up\nbo,Heat\nbo,Up\n"
BAD_ROWS = {
    "missing item": ("3,,4", "column 'item': the item id is missing"),
    "missing user": (" ,3,4", "column 'user': the user id is missing"),
    "missing both": (",,4", "the user id is missing"),
    "short": ("3", "column 'item': the item id is missing"),
    "long": ('3,"a,b",4,5', "has 4 fields"),
    "word for a rating": ("3,3,good", "'good' is not a number"),
    "no rating": ("3,3,", "the rating is missing"),
    "infinite rating": ("3,3,1e999", "'1e999' is not a number"),
    "thousands": ('3,3,"1,234"', "thousands separator"),
    "spreadsheet error": ("3,#N/A,4", "'#N/A' is a spreadsheet's error"),
    "comment or row": ("# 3,3,4", "may be a comment or a row"),
}


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS.values(), ids=BAD_ROWS)
def test_a_bad_row_stops_the_run_or_is_skipped_and_counted(save, row, cause):
    path = save("Title\n\n" + CLEAN.replace("2,1,", f"\n{row}\n2,1,"))
    message = refusal(path, min_rating=3.5)
    assert f"{path}, line 7" in message
    assert cause in message
    assert "--skip-bad-rows" in message

    edges = read(path, min_rating=3.5, skip_bad_rows=True)
    assert pairs_of(edges) == LIKED
    assert (edges.summary.rows_read, edges.summary.rows_skipped) == (5, 1)
    assert "line 7" in edges.summary.lines()[1]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("# nothing\n\n", {}, "is empty"),
        ("user,item\n", {}, "has no edge"),
        ("user,item\n1,1\n", {}, "only one edge"),
        ("user,item\n1,1\n2,1\n", {}, "only one item"),
        ("user,item\n1,\n2,\n", {"skip_bad_rows": True}, "no edge once bad rows are skipped"),
        (CLEAN, {"min_rating": 6}, "the highest rating in column 'rating' is 5"),
        (CLEAN, {"item_col": "itme"}, "Did you mean 'item'?"),
        (CLEAN, {"item_col": 4}, "has no column 4"),
        (CLEAN, {"item_col": 1, "user_col": "user"}, "both name column 'user'"),
        ("user,item,timestamp\n1,1,9\n1,2,9\n", {"min_rating": 1}, "has no rating column"),
        ("user,rating\n1,4\n1,5\n", {}, "has no item column"),
        ("user,item,item\n1,2,3\n", {}, "both named 'item'"),
        ("name\nAnn Lee\nBo Chan\nAnn Chan\nBo Lee\n", {}, "line 1: 'name' has 1 field"),
        ("user item\nann Toy Story\nbo Big Fish\n", {}, "line 2 has 3 fields"),
        ("3 3 4\n1 2\n1 3\n2 3\n", {}, "line 1: '3 3 4' has 3 fields"),
        ('user,item\n1,"Heat\n1,Up\n', {}, "line 2: '\"Heat' opens a quote"),
        ('user,item\n1,"a\nb"\n2,\n', {}, "line 4"),
        ("user,item\n1,1\n1,1.23457E+11\n", {}, "line 3, column 'item'"),
        ("#N/A,1\n1,2\n1,3\n2,3\n", {}, "line 1, column 1: the user id '#N/A'"),
        ("ann,\n" + WORDS, {}, "line 1"),
        ("dee,\ncy,Big\nann,Heat\nbo,Up\n", {}, "line 1"),
        (
            "user,item,rating\nann,1,4\nbo,2,4\nTotal,3,8\n",
            {},
            "line 4: 'Total,3,8' looks like a row of totals",
        ),
        ("1,1\n1,2\nuserId,movieId\n2,2\n", {}, "line 3: 'userId,movieId' looks like a header"),
        ("user,item\n1,a\0\n", {}, "line 2 has a zero byte"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, ".xls"),
        ("<!DOCTYPE html><html>", {}, "HTML"),
    ],
)
def test_a_refusal_names_the_cause(save, content, options, cause):
    assert cause in refusal(save(content), **options)


def test_a_user_called_total_is_a_user(save):
    assert read_pairs(save("user,item\nTotal,1\nBP,1\nTotal,2\n")) == written("Total:1 BP:1 Total:2")


def test_a_small_csv_loads_no_heavy_library(save):
    script = (
        "import sys; from fdsmlib.readers import *\n"
        "edges = read_edges(sys.argv[1], ReadOptions(min_rating=2))\n"
        "read_labels(sys.argv[2], edges.item_ids); read_truth_groups(sys.argv[2], edges.item_ids)\n"
        "print(*sorted({'pandas', 'pyarrow.dataset', 'scipy', 'numba', 'pyspark'} & {*sys.modules}), 'done')"
    )
    paths = save(CLEAN + '"Zoë, B",1.0,4\n\n,,\n'), save("item,name\n1,é\n2,é\n9,x\n", "labels.csv")
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True) == "done\n"
