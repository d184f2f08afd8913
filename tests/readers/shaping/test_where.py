"""``--where`` keeps the rows that a person would expect, from text and from typed columns alike."""

import operator
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tests.readers.pairs import read, read_pairs, refusal, text, written

COMPARISONS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
COMPARISONS |= {">": operator.gt, ">=": operator.ge}
SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%Y/%m/%d", "%A, %d %b %Y"]


def table(cells, as_text):
    """Each row is a user with the same two items, so that the users show which rows were kept."""
    frame = pd.DataFrame({"user": range(len(cells)), "x": cells}).merge(
        pd.DataFrame({"item": ["a", "b"]}), "cross"
    )
    return text(frame.to_csv(index=False)) if as_text else frame


def kept(cells, *where, as_text=True, **options):
    return sorted({int(user) for user, _ in read_pairs(table(cells, as_text), where=where, **options)})


def assert_keeps(expected, cells, where, as_text):
    if expected:
        assert kept(cells, where, as_text=as_text) == expected
    else:
        assert "removes all rows" in refusal(table(cells, as_text), where=where)


@given(
    numbers=st.lists(st.integers(-12, 12).map(lambda number: number / 2), min_size=1, max_size=6),
    sign=st.sampled_from(list(COMPARISONS)),
    bound=st.integers(-3, 3),
    as_text=st.booleans(),
)
def test_numbers_compare_as_python_compares_them(numbers, sign, bound, as_text):
    expected = [row for row, number in enumerate(numbers) if COMPARISONS[sign](number, bound)]
    assert_keeps(expected, numbers, f"x{sign}{bound}", as_text)


@given(
    hours=st.lists(st.integers(0, 24 * 70), min_size=1, max_size=6),
    sign=st.sampled_from(list(COMPARISONS)),
    in_cells=st.sampled_from([None, *SPELLINGS]),
    in_condition=st.sampled_from(SPELLINGS),
)
def test_dates_compare_by_their_day_in_any_spelling(hours, sign, in_cells, in_condition):
    moments = [datetime(2010, 12, 1) + timedelta(hours=hour) for hour in hours]
    bound = moments[0].date()
    expected = [row for row, moment in enumerate(moments) if COMPARISONS[sign](moment.date(), bound)]
    cells = [moment.strftime(f"{in_cells} %I:%M %p") for moment in moments] if in_cells else moments
    assert_keeps(expected, cells, f"x {sign} {bound.strftime(in_condition)}", in_cells is not None)


@pytest.mark.parametrize(
    ("cells", "where", "rows"),
    [
        (["9", "10", "100"], "x > 9", [1, 2]),
        (["1,5", "2,5"], "x > 1,6", [1]),
        (["7.0", "07", "8"], "x == 7", [0, 1]),
        (["007", "7"], "x = 007", [0]),
        (["12345678901234567890", "12345678901234567891"], "x = 12345678901234567891", [1]),
        (["TRUE", "false", "True"], "x = true", [0, 2]),
        (["Spain", "Peru", "Chad"], "X = Spain, Chad", [0, 2]),
        (["Korea, Republic of", "Peru"], "x = 'Korea, Republic of'", [0]),
        (["Trinidad and Tobago", "Peru"], "x <> Trinidad and Tobago", [1]),
        (["C501", "502", "a.c"], "x !~ C", [1, 2]),
        (["abc", "a.c"], "x ~ a.c", [1]),
        (["<5", "6"], 'x = "<5"', [0]),
        (["a", None, "NA"], "x != a", [1, 2]),
        (["a", None], "x != ''", [0]),
        (["1", None, "NA", "3"], "x < 2", [0]),
        (["A", "B", "C"], "x >= B", [1, 2]),
        (["x'; DROP TABLE t; --", "b"], "x = x'; DROP TABLE t; --", [0]),
        (["a", "b"], "2 = b", [1]),
        (["2011-03-31 23:59", "2011-04-01"], "x <= March 2011", [0]),
        (["2010-12-31", "2011-06-01", "2012-01-01"], "x = 2011", [1]),
        (["13/01/2011", "02/03/2011"], "x > 2011-02-15", [1]),
        (["1/13/11 8:26", "3/2/11 17:00"], "x > 2011-02-15", [1]),
        (["3. März 2020", "1er août 2020", "5 de enero de 2020"], "x >= 2020-03", [0, 1]),
        (["20200131", "20200201"], "x >= 1 Feb 2020", [1]),
        (["964982703", "1445714835"], "x >= 2015-01-01", [1]),
        (["2020-01-01T23:30:00-05:00", "2020-01-01T23:30:00Z"], "x > 2020-01-02T00:00Z", [0]),
        (["Wed Oct 10 20:19:24 +0000 2018", "Thu Oct 11 01:00:00 +0000 2018"], "x = 2018-10-10", [0]),
        (["01-03-2020", "09-03-2020"], "x = 01-03-2020", [0]),
    ],
)
def test_a_condition_on_text(cells, where, rows):
    assert kept(cells, where) == rows


@pytest.mark.parametrize(
    ("cells", "where", "rows"),
    [
        (pd.Series([3.3, 3.2], dtype="float32"), "x >= 3.3", [0]),
        ([2**60, 2**60 + 1], f"x = {2**60 + 1}", [1]),
        ([True, False], "x = TRUE", [0]),
        ([1.0, None], "x != 1", [1]),
        ([date(2020, 1, 31), date(2020, 2, 1)], "x < Feb 2020", [0]),
        (pd.to_datetime(["2020-01-01 23:00", None]).tz_localize("America/Lima"), "x = 2020-01-01", [0]),
        (pd.to_datetime(["2020-01-01T23:45-03:30", "2020-01-02T00:15-03:30"]), "x = 2020-01-01", [0]),
        (pd.Categorical(["a", "b"]), "x = b", [1]),
    ],
)
def test_a_condition_on_a_typed_column(cells, where, rows):
    assert kept(cells, where, as_text=False) == rows


