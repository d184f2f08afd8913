"""Keys, lists in cells, folded case, labels, and the choice of a matrix's columns and values."""

import numpy as np
import pandas as pd
import pytest

from tests.readers.pairs import pairs_of, read, read_pairs, refusal, text, written

VISITS = "member,day,item / 7.0,2020-03-01,tea / 7,2020-03-01,jam / 7,2020-03-09,tea"
WIDE = "site,a,b,c:d,e / s1,1,0,1,1 / s2,0,1,1,0"


@pytest.mark.parametrize("key", ["member+day", "Member + 2", ["member", "day"], [1, 2]])
def test_a_key_of_several_columns(key):
    expected = written("7+2020-03-01:tea 7+2020-03-01:jam 7+2020-03-09:tea")
    assert read_pairs(text(VISITS), user_col=key) == expected
    assert read_pairs(pd.read_csv(text(VISITS), parse_dates=["day"]), user_col=key) == expected


def test_keys_that_join_to_the_same_text_stay_apart():
    assert read(text("a,b,item / 1+2,3,x / 1,2+3,y"), user_col="a+b").graph.n_users == 2


def test_a_column_with_a_plus_in_its_name_is_no_key():
    assert read_pairs(text("a,b,a+b,item / 1,2,3,x / 1,2,4,y"), user_col="a+b") == written("3:x 4:y")


def test_a_key_needs_all_its_parts():
    rows = f"{VISITS} / 8,,rye"
    assert "line 5, column 'member+day': the user's 'day' is missing" in refusal(
        text(rows), user_col="member+day"
    )
    assert read(text(rows), user_col="member+day", skip_bad_rows=True).summary.rows_skipped == 1


def test_keys_name_the_rows_of_a_matrix_and_of_lists():
    expected = written("p+1:oak p+1:elm p+2:elm q+1:oak")
    matrix = "plot,year,oak,elm / p,1,1,1 / p,2,0,1 / q,1,1,0"
    lists = "plot,year,a,b / p,1,oak,elm / p,2,elm, / q,1,oak,"
    assert "--user-col plot+year" in refusal(text(matrix), layout="matrix")
    assert read_pairs(text(matrix), layout="matrix", user_col="plot+year") == expected
    assert read_pairs(text(lists), layout="adjacency", user_col="plot+year") == expected


@pytest.mark.parametrize(
    ("cell", "separator", "items"),
    [
        (" peat ;moss;; peat;", ";", {"peat", "moss"}),
        ("Doe, A and Roe, B", " and ", {"Doe, A", "Roe, B"}),
        ("a.b|c", "|", {"a.b", "c"}),
        ("""['a, b', "c's", 'd\\'e']""", ",", {"a, b", "c's", "d'e"}),
        ('c("a", "b")', ",", {"a", "b"}),
        ("frozenset({'a', 'b'})", ",", {"a", "b"}),
        ("[1 2]", " ", {"1", "2"}),
        ("[Art]; [Music]", ";", {"[Art]", "[Music]"}),
        ("[]", ",", set()),
        ("NA", ";", set()),
        (None, ";", set()),
    ],
)
def test_a_list_in_a_cell(cell, separator, items):
    frame = pd.DataFrame({"user": [1, 2, 2], "item": [cell, "x", "y"]})
    for source in frame, text(frame.to_csv(index=False)):
        assert {item for user, item in read_pairs(source, item_separator=separator) if user == "1"} == items


def test_each_item_of_a_list_has_the_rating_and_the_line_of_its_row():
    rows = "user,item,rating / 1,a;b,5 / 2,a;c,1"
    assert read_pairs(text(rows), item_separator=";", min_rating=3) == written("1:a 1:b")
    assert "line 4" in refusal(text(f"{rows} / ,a;b,5"), item_separator=";")


def test_a_column_of_lists_needs_no_separator():
    edges = read(pd.DataFrame({"user": [1, 2, 3], "item": [[5, 6], None, [6]]}))
    assert (pairs_of(edges), edges.integer_items) == (written("1:5 1:6 3:6"), True)


