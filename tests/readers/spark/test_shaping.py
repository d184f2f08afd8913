"""The shaping options give one graph, whether the executors, pandas or a file's reader applies them."""

import io

import pandas as pd
import pytest

from fdsmlib import network
from fdsmlib.errors import InputError
from tests.readers.pairs import pairs_of, read, written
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
    assert_same(ours, read(local, **EVERYTHING))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        EVERYTHING,
        {"user_col": "goods", "item_col": ["member", "day"], "label_col": "name"}
        | {"where": ['land != "x\') OR 1=1 --"']},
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