@pytest.mark.parametrize(
    ("cells", "where", "cause"),
    [
        (["1"], "x", "is no condition"),
        (["1"], "__import__('os').getcwd()", "is no condition"),
        (["1"], "x > 0 and x < 2", "more than one condition"),
        (["1"], "x => 1", "two operators"),
        (["1"], "x >", "a value must follow"),
        (["1"], "xx > 1", "Did you mean 'x'"),
        (["1"], "x > many", "cannot be compared"),
        (["2011-01-01"], "x > 2011-02-30", "cannot be compared"),
        (["1", "few"], "x > 0", "line 4, column 'x': 'few' is not a number"),
        (["a"], "x = b", "holds values such as 'a'"),
        (["2011-06-01"], "x > 01/02/2011", "may be 1 February 2011 or 2 January 2011"),
        (["01/02/2011", "03/04/2011"], "x > 2011-01-15", "'01/02/2011' may be 1 February 2011 or 2 January"),
    ],
)
def test_a_bad_condition_is_named(cells, where, cause):
    assert cause in refusal(table(cells, True), where=where)


def test_the_user_can_say_whether_the_day_comes_first():
    cells = ["01/02/2011", "02/01/2011"]
    assert [kept(cells, "x > 2011-01-15", day_first=first) for first in (True, False)] == [[0], [1]]


def test_an_ambiguous_date_follows_its_column_with_a_warning():
    edges = read(table(["13/01/2011", "05/02/2011"], True), where="x >= 01/02/2011")
    assert edges.user_ids.to_pylist() == ["1"]
    assert "1 February 2011 or 2 January 2011" in edges.summary.doubts[0]


def test_a_misspelt_value_gets_a_warning():
    assert (
        "Did you mean 'Silent'" in read(table(["Silent", "b"], True), where="x != silent").summary.doubts[0]
    )


def test_rows_must_meet_all_conditions_and_the_others_may_be_faulty():
    rows = "user,item,n,kind / 1,a,1,x / 1,b,2,x / ,c,few,y / 2,a,3,x"
    edges = read(text(rows), where=["n < 3", "kind = x"])
    assert edges.summary.lines()[1] == "4 rows read: 2 left out by --where, 2 kept as edges."
    assert "line 4" in refusal(text(rows), where="kind = y")


def test_other_layouts_take_conditions():
    matrix = "site,soil,oak,elm / n,clay,1,1 / s,sand,1,0 / w,clay,0,1"
    assert read_pairs(text(matrix), layout="matrix", where="soil = clay") == written("n:oak n:elm w:elm")
    baskets = "shop,Item 1,Item 2 / east,tea,jam / west,tea / east,rye"
    assert read_pairs(text(baskets), layout="baskets", where="shop = east") == written("1:tea 1:jam 3:rye")
    assert read_pairs(sparse.csr_array([[1, 2], [3, 1]]), where="value > 1") == written("0:1 1:0")


@pytest.mark.parametrize("options", [{"where": "n > 1"}, {"rating_col": "n", "min_rating": 1}])
@pytest.mark.parametrize(
    "rows",
    ["user|item|n|price / 1|a|1.500|7,68 / 1|b|12|6", "user;item;n / 1;a;1.500 / 1;b;12"],
)
def test_a_point_that_may_separate_thousands_is_not_taken_for_a_decimal_one(rows, options):
    assert "'1.500' may have a thousands separator" in refusal(text(rows), **options)


@pytest.mark.parametrize(
    "rows",
    [
        "user;item;n;price / 1;a;1.500;7,68 / 1;b;2.375;6 / 2;a;0.125;1",
        "user;item;n;price / 1;a;1.500;7.68 / 1;b;2;6 / 2;a;12;1",
        "user,item,n / 1,a,1.500 / 1,b,2 / 2,a,12",
    ],
)
def test_ordinary_decimals_with_three_digits_are_read(rows):
    assert read_pairs(text(rows), where=["n > 1", "n < 3"]) == written("1:a 1:b")


@pytest.mark.parametrize("options", [{"where": "n > 0"}, {"rating_col": "n", "min_rating": 1}])
def test_skipping_is_advised_only_for_a_few_bad_rows(options):
    for bad, is_advised in (1, True), (6, False):
        rows = [f"{user},{user % 2},{'few' if user < bad else user}" for user in range(20)]
        message = refusal(text(" / ".join(["user,item,n", *rows])), **options)
        assert ("--skip-bad-rows" in message) == is_advised


@pytest.mark.parametrize(
    ("options", "left_out"),
    [
        ({"where": "kind != Silent"}, (2, 2)),
        ({"where": "kind != Silent", "fold_case": True}, (1, 2)),
        ({"where": "kind != Silent", "item_separator": "/"}, (2, 1)),
        ({"where": "kind != Silent", "user_col": "user+count"}, (2, 2)),
        ({"rating_col": "count"}, (2, 2)),
    ],
)
def test_users_and_items_that_lose_all_their_rows_are_counted(options, left_out):
    rows = "user,item,kind,count / s,a,x,1 / s,b,x,1 / S,a/b,Silent,0 / t,c,Silent,0 / ,a,Silent,0"
    summary = read(text(rows), **options).summary
    assert (summary.users_without_edges, summary.items_without_edges) == left_out