def test_folded_ids_have_their_most_frequent_spelling_in_any_order():
    rows = [("ann", "Peat"), ("Ann", "peat"), ("Ann", "peat"), ("bo", "STRASSE"), ("cy", "Straße")]
    for order in rows, rows[::-1]:
        assert read_pairs(order, fold_case=True) == written("Ann:peat bo:STRASSE cy:STRASSE")


def test_the_most_frequent_label_wins():
    rows = "user,item,name / 1,b,damaged / 2,b,Mug / 3,b,Mug / 4,b, / 1,a,Jar / 1,c,"
    assert read(text(rows), label_col="name").labels.to_pylist() == ["Jar", "Mug", None]
    matrix = "otu,s1,s2,genus / o2,1,0,Vibrio / o1,1,1,Dorea"
    edges = read(text(matrix), layout="matrix", project="users", label_col="genus")
    assert (edges.item_ids.to_pylist(), edges.labels.to_pylist()) == (["o1", "o2"], ["Dorea", "Vibrio"])


@pytest.mark.parametrize(
    ("options", "items"),
    [
        ({"columns": "a,e"}, "a e"),
        ({"columns": "b:e"}, "b c:d e"),
        ({"columns": ["c:d", "a"]}, "a c:d"),
        ({"columns": "b:c:d"}, "b c:d"),
        ({"columns": [2, "4:"]}, "a c:d e"),
        ({"columns": "2-3"}, "a b"),
        ({"drop_columns": "A:b"}, "c:d e"),
        ({"columns": ":e", "drop_columns": ["b"]}, "a c:d e"),
    ],
)
def test_the_columns_that_count(options, items):
    assert read(text(WIDE), layout="matrix", **options).item_ids.to_pylist() == items.split()


def test_the_columns_of_baskets_and_of_an_array():
    rows = "mon,tea,jam / tue,tea"
    assert read_pairs(text(rows), layout="baskets", drop_columns=1) == written("1:tea 1:jam 2:tea")
    assert read_pairs(np.eye(3), layout="matrix", columns=[2, 3]) == written("1:1 2:2")


@pytest.mark.parametrize(
    ("rows", "present", "pairs"),
    [
        ("m,a,b / x1,1,6 / x2,9,2.0", "1,2", "x1:a x2:b"),
        ("m,a,b / x1,Yea,Nay / x2,Not Voting,Aye", ["Yea", "Aye"], "x1:a x2:b"),
        ("m,a,b / x1,0,1 / x2,,0", 0, "x1:a x2:b"),
        ("m,a,b / x1,A,. / x2,0,D / x3,NA,F", "any", "x1:a x2:b x3:b"),
        ("m,a,b / x1,V600E, / x2,,G12D / x3,,", "any", "x1:a x2:b"),
    ],
)
def test_the_values_that_mean_an_edge(rows, present, pairs):
    edges = read(text(rows), layout="matrix", present=present)
    assert (pairs_of(edges), edges.summary.doubts) == (written(pairs), [])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layout": "matrix", "columns": "aa"}, "--columns: the open file has no column 'aa'"),
        ({"layout": "matrix", "columns": "e:a"}, "from left to right"),
        ({"layout": "matrix", "drop_columns": "1:5"}, "leaves no column"),
        ({"layout": "matrix", "present": "x"}, "Its cells hold '1'"),
        ({"layout": "matrix", "item_separator": ";"}, "does not apply"),
        ({"layout": "matrix", "label_col": "a"}, "--project users"),
        ({"present": "any"}, "--layout matrix"),
        ({"user_col": "a+a"}, "twice"),
        ({"user_col": "a+z"}, "no column 'z'"),
    ],
)
def test_an_option_that_does_not_fit_is_named(options, cause):
    assert cause in refusal(text(WIDE), **options)
