"""The shaping options give one graph, whether the executors, pandas or a file's reader applies them."""

import io

import pandas as pd
import pytest

from fdsmlib import network, recommend
from fdsmlib.errors import InputError
from fdsmlib.readers.inputs.network import read_graph
from fdsmlib.settings.network import ALGORITHMS
from tests.readers.pairs import pairs_of, read, refusal, written
from tests.readers.spark.comparing import assert_same, on_executors

SALES = r"""member,day,goods,name,qty,land
7,13/01/2020,Tea; jam,Mug,2,UK
7,02/02/2020,tea ;tea,Jar,1,UK
8,02/02/2020,"[""r\u00f6d""; 'a;b']",Jar,0,Côte d'Ivoire
8,03/02/2020,jam;tea,Mug,3,
9,03/02/2020,jam;tea,Pot,-1,UK
9,04/02/2020,Tea; jam,Mug,1,x') OR 1=1 --
"""
EVERYTHING = {
    "user_col": "member+day",
    "item_col": "goods",
    "where": ["qty >= 0", "day < 4 Feb 2020"],
    "item_separator": ";",
    "fold_case": True,
}


@pytest.fixture
def frames(spark):
    local = pd.read_csv(io.StringIO(SALES))
    rows = local.astype(object).where(local.notna(), None).to_numpy().tolist()
    schema = "member long, day string, goods string, name string, qty long, land string"
    return local, spark.createDataFrame(rows, schema)


def test_all_options_at_once(frames):
    local, remote = frames
    ours = on_executors(remote, None, **EVERYTHING)
    assert pairs_of(ours) == written(
        "7+13/01/2020:tea 7+13/01/2020:jam 7+02/02/2020:tea 8+02/02/2020:röd 8+02/02/2020:a;b "
        "8+03/02/2020:jam 8+03/02/2020:tea"
    )
    expected = read(local, **EVERYTHING)
    assert_same(ours, expected)
    assert (ours.summary.note, ours.summary.users_without_edges) == (expected.summary.note, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        EVERYTHING,
        {"user_col": "goods", "item_col": ["member", "day"], "label_col": "name"}
        | {"where": ['land != "x\') OR 1=1 --"', "qty != 0"]},
    ],
)
def test_each_source_gives_the_same_graph(spark, frames, save, every_file_is_large, options):
    local, remote = frames
    path = save(SALES)
    expected = read(path, **options)
    for edges in (
        read(local, **options),
        on_executors(remote, None, **options),
        on_executors(path, spark, **options),
    ):
        assert (pairs_of(edges), edges.labels) == (pairs_of(expected), expected.labels)
        assert edges.summary.lines()[1:] == expected.summary.lines()[1:]


@pytest.mark.slow
def test_timestamps_and_arrays(spark):
    local = pd.DataFrame(
        {
            "user": [1, 2, 3],
            "item": [["a", "b"], ["b", "c"], ["d"]],
            "at": pd.to_datetime(["2020-02-29 23:59:59", "2020-02-01 00:00:00", "2020-03-01 00:00:00"]),
        }
    )
    for source in local, spark.createDataFrame(local):
        assert pairs_of(read(source, where="at = 2020-02")) == written("1:a 1:b 2:b 2:c")


@pytest.mark.slow
def test_a_frame_is_checked_as_a_file_is(spark):
    melted = [("n", "oak", 2), ("n", "elm", 0), ("s", "oak", 0), ("s", "elm", 5)]
    frame = spark.createDataFrame(melted, "site string, species string, abundance int")
    assert pairs_of(read(frame)) == written("n:oak s:elm")
    rows = [("n", 3, 0, 1, 4), ("s", 0, 9, 1, 10), ("e", 5, 2, 0, 7)]
    matrix = spark.createDataFrame(rows, "site string, oak int, elm int, yew int, Total int")
    with pytest.raises(InputError, match="--layout matrix"):
        read(matrix)
    found = read(matrix, layout="matrix", drop_columns="yew", where="site != e", present="3,9")
    assert pairs_of(found) == written("n:oak s:elm")


@pytest.mark.slow
def test_a_network_is_shaped_on_the_executors(frames):
    local, remote = frames
    options = {name: EVERYTHING[name] for name in ("where", "item_separator", "fold_case")}
    options |= {"src_col": "member+day", "dst_col": "goods"}
    expected, found = network.kcore(local, master="none", **options), network.kcore(remote, **options)
    assert sorted(map(tuple, found.collect())) == sorted(expected.itertuples(index=False, name=None))
    assert len(expected) == 8


def in_three_chunks(spark, rows, schema):
    """Return the rows as a pandas frame, and as a Spark frame with a third of them in each chunk."""
    frame = spark.createDataFrame(spark.sparkContext.parallelize(rows, 3), schema)
    return pd.DataFrame(rows, columns=frame.columns), frame


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "where"),
    [
        (["01/02/2020", "02/01/2020", "13/01/2020"], "x < 2020-01-20"),
        (["1,234", "1", "3,5"], "x > 1.1"),
        (["Silent", "a", "b"], "x != Silent"),
        (["Silent", "a", "b"], "x != silent"),
        (["few", "1", "2"], "x > 0"),
    ],
)
def test_a_chunk_is_judged_as_a_part_of_its_whole_column(spark, cells, where):
    rows = [(user, item, cell) for user, cell in enumerate(cells) for item in "ab"]
    local, remote = in_three_chunks(spark, rows, "user long, item string, x string")
    ours, expected = (read(source, where=where, skip_bad_rows=True) for source in (remote, local))
    assert (pairs_of(ours), ours.summary.doubts) == (pairs_of(expected), expected.summary.doubts)
    for name in ("rows_read", "rows_unmatched", "rows_skipped", "users_without_edges"):
        assert getattr(ours.summary, name) == getattr(expected.summary, name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({"where": "n = 5"}, "whose column 'n' holds values such as '1.500', '12'."),
        ({"where": ["n = 12", "user = 0"]}, "meets all conditions of --where. Leave one out."),
        (
            {"where": "n > 1"},
            "cannot compare it. Correct the row. --skip-bad-rows skips and counts such rows.",
        ),
        ({"rating_col": "word", "min_rating": 1}, "is not a number. Correct the row, or check --rating-col."),
    ],
)
def test_the_chunks_give_the_message_of_the_whole_table(spark, options, ending):
    rows = [(0, "a", "1.500", "1", "x"), (1, "a", "12", "2", "y"), (1, "b", "12", "7,68", "z")]
    for source in in_three_chunks(spark, rows, "user long, item string, n string, price string, word string"):
        assert refusal(source, user_col="user", item_col="item", **options).endswith(ending)


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Asia/Shanghai", "GMT+08:00"])
def test_timestamps_are_compared_on_the_clock_of_the_session(spark, zone):
    frame = spark.sql(
        "SELECT user, item, timestamp_seconds(hour * 3600) AS at "
        "FROM VALUES (1, 'a', 17), (1, 'b', 17), (2, 'a', 15) AS rows(user, item, hour)"
    )
    former = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        found = pairs_of(read(frame, user_col="user+at", where="at = 1970-01-02"))
    finally:
        spark.conf.set("spark.sql.session.timeZone", former)
    assert found == {("1+1970-01-01 17:00:00", "a"), ("1+1970-01-01 17:00:00", "b")}


@pytest.mark.slow
def test_weights_are_read_on_the_executors_as_in_process(spark):
    rows = [("a", "b", "1,5"), ("b", "c", "2"), ("c", "d", "many"), ("a", "c", "1,250")]
    local, remote = in_three_chunks(spark, rows, "src string, dst string, weight string")
    settings = ALGORITHMS["pagerank"](skip_bad_rows=True)
    ours, expected = read_graph(remote, settings, None), read_graph(local, settings, None)
    assert (ours.ids, ours.n_edges) == (expected.ids, 3)
    assert [tuple(row) for row in ours.edges.collect()] == [(0, 1, 1.5), (1, 2, 2.0), (0, 2, 1.25)]
    assert "Skipped 1 row" in ours.line


@pytest.mark.slow
def test_the_driver_fetches_rows_that_the_executors_have_shaped(frames):
    options = {"user_col": "member+day", "item_col": "goods", "item_separator": ";", "where": "qty > 0"}
    expected, found = (
        recommend.fit(source, "popularity", master="none", **options).top("7+02/02/2020") for source in frames
    )
    found = found if isinstance(found, pd.DataFrame) else found.toPandas()
    assert found["item"].tolist() == expected["item"].tolist() != []
